//! A user's table, as people save it. Cells stay text until a column is asked for as numbers, labels or times.

mod cells;
mod labels;
pub(crate) mod numbers;
mod time;

use std::fmt::Display;

use varcoef_syntax::{Message, Piece, message};

use crate::{Column, Error, Result};
use cells::composed;
pub(crate) use cells::{Cells, TextCells};
pub use labels::Identifiers;
pub use numbers::Decimal;
pub use time::{DateOrder, Frequency, Times};

/// In any letter case. None has more than four letters.
const MISSING: [&str; 7] = ["", "na", ".", "n/a", "#n/a", "nan", "null"];

/// What a file does not say for itself. The default detects all that it can.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The text encoding, such as `windows-1251`.
    pub encoding: Option<String>,
    /// What separates the cells of a text file: a comma, a semicolon, a tab or a bar.
    pub delimiter: Option<u8>,
    /// The decimal mark.
    pub decimal: Option<Decimal>,
    /// Whether `01/02/2024` has its day first.
    pub date_order: Option<DateOrder>,
    /// Further codes for a missing value, such as `-99.99`.
    pub missing: Vec<String>,
    /// In a file of several tables whose rows start with a digit, the one to read, from 1.
    pub block: Option<usize>,
    /// In a workbook, an R workspace or a zip archive with several tables, the one to read: its name, or its number from 1.
    pub sheet: Option<String>,
    /// The length of a period in the columns that are read as times.
    pub frequency: Option<Frequency>,
    /// The most memory that reading may need, in bytes. By default, what the machine has available.
    pub most_bytes: Option<u64>,
    /// If given, only the columns whose names occur in this text are kept in memory.
    pub mentioned_in: Option<String>,
}

impl ReadOptions {
    /// Whether the column of this name is among those to keep.
    pub fn wants(&self, name: &str) -> bool {
        self.mentioned_in.as_ref().is_none_or(|text| folded(text).contains(&folded(name)))
    }
}

/// Named columns of equal length.
#[derive(Clone, Debug, Default)]
pub struct Table {
    pub(crate) name: String,
    pub(crate) names: Vec<String>,
    pub(crate) columns: Vec<Cells>,
    pub(crate) rows: usize,
    /// Each row's line, if the file is text.
    pub(crate) lines: Vec<u32>,
    pub(crate) options: ReadOptions,
    /// What a number that reads both ways means, if the file as a whole tells.
    pub(crate) usual_decimal: Option<Decimal>,
    pub(crate) is_semicolon_separated: bool,
    /// What was guessed or passed over.
    pub(crate) remarks: Vec<Message>,
}

impl Table {
    /// A table of typed columns in memory, called `name` in messages.
    ///
    /// They must be of one length. A shorter one is refused, by its name, as soon as it is used.
    pub fn new(name: &str, columns: Vec<(String, Column)>) -> Self {
        let rows = columns.iter().map(|(_, column)| column.len()).max().unwrap_or(0);
        let (names, columns) =
            columns.into_iter().map(|(name, column)| (name, Cells::of(column, rows))).unzip();
        Self {
            name: name.to_owned(),
            names,
            columns,
            rows,
            usual_decimal: Some(Decimal::Point),
            ..Self::default()
        }
    }

    /// Sets how the cells of a table in memory are read: its codes for missing values, its dates and its frequency.
    #[must_use]
    pub fn with_options(self, options: &ReadOptions) -> Self {
        Self { options: options.clone(), ..self }
    }

    /// The file's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The columns' names.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// What was guessed or passed over in reading the file.
    pub fn remarks(&self) -> &[Message] {
        &self.remarks
    }

    /// The levels, in their order, of a column that came as categories.
    pub fn levels(&self, column: usize) -> Option<&[String]> {
        match &self.columns[column] {
            Cells::Categories(_, levels) | Cells::Labelled { levels, .. } if !levels.is_empty() => {
                Some(levels)
            }
            _ => None,
        }
    }

