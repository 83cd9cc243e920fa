//! The working model of the errors: an autoregression within each unit, whose innovations have a log-linear spread. Another such
//! spread may multiply the whole error, and a burst of large innovations has its own. A unit's rows count as consecutive, whatever its gaps.

use super::absorb::{Combinations, Projected};
use super::data::{SmoothData, SmoothModel, standardised};
use super::design::BlockDesign;
use crate::autoregression::{Autoregression, Predictor, burg};
use crate::lanes::with_best_simd;
use crate::linalg::dense::{Matrix, column_mut, outer};
use crate::linalg::{Basis, add_scaled, dot};

/// A year of weeks, and a little more.
const MOST_LAGS: usize = 54;
const LARGEST_PARTIAL: f64 = 0.998;
const SPREAD_ITERATIONS: usize = 4;

/// Of the response's variance. An exact fit is treated as this close.
pub(super) const LEAST_VARIANCE: f64 = 1e-9;

/// The rows that are held at once in a dense pass.
const CHUNK: usize = 256;

/// What the model of the errors is fitted on, but for the residuals.
pub(super) struct ErrorLayout {
    root_weights: Vec<f64>,
    /// How many rows of its unit come before each, up to `lags`.
    ages: Vec<u8>,
    lags: usize,
    rows_in_a_unit: f64,
    /// What the log of the spread is linear in.
    covariates: Basis,
}

pub(super) struct Errors {
    autoregression: Autoregression,
    /// What multiplies each row's whole error, the root of its weight included.
    scales: Vec<f64>,
    /// What multiplies its innovation; empty if all are alike.
    spreads: Vec<f64>,
    pub variance: f64,
}

impl ErrorLayout {
    pub fn new(data: &SmoothData, model: &SmoothModel, design: &BlockDesign) -> Self {
        let units = || data.unit.chunk_by(|a, b| a == b);
        let is_serial = data.has_time() && !(model.is_independent && data.is_series());
        let rows_in_a_unit = units().map(|rows| rows.len().pow(2)).sum::<usize>() as f64 / data.rows() as f64;
        let lags = if is_serial { ((rows_in_a_unit + 1.0) as usize / 4).min(MOST_LAGS) } else { 0 };
        let mut covariates = Basis::new(data.rows());
        let mut add = |column: &[f64], function: fn(f64) -> f64| {
            covariates.push(&column.iter().copied().map(function).collect::<Vec<_>>());
        };
        add(&data.y, |_| 1.0);
        for places in &design.places {
            if data.is_z_categorical {
                data.linear_terms(&data.z[0]).iter().for_each(|dummy| add(dummy, |value| value));
            }
            add(places, |place| place.clamp(-0.5, 0.5));
            add(places, |place| place.clamp(-0.5, 0.5).powi(2));
        }
        for x in data.x.iter().map(|x| standardised(x)) {
            add(&x, |x| x.clamp(-3.0, 3.0));
            add(&x, |x| libm::log1p(x.clamp(-3.0, 3.0).powi(2)));
        }
        if !data.weights.is_empty() {
            add(&data.weights, libm::log);
        }
        Self {
            root_weights: (0..data.rows()).map(|row| data.root_weight(row)).collect(),
            ages: units().flat_map(|rows| (0..rows.len()).map(|age| age.min(lags) as u8)).collect(),
            lags,
            rows_in_a_unit,
            covariates,
        }
    }

    fn rows(&self) -> usize {
        self.ages.len()
    }

    /// Independent errors whose variance is this over the row's weight.
    pub fn white(&self, variance: f64) -> Errors {
        Errors {
            autoregression: Autoregression::new(&[]),
            scales: vec![1.0; self.rows()],
            spreads: Vec::new(),
            variance: variance.max(LEAST_VARIANCE),
        }
    }

