//! The local linear estimators: LCCE (2.10) for one unit and LCCEP (2.12) for all together.
//!
//! At a point u₀, each unit's rows are weighted by √k((U - u₀)/h) and cleared of the equally weighted
//! proxies Q. What remains of Y is regressed on what remains of (X, X (U - u₀)/h).
//!
//! # Standard errors
//!
//! With A = Σ_i X̃_i'X̃_i from that regression and K_i the unit's kernel weights,
//!
//! ```text
//! Var = A⁻¹ (Σ_i σ̂_i² X̃_i'K_i X̃_i) A⁻¹.
//! ```
//!
//! This is the sample form of λ₀ σ_i² Ω_i⁻¹ / (f_i T h) in Theorem 2.2 and of λ₀ Ω⁻¹Ω*Ω⁻¹ / (N T h) in
//! Theorem 2.4. σ̂_i² is the unit's weighted residual sum of squares in the window over Σ k (1 - leverage).
//! As in the theorems, the smoothing bias and the error in the proxies are left out.

use std::ops::Range;

use super::linear::defactored_design;
use super::proxies::local_proxies;
use crate::error::check_column;
use crate::linalg::{Basis, clustered_errors, dot};
use crate::{CurvePoint, Estimate, FEWEST_CLUSTERS, Panel, Result, Smoother, Variable};

/// LCCE: each unit's own coefficient functions at `points`, one curve a unit.
pub fn lcce(panel: &Panel, points: &[f64], smoother: Smoother) -> Result<Vec<Vec<CurvePoint>>> {
    let mut fit = LocalFit::new(panel, points, smoother)?;
    Ok((0..panel.units()).map(|i| points.iter().map(|&at| fit.estimate(i..i + 1, at)).collect()).collect())
}

/// LCCEP: the coefficient functions that all units share, at `points`.
///
/// A unit with no more rows in the window than there are proxies adds nothing.
pub fn lccep(panel: &Panel, points: &[f64], smoother: Smoother) -> Result<Vec<CurvePoint>> {
    let mut fit = LocalFit::new(panel, points, smoother)?;
    Ok(points.iter().map(|&at| fit.estimate(0..panel.units(), at)).collect())
}

/// [`lccep`] with standard errors clustered by unit, which allow for serial correlation.
///
/// A window with fewer than [`FEWEST_CLUSTERS`] units keeps the standard errors of [`lccep`].
pub fn lccep_clustered(panel: &Panel, points: &[f64], smoother: Smoother) -> Result<Vec<CurvePoint>> {
    let mut fit = LocalFit::new(panel, points, smoother)?;
    fit.stack.clustered = true;
    Ok(points.iter().map(|&at| fit.estimate(0..panel.units(), at)).collect())
}

struct LocalFit<'a> {
    panel: &'a Panel,
    state: &'a [f64],
    smoother: Smoother,
    proxies: Basis,
    window: Window,
    stack: Stack,
}

/// One unit's rows of positive weight.
#[derive(Default)]
struct Window {
    periods: Vec<usize>,
    distances: Vec<f64>,
    root_weights: Vec<f64>,
    column: Vec<f64>,
    proxies: Basis,
}

/// The projected windows of the units that take part, one below the other.
#[derive(Default)]
struct Stack {
    /// X, then X (U - u₀)/h.
    regressors: Vec<Vec<f64>>,
    /// The squared length of each of those columns before the projection.
    original_squares: Vec<f64>,
    response: Vec<f64>,
    weights: Vec<f64>,
    leverages: Vec<f64>,
    units: Vec<Range<usize>>,
    /// Rows, less the dimensions that the projections removed.
    free_rows: usize,
    design: Basis,
    clustered: bool,
}

impl<'a> LocalFit<'a> {
    fn new(panel: &'a Panel, points: &[f64], smoother: Smoother) -> Result<Self> {
        check_column(Variable::Points, points, points.len())?;
        let proxies = local_proxies(panel)?;
        // A regressor that no window could identify is an error, not a curve of missing points.
        defactored_design(panel, &proxies)?;
        let stack = Stack { regressors: vec![Vec::new(); 2 * panel.regressors.len()], ..Stack::default() };
        Ok(Self { panel, state: panel.state()?, smoother, proxies, window: Window::default(), stack })
    }

