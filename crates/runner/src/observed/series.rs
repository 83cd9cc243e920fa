//! Monthly series from several files: the months that each has or ought to have, and their join into one table.
//!
//! Months count from the January of year 0.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use varcoef_data::{Column, Result, Table};

use super::DataFile;

/// Times that span more are a count of something else than years.
const MOST_MONTHS: i64 = 12 * 5000;

/// The times of one file: the months with a row, and how many months lie between rows.
pub(super) struct Months {
    months: BTreeSet<i64>,
    step: i64,
}

impl Months {
    /// `None` without any month.
    pub fn new(months: BTreeSet<i64>) -> Option<Self> {
        let first = *months.first()?;
        let step = months.iter().fold(0, |step, month| greatest_common_divisor(step, month - first));
        Some(Self { months, step: step.max(1) })
    }

    pub fn span(&self) -> RangeInclusive<i64> {
        self.months.first().copied().unwrap_or(0)..=self.months.last().copied().unwrap_or(0)
    }

    /// The sample that `limits` state, with this file's own end where they state none.
    pub fn window(&self, limits: Limits) -> RangeInclusive<i64> {
        limits.first.unwrap_or(*self.span().start())..=limits.last.unwrap_or(*self.span().end())
    }

    /// The months of `window` in which a file with this frequency would have a row.
    pub fn due(&self, window: RangeInclusive<i64>) -> Vec<i64> {
        if window.end() - window.start() > MOST_MONTHS {
            return Vec::new();
        }
        let origin = *self.span().start();
        window.filter(|month| (month - origin) % self.step == 0).collect()
    }

    pub fn months(&self) -> impl Iterator<Item = i64> {
        self.months.iter().copied()
    }

    pub fn has(&self, month: i64) -> bool {
        self.months.contains(&month)
    }

    /// `1985`, `1985Q3` or `1985-07`, by the file's frequency.
    pub fn label(&self, month: i64) -> String {
        match (self.step % 12, self.step % 3) {
            (0, _) => (month / 12).to_string(),
            (_, 0) => format!("{}Q{}", month / 12, month % 12 / 3 + 1),
            _ => format!("{}-{:02}", month / 12, month % 12 + 1),
        }
    }

    /// Some sorted months in words: the first run of them, and how many others there are.
    pub fn describe(&self, months: &[i64]) -> String {
        let run = months.chunk_by(|a, b| b - a == self.step).next().unwrap_or_default();
        let words = match run {
            [] => String::new(),
            [only] => self.label(*only),
            [first, .., last] => format!("{} to {}", self.label(*first), self.label(*last)),
        };
        match months.len() - run.len() {
            0 => words,
            others => format!("{words} and {others} later period(s)"),
        }
    }
}

/// The first and the last month of a sample, where they are stated.
#[derive(Clone, Copy, Default)]
pub(super) struct Limits {
    pub first: Option<i64>,
    pub last: Option<i64>,
}

impl Limits {
    pub fn parse(from: &str, to: &str) -> Self {
        Self { first: first_month(from), last: last_month(to) }
    }

    pub fn are_stated(self) -> bool {
        self.first.or(self.last).is_some()
    }
}

/// A month as the joined table's `time` spells it.
fn time(month: i64) -> String {
    format!("{}m{}", month / 12, month % 12 + 1)
}

fn as_table(times: impl Iterator<Item = String>) -> Table {
    Table::new("times", vec![("time".to_owned(), Column::Text(times.map(Some).collect()))])
}

fn first_month(text: &str) -> Option<i64> {
    as_table([text.to_owned()].into_iter()).times(0).ok()?.month(0)
}

/// A year or a quarter ends later than it starts.
fn last_month(text: &str) -> Option<i64> {
    let first = first_month(text)?;
    let year = as_table((first..first + 12).map(time)).times(0).ok();
    let months = year.and_then(|year| year.locate(text)).map_or(1, |[_, past]| past as i64);
    Some(first + months - 1)
}

fn greatest_common_divisor(a: i64, b: i64) -> i64 {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}

/// One file's series. Its first column is its time.
#[derive(Clone)]
pub(super) struct MonthlySeries {
    names: Vec<String>,
    /// The one variable whose units the columns are, if they are.
    stack: Option<String>,
    /// Each month's values, with NaN for a missing one.
    rows: BTreeMap<i64, Vec<f64>>,
}

