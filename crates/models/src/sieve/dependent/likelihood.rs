//! One series' restricted likelihood under an AR(2) (Patterson and Thompson 1971).
//!
//! With F the filter and D the c columns that the series has been fitted on,
//!
//! ```text
//! ℓ = log|F| - ½ log|D'F'FD| - ½ (n - c) log RSS(Fe on FD).
//! ```
//!
//! Rows of the same spacing share a forecast, so their cross-products are summed once for all parameters.

use std::collections::BTreeMap;

use super::filter::{Autoregression, Spacing, ratio};
use crate::lanes::{LANES, Lanes, Number, with_best_simd};
use crate::linalg::Basis;

/// The pairs among a row and the two before it.
const LAG_PAIRS: [(usize, usize); 6] = [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)];

pub(super) struct Likelihood {
    /// Each spacing, and how many rows have it.
    spacings: Vec<(Spacing, f64)>,
    /// A row for each entry in the lower triangle of [D e]'[D e], and a column for each spacing and pair of lags.
    moments: Vec<f64>,
    own: usize,
    rows: usize,
}

impl Likelihood {
    pub fn new(own: &Basis, residuals: &[f64], periods: &[usize]) -> Self {
        let columns: Vec<&[f64]> = own.vectors().chain([residuals]).collect();
        let mut groups: BTreeMap<Spacing, Vec<usize>> = BTreeMap::new();
        (0..periods.len()).for_each(|row| groups.entry(Spacing::at(periods, row)).or_default().push(row));
        let mut moments = Vec::new();
        for (position, a) in columns.iter().enumerate() {
            for b in &columns[..=position] {
                moments.extend(groups.values().flat_map(|rows| lagged_products(a, b, rows)));
            }
        }
        let spacings = groups.iter().map(|(&spacing, rows)| (spacing, rows.len() as f64)).collect();
        Self { spacings, moments, own: own.rank(), rows: periods.len() }
    }

    /// The rows that are left once the own columns and two lags have been fitted.
    pub fn degrees_of_freedom(&self) -> usize {
        self.rows.saturating_sub(self.own + 2)
    }

    /// ℓ at each value of a `grid`, which `process` turns into parameters.
    pub fn on(&self, grid: &[f64], process: impl Fn(Lanes) -> Autoregression<Lanes>) -> Vec<f64> {
        let mut weights = vec![Lanes::default(); LAG_PAIRS.len() * self.spacings.len()];
        let mut products = vec![Lanes::default(); self.moments.len() / weights.len()];
        let mut values = Vec::with_capacity(grid.len());
        for points in grid.chunks(LANES) {
            let mut block = Lanes::default();
            block.0[..points.len()].copy_from_slice(points);
            let found = self.in_lanes(process(block), &mut weights, &mut products);
            values.extend(&found.0[..points.len()]);
        }
        values
    }

    fn in_lanes(
        &self,
        process: Autoregression<Lanes>,
        weights: &mut [Lanes],
        products: &mut [Lanes],
    ) -> Lanes {
        with_best_simd!({
            let mut twice = Lanes::default();
            for (&(spacing, count), weights) in self.spacings.iter().zip(weights.as_chunks_mut::<6>().0) {
                let forecast = process.forecast(spacing);
                let on_lag = [Lanes::splat(1.0), forecast.slopes[0] * -1.0, forecast.slopes[1] * -1.0];
                for (weight, (j, k)) in weights.iter_mut().zip(LAG_PAIRS) {
                    *weight = forecast.precision * on_lag[j] * on_lag[k];
                }
                if spacing != Spacing::REGULAR {
                    twice += logarithm(forecast.precision) * count;
                }
            }
            Lanes::multiply(&self.moments, weights, products);
            eliminate(products, self.own + 1);
            let mut determinant = Lanes::splat(1.0);
            for k in 0..self.own {
                determinant = determinant * products[entry(k, k)];
            }
            let squares = products[entry(self.own, self.own)];
            (twice - logarithm(determinant) - logarithm(squares) * (self.rows - self.own) as f64) * 0.5
        })
    }
}

/// For each pair of lags (j, k), the sum over `rows` of a_(t-j) b_(t-k), and of a_(t-k) b_(t-j) if they differ.
fn lagged_products(a: &[f64], b: &[f64], rows: &[usize]) -> [f64; 6] {
    let mut sums = [0.0; 6];
    for &row in rows {
        let back = |column: &[f64], lag: usize| if lag <= row { column[row - lag] } else { 0.0 };
        let lags = |column: &[f64]| [column[row], back(column, 1), back(column, 2)];
        let (a, b) = (lags(a), lags(b));
        for (sum, (j, k)) in sums.iter_mut().zip(LAG_PAIRS) {
            *sum += if j == k { a[j] * b[j] } else { a[j] * b[k] + a[k] * b[j] };
        }
    }
    sums
}

#[inline(always)]
fn entry(row: usize, column: usize) -> usize {
    row * (row + 1) / 2 + column
}

/// Gaussian elimination on a lower triangle, which leaves the pivots on its diagonal.
#[inline(always)]
fn eliminate(triangle: &mut [Lanes], size: usize) {
    for pivot in 0..size {
        for row in pivot + 1..size {
            let factor = ratio(triangle[entry(row, pivot)], triangle[entry(pivot, pivot)]);
            for column in pivot + 1..=row {
                let eliminated = factor * triangle[entry(column, pivot)];
                triangle[entry(row, column)] -= eliminated;
            }
        }
    }
}

/// A series that is fitted exactly has a sum of squares of zero.
#[inline(always)]
fn logarithm(values: Lanes) -> Lanes {
    values.zip_with(values, |value, _| libm::log(value.max(f64::MIN_POSITIVE)))
}
