//! A test on a user's data.

use serde::Serialize;
use varcoef_models::Tested;
use varcoef_syntax::{Piece, message};

use super::setup::unconverged;
use super::{Analysis, Setup};
use crate::contract::AnyTuned;
use crate::contract::Warning;
use crate::contract::{Observer, Test};
use crate::error::{Error, Result};
use varcoef_models::diagnostics::serial_correlation;

/// A test's result.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TestReport {
    /// The rows and the tuning.
    #[serde(flatten)]
    pub setup: Setup,
    /// The null hypothesis, in words.
    pub null: String,
    /// The alternative.
    pub alternative: String,
    /// The statistic. Large values speak against the null.
    pub statistic: f64,
    /// The bootstrap p-value: (1 + count) / (1 + draws), or as published count / draws.
    pub p_value: f64,
    /// The statistic of each bootstrap draw, in the order drawn.
    #[serde(skip)]
    pub bootstrap_statistics: Vec<f64>,
}

impl Analysis {
    /// Runs the test, which the `observer` follows and may stop.
    pub fn test(&self, observer: &dyn Observer) -> Result<TestReport> {
        let test = self.as_test()?;
        let sample = &self.dataset.sample;
        let Tested { result, details, .. } = self.step(observer, || test.run(sample, self.options.seed))?;
        if !result.bootstrap_statistics.iter().chain([&result.statistic]).all(|value| value.is_finite()) {
            return Err(self
                .dataset
                .error("the statistic is not finite; rescale any very large or very small column"));
        } else if result.bootstrap_statistics.is_empty() {
            return Err(Error::input(format!("`{}` gave no bootstrap draw", self.description().name)));
        }
        let mut warnings = Vec::from_iter(unconverged(result.unconverged_draws));
        if self.assumes_independent_rows() {
            let residuals = self.step(observer, || test.null_residuals(sample))?;
            warnings.extend(self.correlation_in_table_order(&residuals));
        } else if self.dataset.has_time
            && !test.allows_serial_correlation(sample)
            && let Some(correlation) =
                self.step(observer, || Ok(serial_correlation(sample, &|other| test.split(other))?))?
        {
            let found = format!(
                "the null's residuals show serial correlation (about {correlation:.2} at lag 1). This test assumes \
                     errors without it, so its p-value may be far too small; "
            );
            warnings.push(Warning::new(
                "serial_correlation",
                message!(found, Piece::Command("calibrate"), " shows by how much"),
            ));
        }
        let hypotheses = test.hypotheses(sample, &self.dataset.names);
        let draws = Some(result.bootstrap_statistics.len());
        Ok(TestReport {
            setup: Setup { draws, seed: Some(self.options.seed), ..self.setup(&details, &warnings) },
            null: hypotheses.null,
            alternative: hypotheses.alternative,
            statistic: result.statistic,
            p_value: self.description().rejection().p_value(&result),
            bootstrap_statistics: result.bootstrap_statistics,
        })
    }

    pub(super) fn as_test(&self) -> Result<&dyn Test> {
        match &self.tuned {
            AnyTuned::Test(test) => Ok(&**test),
            AnyTuned::Estimator(_) => {
                Err(Error::input(format!("`{}` is an estimator, not a test", self.description().name)))
            }
        }
    }
}
