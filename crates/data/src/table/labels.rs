//! A column as identifiers, and some of its rows to be written out again.

use std::borrow::Cow;
use std::hash::Hash;

use foldhash::HashMap;
use varcoef_syntax::{Piece, message, suggestion};

use super::{Cells, Table, composed, quoted};
use crate::dates::days_of;
use crate::{Column, Result};

/// A column's distinct cells, in the order of their first rows.
pub(super) struct Distinct<'a> {
    /// Each with its first row.
    pub cells: Vec<(usize, Cow<'a, str>)>,
    /// Each row's position among them.
    pub of_row: Vec<u32>,
}

impl<'a> Distinct<'a> {
    pub fn of_numbers(numbers: &[f64]) -> Self {
        let key = |number: &f64| if number.is_nan() { f64::NAN } else { *number }.to_bits();
        Self::new(numbers.iter().map(key), |bits| f64::from_bits(bits).to_string().into())
    }

    fn new<K: Copy + Eq + Hash>(keys: impl Iterator<Item = K>, spell: impl Fn(K) -> Cow<'a, str>) -> Self {
        let mut distinct = Self { cells: Vec::new(), of_row: Vec::with_capacity(keys.size_hint().0) };
        let mut positions = HashMap::default();
        let mut previous = None;
        for (row, key) in keys.enumerate() {
            // A panel's rows usually come unit by unit.
            if previous.replace(key) == Some(key) {
                distinct.of_row.push(distinct.of_row[row - 1]);
                continue;
            }
            distinct.of_row.push(*positions.entry(key).or_insert_with(|| {
                distinct.cells.push((row, spell(key)));
                distinct.cells.len() as u32 - 1
            }));
        }
        distinct
    }
}

/// A column of identifiers, with each kept once.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Identifiers<'a> {
    /// The label of each distinct cell; `None` is a missing one. Two spellings of an accent give one label twice.
    pub labels: Vec<Option<Cow<'a, str>>>,
    /// Each row's position among them.
    pub of_row: Vec<u32>,
}

