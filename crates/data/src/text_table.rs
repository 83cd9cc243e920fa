//! Small CSV files whose cells stay text, so that a key is spelt the same wherever it is written.

use std::path::Path;

use crate::{Error, Result, write_file};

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

    /// Parses the CSV `text` of the file called `name`. Cells are trimmed.
    pub fn parse(name: impl AsRef<Path>, text: &str) -> Result<Self> {
        let failed = |error: csv::Error| Error::new(&name, error);
        let mut reader = csv::ReaderBuilder::new().trim(csv::Trim::All).from_reader(text.as_bytes());
        let mut table = Self::new(reader.headers().map_err(failed)?);
        for record in reader.records() {
            table.rows.push(record.map_err(failed)?.iter().map(str::to_owned).collect());
        }
        Ok(table)
    }

    /// Writes the table as CSV.
    pub fn write(&self, path: &Path) -> Result<()> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        for row in [&self.header].into_iter().chain(&self.rows) {
            writer.write_record(row).map_err(|error| Error::new(path, error))?;
        }
        write_file(path, writer.into_inner().map_err(|error| Error::new(path, error))?)
    }
}
