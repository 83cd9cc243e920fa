//! The working autoregression, as a banded lower triangular matrix F that whitens it.

use crate::autoregression::{Autoregression, burg};
use crate::linalg::dense::{Matrix, add_product, columns, columns_mut};

/// It leaves the innovations a millionth of the variance.
const LARGEST_PARTIAL: f64 = 0.999_999_5;

/// Row t and column l hold F[t, t - l].
pub(super) struct Filter(Matrix);

impl Filter {
    pub fn identity(periods: usize) -> Self {
        Self(Matrix::repeat(periods, 1, 1.0))
    }

    /// Fitted to the columns of `errors`, with a quarter as many lags as periods, from 4 to 12.
    pub fn fit(errors: &Matrix) -> Self {
        let periods = errors.nrows();
        let lags = (periods / 4).clamp(4, 12).min(periods / 2);
        let admit = |partial: f64, _| partial.clamp(-LARGEST_PARTIAL, LARGEST_PARTIAL);
        let autoregression = Autoregression::new(&burg(&errors.transpose(), |t| t, lags, admit).0);
        let mut bands = Matrix::zeros(periods, lags + 1);
        for t in 0..periods {
            let predictor = autoregression.predictor(t);
            for &(lag, coefficient) in [(0, -1.0)].iter().chain(&predictor.lags) {
                bands[(t, lag)] = -coefficient / predictor.deviation;
            }
        }
        Self(bands)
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
