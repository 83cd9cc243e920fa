//! A typed column in memory.

use crate::dates::day;

/// A column's values; `None` is a missing one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Column {
    /// Floating-point numbers.
    Numbers(Vec<Option<f64>>),
    /// Text. As a regressor it is categories, whatever its labels look like.
    Text(Vec<Option<String>>),
    /// Cells of no one type, which are read as those of a text file are.
    Untyped(Vec<Option<String>>),
    /// Whole numbers. As identifiers they keep all their digits.
    Integers(Vec<Option<i64>>),
    /// Truth values, which count as 0 and 1.
    Booleans(Vec<Option<bool>>),
    /// Dates, as days since 1 January 1970.
    Dates(Vec<Option<i32>>),
    /// Categories: the levels in their order, and each row's position among them.
    Factor(Vec<String>, Vec<Option<usize>>),
    /// Times as a text file spells them, and the numbers that stand for them in arithmetic, if any do.
    Times(Vec<Option<String>>, Option<Vec<Option<f64>>>),
}

impl Column {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Numbers(values) => values.len(),
            Self::Text(cells) | Self::Untyped(cells) | Self::Times(cells, _) => cells.len(),
            Self::Integers(values) => values.len(),
            Self::Booleans(values) => values.len(),
            Self::Dates(days) => days.len(),
            Self::Factor(_, codes) => codes.len(),
        }
    }

    /// A value as a text file would hold it. `None` if it is missing, or past the column's end.
    pub(crate) fn text(&self, row: usize) -> Option<String> {
        match self {
            Self::Numbers(values) => values.get(row)?.map(|value| value.to_string()),
            Self::Text(cells) | Self::Untyped(cells) | Self::Times(cells, _) => cells.get(row)?.clone(),
            Self::Integers(values) => values.get(row)?.map(|value| value.to_string()),
            Self::Booleans(values) => values.get(row)?.map(|value| value.to_string()),
            Self::Dates(days) => day((*days.get(row)?)?.into()),
            Self::Factor(levels, codes) => levels.get((*codes.get(row)?)?).cloned(),
        }
    }

    /// Why the column cannot be one of a table of `rows` rows, if it cannot.
    pub(crate) fn flaw(&self, rows: usize) -> Option<String> {
        if self.len() != rows {
            return Some(format!("has {} values, and the longest column has {rows}", self.len()));
        }
        let (row, expected) = match self {
            Self::Dates(days) => (
                days.iter().position(|count| count.is_some_and(|count| day(count.into()).is_none()))?,
                "date",
            ),
            Self::Factor(levels, codes) => {
                (codes.iter().position(|code| code.is_some_and(|code| code >= levels.len()))?, "level")
            }
            Self::Times(_, Some(numbers)) if numbers.len() != rows => (numbers.len().min(rows), "time"),
            _ => return None,
        };
        Some(format!("has a value in row {} that stands for no {expected}", row + 1))
    }
}
