//! The local linear estimators: LCCE (2.10) for one unit and LCCEP (2.12) for all together.
//!
//! At a point u₀, each unit's rows are weighted by √k((U - u₀)/h) and cleared of the equally weighted
//! proxies Q. What remains of Y is regressed on what remains of (X, X (U - u₀)/h). An effect of the
//! state itself adds the column (U - u₀)/h, and controls are first taken out of Y at the coefficients of a spline fit.
//!
//! # Standard errors
//!
//! The published ones: with A = Σ_i X̃_i'X̃_i from that regression and K_i the unit's kernel weights,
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

use super::defactoring::Defactoring;
use super::inference::{Inference, holds_units};
use super::proxies::{Proxies, is_common};
use super::spline_fit::{Clearing, SplineFit};
use super::window::{Columns, Stack, Window};
use super::{Errors, Model};
use crate::error::check_column;
use crate::smoothing::take;
use crate::{CurvePoint, Error, Estimate, Panel, Result, Smoother, Variable};

/// For the residuals, a curve is interpolated between states that are at most this many bandwidths apart.
const LARGEST_STEP: f64 = 1.0 / 16.0;

/// LCCE: each unit's own coefficient functions at `points`, one curve a unit.
pub fn lcce(panel: &Panel, points: &[f64], smoother: Smoother) -> Result<Vec<Vec<CurvePoint>>> {
    LocalFit::by_unit(panel, &Model::default(), smoother)?.curves(points)
}

/// LCCEP: the coefficient functions that all units share, at `points`.
///
/// A unit with no more rows in the window than there are proxies adds nothing.
pub fn lccep(panel: &Panel, points: &[f64], smoother: Smoother) -> Result<Vec<CurvePoint>> {
    Ok(LocalFit::pooled(panel, &Model::default(), smoother)?.curves(points)?.remove(0))
}

/// [`lccep`] with standard errors clustered by unit, which allow for serial correlation.
///
/// A window with fewer than [`crate::FEWEST_CLUSTERS`] units keeps the standard errors of [`lccep`].
pub fn lccep_clustered(panel: &Panel, points: &[f64], smoother: Smoother) -> Result<Vec<CurvePoint>> {
    let model = Model { errors: Errors::ByUnit, ..Model::default() };
    Ok(LocalFit::pooled(panel, &model, smoother)?.curves(points)?.remove(0))
}

/// What the data can say of the smoothing variable's own effect, β₀(U).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OwnEffect {
    /// The model has none.
    LeftOut,
    /// Its shape is estimated. The units' intercepts absorb its level, so its mean over the rows is set to zero.
    Estimated,
    /// U is fixed within each unit, so the units' intercepts absorb it.
    FixedWithinUnits,
    /// U is the same for all units. The fit allows for its effect, but cannot tell it from a common factor.
    CommonToUnits,
}

/// The units that share a curve: each alone, or all.
pub(super) fn groups(panel: &Panel, by_unit: bool) -> Vec<Range<usize>> {
    let size = if by_unit { 1 } else { panel.units() };
    (0..panel.units()).step_by(size).map(|first| first..first + size).collect()
}

/// The projection off the proxies, and what it leaves of β₀.
pub(super) fn prepare<'a>(panel: &'a Panel, model: &Model) -> Result<(Defactoring<'a>, OwnEffect)> {
    if model.own_effect && !panel.intercept {
        return Err(Error::NeedsUnitIntercepts);
    }
    let defactoring = Defactoring::new(Proxies::local(panel, model.mean_lags)?)?;
    // A regressor that no window could identify is an error, not a curve of missing points.
    defactoring.design()?;
    let state = panel.state()?;
    let own_effect = match model.own_effect {
        false => OwnEffect::LeftOut,
        true if holds_units(state, panel) => OwnEffect::FixedWithinUnits,
        true if is_common(state, panel) => OwnEffect::CommonToUnits,
        true => OwnEffect::Estimated,
    };
    Ok((defactoring, own_effect))
}

/// The local linear fit of a panel at one bandwidth.
pub struct LocalFit<'a> {
    defactoring: Defactoring<'a>,
    /// The units that share a curve: all, or each alone.
    groups: Vec<Range<usize>>,
    /// Infinite, and so in no window, in the rows that take no part.
    state: Cow<'a, [f64]>,
    columns: Columns<'a>,
    smoother: Smoother,
    errors: Errors,
    own_effect: OwnEffect,
    spline_fit: Option<SplineFit>,
}

