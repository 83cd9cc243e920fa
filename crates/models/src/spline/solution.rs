//! A fit at some γ.

use nalgebra::{DMatrix, DVector};

use crate::lanes::with_best_simd;
use crate::linalg::{Cholesky, dot};

#[derive(Clone)]
pub(super) struct Solution {
    pub coordinates: DVector<f64>,
    /// In a balanced panel T × r and orthonormal. Otherwise as [`super::uneven`] says.
    pub factors: DMatrix<f64>,
    /// In a balanced panel N × r.
    pub loadings: DMatrix<f64>,
    /// Each row's, times the root of its weight.
    pub residuals: Vec<f64>,
    pub rss: f64,
    pub iterations: usize,
    pub converged: bool,
}

impl Solution {
    /// An orthonormal basis of the loadings' span.
    pub fn orthonormal_loadings(&self) -> DMatrix<f64> {
        self.loadings.clone().qr().q()
    }
}

pub(super) fn gram(columns: &[Vec<f64>]) -> DMatrix<f64> {
    let mut gram = DMatrix::zeros(columns.len(), columns.len());
    with_best_simd!({
        for (j, first) in columns.iter().enumerate() {
            for (k, second) in columns[..=j].iter().enumerate() {
                gram[(j, k)] = dot(first, second);
                gram[(k, j)] = gram[(j, k)];
            }
        }
    });
    gram
}

pub(super) fn factorised(gram: &DMatrix<f64>) -> Cholesky {
    Cholesky::new(gram.nrows(), |row, column| gram[(row, column)])
}
