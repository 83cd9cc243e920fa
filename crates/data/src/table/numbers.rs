//! Numbers with a decimal point or a decimal comma, and any marks between their thousands.

use varcoef_syntax::{Message, Piece, message};

use super::{Cells, Table, either, quoted};
use crate::Result;

/// The decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decimal {
    /// `1,234.5`.
    Point,
    /// `1.234,5`.
    Comma,
}

impl Decimal {
    fn read(self, cell: &str) -> Option<f64> {
        let (mark, other) = if self == Self::Point { ('.', ',') } else { (',', '.') };
        let plain = |text: &str| text.parse::<f64>().ok().filter(|number| number.is_finite());
        if (self == Self::Point || !cell.contains('.'))
            && let Some(number) = plain(cell)
        {
            return Some(number);
        }
        // Accountants write a negative number as (1.034) or 1.034-.
        let bracketed = cell.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
        if let Some(size) = bracketed.or(cell.strip_suffix(['-', '−'])).map(str::trim) {
            let is_digits = size.starts_with(|c: char| c.is_ascii_digit() || c == mark)
                && size.ends_with(|c: char| c.is_ascii_digit());
            return is_digits.then(|| self.read(size))?.map(|size| -size);
        }
        let unsigned = cell.strip_prefix(['-', '−', '+']).unwrap_or(cell);
        if !unsigned.starts_with(|c: char| c.is_ascii_digit() || c == mark) {
            return ["false", "true"]
                .iter()
                .position(|word| cell.eq_ignore_ascii_case(word))
                .map(|truth| truth as f64);
        }
        let (whole, fraction) = unsigned.split_once(mark).unwrap_or((unsigned, ""));
        let groups: Vec<&str> =
            whole.split([other, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’']).collect();
        let is_grouped = (1..=3).contains(&groups[0].len())
            && !whole.starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3);
        let are_digits = groups.iter().all(|group| group.bytes().all(|byte| byte.is_ascii_digit()));
        if !are_digits || (groups.len() > 1 && !is_grouped) {
            return None;
        }
        let size = plain(&format!("{}.{}", groups.concat(), fraction.replace('−', "-")))?;
        Some(if cell.starts_with(['-', '−']) { -size } else { size })
    }
}

pub(crate) fn is_number(cell: &str) -> bool {
    Decimal::Point.read(cell).or_else(|| Decimal::Comma.read(cell)).is_some()
}

/// A number, perhaps with a sign of money or per cent.
pub(super) fn is_amount(cell: &str) -> bool {
    is_number(cell.replace(['$', '€', '£', '¥', '₹', '%'], "").trim())
}

/// The one mark with which a cell is a number, if there is just one.
pub(crate) fn evidence(cell: &str) -> Option<Decimal> {
    if !cell.bytes().any(|byte| matches!(byte, b'.' | b',')) {
        return None;
    }
    match (Decimal::Point.read(cell), Decimal::Comma.read(cell)) {
        (Some(_), None) => Some(Decimal::Point),
        (None, Some(_)) => Some(Decimal::Comma),
        _ => None,
    }
}

impl Table {
    /// A column as finite numbers, with NaN for a missing one.
    pub fn numbers(&self, column: usize) -> Result<Vec<f64>> {
        let mut numbers = match &self.columns[column] {
            Cells::Numbers(numbers) | Cells::Labelled { numbers, .. } | Cells::Times(_, Some(numbers)) => {
                numbers.clone()
            }
            _ => self.parse_numbers(column)?,
        };
        if let Some(row) = numbers.iter().position(|number| number.is_infinite()) {
            return Err(self.cell_error(column, row, "the number is infinite"));
        }
        let is_single = !self.options.missing.is_empty()
            && numbers.iter().all(|&x| x.is_nan() || f64::from(x as f32) == x);
        for code in self.options.missing.iter().filter_map(|code| code.parse::<f64>().ok()) {
            let single = f64::from(code as f32);
            // In single precision -99.99 is -99.98999786..., which a text file may have to eight digits.
            let is_code = |number: f64| match code.fract() {
                0.0 => number == code || (is_single && number == single),
                _ => number == code || (number - single).abs() <= 3e-8 * code.abs(),
            };
            numbers.iter_mut().filter(|number| is_code(**number)).for_each(|number| *number = f64::NAN);
        }
        Ok(numbers)
    }

    fn parse_numbers(&self, column: usize) -> Result<Vec<f64>> {
        let cells = self.cells(column)?;
        let mut present = cells.clone().enumerate().filter(|(_, cell)| !self.is_missing(cell));
        let shown = present.find_map(|(row, cell)| Some((row, evidence(&cell)?, cell)));
        let decimal =
            self.options.decimal.or(shown.as_ref().map(|(_, mark, _)| *mark)).or(self.usual_decimal);
        // Semicolons go with decimal commas, so only in such a file may a point mark the thousands.
        let is_ambiguous = |cell: &str| {
            decimal.is_none() && (cell.contains(',') || (cell.contains('.') && self.is_semicolon_separated))
        };
        let number = |row: usize, cell: &str| {
            let problem: Message = match decimal.unwrap_or(Decimal::Point).read(cell) {
                _ if self.is_missing(cell) => return Ok(f64::NAN),
                Some(_) if is_ambiguous(cell) => message!(
                    "could have a decimal mark or a thousands mark; say which with ",
                    either("decimal", ["point", "comma"])
                ),
                Some(number) => return Ok(number),
                None if !is_number(cell) => message!(
                    "is not a number; if it stands for a missing value, name it with ",
                    Piece::Argument("missing")
                ),
                None => message!("has another decimal mark than ").then(match &shown {
                    Some((first, _, example)) if self.options.decimal.is_none() => {
                        message!(quoted(example), " on ", self.place(*first))
                    }
                    _ => message!(Piece::Argument("decimal"), " names"),
                }),
            };
            Err(self.cell_error(column, row, message!(quoted(cell), " ", problem)))
        };
        let mut numbers = Vec::with_capacity(self.rows);
        for (row, cell) in cells.enumerate() {
            numbers.push(number(row, &cell)?);
        }
        Ok(numbers)
    }
}
