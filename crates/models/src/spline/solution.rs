//! A fit at some γ.

use nalgebra::{DMatrix, DVector};

use crate::lanes::with_best_simd;
use crate::linalg::{Cholesky, dot};

#[derive(Clone)]
pub(super) struct Solution {
    pub coordinates: DVector<f64>,
    /// T × r and orthonormal.
    pub factors: DMatrix<f64>,
    /// N × r.
    pub loadings: DMatrix<f64>,
    pub residuals: Vec<f64>,
    pub rss: f64,
    pub iterations: usize,
    pub converged: bool,
}

impl Solution {
    /// λ_i'F_t for each row.
    pub fn common_component(&self) -> Vec<f64> {
        (&self.factors * self.loadings.transpose()).data.into()
    }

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