    fn estimate(&mut self, units: Range<usize>, at: f64) -> CurvePoint {
        self.stack.clear();
        let mut rows_in_window = 0;
        for unit in units {
            let rows = self.panel.rows_of(unit);
            self.window.select(&self.state[rows.clone()], at, self.smoother, &self.proxies);
            rows_in_window += self.window.periods.len();
            self.stack.push(&self.window, self.panel, rows);
        }
        CurvePoint { rows_in_window, estimate: self.stack.solve() }
    }
}

impl Window {
    fn select(&mut self, state: &[f64], at: f64, smoother: Smoother, proxies: &Basis) {
        // A first cut without branches, since whether a row is near is as good as random.
        let (reach, mut near) = (1.001 * smoother.bandwidth().get(), 0);
        self.periods.resize(state.len(), 0);
        for (period, &u) in state.iter().enumerate() {
            self.periods[near] = period;
            near += usize::from((u - at).abs() <= reach);
        }
        self.periods.truncate(near);
        self.distances.clear();
        self.root_weights.clear();
        self.periods.retain(|&period| {
            let distance = smoother.distance(state[period], at);
            let weight = smoother.kernel().weight(distance);
            if weight > 0.0 {
                self.distances.push(distance);
                self.root_weights.push(weight.sqrt());
            }
            weight > 0.0
        });
        self.proxies.reset(self.periods.len());
        let mut column = std::mem::take(&mut self.column);
        for proxy in proxies.vectors() {
            column.clear();
            column.extend(self.weighted(proxy));
            self.proxies.push(&column);
        }
        self.column = column;
    }

    fn weighted(&self, series: &[f64]) -> impl Iterator<Item = f64> {
        self.periods.iter().zip(&self.root_weights).map(|(&period, root)| root * series[period])
    }
}

impl Stack {
    fn clear(&mut self) {
        self.regressors.iter_mut().for_each(Vec::clear);
        self.original_squares.clear();
        self.original_squares.resize(self.regressors.len(), 0.0);
        self.response.clear();
        self.weights.clear();
        self.leverages.clear();
        self.units.clear();
        self.free_rows = 0;
    }

    fn push(&mut self, window: &Window, panel: &Panel, rows: Range<usize>) {
        let free_rows = window.periods.len() - window.proxies.rank();
        if free_rows == 0 {
            return;
        }
        let start = self.response.len();
        let (levels, slopes) = self.regressors.split_at_mut(panel.regressors.len());
        for ((level, slope), regressor) in levels.iter_mut().zip(slopes).zip(&panel.regressors) {
            level.extend(window.weighted(&regressor[rows.clone()]));
            slope.extend(level[start..].iter().zip(&window.distances).map(|(x, distance)| x * distance));
        }
        for (column, squares) in self.regressors.iter_mut().zip(&mut self.original_squares) {
            *squares += dot(&column[start..], &column[start..]);
            window.proxies.residualise(&mut column[start..]);
        }
        self.response.extend(window.weighted(&panel.response[rows]));
        window.proxies.residualise(&mut self.response[start..]);
        self.weights.extend(window.root_weights.iter().map(|root| root * root));
        self.leverages.resize(self.response.len(), 0.0);
        window.proxies.add_leverages(&mut self.leverages[start..]);
        self.units.push(start..self.response.len());
        self.free_rows += free_rows;
    }

    fn solve(&mut self) -> Option<Estimate> {
        let residual_freedom = self.free_rows.checked_sub(self.regressors.len())?;
        self.design.reset(self.response.len());
        for (column, squares) in self.regressors.iter().zip(&self.original_squares) {
            self.design.push_relative_to(column, squares.sqrt()).then_some(())?;
        }
        let mut coefficients = self.design.regress(&mut self.response);
        coefficients.truncate(self.regressors.len() / 2);
        let standard_errors = match (residual_freedom, self.clustered) {
            (0, _) => None,
            (_, true) if self.units.len() >= FEWEST_CLUSTERS => {
                clustered_errors(&self.design, &self.response, self.row_units(), coefficients.len())
            }
            _ => Some(self.standard_errors()),
        };
        Some(Estimate::new(coefficients, standard_errors))
    }

    fn row_units(&self) -> impl Iterator<Item = usize> + Clone {
        self.units.iter().enumerate().flat_map(|(unit, rows)| std::iter::repeat_n(unit, rows.len()))
    }

    /// Expects the residuals in `response`.
    fn standard_errors(&mut self) -> Vec<f64> {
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
        (0..self.regressors.len() / 2).map(error).collect()
    }
}
