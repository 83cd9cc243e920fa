//! Whether a table holds.

use std::fmt;

use serde::Serialize;

use crate::Row;

/// An entry agrees when |z| is at most this.
pub(crate) const LARGEST_AGREEING_Z: f64 = 3.0;
const PERCENT_AGREEING_TO_REPRODUCE: usize = 95;
const LARGEST_RMS_Z_TO_REPRODUCE: f64 = 1.5;

/// For p-values from observed data, whose vintage is never the paper's: the percent of decisions that agree and
/// the rank correlation, to be reproduced and to be partly so.
const OBSERVED_TO_REPRODUCE: (usize, f64) = (90, 0.9);
const OBSERVED_TO_REPRODUCE_PARTLY: (usize, f64) = (50, 0.5);

/// Whether a table, or a panel of one, holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Verdict {
    /// At least 95% of the entries agree, and the root mean square of z is at most 1.5.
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
    /// `None` for a design other than the printed one.
    pub verdict: Option<Verdict>,
    /// The entries that have a published value.
    pub compared: usize,
    /// Those of them that agree.
    pub agreeing: usize,
    /// The root mean square of their z.
    pub rms_z: Option<f64>,
    /// For p-values from observed data, Spearman's correlation with the published ones.
    pub rank_correlation: Option<f64>,
}

impl Assessment {
    /// `None` when none of the rows has a published value.
    pub(crate) fn of<'a>(
        panel: Option<&str>,
        rows: impl Iterator<Item = &'a Row>,
        as_printed: bool,
    ) -> Option<Self> {
        let rows: Vec<&Row> = rows.filter(|row| row.published.is_some()).collect();
        let agreeing = rows.iter().filter(|row| row.agrees() == Some(true)).count();
        let squares: Vec<f64> = rows.iter().filter_map(|row| row.z).map(|z| z * z).collect();
        let rms_z =
            (!squares.is_empty()).then(|| (squares.iter().sum::<f64>() / squares.len() as f64).sqrt());
        let is_observed = rows.iter().any(|row| row.is_observed);
        let pairs = rows.iter().filter(|_| is_observed).filter_map(|row| row.estimate.zip(row.published));
        let rank_correlation = rank_correlation(pairs.unzip());
        let meets = |(percent, correlation): (usize, f64)| {
            100 * agreeing >= percent * rows.len()
                && rank_correlation.is_some_and(|found| found >= correlation)
        };
        let verdict = if rows.iter().all(|row| row.mostly_failed()) {
            Verdict::NotRunnable
        } else if is_observed {
            let tiers = [
                (OBSERVED_TO_REPRODUCE, Verdict::Reproduced),
                (OBSERVED_TO_REPRODUCE_PARTLY, Verdict::PartlyReproduced),
            ];
            tiers
                .into_iter()
                .find(|(tier, _)| meets(*tier))
                .map_or(Verdict::NotReproduced, |(_, verdict)| verdict)
        } else if 100 * agreeing >= PERCENT_AGREEING_TO_REPRODUCE * rows.len()
            && rms_z.is_some_and(|z| z <= LARGEST_RMS_Z_TO_REPRODUCE)
        {
            Verdict::Reproduced
        } else if 2 * agreeing >= rows.len() {
            Verdict::PartlyReproduced
        } else {
            Verdict::NotReproduced
        };
        let (panel, verdict) = (panel.map(str::to_owned), as_printed.then_some(verdict));
        (!rows.is_empty()).then_some(Self {
            panel,
            verdict,
            compared: rows.len(),
            agreeing,
            rms_z,
            rank_correlation,
        })
    }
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

    /// The verdict on groups of entries, each a count and its z; no z means that all replications failed.
    fn verdict(groups: &[(usize, Option<f64>)]) -> Option<Verdict> {
        let row = |z: Option<f64>| Row {
            z,
            published: Some(0.5),
            reps: 9,
            failed: z.map_or(9, |_| 0),
            ..Row::default()
        };
        let rows: Vec<Row> = groups.iter().flat_map(|&(count, z)| vec![row(z); count]).collect();
        Assessment::of(None, rows.iter(), true)?.verdict
    }

    #[test]
    fn each_threshold_is_inclusive() {
        assert_eq!(verdict(&[(95, Some(0.0)), (5, Some(3.1))]), Some(Verdict::Reproduced));
        assert_eq!(verdict(&[(94, Some(0.0)), (6, Some(3.1))]), Some(Verdict::PartlyReproduced));
        assert_eq!(verdict(&[(10, Some(-1.5))]), Some(Verdict::Reproduced));
        assert_eq!(verdict(&[(10, Some(1.51))]), Some(Verdict::PartlyReproduced));
        assert_eq!(verdict(&[(5, Some(3.0)), (5, Some(-9.0))]), Some(Verdict::PartlyReproduced));
        assert_eq!(verdict(&[(4, Some(0.0)), (5, Some(9.0))]), Some(Verdict::NotReproduced));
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
            Assessment::of(None, rows.iter(), true).unwrap()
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
