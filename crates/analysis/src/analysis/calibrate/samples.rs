//! Samples like the user's, with new errors.

use std::collections::BTreeMap;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;
use varcoef_models::Sample;

use crate::analysis::Analysis;
use crate::contract::Warning;
use crate::contract::{Failure, Observer, cancellable};
use crate::error::{Error, Result};
use varcoef_models::ErrorModel;

/// How many samples failed, by reason.
pub(super) type Failures = BTreeMap<String, usize>;

pub(super) struct Replicated<T> {
    /// For the samples that did not fail.
    pub found: Vec<T>,
    pub failures: Failures,
}

/// What `work` makes of each sample, given a seed for its own draws. One `seed` always gives the same errors.
pub(super) fn simulate<T: Send>(
    sample: &Sample,
    errors: &ErrorModel,
    seed: u64,
    reps: usize,
    observer: &dyn Observer,
    work: impl Fn(&mut Sample, u64) -> std::result::Result<T, Failure> + Sync,
) -> Result<Replicated<T>> {
    let seeds: Vec<u64> = seeds(seed).take(reps).collect();
    replicate(sample, seeds, observer, |sample, random| {
        sample.y = errors.draw(random);
        work(sample, random.next_u64())
    })
}

/// One seed for each sample.
pub(super) fn seeds(seed: u64) -> impl Iterator<Item = u64> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    std::iter::repeat_with(move || random.next_u64())
}

/// What `work` makes of a copy of the `sample` and the random numbers of each of the `seeds`, in their order.
pub(super) fn replicate<T: Send>(
    sample: &Sample,
    seeds: Vec<u64>,
    observer: &dyn Observer,
    work: impl Fn(&mut Sample, &mut Xoshiro256PlusPlus) -> std::result::Result<T, Failure> + Sync,
) -> Result<Replicated<T>> {
    let replicate = |seed: u64| {
        let outcome = cancellable(observer, || {
            work(&mut sample.clone(), &mut Xoshiro256PlusPlus::seed_from_u64(seed))
        })?;
        observer.sample_done();
        Some(outcome)
    };
    observer.expect(seeds.len());
    let outcomes: Option<Vec<_>> = seeds.into_par_iter().map(replicate).collect();
    let mut simulated = Replicated { found: Vec::new(), failures: Failures::new() };
    for outcome in outcomes.ok_or(Error::Cancelled)? {
        match outcome {
            Ok(found) => simulated.found.push(found),
            Err(failure) => *simulated.failures.entry(failure.to_string()).or_default() += 1,
        }
    }
    Ok(simulated)
}

impl Analysis {
    /// A warning if the fit or test that `what` names failed in some samples, and an error if it did in most.
    pub(super) fn failed_samples(
        &self,
        what: &str,
        failures: &Failures,
        reps: usize,
    ) -> Result<Option<Warning>> {
        let Some((reason, _)) = failures.iter().max_by_key(|(_, count)| **count) else { return Ok(None) };
        let failed: usize = failures.values().sum();
        if 2 * failed > reps {
            return Err(self.dataset.error(format!("the {what} fails in most simulated samples: {reason}")));
        }
        Ok(Some(Warning::new(
            "failed_samples",
            format!("the {what} failed in {failed} simulated samples, which are left out: {reason}"),
        )))
    }
}
