//! How far estimates are from the truth, and how often their 95% intervals hold it.

use varcoef_models::Estimate;

use crate::summary::Z_975;

/// Errors summed over the points that have an estimate.
#[derive(Default)]
pub(super) struct Score {
    pub windows: usize,
    squared_errors: f64,
    intervals: usize,
    covering: usize,
}

impl Score {
    /// `truth` has the last coefficients: an intercept in front of them is not scored.
    pub fn add(&mut self, estimate: &Estimate, truth: impl ExactSizeIterator<Item = f64>) {
        self.windows += 1;
        for (k, truth) in (estimate.coefficients.len() - truth.len()..).zip(truth) {
            let error = estimate.coefficients[k] - truth;
            self.squared_errors += error * error;
            if let Some(standard_errors) = &estimate.standard_errors {
                self.intervals += 1;
                self.covering += usize::from(error.abs() <= Z_975 * standard_errors[k]);
            }
        }
    }

    pub fn rmse(&self) -> Option<f64> {
        (self.windows > 0).then(|| (self.squared_errors / self.windows as f64).sqrt())
    }

    pub fn coverage(&self) -> Option<f64> {
        (self.intervals > 0).then(|| self.covering as f64 / self.intervals as f64)
    }
}
