//! An estimator on a user's data.

mod curves;
mod points;
mod slices;

use std::collections::BTreeSet;

use indexmap::IndexMap;
use serde::Serialize;
use varcoef_models::{FEWEST_RELIABLE_CLUSTERS, FitRequest, Fitted};
use varcoef_syntax::{Piece, message};

use super::setup::unconverged;
use super::{Analysis, Setup};
use crate::contract::{AnyTuned, Estimator, Observer, Warning};
use crate::error::{Error, Result};
use crate::model::Role;

pub(super) use curves::take_along;
pub use curves::{Curve, Difference, Point};
pub(super) use points::{Path, by_variable};
pub use slices::{Distribution, Slice};

/// A curve's point in memory, and then as JSON.
const BYTES_PER_POINT: u64 = 400;

/// What is wanted of a fit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FitOptions {
    /// The curves' points. Each is a value of the first smoothing variable, or values of all with `:` between them;
    /// a date where the variable holds dates; and t/T or a period for a curve over time. Without any, a curve runs along
    /// each smoothing variable's middle 95%, with the others at their medians. Along dates it runs to both ends, and a
    /// default fit takes a variable's own values if there are at most 41.
    pub at: Vec<String>,
    /// Two points, written as those of `at`, between which each curve's change is wanted. Without them, the first
    /// and the last of `at` are compared, or else each smoothing variable's quartiles.
    pub difference: Vec<String>,
    /// The intervals' coverage.
    pub confidence: f64,
    /// Whether to compute the fitted values and the residuals. A kernel method then fits a window at every row.
    pub residuals: bool,
    /// Whether to compute the [slices](Fit::slices) that a plot shows. There are none if `at` gives points.
    pub slices: bool,
}

impl Default for FitOptions {
    fn default() -> Self {
        Self { at: Vec::new(), difference: Vec::new(), confidence: 0.95, residuals: false, slices: false }
    }
}

impl FitOptions {
    pub(super) fn check(&self) -> Result<()> {
        if self.confidence > 0.0 && self.confidence < 1.0 {
            return Ok(());
        }
        let mistake = message!(Piece::Argument("confidence"), " is a proportion between 0 and 1, not ");
        Err(Error::input(mistake.then(Piece::value(self.confidence))))
    }
}

/// An estimator's result.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Fit {
    /// The rows and the tuning.
    #[serde(flatten)]
    pub setup: Setup,
    /// The constant coefficients.
    pub coefficients: IndexMap<String, f64>,
    /// Where those are corrected for the bias from a lag of the response, the plain estimates.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub uncorrected: IndexMap<String, f64>,
    /// The coefficients' standard errors, where they have one.
    pub standard_errors: IndexMap<String, f64>,
    /// Their intervals.
    pub intervals: IndexMap<String, [f64; 2]>,
    /// Which of those belong to controls, and so get no panel in a plot.
    pub controls: Vec<String>,
    /// The coefficients that vary.
    pub curves: Vec<Curve>,
    /// How much each of those changes between two points, in a fit that is corrected.
    pub differences: Vec<Difference>,
    /// Where the rows lie, for each variable that a curve runs along.
    pub distributions: Vec<Distribution>,
    /// If they were asked for and there are two smoothing variables, the curves along each at up to three values of
    /// the other.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub slices: Vec<Slice>,
    /// Whether the curves' standard errors allow for the smoothing bias, as those of the default procedure do.
    pub is_bias_corrected: bool,
    /// The smoothing variables, in the order of a [`Point`]'s values.
    #[serde(skip)]
    pub moderators: Vec<String>,
    /// The points at which some term has no estimate, counted once for each unit.
    pub missing_points: usize,
    /// The intervals' nominal coverage.
    pub confidence: f64,
    /// Where the intervals come from.
    pub intervals_from: &'static str,
    /// If they were asked for, the fitted value in each of [`Setup::rows`], any effects and factors included. It is
    /// `None` where the fit has no value.
    #[serde(skip)]
    pub fitted: Vec<Option<f64>>,
    /// The response less those.
    #[serde(skip)]
    pub residuals: Vec<Option<f64>>,
}

/// The points that an estimator is asked for, in this order.
struct Requested {
    shown: Vec<Path>,
    /// The default points, where others are shown. The band holds on these too.
    unseen: Vec<Path>,
    /// Those that are compared.
    pairs: Vec<Path>,
    /// One for each of the `slices`, which have no curves yet.
    sliced: Vec<Path>,
    slices: Vec<Slice>,
}