impl<'a> LocalFit<'a> {
    /// LCCEP.
    pub fn pooled(panel: &'a Panel, model: &Model, smoother: Smoother) -> Result<Self> {
        Self::new(panel, model, smoother, groups(panel, false))
    }

    /// LCCE. The controls' coefficients are the same for all units.
    pub fn by_unit(panel: &'a Panel, model: &Model, smoother: Smoother) -> Result<Self> {
        Self::new(panel, model, smoother, groups(panel, true))
    }

    fn new(panel: &'a Panel, model: &Model, smoother: Smoother, groups: Vec<Range<usize>>) -> Result<Self> {
        let (defactoring, own_effect) = prepare(panel, model)?;
        let is_needed = own_effect == OwnEffect::Estimated || !panel.controls.is_empty();
        let spline_fit =
            is_needed.then(|| SplineFit::new(&defactoring, &groups, model.own_effect)).transpose()?;
        let columns = Columns {
            response: match &spline_fit {
                Some(fit) => Cow::Owned(fit.response.clone()),
                None => defactoring.weighted(&panel.response),
            },
            regressors: panel.regressors.iter().map(|regressor| defactoring.weighted(regressor)).collect(),
            ones: model.own_effect.then(|| (0..panel.rows()).map(|row| defactoring.root(row)).collect()),
        };
        let mut state = Cow::Borrowed(panel.state()?);
        for row in (0..panel.rows()).filter(|&row| defactoring.root(row) == 0.0) {
            state.to_mut()[row] = f64::INFINITY;
        }
        let errors = model.errors_for(panel);
        Ok(Self { defactoring, groups, state, columns, smoother, errors, own_effect, spline_fit })
    }

    /// The regressors' coefficient functions at `points`: one curve for all units, or one for each.
    pub fn curves(&self, points: &[f64]) -> Result<Vec<Vec<CurvePoint>>> {
        check_column(Variable::Points, points, points.len())?;
        let inference = (self.errors == Errors::Jackknife).then(|| self.inference()).transpose()?;
        let (mut window, mut stack) = (Window::default(), Stack::default());
        let mut estimate = |units: &Range<usize>, at: f64| {
            let rows_in_window = self.fill(&mut window, &mut stack, units.clone(), at);
            let estimate = stack.solve().map(|coefficients| match &inference {
                Some(inference) => self.clustered(inference, coefficients, &stack),
                None => Estimate::new(coefficients, stack.standard_errors(self.errors == Errors::ByUnit)),
            });
            CurvePoint { rows_in_window, estimate }
        };
        Ok(self.groups.iter().map(|units| points.iter().map(|&at| estimate(units, at)).collect()).collect())
    }

    /// What the data can say of β₀.
    pub fn own_effect(&self) -> OwnEffect {
        self.own_effect
    }

    /// β₀ at `points`, arranged as [`LocalFit::curves`], or no curve unless it is [`OwnEffect::Estimated`].
    ///
    /// It is a cubic spline, so it does not depend on the bandwidth and ends where the range of U does.
    pub fn own_effect_curves(&self, points: &[f64]) -> Result<Vec<Vec<CurvePoint>>> {
        check_column(Variable::Points, points, points.len())?;
        let (Some(fit), OwnEffect::Estimated) = (&self.spline_fit, self.own_effect) else {
            return Ok(Vec::new());
        };
        let inference = self.inference()?;
        let curve = |(group, units): (usize, &Range<usize>)| {
            let state = &self.state[self.panel().rows_of_all(units.clone())];
            let point = |&at: &f64| {
                let is_near = |u: &&f64| self.smoother.distance(**u, at).abs() < 1.0;
                let rows_in_window = state.iter().filter(is_near).count();
                CurvePoint {
                    rows_in_window,
                    estimate: fit.own_effect(&self.defactoring, &inference, group, at),
                }
            };
            points.iter().map(point).collect()
        };
        Ok(self.groups.iter().enumerate().map(curve).collect())
    }

    /// The controls' coefficients, with standard errors by the panel's clusters or else its units.
    pub fn controls(&self) -> Result<Estimate> {
        match &self.spline_fit {
            Some(fit) => fit.controls(&self.defactoring),
            None => Ok(Estimate::new(Vec::new(), None)),
        }
    }

