//! Column operations on small dense matrices.

use std::slice::{ChunksExact, ChunksExactMut};

use crate::{Error, Result};

pub(super) type Matrix = nalgebra::DMatrix<f64>;

/// A column is dependent on others if less than this share of its length is left.
const RANK_TOLERANCE: f64 = 1e-7;

pub(super) fn columns(matrix: &Matrix) -> ChunksExact<'_, f64> {
    matrix.as_slice().chunks_exact(matrix.nrows())
}

pub(super) fn columns_mut(matrix: &mut Matrix) -> ChunksExactMut<'_, f64> {
    let rows = matrix.nrows();
    matrix.as_mut_slice().chunks_exact_mut(rows)
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_fours, a_rest), (b_fours, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let add = |sums: [f64; 4], (a, b): (&[f64; 4], &[f64; 4])| std::array::from_fn(|k| sums[k] + a[k] * b[k]);
    let sums = a_fours.iter().zip(b_fours).fold([0.0; 4], add);
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

pub(super) fn add_scaled(target: &mut [f64], amount: f64, direction: &[f64]) {
    target.iter_mut().zip(direction).for_each(|(value, step)| *value += amount * step);
}

/// Adds the elementwise product of `a` and `b`.
pub(super) fn add_product(target: &mut [f64], a: &[f64], b: &[f64]) {
    target.iter_mut().zip(a).zip(b).for_each(|((value, a), b)| *value += a * b);
}

/// Scales `column` to length 1, or to 0 if it is no longer than `floor`.
pub(super) fn normalise(column: &mut [f64], floor: f64) {
    let length = dot(column, column).sqrt();
    let factor = if length > floor { length.recip() } else { 0.0 };
    column.iter_mut().for_each(|value| *value *= factor);
}

pub(super) fn join(parts: &[&Matrix]) -> Matrix {
    let values = parts.iter().map(|part| part.as_slice()).collect::<Vec<_>>().concat();
    Matrix::from_vec(parts[0].nrows(), values.len() / parts[0].nrows(), values)
}

/// diag(`scale`) × `matrix`.
pub(super) fn scale_rows(scale: &[f64], mut matrix: Matrix) -> Matrix {
    for column in columns_mut(&mut matrix) {
        column.iter_mut().zip(scale).for_each(|(value, scale)| *value *= scale);
    }
    matrix
}

/// The residuals of `matrix` on an orthonormal `basis`.
pub(super) fn residuals(basis: &Matrix, mut matrix: Matrix) -> Matrix {
    for column in columns_mut(&mut matrix) {
        columns(basis).for_each(|axis| add_scaled(column, -dot(axis, column), axis));
    }
    matrix
}

/// The diagonal of the projection on an orthonormal `basis`.
pub(super) fn leverages(basis: &Matrix) -> Vec<f64> {
    let mut sums = vec![0.0; basis.nrows()];
    columns(basis).for_each(|axis| add_product(&mut sums, axis, axis));
    sums
}

/// Gram-Schmidt, twice, on the columns from `first` on. A dependent column becomes zero and keeps its place.
pub(super) fn orthonormalise(mut matrix: Matrix, first: usize) -> Matrix {
    let rows = matrix.nrows();
    for k in first..matrix.ncols() {
        let (earlier, column) = matrix.as_mut_slice()[..(k + 1) * rows].split_at_mut(k * rows);
        let floor = RANK_TOLERANCE * dot(column, column).sqrt();
        for _ in 0..2 {
            earlier.chunks_exact(rows).for_each(|axis| add_scaled(column, -dot(axis, column), axis));
        }
        normalise(column, floor);
    }
    matrix
}

/// L⁻¹, where `gram` = LL'. Halving leaves most of the work to matrix products.
pub(super) fn inverse_root(gram: Matrix) -> Result<Matrix> {
    let (size, half) = (gram.nrows(), gram.nrows() / 2);
    let mut root = Matrix::identity(size, size);
    if size <= 16 {
        gram.cholesky().ok_or(Error::IllConditioned)?.l_dirty().solve_lower_triangular_mut(&mut root);
        return Ok(root);
    }
    let first = inverse_root(gram.view_range(..half, ..half).into())?;
    let below = gram.view_range(half.., ..half) * first.transpose();
    let second = inverse_root(gram.view_range(half.., half..) - &below * below.transpose())?;
    root.view_range_mut(half.., ..half).gemm(-1.0, &second, &(below * &first), 0.0);
    root.view_range_mut(..half, ..half).copy_from(&first);
    root.view_range_mut(half.., half..).copy_from(&second);
    Ok(root)
}

/// Σ ab' over many pairs of columns, gathered into large matrix products.
pub(super) struct OuterSum {
    sum: Matrix,
    waiting: [Vec<f64>; 2],
}

impl OuterSum {
    pub fn new(size: usize) -> Self {
        Self { sum: Matrix::zeros(size, size), waiting: Default::default() }
    }

    /// Each of `a` and `b` holds the same number of whole columns.
    pub fn add(&mut self, a: &[f64], b: &[f64]) {
        self.waiting[0].extend_from_slice(a);
        self.waiting[1].extend_from_slice(b);
        if self.waiting[0].len() >= 128 * self.sum.nrows() {
            self.flush();
        }
    }

    pub fn add_square(&mut self, a: &Matrix) {
        self.add(a.as_slice(), a.as_slice());
    }

    pub fn total(mut self) -> Matrix {
        self.flush();
        self.sum
    }

    fn flush(&mut self) {
        let (size, count) = (self.sum.nrows(), self.waiting[0].len() / self.sum.nrows().max(1));
        let [a, b] = self.waiting.each_ref().map(|part| nalgebra::DMatrixView::from_slice(part, size, count));
        self.sum.gemm(1.0, &a, &b.transpose(), 1.0);
        self.waiting.iter_mut().for_each(Vec::clear);
    }
}