impl MonthlySeries {
    pub fn read(
        table: &Table,
        DataFile { columns: new_names, prefix, stack, .. }: &DataFile,
    ) -> Result<Self> {
        let rows = rows_by_month(table)?;
        if !new_names.is_empty() && new_names.len() + 1 != table.names().len() {
            return Err(table.error(format!("expected a time and the columns {}", new_names.join(", "))));
        }
        let columns =
            (1..table.names().len()).map(|column| table.numbers(column)).collect::<Result<Vec<_>>>()?;
        let names = if new_names.is_empty() { &table.names()[1..] } else { new_names };
        let values = |row: usize| columns.iter().map(|column| column[row]).collect();
        Ok(Self {
            names: names.iter().map(|name| format!("{prefix}{name}")).collect(),
            stack: stack.clone(),
            rows: rows.into_iter().map(|(month, row)| (month, values(row))).collect(),
        })
    }

    pub fn months(&self) -> BTreeSet<i64> {
        self.rows.keys().copied().collect()
    }

    /// Whether a month has its values. Of stacked units some may be missing, which `balance` decides about.
    pub fn is_filled(&self, month: i64) -> bool {
        self.rows.get(&month).is_some_and(|values| match self.stack {
            Some(_) => values.iter().any(|value| !value.is_nan()),
            None => values.iter().all(|value| !value.is_nan()),
        })
    }

    /// A copy in which each of `months` that lacks values repeats other months'. Its rows are only ever counted.
    pub fn padded(&self, months: &[i64]) -> Self {
        let known =
            |column: usize| self.rows.values().map(move |row| row[column]).filter(|value| !value.is_nan());
        let mut spares: Vec<_> = (0..self.names.len()).map(|column| known(column).cycle()).collect();
        let mut padded = self.clone();
        for &month in months.iter().filter(|&&month| !self.is_filled(month)) {
            let row = padded.rows.entry(month).or_insert_with(|| vec![f64::NAN; self.names.len()]);
            for (value, spare) in row.iter_mut().zip(&mut spares).filter(|(value, _)| value.is_nan()) {
                *value = spare.next().unwrap_or(f64::NAN);
            }
        }
        padded
    }
}

/// A series that is not stacked is the same for every unit.
pub(super) fn by_month(files: &[&MonthlySeries]) -> Table {
    let months: BTreeSet<i64> = files.iter().flat_map(|file| file.rows.keys()).copied().collect();
    let stacked = files.iter().filter(|file| file.stack.is_some());
    let units = stacked.map(|file| file.names.len()).max().unwrap_or(1);

    let times: Vec<_> = months.iter().map(|&month| Some(time(month))).collect();
    let unit_numbers = (1..=units).flat_map(|unit| vec![Some(unit as f64); months.len()]);
    let mut columns = vec![
        ("unit".to_owned(), Column::Numbers(unit_numbers.collect())),
        ("time".to_owned(), Column::Text(vec![times; units].concat())),
    ];
    for file in files {
        let rows: Vec<_> = months.iter().map(|month| file.rows.get(month)).collect();
        let aligned = |column: usize| -> Vec<Option<f64>> {
            rows.iter().map(|row| row.map(|row| row[column]).filter(|number| !number.is_nan())).collect()
        };
        let series = (0..file.names.len()).map(aligned);
        match &file.stack {
            Some(name) => {
                // A file with fewer units than another has no values for the last ones.
                let values = series.flatten().chain(std::iter::repeat(None)).take(units * months.len());
                columns.push((name.clone(), Column::Numbers(values.collect())));
            }
            None => {
                let repeated = series.map(|values| Column::Numbers(values.repeat(units)));
                columns.extend(file.names.iter().cloned().zip(repeated));
            }
        }
    }
    Table::new("the joined files", columns)
}

/// Each row's month, by the times in `column`.
pub(super) fn months(table: &Table, column: usize) -> Result<Vec<Option<i64>>> {
    let times = table.times(column)?;
    Ok(times.periods().iter().map(|period| times.month((*period)?)).collect())
}

fn rows_by_month(table: &Table) -> Result<BTreeMap<i64, usize>> {
    let mut rows = BTreeMap::new();
    for (row, month) in months(table, 0)?.into_iter().enumerate() {
        if let Some(earlier) = month.and_then(|month| rows.insert(month, row)) {
            return Err(table.error(format!(
                "{} and {} are in one month; the series must be monthly",
                table.place(earlier),
                table.place(row)
            )));
        }
    }
    Ok(rows)
}
