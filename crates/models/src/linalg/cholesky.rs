//! A positive semidefinite system, factorised once for many right-hand sides.

use super::dot;
use crate::lanes::{Number, with_best_simd};

/// A pivot below this share of its diagonal entry marks a column that depends on earlier ones.
const DEPENDENT: f64 = 1e-10;

/// A = LL' on the independent columns. The others' unknowns are set to zero.
pub(crate) struct Cholesky {
    /// L's rows up to the diagonal, one after the other.
    lower: Vec<f64>,
    /// One over L's diagonal, or zero for a dependent column.
    inverse_diagonal: Vec<f64>,
}

impl Cholesky {
    /// `entry(row, column)` is asked for `column` ≤ `row`.
    pub fn new(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let (mut lower, mut inverse_diagonal) =
            (Vec::with_capacity(start_of(size)), Vec::with_capacity(size));
        for row in 0..size {
            lower.extend((0..row).map(|column| entry(row, column)));
            let (earlier, new) = lower.split_at_mut(start_of(row));
            let explained = with_best_simd!({
                for column in 0..row {
                    let known = dot(&earlier[start_of(column)..][..column], &new[..column]);
                    new[column] = (new[column] - known) * inverse_diagonal[column];
                }
                dot(new, new)
            });
            let pivot = entry(row, row) - explained;
            inverse_diagonal.push(if pivot > DEPENDENT * entry(row, row).abs() {
                pivot.sqrt().recip()
            } else {
                0.0
            });
        }
        Self { lower, inverse_diagonal }
    }

    pub fn is_regular(&self) -> bool {
        !self.inverse_diagonal.contains(&0.0)
    }

    /// Replaces `right` by a solution.
    pub fn solve<N: Number>(&self, right: &mut [N]) {
        with_best_simd!({
            for (row, &inverse) in self.inverse_diagonal.iter().enumerate() {
                let ((twos, last), (solved_twos, solved_last)) =
                    (self.row(row).as_chunks::<2>(), right[..row].as_chunks::<2>());
                let (mut even, mut odd) = (N::default(), N::default());
                for (entries, solved) in twos.iter().zip(solved_twos) {
                    even += solved[0] * entries[0];
                    odd += solved[1] * entries[1];
                }
                for (&entry, &solved) in last.iter().zip(solved_last) {
                    even += solved * entry;
                }
                right[row] = (right[row] - even - odd) * inverse;
            }
            for (row, &inverse) in self.inverse_diagonal.iter().enumerate().rev() {
                let solved = right[row] * inverse;
                right[row] = solved;
                for (value, &entry) in right.iter_mut().zip(self.row(row)) {
                    *value -= solved * entry;
                }
            }
        });
    }

    #[inline(always)]
    fn row(&self, row: usize) -> &[f64] {
        &self.lower[start_of(row)..][..row]
    }
}

#[inline(always)]
fn start_of(row: usize) -> usize {
    row * row.saturating_sub(1) / 2
}
