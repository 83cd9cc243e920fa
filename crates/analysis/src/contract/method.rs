//! What the Monte Carlo harness asks of an estimator or a test.

use std::sync::Arc;

use varcoef_dgp::{Sample, Shape};
use varcoef_syntax::{Parameter, Settings};

use super::{Description, Failure, Refusal, Rejection};

/// One replication at one tuning: a value, or none, for each of [`Method::outcomes`].
pub type Outcomes = Result<Vec<Option<f64>>, Failure>;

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
}
