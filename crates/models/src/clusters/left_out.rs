//! Least squares with each cluster left out in turn, for cross-validation and for the jackknife.
//!
//! With an orthonormal design Q and residuals e, the fit without cluster c leaves in that cluster's rows
//!
//! ```text
//! (I - Q_c Q_c')⁻¹ e_c = e_c + Q_c (I - Q_c'Q_c)⁻¹ Q_c' e_c,
//! ```
//!
//! and an estimate Σ w_r y_r moves by the sum of w_r times those. Whichever system is the smaller is solved.

use super::{Clusters, Partition};
use crate::PointError;
use crate::bands::Correlation;
use crate::lanes::with_best_simd;
use crate::linalg::{Basis, Cholesky, add_scaled, dot};
use crate::spline_terms::product;

/// A direction that one cluster alone determines, such as its own dummy, then stays as it is.
const RIDGE: f64 = 1e-8;

/// What a series' length is chosen by, given its sums of squares `within` the sample and with clusters `left_out`.
///
/// Their difference is the price of the coefficients, and counts twice. Plain cross-validation takes needless terms
/// so often that it nearly doubles the squared error of a simple curve.
pub(crate) fn validation_score(within: f64, left_out: f64) -> f64 {
    left_out + (left_out - within)
}

/// The jackknife of one regression.
pub(crate) struct Jackknife {
    correlation: Correlation,
    left_out: Vec<f64>,
}

impl Clusters {
    /// Each row's residual from the regression on the `design` without its cluster, in the way with the fewest.
    pub(crate) fn left_out_residuals(&self, design: &Basis, residuals: &[f64]) -> Vec<f64> {
        left_out(&self.coarsest, design, residuals)
    }

    /// For the regression on the `design` that leaves these `residuals`.
    pub(crate) fn jackknife(&self, design: &Basis, residuals: &[f64]) -> Jackknife {
        let ways: Vec<Vec<usize>> = self.ways().map(|way| way.of_rows().to_vec()).collect();
        let correlation = Correlation::within_any(&ways);
        Jackknife { left_out: left_out(correlation.clusters(), design, residuals), correlation }
    }
}

impl Jackknife {
    /// Allows for effects that were taken out beforehand, and left each row this share of its error's variance.
    pub fn restore(&mut self, share: impl Fn(usize) -> f64) {
        self.left_out.iter_mut().enumerate().for_each(|(row, value)| *value /= share(row).max(1e-8).sqrt());
    }

    /// For the estimate `centre`, which is Σ `influence` × response. `None` if that uses one cluster alone.
    pub fn error(&self, centre: f64, influence: &[f64]) -> Option<PointError> {
        self.correlation.jackknife_error(centre, influence, &product(influence, &self.left_out))
    }
}

fn left_out(way: &Partition, design: &Basis, residuals: &[f64]) -> Vec<f64> {
    let mut order: Vec<usize> = (0..residuals.len()).collect();
    order.sort_by_key(|&row| way.of_rows()[row]);
    let mut all = residuals.to_vec();
    for rows in order.chunk_by(|&a, &b| way.of_rows()[a] == way.of_rows()[b]) {
        crate::stop_if_cancelled();
        let mut own: Vec<f64> = rows.iter().map(|&row| residuals[row]).collect();
        let mut block = Vec::with_capacity(rows.len() * design.rank());
        if rows.len() <= design.rank() {
            rows.iter().for_each(|&row| block.extend(design.vectors().map(|vector| vector[row])));
            less_gram(&block, design.rank()).solve(&mut own);
        } else {
            design.vectors().for_each(|vector| block.extend(rows.iter().map(|&row| vector[row])));
            let columns = || block.chunks_exact(rows.len());
            let mut change: Vec<f64> = columns().map(|column| dot(column, &own)).collect();
            less_gram(&block, rows.len()).solve(&mut change);
            columns().zip(change).for_each(|(column, amount)| add_scaled(&mut own, amount, column));
        }
        rows.iter().zip(own).for_each(|(&row, value)| all[row] = value);
    }
    all
}

/// The identity less the inner products of some `vectors` of this `length`.
fn less_gram(vectors: &[f64], length: usize) -> Cholesky {
    let size = vectors.len() / length;
    let mut products = vec![0.0; size * size];
    with_best_simd!({
        for (row, first) in vectors.chunks_exact(length).enumerate() {
            for (column, second) in vectors.chunks_exact(length).take(row + 1).enumerate() {
                products[row * size + column] = dot(first, second);
            }
        }
    });
    Cholesky::new(size, |row, column| {
        f64::from(row == column) * (1.0 + RIDGE) - products[row * size + column]
    })
}
