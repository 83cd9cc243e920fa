//! Whether a table holds.
//!
//! A table must pass two tests: of how many entries agree, and of the root mean square of their z. Each has a fixed bar
//! for large tables, which gives way where chance alone would often miss it. Chance is then allowed what it is for one
//! entry, P(|z| > 3) = 0.27%, so the two together fail a correct table less than once in 100.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;
use statrs::distribution::{ChiSquared, ContinuousCDF, Normal};

use crate::Row;
use crate::row::LARGEST_AGREEING_Z;

const PERCENT_AGREEING_TO_REPRODUCE: usize = 95;
const LARGEST_RMS_Z_TO_REPRODUCE: f64 = 1.5;

/// For p-values from observed data, whose vintage is never the paper's: the percent of decisions that agree and
/// the rank correlation, to be reproduced and to be partly so.
const OBSERVED_TO_REPRODUCE: (usize, f64) = (90, 0.9);
const OBSERVED_TO_REPRODUCE_PARTLY: (usize, f64) = (50, 0.5);

/// Whether a table, or a panel of one, holds. It goes by the informative entries, if there are any.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Verdict {
    /// At least 95% of the entries agree and the root mean square of z is at most 1.5, or chance explains the shortfall.
    Reproduced,
    /// At least half of the entries agree.
    PartlyReproduced,
    /// Fewer than half agree.
    NotReproduced,
    /// Most replications of every entry fail.
    NotRunnable,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Reproduced => "reproduced",
            Self::PartlyReproduced => "partly reproduced",
            Self::NotReproduced => "not reproduced",
            Self::NotRunnable => "not runnable as printed",
        })
    }
}

/// The comparison of a table, or of one panel, with the published values.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Assessment {
    /// The panel's name; `None` for the whole table.
    pub panel: Option<String>,
    /// `None` for a design other than the printed one, where the paper defines no statistic, and where a script mostly fails.
    pub verdict: Option<Verdict>,
    /// The entries that have a published value.
    pub compared: usize,
    /// The compared entries that agree.
    pub agreeing: usize,
    /// The compared entries, less those in which both rates are 0.97 or more.
    pub informative: usize,
    /// The informative entries that agree.
    pub informative_agreeing: usize,
    /// The root mean square of z over the informative entries, or over all if none is.
    pub rms_z: Option<f64>,
    /// The most that `rms_z` may be in a table that is reproduced: 1.5, or what chance gives these entries if that is more.
    #[serde(skip)]
    pub rms_z_limit: f64,
    /// Whether the largest |z| is within Bonferroni's bound, which holds however the entries are correlated.
    #[serde(skip)]
    pub(crate) has_no_outlier: bool,
    /// For p-values from observed data, Spearman's correlation with the published ones.
    pub rank_correlation: Option<f64>,
    /// Why most replications of every entry fail, if they do.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

