//! From a file's bytes to its columns. The format is told from the bytes, never from the name.

mod archive;
pub(crate) mod decode;
mod delimited;
mod layout;
mod parquet;
mod r;
mod shared;
mod stata;
mod workbook;

use std::path::Path;

use varcoef_syntax::message;

use crate::{ReadOptions, Result, Table};
use archive::Compression;
use shared::{Budget, Read, SHEET, contents, guarded};

/// A compressed file may be in a zip archive, but nothing lies deeper.
const MOST_LAYERS: usize = 2;

impl Table {
    /// Reads text with commas, semicolons, tabs or bars between its cells, or a Parquet, Stata, Excel or R file. Any of
    /// them may be compressed or in a zip archive. A folder holds the parts of one Parquet table.
    pub fn read(path: &Path, options: &ReadOptions) -> Result<Self> {
        Self::filled(&path.display().to_string(), options, |table, budget| match path.is_dir() {
            true => guarded("Parquet", || parquet::read_folder(path, options, budget))
                .map(|frame| frame.fill(table)),
            false => fill(&contents(path, 0, budget)?, table, budget, 0),
        })
    }

    /// Reads the contents of the file called `name`, in any format that [`Table::read`] takes.
    pub fn parse(name: &str, bytes: &[u8], options: &ReadOptions) -> Result<Self> {
        Self::filled(name, options, |table, budget| fill(bytes, table, budget, 0))
    }

    fn filled(
        name: &str,
        options: &ReadOptions,
        fill: impl FnOnce(&mut Self, Budget) -> Read<()>,
    ) -> Result<Self> {
        let mut table = Self { name: name.to_owned(), options: options.clone(), ..Self::default() };
        let budget = Budget::of(&table);
        fill(&mut table, budget).map_err(|problem| table.refusal(problem))?;
        if table.options.sheet.is_some() {
            return Err(table.refusal(message!(SHEET, " has no effect: the file holds one table")));
        }
        if table.rows == 0 { Err(table.error("there are no rows under the header")) } else { Ok(table) }
    }
}

/// Fills `table` from `bytes`, which have been unpacked `depth` times.
fn fill(bytes: &[u8], table: &mut Table, budget: Budget, depth: usize) -> Read<()> {
    budget.check(bytes.len() as u64)?;
    let is_zip = matches!(bytes, [b'P', b'K', 3 | 5, 4 | 6, ..]);
    let compression = Compression::of(bytes);
    if bytes.starts_with(&[0xd0, 0xcf, 0x11, 0xe0]) || (is_zip && workbook::is_zipped_workbook(bytes)) {
        guarded("Excel", || workbook::read(bytes, table, budget))
    } else if (is_zip || compression.is_some()) && depth == MOST_LAYERS {
        Err("it is an archive in an archive".into())
    } else if is_zip {
        fill(&guarded("zip", || archive::member(bytes, table, budget))?, table, budget, depth + 1)
    } else if let Some(compression) = compression {
        fill(&guarded(compression.name(), || compression.unpack(bytes, budget))?, table, budget, depth + 1)
    } else if bytes.starts_with(b"PAR1") {
        guarded("Parquet", || parquet::read(bytes, &table.options, budget)).map(|frame| frame.fill(table))
    } else if stata::has_signature(bytes) {
        guarded("Stata", || stata::read(bytes, &table.options, budget)).map(|frame| frame.fill(table))
    } else if r::has_signature(bytes) {
        guarded("R", || r::read(bytes, table, budget)).map(|frame| frame.fill(table))
    } else {
        let (text, remark) = decode::file(bytes, decode::given(&table.options)?)?;
        table.remarks.extend(remark);
        guarded("text", || delimited::read(&text, None, table, budget))
    }
}
