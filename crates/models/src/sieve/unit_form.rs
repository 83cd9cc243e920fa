//! One unit's share of the sieve statistic, for a matrix A = G'G of low rank.

use std::f64::consts::SQRT_2;

use crate::lanes::{Number, inner};
use crate::linalg::{Basis, add_scaled, dot};

/// The rows of a triangle that go through one matrix product.
pub(super) const STRIP: usize = 6;

/// Its matrices are row-major.
pub(super) struct UnitForm {
    /// G.
    factor: Vec<f64>,
    on_squares: OnSquares,
}

/// Whichever gives Σ_st A_st² e_s² e_t² in fewer steps. A's diagonal follows as one more row.
enum OnSquares {
    /// H, for which it is |H e²|².
    Factor(Vec<f64>),
    /// The lower triangle of A_st², doubled off the diagonal, in strips as wide as their last row.
    Triangle(Vec<Vec<f64>>),
}

impl UnitForm {
    /// From G's rows.
    pub fn new(factor: &[Vec<f64>]) -> Self {
        let rows = factor[0].len();
        let diagonal = (0..rows).map(|t| factor.iter().map(|row| row[t] * row[t]).sum::<f64>());
        let on_squares = if factor.len() * (factor.len() + 1) <= rows + STRIP {
            let mut products = Vec::new();
            for (j, first) in factor.iter().enumerate() {
                for (l, second) in factor[..=j].iter().enumerate() {
                    let times = if l == j { 1.0 } else { SQRT_2 };
                    products.extend(first.iter().zip(second).map(|(a, b)| times * a * b));
                }
            }
            products.extend(diagonal);
            OnSquares::Factor(products)
        } else {
            let mut strips: Vec<_> = (0..=rows).step_by(STRIP).map(|first| strip(factor, first)).collect();
            strips[rows / STRIP].extend(diagonal);
            OnSquares::Triangle(strips)
        };
        Self { factor: factor.concat(), on_squares }
    }

    /// |G e|² - Σ_t A_tt e_t², and Σ_st A_st² e_s² e_t². `scratch` holds twice the rows and a strip.
    #[inline(always)]
    pub fn terms<N: Number>(&self, residuals: &[N], scratch: &mut [N]) -> [N; 2] {
        let rows = residuals.len();
        let (squares, image) = scratch.split_at_mut(rows);
        let fitted = &mut image[..self.factor.len() / rows];
        N::multiply(&self.factor, residuals, fitted);
        let explained = inner(fitted, fitted);

        for (square, &residual) in squares.iter_mut().zip(residuals) {
            *square = residual * residual;
        }
        match &self.on_squares {
            OnSquares::Factor(matrix) => {
                let rank = matrix.len() / rows - 1;
                N::multiply(matrix, squares, &mut image[..=rank]);
                [explained - image[rank], inner(&image[..rank], &image[..rank])]
            }
            OnSquares::Triangle(strips) => {
                for (index, (strip, image)) in strips.iter().zip(image[..=rows].chunks_mut(STRIP)).enumerate()
                {
                    N::multiply(strip, &squares[..rows.min((index + 1) * STRIP)], image);
                }
                [explained - image[rows], inner(image, squares)]
            }
        }
    }
}

fn strip(factor: &[Vec<f64>], first: usize) -> Vec<f64> {
    let width = factor[0].len().min(first + STRIP);
    let mut strip = vec![0.0; (width - first) * width];
    for (s, entries) in (first..).zip(strip.chunks_exact_mut(width)) {
        factor.iter().for_each(|row| add_scaled(&mut entries[..=s], row[s], row));
        entries.iter_mut().for_each(|entry| *entry = 2.0 * entry.powi(2));
        entries[s] /= 2.0;
    }
    strip
}

/// G for the fitted values of all but the first `nuisance` columns, which are fitted too. `None` if singular.
pub(super) fn fitted_values(columns: &[Vec<f64>], nuisance: usize) -> Option<Vec<Vec<f64>>> {
    let (design, counted) = (factorised(columns)?, factorised(&columns[nuisance..])?);
    // Each row of G gives one coordinate of the fitted values in an orthonormal basis of their span.
    let coordinate = |axis: &[f64]| {
        let weights =
            columns.iter().enumerate().map(|(k, column)| if k < nuisance { 0.0 } else { dot(axis, column) });
        design.combination_weights(&weights.collect::<Vec<_>>())
    };
    Some(counted.vectors().map(coordinate).collect())
}

fn factorised(columns: &[Vec<f64>]) -> Option<Basis> {
    let mut basis = Basis::new(columns[0].len());
    columns.iter().all(|column| basis.push(column)).then_some(basis)
}
