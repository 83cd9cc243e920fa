//! From a file's bytes to its columns. The format is told from the bytes, never from the name.

mod archive;
pub(crate) mod decode;
mod delimited;
mod layout;
pub(crate) mod moments;
mod opendocument;
mod parquet;
mod r;
mod records;
mod stata;
mod workbook;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use varcoef_syntax::{ErrorCode, Message, Piece, message};

use super::{Cells, Decimal, Table};
use archive::Compression;

const MOST_BYTES: u64 = 4 << 30;
const MOST_ROWS: usize = 20_000_000;
const MOST_COLUMNS: usize = 20_000;

/// While a file is read, its bytes, its text and its cells are all in memory.
const COPIES: u64 = 3;

/// A compressed file may be in a zip archive, but nothing lies deeper.
const MOST_LAYERS: usize = 2;

pub(super) const SHEET: Piece = Piece::Argument("sheet");

type Read<T> = Result<T, Message>;

#[derive(Clone, Copy)]
enum Format {
    Compressed(Compression),
    Zip,
    Workbook,
    Parquet,
    Stata,
    R,
    Text,
}

impl Format {
    fn of(bytes: &[u8]) -> Self {
        match bytes {
            [b'P', b'K', 3 | 5, 4 | 6, ..] if workbook::is_zipped_workbook(bytes) => Self::Workbook,
            [b'P', b'K', 3 | 5, 4 | 6, ..] => Self::Zip,
            [0xd0, 0xcf, 0x11, 0xe0, ..] => Self::Workbook,
            [b'P', b'A', b'R', b'1', ..] => Self::Parquet,
            _ if stata::has_signature(bytes) => Self::Stata,
            _ if r::has_signature(bytes) => Self::R,
            _ => Compression::of(bytes).map_or(Self::Text, Self::Compressed),
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Compressed(compression) => compression.name(),
            Self::Zip => "zip",
            Self::Workbook => "Excel",
            Self::Parquet => "Parquet",
            Self::Stata => "Stata",
            Self::R => "R",
            Self::Text => "text",
        }
    }

    fn damaged(self, cause: impl std::fmt::Display) -> Message {
        format!("the {} file cannot be read: {cause}", self.name()).into()
    }

    /// The readers of binary formats meet some kinds of damage with a panic.
    fn guarded<T>(self, read: impl FnOnce() -> Read<T>) -> Read<T> {
        catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err(self.damaged("it is damaged")))
    }
}

/// How large a file's contents may be.
#[derive(Clone, Copy)]
struct Budget {
    memory: u64,
}

impl Budget {
    fn of(table: &Table) -> Self {
        Self { memory: table.options.most_bytes.or_else(crate::available_memory).unwrap_or(u64::MAX) }
    }

    fn bytes(self) -> u64 {
        MOST_BYTES.min(self.memory / COPIES)
    }

    /// Refuses contents of this many bytes, unpacked.
    fn check(self, bytes: u64) -> Read<()> {
        if bytes > MOST_BYTES {
            return Err(format!("its contents are larger than the limit of {} GB", MOST_BYTES >> 30).into());
        } else if bytes > self.bytes() {
            let problem = format!(
                "reading it would need more memory than the limit of {:.3} GB; ",
                self.memory as f64 / 1e9
            );
            return Err(message!(problem, Piece::Argument("max_memory"), " sets another")
                .coded(ErrorCode::OutOfMemory));
        }
        Ok(())
    }

    /// Refuses a table past the limits, or one whose `kept` columns do not fit.
    fn check_table(self, rows: usize, columns: usize, kept: usize) -> Read<()> {
        match (rows > MOST_ROWS, columns > MOST_COLUMNS) {
            (true, _) => Err(format!("there are more rows than the limit of {MOST_ROWS}").into()),
            (_, true) => {
                Err(format!("its {columns} columns are more than the limit of {MOST_COLUMNS}").into())
            }
            _ => self.check((rows * kept * size_of::<f64>()) as u64),
        }
    }
}

