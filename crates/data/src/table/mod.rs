//! A user's table, as people save it. Cells stay text until a column is asked for as numbers, labels or times.

mod decode;
mod delimited;
mod layout;
mod numbers;
mod stamp;
mod times;

use std::borrow::Cow;
use std::fmt::Display;
use std::path::Path;

use varcoef_syntax::{Message, Piece, message};

use crate::{Column, Error, Result};
pub use numbers::Decimal;
pub use stamp::DateOrder;
pub use times::Times;

const MOST_BYTES: u64 = 4 << 30;
const MOST_ROWS: usize = 20_000_000;
const MOST_COLUMNS: usize = 20_000;

/// In any letter case.
const MISSING: [&str; 7] = ["", "na", ".", "n/a", "#n/a", "nan", "null"];

/// What a file does not say for itself. The default detects all that it can.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The text encoding, such as `windows-1251`.
    pub encoding: Option<String>,
    /// The decimal mark.
    pub decimal: Option<Decimal>,
    /// Whether `01/02/2024` has its day first.
    pub date_order: Option<DateOrder>,
    /// Further codes for a missing value, such as `-99.99`.
    pub missing: Vec<String>,
    /// In a file of several tables whose rows start with a digit, the one to read, from 1.
    pub block: Option<usize>,
    /// If given, only the columns whose names occur in this text are kept in memory.
    pub mentioned_in: Option<String>,
}

impl ReadOptions {
    pub(crate) fn wants(&self, name: &str) -> bool {
        self.mentioned_in.as_ref().is_none_or(|text| text.to_lowercase().contains(&name.to_lowercase()))
    }
}

/// Named columns of equal length.
#[derive(Clone, Debug, Default)]
pub struct Table {
    name: String,
    names: Vec<String>,
    columns: Vec<Cells>,
    rows: usize,
    /// Each row's line, if the file is text.
    lines: Vec<u32>,
    options: ReadOptions,
    /// What a number that reads both ways means, if the file as a whole tells.
    usual_decimal: Option<Decimal>,
    is_semicolon_separated: bool,
    /// What was guessed or passed over, and the same in plain words.
    remarks: Vec<Message>,
    notes: Vec<String>,
}

#[derive(Clone, Debug)]
pub(crate) enum Cells {
    Text(TextCells),
    /// With the levels in their order.
    Factor(TextCells, Vec<String>),
    /// NaN is a missing one.
    Numbers(Vec<f64>),
    /// With the reason.
    Unread(String),
}

impl Cells {
    fn of(column: Column, rows: usize) -> Self {
        if let Some(flaw) = column.flaw(rows) {
            return Self::Unread(flaw);
        }
        let text = || (0..rows).map(|row| column.text(row)).collect();
        match &column {
            Column::Numbers(values) => {
                Self::Numbers(values.iter().map(|value| value.unwrap_or(f64::NAN)).collect())
            }
            Column::Factor(levels, _) => Self::Factor(text(), levels.clone()),
            _ => Self::Text(text()),
        }
    }
}

/// Cells one after the other, and where each ends.
#[derive(Clone, Debug, Default)]
pub(crate) struct TextCells {
    text: String,
    ends: Vec<usize>,
}

impl TextCells {
    pub fn push(&mut self, cell: &str) {
        self.text.push_str(cell);
        self.ends.push(self.text.len());
    }

    fn get(&self, row: usize) -> &str {
        &self.text[row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]]
    }
}

impl<S: AsRef<str>> FromIterator<Option<S>> for TextCells {
    fn from_iter<I: IntoIterator<Item = Option<S>>>(cells: I) -> Self {
        let mut all = Self::default();
        cells.into_iter().for_each(|cell| all.push(cell.as_ref().map_or("", |cell| cell.as_ref().trim())));
        all
    }
}

impl Table {
    /// Reads a Parquet file, or text with commas, semicolons, tabs or bars between its cells.
    pub fn read(path: &Path, options: &ReadOptions) -> Result<Self> {
        if std::fs::metadata(path).is_ok_and(|file| file.len() > MOST_BYTES) {
            return Err(Error::new(
                path,
                format!("the file is larger than the limit of {} GB", MOST_BYTES >> 30),
            ));
        }
        Self::parse(
            &path.display().to_string(),
            &std::fs::read(path).map_err(|error| Error::new(path, error))?,
            options,
        )
    }

