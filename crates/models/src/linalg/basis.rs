//! A QR factorisation that grows a column at a time and reveals rank as it goes.

use super::{add_scaled, dot, norm};
use crate::lanes::with_best_simd;

/// A column is dependent when less than this share of its length lies outside the span.
pub(crate) const RANK_TOLERANCE: f64 = 1e-10;

/// The same for a regressor, as in R's `lm`. A sum of columns stored in single precision lies about 4e-8 outside.
pub(super) const REGRESSOR_TOLERANCE: f64 = 1e-7;

/// An orthonormal basis Q of the columns accepted so far, with A = QR.
///
/// Gram-Schmidt, repeated where cancellation calls for it, keeps Q orthonormal to rounding error.
#[derive(Clone, Debug, Default)]
pub(crate) struct Basis {
    rows: usize,
    rank: usize,
    vectors: Vec<f64>,
    /// R by columns: column j holds j + 1 entries.
    triangle: Vec<f64>,
}

impl Basis {
    pub fn new(rows: usize) -> Self {
        Self { rows, ..Self::default() }
    }

    /// With memory for this many `columns`, so that a long basis is never copied as it grows.
    pub fn with_room(rows: usize, columns: usize) -> Self {
        Self { vectors: Vec::with_capacity(rows * columns), ..Self::new(rows) }
    }

    /// Empties the basis and keeps its memory.
    pub fn reset(&mut self, rows: usize) {
        self.rows = rows;
        self.rank = 0;
        self.vectors.clear();
        self.triangle.clear();
    }

    pub fn rank(&self) -> usize {
        self.rank
    }

    pub fn vectors(&self) -> impl Iterator<Item = &[f64]> {
        self.vectors.chunks_exact(self.rows.max(1))
    }

    /// Adds a column unless it lies in the span. Says whether it did.
    pub fn push(&mut self, column: &[f64]) -> bool {
        self.push_relative_to(column, norm(column))
    }

    /// As [`Basis::push`], for a column that is what remains of one of length `original_norm`.
    /// Rounding noise left by an earlier projection is then not mistaken for a direction.
    pub fn push_relative_to(&mut self, column: &[f64], original_norm: f64) -> bool {
        self.push_if_longer(column, RANK_TOLERANCE * original_norm)
    }

    /// As [`Basis::push_relative_to`], for a column of data, which may have been rounded when it was stored.
    pub fn push_regressor(&mut self, column: &[f64], original_norm: f64) -> bool {
        self.push_if_longer(column, REGRESSOR_TOLERANCE * original_norm)
    }

    /// Adds a column if its part outside the span is longer than `negligible`.
    fn push_if_longer(&mut self, column: &[f64], negligible: f64) -> bool {
        if self.rank == self.rows {
            return false;
        }
        let (vectors_end, triangle_end) = (self.vectors.len(), self.triangle.len());
        self.vectors.extend_from_slice(column);
        self.triangle.resize(triangle_end + self.rank, 0.0);
        let (earlier, new) = self.vectors.split_at_mut(vectors_end);
        let (rows, entries) = (self.rows, &mut self.triangle[triangle_end..]);
        let length = with_best_simd!({
            let mut length = norm(new);
            for _pass in 0..2 {
                for (vector, entry) in earlier.chunks_exact(rows).zip(&mut *entries) {
                    *entry += remove(vector, new);
                }
                let before = std::mem::replace(&mut length, norm(new));
                if length > 0.1 * before {
                    break;
                }
            }
            length
        });
        if length > negligible {
            let inverse = length.recip();
            new.iter_mut().for_each(|value| *value *= inverse);
            self.triangle.push(length);
            self.rank += 1;
            true
        } else {
            self.vectors.truncate(vectors_end);
            self.triangle.truncate(triangle_end);
            false
        }
    }

    /// Replaces `values` by (I - QQ') `values`.
    pub fn residualise(&self, values: &mut [f64]) {
        with_best_simd!({
            for vector in self.vectors() {
                remove(vector, values);
            }
        });
    }

    /// `values` += Q `coordinates`, a vector at a time. A [`super::Projector`] sums by row, and so rounds differently.
    pub fn add_combination(&self, coordinates: impl IntoIterator<Item = f64>, values: &mut [f64]) {
        with_best_simd!({
            for (vector, coordinate) in self.vectors().zip(coordinates) {
                add_scaled(values, coordinate, vector);
            }
        });
    }

    /// Regresses `response` on the accepted columns, and leaves the residuals in its place.
    pub fn regress(&self, response: &mut [f64]) -> Vec<f64> {
        crate::stop_if_cancelled();
        let mut coefficients = Vec::with_capacity(self.rank);
        with_best_simd!({
            for vector in self.vectors() {
                coefficients.push(remove(vector, response));
            }
        });
        self.solve_triangle(&mut coefficients);
        coefficients
    }

