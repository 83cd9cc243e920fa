//! The order of the rows: by fold of the cross-validation, by unit if each has its own proxies, and by the first state.

use std::ops::Range;

use super::rows::spread;
use crate::clusters::Partition;
use crate::lanes::LANES;
use crate::linalg::norm;
use crate::smoothing::median;
use crate::spline_terms::product;

/// Rows that lie together and are sorted by the first state: a fold's, or a unit's if it has its own proxies.
pub(super) struct Strip {
    pub rows: Range<usize>,
    pub fold: usize,
    /// The dimensions that its own proxies remove.
    pub proxies: usize,
}

impl Strip {
    /// Counts those of the units' own `proxies` that are not zero in this strip.
    pub fn count_proxies(&mut self, proxies: &[Vec<f64>]) {
        self.proxies = proxies.iter().filter(|proxy| norm(&proxy[self.rows.clone()]) > 0.0).count();
    }
}

/// The rows whose `roots` are positive in their new order, and the strips that they form. No fold splits one of the
/// `clusters`. A strip is one cluster if they are `apart`, and otherwise one fold.
pub(super) fn lay_out(
    clusters: &Partition,
    apart: bool,
    state: &[f64],
    regressor: &[f64],
    roots: &[f64],
) -> (Vec<usize>, Vec<Strip>) {
    let fold_of_cluster = deal(clusters, state, regressor);
    let strip_of = |row: usize| {
        let cluster = clusters.of_rows()[row];
        (fold_of_cluster[cluster], if apart { cluster } else { 0 })
    };
    let kept = (0..roots.len()).filter(|&row| roots[row] > 0.0);
    let mut keyed: Vec<_> = kept.map(|row| (strip_of(row), state[row], row)).collect();
    keyed.sort_by_key(|&(strip, ..)| strip);
    let mut strips: Vec<Strip> = Vec::new();
    for members in keyed.chunk_by_mut(|a, b| a.0 == b.0) {
        members.sort_by(|a, b| a.1.total_cmp(&b.1));
        let start = strips.last().map_or(0, |strip| strip.rows.end);
        let ((fold, _), ..) = members[0];
        strips.push(Strip { rows: start..start + members.len(), fold, proxies: 0 });
    }
    (keyed.into_iter().map(|(.., row)| row).collect(), strips)
}

/// Each cluster's fold. Clusters are dealt out in the order of their mean state, so that every fold spans its range
/// and no label matters. Where all have one mean, the size of a `regressor` decides.
fn deal(clusters: &Partition, state: &[f64], regressor: &[f64]) -> Vec<usize> {
    let centre = median(state.to_vec());
    let deviations: Vec<f64> = state.iter().map(|z| z - centre).collect();
    let totals = clusters.sums(&deviations);
    let sizes = clusters.sums(&vec![1.0; state.len()]);
    // A grid keeps the order of summation from deciding between equal means. Adding 0 turns -0 into 0.
    let step = 1e-7 * spread(state).max(f64::MIN_POSITIVE.sqrt());
    let means: Vec<f64> =
        totals.iter().zip(sizes).map(|(total, size)| (total / size / step).round() + 0.0).collect();
    let squares = clusters.sums(&product(regressor, regressor));
    let mut order: Vec<usize> = (0..clusters.count()).collect();
    order.sort_by(|&a, &b| means[a].total_cmp(&means[b]).then(squares[a].total_cmp(&squares[b])));
    let mut folds = vec![0; order.len()];
    order.iter().enumerate().for_each(|(place, &cluster)| folds[cluster] = place % LANES);
    folds
}
