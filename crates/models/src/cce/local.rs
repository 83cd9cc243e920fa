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

use std::borrow::Cow;
use std::ops::Range;

use super::proxies::{Defactoring, Proxies};
use crate::error::{at_most, check_column};
use crate::linalg::{Basis, dot};
use crate::sample::take;
use crate::{Coefficients, CurvePoint, Panel, Result, Smoother, Variable};

/// For the residuals, a curve is interpolated between moderators that are at most this many bandwidths apart.
const LARGEST_STEP: f64 = 1.0 / 16.0;

/// The local linear fit of a panel at one bandwidth.
pub struct LocalFit<'a> {
    defactoring: Defactoring<'a>,
    /// The units that share a curve: all, or each alone.
    groups: Vec<Range<usize>>,
    /// Infinite, and so in no window, in the rows that take no part.
    moderator: Cow<'a, [f64]>,
    columns: WeightedColumns<'a>,
    smoother: Smoother,
}

impl<'a> LocalFit<'a> {
    /// LCCEP: the coefficient functions that all units share. A unit with no more rows in a window than there are
    /// proxies adds nothing there.
    pub fn pooled(panel: &'a Panel, smoother: Smoother) -> Result<Self> {
        Self::new(panel, smoother, panel.units())
    }

    /// LCCE: each unit's own coefficient functions.
    pub fn by_unit(panel: &'a Panel, smoother: Smoother) -> Result<Self> {
        Self::new(panel, smoother, 1)
    }

    fn new(panel: &'a Panel, smoother: Smoother, units_in_group: usize) -> Result<Self> {
        at_most("controls", panel.controls.len(), 0)?;
        let defactoring = Defactoring::new(Proxies::local(panel)?)?;
        // A regressor that no window could identify is an error, not a curve of missing points.
        defactoring.design()?;
        let columns = WeightedColumns {
            response: defactoring.weighted(&panel.y),
            regressors: panel.x.iter().map(|regressor| defactoring.weighted(regressor)).collect(),
        };
        let mut moderator = Cow::Borrowed(panel.moderator()?);
        for row in (0..panel.rows()).filter(|&row| defactoring.root(row) == 0.0) {
            moderator.to_mut()[row] = f64::INFINITY;
        }
        let groups =
            (0..panel.units()).step_by(units_in_group).map(|first| first..first + units_in_group).collect();
        Ok(Self { defactoring, groups, moderator, columns, smoother })
    }

    /// The regressors' coefficient functions at `points`: one curve for all units, or one for each.
    pub fn curves(&self, points: &[f64]) -> Result<Vec<Vec<CurvePoint>>> {
        check_column(Variable::Points, points, points.len())?;
        let (mut window, mut stack) = (UnitWindow::default(), Stack::default());
        let mut estimate = |units: &Range<usize>, at: f64| {
            let rows_in_window = self.fill(&mut window, &mut stack, units.clone(), at);
            let estimate =
                stack.solve().map(|coefficients| Coefficients::new(coefficients, stack.standard_errors()));
            CurvePoint { rows_in_window, estimate }
        };
        Ok(self.groups.iter().map(|units| points.iter().map(|&at| estimate(units, at)).collect()).collect())
    }

    /// Y - β̂(U)'X, less its fit on the unit's proxies. A row has `None` if it takes no part or its window is singular.
    pub fn residuals(&self) -> Vec<Option<f64>> {
        let mut partial = vec![None; self.moderator.len()];
        self.groups.iter().for_each(|units| self.subtract_curves(units.clone(), &mut partial));
        let defactoring = self.defactoring.on_rows(|row| partial[row].is_some());
        let mut weighted: Vec<f64> = partial.into_iter().map(Option::unwrap_or_default).collect();
        defactoring.clear(0..defactoring.panel.units(), &mut weighted);
        defactoring.unweighted(&weighted)
    }

    /// Stacks the windows of `units`, and counts their rows.
    fn fill(&self, window: &mut UnitWindow, stack: &mut Stack, units: Range<usize>, at: f64) -> usize {
        stack.clear(&self.columns);
        let mut rows_in_window = 0;
        for unit in units {
            let rows = self.defactoring.panel.rows_of(unit);
            window.select(&self.moderator[rows.clone()], at, self.smoother, self.defactoring.of_unit(unit));
            rows_in_window += window.rows.len();
            stack.push(window, &self.columns, rows);
        }
        rows_in_window
    }

    /// Writes the weighted Y - β̂(U)'X to `partial`, in the rows of `units` where β̂ exists.
    fn subtract_curves(&self, units: Range<usize>, partial: &mut [Option<f64>]) {
        let rows = self.defactoring.used_rows(units.clone());
        let nodes = nodes(take(&self.moderator, &rows), LARGEST_STEP * self.smoother.bandwidth().get());
        let (mut window, mut stack) = (UnitWindow::default(), Stack::default());
        let estimate = |&at: &f64| {
            self.fill(&mut window, &mut stack, units.clone(), at);
            stack.solve()
        };
        let estimates: Vec<Option<Vec<f64>>> = nodes.iter().map(estimate).collect();
        for row in rows {
            let residual = |node: usize| {
                let terms = estimates[node].as_ref()?.iter().zip(&self.columns.regressors);
                Some(self.columns.response[row] - terms.map(|(slope, x)| slope * x[row]).sum::<f64>())
            };
            let above = nodes.partition_point(|&node| node < self.moderator[row]);
            partial[row] = if nodes[above] == self.moderator[row] {
                residual(above)
            } else {
                let share = (nodes[above] - self.moderator[row]) / (nodes[above] - nodes[above - 1]);
                residual(above - 1).zip(residual(above)).map(|(below, above)| above + share * (below - above))
            };
        }
    }
}

/// Some of the `moderators`, such that each of the others lies between two that are at most `step` apart.
fn nodes(mut moderators: Vec<f64>, step: f64) -> Vec<f64> {
    moderators.sort_by(f64::total_cmp);
    moderators.dedup();
    let mut nodes: Vec<f64> = Vec::new();
    for (position, &moderator) in moderators.iter().enumerate() {
        let last_and_next = nodes.last().zip(moderators.get(position + 1));
        if last_and_next.is_none_or(|(last, next)| next - last > step) {
            nodes.push(moderator);
        }
    }
    nodes
}

/// The panel's columns, each row multiplied by the root of its own weight.
pub(super) struct WeightedColumns<'a> {
    pub response: Cow<'a, [f64]>,
    pub regressors: Vec<Cow<'a, [f64]>>,
}

/// One unit's rows of positive weight.
#[derive(Default)]
pub(super) struct UnitWindow {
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

impl UnitWindow {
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
    pub fn clear(&mut self, columns: &WeightedColumns) {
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
    pub fn push(&mut self, window: &UnitWindow, columns: &WeightedColumns, rows: Range<usize>) {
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
