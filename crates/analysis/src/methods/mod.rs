//! The built-in estimators and tests: from a sample and settings to the arguments of `varcoef-models`.
//!
//! A user's data and a simulated sample go through the same code, so the size audit measures what users run.

mod cce;
mod estimator;
mod multiway;
mod needs;
mod score;
mod series;
mod settings;
mod sieve;
mod spline;
mod test;

use std::sync::Arc;

use varcoef_dgp::Shape;
use varcoef_syntax::{Diagnostic, Parameter, Settings};

use crate::{Failure, Method, Refusal};
pub(crate) use estimator::{Band, Estimator, Fitted};
pub(crate) use needs::{Layout, Needs, Part};
pub(crate) use settings::{has_intercept, is_constant, is_robust};
pub(crate) use test::{Departure, RandomEffect, Test, Tested};

/// What estimators and tests have in common.
pub(crate) trait Procedure: Sync {
    fn name(&self) -> &'static str;

    /// What it is, and whose.
    fn title(&self) -> &'static str;

    fn needs(&self) -> Needs;

    fn parameters(&self) -> Vec<Parameter>;

    /// Refuses a tuning, or a shape that meets [`Procedure::needs`] and still does not do.
    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal>;

    /// The parts, beyond the response, the regressors and the states, that columns can play.
    fn parts(&self) -> &'static [Part] {
        &[]
    }

    /// Whether its kernel is over the regressors as well as the states.
    fn smooths_regressors(&self) -> bool {
        false
    }

    /// The defaults that differ on observed data, whose scale is not a simulation's.
    fn observed_defaults(&self) -> &'static [(&'static str, &'static str)] {
        &[]
    }

    /// For each tuning that the data choose from a range, its name and the largest value tried.
    fn ceilings(&self, _shape: &Shape, _tuning: &Settings) -> Vec<(&'static str, usize)> {
        Vec::new()
    }

    /// Roughly the most bytes that it holds for each row.
    fn bytes_per_row(&self, shape: &Shape, tuning: &Settings) -> usize;
}

/// The tuning that a run settled on: a name, and a value for each variable that has its own.
pub(crate) type Chosen = Vec<(&'static str, Vec<f64>)>;

pub(crate) static ESTIMATORS: [&dyn Estimator; 8] = [
    &cce::CceEstimator::Ccep,
    &cce::CceEstimator::Lcce,
    &cce::CceEstimator::Lccep,
    &series::LocalLinear,
    &sieve::SieveEstimator,
    &spline::SplineEstimator,
    &multiway::MultiwayEstimator::Lsdv,
    &multiway::MultiwayEstimator::Profile,
];

pub(crate) static TESTS: [&dyn Test; 14] = [
    &cce::CceConstancy,
    &series::KernelConstancy,
    &series::SeriesTest::Fourier,
    &series::SeriesTest::Glr,
    &series::SeriesTest::Wald,
    &sieve::SieveTests::Joint,
    &sieve::SieveTests::Stability,
    &sieve::SieveTests::Homogeneity,
    &sieve::SieveTests::TwoWay,
    &spline::SplineConstancy,
    &multiway::MultiwayTest::Linearity,
    &multiway::MultiwayTest::Varying,
    &multiway::MultiwayTest::Relevance,
    &multiway::MultiwayTest::Hausman,
];

/// The names of the estimators.
pub fn estimator_names() -> impl Iterator<Item = &'static str> {
    ESTIMATORS.iter().map(|estimator| estimator.name())
}

/// The names of the tests.
pub fn test_names() -> impl Iterator<Item = &'static str> {
    TESTS.iter().map(|test| test.name())
}

pub(crate) fn procedure(name: &str) -> crate::Result<&'static dyn Procedure> {
    let all = ESTIMATORS
        .iter()
        .map(|&estimator| estimator as &dyn Procedure)
        .chain(TESTS.iter().map(|&test| test as &dyn Procedure));
    all.into_iter()
        .find(|method| method.name() == name)
        .ok_or_else(|| Diagnostic::unknown("method", name, estimator_names().chain(test_names())).into())
}

/// The built-in methods, for simulated samples. An estimator is scored against the true coefficients.
#[doc(hidden)]
pub fn simulated_methods() -> Vec<Arc<dyn Method>> {
    let estimators =
        ESTIMATORS.iter().map(|&estimator| Arc::new(estimator::Scored(estimator)) as Arc<dyn Method>);
    estimators.chain(tests()).collect()
}

/// The built-in methods, for observed data. An estimator yields one coefficient at one point.
#[doc(hidden)]
pub fn observed_methods() -> Vec<Arc<dyn Method>> {
    let estimators =
        ESTIMATORS.iter().map(|&estimator| Arc::new(estimator::AtPoint(estimator)) as Arc<dyn Method>);
    estimators.chain(tests()).collect()
}

fn tests() -> impl Iterator<Item = Arc<dyn Method>> {
    TESTS.iter().map(|&test| Arc::new(test::AsMethod(test)) as Arc<dyn Method>)
}

/// Runs together the tunings whose `shared` part is equal, and returns the results in their order.
///
/// `run` gets that part and each tuning's `own` part. A failure of the whole group is each member's.
fn in_groups<Tuning, Shared: PartialEq, Own, Found>(
    tunings: &[Tuning],
    split: impl Fn(&Tuning) -> Result<(Shared, Own), Failure>,
    run: impl Fn(&Shared, &[Own]) -> Result<Vec<Result<Found, Failure>>, Failure>,
) -> Vec<Result<Found, Failure>> {
    let mut results = Vec::with_capacity(tunings.len());
    let mut groups: Vec<(Shared, Vec<usize>, Vec<Own>)> = Vec::new();
    for (position, tuning) in tunings.iter().enumerate() {
        match split(tuning) {
            Err(failure) => results.push((position, Err(failure))),
            Ok((shared, own)) => match groups.iter_mut().find(|group| group.0 == shared) {
                Some((_, positions, owns)) => {
                    positions.push(position);
                    owns.push(own);
                }
                None => groups.push((shared, vec![position], vec![own])),
            },
        }
    }
    for (shared, positions, owns) in groups {
        match run(&shared, &owns) {
            Ok(found) => results.extend(positions.into_iter().zip(found)),
            Err(failure) => {
                results.extend(positions.into_iter().map(|position| (position, Err(failure.clone()))))
            }
        }
    }
    results.sort_by_key(|(position, _)| *position);
    results.into_iter().map(|(_, found)| found).collect()
}
