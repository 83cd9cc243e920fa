//! How far estimates are from the truth, and how often their 95% intervals hold it.

use varcoef_models::{Estimate, quantile};

/// The standard normal's 97.5% point.
const Z_975: f64 = 1.959_963_984_540_054;

/// Errors summed over the points that have an estimate, and over the coefficients at each.
#[derive(Default)]
pub(super) struct Score {
    pub points: usize,
    errors: usize,
    sum: f64,
    squares: f64,
    intervals: usize,
    covering: usize,
}

impl Score {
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

    /// `truth` has the last coefficients: an intercept in front of them is not scored.
    pub fn add_estimate(&mut self, estimate: &Estimate, truth: impl ExactSizeIterator<Item = f64>) {
        let standard_error = |k: usize| estimate.standard_errors.as_ref().map(|errors| errors[k]);
        let numbered = (estimate.coefficients.len() - truth.len()..).zip(truth);
        self.add(
            numbered.map(|(k, truth)| with_coverage(estimate.coefficients[k] - truth, standard_error(k))),
        );
    }

    /// The mean over the points of the squared errors' sum.
    pub fn mse(&self) -> Option<f64> {
        (self.points > 0).then(|| self.squares / self.points as f64)
    }

    pub fn rmse(&self) -> Option<f64> {
        self.mse().map(f64::sqrt)
    }

    pub fn bias(&self) -> Option<f64> {
        (self.errors > 0).then(|| self.sum / self.errors as f64)
    }

    pub fn coverage(&self) -> Option<f64> {
        (self.intervals > 0).then(|| self.covering as f64 / self.intervals as f64)
    }
}

pub(super) fn with_coverage(error: f64, standard_error: Option<f64>) -> (f64, Option<bool>) {
    (error, standard_error.map(|standard_error| error.abs() <= Z_975 * standard_error))
}

/// The 5%, 10%, ..., 95% quantiles of a state.
pub(super) fn inner_quantiles(state: &[f64]) -> Vec<f64> {
    let mut sorted = state.to_vec();
    sorted.sort_by(f64::total_cmp);
    (1..20).map(|step| quantile(&sorted, f64::from(step) / 20.0)).collect()
}