    /// Fits Ω to the weighted residuals, which are the first row of `parts`. The other rows make up what the fit took from the
    /// errors, as in an EM step. The effects took the share 1 - `freedom` / rows as well.
    pub fn fit(&self, mut parts: Matrix, freedom: usize) -> Errors {
        parts.column_iter_mut().zip(&self.root_weights).for_each(|(mut row, weight)| row /= *weight);
        let (mut autoregression, mut innovations) = self.autoregression(&parts);
        let mut scales = self.root_weights.clone();
        let sizes = || parts.column_iter().map(|row| row.norm()).collect::<Vec<_>>();
        let outer = if autoregression.order() == 0 { Vec::new() } else { self.spreads(&sizes()) };
        if !outer.is_empty() {
            parts.column_iter_mut().zip(&outer).for_each(|(mut row, spread)| row /= *spread);
            scales.iter_mut().zip(&outer).for_each(|(scale, spread)| *scale *= spread);
            (autoregression, innovations) = self.autoregression(&parts);
        }
        let mut errors = Errors { autoregression, scales, spreads: Vec::new(), variance: 1.0 };
        let size = |row: usize| innovations.column(row).norm() / errors.predictor(self, row).deviation;
        let mut sizes: Vec<f64> = (0..self.rows()).map(size).collect();
        errors.spreads = self.spreads(&sizes);
        sizes.iter_mut().zip(&errors.spreads).for_each(|(size, spread)| *size /= spread);
        errors.variance = (dot(&sizes, &sizes) / freedom as f64).max(LEAST_VARIANCE);
        for (row, factor) in self.bursts(&sizes, errors.variance) {
            errors.spreads.resize(self.rows(), 1.0);
            errors.spreads[row] *= factor;
        }
        errors
    }

    /// Keeps a partial autocorrelation only if it is significant, and so finds a season of any length. Also gives the innovations.
    fn autoregression(&self, errors: &Matrix) -> (Autoregression, Matrix) {
        let mut is_in_run = true;
        let admit = |partial: f64, pairs: f64| {
            let partial = partial.clamp(-LARGEST_PARTIAL, LARGEST_PARTIAL);
            // Akaike's criterion continues a run of lags, and a stricter one admits a lone lag. Unit effects alone leave a
            // correlation of about -1 / (T - lag).
            let needed = if is_in_run { 2.0 } else { significant(pairs) };
            is_in_run =
                pairs * partial * partial > needed && (partial > 0.0 || partial * self.rows_in_a_unit < -2.5);
            if is_in_run { partial } else { 0.0 }
        };
        let (partials, innovations) = burg(errors, |row| self.ages[row].into(), self.lags, admit);
        (Autoregression::new(&partials), innovations)
    }

    /// The rows whose innovation and its two neighbours are too large for this `variance`, as in 2020, and by what factor. A
    /// regressor is often large in the same rows, which then carry much of an estimate.
    fn bursts(&self, sizes: &[f64], variance: f64) -> impl Iterator<Item = (usize, f64)> {
        let needed = significant(self.rows() as f64);
        (0..self.rows()).filter_map(move |row| {
            let has_previous = |row: usize| usize::from(self.ages.get(row).is_some_and(|&age| age > 0));
            let near = &sizes[row - has_previous(row)..=row + has_previous(row + 1)];
            let (count, ratio) = (near.len() as f64, dot(near, near) / near.len() as f64 / variance);
            let is_burst = count > 1.0 && ratio > 2.0 && count * (ratio - 1.0 - libm::log(ratio)) > needed;
            is_burst.then(|| (row, ratio.sqrt()))
        })
    }

    /// A gamma regression of the innovations' `sizes`, shrunk to a constant by the factor (1 - 2k / Wald)₊.
    fn spreads(&self, sizes: &[f64]) -> Vec<f64> {
        let mean = sizes.iter().sum::<f64>() / sizes.len() as f64;
        let mut logs = vec![0.0; sizes.len()];
        let mut working: Vec<f64> = sizes.iter().map(|size| size / mean - 1.0).collect();
        let mut shrinkage = 0.0;
        for _ in 0..SPREAD_ITERATIONS {
            let noise = dot(&working, &working) / sizes.len() as f64;
            self.covariates
                .add_combination(self.covariates.vectors().map(|vector| dot(vector, &working)), &mut logs);
            let level = logs.iter().sum::<f64>() / sizes.len() as f64;
            let wald = logs.iter().map(|log| (log - level).powi(2)).sum::<f64>() / noise;
            shrinkage = 1.0 - 2.0 * (self.covariates.rank() - 1) as f64 / wald;
            if shrinkage.is_nan() || shrinkage <= 0.0 {
                return Vec::new();
            }
            // Where some rows are fitted exactly, the logs would fall without end.
            logs.iter_mut().for_each(|log| *log = log.clamp(-4.0, 4.0));
            for ((working, size), log) in working.iter_mut().zip(sizes).zip(&logs) {
                *working = size / mean * libm::exp(-log) - 1.0;
            }
        }
        logs.iter().map(|log| libm::exp(shrinkage * log)).collect()
    }
}