    /// Whether the file or the data frame declares a column as text or as categories.
    pub fn is_text(&self, column: usize) -> bool {
        matches!(self.columns[column], Cells::Categories(..))
    }

    /// Whether a column stands for categories. Its declared type decides, and without one its cells do.
    pub fn is_categorical(&self, column: usize) -> bool {
        match &self.columns[column] {
            // Numbers with a stray word or a currency sign must not become hundreds of dummies.
            Cells::Untyped(_) => self.present_cells(column).is_ok_and(|mut cells| {
                cells.clone().next().is_some() && !cells.any(|cell| numbers::is_amount(&cell))
            }),
            _ => self.is_text(column) || self.levels(column).is_some(),
        }
    }

    /// The column of this name, or failing that the one that differs from it only in letter case.
    pub fn find(&self, name: &str) -> Result<Option<usize>> {
        let matching = |is_same: &dyn Fn(&str) -> bool| -> Vec<usize> {
            (0..self.names.len()).filter(|&column| is_same(&self.names[column])).collect()
        };
        let mut found = matching(&|other| other == name);
        if found.is_empty() {
            found = matching(&|other| folded(other) == folded(name));
        }
        match found[..] {
            [first, second, ..] => {
                Err(self.error(format!("columns {} and {} are both called `{name}`", first + 1, second + 1)))
            }
            _ => Ok(found.pop()),
        }
    }

    /// A row as a message names it: `line 12`, or `row 11` where there are no lines.
    pub fn place(&self, row: usize) -> Message {
        Piece::Row(row, self.lines.get(row).map(|&line| line as usize)).into()
    }

    /// A problem with the table that names arguments, columns, rows or values.
    pub fn refusal(&self, problem: Message) -> Error {
        Error::saying(&self.name, problem)
    }

    /// A problem with the file.
    pub fn error(&self, problem: impl Display) -> Error {
        Error::new(&self.name, problem)
    }

    /// A column's cells, unless it holds numbers alone.
    fn text(&self, column: usize) -> Result<Option<&TextCells>> {
        match &self.columns[column] {
            Cells::Untyped(text)
            | Cells::Categories(text, _)
            | Cells::Labelled { text, .. }
            | Cells::Times(text, _) => Ok(Some(text)),
            Cells::Numbers(_) => Ok(None),
            Cells::Unread(reason) => Err(self.refusal(message!(
                "column ",
                Piece::column(&self.names[column]),
                format!(" {reason}")
            ))),
        }
    }

    pub(crate) fn is_missing(&self, cell: &str) -> bool {
        (cell.len() <= 4 && MISSING.iter().any(|code| cell.eq_ignore_ascii_case(code)))
            || self.is_named_missing(cell)
    }

    /// Whether `cell` is one of the user's own codes for a missing value.
    fn is_named_missing(&self, cell: &str) -> bool {
        self.options.missing.iter().any(|code| code == cell)
    }

    fn cell_error(&self, column: usize, row: usize, problem: impl Into<Message>) -> Error {
        self.refusal(message!(
            self.place(row),
            ", column ",
            Piece::column(&self.names[column]),
            ": ",
            problem
        ))
    }
}

/// A name as it is compared when its exact spelling is not found.
fn folded(name: &str) -> String {
    composed(name.into()).to_lowercase()
}

/// A cell in a message: short, and with nothing that a terminal would act on.
pub(crate) fn quoted(cell: &str) -> Message {
    let shown: String = cell.chars().take(40).map(|c| if c.is_control() { '\u{fffd}' } else { c }).collect();
    let ellipsis = if cell.chars().count() > 40 { "…" } else { "" };
    message!("`", Piece::Value(shown + ellipsis), "`")
}

/// The two values of an `argument` that settle an ambiguity.
fn either(argument: &'static str, values: [&str; 2]) -> Message {
    let [first, second] = values.map(|value| Piece::ArgumentWith(argument, value.to_owned()));
    message!(first, " or ", second)
}