    /// The rows that take part, in rising order. The others count towards the cross-section means only.
    pub fn used_rows(&self) -> Vec<usize> {
        self.defactoring.used_rows(0..self.panel().units())
    }

    /// Y - β̂(U)'X - ĉ'W, less its fit on the unit's proxies and on the splines of β₀.
    ///
    /// A row has `None` if it takes no part or its window is singular.
    pub fn residuals(&self) -> Result<Vec<Option<f64>>> {
        let mut partial = vec![None; self.state.len()];
        self.groups.iter().for_each(|units| self.subtract_curves(units.clone(), &mut partial));
        let is_fitted: Vec<bool> = partial.iter().map(Option::is_some).collect();
        let clearing =
            Clearing::new(&self.defactoring, &self.groups, self.columns.ones.is_some(), &is_fitted)?;
        let weighted = clearing.apply(partial.into_iter().map(Option::unwrap_or_default).collect());
        let unweighted = |(row, residual): (usize, Option<f64>)| Some(residual? / self.defactoring.root(row));
        Ok(weighted.into_iter().enumerate().map(unweighted).collect())
    }

    fn panel(&self) -> &'a Panel {
        self.defactoring.panel
    }

    fn inference(&self) -> Result<Inference> {
        if self.groups.len() == 1 {
            Inference::new(self.panel())
        } else {
            Inference::within_units(self.panel())
        }
    }

    /// Stacks the windows of `units`, and counts their rows.
    fn fill(&self, window: &mut Window, stack: &mut Stack, units: Range<usize>, at: f64) -> usize {
        stack.clear(&self.columns);
        let mut rows_in_window = 0;
        for unit in units {
            let rows = self.panel().rows_of(unit);
            window.select(&self.state[rows.clone()], at, self.smoother, self.defactoring.of_unit(unit));
            rows_in_window += window.rows.len();
            stack.push(window, &self.columns, rows);
        }
        rows_in_window
    }

    fn clustered(&self, inference: &Inference, coefficients: Vec<f64>, stack: &Stack) -> Estimate {
        let passes_on_error = self.groups.len() == 1 && !self.panel().controls.is_empty();
        let Some(fit) = self.spline_fit.as_ref().filter(|_| passes_on_error) else {
            return inference.estimate(
                coefficients,
                &stack.rows,
                stack.influences(),
                &stack.residuals(),
                stack.size(),
            );
        };
        // Through ĉ every row counts. Those outside the window have the spline fit's residuals.
        let spread = |mut all: Vec<f64>, in_window: Vec<f64>| {
            stack.rows.iter().zip(in_window).for_each(|(&row, value)| all[row] = value);
            all
        };
        let residuals = spread(fit.residuals.clone(), stack.residuals());
        let zeros = vec![0.0; residuals.len()];
        let influences =
            stack.influences().map(|influence| fit.through_controls(spread(zeros.clone(), influence)));
        inference.estimate_on_panel(coefficients, &self.used_rows(), influences, &residuals, stack.size())
    }

    /// Writes the weighted Y - ĉ'W - β̂(U)'X to `partial`, in the rows of `units` where β̂ exists.
    fn subtract_curves(&self, units: Range<usize>, partial: &mut [Option<f64>]) {
        let rows = self.defactoring.used_rows(units.clone());
        let nodes = nodes(take(&self.state, &rows), LARGEST_STEP * self.smoother.bandwidth().get());
        let (mut window, mut stack) = (Window::default(), Stack::default());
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
            let above = nodes.partition_point(|&node| node < self.state[row]);
            partial[row] = if nodes[above] == self.state[row] {
                residual(above)
            } else {
                let share = (nodes[above] - self.state[row]) / (nodes[above] - nodes[above - 1]);
                residual(above - 1).zip(residual(above)).map(|(below, above)| above + share * (below - above))
            };
        }
    }
}

/// Some of the `states`, such that each of the others lies between two that are at most `step` apart.
fn nodes(mut states: Vec<f64>, step: f64) -> Vec<f64> {
    states.sort_by(f64::total_cmp);
    states.dedup();
    let mut nodes: Vec<f64> = Vec::new();
    for (position, &state) in states.iter().enumerate() {
        let last_and_next = nodes.last().zip(states.get(position + 1));
        if last_and_next.is_none_or(|(last, next)| next - last > step) {
            nodes.push(state);
        }
    }
    nodes
}
