//! Why a method cannot run at all, and why it fails on one sample.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use varcoef_syntax::Diagnostic;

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
