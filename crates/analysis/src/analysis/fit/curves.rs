//! From an estimator's curves at all the points asked for, to those that a user sees.

use serde::Serialize;
use varcoef_models::{Estimate, FittedCurve, Term};
use varcoef_models::{PointError, whole_curve_level};

use super::points::Path;
use crate::analysis::Analysis;
use crate::model::Role;

/// One coefficient at some points. Every list has an item for each point, which is `None` where it is missing.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Curve {
    /// The regressor, `(intercept)` or `(trend)`.
    pub term: String,
    /// The unit, if each has its own curve.
    pub unit: Option<String>,
    /// The variable that changes along the curve.
    pub along: String,
    /// Its value at each point, with the other smoothing variables.
    pub at: Vec<Point>,
    /// For a curve over time or along dates, the period at each point where there is one.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub period: Vec<Option<String>>,
    /// The estimates.
    pub estimate: Vec<Option<f64>>,
    /// Where those are corrected for Nickell's bias, the plain estimates.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub uncorrected: Vec<Option<f64>>,
    /// Their standard errors.
    pub standard_error: Vec<Option<f64>>,
    /// The pointwise intervals' lower ends.
    pub lower: Vec<Option<f64>>,
    /// Their upper ends.
    pub upper: Vec<Option<f64>>,
    /// The lower edge of the band for the whole curve. It holds at these points and over the middle 95% of `along`,
    /// all at once. Only a fit that [is corrected](super::Fit::is_bias_corrected) has one.
    pub band_lower: Vec<Option<f64>>,
    /// Its upper edge.
    pub band_upper: Vec<Option<f64>>,
    /// Why some estimates are missing, if any are.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub why_missing: Option<String>,
    /// The value of `along` at each point.
    #[serde(skip)]
    pub positions: Vec<f64>,
}

/// A point among the smoothing variables.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Point {
    /// The one variable's value, or t/T.
    One(f64),
    /// Each variable's value.
    Several(Vec<f64>),
}

impl Point {
    pub(super) fn new(values: &[f64]) -> Self {
        match *values {
            [value] => Self::One(value),
            _ => Self::Several(values.to_vec()),
        }
    }
}

/// A curve on one path.
pub(crate) type Stretch<'a> = (&'a Path, FittedCurve);

/// Takes the first points off `curve`: those of each of the `paths`.
pub(crate) fn take_along<'a>(curve: &mut FittedCurve, paths: &'a [Path]) -> Vec<Stretch<'a>> {
    let take = |path: &'a Path| {
        let mut taken =
            FittedCurve::new(curve.term, curve.unit, take_first(&mut curve.estimates, path.points.len()));
        taken.errors = take_first(&mut curve.errors, path.points.len());
        taken.uncorrected = take_first(&mut curve.uncorrected, path.points.len());
        (path, taken)
    };
    paths.iter().map(take).collect()
}

fn take_first<T>(values: &mut Vec<T>, count: usize) -> Vec<T> {
    values.drain(..count.min(values.len())).collect()
}

impl Analysis {
    /// The curve that is `shown`, with a band that holds on the `unseen` stretches as well.
    pub(super) fn curve(&self, shown: &Stretch, unseen: &[Stretch], confidence: f64) -> Curve {
        let (path, curve) = shown;
        let each =
            |of: fn(Estimate) -> Option<f64>| curve.estimates.iter().map(|band| of((*band)?)).collect();
        let term = self.dataset.names.term(curve.term);
        let why_missing = || {
            let outside =
                format!("that point, or it lies outside the range of {}", self.moderators_in_words());
            match curve.term {
                _ if curve.errors.is_empty() => "the window is too sparse".to_owned(),
                Term::Intercept | Term::Trend => format!("no row is near {outside}"),
                _ => format!("{term} does not vary near {outside}"),
            }
        };
        let level = whole_curve_level(in_order(std::iter::once(shown).chain(unseen)), confidence);
        let band: Vec<Option<[f64; 2]>> =
            (0..curve.estimates.len()).map(|point| curve.ends_at(point, level)).collect();
        let edge = |side: usize| band.iter().map(|ends| ends.map(|ends| ends[side])).collect();
        Curve {
            term: term.to_owned(),
            unit: self.unit_label(curve),
            along: self.name_of(path.variable).to_owned(),
            at: path.points.iter().map(|point| Point::new(point)).collect(),
            period: self.periods_along(path),
            estimate: each(|band| Some(band.value)),
            uncorrected: curve.uncorrected.clone(),
            standard_error: each(|band| band.standard_error),
            lower: each(|band| Some(band.ends?[0])),
            upper: each(|band| Some(band.ends?[1])),
            band_lower: edge(0),
            band_upper: edge(1),
            why_missing: curve.estimates.iter().any(Option::is_none).then(why_missing),
            positions: path.positions().collect(),
        }
    }

    fn moderators_in_words(&self) -> String {
        if self.is_over_time() {
            "the periods".to_owned()
        } else {
            self.dataset.names.of(Role::Moderator).join(" or ")
        }
    }

    pub(super) fn unit_label(&self, curve: &FittedCurve) -> Option<String> {
        self.dataset.sample.unit_labels.get(curve.unit?).cloned()
    }
}

/// The points' errors, by their position along the curve.
fn in_order<'a>(stretches: impl Iterator<Item = &'a Stretch<'a>>) -> Vec<&'a PointError> {
    let mut placed = Vec::new();
    for (path, curve) in stretches {
        let points = path.points.iter().zip(&curve.errors);
        placed.extend(points.filter_map(|(point, error)| Some((point[path.variable], error.as_ref()?))));
    }
    placed.sort_by(|a, b| a.0.total_cmp(&b.0));
    placed.into_iter().map(|(_, error)| error).collect()
}
