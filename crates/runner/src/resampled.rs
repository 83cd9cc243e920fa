//! Whether a rerun on another seed and the stored results can come from the same program.

use indexmap::IndexMap;
use statrs::distribution::{ContinuousCDF, Discrete, Hypergeometric, Normal};

use crate::experiment::Entry;
use crate::row::shown;
use crate::selection::describe;
use crate::summary::Summary;
use crate::{Plan, Results, Row, Run};

/// The entries whose p-value for "no difference" is below `threshold`.
pub(crate) fn differing_entries(run: &Run, stored: &Results, threshold: f64) -> Vec<String> {
    let mut differences = Vec::new();
    for entry in &run.plan.entries {
        let Some(old) = stored.row(&entry.key) else { continue };
        let new = run.row(entry);
        let name = describe(run.plan.experiment.keys().iter().zip(&entry.key));
        // Estimates and failures share the entry's allowance.
        let p = p_value(entry.summary, &run.values(entry.cell, &entry.outcome), &new, old);
        if p < threshold / 2.0 {
            let (found, expected) = (shown(new.estimate), shown(old.estimate));
            differences
                .push(format!("{name}: {found} on another seed, {expected} in the results (p = {p:.0e})"));
        } else if fisher((new.failed, new.reps), (old.failed, old.reps)) < threshold / 2.0 {
            differences.push(format!(
                "{name}: {} of {} replications fail on another seed, {} of {} in the results",
                new.failed, new.reps, old.failed, old.reps
            ));
        }
    }
    differences
}

fn p_value(summary: Summary, sorted: &[f64], new: &Row, old: &Row) -> f64 {
    let (Some(found), Some(expected)) = (new.estimate, old.estimate) else { return 1.0 };
    let old_count = old.reps - old.failed;
    let below = |limit: f64| (sorted.partition_point(|&value| value < limit), sorted.len());
    match summary {
        Summary::RejectionRate(..) => {
            let rejections = |rate: f64, count: usize| ((rate * count as f64).round() as usize, count);
            fisher(rejections(found, sorted.len()), rejections(expected, old_count))
        }
        Summary::Median => {
            // Half of the stored values lie below their median. Ties count on the side that is nearer half.
            let (strictly, count) = below(expected);
            let nearest_half = (count / 2).clamp(strictly, below(expected.next_up()).0);
            fisher((nearest_half, count), (old_count / 2, old_count))
        }
        _ if found == expected => 1.0,
        _ => {
            let error = |row: &Row| row.mc_se.unwrap_or(f64::INFINITY);
            normal_p_value(found - expected, (error(new), sorted.len()), (error(old), old_count))
        }
    }
}

/// For the `difference` of two estimates, each with its (error, replications). A short rerun of a rare event may show no
/// spread at all, so it is given at least that of the stored results.
fn normal_p_value(difference: f64, (new, new_count): (f64, usize), (old, old_count): (f64, usize)) -> f64 {
    let implied = old * (old_count as f64 / new_count as f64).sqrt();
    2.0 * Normal::standard().sf(difference.abs() / new.max(implied).hypot(old))
}

/// Fisher's exact test of two (count, out of) pairs: twice the smaller tail. It keeps its level at rates
/// of 0 and 1, where a normal approximation does not.
fn fisher((a, a_total): (usize, usize), (b, b_total): (usize, usize)) -> f64 {
    let Ok(law) = Hypergeometric::new((a_total + b_total) as u64, (a + b) as u64, a_total as u64) else {
        return 0.0;
    };
    let tail = |counts: std::ops::RangeInclusive<usize>| {
        counts.map(|count| law.ln_pmf(count as u64).exp()).sum::<f64>()
    };
    let (least, most) = ((a + b).saturating_sub(b_total), (a + b).min(a_total));
    (2.0 * tail(least..=a).min(tail(a..=most))).min(1.0)
}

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
pub(crate) fn summed_rates<'a>(plan: &Plan<'a>) -> IndexMap<String, Vec<&'a Entry>> {
    let mut groups: IndexMap<String, Vec<&Entry>> = IndexMap::new();
    for &entry in plan.entries.iter().filter(|entry| matches!(entry.summary, Summary::RejectionRate(..))) {
        let method = &plan.experiment.cells[entry.cell].method;
        groups.entry(format!("{} ({})", method.name(), entry.outcome.name)).or_default().push(entry);
    }
    groups
}

/// The groups whose p-value for "no difference" is below `threshold`.
pub(crate) fn differing_sums(run: &Run, stored: &Results, threshold: f64) -> Vec<String> {
    let difference = |(name, entries): (String, Vec<&Entry>)| {
        let rates: Vec<Rate> = entries.iter().filter_map(|entry| Rate::of(entry, run, stored)).collect();
        let p = p_value_of_sum(&rates);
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
    summed_rates(&run.plan).into_iter().filter_map(difference).collect()
}

impl Rate {
    fn of(entry: &Entry, run: &Run, stored: &Results) -> Option<Self> {
        let Summary::RejectionRate(level, rejection) = entry.summary else { return None };
        let experiment = run.plan.experiment;
        let old = stored.row(&entry.key)?;
        let p_values = run.records(entry.cell).map(|record| record.value(&entry.outcome));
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

/// Tests S = Σ (new rate - stored rate), which is the score for a shift of every entry's log odds. Entries that share
/// samples move together, so S's variance comes from each replication's count of rejections over all of them. It is
/// scaled to the rates of both runs together, as in the test of two proportions.
fn p_value_of_sum(rates: &[Rate]) -> f64 {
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
    use statrs::distribution::Binomial;
    use xxhash_rust::xxh3::xxh3_64;

    use super::*;

    #[test]
    fn a_rerun_that_always_covers_agrees_with_a_high_coverage_but_not_with_a_low_one() {
        let against =
            |rate: f64| normal_p_value(1.0 - rate, (0.0, 100), ((rate * (1.0 - rate) / 1000.0).sqrt(), 1000));
        assert!(against(0.97) > 0.05 && against(0.7) < 1e-8);
    }

    #[test]
    fn fisher_matches_the_tea_tasting_table() {
        assert!((fisher((4, 4), (0, 4)) - 2.0 / 70.0).abs() < 1e-12);
        assert!((fisher((3, 4), (1, 4)) - 34.0 / 70.0).abs() < 1e-12);
        assert_eq!(fisher((0, 2000), (0, 5000)), 1.0);
    }

    #[test]
    fn fisher_keeps_its_level_at_any_rate() {
        for rate in [0.01, 0.05, 0.5, 0.99] {
            let (new, old) = (Binomial::new(rate, 40).unwrap(), Binomial::new(rate, 100).unwrap());
            let tables = (0..=40).flat_map(|a| (0..=100).map(move |b| (a, b)));
            let alarms = tables.filter(|&(a, b)| fisher((a, 40), (b, 100)) < 0.001);
            let size: f64 = alarms.map(|(a, b)| new.pmf(a as u64) * old.pmf(b as u64)).sum();
            assert!(size > 0.0 && size <= 0.001, "{size} at a rate of {rate}");
        }
    }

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
        p_value_of_sum(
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
