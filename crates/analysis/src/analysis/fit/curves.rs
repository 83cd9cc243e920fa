//! From an estimator's curves at all the points asked for, to those that a user sees.

use serde::Serialize;
use varcoef_models::{Estimate, FittedCurve, PointError, Term, whole_curve_level};
use varcoef_syntax::{Piece, message};

use super::FitOptions;
use super::points::Path;
use crate::analysis::Analysis;
use crate::error::{Error, Result};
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

const DIFFERENCE: Piece = Piece::Argument("difference");
const QUARTILES: [f64; 2] = [0.25, 0.75];

/// A coefficient at the point `to`, less its value at the point `from`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Difference {
    /// The regressor, `(intercept)` or `(trend)`.
    pub term: String,
    /// The unit, if each has its own curve.
    pub unit: Option<String>,
    /// The first point.
    pub from: Point,
    /// The second.
    pub to: Point,
    /// Over time or along dates, the period at each of the two where there is one.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub period: Vec<Option<String>>,
    /// The difference of the two estimates. It is `None` if either is missing.
    pub estimate: Option<f64>,
    /// Its standard error.
    pub standard_error: Option<f64>,
    /// Its interval's lower end.
    pub lower: Option<f64>,
    /// The upper end.
    pub upper: Option<f64>,
}

impl Analysis {
    /// The pairs of points to compare, each as a path.
    pub(super) fn pairs(&self, options: &FitOptions, is_corrected: bool) -> Result<Vec<Path>> {
        let mistake = |text: String| Err(Error::input(message!(DIFFERENCE, text)));
        match (&options.difference[..], &options.at[..]) {
            ([], _) if !is_corrected => Ok(Vec::new()),
            ([], [first, .., last]) => self.paths(&[first.clone(), last.clone()]),
            ([], _) => Ok(self.quartile_pairs()),
            _ if !is_corrected => {
                mistake(" needs curves whose intervals allow for the bias, as the default ones do".into())
            }
            (ends @ [_, _], _) => self.paths_named(ends, DIFFERENCE),
            (given, _) => mistake(format!(" takes two points; found {}", given.len())),
        }
    }

    /// Each smoothing variable's quartiles, or its ends where those are equal, with the others at their medians.
    fn quartile_pairs(&self) -> Vec<Path> {
        if self.is_over_time() {
            let times: Vec<f64> = self.times().map(|(tau, _)| tau).collect();
            let at = |share: f64| vec![times[(share * (times.len() - 1) as f64).round() as usize]];
            return vec![Path { variable: 0, points: QUARTILES.map(at).to_vec() }];
        }
        let sorted = self.sorted_moderators();
        let medians = self.medians(&sorted);
        let pair = |variable: usize| {
            let at =
                |shares: [f64; 2]| shares.map(|share| self.quantile_of(variable, &sorted[variable], share));
            let [low, high] = at(QUARTILES);
            Path::through(variable, if low < high { [low, high] } else { at([0.0, 1.0]) }.to_vec(), &medians)
        };
        (0..sorted.len()).map(pair).collect()
    }

    /// `curve` has just the two points of the `pair`.
    pub(super) fn difference(&self, curve: &FittedCurve, pair: &Path, confidence: f64) -> Difference {
        let error = match &curve.errors[..] {
            [Some(from), Some(to)] => Some(to.less(from)),
            _ => None,
        };
        let band = error.map(|error| error.at_level(confidence));
        let ends = band.and_then(|band| band.ends);
        Difference {
            term: self.dataset.names.term(curve.term).to_owned(),
            unit: self.unit_label(curve),
            from: Point::new(&pair.points[0]),
            to: Point::new(&pair.points[1]),
            period: self.periods_along(pair),
            estimate: band.map(|band| band.value),
            standard_error: band.and_then(|band| band.standard_error),
            lower: ends.map(|ends| ends[0]),
            upper: ends.map(|ends| ends[1]),
        }
    }
}
