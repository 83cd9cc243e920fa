//! A test on a user's data.

use serde::Serialize;

use crate::basis::unconverged;
use crate::diagnostics::Residuals;
use crate::methods::{TESTS, Test};
use crate::{Analysis, Basis, Error, Result};

/// A test's result.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TestReport {
    /// The rows and the tuning.
    #[serde(flatten)]
    pub basis: Basis,
    /// The null hypothesis, in words.
    pub null: String,
    /// The alternative.
    pub alternative: String,
    /// The statistic. Large values speak against the null.
    pub statistic: f64,
    /// The bootstrap p-value: (1 + count) / (1 + draws), or as published count / draws.
    pub p_value: f64,
}

impl Analysis {
    /// Runs the test.
    pub fn test(&self) -> Result<TestReport> {
        let (test, sample) = (self.as_test()?, &self.dataset.sample);
        let tested = test
            .run(sample, &[&self.tuning], self.options.seed)
            .remove(0)
            .map_err(|failure| self.explain(&failure))?;
        if !tested
            .result
            .bootstrap_statistics
            .iter()
            .chain([&tested.result.statistic])
            .all(|value| value.is_finite())
        {
            return Err(self
                .dataset
                .error("the statistic is not finite; rescale any very large or very small column"));
        }
        let mut basis = self.basis(&tested.chosen, true);
        basis.warnings.extend(unconverged(tested.result.unconverged_draws));
        if !test.allows_serial_correlation(sample, &self.tuning) {
            let residuals = Residuals::new(test, sample, &self.tuning, self.dataset.has_time)
                .map_err(|failure| self.explain(&failure))?;
            basis.warnings.extend(residuals.serial_correlation.map(|correlation| {
                format!(
                    "the null's residuals show serial correlation (about {correlation:.2} at lag 1). This test assumes \
                     errors without it, so its p-value may be far too small; `varcoef calibrate` shows by how much"
                )
            }));
        }
        let [null, alternative] = test.hypotheses(&self.dataset.names, &self.tuning);
        Ok(TestReport {
            basis,
            null,
            alternative,
            statistic: tested.result.statistic,
            p_value: tested.p_value(&self.tuning),
        })
    }

    pub(crate) fn as_test(&self) -> Result<&'static dyn Test> {
        let name = self.method.name();
        TESTS
            .iter()
            .copied()
            .find(|test| test.name() == name)
            .ok_or_else(|| Error::input(format!("`{name}` is an estimator, not a test")))
    }
}
