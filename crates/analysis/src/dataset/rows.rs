//! Which rows are used, and why each of the others is not.

use serde::Serialize;
use varcoef_data::Table;

use super::Columns;
use super::keys::Keys;
use crate::{Error, Result};

/// Rows that are left out for one reason. A row counts under the first reason that applies to it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Dropped {
    /// Why.
    pub reason: String,
    /// How many.
    pub rows: usize,
}

pub(super) struct Rows {
    pub kept: Vec<usize>,
    pub dropped: Vec<Dropped>,
}

impl Rows {
    pub fn drop_where(&mut self, reason: impl Into<String>, is_dropped: impl Fn(usize) -> bool) {
        let before = self.kept.len();
        self.kept.retain(|&row| !is_dropped(row));
        if self.kept.len() < before {
            self.dropped.push(Dropped { reason: reason.into(), rows: before - self.kept.len() });
        }
    }

    pub fn drop_unidentified(&mut self, keys: &Keys) {
        for (name, levels) in keys.indices.iter().chain(&keys.unit) {
            self.drop_where(format!("{name} is missing"), |row| levels.of_row[row].is_none());
        }
        if let Some((name, times)) = &keys.time {
            self.drop_where(format!("{name} is missing"), |row| times.periods()[row].is_none());
        }
    }

    pub fn drop_outside_range(&mut self, keys: &Keys, columns: &Columns) -> Result<()> {
        for (end, (flag, text, side)) in
            [("--from", &columns.from, "before"), ("--to", &columns.to, "after")].into_iter().enumerate()
        {
            if !text.is_empty() {
                let (_, times) =
                    keys.time.as_ref().ok_or_else(|| Error::input(format!("{flag} needs --time")))?;
                let limit = times
                    .locate(text)
                    .ok_or_else(|| Error::input(format!("{flag}: `{text}` is not a time")))?[end];
                self.drop_where(format!("{side} {text}"), |row| {
                    (keys.period_of(row) < Some(limit)) == (end == 0)
                });
            }
        }
        Ok(())
    }

    /// The periods that the kept rows have, in order.
    pub fn periods(&self, keys: &Keys) -> Vec<usize> {
        let mut periods: Vec<usize> = self.kept.iter().filter_map(|&row| keys.period_of(row)).collect();
        periods.sort_unstable();
        periods.dedup();
        periods
    }

    /// Drops the units that lack a period which another has, or refuses to. The kept rows are sorted.
    pub fn balance(&mut self, keys: &Keys, table: &Table, method: &str, may_drop: bool) -> Result<()> {
        let periods = self.periods(keys);
        let units = || self.kept.chunk_by(|&a, &b| keys.unit_of(a) == keys.unit_of(b));
        let short: Vec<&[usize]> = units().filter(|rows| rows.len() < periods.len()).collect();
        let (Some(first), Some((name, levels))) = (short.first(), &keys.unit) else { return Ok(()) };
        if may_drop && short.len() < units().count() {
            let incomplete: Vec<Option<usize>> = short.iter().map(|rows| keys.unit_of(rows[0])).collect();
            let reason = format!("in the {} unit(s) with gaps (--balance)", incomplete.len());
            self.drop_where(reason, |row| incomplete.binary_search(&keys.unit_of(row)).is_ok());
            return Ok(());
        }
        let lacking = (0..periods.len()).find(|&position| {
            first.get(position).and_then(|&row| keys.period_of(row)) != Some(periods[position])
        });
        let remedy = if short.len() < units().count() {
            "--balance drops those units"
        } else {
            "--balance would leave none, so narrow the periods with --from and --to"
        };
        let problem = format!(
            "`{method}` needs a balanced panel, and {} of {} units have gaps: {name} {} has no usable row for {}{}; {remedy}",
            short.len(),
            units().count(),
            levels.labels[keys.unit_of(first[0]).unwrap_or(0)],
            keys.period_in_words(periods[lacking.unwrap_or(0)]),
            self.reasons(),
        );
        Err(table.error(problem).into())
    }

    /// ` (dropped: 3 where ...)`, or nothing.
    pub fn reasons(&self) -> String {
        let reasons: Vec<String> =
            self.dropped.iter().map(|dropped| format!("{}: {}", dropped.reason, dropped.rows)).collect();
        if reasons.is_empty() { String::new() } else { format!(" (rows dropped, {})", reasons.join("; ")) }
    }
}