impl Table {
    /// A column as identifiers: `007` is not `7`. `None` is a missing one.
    pub fn labels(&self, column: usize) -> Result<Vec<Option<Cow<'_, str>>>> {
        let Identifiers { labels, of_row } = self.identifiers(column)?;
        Ok(of_row.into_iter().map(|position| labels[position as usize].clone()).collect())
    }

    /// As [`Table::labels`], with each label kept once.
    pub fn identifiers(&self, column: usize) -> Result<Identifiers<'_>> {
        let Distinct { cells, of_row } = self.distinct(column)?;
        // Among two-letter codes, NA is Namibia or North America.
        let is_code = |cell: &str| cell.len() == 2 && cell.bytes().all(|letter| letter.is_ascii_uppercase());
        let has_codes = cells.iter().any(|(_, cell)| cell != "NA" && is_code(cell))
            && cells.iter().all(|(_, cell)| cell.is_empty() || is_code(cell));
        let codes = match &self.columns[column] {
            Cells::Labelled { .. } | Cells::Numbers(_) if !self.options.missing.is_empty() => {
                self.numbers(column)?
            }
            _ => Vec::new(),
        };
        let is_missing = |row: usize, cell: &str| match &self.columns[column] {
            _ if codes.get(row).is_some_and(|code| code.is_nan()) => true,
            // These have a missing value of their own, so `NA` or `null` is a label like any other.
            Cells::Categories(..) | Cells::Labelled { .. } => cell.is_empty() || self.is_named_missing(cell),
            _ => self.is_missing(cell) && !(has_codes && cell == "NA"),
        };
        let label = |(row, cell): (usize, _)| {
            Some(cell).filter(|cell: &Cow<str>| !is_missing(row, cell)).map(composed)
        };
        Ok(Identifiers { labels: cells.into_iter().map(label).collect(), of_row })
    }

    /// Whether each row of a column has this `label`; `None` for a missing one. A label that no row has is refused.
    pub fn has_label(&self, column: usize, label: &str) -> Result<Vec<Option<bool>>> {
        let label = composed(label.trim().into());
        let Identifiers { labels, of_row } = self.identifiers(column)?;
        let matches: Vec<Option<bool>> = labels.iter().map(|own| Some(*own.as_ref()? == label)).collect();
        if !matches.contains(&Some(true)) && !self.is_missing(&label) {
            let nearest = suggestion(&label, labels.iter().flatten().map(|own| &**own)).unwrap_or_default();
            let name = Piece::column(&self.names[column]);
            return Err(self.refusal(message!("no row has ", quoted(&label), " in column ", name, nearest)));
        }
        Ok(of_row.into_iter().map(|position| matches[position as usize]).collect())
    }

    /// A column's whole numbers with all their digits, if it has one that a double may round.
    pub fn long_integers(&self, column: usize) -> Option<Vec<Option<i128>>> {
        let (Cells::Untyped(text) | Cells::Categories(text, _)) = &self.columns[column] else { return None };
        let integers = || (0..self.rows).map(|row| text.get(row).parse::<i128>().ok());
        let is_long = |integer: i128| integer.unsigned_abs() >= 1 << f64::MANTISSA_DIGITS;
        integers().flatten().any(is_long).then(|| integers().collect())
    }

    /// The cells of a column that are not missing, as text. They are spelt one at a time, so a search can stop early.
    pub fn present_cells(&self, column: usize) -> Result<impl Iterator<Item = Cow<'_, str>> + Clone> {
        Ok(self.cells(column)?.filter(|cell| !self.is_missing(cell)))
    }

    pub(super) fn distinct(&self, column: usize) -> Result<Distinct<'_>> {
        Ok(match self.text(column)? {
            Some(text) => Distinct::new((0..self.rows).map(|row| text.get(row)), Cow::from),
            None => Distinct::of_numbers(self.columns[column].numbers()),
        })
    }

    pub(super) fn cells(&self, column: usize) -> Result<impl Iterator<Item = Cow<'_, str>> + Clone> {
        let text = self.text(column)?;
        let numbers = self.columns[column].numbers();
        Ok((0..self.rows).map(move |row| {
            text.map_or_else(|| numbers[row].to_string().into(), |text| text.get(row).into())
        }))
    }

    /// These `rows` of every column that can be read, each as numbers, dates or text.
    pub fn select(&self, rows: &[usize]) -> Vec<(String, Column)> {
        let named = |(column, name): (usize, &String)| Some((name.clone(), self.selected(column, rows)?));
        self.names.iter().enumerate().filter_map(named).collect()
    }

    fn selected(&self, column: usize, rows: &[usize]) -> Option<Column> {
        let labels = self.labels(column).ok()?;
        let labels = || rows.iter().map(|&row| labels[row].as_deref());
        let are_numbers = match &self.columns[column] {
            Cells::Untyped(_) => !labels().flatten().any(is_identifier),
            Cells::Times(..) => false,
            _ => !self.is_categorical(column),
        };
        if let Some(numbers) = are_numbers.then(|| self.numbers(column).ok()).flatten() {
            let present = |&row: &usize| Some(numbers[row]).filter(|number| !number.is_nan());
            return Some(Column::Numbers(rows.iter().map(present).collect()));
        }
        let days = labels().map(|label| label.map_or(Some(None), |date| days_of(date).map(Some)));
        Some(match days.collect::<Option<_>>() {
            Some(days) if !self.is_text(column) => Column::Dates(days),
            _ => Column::Text(labels().map(|label| label.map(str::to_owned)).collect()),
        })
    }
}

/// Whether a number would lose something, as of `007` or a long identifier.
fn is_identifier(label: &str) -> bool {
    let digits = label.trim_start_matches('-');
    digits.bytes().all(|byte| byte.is_ascii_digit())
        && (digits.len() > 15 || (digits.len() > 1 && digits.starts_with('0')))
}

impl Cells {
    fn numbers(&self) -> &[f64] {
        if let Self::Numbers(numbers) = self { numbers } else { &[] }
    }
}
