//! A problem with a file or a table.

use std::fmt::Display;
use std::path::Path;

use varcoef_syntax::{Message, Vocabulary};

/// A problem with a file or a table, which the message names.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{file}: {problem}")]
pub struct Error {
    file: String,
    problem: Message,
}

impl Error {
    /// A `problem` with the file at `path`.
    pub fn new(path: impl AsRef<Path>, problem: impl Display) -> Self {
        Self::saying(path, problem.to_string().into())
    }

    /// A `problem` that names arguments, columns, rows or values.
    pub fn saying(path: impl AsRef<Path>, problem: Message) -> Self {
        Self { file: path.as_ref().display().to_string(), problem }
    }

    /// What is wrong, in its parts.
    pub fn parts(&self) -> &Message {
        &self.problem
    }

    /// Records the argument at fault.
    #[must_use]
    pub fn about(self, argument: &'static str) -> Self {
        Self { problem: self.problem.about(argument), ..self }
    }

    /// The file and the problem, in a front end's words.
    pub fn worded(&self, vocabulary: &dyn Vocabulary) -> String {
        format!("{}: {}", self.file, self.problem.worded(vocabulary))
    }

    /// The file and the problem, as one message.
    pub fn into_message(self) -> Message {
        Message::from(self.file).then(": ").then(self.problem)
    }
}
