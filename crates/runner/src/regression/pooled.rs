//! Whether one test's rejection rates, summed over many entries, can be those of the stored results.
//!
//! The statistic is S = Σ (new rate - stored rate), which is the score for a shift of every entry's log odds. Entries that
//! share samples move together, so S's variance comes from each replication's count of rejections over all of them. It is
//! scaled to the rates of both runs together, as in the test of two proportions.

use indexmap::IndexMap;
use statrs::distribution::{ContinuousCDF, Normal};

use super::stored_row;
use crate::experiment::Entry;
use crate::summary::Summary;
use crate::{Plan, Results, Run};

/// With less variance than this many rejections would give, S is too far from normal.
const FEWEST_REJECTIONS: f64 = 25.0;

/// One entry in both runs.
struct Rate {
    /// Entries with the same name here share their random numbers.
    stream: String,
    /// In each new replication, whether it rejected; `None` if it failed.
    rejections: Vec<Option<bool>>,
    stored: f64,
    stored_count: f64,
}

/// The rejection rates of a `plan`, by their method and its p-value.
pub(super) fn groups<'a>(plan: &Plan<'a>) -> IndexMap<String, Vec<&'a Entry>> {
    let mut groups: IndexMap<String, Vec<&Entry>> = IndexMap::new();
    for &entry in plan.entries.iter().filter(|entry| matches!(entry.summary, Summary::RejectionRate(..))) {
        let method = &plan.experiment.cells[entry.cell].method;
        groups
            .entry(format!("{} ({})", method.name(), method.outcomes()[entry.outcome]))
            .or_default()
            .push(entry);
    }
    groups
}

/// The groups whose p-value for "no difference" is below `threshold`.
pub(super) fn differences(run: &Run, stored: &Results, threshold: f64) -> Vec<String> {
    let difference = |(name, entries): (String, Vec<&Entry>)| {
        let rates: Vec<Rate> = entries.iter().filter_map(|entry| Rate::of(entry, run, stored)).collect();
        let p = p_value(&rates);
        let mean = |of: fn(&Rate) -> f64| rates.iter().map(of).sum::<f64>() / rates.len() as f64;
        (p < threshold).then(|| {
            format!(
                "{name}, {} entries together: a mean rate of {:.4} on another seed, {:.4} in the results (p = {p:.0e})",
                rates.len(),
                mean(Rate::found),
                mean(|rate| rate.stored)
            )
        })
    };
    groups(&run.plan).into_iter().filter_map(difference).collect()
}

impl Rate {
    fn of(entry: &Entry, run: &Run, stored: &Results) -> Option<Self> {
        let Summary::RejectionRate(level, rejection) = entry.summary else { return None };
        let experiment = run.plan.experiment;
        let old = stored_row(stored, &entry.key)?;
        let p_values = run.records(entry.cell).map(|record| record.outcomes.as_ref().ok()?[entry.outcome]);
        let rate = Self {
            stream: experiment.designs[experiment.cells[entry.cell].design].stream_parameters.to_string(),
            rejections: p_values.map(|p| Some(rejection.rate(&[p?], level) > 0.0)).collect(),
            stored: old.estimate?,
            stored_count: (old.reps - old.failed) as f64,
        };
        (rate.count() > 0.0).then_some(rate)
    }

    fn count(&self) -> f64 {
        self.rejections.iter().flatten().count() as f64
    }

    fn found(&self) -> f64 {
        self.rejections.iter().filter(|rejected| **rejected == Some(true)).count() as f64 / self.count()
    }
}

fn p_value(rates: &[Rate]) -> f64 {
    let mut scores: IndexMap<&str, Vec<f64>> = IndexMap::new();
    let mut shift = 0.0;
    // S's variance if the entries were independent: as the new run alone estimates its own part, and in all.
    let mut own_variance = 0.0;
    let mut whole_variance = 0.0;
    let mut information = 0.0;
    for rate in rates {
        let (found, count) = (rate.found(), rate.count());
        let common = (found * count + rate.stored * rate.stored_count) / (count + rate.stored_count);
        shift += found - rate.stored;
        own_variance += found * (1.0 - found) / count;
        whole_variance += common * (1.0 - common) * (count.recip() + rate.stored_count.recip());
        information += common * (1.0 - common) * count.min(rate.stored_count);
        let of_stream = scores.entry(&rate.stream).or_insert_with(|| vec![0.0; rate.rejections.len()]);
        for (score, rejected) in of_stream.iter_mut().zip(&rate.rejections) {
            *score += rejected.map_or(0.0, |rejected| (f64::from(rejected) - found) / count);
        }
    }
    let squares: f64 = scores.values().flatten().map(|score| score * score).sum();
    // Without a rejection in the new run, the entries are taken to move as one.
    let sharing = if own_variance > 0.0 { (squares / own_variance).max(1.0) } else { rates.len() as f64 };
    if information < FEWEST_REJECTIONS * sharing {
        return 1.0;
    }
    2.0 * Normal::standard().sf(shift.abs() / (sharing * whole_variance).sqrt())
}

#[cfg(test)]
mod tests {
    use xxhash_rust::xxh3::xxh3_64;

    use super::*;

    /// Four designs, each at three levels of the same p-values, which are multiplied by `factor` in the new run.
    fn p_value_of_trial(trial: usize, factor: f64) -> f64 {
        let uniform = |run: usize, design: usize, replication: usize| {
            xxh3_64(&((((trial * 2 + run) * 4 + design) << 16) + replication).to_le_bytes()) as f64
                / u64::MAX as f64
        };
        let rate = |design: usize, level: f64| Rate {
            stream: design.to_string(),
            rejections: (0..300).map(|index| Some(factor * uniform(0, design, index) < level)).collect(),
            stored: (0..600).filter(|&index| uniform(1, design, index) < level).count() as f64 / 600.0,
            stored_count: 600.0,
        };
        p_value(
            &(0..4).flat_map(|design| [0.05, 0.06, 0.1].map(|level| rate(design, level))).collect::<Vec<_>>(),
        )
    }

    #[test]
    fn it_keeps_its_level_though_entries_share_samples_and_sees_a_shift() {
        let share = |trials: usize, factor| {
            (0..trials).filter(|&trial| p_value_of_trial(trial, factor) < 0.01).count() as f64 / trials as f64
        };
        let size = share(3000, 1.0);
        assert!((0.004..0.016).contains(&size), "{size}");
        assert!(share(200, 2.0 / 3.0) > 0.8);
    }
}
