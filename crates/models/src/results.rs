//! What estimators and tests return.

use crate::Uncertainty;

/// Coefficients, in the order of the regressors.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The point estimates.
    pub coefficients: Vec<f64>,
    /// Their standard errors; `None` when the fit leaves no residual degree of freedom.
    pub standard_errors: Option<Vec<f64>>,
    /// Where the standard errors are by [`crate::Clusters`], what each coefficient's interval is made from. Else empty.
    pub uncertainty: Vec<Uncertainty>,
}

impl Estimate {
    pub(crate) fn new(coefficients: Vec<f64>, standard_errors: Option<Vec<f64>>) -> Self {
        Self { coefficients, standard_errors, uncertainty: Vec::new() }
    }

    pub(crate) fn clustered(coefficients: Vec<f64>, uncertainty: Option<Vec<Uncertainty>>) -> Self {
        let standard_errors =
            uncertainty.as_ref().map(|all| all.iter().map(|one| one.standard_error).collect());
        Self { coefficients, standard_errors, uncertainty: uncertainty.unwrap_or_default() }
    }
}

/// The coefficient functions at one point.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CurvePoint {
    /// How many rows have positive kernel weight.
    pub rows_in_window: usize,
    /// `None` when the window is singular: its rows do not identify the coefficients.
    pub estimate: Option<Estimate>,
}

/// A test that rejects for large values, with its bootstrap distribution.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TestResult {
    /// The sample's statistic.
    pub statistic: f64,
    /// The statistic of each bootstrap draw, in the order drawn.
    pub bootstrap_statistics: Vec<f64>,
    /// The draws whose iterative fit did not converge. Each enters with its best iterate.
    pub unconverged_draws: usize,
    /// The draws that a bootstrap which stops early did not take. The p-values count them as below the statistic.
    pub skipped_draws: usize,
}

impl TestResult {
    /// The sample's statistic with those of its bootstrap draws.
    pub fn new(statistic: f64, bootstrap_statistics: Vec<f64>) -> Self {
        Self { statistic, bootstrap_statistics, unconverged_draws: 0, skipped_draws: 0 }
    }

    /// The upper tail of N(0, 1). Meaningful only for a statistic that is asymptotically N(0, 1).
    pub fn normal_p_value(&self) -> f64 {
        0.5 * libm::erfc(self.statistic / std::f64::consts::SQRT_2)
    }

    /// The share of draws that are at least as large as the sample's statistic, as the papers define it.
    pub fn bootstrap_p_value(&self) -> f64 {
        self.exceeding() as f64 / self.draws() as f64
    }

    /// (1 + count) / (1 + B): the sample counts as one more draw, so this is never 0.
    pub fn monte_carlo_p_value(&self) -> f64 {
        (1 + self.exceeding()) as f64 / (1 + self.draws()) as f64
    }

    fn draws(&self) -> usize {
        self.bootstrap_statistics.len() + self.skipped_draws
    }

    fn exceeding(&self) -> usize {
        self.bootstrap_statistics.iter().filter(|&&draw| self.is_reached_by(draw)).count()
    }

    pub(crate) fn is_reached_by(&self, draw: f64) -> bool {
        // Two-point multipliers on few units can repeat the sample. Rounding must not decide those ties.
        draw >= self.statistic - 1e-10 * self.statistic.abs()
    }
}
