//! Each unit's columns under the null, with a row for every period and zeros in its gaps.

use std::f64::consts::PI;
use std::ops::Range;

use super::DriftNull;
use crate::Sample;
use crate::linalg::dense::{Matrix, columns, columns_mut, join, orthonormalise, residuals, scale_rows};
use crate::linalg::dot;

pub(super) struct Unit {
    pub rows: Range<usize>,
    /// The periods that it misses.
    pub gaps: Vec<usize>,
    /// The columns whose coefficients are the unit's own.
    pub own: Matrix,
    /// Those with a coefficient for each period, which all units share.
    pub paths: Matrix,
    /// Those with one coefficient for all units and periods, and last the response.
    pub constants: Matrix,
    /// The regressors and then the controls, less their linear trends.
    pub moves: Matrix,
    /// The tested regressors, less their levels, their steep trends and their regression on the free ones.
    pub tested: Matrix,
    /// The logarithm of each row's weight, less its mean in the unit.
    pub log_weights: Matrix,
    /// What multiplies each row before the filter.
    pub scale: Vec<f64>,
}

impl Unit {
    /// `polynomials` are orthonormal over all periods, by rising degree.
    pub fn new(
        all: &Sample,
        rows: Range<usize>,
        null: DriftNull,
        tested: &[usize],
        polynomials: &Matrix,
    ) -> Self {
        let periods = polynomials.nrows();
        let by_period = |value: &dyn Fn(usize) -> f64| {
            let mut column = Matrix::zeros(periods, 1);
            rows.clone().for_each(|row| column[all.period[row]] = value(row));
            column
        };
        let seen = by_period(&|_| 1.0);
        let gaps = (0..periods).filter(|&t| seen[t] == 0.0).collect();
        let trend: Matrix = polynomials.columns(0, 2).into();
        let observed_trend = orthonormalise(scale_rows(seen.as_slice(), trend.clone()), 0);
        let detrended = |values: &[f64]| beyond(&observed_trend, by_period(&|row| values[row]));
        let moves: Vec<Matrix> = all.x.iter().chain(&all.controls).map(|values| detrended(values)).collect();
        let moves = join(&Vec::from_iter(&moves));

        let others: Vec<usize> = (0..all.x.len()).filter(|k| !tested.contains(k)).collect();
        let free = moves.select_columns(&others);
        // A mild trend is part of a persistent x's movement, and is put back. With a steep one, a drift would look like
        // a curve in the response's own trend.
        let with_mild_trends = |mut x: Matrix| {
            let line = observed_trend.column(1);
            for (mut x, &k) in x.column_iter_mut().zip(tested).filter(|(x, _)| x.norm() > 0.0) {
                let tilt = line.dot(&by_period(&|row| all.x[k][row]));
                let steepness = tilt / x.norm();
                x += line * (tilt / (1.0 + steepness.powi(4)));
            }
            x
        };
        let x = with_mild_trends(moves.select_columns(tested));
        let controls = moves.columns_range(all.x.len()..).into();
        // A free coefficient has a shared path, and each unit's own polynomial about that path.
        let degree = (periods / (10 * others.len().max(1))).clamp(1, 5);
        let mut own = trend;
        for polynomial in columns(polynomials).take(degree + 1) {
            own = join(&[&own, &scale_rows(polynomial, free.clone())]);
        }
        let y = detrended(&all.y);
        let (own, paths, constants) = match null {
            DriftNull::Joint => (own, free.clone(), join(&[&x, &controls, &y])),
            DriftNull::TwoWay => (own, join(&[&seen, &free]), join(&[&x, &controls, &y])),
            DriftNull::Homogeneity => (own, join(&[&seen, &free, &x]), join(&[&controls, &y])),
            DriftNull::Stability => (join(&[&own, &x]), free.clone(), join(&[&controls, &y])),
        };

        let logs = by_period(&|row| all.weights.get(row).map_or(0.0, |&weight| libm::log(weight)));
        let log_weights = beyond(&(&seen / seen.norm()), logs);
        let scale = log_weights.iter().map(|log| libm::exp(log / 2.0)).collect();
        let tested = with_mild_trends(beyond(&orthonormalise(free, 0), moves.select_columns(tested)));
        Self { rows, gaps, own, paths, constants, moves, tested, log_weights, scale }
    }
}

/// The residuals on a `basis`, with zeros for a column of which only rounding noise is left.
fn beyond(basis: &Matrix, matrix: Matrix) -> Matrix {
    let mut left = residuals(basis, matrix.clone());
    for (left, whole) in columns_mut(&mut left).zip(columns(&matrix)) {
        if dot(left, left) <= 1e-22 * dot(whole, whole) {
            left.fill(0.0);
        }
    }
    left
}

/// cos(πkτ) for k below `count`, where τ = (t + ½)/T.
pub(super) fn cosines(periods: usize, count: usize) -> Matrix {
    Matrix::from_fn(periods, count, |t, k| libm::cos(angle(periods, t, k)))
}

/// πkτ.
pub(super) fn angle(periods: usize, t: usize, k: usize) -> f64 {
    PI * k as f64 * (t as f64 + 0.5) / periods as f64
}

/// Orthonormal polynomials in time, up to degree T/2 and at most 12.
pub(super) fn polynomials(periods: usize) -> Matrix {
    let chebyshev = |t, k| libm::cos(k as f64 * libm::acos((2 * t + 1) as f64 / periods as f64 - 1.0));
    orthonormalise(Matrix::from_fn(periods, (periods / 2).min(12) + 1, chebyshev), 0)
}
