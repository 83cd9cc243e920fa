//! A wild cluster bootstrap in one way or two.
//!
//! No multipliers have the covariance that two ways call for. But the variance of a sum is V₁ + V₂ - V₁₂, by the
//! first way, the second and their cells (Cameron, Gelbach and Miller 2011), and the quantiles of a quadratic
//! statistic are proportional to that variance. So the bootstrap is run three times and the quantiles are
//! combined in the same way, never falling below both ways' own.

use super::{Clusters, Partition};
use crate::lanes::Lanes;
use crate::smoothing::sorting_order;
use crate::{Bootstrap, Result, TestResult};

/// As [`Bootstrap::run`]. `evaluate` gets a multiplier for each row, which the rows of any cluster share.
pub(crate) fn run_bootstrap(
    bootstrap: &Bootstrap,
    clusters: Option<&Clusters>,
    rows: usize,
    batch: usize,
    statistics: Vec<Result<f64>>,
    mut evaluate: impl FnMut(&mut [Lanes], &[bool]) -> Result<Vec<Lanes>>,
) -> Vec<Result<TestResult>> {
    let Some(clusters) = clusters else { return bootstrap.run(rows, batch, statistics, evaluate) };
    clusters.test(bootstrap, |way, bootstrap| {
        let by_row = |drawn: &mut [Lanes], wanted: &[bool]| evaluate(&mut way.spread(drawn), wanted);
        bootstrap.run(way.count(), batch, statistics.clone(), by_row)
    })
}

impl Clusters {
    /// Completes some statistics with their bootstrap distributions. `each` does so for one partition of the rows.
    pub(crate) fn test(
        &self,
        bootstrap: &Bootstrap,
        mut each: impl FnMut(&Partition, &Bootstrap) -> Vec<Result<TestResult>>,
    ) -> Vec<Result<TestResult>> {
        let Some(second) = &self.second else { return each(&self.coarsest, bootstrap) };
        let whole = &bootstrap.with_every_draw();
        let by_first = each(&self.coarsest, whole);
        let others = each(&second.way, whole).into_iter().zip(each(&second.cells, whole));
        let all = by_first.into_iter().zip(others);
        all.map(|(first, (second, cells))| Ok(combined(first?, second?, cells?))).collect()
    }
}

/// The draws keep the ranks that they have in `first`.
fn combined(mut first: TestResult, mut second: TestResult, mut cells: TestResult) -> TestResult {
    second.bootstrap_statistics.sort_by(f64::total_cmp);
    cells.bootstrap_statistics.sort_by(f64::total_cmp);
    let quantiles = second.bootstrap_statistics.iter().zip(&cells.bootstrap_statistics);
    for (draw, (&by_second, &by_cell)) in
        sorting_order(&first.bootstrap_statistics).into_iter().zip(quantiles)
    {
        let by_first = first.bootstrap_statistics[draw];
        first.bootstrap_statistics[draw] = (by_first + by_second - by_cell).max(by_first.min(by_second));
    }
    first.unconverged_draws =
        first.unconverged_draws.max(second.unconverged_draws).max(cells.unconverged_draws);
    first
}
