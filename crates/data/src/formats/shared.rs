//! What the readers of all formats share: limits on size, the words for damage, and the choice among several tables.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use varcoef_syntax::{ErrorCode, Message, Piece, message};

use crate::table::{Cells, Decimal, Table};

const MOST_BYTES: u64 = 4 << 30;
pub(super) const MOST_ROWS: usize = 20_000_000;
const MOST_COLUMNS: usize = 20_000;

/// While a file is read, its bytes, its text and its cells are all in memory.
const COPIES: u64 = 3;

pub(super) const SHEET: Piece = Piece::Argument("sheet");

pub(super) type Read<T> = Result<T, Message>;

pub(super) fn damaged(format: &str, cause: impl std::fmt::Display) -> Message {
    format!("the {format} file cannot be read: {cause}").into()
}

/// The readers of binary formats meet some kinds of damage with a panic.
pub(super) fn guarded<T>(format: &str, read: impl FnOnce() -> Read<T>) -> Read<T> {
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err(damaged(format, "it is damaged")))
}

/// How large a file's contents may be.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    pub memory: u64,
}

impl Budget {
    pub fn of(table: &Table) -> Self {
        Self { memory: table.options.most_bytes.or_else(crate::available_memory).unwrap_or(u64::MAX) }
    }

    pub fn bytes(self) -> u64 {
        MOST_BYTES.min(self.memory / COPIES)
    }

    /// Refuses contents of this many bytes, unpacked.
    pub fn check(self, bytes: u64) -> Read<()> {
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
    pub fn check_table(self, rows: usize, columns: usize, kept: usize) -> Read<()> {
        match (rows > MOST_ROWS, columns > MOST_COLUMNS) {
            (true, _) => Err(format!("there are more rows than the limit of {MOST_ROWS}").into()),
            (_, true) => {
                Err(format!("its {columns} columns are more than the limit of {MOST_COLUMNS}").into())
            }
            _ => self.check((rows * kept * size_of::<f64>()) as u64),
        }
    }
}

/// A file's bytes, if they fit the budget beside those that are `held` already.
pub(super) fn contents(path: &Path, held: usize, budget: Budget) -> Read<Vec<u8>> {
    budget.check(held as u64 + std::fs::metadata(path).map_or(0, |file| file.len()))?;
    std::fs::read(path).map_err(|error| error.to_string().into())
}

/// The columns of a format that knows their types.
pub(super) struct TypedColumns {
    pub rows: usize,
    pub columns: Vec<(String, Cells)>,
}

impl TypedColumns {
    pub fn fill(self, table: &mut Table) {
        table.rows = self.rows;
        (table.names, table.columns) = self.columns.into_iter().unzip();
        table.usual_decimal = Some(Decimal::Point);
    }
}

/// The one of several tables, here called a `noun`, that the option `sheet` gives by name or by number from 1.
///
/// Without that option it is the only one that `holds_data`. The choice is added to the table's name.
pub(super) fn choose(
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
