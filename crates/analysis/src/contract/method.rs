//! What the Monte Carlo harness asks of an estimator or a test.

use std::sync::Arc;

use varcoef_dgp::{Sample, Shape};
use varcoef_syntax::{Parameter, Settings};

use super::{Band, Description, Failure, Procedure, Refusal, Rejection};

/// One replication at one tuning: a value, or none, for each of [`Method::outcomes`].
pub type Outcomes = Result<Vec<Option<f64>>, Failure>;

/// One regressor's estimated and true coefficient along the first smoothing variable.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CurveBesideTruth {
    /// The smoothing variable's values, rising.
    pub at: Vec<f64>,
    /// The true coefficient at each.
    pub truth: Vec<f64>,
    /// The estimate at each, unless the data there are too sparse.
    pub bands: Vec<Option<Band>>,
}

/// Anything that an experiment can run on a sample.
///
/// Every [`crate::Test`] and [`crate::Estimator`] becomes one. Implement it directly only for outcomes of another kind.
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

    /// Refuses, before any work, an outcome that this tuning never yields.
    fn check_outcome(&self, _shape: &Shape, _tuning: &Settings, _outcome: &str) -> Result<(), Refusal> {
        Ok(())
    }

    /// Refuses, before any work, a shape or a tuning at which it has no [`Method::curves`].
    fn check_curves(&self, _shape: &Shape, _tuning: &Settings) -> Result<(), Refusal> {
        Err(no_curves(self.name()))
    }

    /// Each regressor's curve on a simulated sample.
    fn curves(
        &self,
        _sample: &Sample,
        _tuning: &Settings,
        _seed: u64,
    ) -> Result<Vec<CurveBesideTruth>, Failure> {
        Err(no_curves(self.name()).into())
    }

    /// The same method put to other work, each with outcomes of its own. An experiment that asks for one of those
    /// outcomes gets that use, so a run pays only for what it reads.
    fn further_uses(&self) -> &[Arc<dyn Method>] {
        &[]
    }

    /// When its p-values reject at this tuning.
    fn rejection(&self, _tuning: &Settings) -> Rejection {
        Rejection::AtMost
    }

    /// How to take its sample from a table, if it can run on one.
    fn description(&self) -> Option<&Description> {
        None
    }

    /// Whose procedure it follows, if it is a built-in method.
    fn procedure(&self) -> Option<Procedure> {
        self.description()?.procedure
    }
}

pub(crate) fn no_curves(method: &str) -> Refusal {
    Refusal::new(&["method"], format!("`{method}` gives no curves to draw"))
}
