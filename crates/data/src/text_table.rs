//! Small CSV files whose cells stay text, so that a key is spelt the same wherever it is written.

use std::path::Path;

use crate::{Column, Error, Result, write_file};

/// A header and rows of text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TextTable {
    /// The names of the columns.
    pub header: Vec<String>,
    /// Each row has as many cells as the header.
    pub rows: Vec<Vec<String>>,
}

impl TextTable {
    /// A table without rows.
    pub fn new(header: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { header: header.into_iter().map(Into::into).collect(), rows: Vec::new() }
    }

    /// The table of named columns. Numbers keep all their digits, and a missing value is an empty cell.
    pub fn of_columns(columns: &[(String, Column)]) -> Self {
        let rows = 0..columns.iter().map(|(_, column)| column.len()).max().unwrap_or(0);
        let rows =
            rows.map(|row| columns.iter().map(|(_, column)| column.text(row).unwrap_or_default()).collect());
        Self { rows: rows.collect(), ..Self::new(columns.iter().map(|(name, _)| name)) }
    }

    /// Parses the CSV `text` of the file called `name`. Cells are trimmed.
    pub fn parse(name: impl AsRef<Path>, text: &str) -> Result<Self> {
        let failed = |error: csv::Error| Error::new(&name, error);
        let mut reader = csv::ReaderBuilder::new().trim(csv::Trim::All).from_reader(text.as_bytes());
        let mut table = Self::new(reader.headers().map_err(failed)?.iter().map(unguarded));
        for record in reader.records() {
            table.rows.push(record.map_err(failed)?.iter().map(unguarded).map(str::to_owned).collect());
        }
        Ok(table)
    }

    /// The table as text, with `delimiter` between its cells.
    ///
    /// Text that a spreadsheet would run as a formula gets an apostrophe in front, which [`TextTable::parse`] removes.
    pub fn to_text(&self, delimiter: u8) -> String {
        let mut writer =
            csv::WriterBuilder::new().delimiter(delimiter).flexible(true).from_writer(Vec::new());
        for row in [&self.header].into_iter().chain(&self.rows) {
            let guarded =
                row.iter().map(|cell| if is_formula(cell) { format!("'{cell}") } else { cell.clone() });
            // Writing to memory cannot fail.
            _ = writer.write_record(guarded);
        }
        String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
    }

    /// Writes the table as CSV.
    pub fn write(&self, path: &Path) -> Result<()> {
        write_file(path, self.to_text(b','))
    }
}

fn is_formula(cell: &str) -> bool {
    let bare = cell.trim_start_matches('\'');
    bare.starts_with(['=', '+', '-', '@', '\t', '\r']) && bare.parse::<f64>().is_err()
}

fn unguarded(cell: &str) -> &str {
    if is_formula(cell) { cell.strip_prefix('\'').unwrap_or(cell) } else { cell }
}
