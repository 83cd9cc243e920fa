//! The one error that a front end sees.

use std::fmt;

use serde_json::{Value, json};
use varcoef_syntax::{Diagnostic, ErrorCode, Message, Vocabulary};

/// Why a request has no reply.
#[derive(Clone, Debug)]
pub struct Error {
    code: ErrorCode,
    diagnostic: Diagnostic,
}

/// The result of a request.
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// An error of the kind `code`, unless the `problem` has a code of its own.
    pub fn new(code: ErrorCode, problem: impl Into<Message>) -> Self {
        Self::located(code, Diagnostic::saying(problem.into()))
    }

    fn located(code: ErrorCode, diagnostic: Diagnostic) -> Self {
        Self { code: diagnostic.parts().code().unwrap_or(code), diagnostic }
    }

    /// Its kind.
    pub fn code(&self) -> ErrorCode {
        self.code
    }

    /// Puts the `context` and a colon before what it says.
    #[must_use]
    pub fn after(self, context: impl Into<Message>) -> Self {
        Self { diagnostic: self.diagnostic.after(context), ..self }
    }

    /// The error in a front end's words.
    pub fn worded(&self, vocabulary: &dyn Vocabulary) -> String {
        self.diagnostic.worded(vocabulary)
    }

    /// Its `code` and `message`, and the `argument`, `column` and `row` (from 0) at fault, each of which may be null.
    pub fn report(&self, vocabulary: &dyn Vocabulary) -> Value {
        let parts = self.diagnostic.parts();
        json!({
            "code": self.code,
            "message": self.worded(vocabulary),
            "argument": parts.argument(),
            "column": parts.column(),
            "row": parts.row(),
        })
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.diagnostic.fmt(f)
    }
}

impl std::error::Error for Error {}

impl From<Diagnostic> for Error {
    fn from(mistake: Diagnostic) -> Self {
        Self::located(ErrorCode::BadInput, mistake)
    }
}

impl From<Message> for Error {
    fn from(mistake: Message) -> Self {
        Self::new(ErrorCode::BadInput, mistake)
    }
}

impl From<String> for Error {
    fn from(mistake: String) -> Self {
        Self::new(ErrorCode::BadInput, mistake)
    }
}

impl From<varcoef_data::Error> for Error {
    fn from(problem: varcoef_data::Error) -> Self {
        Self::new(ErrorCode::BadData, problem.into_message())
    }
}

impl From<varcoef_analysis::Error> for Error {
    fn from(error: varcoef_analysis::Error) -> Self {
        match error {
            varcoef_analysis::Error::Input(mistake) => mistake.into(),
            varcoef_analysis::Error::Data(problem) => problem.into(),
            _ => Self::new(ErrorCode::Cancelled, error.to_string()),
        }
    }
}

impl From<varcoef_runner::Error> for Error {
    fn from(error: varcoef_runner::Error) -> Self {
        use varcoef_runner::Error::*;
        match error {
            Input(mistake) => mistake.into(),
            // What these name are an experiment file's settings, and no arguments of the caller's.
            File(_) | Data(_) => Self::new(ErrorCode::BadData, error.to_string()),
            MissingData(needs) => Self::new(ErrorCode::MissingData, needs),
            Incomplete(problem) => Self::new(ErrorCode::Incomplete, problem),
            _ => Self::new(ErrorCode::Cancelled, error.to_string()),
        }
    }
}