    /// Row `k` of (A'A)⁻¹A': coefficient `k` is this combination of the response.
    pub fn coefficient_weights(&self, k: usize) -> Vec<f64> {
        self.combination_weights(&(0..self.rank).map(|j| f64::from(j == k)).collect::<Vec<_>>())
    }

    /// c'(A'A)⁻¹A': the combination c of the coefficients is this combination of the response.
    pub fn combination_weights(&self, combination: &[f64]) -> Vec<f64> {
        let (mut coordinates, mut weights) = (combination.to_vec(), vec![0.0; self.rows]);
        self.solve_transposed_triangle(&mut coordinates);
        self.add_long_combination(&coordinates, &mut weights);
        weights
    }

    /// As [`Basis::add_combination`], a stretch of rows at a time, which then stays in the cache.
    pub fn add_long_combination(&self, coordinates: &[f64], values: &mut [f64]) {
        const STRETCH: usize = 2048;
        with_best_simd!({
            for (position, values) in values.chunks_mut(STRETCH).enumerate() {
                for (vector, &coordinate) in self.vectors().zip(coordinates) {
                    add_scaled(values, coordinate, &vector[position * STRETCH..]);
                }
            }
        });
    }

    /// Replaces `right` by (A'A)⁻¹ `right`.
    pub fn solve_normal_equations(&self, right: &mut [f64]) {
        self.solve_transposed_triangle(right);
        self.solve_triangle(right);
    }

    /// Adds the diagonal of QQ' to `leverages`.
    pub fn add_leverages(&self, leverages: &mut [f64]) {
        for vector in self.vectors() {
            leverages.iter_mut().zip(vector).for_each(|(leverage, q)| *leverage += q * q);
        }
    }

    /// Replaces coordinates in Q by the coefficients on the accepted columns.
    pub fn solve_triangle(&self, right: &mut [f64]) {
        for j in (0..self.rank).rev() {
            let column = self.triangle_column(j);
            right[j] /= column[j];
            let solved = right[j];
            add_scaled(&mut right[..j], -solved, column);
        }
    }

    /// Replaces `right` by R'⁻¹ `right`.
    pub fn solve_transposed_triangle(&self, right: &mut [f64]) {
        for j in 0..self.rank {
            let column = self.triangle_column(j);
            right[j] = (right[j] - dot(&right[..j], &column[..j])) / column[j];
        }
    }

    fn triangle_column(&self, j: usize) -> &[f64] {
        &self.triangle[j * (j + 1) / 2..][..=j]
    }
}

/// Takes the part along a unit `vector` out of `values`, and returns its length.
#[inline(always)]
pub(crate) fn remove(vector: &[f64], values: &mut [f64]) -> f64 {
    let coordinate = dot(vector, values);
    add_scaled(values, -coordinate, vector);
    coordinate
}

#[cfg(test)]
mod tests {
    use super::*;

    fn powers(degree: i32) -> Vec<Vec<f64>> {
        (0..=degree).map(|power| (0..30).map(|t| (9.0 + f64::from(t) / 30.0).powi(power)).collect()).collect()
    }

    #[test]
    fn stays_orthonormal_on_an_ill_conditioned_design() {
        let mut basis = Basis::new(30);
        assert!(powers(5).iter().all(|column| basis.push(column)));
        for (i, a) in basis.vectors().enumerate() {
            for (j, b) in basis.vectors().enumerate() {
                assert!((dot(a, b) - f64::from(i == j)).abs() < 1e-13);
            }
        }
    }

    #[test]
    fn skips_dependent_columns_and_solves_for_the_rest() {
        let columns = powers(2);
        let mut response: Vec<f64> =
            (0..30).map(|t| 3.0 - 2.0 * columns[1][t] + 0.5 * columns[2][t]).collect();
        let mut basis = Basis::new(30);
        assert!(basis.push(&columns[0]) && basis.push(&columns[1]));
        assert!(!basis.push(&columns[1]) && !basis.push(&[0.0; 30]));
        assert!(basis.push(&columns[2]) && !basis.push(&response));

        let by_weights: Vec<f64> = (0..3).map(|k| dot(&basis.coefficient_weights(k), &response)).collect();
        for solution in [by_weights, basis.regress(&mut response)] {
            for (found, expected) in solution.iter().zip([3.0, -2.0, 0.5]) {
                assert!((found - expected).abs() < 1e-8, "{solution:?}");
            }
        }
        assert!(norm(&response) < 1e-12);
    }
}
