//! The test on the user's own y and x, with z moved to rows where it cannot matter.

use rand::Rng;
use serde::Serialize;
use varcoef_models::Placebo;

use super::samples::{Simulated, replicate, seeds};
use super::{CalibrationOptions, SizeVerdict, verdict};
use crate::analysis::Analysis;
use crate::contract::{Observer, Warning};
use crate::error::Result;
use crate::model::Role;

/// How often a test rejects when z is made irrelevant.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Placebos {
    /// What was done to z, in words.
    pub moved: String,
    /// The distinct placebos on which the test ran.
    pub count: usize,
    /// How many independent ones they are worth. Neighbouring shifts of a persistent z give much the same answer.
    pub effective_count: usize,
    /// The share in which it rejected.
    pub rate: f64,
    /// That share's Monte Carlo standard error, from the effective count.
    pub rate_se: f64,
    /// Whether it exceeds the level by 40% of it, and by more than chance explains.
    pub is_too_large: bool,
}

impl Analysis {
    /// Up to `options.reps` distinct placebos. `None` if the null need not hold in them, or the test fails in most.
    pub(super) fn placebos(
        &self,
        options: &CalibrationOptions,
        observer: &dyn Observer,
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<Placebos>> {
        let (test, sample) = (self.as_test()?, &self.dataset.sample);
        let variables = test.placebo_variables(sample);

        let Some(paths) = Placebo::new(sample, variables.clone()) else { return Ok(None) };
        let distinct = paths.distinct(seeds(!self.options.seed), options.reps);
        let (wanted, rejection) = (distinct.len(), self.description().rejection());
        let Simulated { found: rejections, failures } =
            replicate(sample, distinct, observer, |placebo, random| {
                paths.apply(placebo, random);
                let p_value = rejection.p_value(&test.run(placebo, random.next_u64())?.result);
                Ok(rejection.rate(&[p_value], options.level))
            })?;
        let count = rejections.len();
        if let Some((reason, _)) = failures.iter().max_by_key(|(_, count)| **count) {
            warnings.push(Warning::new(
                "failed_samples",
                format!("the test failed in {} of {wanted} placebos: {reason}", wanted - count),
            ));
        }
        if 2 * count < wanted {
            return Ok(None);
        }

        let rate = rejections.iter().sum::<f64>() / count as f64;
        let effective_count = paths.effective_count(&rejections);
        Ok(Some(Placebos {
            moved: format!(
                "{} {}",
                self.dataset.names.of(Role::Moderator)[variables].join(", "),
                paths.in_words()
            ),
            count,
            effective_count,
            rate,
            rate_se: (rate * (1.0 - rate) / effective_count as f64).sqrt(),
            is_too_large: verdict(rate, options.level, effective_count) == SizeVerdict::TooLarge,
        }))
    }
}
