//! The wild bootstrap of a series, by row or by cluster.

use crate::lanes::Lanes;
use crate::{Bootstrap, Clusters, Result, TestResult};

/// As [`Bootstrap::run`]. `evaluate` gets a multiplier for each row, which a cluster's rows share.
pub(super) fn run_bootstrap(
    bootstrap: &Bootstrap,
    clusters: Option<&Clusters>,
    rows: usize,
    batch: usize,
    statistics: Vec<Result<f64>>,
    evaluate: impl Fn(&[Lanes], &[bool]) -> Result<Vec<Lanes>>,
) -> Vec<Result<TestResult>> {
    match clusters {
        None => bootstrap.run(rows, batch, statistics, |drawn, wanted| evaluate(drawn, wanted)),
        Some(clusters) => clusters.test(bootstrap, |way, bootstrap| {
            bootstrap.run(way.count(), batch, statistics.clone(), |drawn, wanted| {
                evaluate(&way.spread(drawn), wanted)
            })
        }),
    }
}