impl Analysis {
    /// Whether the method is an estimator, and not a test.
    pub fn is_estimator(&self) -> bool {
        self.as_estimator().is_ok()
    }

    pub(super) fn as_estimator(&self) -> Result<&dyn Estimator> {
        match &self.tuned {
            AnyTuned::Estimator(estimator) => Ok(&**estimator),
            AnyTuned::Test(_) => {
                Err(Error::input(format!("`{}` is a test, not an estimator", self.description().name)))
            }
        }
    }

    /// Runs the estimator, which the `observer` follows and may stop.
    pub fn fit(&self, options: &FitOptions, observer: &dyn Observer) -> Result<Fit> {
        let &FitOptions { confidence, residuals, .. } = options;
        let name = self.description().name;
        let estimator = self.as_estimator()?;
        options.check()?;
        let sample = &self.dataset.sample;
        let requested = self.requested(options, estimator.has_joint_errors())?;
        let paths = [&requested.shown, &requested.unseen, &requested.pairs, &requested.sliced];
        let points = by_variable(paths.into_iter().flatten());
        let curves = (sample.x.len() + 1) * if estimator.is_by_unit() { sample.shape().units } else { 1 };
        self.check_memory(1, BYTES_PER_POINT * (curves * points.first().map_or(0, Vec::len)) as u64)?;
        let request = FitRequest::new(&points, self.options.seed)
            .with_confidence(confidence)
            .with_residuals(residuals || self.assumes_independent_rows());
        let mut fitted = self.step(observer, || estimator.fit(sample, &request))?;
        if !is_finite(&fitted) {
            return Err(self
                .dataset
                .error("an estimate is not finite; rescale any very large or very small column"));
        } else if residuals && fitted.residuals.len() != sample.y.len() {
            return Err(Error::input(format!("`{name}` gives no residuals")));
        }
        let mut warnings = Vec::new();
        if self.assumes_independent_rows() {
            let all: Vec<f64> =
                fitted.residuals.iter().map(|residual| residual.unwrap_or_default()).collect();
            warnings.extend(self.correlation_in_table_order(&all));
        }
        fitted.residuals.retain(|_| residuals);
        Ok(self.report(fitted, &requested, confidence, warnings))
    }

    fn requested(&self, options: &FitOptions, is_corrected: bool) -> Result<Requested> {
        let shown = self.paths(&options.at)?;
        let mut unseen = if is_corrected && !options.at.is_empty() { self.paths(&[])? } else { Vec::new() };
        let first_variable_alone = |path: &Path| path.points[0][1..] == shown[0].points[0][1..];
        unseen.retain(|path| path.variable == 0 && first_variable_alone(path));
        let (slices, sliced) =
            if options.slices && options.at.is_empty() { self.slices() } else { Default::default() };
        Ok(Requested { pairs: self.pairs(options, is_corrected)?, shown, unseen, sliced, slices })
    }

    fn report(
        &self,
        mut fitted: Fitted,
        requested: &Requested,
        confidence: f64,
        mut warnings: Vec<Warning>,
    ) -> Fit {
        let is_bias_corrected = fitted.curves.iter().any(|curve| !curve.errors.is_empty());
        let mut curves = Vec::new();
        let mut differences = Vec::new();
        let mut slices = requested.slices.clone();
        for curve in &mut fitted.curves {
            let shown = take_along(curve, &requested.shown);
            let unseen = take_along(curve, &requested.unseen);
            let pairs = take_along(curve, &requested.pairs);
            curves.extend(shown.iter().map(|stretch| self.curve(stretch, &unseen, confidence)));
            differences.extend(pairs.iter().map(|(pair, ends)| self.difference(ends, pair, confidence)));
            for (slice, stretch) in slices.iter_mut().zip(take_along(curve, &requested.sliced)) {
                slice.curves.push(self.curve(&stretch, &[], confidence));
            }
            // The warnings below are about the points that a user sees.
            curve.estimates = shown.into_iter().flat_map(|(_, stretch)| stretch.estimates).collect();
        }
        warnings.extend(self.warnings(&fitted, &curves, is_bias_corrected));
        let name = |term| self.dataset.names.term(term).to_owned();
        let constants = || fitted.constants.iter().map(|(term, band)| (name(*term), band));
        let responses = self.dataset.sample.y.iter().zip(&fitted.residuals);
        let values: Vec<_> = responses.map(|(y, residual)| Some(y - (*residual)?)).collect();
        Fit {
            setup: self.setup(&fitted.details, &warnings),
            coefficients: constants().map(|(term, band)| (term, band.value)).collect(),
            uncorrected: fitted
                .uncorrected
                .iter()
                .flatten()
                .map(|&(term, plain)| (name(term), plain))
                .collect(),
            standard_errors: constants()
                .filter_map(|(term, band)| Some((term, band.standard_error?)))
                .collect(),
            intervals: constants().filter_map(|(term, band)| Some((term, band.ends?))).collect(),
            controls: self.dataset.names.of(Role::Control).to_vec(),
            missing_points: missing_points(&curves),
            curves,
            differences,
            distributions: self.distributions(&requested.shown),
            slices,
            is_bias_corrected,
            moderators: self.dataset.names.of(Role::Moderator).to_vec(),
            confidence,
            intervals_from: fitted.intervals_from,
            fitted: self.in_table_order(&values, &fitted.details),
            residuals: self.in_table_order(&fitted.residuals, &fitted.details),
        }
    }
}

