//! How far estimates are from the truth, and how often their 95% intervals hold it.

use varcoef_dgp::Sample;
use varcoef_models::Estimate;

use super::{Failure, Fitted};
use crate::model::Term;

/// The standard normal's 97.5% point.
const Z_975: f64 = 1.959_963_984_540_054;

/// Errors summed over the points that have an estimate, and over the coefficients at each.
#[derive(Clone, Debug, Default)]
pub struct Score {
    points: usize,
    errors: usize,
    sum: f64,
    squares: f64,
    intervals: usize,
    covering: usize,
}

impl Score {
    /// The regressors' coefficients in a `fit` whose points are the `sample`'s own rows.
    pub fn in_rows(fit: &Fitted, sample: &Sample) -> Result<Self, Failure> {
        let truth = sample.true_coefficients_by_row()?;
        let mut score = Self::default();
        for row in 0..sample.y.len() {
            let error = |(k, truth): (usize, &Vec<f64>)| {
                Some(fit.band(Term::Regressor(k), Some(sample.unit[row]), row)??.error(truth[row]))
            };
            if let Some(errors) = truth.iter().enumerate().map(error).collect::<Option<Vec<_>>>() {
                score.add(errors);
            }
        }
        Ok(score)
    }

    /// One point: each coefficient's error, and whether its interval holds the truth.
    pub fn add(&mut self, errors: impl IntoIterator<Item = (f64, Option<bool>)>) {
        self.points += 1;
        for (error, covers) in errors {
            self.errors += 1;
            self.sum += error;
            self.squares += error * error;
            self.intervals += usize::from(covers.is_some());
            self.covering += usize::from(covers == Some(true));
        }
    }

    /// An error, with whether the normal interval of this standard error holds the truth.
    pub fn with_coverage(error: f64, standard_error: Option<f64>) -> (f64, Option<bool>) {
        (error, standard_error.map(|standard_error| error.abs() <= Z_975 * standard_error))
    }

    /// One point's estimate. `truth` has the last coefficients: an intercept in front of them is not scored.
    pub fn add_estimate(&mut self, estimate: &Estimate, truth: impl ExactSizeIterator<Item = f64>) {
        let error = |(k, truth): (usize, f64)| {
            let error = estimate.coefficients[k] - truth;
            match estimate.uncertainty.get(k) {
                Some(clustered) => (error, Some(error.abs() <= clustered.half_width(0.95))),
                None => Self::with_coverage(error, estimate.standard_errors.as_ref().map(|errors| errors[k])),
            }
        };
        self.add((estimate.coefficients.len() - truth.len()..).zip(truth).map(error));
    }

    /// How many points were added.
    pub fn points(&self) -> usize {
        self.points
    }

    /// The mean over the points of the squared errors' sum.
    pub fn mse(&self) -> Option<f64> {
        (self.points > 0).then(|| self.squares / self.points as f64)
    }

    /// Its root.
    pub fn rmse(&self) -> Option<f64> {
        self.mse().map(f64::sqrt)
    }

    /// The mean error.
    pub fn bias(&self) -> Option<f64> {
        (self.errors > 0).then(|| self.sum / self.errors as f64)
    }

    /// The share of the intervals that hold the truth.
    pub fn coverage(&self) -> Option<f64> {
        (self.intervals > 0).then(|| self.covering as f64 / self.intervals as f64)
    }
}
