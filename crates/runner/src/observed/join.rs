//! Several files of time series as one table, with a row for each unit and month.

use std::collections::{BTreeMap, BTreeSet};

use varcoef_data::{Column, Result, Table};

use super::DataFile;
use super::calendar::time;

/// One file's series. Its first column is its time.
#[derive(Clone)]
pub(super) struct Series {
    names: Vec<String>,
    /// The one variable whose units the columns are, if they are.
    stack: Option<String>,
    /// Each month's values, with NaN for a missing one.
    rows: BTreeMap<i64, Vec<f64>>,
}

impl Series {
    pub fn read(file: &DataFile, table: &Table) -> Result<Self> {
        let rows = rows_by_month(table)?;
        if !file.columns.is_empty() && file.columns.len() + 1 != table.names().len() {
            return Err(table.error(format!("expected a time and the columns {}", file.columns.join(", "))));
        }
        let columns =
            (1..table.names().len()).map(|column| table.numbers(column)).collect::<Result<Vec<_>>>()?;
        let names = if file.columns.is_empty() { &table.names()[1..] } else { &file.columns };
        let values = |row: usize| columns.iter().map(|column| column[row]).collect();
        Ok(Self {
            names: names.iter().map(|name| format!("{}{name}", file.prefix)).collect(),
            stack: file.stack.clone(),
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
pub(super) fn by_month(files: &[&Series]) -> Table {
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
