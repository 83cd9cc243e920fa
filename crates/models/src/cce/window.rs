//! The regression in one window: each unit's rows are weighted by the kernel, cleared of its proxies, and stacked.

use std::borrow::Cow;
use std::ops::Range;

use crate::Smoother;
use crate::linalg::{Basis, dot};

/// The panel's columns, each row multiplied by the root of its own weight.
pub(super) struct Columns<'a> {
    pub response: Cow<'a, [f64]>,
    pub regressors: Vec<Cow<'a, [f64]>>,
}

/// One unit's rows of positive weight.
#[derive(Default)]
pub(super) struct Window {
    /// Counted from the unit's first row.
    pub rows: Vec<usize>,
    distances: Vec<f64>,
    root_weights: Vec<f64>,
    column: Vec<f64>,
    proxies: Basis,
}

/// The projected windows of the units that take part, one below the other.
#[derive(Default)]
pub(super) struct Stack {
    /// X, then X (U - u₀)/h.
    regressors: Vec<Vec<f64>>,
    /// The number of columns in X.
    width: usize,
    /// The squared length of each of those columns before the projection.
    original_squares: Vec<f64>,
    /// The response, and after [`Stack::solve`] the residuals.
    response: Vec<f64>,
    weights: Vec<f64>,
    leverages: Vec<f64>,
    units: Vec<Range<usize>>,
    /// Rows, less the dimensions that the projections removed.
    free_rows: usize,
    design: Basis,
}

impl Window {
    pub fn select(&mut self, moderator: &[f64], at: f64, smoother: Smoother, proxies: &Basis) {
        // A first cut without branches, since whether a row is near is as good as random.
        let (reach, mut near) = (1.001 * smoother.bandwidth().get(), 0);
        self.rows.resize(moderator.len(), 0);
        for (row, &u) in moderator.iter().enumerate() {
            self.rows[near] = row;
            near += usize::from((u - at).abs() <= reach);
        }
        self.distances.resize(near, 0.0);
        self.root_weights.resize(near, 0.0);
        let mut kept = 0;
        for position in 0..near {
            let row = self.rows[position];
            let distance = smoother.distance(moderator[row], at);
            let weight = smoother.kernel().weight(distance);
            self.rows[kept] = row;
            self.distances[kept] = distance;
            self.root_weights[kept] = weight.sqrt();
            kept += usize::from(weight > 0.0);
        }
        self.rows.truncate(kept);
        self.distances.truncate(kept);
        self.root_weights.truncate(kept);
        self.proxies.reset(self.rows.len());
        let mut column = std::mem::take(&mut self.column);
        for proxy in proxies.vectors() {
            column.clear();
            column.extend(self.weighted(proxy));
            self.proxies.push(&column);
        }
        self.column = column;
    }

    fn weighted(&self, series: &[f64]) -> impl Iterator<Item = f64> {
        self.rows.iter().zip(&self.root_weights).map(|(&row, root)| root * series[row])
    }
}

impl Stack {
    pub fn clear(&mut self, columns: &Columns) {
        self.width = columns.regressors.len();
        self.regressors.resize(2 * self.width, Vec::new());
        self.regressors.iter_mut().for_each(Vec::clear);
        self.original_squares.clear();
        self.original_squares.resize(self.regressors.len(), 0.0);
        self.response.clear();
        self.weights.clear();
        self.leverages.clear();
        self.units.clear();
        self.free_rows = 0;
    }

    /// Adds the `window` of the unit that has these `rows` of the panel.
    pub fn push(&mut self, window: &Window, columns: &Columns, rows: Range<usize>) {
        let free_rows = window.rows.len() - window.proxies.rank();
        if free_rows == 0 {
            return;
        }
        let start = self.response.len();
        let (levels, slopes) = self.regressors.split_at_mut(self.width);
        for ((level, slope), regressor) in levels.iter_mut().zip(slopes).zip(&columns.regressors) {
            level.extend(window.weighted(&regressor[rows.clone()]));
            slope.extend(level[start..].iter().zip(&window.distances).map(|(x, distance)| x * distance));
        }
        for (column, squares) in self.regressors.iter_mut().zip(&mut self.original_squares) {
            *squares += dot(&column[start..], &column[start..]);
            window.proxies.residualise(&mut column[start..]);
        }
        self.response.extend(window.weighted(&columns.response[rows.clone()]));
        window.proxies.residualise(&mut self.response[start..]);
        self.weights.extend(window.root_weights.iter().map(|root| root * root));
        self.leverages.resize(self.response.len(), 0.0);
        window.proxies.add_leverages(&mut self.leverages[start..]);
        self.units.push(start..self.response.len());
        self.free_rows += free_rows;
    }

    /// The coefficients of X, unless the window is singular.
    pub fn solve(&mut self) -> Option<Vec<f64>> {
        (2 * self.width <= self.free_rows).then_some(())?;
        self.design.reset(self.response.len());
        for (column, squares) in self.regressors.iter().zip(&self.original_squares) {
            self.design.push_relative_to(column, squares.sqrt()).then_some(())?;
        }
        let mut coefficients = self.design.regress(&mut self.response);
        coefficients.truncate(self.width);
        Some(coefficients)
    }

    /// Those of the theorems, unless the window is fitted exactly.
    pub fn standard_errors(&mut self) -> Option<Vec<f64>> {
        if self.free_rows == self.design.rank() {
            return None;
        }
        self.design.add_leverages(&mut self.leverages);
        // Each weight k_t becomes σ̂_i² k_t, the variance of the weighted row.
        for rows in &self.units {
            let (weights, residuals) = (&mut self.weights[rows.clone()], &self.response[rows.clone()]);
            let freedom = weights.iter().sum::<f64>() - dot(weights, &self.leverages[rows.clone()]);
            let variance = if freedom > 0.0 { dot(residuals, residuals) / freedom } else { 0.0 };
            weights.iter_mut().for_each(|weight| *weight *= variance);
        }
        let error = |k| {
            let influence = self.design.coefficient_weights(k);
            influence.iter().zip(&self.weights).map(|(w, variance)| w * w * variance).sum::<f64>().sqrt()
        };
        Some((0..self.width).map(error).collect())
    }
}
