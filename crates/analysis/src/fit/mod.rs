//! An estimator on a user's data.

mod points;

use indexmap::IndexMap;
use serde::Serialize;

use crate::basis::unconverged;
use crate::methods::{Band, ESTIMATORS};
use crate::{Analysis, Basis, Error, Result};
use points::Path;

/// A curve's point in memory, and then as JSON.
const BYTES_PER_POINT: u64 = 400;

/// An estimator's result.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Fit {
    /// The rows and the tuning.
    #[serde(flatten)]
    pub basis: Basis,
    /// The constant coefficients.
    pub coefficients: IndexMap<String, f64>,
    /// Their standard errors, where they have one.
    pub standard_errors: IndexMap<String, f64>,
    /// Their intervals.
    pub intervals: IndexMap<String, [f64; 2]>,
    /// The coefficients that vary.
    pub curves: Vec<Curve>,
    /// The points, counted once for each unit, whose window is too sparse for an estimate.
    pub missing_points: usize,
    /// The intervals' nominal coverage. Those of a curve are pointwise, and leave out the smoothing bias.
    pub confidence: f64,
    /// Where the intervals come from.
    pub intervals_from: &'static str,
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
    /// Its value at each point, with the other states.
    pub at: Vec<Point>,
    /// For a curve over time, the period at each point where there is one.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub period: Vec<Option<String>>,
    /// The estimates.
    pub estimate: Vec<Option<f64>>,
    /// Their standard errors.
    pub standard_error: Vec<Option<f64>>,
    /// The intervals' lower ends.
    pub lower: Vec<Option<f64>>,
    /// Their upper ends.
    pub upper: Vec<Option<f64>>,
    /// The value of `along` at each point.
    #[serde(skip)]
    pub positions: Vec<f64>,
}

/// A point among the states.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Point {
    /// The one state's value, or t/T.
    One(f64),
    /// Each state's value.
    Several(Vec<f64>),
}

impl Analysis {
    /// Runs the estimator, with intervals of coverage `confidence`.
    ///
    /// Each of `at` is a value of the first state, or values of all with `:` between them; for `sieve` it is t/T or
    /// a period. Without any, a curve runs along each state's middle 95%, with the others at their medians.
    pub fn fit(&self, at: &[String], confidence: f64) -> Result<Fit> {
        let name = self.method.name();
        let estimator = ESTIMATORS
            .iter()
            .find(|other| other.name() == name)
            .ok_or_else(|| Error::input(format!("`{name}` is a test, not an estimator")))?;
        if !(confidence > 0.0 && confidence < 1.0) {
            return Err(Error::input(format!(
                "--confidence is a proportion between 0 and 1, not {confidence}"
            )));
        }
        let (sample, names, paths) = (&self.dataset.sample, &self.dataset.names, self.paths(at)?);
        let all: Vec<&Vec<f64>> = paths.iter().flat_map(|(_, points)| points).collect();
        let curves = (names.x.len() + 1) * if estimator.is_by_unit() { sample.shape.units } else { 1 };
        self.check_memory(1, BYTES_PER_POINT * (curves * all.len()) as u64)?;
        let by_state: Vec<Vec<f64>> = (0..all.first().map_or(0, |point| point.len()))
            .map(|l| all.iter().map(|point| point[l]).collect())
            .collect();
        let fitted = estimator
            .fit(sample, &self.tuning, &by_state, confidence, self.options.seed)
            .map_err(|failure| self.explain(&failure))?;

        let bands = fitted
            .constants
            .iter()
            .map(|(_, band)| band)
            .chain(fitted.curves.iter().flat_map(|curve| curve.bands.iter().flatten()));
        if bands
            .flat_map(|band| band.ends.into_iter().flatten().chain([band.estimate]))
            .any(|value| !value.is_finite())
        {
            return Err(self
                .dataset
                .error("an estimate is not finite; rescale any very large or very small column"));
        }
        let terms: Vec<&str> = fitted.leading.into_iter().chain(names.x.iter().map(String::as_str)).collect();
        let constants = || fitted.constants.iter().map(|(term, band)| (terms[*term].to_owned(), band));
        let mut fit = Fit {
            basis: self.basis(&fitted.chosen, self.tuning.get("draws").is_some()),
            coefficients: constants().map(|(term, band)| (term, band.estimate)).collect(),
            standard_errors: constants()
                .filter_map(|(term, band)| Some((term, band.standard_error?)))
                .collect(),
            intervals: constants().filter_map(|(term, band)| Some((term, band.ends?))).collect(),
            curves: Vec::new(),
            missing_points: fitted
                .curves
                .iter()
                .filter(|curve| curve.term == 0)
                .flat_map(|curve| &curve.bands)
                .filter(|band| band.is_none())
                .count(),
            confidence,
            intervals_from: fitted.intervals,
        };
        for curve in &fitted.curves {
            let mut bands = curve.bands.as_slice();
            for path in &paths {
                let unit = curve.unit.map(|unit| sample.unit_labels[unit].clone());
                fit.curves.push(self.curve(
                    terms[curve.term],
                    unit,
                    path,
                    bands.split_off(..path.1.len()).unwrap_or_default(),
                ));
            }
        }
        fit.basis.warnings.extend(
            fitted.warning.map(str::to_owned).into_iter().chain(unconverged(fitted.unconverged_draws)),
        );
        if fit.missing_points > 0 {
            fit.basis.warnings.push(format!("{} point(s) are missing, because their windows are too sparse; a larger --bandwidth fills more", fit.missing_points));
        }
        Ok(fit)
    }

    fn curve(
        &self,
        term: &str,
        unit: Option<String>,
        (state, points): &Path,
        bands: &[Option<Band>],
    ) -> Curve {
        let each = |of: fn(Band) -> Option<f64>| bands.iter().map(|band| of((*band)?)).collect();
        let period = |point: &Vec<f64>| {
            self.times().find(|(tau, _)| (tau - point[0]).abs() < 1e-9).map(|(_, label)| label.clone())
        };
        Curve {
            term: term.to_owned(),
            unit,
            along: self.dataset.names.z.get(*state).cloned().unwrap_or_else(|| "t/T".to_owned()),
            at: points
                .iter()
                .map(
                    |point| {
                        if point.len() == 1 { Point::One(point[0]) } else { Point::Several(point.clone()) }
                    },
                )
                .collect(),
            period: if self.is_over_time() { points.iter().map(period).collect() } else { Vec::new() },
            estimate: each(|band| Some(band.estimate)),
            standard_error: each(|band| band.standard_error),
            lower: each(|band| Some(band.ends?[0])),
            upper: each(|band| Some(band.ends?[1])),
            positions: points.iter().map(|point| point[*state]).collect(),
        }
    }
}
