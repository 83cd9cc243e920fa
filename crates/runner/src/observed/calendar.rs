//! Months, counted from the January of year 0, and the ones that a file ought to have.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use varcoef_data::{Column, Table};

/// Times that span more are a count of something else than years.
const MOST_MONTHS: i64 = 12 * 5000;

/// The times of one file: the months with a row, and how many months lie between rows.
pub(super) struct Calendar {
    months: BTreeSet<i64>,
    step: i64,
}

impl Calendar {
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
pub(super) fn time(month: i64) -> String {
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
