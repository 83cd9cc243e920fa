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

use super::defactoring::Defactoring;
use super::proxies::Proxies;
use super::window::{Columns, Stack, Window};
use crate::error::{at_most, check_column};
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
    columns: Columns<'a>,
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
        let columns = Columns {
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
        let (mut window, mut stack) = (Window::default(), Stack::default());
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
    fn fill(&self, window: &mut Window, stack: &mut Stack, units: Range<usize>, at: f64) -> usize {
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