/// Fills `table` from a file, or from a folder of Parquet parts.
pub(super) fn read_path(path: &Path, table: &mut Table) -> Read<()> {
    let budget = Budget::of(table);
    if path.is_dir() {
        let read = || parquet::read_folder(path, &table.options, budget).map(|frame| frame.fill(table));
        return Format::Parquet.guarded(read);
    }
    read_layer(&contents(path, 0, budget)?, table, budget, 0)
}

/// A file's bytes, if they fit the budget beside those that are `held` already.
fn contents(path: &Path, held: usize, budget: Budget) -> Read<Vec<u8>> {
    budget.check(held as u64 + std::fs::metadata(path).map_or(0, |file| file.len()))?;
    std::fs::read(path).map_err(|error| error.to_string().into())
}

/// Fills `table` from `bytes`.
pub(super) fn read(bytes: &[u8], table: &mut Table) -> Read<()> {
    read_layer(bytes, table, Budget::of(table), 0)
}

fn read_layer(bytes: &[u8], table: &mut Table, budget: Budget, depth: usize) -> Read<()> {
    budget.check(bytes.len() as u64)?;
    let format = Format::of(bytes);
    let read = || match format {
        Format::Compressed(_) | Format::Zip if depth == MOST_LAYERS => {
            Err("it is an archive in an archive".into())
        }
        Format::Compressed(compression) => {
            read_layer(&compression.unpack(bytes, budget)?, table, budget, depth + 1)
        }
        Format::Zip => read_layer(&archive::member(bytes, table, budget)?, table, budget, depth + 1),
        Format::Workbook => workbook::read(bytes, table, budget),
        Format::Parquet => parquet::read(bytes, &table.options, budget).map(|frame| frame.fill(table)),
        Format::Stata => stata::read(bytes, &table.options, budget).map(|frame| frame.fill(table)),
        Format::R => r::read(bytes, table, budget).map(|frame| frame.fill(table)),
        Format::Text => {
            let (text, remark) = decode::file(bytes, decode::given(&table.options)?)?;
            table.remarks.extend(remark);
            delimited::read(&text, None, table, budget)
        }
    };
    format.guarded(read)
}

/// The columns of a format that knows their types.
struct Frame {
    rows: usize,
    columns: Vec<(String, Cells)>,
}

impl Frame {
    fn fill(self, table: &mut Table) {
        table.rows = self.rows;
        (table.names, table.columns) = self.columns.into_iter().unzip();
        table.usual_decimal = Some(Decimal::Point);
    }
}

/// The one of several tables, here called a `noun`, that the option `sheet` gives by name or by number from 1.
///
/// Without that option it is the only one that `holds_data`. The choice is added to the table's name.
fn choose(
    table: &mut Table,
    noun: &str,
    names: &[String],
    mut holds_data: impl FnMut(usize) -> bool,
) -> Read<usize> {
    let listed = |positions: &[usize]| {
        positions.iter().map(|&k| format!("`{}`", names[k])).collect::<Vec<_>>().join(", ")
    };
    let all: Vec<usize> = (0..names.len()).collect();
    let chosen = match table.options.sheet.take() {
        Some(wanted) => {
            let by_name = names.iter().position(|name| name.to_lowercase() == wanted.to_lowercase());
            let by_number =
                wanted.parse::<usize>().ok().and_then(|number| all.get(number.checked_sub(1)?).copied());
            let unknown = || {
                message!(
                    SHEET,
                    format!(": there is no {noun} `"),
                    Piece::value(&wanted),
                    format!("`, only {}", listed(&all))
                )
            };
            by_name.or(by_number).ok_or_else(unknown)?
        }
        None if names.len() == 1 => 0,
        None => match all.iter().copied().filter(|&position| holds_data(position)).collect::<Vec<_>>()[..] {
            [only] => only,
            [] if names.is_empty() => return Err(format!("it holds no {noun}").into()),
            [] => {
                return Err(message!(
                    format!("no {noun} seems to hold a table; choose among {} with ", listed(&all)),
                    SHEET
                ));
            }
            ref several => {
                return Err(message!(
                    format!("it holds several tables; choose among {} with ", listed(several)),
                    SHEET
                ));
            }
        },
    };
    if names.len() > 1 {
        table.name += &format!(", {noun} {}", names[chosen]);
    }
    Ok(chosen)
}
