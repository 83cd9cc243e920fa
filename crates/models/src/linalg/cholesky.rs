//! A positive semidefinite system, factorised once for many right-hand sides.

use crate::lanes::{LANES, Lanes, Number, with_best_simd};

/// A pivot below this share of its diagonal entry marks a column that depends on earlier ones.
const DEPENDENT: f64 = 1e-10;

/// A = LL' on the independent columns. The others' unknowns are set to zero.
pub(crate) struct Cholesky {
    strips: Vec<Strip>,
}

/// Up to eight rows of L and of L', so that most of a solve is a matrix product.
#[derive(Default)]
struct Strip {
    /// L's rows left of the diagonal block, and those of L' right of it.
    before: Vec<f64>,
    after: Vec<f64>,
    block: [[f64; LANES]; LANES],
    /// One over L's diagonal, or zero for a dependent column.
    inverse_diagonal: Vec<f64>,
}

impl Cholesky {
    /// `entry(row, column)` is asked for `column` ≤ `row`.
    pub fn new(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut factor = Self { strips: Vec::new() };
        for first in (0..size).step_by(LANES) {
            let (height, mut rows) = (LANES.min(size - first), vec![Lanes::default(); first]);
            for (column, values) in rows.iter_mut().enumerate() {
                (0..height).for_each(|row| values.0[row] = entry(first + row, column));
            }
            factor.forward(&mut rows);
            factor.strips.push(Strip::new(&rows, height, |row, column| entry(first + row, first + column)));
        }
        for index in 0..factor.strips.len() {
            let (end, mut after) = ((index + 1) * LANES, Vec::new());
            for column in index * LANES..end {
                for (later, strip) in factor.strips.iter().enumerate().skip(index + 1) {
                    after.extend(strip.before[column..].iter().step_by(later * LANES));
                }
            }
            factor.strips[index].after = after;
        }
        factor
    }

    pub fn is_regular(&self) -> bool {
        !self.strips.iter().any(|strip| strip.inverse_diagonal.contains(&0.0))
    }

    /// Replaces `right` by a solution.
    pub fn solve<N: Number>(&self, right: &mut [N]) {
        self.forward(right);
        let mut known = [N::default(); LANES];
        with_best_simd!({
            for (index, strip) in self.strips.iter().enumerate().rev() {
                let (own, solved) = right[index * LANES..].split_at_mut(strip.inverse_diagonal.len());
                N::multiply(&strip.after, solved, &mut known[..own.len()]);
                for (row, &inverse) in strip.inverse_diagonal.iter().enumerate().rev() {
                    own[row] = (own[row] - known[row]) * inverse;
                    for (known, &entry) in known[..row].iter_mut().zip(&strip.block[row]) {
                        *known += own[row] * entry;
                    }
                }
            }
        });
    }

    /// Replaces `right` by L⁻¹ `right`.
    fn forward<N: Number>(&self, right: &mut [N]) {
        let mut known = [N::default(); LANES];
        with_best_simd!({
            for (index, strip) in self.strips.iter().enumerate() {
                let (solved, own) = right.split_at_mut(index * LANES);
                N::multiply(&strip.before, solved, &mut known[..strip.inverse_diagonal.len()]);
                for (row, &inverse) in strip.inverse_diagonal.iter().enumerate() {
                    let mut value = own[row] - known[row];
                    for (&solved, &entry) in own[..row].iter().zip(&strip.block[row]) {
                        value -= solved * entry;
                    }
                    own[row] = value * inverse;
                }
            }
        });
    }
}

impl Strip {
    /// `rows` has one row of L in each lane, up to the diagonal block of A that `entry` gives.
    fn new(rows: &[Lanes], height: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut strip = Self::default();
        (0..height).for_each(|row| strip.before.extend(rows.iter().map(|values| values.0[row])));
        let mut explained = [Lanes::default(); LANES];
        Lanes::multiply(&strip.before, rows, &mut explained[..height]);
        for (row, explained) in explained[..height].iter().enumerate() {
            for column in 0..=row {
                let in_block: f64 = (0..column).map(|k| strip.block[row][k] * strip.block[column][k]).sum();
                let left = entry(row, column) - explained.0[column] - in_block;
                if column < row {
                    strip.block[row][column] = left * strip.inverse_diagonal[column];
                } else {
                    let is_independent = left > DEPENDENT * entry(row, row).abs();
                    strip.inverse_diagonal.push(if is_independent { left.sqrt().recip() } else { 0.0 });
                }
            }
        }
        strip
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;
    use crate::lanes::{lane_of, splat_all};
    use crate::linalg::irregular;

    #[test]
    fn solves_regular_and_singular_systems_of_every_size() {
        for (size, repeats) in (1..35).flat_map(|size| [(size, false), (size + 3, true)]) {
            let source = |column: usize| if repeats && column % 4 == 3 { column / 2 } else { column };
            let root = DMatrix::from_fn(60, size, |row, column| irregular(row * 50 + source(column)));
            let matrix = root.tr_mul(&root);
            let right = &matrix * DVector::from_fn(size, |row, _| irregular(row));
            let factor = Cholesky::new(size, |row, column| matrix[(row, column)]);
            assert_eq!(factor.is_regular(), !repeats);

            let (mut single, mut block) = (right.as_slice().to_vec(), splat_all(right.as_slice()));
            factor.solve(&mut single);
            factor.solve(&mut block);
            for solution in [single, lane_of(&block, 5)] {
                assert!((&matrix * DVector::from(solution) - &right).amax() < 1e-10, "{size}");
            }
        }
    }
}
