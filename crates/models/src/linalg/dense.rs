//! Dense matrices, worked on by columns.

use std::slice::{ChunksExact, ChunksExactMut};

use nalgebra::{DMatrix, DMatrixView, DVector, Dyn};

use super::basis::REGRESSOR_TOLERANCE;
use super::{add_scaled, dot, norm};
use crate::lanes::with_best_simd;
use crate::{Error, Result};

pub(crate) type Matrix = DMatrix<f64>;

#[inline(always)]
pub(crate) fn column(matrix: &Matrix, position: usize) -> &[f64] {
    &matrix.as_slice()[position * matrix.nrows()..][..matrix.nrows()]
}

#[inline(always)]
pub(crate) fn column_mut(matrix: &mut Matrix, position: usize) -> &mut [f64] {
    let height = matrix.nrows();
    &mut matrix.as_mut_slice()[position * height..][..height]
}

pub(crate) fn columns(matrix: &Matrix) -> ChunksExact<'_, f64> {
    matrix.as_slice().chunks_exact(matrix.nrows())
}

pub(crate) fn columns_mut(matrix: &mut Matrix) -> ChunksExactMut<'_, f64> {
    let rows = matrix.nrows();
    matrix.as_mut_slice().chunks_exact_mut(rows)
}

/// A A'.
pub(crate) fn outer(matrix: &Matrix) -> Matrix {
    times_transposed(matrix, matrix)
}

/// A B', without a copy of B.
pub(crate) fn times_transposed(a: &Matrix, b: &Matrix) -> Matrix {
    if a.nrows().min(b.nrows()).min(b.ncols()) <= 5 {
        // nalgebra's own loop serves such shapes, and is slow on a strided view.
        return a * b.transpose();
    }
    let transposed =
        DMatrixView::<_, Dyn, Dyn>::from_slice_with_strides(b.as_slice(), b.ncols(), b.nrows(), b.nrows(), 1);
    let mut product = Matrix::zeros(a.nrows(), b.nrows());
    product.gemm(1.0, a, &transposed, 0.0);
    product
}

/// B L⁻ᵀ for `right` = B, where L L' = `square`. A column whose pivot is at most its `negligible` depends on earlier
/// ones, and becomes zero.
pub(crate) fn whiten(square: &Matrix, right: &Matrix, negligible: impl Fn(usize) -> f64) -> Matrix {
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
pub(crate) fn eigen_above(symmetric: Matrix, share: f64) -> (DVector<f64>, Matrix) {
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
pub(crate) fn scale_columns(mut matrix: Matrix, factor: impl Fn(usize) -> f64) -> Matrix {
    matrix.column_iter_mut().enumerate().for_each(|(k, mut column)| column *= factor(k));
    matrix
}

/// R with R R' the positive part of a symmetric matrix.
pub(crate) fn root(symmetric: Matrix, share: f64) -> Matrix {
    let (values, vectors) = eigen_above(symmetric, share);
    scale_columns(vectors, |k| values[k].sqrt())
}

/// Adds the elementwise product of `a` and `b`.
pub(crate) fn add_product(target: &mut [f64], a: &[f64], b: &[f64]) {
    target.iter_mut().zip(a).zip(b).for_each(|((value, a), b)| *value += a * b);
}

/// Scales `column` to length 1, or to 0 if it is no longer than `floor`.
pub(crate) fn normalise(column: &mut [f64], floor: f64) {
    let length = norm(column);
    let factor = if length > floor { length.recip() } else { 0.0 };
    column.iter_mut().for_each(|value| *value *= factor);
}

pub(crate) fn join(parts: &[&Matrix]) -> Matrix {
    let values = parts.iter().map(|part| part.as_slice()).collect::<Vec<_>>().concat();
    Matrix::from_vec(parts[0].nrows(), values.len() / parts[0].nrows(), values)
}

/// diag(`scale`) × `matrix`.
pub(crate) fn scale_rows(scale: &[f64], mut matrix: Matrix) -> Matrix {
    for column in columns_mut(&mut matrix) {
        column.iter_mut().zip(scale).for_each(|(value, scale)| *value *= scale);
    }
    matrix
}

/// The residuals of `matrix` on an orthonormal `basis`.
pub(crate) fn residuals(basis: &Matrix, mut matrix: Matrix) -> Matrix {
    for column in columns_mut(&mut matrix) {
        columns(basis).for_each(|axis| add_scaled(column, -dot(axis, column), axis));
    }
    matrix
}

/// The diagonal of the projection on an orthonormal `basis`.
pub(crate) fn leverages(basis: &Matrix) -> Vec<f64> {
    let mut sums = vec![0.0; basis.nrows()];
    columns(basis).for_each(|axis| add_product(&mut sums, axis, axis));
    sums
}

/// Gram-Schmidt, twice, on the columns from `first` on. A dependent column becomes zero and keeps its place.
pub(crate) fn orthonormalise(mut matrix: Matrix, first: usize) -> Matrix {
    let rows = matrix.nrows();
    for k in first..matrix.ncols() {
        let (earlier, column) = matrix.as_mut_slice()[..(k + 1) * rows].split_at_mut(k * rows);
        let floor = REGRESSOR_TOLERANCE * norm(column);
        for _ in 0..2 {
            earlier.chunks_exact(rows).for_each(|axis| add_scaled(column, -dot(axis, column), axis));
        }
        normalise(column, floor);
    }
    matrix
}

/// L⁻¹, where `gram` = LL'. Halving leaves most of the work to matrix products.
pub(crate) fn inverse_root(gram: Matrix) -> Result<Matrix> {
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
pub(crate) struct OuterSum {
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
        let [a, b] = self.waiting.each_mut().map(|part| Matrix::from_vec(size, count, std::mem::take(part)));
        self.sum += times_transposed(&a, &b);
        self.waiting = [a, b].map(|part| part.data.into());
        self.waiting.iter_mut().for_each(Vec::clear);
    }
}