impl Assessment {
    /// The comparison, without a verdict. `None` when none of the rows has a published value.
    pub(crate) fn of<'a>(rows: impl Iterator<Item = &'a Row>) -> Option<Self> {
        let rows: Vec<&Row> = rows.filter(|row| row.agrees().is_some()).collect();
        let informative: Vec<&Row> = rows.iter().copied().filter(|row| row.is_informative()).collect();
        let agreeing = |rows: &[&Row]| rows.iter().filter(|row| row.agrees() == Some(true)).count();
        let judged = if informative.is_empty() { &rows } else { &informative };
        let squares: Vec<f64> = judged.iter().filter_map(|row| row.z).map(|z| z * z).collect();
        let observed = rows.iter().filter(|row| row.is_observed && !row.is_share);
        (!rows.is_empty()).then(|| Self {
            panel: None,
            verdict: None,
            compared: rows.len(),
            agreeing: agreeing(&rows),
            informative: informative.len(),
            informative_agreeing: agreeing(&informative),
            rms_z: (!squares.is_empty()).then(|| (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()),
            rms_z_limit: rms_z_by_chance(judged).max(LARGEST_RMS_Z_TO_REPRODUCE),
            has_no_outlier: judged.iter().all(|row| {
                let is_usual =
                    |z: f64| chance_beyond(z) * judged.len() as f64 >= chance_beyond(LARGEST_AGREEING_Z);
                !row.mostly_failed() && row.z.is_some_and(is_usual)
            }),
            rank_correlation: rank_correlation(
                observed.filter_map(|row| row.estimate.zip(row.published)).unzip(),
            ),
            reason: None,
        })
    }

    /// How many of the entries that the verdict goes by agree, and how many those are.
    pub fn judged(&self) -> (usize, usize) {
        match self.informative {
            0 => (self.agreeing, self.compared),
            informative => (self.informative_agreeing, informative),
        }
    }

    /// Adds the verdict on the `rows` that were compared. `failures` counts the run's failed replications by reason.
    pub(crate) fn with_verdict<'a>(
        self,
        rows: impl Iterator<Item = &'a Row>,
        failures: &BTreeMap<String, usize>,
    ) -> Self {
        let rows: Vec<&Row> = rows.filter(|row| row.agrees().is_some()).collect();
        if rows.iter().all(|row| row.mostly_failed()) {
            let commonest =
                failures.iter().max_by_key(|(_, count)| **count).map(|(reason, _)| reason.as_str());
            let reason =
                commonest.unwrap_or("the method gives no value of this outcome in most replications");
            return Self { verdict: Some(Verdict::NotRunnable), reason: Some(reason.to_owned()), ..self };
        }
        let (agreeing, judged) = self.judged();
        let share_agrees = |percent: usize| 100 * agreeing >= percent * judged;
        let ranks_as = |(percent, least): (usize, f64)| {
            share_agrees(percent) && self.rank_correlation.is_some_and(|found| found >= least)
        };
        let (is_whole, is_part) = if rows.iter().all(|row| row.is_share) {
            (agreeing == judged, share_agrees(50))
        } else if rows.iter().any(|row| row.is_observed) {
            (ranks_as(OBSERVED_TO_REPRODUCE), ranks_as(OBSERVED_TO_REPRODUCE_PARTLY))
        } else {
            let is_near = self.rms_z.is_some_and(|z| z <= self.rms_z_limit);
            let enough_agree = share_agrees(PERCENT_AGREEING_TO_REPRODUCE) || self.has_no_outlier;
            (enough_agree && is_near, share_agrees(50))
        };
        let verdict = match (is_whole, is_part) {
            (true, true) => Verdict::Reproduced,
            (false, true) => Verdict::PartlyReproduced,
            (_, false) => Verdict::NotReproduced,
        };
        Self { verdict: Some(verdict), ..self }
    }
}

fn chance_beyond(z: f64) -> f64 {
    2.0 * Normal::standard().sf(z.abs())
}

/// The root mean square of z that a correct table exceeds as rarely as one entry disagrees.
///
/// The paper's correlations are unknown, so entries that share random numbers count as one: the worst case for the
/// upper tail. With n entries in each such group, Σ z² is then Σ n χ²(1), which is approximated by the shifted and scaled
/// χ² with the same first three moments (Pearson 1959).
fn rms_z_by_chance(rows: &[&Row]) -> f64 {
    let mut sizes = BTreeMap::new();
    for row in rows.iter().filter(|row| row.z.is_some()) {
        *sizes.entry(row.draws).or_insert(0.0) += 1.0;
    }
    let [count, squares, cubes] =
        [1, 2, 3].map(|power| sizes.values().map(|size: &f64| size.powi(power)).sum::<f64>());
    let freedom = squares.powi(3) / cubes.powi(2);
    let Ok(law) = ChiSquared::new(freedom) else { return 0.0 };
    let quantile = law.inverse_cdf(1.0 - chance_beyond(LARGEST_AGREEING_Z));
    (1.0 + cubes / squares * (quantile - freedom) / count).sqrt()
}

