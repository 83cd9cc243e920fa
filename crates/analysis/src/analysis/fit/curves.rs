//! From an estimator's curves at all the points asked for, to those that a user sees.

use std::fmt;

use serde::Serialize;
use varcoef_models::{Estimate, FittedCurve, PointError, Summary, Term, whole_curve_level};

use super::points::{Domain, Path};
use crate::model::Role;

/// An estimate with all that says how far it can be trusted. What is not known is `None`.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Inference {
    /// The estimate.
    pub estimate: Option<f64>,
    /// Its standard error.
    pub standard_error: Option<f64>,
    /// Its interval's lower end.
    pub lower: Option<f64>,
    /// The upper end.
    pub upper: Option<f64>,
    /// The p-value of zero. It is below 5% exactly when the 95% interval excludes zero.
    pub p_value: Option<f64>,
}

impl Inference {
    pub(super) fn of(estimate: Option<Estimate>) -> Self {
        estimate.map_or_else(Self::default, |own| Self {
            estimate: Some(own.value),
            standard_error: own.standard_error,
            lower: own.ends.map(|ends| ends[0]),
            upper: own.ends.map(|ends| ends[1]),
            p_value: own.p_value(),
        })
    }

    pub(super) fn at_level(error: Option<&PointError>, confidence: f64) -> Self {
        Self::of(error.map(|error| error.at_level(confidence)))
    }
}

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
    /// The p-values of zero, each for its own point.
    pub p_value: Vec<Option<f64>>,
    /// The lower edge of the band for the whole curve. It holds at these points and over the middle 95% of `along`,
    /// all at once. Only a fit that [is corrected](super::Fit::is_bias_corrected) has one.
    pub band_lower: Vec<Option<f64>>,
    /// Its upper edge.
    pub band_upper: Vec<Option<f64>>,
    /// Its mean over the rows used.
    pub average: Option<Inference>,
    /// If its regressor is a dummy, its mean over the rows in which that is 1.
    pub average_treated: Option<Inference>,
    /// The slope in `along` of the least-squares line through its values in the rows used.
    pub slope: Option<Inference>,
    /// Whether the effects absorb its level, so that it is shown less its mean over the rows.
    pub is_relative: bool,
    /// Why some estimates are missing, if any are.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub why_missing: Option<String>,
    /// The value of `along` at each point.
    #[serde(skip)]
    pub positions: Vec<f64>,
    /// Each point's name, such as `x[z = 0.5]`.
    #[serde(skip)]
    pub names: Vec<String>,
    /// In a default fit, the coefficient at each point by least squares with a linear interaction.
    #[serde(skip)]
    pub linear: Vec<f64>,
}

impl Curve {
    /// What it has at one `point`.
    pub fn inference(&self, point: usize) -> Inference {
        let [estimate, standard_error, lower, upper, p_value] =
            [&self.estimate, &self.standard_error, &self.lower, &self.upper, &self.p_value]
                .map(|values| values[point]);
        Inference { estimate, standard_error, lower, upper, p_value }
    }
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
    /// A factor's level.
    Level(String),
}

impl fmt::Display for Point {
    /// As [`super::FitOptions::at`] takes it.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::One(value) => value.fmt(f),
            Self::Several(values) => values.iter().map(f64::to_string).collect::<Vec<_>>().join(":").fmt(f),
            Self::Level(label) => label.fmt(f),
        }
    }
}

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
    /// The difference. It is missing if either point is.
    #[serde(flatten)]
    pub value: Inference,
}

/// A curve on one path. Of its derivatives it has only that along the path.
pub(crate) type Stretch<'a> = (&'a Path, FittedCurve);

/// Takes the first points off `curve`: those of each of the `paths`.
pub(crate) fn take_along<'a>(curve: &mut FittedCurve, paths: &'a [Path]) -> Vec<Stretch<'a>> {
    let take = |path: &'a Path| {
        let count = path.points.len();
        let mut taken = FittedCurve::new(curve.term, curve.unit, take_first(&mut curve.estimates, count));
        taken.errors = take_first(&mut curve.errors, count);
        taken.uncorrected = take_first(&mut curve.uncorrected, count);
        taken.linear = take_first(&mut curve.linear, count);
        let derivatives: Vec<_> =
            curve.derivatives.iter_mut().map(|along| take_first(along, count)).collect();
        taken.derivatives.extend(derivatives.into_iter().nth(path.variable));
        (taken.is_relative, taken.summaries) = (curve.is_relative, curve.summaries.clone());
        (path, taken)
    };
    paths.iter().map(take).collect()
}

