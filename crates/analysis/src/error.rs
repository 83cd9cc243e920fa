//! Why a table cannot be analysed.

use varcoef_syntax::{Diagnostic, Message, Vocabulary};

/// Why a table cannot be analysed as asked.
///
/// It names no flag. [`Error::worded`] puts it in a front end's words, and [`Error::parts`] gives the argument,
/// the column, the row and the value at fault.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A mistake in the model or the options.
    #[error(transparent)]
    Input(#[from] Diagnostic),
    /// A problem with the table or with the numbers in it.
    #[error(transparent)]
    Data(#[from] varcoef_data::Error),
    /// The observer stopped the work.
    #[error("the work was cancelled")]
    Cancelled,
}

/// The result of anything in this crate that can refuse its input.
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// What is wrong, in its parts. A column's role is the argument that [`crate::Role::name`] gives.
    pub fn parts(&self) -> Option<&Message> {
        match self {
            Self::Input(mistake) => Some(mistake.parts()),
            Self::Data(problem) => Some(problem.parts()),
            Self::Cancelled => None,
        }
    }

    /// The error in a front end's words.
    pub fn worded(&self, vocabulary: &dyn Vocabulary) -> String {
        match self {
            Self::Input(mistake) => mistake.worded(vocabulary),
            Self::Data(problem) => problem.worded(vocabulary),
            Self::Cancelled => self.to_string(),
        }
    }

    pub(crate) fn input(mistake: impl Into<Message>) -> Self {
        Self::Input(Diagnostic::saying(mistake.into()))
    }

    /// Records the argument at fault.
    pub(crate) fn about(self, argument: &'static str) -> Self {
        match self {
            Self::Input(mistake) => mistake.about(argument).into(),
            Self::Data(problem) => problem.about(argument).into(),
            Self::Cancelled => self,
        }
    }
}
