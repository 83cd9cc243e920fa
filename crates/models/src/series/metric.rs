//! Measures a difference in the restricted coefficients against its variance, so that no column's units matter.

use crate::lanes::Lanes;
use crate::linalg::Basis;
use crate::{Error, Result, Series, Variable};

/// The lower triangle W with W'W = (R (X'X/T)⁻¹R')⁻¹, by rows.
pub(super) fn whitening(series: &Series, restriction: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
    let (mut design, mut estimators) = (Basis::new(series.rows()), Basis::new(series.rows()));
    series.regressors.iter().for_each(|regressor| _ = design.push(regressor));
    let mut columns = Vec::new();
    for (index, row) in restriction.iter().enumerate() {
        let mut combination = row.clone();
        combination.resize(design.rank(), 0.0);
        if !estimators.push(&design.combination_weights(&combination)) {
            return Err(Error::Dependent(Variable::Restriction(index)));
        }
        columns.push(vec![0.0; restriction.len()]);
        columns[index][index] = (series.rows() as f64).sqrt().recip();
    }
    columns.iter_mut().for_each(|column| estimators.solve_transposed_triangle(column));
    Ok((0..columns.len()).map(|row| columns[..=row].iter().map(|column| column[row]).collect()).collect())
}

/// Multiplies the vectors in `block`, one for each restriction, by a lower triangle. The last goes first.
pub(super) fn whiten(triangle: &[Vec<f64>], block: &mut [Lanes]) {
    let rows = block.len() / triangle.len().max(1);
    for (index, weights) in triangle.iter().enumerate().rev() {
        let (earlier, own) = block[..(index + 1) * rows].split_at_mut(index * rows);
        own.iter_mut().for_each(|gap| *gap = *gap * weights[index]);
        for (other, &weight) in earlier.chunks_exact(rows).zip(weights) {
            own.iter_mut().zip(other).for_each(|(gap, &other)| *gap += other * weight);
        }
    }
}
