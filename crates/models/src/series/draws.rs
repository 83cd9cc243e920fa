//! The wild bootstrap of a series, by row or by cluster.

use crate::lanes::Lanes;
use crate::{Bootstrap, Clusters, Result, TestResult};

/// As [`Bootstrap::run_iterative`]. `evaluate` gets a multiplier for each row, which a cluster's rows share.
pub(super) fn run_bootstrap(
    bootstrap: &Bootstrap,
    clusters: Option<&Clusters>,
    rows: usize,
    batch: usize,
    statistics: Vec<Result<f64>>,
    evaluate: impl Fn(&[Lanes]) -> Result<Vec<Lanes>>,
) -> Vec<Result<TestResult>> {
    match clusters {
        None => bootstrap.run_iterative(rows, batch, statistics, |drawn| evaluate(drawn)),
        Some(clusters) => clusters.test(|way| {
            bootstrap
                .run_iterative(way.count(), batch, statistics.clone(), |drawn| evaluate(&way.spread(drawn)))
        }),
    }
}
