//! Text for a user, whose parts a front end words in its own way.

use std::fmt;

/// Builds a [`Message`] from its pieces, in order.
///
/// ```
/// use varcoef_syntax::{Piece, message};
///
/// let advice = message!("try a larger ", Piece::Argument("bandwidth"));
/// assert_eq!(advice.to_string(), "try a larger `bandwidth`");
/// assert_eq!(advice.argument(), Some("bandwidth"));
/// ```
#[macro_export]
macro_rules! message {
    ($($piece:expr),+ $(,)?) => { $crate::Message::default()$(.then($piece))+ };
}

/// A sentence that keeps apart the arguments, columns, rows and values that it names.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Message {
    pieces: Vec<Piece>,
    /// The argument at fault, where the text itself need not name it.
    subject: Option<&'static str>,
    code: Option<ErrorCode>,
}

/// What kind of error a program has met. JSON, Python and R get its name, as in `unknown_name`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ErrorCode {
    /// A mistake in an argument, an experiment or a process.
    BadInput,
    /// A column, a method, an argument or the like that does not exist.
    UnknownName,
    /// A file that cannot be read or written, or a table whose contents do not suit the model.
    BadData,
    /// The method fails on this sample, as when regressors are collinear.
    MethodFailed,
    /// The work would need more memory than the limit.
    OutOfMemory,
    /// The files of an empirical table are absent.
    MissingData,
    /// A run has not finished, and can be resumed.
    Incomplete,
    /// The caller stopped the work.
    Cancelled,
    /// A figure or a page cannot be drawn.
    CannotDraw,
    /// A defect in varcoef.
    Defect,
}

/// One part of a [`Message`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Piece {
    /// Words that every front end shares.
    Text(String),
    /// An argument of a call, such as `bandwidth` or `max_memory`.
    Argument(&'static str),
    /// An argument with the value to give it.
    ArgumentWith(&'static str, String),
    /// A method's setting that has no argument of its own.
    Setting(String),
    /// Another call, such as `calibrate`.
    Command(&'static str),
    /// A column's name, or an expression over columns.
    Column(String),
    /// A table's row, from 0, and its line if the table was a text file.
    Row(usize, Option<usize>),
    /// A value as it is to be shown.
    Value(String),
}

/// How a front end names what its user typed. The provided methods suit a caller in Rust.
pub trait Vocabulary: fmt::Debug + Sync + std::panic::RefUnwindSafe {
    /// An argument, with the value to give it if there is one.
    fn argument(&self, name: &str, value: Option<&str>) -> String {
        value.map_or_else(|| format!("`{name}`"), |value| format!("`{name} = {value}`"))
    }

    /// A method's setting.
    fn setting(&self, name: &str) -> String {
        format!("the setting `{name}`")
    }

    /// Another call.
    fn command(&self, name: &str) -> String {
        format!("`{name}`")
    }

    /// A row, counted from 0, with its line in a text file.
    fn row(&self, row: usize, line: Option<usize>) -> String {
        line.map_or_else(|| format!("row {}", row + 1), |line| format!("line {line}"))
    }

    /// Where to find all of a result's `part`, such as its curves.
    fn output(&self, part: &str) -> String {
        format!("`{part}`")
    }

    /// Whether a mistake within an argument is underlined, as in a file. If not, one sentence quotes the argument.
    fn underlines(&self) -> bool {
        true
    }
}

/// The words of no front end: arguments by their names, in backticks.
#[derive(Clone, Copy, Debug, Default)]
#[expect(clippy::exhaustive_structs, reason = "callers write it as a value")]
pub struct PlainWords;

impl Vocabulary for PlainWords {}

impl Message {
    /// This message and then `more`.
    #[must_use]
    pub fn then(mut self, more: impl Into<Self>) -> Self {
        let more = more.into();
        self.pieces.extend(more.pieces);
        self.subject = self.subject.or(more.subject);
        self.code = self.code.or(more.code);
        self
    }

    /// Records the kind of error, where that is more exact than the error's type.
    #[must_use]
    pub fn coded(self, code: ErrorCode) -> Self {
        Self { code: Some(code), ..self }
    }

    /// The kind of error, if one is recorded.
    pub fn code(&self) -> Option<ErrorCode> {
        self.code
    }

    /// Records the argument at fault, unless one is recorded.
    #[must_use]
    pub fn about(mut self, argument: &'static str) -> Self {
        self.subject.get_or_insert(argument);
        self
    }

    /// The argument at fault, or failing that the first one named.
    pub fn argument(&self) -> Option<&'static str> {
        self.subject.or_else(|| {
            self.pieces.iter().find_map(|piece| match piece {
                Piece::Argument(name) | Piece::ArgumentWith(name, _) => Some(*name),
                _ => None,
            })
        })
    }

    /// The first column named.
    pub fn column(&self) -> Option<&str> {
        self.pieces
            .iter()
            .find_map(|piece| if let Piece::Column(name) = piece { Some(&**name) } else { None })
    }

    /// The first row named, from 0.
    pub fn row(&self) -> Option<usize> {
        self.pieces.iter().find_map(|piece| if let Piece::Row(row, _) = piece { Some(*row) } else { None })
    }

    /// The first value named.
    pub fn value(&self) -> Option<&str> {
        self.pieces.iter().find_map(|piece| if let Piece::Value(text) = piece { Some(&**text) } else { None })
    }

    /// The text in a front end's words.
    pub fn worded(&self, vocabulary: &dyn Vocabulary) -> String {
        let word = |piece: &Piece| match piece {
            Piece::Text(text) | Piece::Value(text) => text.clone(),
            Piece::Argument(name) => vocabulary.argument(name, None),
            Piece::ArgumentWith(name, value) => vocabulary.argument(name, Some(value)),
            Piece::Setting(name) => vocabulary.setting(name),
            Piece::Command(name) => vocabulary.command(name),
            Piece::Column(name) => format!("`{name}`"),
            Piece::Row(row, line) => vocabulary.row(*row, *line),
        };
        self.pieces.iter().map(word).collect()
    }
}

impl Piece {
    /// A column's name.
    pub fn column(name: &str) -> Self {
        Self::Column(name.to_owned())
    }

    /// A value.
    pub fn value(value: impl fmt::Display) -> Self {
        Self::Value(value.to_string())
    }
}

impl From<Piece> for Message {
    fn from(piece: Piece) -> Self {
        Self { pieces: vec![piece], ..Self::default() }
    }
}

impl From<String> for Message {
    fn from(text: String) -> Self {
        Piece::Text(text).into()
    }
}

impl From<&str> for Message {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.worded(&PlainWords))
    }
}
