//! The working autoregression, as a banded lower triangular matrix F that whitens it.

use super::algebra::{Matrix, add_product, columns, columns_mut, dot};

/// Row t and column l hold F[t, t - l]. The first rows use the lower orders, so no period is lost.
pub(super) struct Filter(Matrix);

impl Filter {
    pub fn identity(periods: usize) -> Self {
        Self(Matrix::repeat(periods, 1, 1.0))
    }

    /// Burg's lattice on the periods' second `moments` S, with a quarter as many lags as periods, from 4 to 12.
    pub fn burg(moments: &Matrix) -> Self {
        let periods = moments.nrows();
        let lags = (periods / 4).clamp(4, 12).min(periods / 2);
        // Column t holds the weights f of period t's prediction error, and then Sf.
        let start = |row, t| if row < periods { f64::from(row == t) } else { moments[(row - periods, t)] };
        let mut forward = Matrix::from_fn(2 * periods, periods, start);
        let mut backward = forward.clone();
        let moment = |a: &Matrix, b: &Matrix| -> f64 {
            columns(a).zip(columns(b)).map(|(a, b)| dot(&a[..periods], &b[periods..])).sum()
        };
        for _ in 0..lags {
            let count = backward.ncols() - 1;
            let (ahead, behind) =
                (forward.columns(periods - count, count).into(), backward.remove_column(count));
            let partial = 2.0 * moment(&ahead, &behind) / (moment(&ahead, &ahead) + moment(&behind, &behind));
            let spread = (1.0 - partial * partial).max(1e-6).sqrt();
            forward.columns_mut(periods - count, count).copy_from(&((&ahead - &behind * partial) / spread));
            backward = (behind - ahead * partial) / spread;
        }
        Self(Matrix::from_fn(periods, lags + 1, |t, lag| if lag <= t { forward[(t - lag, t)] } else { 0.0 }))
    }

    /// F × `matrix`.
    pub fn apply(&self, matrix: &Matrix) -> Matrix {
        self.by_bands(matrix, |out, band, column, lag| add_product(&mut out[lag..], band, column))
    }

    /// F' × `matrix`.
    pub fn apply_transposed(&self, matrix: &Matrix) -> Matrix {
        self.by_bands(matrix, |out, band, column, lag| add_product(out, band, &column[lag..]))
    }

    /// F⁻¹ × `matrix`.
    pub fn undo(&self, mut matrix: Matrix) -> Matrix {
        for column in columns_mut(&mut matrix) {
            for t in 0..column.len() {
                let past: f64 =
                    (1..self.0.ncols().min(t + 1)).rev().map(|l| self.0[(t, l)] * column[t - l]).sum();
                column[t] = (column[t] - past) / self.0[(t, 0)];
            }
        }
        matrix
    }

    fn by_bands(&self, matrix: &Matrix, add: impl Fn(&mut [f64], &[f64], &[f64], usize)) -> Matrix {
        let mut product = Matrix::zeros(matrix.nrows(), matrix.ncols());
        for (out, column) in columns_mut(&mut product).zip(columns(matrix)) {
            columns(&self.0).enumerate().for_each(|(lag, band)| add(out, &band[lag..], column, lag));
        }
        product
    }
}
