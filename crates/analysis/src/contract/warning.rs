//! Reasons for caution about a result.

use varcoef_syntax::Message;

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
