//! The rows that a fit used, with its fitted values and residuals.

use varcoef_analysis::Fit;
use varcoef_data::{Column, Table};

/// Those rows of the `table` that the `fit` used, and then `row` (counted from 1), `fitted` and `residual`.
///
/// Where the table has a column of one of those names, the new one gets an underscore at its end.
pub fn residual_columns(fit: &Fit, table: &Table) -> Vec<(String, Column)> {
    let rows = &fit.basis.rows;
    let kept = |(position, name): (usize, &String)| Some((name.clone(), select(table, position, rows)?));
    let mut columns: Vec<(String, Column)> = table.names().iter().enumerate().filter_map(kept).collect();
    for (name, column) in [
        ("row", Column::Integers(rows.iter().map(|&row| Some(row as i64 + 1)).collect())),
        ("fitted", Column::Numbers(fit.fitted.clone())),
        ("residual", Column::Numbers(fit.residuals.clone())),
    ] {
        let mut name = name.to_owned();
        while columns.iter().any(|(other, _)| other.eq_ignore_ascii_case(&name)) {
            name.push('_');
        }
        columns.push((name, column));
    }
    columns
}

/// A column stays text where numbers would lose something, as in `007` or a long identifier.
fn select(table: &Table, column: usize, rows: &[usize]) -> Option<Column> {
    let labels = table.labels(column).ok()?;
    let is_identifier = |label: &str| {
        let is_digits = label.bytes().all(|byte| byte.is_ascii_digit());
        is_digits && (label.len() > 15 || (label.len() > 1 && label.starts_with('0')))
    };
    Some(match table.numbers(column) {
        Ok(numbers) if !labels.iter().flatten().any(|label| is_identifier(label)) => Column::Numbers(
            rows.iter().map(|&row| Some(numbers[row]).filter(|number| !number.is_nan())).collect(),
        ),
        _ => Column::Text(rows.iter().map(|&row| labels[row].as_deref().map(str::to_owned)).collect()),
    })
}
