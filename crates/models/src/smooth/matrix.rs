//! Dense and sparse matrices. What belongs to one row of the sample is a column here, so that it is contiguous.

use nalgebra::{DMatrix, DVector};

use crate::lanes::with_best_simd;
use crate::linalg::add_scaled;

pub(super) type Matrix = DMatrix<f64>;

#[inline(always)]
pub(super) fn column(matrix: &Matrix, position: usize) -> &[f64] {
    &matrix.as_slice()[position * matrix.nrows()..][..matrix.nrows()]
}

#[inline(always)]
pub(super) fn column_mut(matrix: &mut Matrix, position: usize) -> &mut [f64] {
    let height = matrix.nrows();
    &mut matrix.as_mut_slice()[position * height..][..height]
}

/// A A'.
pub(super) fn outer(matrix: &Matrix) -> Matrix {
    matrix * matrix.transpose()
}

/// B L⁻ᵀ for `right` = B, where L L' = `square`. A column whose pivot is at most its `negligible` depends on earlier
/// ones, and becomes zero.
pub(super) fn whiten(square: &Matrix, right: &Matrix, negligible: impl Fn(usize) -> f64) -> Matrix {
    let (size, height) = (square.nrows(), square.nrows() + right.nrows());
    let mut stacked = Matrix::zeros(height, size);
    stacked.rows_mut(0, size).copy_from(square);
    stacked.rows_mut(size, right.nrows()).copy_from(right);
    with_best_simd!({
        for j in 0..size {
            let (done, rest) = stacked.as_mut_slice().split_at_mut(j * height);
            let own = &mut rest[j..height];
            let mut fours = done.chunks_exact(4 * height);
            for four in &mut fours {
                let [a, b, c, d] = [0, 1, 2, 3].map(|k| &four[k * height + j..][..own.len()]);
                for i in 0..own.len() {
                    own[i] -= (a[0] * a[i] + b[0] * b[i]) + (c[0] * c[i] + d[0] * d[i]);
                }
            }
            for earlier in fours.remainder().chunks_exact(height) {
                add_scaled(own, -earlier[j], &earlier[j..]);
            }
            let scale = if own[0] > negligible(j) { own[0].sqrt().recip() } else { 0.0 };
            own.iter_mut().for_each(|value| *value *= scale);
        }
    });
    stacked.remove_rows(0, size)
}

/// The eigenvalues of a symmetric matrix that exceed `share` of the largest in size, and their vectors.
pub(super) fn leading(symmetric: Matrix, share: f64) -> (DVector<f64>, Matrix) {
    let largest = symmetric.amax();
    if largest == 0.0 {
        return (DVector::zeros(0), Matrix::zeros(symmetric.nrows(), 0));
    }
    // The shift keeps the iteration from chasing eigenvalues that are rounding noise.
    let size = symmetric.nrows();
    let mut eigen = (symmetric / largest + Matrix::identity(size, size)).symmetric_eigen();
    eigen.eigenvalues.apply(|value| *value = (*value - 1.0) * largest);
    let least = share * eigen.eigenvalues.amax();
    let kept: Vec<usize> = (0..size).filter(|&k| eigen.eigenvalues[k] > least).collect();
    (eigen.eigenvalues.select_rows(&kept), eigen.eigenvectors.select_columns(&kept))
}

/// Each column times its factor.
pub(super) fn scaled(mut matrix: Matrix, factor: impl Fn(usize) -> f64) -> Matrix {
    matrix.column_iter_mut().enumerate().for_each(|(k, mut column)| column *= factor(k));
    matrix
}

/// R with R R' the positive part of a symmetric matrix.
pub(super) fn root(symmetric: Matrix, share: f64) -> Matrix {
    let (values, vectors) = leading(symmetric, share);
    scaled(vectors, |k| values[k].sqrt())
}

/// The same number of entries in each row of the sample, in rising columns.
pub(super) struct Sparse {
    pub columns: usize,
    width: usize,
    places: Vec<u32>,
    values: Vec<f64>,
}

impl Sparse {
    pub fn with_room(rows: usize, width: usize, columns: usize) -> Self {
        let room = rows * width;
        Self { columns, width, places: Vec::with_capacity(room), values: Vec::with_capacity(room) }
    }

    pub fn push(&mut self, place: usize, value: f64) {
        self.places.push(place as u32);
        self.values.push(value);
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let entries = row * self.width..(row + 1) * self.width;
        self.places[entries.clone()]
            .iter()
            .zip(&self.values[entries])
            .map(|(&place, &value)| (place as usize, value))
    }

    /// Adds `amount` × `coefficients` × this row to `total`.
    #[inline(always)]
    pub fn add_row(&self, row: usize, amount: f64, coefficients: &Matrix, total: &mut [f64]) {
        for (place, value) in self.row(row) {
            add_scaled(total, amount * value, column(coefficients, place));
        }
    }

    /// Σ weight z z' over the rows.
    pub fn gram(&self, weight: impl Fn(usize) -> f64) -> Matrix {
        let mut gram = Matrix::zeros(self.columns, self.columns);
        let rows = self.places.chunks_exact(self.width).zip(self.values.chunks_exact(self.width));
        for (row, (places, values)) in rows.enumerate() {
            let weight = weight(row);
            for (count, (&place, value)) in places.iter().zip(values).enumerate() {
                let (sums, value) = (column_mut(&mut gram, place as usize), weight * value);
                for (&other, factor) in places[..=count].iter().zip(values) {
                    sums[other as usize] += value * factor;
                }
            }
        }
        gram.fill_lower_triangle_with_upper_triangle();
        gram
    }
}
