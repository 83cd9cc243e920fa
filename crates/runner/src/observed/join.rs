//! Several files of time series as one table, with a row for each unit and month.

use std::collections::{BTreeMap, BTreeSet};

use varcoef_data::{Column, Result, Table};

use super::DataFile;

/// Each file's first column is its time. A series that is not stacked is the same for every unit.
pub(super) fn by_month(tables: &[(&DataFile, Table)]) -> Result<Table> {
    let rows_by_month = tables.iter().map(|(_, table)| months(table)).collect::<Result<Vec<_>>>()?;
    let months: BTreeSet<i64> = rows_by_month.iter().flat_map(BTreeMap::keys).copied().collect();
    let stacked = tables.iter().filter(|(file, _)| file.stack.is_some());
    let units = stacked.map(|(_, table)| table.names().len() - 1).max().unwrap_or(1);

    let times =
        months.iter().map(|month| Some(format!("{}m{}", month / 12, month % 12 + 1))).collect::<Vec<_>>();
    let mut columns = vec![
        (
            "unit".to_owned(),
            Column::Numbers((1..=units).flat_map(|unit| vec![Some(unit as f64); months.len()]).collect()),
        ),
        ("time".to_owned(), Column::Text(vec![times; units].concat())),
    ];
    for ((file, table), rows) in tables.iter().zip(&rows_by_month) {
        if !file.columns.is_empty() && file.columns.len() + 1 != table.names().len() {
            return Err(table.error(format!("expected a time and the columns {}", file.columns.join(", "))));
        }
        let aligned = |column: usize| -> Result<Vec<Option<f64>>> {
            let numbers = table.numbers(column)?;
            Ok(months
                .iter()
                .map(|month| rows.get(month).map(|&row| numbers[row]).filter(|number| !number.is_nan()))
                .collect())
        };
        let series = (1..table.names().len()).map(aligned).collect::<Result<Vec<_>>>()?;
        if let Some(name) = &file.stack {
            columns.push((name.clone(), Column::Numbers(series.concat())));
            continue;
        }
        let names = if file.columns.is_empty() { &table.names()[1..] } else { &file.columns };
        columns.extend(
            names.iter().zip(series).map(|(name, values)| {
                (format!("{}{name}", file.prefix), Column::Numbers(values.repeat(units)))
            }),
        );
    }
    Ok(Table::new("the joined files", columns))
}

/// The row of each month.
fn months(table: &Table) -> Result<BTreeMap<i64, usize>> {
    let (times, mut rows) = (table.times(0)?, BTreeMap::new());
    for (row, month) in
        times.periods().iter().enumerate().filter_map(|(row, period)| Some((row, times.month((*period)?)?)))
    {
        if let Some(earlier) = rows.insert(month, row) {
            return Err(table.error(format!(
                "{} and {} are in one month; the series must be monthly",
                table.place(earlier),
                table.place(row)
            )));
        }
    }
    Ok(rows)
}
