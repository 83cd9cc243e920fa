//! Whether the files cover the sample that an experiment states.
//!
//! A join keeps only the months that all files have, so a short file would shorten the sample in silence. Lags and
//! filters decide which months matter. So the sample is made again from files without gaps, and the sizes compared.

use varcoef_analysis::Dataset;
use varcoef_data::Table;

use super::calendar::Limits;
use super::join::{self, Series};
use super::record::SampleSize;
use super::supplied::{Supplied, SuppliedFile};

/// How far outside the sample a lag, a lead or a rolling window is taken to reach, in months.
const LONGEST_REACH: i64 = 240;

/// One design's claim on the files.
pub(super) struct Claim<'a> {
    pub limits: Limits,
    /// Whether the sample must be whole even where only its lags lack data, as for a comparison with a paper.
    pub is_strict: bool,
    pub has_filter: bool,
    /// Makes the design's sample from a table.
    pub sample_of: &'a dyn Fn(&Table) -> varcoef_analysis::Result<Dataset>,
}

impl Claim<'_> {
    /// What each file lacks that `found`, the sample if there is one, needs.
    pub fn gaps(&self, supplied: &Supplied, found: Option<SampleSize>) -> Vec<String> {
        match &supplied.files[..] {
            _ if !self.limits.are_stated() => Vec::new(),
            [only] => self.gap_of_one(only, found).into_iter().collect(),
            several => self.gaps_of_joined(several, found),
        }
    }

    fn gap_of_one(&self, file: &SuppliedFile, found: Option<SampleSize>) -> Option<String> {
        let calendar = file.calendar.as_ref()?;
        let due = calendar.due(calendar.window(self.limits));
        // One's own panel may well skip periods between its ends.
        let is_lacking =
            |month: &i64| !calendar.has(*month) && (self.is_strict || !calendar.span().contains(month));
        let lacking: Vec<i64> = due.iter().copied().filter(is_lacking).collect();
        if !lacking.is_empty() {
            return Some(format!("{} has no row for {}", file.described.name, calendar.describe(&lacking)));
        }
        let periods = found?.periods;
        (self.is_strict && !self.has_filter && periods < due.len()).then(|| {
            format!("{} has usable rows for only {periods} of the {} periods", file.described.name, due.len())
        })
    }

    fn gaps_of_joined(&self, files: &[SuppliedFile], found: Option<SampleSize>) -> Vec<String> {
        let calendars = files.iter().filter_map(|file| file.calendar.as_ref());
        let due = calendars.map(|calendar| calendar.due(calendar.window(self.limits)).len()).min();
        let has_both_ends = self.limits.first.and(self.limits.last).is_some();
        if has_both_ends && found.map(|found| found.periods) == due {
            return Vec::new();
        }
        let reach = if self.is_strict { LONGEST_REACH } else { 0 };
        let limits = Limits {
            first: self.limits.first.map(|first| first - reach),
            last: self.limits.last.map(|last| last + reach),
        };
        let pad = |file: &SuppliedFile| {
            let due = file.calendar.as_ref().map(|calendar| calendar.due(calendar.window(limits)));
            Some(file.series.as_ref()?.padded(&due.unwrap_or_default()))
        };
        let padded: Vec<Series> = files.iter().filter_map(pad).collect();
        // The rows of the sample when every file is padded but the one at `kept`.
        let rows = |kept: Option<usize>| {
            let mut series: Vec<&Series> = padded.iter().collect();
            if let Some(kept) = kept {
                series[kept] = files[kept].series.as_ref()?;
            }
            (self.sample_of)(&join::by_month(&series)).ok().map(|dataset| dataset.sample().y.len())
        };
        let whole = rows(None);
        if found.map(|found| found.rows) >= whole {
            return Vec::new();
        }
        let short = (0..files.len()).filter(|&position| rows(Some(position)) < whole);
        short.filter_map(|position| self.gap_in_words(&files[position])).collect()
    }

    fn gap_in_words(&self, file: &SuppliedFile) -> Option<String> {
        let name = &file.described.name;
        let calendar = file.calendar.as_ref()?;
        let series = file.series.as_ref()?;
        let mut lacking = calendar.due(calendar.window(self.limits));
        lacking.retain(|&month| !series.is_filled(month));
        if !lacking.is_empty() {
            return Some(format!("{name} has no value for {}", calendar.describe(&lacking)));
        }
        let [first, last] =
            [calendar.span().start(), calendar.span().end()].map(|&month| calendar.label(month));
        Some(format!(
            "{name}, from {first} to {last}, lacks values that the sample's lags or rolling windows need"
        ))
    }
}
