//! The rows that a fit used, with its fitted values and residuals.

use varcoef_analysis::Fit;
use varcoef_data::{Column, Table};

/// Those rows of the `table` that the `fit` used, and then `row` (counted from 1), `fitted` and `residual`.
///
/// Where the table has a column of one of those names, the new one gets an underscore at its end.
pub fn residual_columns(fit: &Fit, table: &Table) -> Vec<(String, Column)> {
    let rows = &fit.setup.rows;
    let mut columns = table.select(rows);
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
