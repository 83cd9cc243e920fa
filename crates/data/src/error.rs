//! A problem with a file.

use std::fmt::Display;
use std::path::Path;

/// A problem with a file, which the message names.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{file}: {problem}")]
pub struct Error {
    file: String,
    problem: String,
}

impl Error {
    /// A `problem` with the file at `path`.
    #[doc(hidden)]
    pub fn new(path: impl AsRef<Path>, problem: impl Display) -> Self {
        Self { file: path.as_ref().display().to_string(), problem: problem.to_string() }
    }
}
