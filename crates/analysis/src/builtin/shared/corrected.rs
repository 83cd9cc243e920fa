//! What the kernel estimators share when their intervals allow for the smoothing bias.

use varcoef_dgp::Sample;
use varcoef_models::local::{Bandwidths, Curve, Curves, Request};
use varcoef_models::{Arrangement, ProductSmoother};
use varcoef_syntax::{Message, Parameter, Piece, message};

use super::{CORRECTED_BANDS, DEPENDENCE, INTERVALS_BY_CLUSTER, Smoothing, control_terms};
use crate::{
    Band, Choices, Details, Failure, FitRequest, Fitted, FittedCurve, Refusal, SettingsReader, Term,
};

const IS_CHOSEN: Choices<Option<bool>> =
    Choices::new("bandwidth_from", &[("usual", None), ("data", Some(true)), ("rule", Some(false))]);

/// Above this correlation from one period to the next, blocks of one series were measured to be too short.
const MOST_PERSISTENCE: f64 = 0.8;

/// With fewer blocks, intervals were measured to cover too little under persistent common shocks.
const FEWEST_BLOCKS: usize = 10;

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Corrected {
    is_chosen: bool,
    allows_dependence: bool,
}

impl Corrected {
    pub fn parameters() -> [Parameter; 3] {
        [CORRECTED_BANDS.parameter(), IS_CHOSEN.parameter().added_later(), DEPENDENCE.parameter()]
    }

    /// `None` for plain intervals. `of_rule` are the settings of the method's own rule for the bandwidth, and a change
    /// to one of them asks for that rule.
    pub fn read(
        settings: &SettingsReader,
        of_rule: &'static [&'static str],
    ) -> Result<Option<Self>, Refusal> {
        if !CORRECTED_BANDS.is_on(settings) {
            let idle = &["bandwidth_from", "dependence"];
            return settings.refuse_idle(idle, "the intervals are plain").map(|()| None);
        }
        settings.refuse_idle_beside("bandwidth", &["bandwidth_from"])?;
        let is_chosen = IS_CHOSEN.read(settings);
        if is_chosen == Some(true) {
            settings.refuse_idle(of_rule, "`bandwidth_from` is \"data\"")?;
        }
        Ok(Some(Self {
            is_chosen: is_chosen.unwrap_or(!of_rule.iter().any(|name| settings.is_changed(name))),
            allows_dependence: DEPENDENCE.is_on(settings),
        }))
    }

    /// Whether the bandwidths are cross-validated, unless they are given.
    pub fn is_chosen(self) -> bool {
        self.is_chosen
    }

    /// `own` gives the bandwidths that are given, or else those of the method's rule.
    pub fn request<'a>(
        self,
        sample: &Sample,
        wanted: &FitRequest<'a>,
        smoothing: &Smoothing,
        own: impl FnOnce() -> Result<ProductSmoother, Failure>,
    ) -> Result<Request<'a>, Failure> {
        let bandwidths = match (smoothing.is_given(), self.is_chosen) {
            (true, _) => Bandwidths::Exactly(own()?),
            (false, true) => Bandwidths::Chosen(smoothing.kernel()),
            (false, false) => Bandwidths::AtLeast(own()?),
        };
        let times = sample.times().filter(|_| self.allows_dependence);
        let arrangement = Arrangement::new(sample.unit.clone(), times, sample.clusters.clone())?;
        let mut request = Request::new(wanted.points, bandwidths, arrangement);
        request.residuals = wanted.residuals;
        Ok(request)
    }
}

/// The fit that `found` holds. `slopes` are the terms of its regressors, and `units` has the number of each unit that has
/// curves of its own, or is empty.
pub(crate) fn fitted(
    sample: &Sample,
    found: Curves,
    slopes: &[Term],
    units: &[usize],
    confidence: f64,
) -> Fitted {
    let is_one_series = !units.is_empty() || sample.unit.first() == sample.unit.last();
    let intervals = match (sample.clusters.is_empty(), is_one_series, found.blocks.is_some()) {
        (false, ..) | (true, false, false) => INTERVALS_BY_CLUSTER,
        (true, false, true) => {
            "a jackknife over the units that also allows for common shocks, with t quantiles"
        }
        (true, true, true) => "a jackknife over blocks of periods, with t quantiles",
        (true, true, false) => {
            "a jackknife over the rows, which takes them to be independent, with t quantiles"
        }
    };
    let mut fitted = Fitted::new(intervals, details(&found));
    fitted.details.is_clustered = !(sample.clusters.is_empty() && is_one_series);
    let curve = |term, group: usize, points: Curve| {
        FittedCurve::corrected(term, units.get(group).copied(), points, confidence)
    };
    for (group, curves) in found.slopes.into_iter().enumerate() {
        fitted.curves.extend(slopes.iter().zip(curves).map(|(&term, points)| curve(term, group, points)));
    }
    let intercepts = found.intercepts.into_iter().enumerate();
    fitted.curves.extend(intercepts.map(|(group, points)| curve(Term::Intercept, group, points)));
    for (term, (estimate, error)) in control_terms(&sample.shape).into_iter().zip(found.controls) {
        fitted.constants.push((term, Band::corrected(estimate, error.as_ref(), confidence)));
    }
    fitted.residuals = found.residuals;
    fitted
}

fn details(found: &Curves) -> Details {
    let mut details = Details::default();
    details.bandwidths.clone_from(&found.bandwidths);
    details.chosen.extend(found.blocks.map(|blocks| ("block_length", blocks.length as f64)));
    if found.is_widened {
        details.notes.push("where the rows are sparse, the window is wider than the bandwidth".into());
    }
    if found.is_interpolated {
        let warning = "the smoothing variable takes few values; between them the curve is interpolated, and its intervals \
                       assume that it turns no faster there";
        details.warnings.push(warning.into());
    }
    let mut points = found.slopes.iter().flatten().flatten().flatten();
    if points.any(|(_, error)| error.is_none()) {
        let warning = "some estimates have no interval, because too few rows or clusters are left to measure their bias \
                       and their error; they may be far from the truth";
        details.warnings.push(warning.into());
    }
    let persistent = found.persistence.filter(|&persistence| persistence > MOST_PERSISTENCE);
    details.warnings.extend(persistent.map(too_persistent));
    let too_few = found.blocks.filter(|blocks| blocks.show_common_shocks && blocks.count < FEWEST_BLOCKS);
    details.warnings.extend(too_few.map(|blocks| too_few_blocks(blocks.count)));
    details
}

fn too_few_blocks(count: usize) -> Message {
    let warning = format!(
        "the residuals show shocks that the units share, and {count} blocks of periods are few to measure them by; if \
         the shocks are persistent, the intervals are too narrow"
    );
    warning.into()
}

fn too_persistent(persistence: f64) -> Message {
    message!(
        format!(
            "the residuals' correlation from one period to the next is {persistence:.2}, so the intervals may be too \
             narrow; consider differences, or a lag of the response in "
        ),
        Piece::Argument("controls")
    )
}
