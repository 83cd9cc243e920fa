//! One point of a curve, with its error.

use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::linalg::{dot, norm};

/// An estimate, with its precision and its correlation with other points of its curve.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PointError {
    /// The estimate.
    pub estimate: f64,
    /// Its standard error, which allows for the smoothing bias.
    pub standard_error: f64,
    /// The degrees of freedom of the intervals' t quantile.
    pub freedom: f64,
    /// The loadings, scaled to length 1 unless they are all zero.
    direction: Vec<f64>,
}

impl PointError {
    /// The inner product of two points' `loadings` is their covariance.
    pub fn new(estimate: f64, loadings: Vec<f64>, freedom: f64) -> Self {
        let standard_error = norm(&loadings);
        let direction =
            loadings.iter().map(|loading| loading / standard_error.max(f64::MIN_POSITIVE)).collect();
        Self { estimate, standard_error, freedom, direction }
    }

    /// The interval that covers with probability `level`, which lies between 0 and 1.
    pub fn interval(&self, level: f64) -> Option<[f64; 2]> {
        if !(level > 0.0 && level < 1.0) {
            return None;
        }
        // The t quantile is hard to invert, and all but normal, beyond this many degrees of freedom.
        let law = StudentsT::new(0.0, 1.0, self.freedom.min(1e5)).ok()?;
        let reach = law.inverse_cdf(0.5 + level / 2.0) * self.standard_error;
        reach.is_finite().then_some([self.estimate - reach, self.estimate + reach])
    }

    /// The value here less that at the `other` point of the same curve.
    #[must_use]
    pub fn less(&self, other: &Self) -> Self {
        let loadings = self
            .direction
            .iter()
            .zip(&other.direction)
            .map(|(a, b)| a * self.standard_error - b * other.standard_error);
        Self::new(self.estimate - other.estimate, loadings.collect(), self.freedom.min(other.freedom))
    }

    pub(super) fn correlation(&self, other: &Self) -> f64 {
        dot(&self.direction, &other.direction)
    }
}
