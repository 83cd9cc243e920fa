//! Whether a rerun on another seed and the stored results can come from the same program.

use statrs::distribution::{ContinuousCDF, Discrete, Hypergeometric, Normal};

use super::{shown, stored_row};
use crate::selection::describe;
use crate::summary::Summary;
use crate::{Results, Row, Run};

/// The entries whose p-value for "no difference" is below `threshold`.
pub(super) fn differences(run: &Run, stored: &Results, threshold: f64) -> Vec<String> {
    let mut differences = Vec::new();
    for entry in &run.plan.entries {
        let Some(old) = stored_row(stored, &entry.key) else { continue };
        let new = run.row(entry);
        let name = describe(run.plan.experiment.keys().iter().zip(&entry.key));
        // Estimates and failures share the entry's allowance.
        let p = p_value(entry.summary, &run.values(entry.cell, entry.outcome), &new, old);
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

#[cfg(test)]
mod tests {
    use statrs::distribution::Binomial;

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
}
