//! What the Monte Carlo harness asks of an estimator or a test.

use std::any::Any;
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

/// Why a method cannot run on a design.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Refusal {
    blames: &'static [&'static str],
    message: String,
}

impl Refusal {
    /// The message is shown at the first of the settings in `blames` that the experiment sets.
    pub fn new(blames: &'static [&'static str], message: impl Into<String>) -> Self {
        Self { blames, message: message.into() }
    }

    /// The settings that may be at fault, the likeliest first.
    #[doc(hidden)]
    pub fn blames(&self) -> &'static [&'static str] {
        self.blames
    }
}

impl From<Diagnostic> for Refusal {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::new(&[], diagnostic.message())
    }
}

/// Why one replication has no outcomes. Failures are counted by their text.
#[derive(Clone, Debug)]
pub struct Failure(Arc<(String, Option<varcoef_models::Error>)>);

impl Failure {
    /// A failure for the given reason.
    pub fn new(reason: impl Into<String>) -> Self {
        Self(Arc::new((reason.into(), None)))
    }

    /// The error behind it, from which a message can name the user's own columns.
    pub(crate) fn cause(&self) -> Option<&varcoef_models::Error> {
        self.0.1.as_ref()
    }
}

impl<E: std::error::Error + 'static> From<E> for Failure {
    fn from(error: E) -> Self {
        Self(Arc::new((error.to_string(), (&error as &dyn Any).downcast_ref().cloned())))
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.0.fmt(f)
    }
}
