//! What can go wrong: a method is refused before any work, fails on one sample, or calls for caution.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use varcoef_models::Caution;
use varcoef_syntax::{Diagnostic, Message, Piece, message};

/// Why a method cannot run on a design.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Refusal {
    blames: Vec<&'static str>,
    pub(crate) message: Message,
}

impl Refusal {
    /// The message is shown at the first of the settings in `blames` that the experiment sets.
    pub fn new(blames: &[&'static str], message: impl Into<Message>) -> Self {
        Self { blames: blames.to_vec(), message: message.into() }
    }

    /// The settings that may be at fault, the likeliest first.
    pub fn blames(&self) -> &[&'static str] {
        &self.blames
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

impl From<Failure> for varcoef_models::Error {
    fn from(failure: Failure) -> Self {
        failure.cause().cloned().unwrap_or_else(|| Self::Other(failure.to_string()))
    }
}

/// A reason for caution.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Warning {
    /// Its kind, such as `few_clusters`. A program can rely on the code, while the wording may change.
    pub code: &'static str,
    /// What was found, and what to do about it.
    pub message: Message,
}

impl Warning {
    /// A warning of the kind that `code` names.
    pub fn new(code: &'static str, message: impl Into<Message>) -> Self {
        Self { code, message: message.into() }
    }
}

impl From<&Caution> for Warning {
    /// Adds the code, and any setting that helps.
    fn from(caution: &Caution) -> Self {
        let text = caution.to_string();
        match caution {
            Caution::FewUnitsForErrors | Caution::FewUnitsForDraws(_) => Self::new("few_clusters", text),
            Caution::WiderBandwidth { .. } => Self::new("wider_bandwidth", text),
            Caution::SearchAtLimit { what, .. } => Self::new(
                "search_at_limit",
                message!(text, "; ", Piece::Setting(format!("most_{what}")), " tries more"),
            ),
            Caution::NoFactor => {
                Self::new("no_factor", message!(text, "; set ", Piece::Argument("factors"), " to compare"))
            }
            Caution::Feedback(_) => Self::new("feedback", text),
            _ => Self::new("method", text),
        }
    }
}