/// Ties share their mean rank. `None` if either side is constant.
fn rank_correlation((ours, theirs): (Vec<f64>, Vec<f64>)) -> Option<f64> {
    let centred_ranks = |values: &[f64]| -> Vec<f64> {
        let rank = |value: &f64| {
            values.iter().map(|other| f64::from(other < value) - f64::from(other > value)).sum()
        };
        values.iter().map(rank).collect()
    };
    let (a, b) = (centred_ranks(&ours), centred_ranks(&theirs));
    let inner = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    Some(inner(&a, &b) / (inner(&a, &a) * inner(&b, &b)).sqrt()).filter(|correlation| correlation.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assessed(rows: &[Row]) -> Option<Assessment> {
        Some(Assessment::of(rows.iter())?.with_verdict(rows.iter(), &BTreeMap::new()))
    }

    #[test]
    fn rates_near_one_count_only_where_no_others_are() {
        let rate = |ours, published, z| Row {
            estimate: Some(ours),
            published: Some(published),
            z: Some(z),
            reps: 9,
            is_rate: true,
            ..Row::default()
        };
        let rows = [rate(1.0, 1.0, 0.0), rate(0.97, 0.97, 0.0), rate(1.0, 0.969, 5.0)];
        let mixed = assessed(&rows).unwrap();
        assert_eq!((mixed.verdict, mixed.rms_z), (Some(Verdict::NotReproduced), Some(5.0)));
        assert_eq!((mixed.judged(), mixed.agreeing, mixed.compared), ((0, 1), 2, 3));
        let saturated = assessed(&rows[..2]).unwrap();
        assert_eq!((saturated.verdict, saturated.informative), (Some(Verdict::Reproduced), 0));
        let medians = rows.map(|row| Row { is_rate: false, ..row });
        assert_eq!(assessed(&medians).unwrap().judged(), (2, 3));
    }

    #[test]
    fn a_design_that_is_not_runnable_has_a_reason_even_without_a_failure() {
        let row = Row { published: Some(0.5), reps: 9, failed: 9, ..Row::default() };
        assert!(assessed(&[row]).unwrap().reason.unwrap().contains("no value of this outcome"));
    }

    /// The verdict on groups of entries, each a count and its z; no z means that all replications failed.
    fn verdict(groups: &[(usize, Option<f64>)]) -> Option<Verdict> {
        let row = |z: Option<f64>| Row {
            z,
            published: Some(0.5),
            reps: 9,
            failed: z.map_or(9, |_| 0),
            ..Row::default()
        };
        let rows = groups.iter().flat_map(|&(count, z)| vec![row(z); count]);
        let rows: Vec<Row> = rows.zip(0..).map(|(row, draws)| Row { draws, ..row }).collect();
        assessed(&rows)?.verdict
    }

    #[test]
    fn each_threshold_is_inclusive() {
        assert_eq!(verdict(&[(95, Some(0.0)), (5, Some(4.3))]), Some(Verdict::Reproduced));
        assert_eq!(verdict(&[(94, Some(0.0)), (6, Some(4.3))]), Some(Verdict::PartlyReproduced));
        assert_eq!(verdict(&[(100, Some(-1.5))]), Some(Verdict::Reproduced));
        assert_eq!(verdict(&[(100, Some(1.51))]), Some(Verdict::PartlyReproduced));
        assert_eq!(verdict(&[(5, Some(3.0)), (5, Some(-9.0))]), Some(Verdict::PartlyReproduced));
        assert_eq!(verdict(&[(4, Some(0.0)), (5, Some(9.0))]), Some(Verdict::NotReproduced));
    }

    #[test]
    fn a_small_table_is_allowed_what_chance_gives() {
        // For six entries Bonferroni's bound is 3.509, and the 99.73% point of χ²(6) is 20.06 = 6 × 1.829².
        assert_eq!(verdict(&[(5, Some(0.0)), (1, Some(3.50))]), Some(Verdict::Reproduced));
        assert_eq!(verdict(&[(5, Some(0.0)), (1, Some(3.52))]), Some(Verdict::PartlyReproduced));
        assert_eq!(verdict(&[(6, Some(1.82))]), Some(Verdict::Reproduced));
        assert_eq!(verdict(&[(6, Some(1.84))]), Some(Verdict::PartlyReproduced));
        assert_eq!(verdict(&[(1, Some(2.99))]), Some(Verdict::Reproduced));
        assert_eq!(verdict(&[(1, Some(3.01))]), Some(Verdict::NotReproduced));
    }

    /// The share of tables that are not reproduced. Their z are normal, with this `correlation` within groups of these
    /// `sizes`, and the mean `shift(entry)`.
    fn share_failing(sizes: &[usize], correlation: f64, shift: fn(usize) -> f64, tables: u64) -> f64 {
        let mut counter = 0u64;
        let mut normal = || {
            counter += 1;
            Normal::standard()
                .inverse_cdf(xxhash_rust::xxh3::xxh3_64(&counter.to_le_bytes()) as f64 / u64::MAX as f64)
        };
        let mut fails = || {
            let mut rows = Vec::new();
            for (draws, &size) in sizes.iter().enumerate() {
                let common = correlation.sqrt() * normal();
                for _ in 0..size {
                    let z = shift(rows.len()) + common + (1.0 - correlation).sqrt() * normal();
                    rows.push(Row { z: Some(z), published: Some(0.5), reps: 9, draws, ..Row::default() });
                }
            }
            assessed(&rows).unwrap().verdict != Some(Verdict::Reproduced)
        };
        (0..tables).map(|_| f64::from(fails())).sum::<f64>() / tables as f64
    }

    #[test]
    fn a_correct_table_fails_less_than_once_in_100_and_a_wrong_one_is_caught() {
        let layouts: [&[usize]; 9] =
            [&[1], &[6], &[3; 2], &[1; 6], &[1; 19], &[3; 6], &[12, 1, 1, 1, 1], &[6; 9], &[18; 9]];
        for sizes in layouts {
            for correlation in [0.0, 0.5, 0.9, 1.0] {
                let correct = share_failing(sizes, correlation, |_| 0.0, 10_000);
                let [by_two, by_four] =
                    [|_| 2.0, |_| 4.0].map(|shift| share_failing(sizes, correlation, shift, 1000));
                let one_off =
                    share_failing(sizes, correlation, |entry| if entry == 0 { 6.0 } else { 0.0 }, 1000);
                let found = format!("{sizes:?} at {correlation}: {correct}, {by_two}, {by_four}, {one_off}");
                println!("{found}");
                assert!(correct <= 0.01 && by_four > 0.8, "{found}");
                assert!(sizes.len() < 6 || by_two > 0.6, "{found}");
                assert!(sizes.iter().sum::<usize>() >= 20 || one_off > 0.97, "{found}");
            }
        }
    }

    #[test]
    fn observed_p_values_go_by_decisions_and_ranks() {
        let assess = |ours: [f64; 5]| {
            let row = |(ours, published)| Row {
                estimate: Some(ours),
                published: Some(published),
                reps: 1,
                is_observed: true,
                ..Row::default()
            };
            let rows: Vec<Row> = ours.into_iter().zip([0.0, 0.0, 0.04, 0.2, 0.9]).map(row).collect();
            assessed(&rows).unwrap()
        };
        let same = assess([0.001, 0.002, 0.03, 0.6, 0.7]);
        // Ranks 1 to 5 against 1.5, 1.5, 3, 4, 5.
        assert!((same.rank_correlation.unwrap() - 0.95f64.sqrt()).abs() < 1e-12);
        assert_eq!(same.verdict, Some(Verdict::Reproduced));
        assert_eq!(assess([0.001, 0.002, 0.06, 0.6, 0.7]).verdict, Some(Verdict::PartlyReproduced));
        assert_eq!(assess([0.04, 0.03, 0.02, 0.7, 0.001]).verdict, Some(Verdict::NotReproduced));
    }

    #[test]
    fn the_survivors_of_mass_failure_do_not_agree() {
        let row = |failed| Row { z: Some(0.0), published: Some(0.5), reps: 10, failed, ..Row::default() };
        assert_eq!([row(5).agrees(), row(6).agrees()], [Some(true), Some(false)]);
    }

    #[test]
    fn entries_without_an_estimate_disagree() {
        assert_eq!(verdict(&[(1, Some(0.0)), (2, None)]), Some(Verdict::NotReproduced));
        assert_eq!(verdict(&[(3, None)]), Some(Verdict::NotRunnable));
        assert_eq!(verdict(&[]), None);
    }
}
