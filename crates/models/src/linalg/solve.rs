//! Positive definite systems, a different one in each lane.

use crate::lanes::{Number, inner, subtract, with_best_simd};
use crate::{Error, Result};

/// Gaussian elimination on the upper triangle of a row-major matrix. The pivots are left on the diagonal,
/// and each system's solution replaces its right-hand side in `rights`.
#[inline(always)]
pub(crate) fn solve_positive_definite<N: Number>(matrix: &mut [N], size: usize, rights: &mut [N]) {
    for pivot in 0..size {
        let (above, below) = matrix.split_at_mut((pivot + 1) * size);
        let pivot_row = &mut above[pivot * size..];
        let inverse = pivot_row[pivot].zip_with(pivot_row[pivot], |value, _| 1.0 / value);
        for (row, entries) in (pivot + 1..size).zip(below.chunks_exact_mut(size)) {
            let factor = pivot_row[row] * inverse;
            for column in row..size {
                entries[column] -= factor * pivot_row[column];
            }
            pivot_row[row] = factor;
        }
        for right in rights.chunks_exact_mut(size) {
            for row in pivot + 1..size {
                let eliminated = pivot_row[row] * right[pivot];
                right[row] -= eliminated;
            }
            right[pivot] = right[pivot] * inverse;
        }
    }
    for right in rights.chunks_exact_mut(size) {
        for row in (0..size).rev() {
            let known = inner(&matrix[row * size..][row + 1..size], &right[row + 1..]);
            right[row] -= known;
        }
    }
}

/// When conjugate gradients stop.
pub(crate) struct Stop<N> {
    /// The squared length of the residual that is small enough.
    pub squared_residual: N,
    pub most_iterations: usize,
    /// What is being solved for, should it fail.
    pub what: &'static str,
}

/// Solves A x = `right` for a positive semidefinite A whose range holds `right`. Also counts the iterations.
///
/// A lane that has converged stays as it is, so no lane depends on its neighbours.
pub(crate) fn conjugate_gradients<N: Number>(
    mut multiply: impl FnMut(&[N]) -> Result<Vec<N>>,
    right: Vec<N>,
    stop: &Stop<N>,
) -> Result<(Vec<N>, usize)> {
    let (mut solution, mut direction, mut residual) = (vec![N::default(); right.len()], right.clone(), right);
    let mut squares = inner(&residual, &residual);
    for iteration in 0..=stop.most_iterations {
        let unsettled = squares
            .zip_with(stop.squared_residual, |squares, limit| if squares <= limit { 0.0 } else { squares });
        if unsettled.all(|squares| squares == 0.0) {
            return Ok((solution, iteration));
        }
        crate::stop_if_cancelled();
        let image = multiply(&direction)?;
        with_best_simd!({
            let ratio = |top: f64, bottom: f64| if top == 0.0 { 0.0 } else { top / bottom };
            let step = unsettled.zip_with(inner(&direction, &image), ratio);
            squares = N::default();
            for ((solution, residual), (&direction, &image)) in
                solution.iter_mut().zip(&mut residual).zip(direction.iter().zip(&image))
            {
                *solution += step * direction;
                *residual -= step * image;
                squares += *residual * *residual;
            }
            let turn = squares.zip_with(unsettled, |new, old| if old == 0.0 { 0.0 } else { new / old });
            for (direction, &residual) in direction.iter_mut().zip(&residual) {
                *direction = residual + turn * *direction;
            }
        });
    }
    Err(Error::NotConverged { what: stop.what, iterations: stop.most_iterations })
}

/// Projects `values` off several spans at once. `sweep` projects off each in turn, there and back.
///
/// What such a sweep removes is symmetric in its input, and vanishes only outside all of the spans.
pub(crate) fn remove_swept<N: Number>(
    values: &mut [N],
    sweep: impl Fn(&mut [N]) -> Result<()>,
) -> Result<()> {
    const TOLERANCE: f64 = 1e-13;
    let removed = |vector: &[N]| {
        let mut kept = vector.to_vec();
        sweep(&mut kept)?;
        kept.iter_mut().zip(vector).for_each(|(kept, &value)| *kept = value - *kept);
        Ok(kept)
    };
    let stop = Stop {
        squared_residual: inner(values, values) * TOLERANCE.powi(2),
        most_iterations: 10_000,
        what: "the removal of the fixed effects",
    };
    let (explained, _) = conjugate_gradients(removed, removed(values)?, &stop)?;
    subtract(values, &explained);
    Ok(())
}
