//! Rows that add the others up, as spreadsheets have under their tables.

use std::collections::HashMap;

use varcoef_data::Table;
use varcoef_syntax::{Message, Piece, message};

use super::keys::Keys;
use super::rows::Rows;

const LABELS: [&str; 6] = ["total", "totals", "grand total", "subtotal", "sum", "all"];

/// A printed total may differ from the sum of its printed parts by this share of their sizes.
const ROUNDING: f64 = 1e-3;

/// Drops a unit that is called a total and is one. Of one that is only called so, as a firm may be, there is a warning.
pub(super) fn drop_totals(rows: &mut Rows, keys: &Keys, table: &Table) -> Option<Message> {
    let (name, levels) = keys.unit.as_ref().filter(|_| !table.is_old_reading())?;
    let is_label = |part: &str| LABELS.iter().any(|label| part.trim().eq_ignore_ascii_case(label));
    let called: Vec<bool> = levels.labels.iter().map(|label| label.split(':').any(is_label)).collect();
    called.contains(&true).then_some(())?;
    let is_total = |row: usize| levels.of_row[row].is_some_and(|level| called[level]);
    let (totals, parts): (Vec<usize>, Vec<usize>) = rows.kept.iter().partition(|&&row| is_total(row));
    let label = keys.unit_label(*totals.first()?)?;
    let period = |row: usize| keys.time.as_ref().and_then(|_| keys.period_of(row));
    let adds_up = |values: Vec<f64>| {
        let mut sums: HashMap<Option<usize>, (f64, f64)> = HashMap::new();
        for &row in parts.iter().filter(|&&row| values[row].is_finite()) {
            let (sum, size) = sums.entry(period(row)).or_default();
            *sum += values[row];
            *size += values[row].abs();
        }
        let is_sum = |&row: &usize| {
            sums.get(&period(row)).is_some_and(|(sum, size)| (values[row] - sum).abs() < ROUNDING * size)
        };
        parts.len() > totals.len() && totals.iter().all(is_sum)
    };
    if (0..table.names().len()).any(|column| table.numbers(column).is_ok_and(adds_up)) {
        rows.drop_where(format!("{name} is `{label}`, the sum of the other rows"), is_total);
        return None;
    }
    let condition = Piece::ArgumentWith("where", format!("\"{name} != '{label}'\""));
    Some(message!(
        format!("`{label}` counts as one more {name}; if it sums up the others, leave it out with "),
        condition
    ))
}