fn take_first<T>(values: &mut Vec<T>, count: usize) -> Vec<T> {
    values.drain(..count.min(values.len())).collect()
}

/// A stretch's derivative as a curve of its own, if it has one.
pub(super) fn derivative<'a>((path, curve): &Stretch<'a>, confidence: f64) -> Option<Stretch<'a>> {
    Some((
        path,
        FittedCurve::with_covariance(curve.term, curve.unit, curve.derivatives.first()?.clone(), confidence),
    ))
}

/// The change from the first point of a `pair` to the second.
pub(super) fn change(pair: &FittedCurve, confidence: f64) -> Inference {
    let [Some(from), Some(to)] = &pair.errors[..] else { return Inference::default() };
    Inference::at_level(Some(&to.less(from)), confidence)
}

impl Domain<'_> {
    /// The curve that is `shown`, with a band that holds also on those of the `whole` stretches that it lies along.
    pub(super) fn curve(&self, shown: &Stretch, whole: &[Stretch], confidence: f64) -> Curve {
        let (path, curve) = shown;
        let names = &self.analysis.dataset.names;
        let values: Vec<Inference> = curve.estimates.iter().copied().map(Inference::of).collect();
        let each = |of: fn(&Inference) -> Option<f64>| values.iter().map(of).collect();
        let term = names.term(curve.term);
        let why_missing = || {
            let range = if self.analysis.is_over_time() {
                "the periods".to_owned()
            } else {
                names.of(Role::Moderator).join(" or ")
            };
            let outside = format!("that point, or it lies outside the range of {range}");
            match curve.term {
                _ if curve.errors.is_empty() => "the window is too sparse".to_owned(),
                _ if self.is_categorical() => format!("{term} does not vary in that level of {range}"),
                Term::Intercept | Term::Trend => format!("no row is near {outside}"),
                _ => format!("{term} does not vary near {outside}"),
            }
        };
        let is_in_line =
            |(other, _): &&Stretch| other.variable == 0 && other.points[0][1..] == path.points[0][1..];
        let level = whole_curve_level(
            in_order([shown].into_iter().chain(whole.iter().filter(is_in_line))),
            confidence,
        );
        let band: Vec<Option<[f64; 2]>> =
            (0..values.len()).map(|point| curve.ends_at(point, level)).collect();
        let edge = |side: usize| band.iter().map(|ends| ends.map(|ends| ends[side])).collect();
        let summary = |wanted| Some(Inference::at_level(curve.summary(wanted)?, confidence));
        Curve {
            term: term.to_owned(),
            unit: self.unit_label(curve),
            along: self.analysis.name_of(path.variable).to_owned(),
            at: path.points.iter().map(|point| self.point_of(point)).collect(),
            period: self.periods_along(path),
            estimate: each(|value| value.estimate),
            uncorrected: curve.uncorrected.clone(),
            standard_error: each(|value| value.standard_error),
            lower: each(|value| value.lower),
            upper: each(|value| value.upper),
            p_value: each(|value| value.p_value),
            band_lower: edge(0),
            band_upper: edge(1),
            average: summary(Summary::Average),
            average_treated: summary(Summary::AverageTreated),
            slope: summary(Summary::Slope(path.variable)),
            is_relative: curve.is_relative,
            why_missing: curve.estimates.iter().any(Option::is_none).then(why_missing),
            positions: path.positions().collect(),
            names: (0..values.len()).map(|point| self.name_at(shown, point)).collect(),
            linear: curve.linear.clone(),
        }
    }

    pub(super) fn difference(&self, (pair, curve): &Stretch, confidence: f64) -> Difference {
        Difference {
            term: self.analysis.dataset.names.term(curve.term).to_owned(),
            unit: self.unit_label(curve),
            from: self.point_of(&pair.points[0]),
            to: self.point_of(&pair.points[1]),
            period: self.periods_along(pair),
            value: change(curve, confidence),
        }
    }

    fn point_of(&self, values: &[f64]) -> Point {
        match *values {
            [level] if self.is_categorical() => Point::Level(self.label(0, level).unwrap_or_default()),
            [value] => Point::One(value),
            _ => Point::Several(values.to_vec()),
        }
    }

    fn periods_along(&self, path: &Path) -> Vec<Option<String>> {
        let labels = path.positions().map(|at| self.label(path.variable, at));
        if self.is_time(path.variable) { labels.collect() } else { Vec::new() }
    }

    pub(super) fn unit_label(&self, curve: &FittedCurve) -> Option<String> {
        self.analysis.dataset.sample.unit_labels.get(curve.unit?).cloned()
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