/// The likelihood-ratio statistic that admits one parameter out of many candidates: Schwarz's criterion, and a margin.
fn significant(rows: f64) -> f64 {
    libm::log(rows) + 4.0
}

impl Errors {
    /// Whether a fit under the `other` would be much the same.
    pub fn is_close_to(&self, other: &Self) -> bool {
        let is_close = |a: f64, b: f64, tolerance: f64| libm::log(a / b).abs() < tolerance;
        is_close(self.variance, other.variance, 0.1)
            && is_close(
                self.autoregression.long_run_variance(),
                other.autoregression.long_run_variance(),
                0.2,
            )
    }

    #[inline(always)]
    fn predictor(&self, layout: &ErrorLayout, row: usize) -> &Predictor {
        self.autoregression.predictor(layout.ages[row].into())
    }

    /// The standard deviation of a row's innovation.
    #[inline(always)]
    fn deviation(&self, layout: &ErrorLayout, row: usize) -> f64 {
        self.variance.sqrt() * self.predictor(layout, row).deviation * self.spreads.get(row).unwrap_or(&1.0)
    }

    /// Z̃'ΩZ̃.
    pub fn variance_of_scores(&self, layout: &ErrorLayout, absorbed: &Projected) -> Matrix {
        if self.autoregression.order() == 0 {
            let variance = |row| (self.scales[row] * self.deviation(layout, row)).powi(2);
            let is_white = (1..layout.rows()).all(|row| variance(row) == variance(0));
            return if is_white { &absorbed.gram * variance(0) } else { absorbed.weighted_gram(variance) };
        }
        let mut total = Matrix::zeros(absorbed.gram.nrows(), absorbed.gram.nrows());
        self.loadings(layout, &absorbed.combined(None), |_, chunk| total += outer(chunk));
        total
    }

    /// Rewrites the sums Σ a e, for the weights a that the `combinations` give, as Σ ã u with standardised innovations u.
    /// Gives `visit` chunks of ã, each with its first row, from the last chunk to the first.
    pub fn loadings(
        &self,
        layout: &ErrorLayout,
        combinations: &Combinations,
        mut visit: impl FnMut(usize, &Matrix),
    ) {
        let ring = self.autoregression.order() + 1;
        let mut pending = Matrix::zeros(combinations.len(), ring);
        for first in (0..layout.rows()).step_by(CHUNK).rev() {
            crate::stop_if_cancelled();
            let mut chunk = Matrix::zeros(combinations.len(), CHUNK.min(layout.rows() - first));
            with_best_simd!({
                for row in (first..first + chunk.ncols()).rev() {
                    let own = column_mut(&mut chunk, row - first);
                    own.swap_with_slice(column_mut(&mut pending, row % ring));
                    combinations.add_row(row, self.scales[row], own);
                    for &(lag, coefficient) in &self.predictor(layout, row).lags {
                        add_scaled(column_mut(&mut pending, (row - lag) % ring), coefficient, own);
                    }
                    let deviation = self.deviation(layout, row);
                    own.iter_mut().for_each(|value| *value *= deviation);
                }
            });
            visit(first, &chunk);
        }
    }

    /// The standardised innovations of the `combinations` in these `rows`.
    pub fn innovations(&self, layout: &ErrorLayout, combinations: &Combinations, rows: &[usize]) -> Matrix {
        let mut all = Matrix::zeros(combinations.len(), rows.len());
        with_best_simd!({
            for (position, &row) in rows.iter().enumerate() {
                let (own, deviation) = (column_mut(&mut all, position), self.deviation(layout, row));
                for &(lag, coefficient) in [(0, -1.0)].iter().chain(&self.predictor(layout, row).lags) {
                    combinations.add_row(row - lag, -coefficient / deviation / self.scales[row - lag], own);
                }
            }
        });
        all
    }
}

#[cfg(test)]
impl Errors {
    /// Ω, from the recursion that makes the errors.
    pub fn dense(&self, layout: &ErrorLayout) -> Matrix {
        assert!(self.autoregression.order() > 0 && !self.spreads.is_empty());
        let mut moving = Matrix::zeros(layout.rows(), layout.rows());
        for row in 0..layout.rows() {
            moving[(row, row)] = self.deviation(layout, row);
            for &(lag, coefficient) in &self.predictor(layout, row).lags {
                moving.set_row(row, &(moving.row(row) + moving.row(row - lag) * coefficient));
            }
        }
        outer(&(Matrix::from_diagonal(&self.scales.clone().into()) * moving))
    }
}
