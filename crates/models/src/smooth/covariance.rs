//! The covariance of estimates: that of the model of the errors, the smoothing bias, and what the clusters show beyond those.

use nalgebra::DVector;

use super::design::BlockKind;
use super::fit::{Clustering, SmoothFit};
use super::priors::{Posterior, averaged, none};
use crate::clusters::Partition;
use crate::linalg::dense::{
    Matrix, add_product, column_mut, columns, eigen_above, outer, root, scale_columns,
};

/// A cluster with a larger share of an estimate has hardly a score left to restore.
const MOST_LEVERAGE: f64 = 0.75;

impl SmoothFit {
    /// The estimates of some combinations of θ, a root of their covariance, and their degrees of freedom, of which a curve has one number. The covariance is the
    /// sampling variance plus that of the smoothing bias, and whatever each way of clustering shows beyond the former.
    pub(super) fn estimated(&self, target: &Matrix, is_curve: bool) -> (DVector<f64>, Matrix, Vec<f64>) {
        if target.is_empty() {
            return (DVector::zeros(0), Matrix::zeros(0, 0), Vec::new());
        }
        let weights = target * &self.posterior.root * self.posterior.root.transpose();
        // Where x is large in one spell alone, its curvature can hide that spell's shock from the scores.
        let bends = self.design.blocks.iter().filter(|block| matches!(block.kind, BlockKind::Curvature(_)));
        let ways = self.clusterings();
        let (mut sampling, scores) =
            self.scores(&weights, &self.posterior.without(bends), &self.roots, &ways);
        let mut estimate = target * &self.posterior.mean + target.column(self.design.columns());
        let mut covariance = self.posterior.bias(target, &self.roots, &self.noise) + &sampling;
        if is_curve {
            for (change, more) in (0..self.roots.len()).filter_map(|block| self.averaging(target, block)) {
                estimate += change;
                covariance += more;
            }
        }
        // A curve goes by its last row, the average.
        let first = if is_curve { target.nrows() - 1 } else { 0 };
        let guides = weights.rows_range(first..).into_owned();
        let guides = self.absorbed.combined(Some(&guides));
        let mut loadings = Matrix::zeros(guides.len(), self.data.rows());
        self.errors.loadings(&self.layout, &guides, |row, chunk| {
            loadings.columns_mut(row, chunk.ncols()).copy_from(chunk)
        });
        let of_rows = guides.of_rows(self.data.rows());
        // The number of equal clusters that would measure a sum's variance as well (Satterthwaite 1946).
        let effective = |way: &&Clustering| {
            shares(&loadings, &way.partition).row_iter().map(|own| own.norm_squared().recip()).collect()
        };
        let effective: Vec<Vec<f64>> = ways.iter().map(effective).collect();
        let mut freedom = vec![self.freedom as f64; guides.len()];
        for ((way, mut scores), clusters) in ways.iter().zip(scores).zip(&effective) {
            // The fit takes a cluster's share h out of its score. Where h is above the mean, as in a crisis, the jackknife restores it.
            let leverages = shares(&of_rows, &way.partition).select_columns(&scores.heavy_labels);
            let mean = (way.partition.count() as f64).recip();
            let restored = |k: usize, g: usize| {
                ((1.0 - mean) / (1.0 - leverages[(k.saturating_sub(first), g)].min(MOST_LEVERAGE))).max(1.0)
            };
            scores.heavy.component_mul_assign(&Matrix::from_fn(target.nrows(), leverages.ncols(), restored));
            let more = excess(scores.variance() - &sampling, covariance.clone()) * way.trust();
            covariance += &more;
            sampling += &more;
            for (k, freedom) in freedom.iter_mut().enumerate() {
                // The way with the most clusters measures the whole variance, and so do the user's. Another measures what it adds.
                let is_main = way.is_given || effective.iter().all(|other| other[k] <= clusters[k]);
                let added = more[(first + k, first + k)] / covariance[(first + k, first + k)];
                let weight = if is_main { way.trust() } else { added.powi(2) };
                *freedom = freedom.min((clusters[k] - 1.0).max(1.0) / weight);
            }
        }
        (estimate, root(covariance, 1e-14), freedom)
    }

    /// What it adds to the estimate of a `target`, and to its covariance, to average over all priors of the curve at this `position`.
    fn averaging(&self, target: &Matrix, position: usize) -> Option<(DVector<f64>, Matrix)> {
        let (gram, block, noise) = (&self.absorbed.gram, &self.design.blocks[position], self.noise[position]);
        let columns: Vec<usize> = block.columns.clone().collect();
        if !self.is_chosen[position]
            || !matches!(block.kind, BlockKind::Curve(..))
            || target.select_columns(&columns).amax() == 0.0
        {
            return None;
        }
        let mut roots = self.roots.clone();
        roots[position] = none(block);
        let others = Posterior::new(gram, &roots);
        let partialled = others.partialled(gram, &columns);
        let left = &partialled * gram.select_columns(&[&columns[..], &[self.design.columns()]].concat());
        let (mean, variance) = averaged(&left, block, gram, noise)?;
        let effect = target * partialled.transpose();
        let pooled = outer(&self.posterior.root.select_rows(&columns)) * noise;
        Some((
            target * (others.mean - &self.posterior.mean) + &effect * mean,
            &effect * (variance - pooled) * effect.transpose(),
        ))
    }
}

/// For each row of `values`, each cluster's share of its sum of squares.
fn shares(values: &Matrix, partition: &Partition) -> Matrix {
    let mut shares = Matrix::zeros(values.nrows(), partition.count());
    for (own, &label) in columns(values).zip(partition.of_rows()) {
        add_product(column_mut(&mut shares, label), own, own);
    }
    shares.row_iter_mut().for_each(|mut row| row /= row.sum());
    shares
}

/// The positive part of a symmetric matrix, in the coordinates in which the `metric` is the identity.
fn excess(difference: Matrix, metric: Matrix) -> Matrix {
    let scales = metric.diagonal().map(|variance| variance.max(f64::MIN_POSITIVE).sqrt());
    let (values, vectors) = eigen_above(metric.component_div(&(&scales * scales.transpose())), 1e-10);
    let into =
        Matrix::from_fn(vectors.nrows(), values.len(), |i, k| vectors[(i, k)] / scales[i] / values[k].sqrt());
    let back = Matrix::from_fn(vectors.nrows(), values.len(), |i, k| vectors[(i, k)] * scales[i]);
    outer(&(scale_columns(back, |k| values[k].sqrt()) * root(into.transpose() * difference * into, 0.0)))
}

/// A `root` with the same product R R', turned to lie as near as it can to the `guide`, which has at least as many columns (the
/// orthogonal Procrustes problem).
pub(super) fn turned_to(root: &Matrix, guide: &Matrix) -> Matrix {
    if root.is_empty() {
        return Matrix::zeros(root.nrows(), guide.ncols());
    }
    // This measures every direction in its own standard errors.
    let whitened = root.clone().svd(true, true).solve(guide, 0.0).ok();
    let factors = whitened.map(|whitened| whitened.svd(true, true)).and_then(|own| own.u.zip(own.v_t));
    factors.map_or_else(|| guide.clone(), |(left, right)| root * left * right)
}
