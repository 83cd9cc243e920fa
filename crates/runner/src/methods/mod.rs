//! What the runner asks of an estimator or a test, and the built-in ones.

mod cce_constancy;
mod cce_estimators;
mod form;
mod inputs;
mod local_linear;
mod multiway_estimators;
mod multiway_inputs;
mod multiway_tests;
mod score;
mod series_inputs;
mod series_tests;
mod sieve_estimator;
mod sieve_tests;
mod spline_constancy;
mod spline_estimator;
mod spline_inputs;

use std::fmt;
use std::sync::Arc;

use varcoef_dgp::{Sample, Shape};
use varcoef_syntax::{Diagnostic, Parameter, Settings};

/// One replication at one tuning: a value, or none, for each of [`Method::outcomes`].
pub type Outcomes = Result<Vec<Option<f64>>, Failure>;

/// An estimator or a test, as an experiment names it.
pub trait Method: Send + Sync {
    /// Its name in experiment files.
    fn name(&self) -> &str;

    /// Methods of one group are run together so that they can share work: any one's [`Method::run`] gets
    /// the tunings of all, and tells them apart by their setting `method`.
    fn group(&self) -> &str {
        self.name()
    }

    /// What can be tuned.
    fn parameters(&self) -> Vec<Parameter>;

    /// What one replication yields, the default first. The names of p-values start with `p_`.
    fn outcomes(&self) -> &[&'static str];

    /// Refuses, before any work, a shape of sample or a tuning that it cannot run on.
    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal>;

    /// The outcomes on one sample at each tuning.
    ///
    /// Tunings may share work, but what one yields must not depend on which others are present. Every
    /// random draw must come from `seed`.
    fn run(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes>;
}

pub(crate) fn built_in() -> Vec<Arc<dyn Method>> {
    use cce_estimators::CceEstimator;
    use multiway_estimators::MultiwayEstimator;
    use multiway_tests::MultiwayTest;
    use series_tests::SeriesTest;
    use sieve_tests::SieveTests;
    vec![
        Arc::new(CceEstimator::Ccep),
        Arc::new(CceEstimator::Lcce),
        Arc::new(CceEstimator::Lccep),
        Arc::new(cce_constancy::CceConstancy),
        Arc::new(local_linear::LocalLinear),
        Arc::new(SeriesTest::Fourier),
        Arc::new(SeriesTest::Glr),
        Arc::new(SeriesTest::Wald),
        Arc::new(sieve_estimator::SieveEstimator),
        Arc::new(SieveTests::Joint),
        Arc::new(SieveTests::Stability),
        Arc::new(SieveTests::Homogeneity),
        Arc::new(SieveTests::TwoWay),
        Arc::new(spline_estimator::SplineEstimator),
        Arc::new(spline_constancy::SplineConstancy),
        Arc::new(MultiwayEstimator::Lsdv),
        Arc::new(MultiwayEstimator::Profile),
        Arc::new(MultiwayTest::Linearity),
        Arc::new(MultiwayTest::Varying),
        Arc::new(MultiwayTest::Relevance),
        Arc::new(MultiwayTest::Hausman),
    ]
}

/// Why a method cannot run on a design.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Refusal {
    pub(crate) blames: &'static [&'static str],
    pub(crate) message: String,
}

impl Refusal {
    /// The message is shown at the first of the settings in `blames` that the experiment sets.
    pub fn new(blames: &'static [&'static str], message: impl Into<String>) -> Self {
        Self { blames, message: message.into() }
    }
}

impl From<Diagnostic> for Refusal {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::new(&[], diagnostic.message())
    }
}

/// Why one replication has no outcomes. Failures are counted by their text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failure(Arc<str>);

impl Failure {
    /// A failure for the given reason.
    pub fn new(reason: impl AsRef<str>) -> Self {
        Self(reason.as_ref().into())
    }
}

impl<E: std::error::Error> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::new(error.to_string())
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Runs together the tunings whose `shared` part is equal, and returns the outcomes in their order.
///
/// `run` gets that part and each tuning's `own` part. A failure of the whole group is each member's.
fn in_groups<Tuning, Shared: PartialEq, Own>(
    tunings: &[Tuning],
    split: impl Fn(&Tuning) -> Result<(Shared, Own), Failure>,
    run: impl Fn(&Shared, &[Own]) -> Result<Vec<Outcomes>, Failure>,
) -> Vec<Outcomes> {
    let mut outcomes: Vec<Outcomes> = vec![Ok(Vec::new()); tunings.len()];
    let mut groups: Vec<(Shared, Vec<usize>, Vec<Own>)> = Vec::new();
    for (position, tuning) in tunings.iter().enumerate() {
        match split(tuning) {
            Err(failure) => outcomes[position] = Err(failure),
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
        let found = run(&shared, &owns).unwrap_or_else(|failure| vec![Err(failure); owns.len()]);
        positions.into_iter().zip(found).for_each(|(position, found)| outcomes[position] = found);
    }
    outcomes
}