fn is_finite(fitted: &Fitted) -> bool {
    let on_curves = fitted.curves.iter().flat_map(|curve| curve.estimates.iter().flatten());
    let bands = fitted.constants.iter().map(|(_, band)| band).chain(on_curves);
    let values = bands.flat_map(|band| band.ends.into_iter().flatten().chain([band.value]));
    values.chain(fitted.residuals.iter().flatten().copied()).all(f64::is_finite)
}

/// The points at which some term has no estimate, counted once for each unit.
fn missing_points(curves: &[Curve]) -> usize {
    let mut missing = BTreeSet::new();
    for curve in curves {
        let points = (0..curve.at.len()).filter(|&point| curve.estimate[point].is_none());
        missing.extend(points.map(|point| (&curve.unit, &curve.along, point)));
    }
    missing.len()
}

impl Analysis {
    fn warnings(&self, fitted: &Fitted, curves: &[Curve], is_bias_corrected: bool) -> Vec<Warning> {
        let mut all = Vec::from_iter(
            [unconverged(fitted.unconverged_draws), self.few_clusters(fitted)].into_iter().flatten(),
        );
        let missing = missing_points(curves);
        if is_bias_corrected {
            let mut counts: IndexMap<_, usize> = IndexMap::new();
            for (curve, reason) in
                curves.iter().filter_map(|curve| Some((curve, curve.why_missing.as_ref()?)))
            {
                *counts.entry((&curve.term, reason)).or_default() +=
                    missing_points(std::slice::from_ref(curve));
            }
            let warning = |((term, reason), count)| {
                format!("the curve of {term} is missing at {count} point(s): {reason}")
            };
            all.extend(counts.into_iter().map(warning).map(|text| Warning::new("missing_points", text)));
        } else if missing > 0 {
            let found =
                format!("{missing} point(s) are missing, because their windows are too sparse; a larger ");
            all.push(Warning::new(
                "missing_points",
                message!(found, Piece::Argument("bandwidth"), " fills more"),
            ));
        }
        all
    }

    /// Names the terms that a few clusters carry, unless the clusters are too few for any term.
    fn few_clusters(&self, fitted: &Fitted) -> Option<Warning> {
        if self.clustering().is_some_and(|(_, count)| count < FEWEST_RELIABLE_CLUSTERS) {
            return None;
        }
        let name = |term| self.dataset.names.term(term);
        let constants = fitted.constants.iter().filter(|(_, band)| band.rests_on_few_clusters);
        let mut fragile: Vec<String> = constants.map(|&(term, _)| name(term).to_owned()).collect();
        for curve in &fitted.curves {
            let points = curve.estimates.iter().flatten().filter(|band| band.rests_on_few_clusters).count();
            fragile
                .extend((points > 0).then(|| {
                    format!("{} at {points} of {} points", name(curve.term), curve.estimates.len())
                }));
        }
        let warning = format!(
            "one cluster or a few carry the estimate of {}, so its standard error and interval cannot be trusted",
            fragile.join(", ")
        );
        (!fragile.is_empty()).then(|| Warning::new("few_clusters", warning))
    }
}
