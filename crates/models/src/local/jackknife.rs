//! Each cluster's residuals from the fit that leaves it out.
//!
//! With Q an orthonormal basis of the columns and e the residuals, those of cluster c are e_c + Q_c δ_c, where
//! (I - Q_c'Q_c) δ_c = Q_c'e_c. An estimate's weights times these add up to the change from dropping the cluster.

use crate::linalg::{Basis, add_scaled, dot, solve_positive_definite};

/// Leaves δ_c for the cluster of these `rows` in `work.change`. The `ridge` keeps δ_c at zero in any direction that the
/// cluster alone determines.
pub(super) fn change(basis: &Basis, residuals: &[f64], rows: &[usize], ridge: f64, work: &mut Work) {
    let Work { own, matrix, change } = work;
    own.clear();
    for vector in basis.vectors().chain([residuals]) {
        own.extend(rows.iter().map(|&row| vector[row]));
    }
    let rank = basis.rank();
    let column = |position: usize| &own[position * rows.len()..][..rows.len()];
    matrix.resize(rank * rank, 0.0);
    change.clear();
    for first in 0..rank {
        change.push(dot(column(first), column(rank)));
        for second in first..rank {
            let identity = f64::from(first == second) * (1.0 + ridge);
            matrix[first * rank + second] = identity - dot(column(first), column(second));
        }
    }
    solve_positive_definite(matrix, rank, change);
}

/// Memory that is used again for each cluster.
#[derive(Default)]
pub(super) struct Work {
    /// Q_c and then e_c, by columns.
    own: Vec<f64>,
    matrix: Vec<f64>,
    pub change: Vec<f64>,
}

/// Small enough to leave any real leverage alone, and large enough to outweigh rounding.
const RIDGE: f64 = 1e-9;

/// `cluster_of` gives each row's cluster.
pub(super) fn held_out(basis: &Basis, residuals: &[f64], cluster_of: impl Fn(usize) -> usize) -> Vec<f64> {
    let mut labelled: Vec<(usize, usize)> = (0..residuals.len()).map(|row| (cluster_of(row), row)).collect();
    labelled.sort_unstable();
    let mut leverages = vec![0.0; residuals.len()];
    basis.add_leverages(&mut leverages);
    let mut held_out = residuals.to_vec();
    let mut work = Work::default();
    let mut rows = Vec::new();
    for cluster in labelled.chunk_by(|a, b| a.0 == b.0) {
        if let [(_, row)] = *cluster {
            held_out[row] /= 1.0 + RIDGE - leverages[row];
            continue;
        }
        rows.clear();
        rows.extend(cluster.iter().map(|&(_, row)| row));
        change(basis, residuals, &rows, RIDGE, &mut work);
        let (vectors, own) = work.own.split_at_mut(basis.rank() * rows.len());
        for (vector, &amount) in vectors.chunks_exact(rows.len()).zip(&work.change) {
            add_scaled(own, amount, vector);
        }
        rows.iter().zip(own).for_each(|(&row, value)| held_out[row] = *value);
    }
    held_out
}