    /// As [`Table::read`], for the contents of the file called `name`.
    pub fn parse(name: &str, bytes: &[u8], options: &ReadOptions) -> Result<Self> {
        let mut table = Self { name: name.to_owned(), options: options.clone(), ..Self::default() };
        if bytes.starts_with(b"PAR1") {
            let (rows, columns) =
                crate::parquet::read(bytes, options, check_size).map_err(|problem| table.error(problem))?;
            (table.rows, (table.names, table.columns)) = (rows, columns.into_iter().unzip());
            table.usual_decimal = Some(Decimal::Point);
        } else {
            let (text, note) =
                decode::decode(bytes, options.encoding.as_deref()).map_err(|problem| table.error(problem))?;
            table.remarks.extend(note);
            delimited::read(&text, &mut table).map_err(|problem| table.error(problem))?;
        }
        table.notes = table.remarks.iter().map(Message::to_string).collect();
        if table.rows == 0 { Err(table.error("there are no rows under the header")) } else { Ok(table) }
    }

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
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The same, for a front end to word.
    pub fn remarks(&self) -> &[Message] {
        &self.remarks
    }

    /// The levels, in their order, of a column that came as categories.
    pub fn levels(&self, column: usize) -> Option<&[String]> {
        if let Cells::Factor(_, levels) = &self.columns[column] { Some(levels) } else { None }
    }

    /// The column of this name, or failing that the one that differs from it only in letter case.
    pub fn find(&self, name: &str) -> Result<Option<usize>> {
        let matching = |is_same: &dyn Fn(&str) -> bool| -> Vec<usize> {
            (0..self.names.len()).filter(|&column| is_same(&self.names[column])).collect()
        };
        let mut found = matching(&|other| other == name);
        if found.is_empty() {
            found = matching(&|other| other.to_lowercase() == name.to_lowercase());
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

    /// A column as identifiers: `007` is not `7`. `None` is a missing one.
    pub fn labels(&self, column: usize) -> Result<Vec<Option<Cow<'_, str>>>> {
        let cells = self.cells(column)?;
        // Among two-letter codes, NA is Namibia or North America.
        let is_code = |cell: &str| cell.len() == 2 && cell.bytes().all(|letter| letter.is_ascii_uppercase());
        let has_codes = cells.iter().any(|cell| cell != "NA" && is_code(cell))
            && cells.iter().all(|cell| cell.is_empty() || is_code(cell));
        Ok(cells
            .into_iter()
            .map(|cell| Some(cell).filter(|cell| !self.is_missing(cell) || (has_codes && cell == "NA")))
            .collect())
    }

    fn cells(&self, column: usize) -> Result<Vec<Cow<'_, str>>> {
        match &self.columns[column] {
            Cells::Text(cells) | Cells::Factor(cells, _) => {
                Ok((0..self.rows).map(|row| cells.get(row).into()).collect())
            }
            Cells::Numbers(values) => Ok(values.iter().map(|value| value.to_string().into()).collect()),
            Cells::Unread(reason) => Err(self.refusal(message!(
                "column ",
                Piece::column(&self.names[column]),
                format!(" {reason}")
            ))),
        }
    }

    fn is_missing(&self, cell: &str) -> bool {
        MISSING.iter().any(|code| cell.eq_ignore_ascii_case(code))
            || self.options.missing.iter().any(|code| code == cell)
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

fn check_size(rows: usize, columns: usize) -> std::result::Result<(), String> {
    match (rows > MOST_ROWS, columns > MOST_COLUMNS) {
        (true, _) => Err(format!("there are more rows than the limit of {MOST_ROWS}")),
        (_, true) => Err(format!("its {columns} columns are more than the limit of {MOST_COLUMNS}")),
        _ => Ok(()),
    }
}

/// A cell in a message: short, and with nothing that a terminal would act on.
fn quoted(cell: &str) -> Message {
    let shown: String = cell.chars().take(40).map(|c| if c.is_control() { '\u{fffd}' } else { c }).collect();
    let ellipsis = if cell.chars().count() > 40 { "…" } else { "" };
    message!("`", Piece::Value(shown + ellipsis), "`")
}

/// The two values of an `argument` that settle an ambiguity.
fn either(argument: &'static str, values: [&str; 2]) -> Message {
    let [first, second] = values.map(|value| Piece::ArgumentWith(argument, value.to_owned()));
    message!(first, " or ", second)
}
