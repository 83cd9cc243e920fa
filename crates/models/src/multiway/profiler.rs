//! The effects of (3.8)-(3.9): u = Dπ̂ minimises |(I - S)(Y - u)|, with S the local constant smoother.
//!
//! With P the projection on the span that u may lie in, and W = (I - S)'(I - S), u solves P W u = P W Y.
//! Conjugate gradients do that with a few products by S and S'. When many responses share a system with few
//! levels, it is cheaper to build D'WD once and factorise it.

use super::MultiwayPanel;
use crate::error::at_least;
use crate::lanes::{LANES, Lanes, Number, inner, subtract};
use crate::linalg::{Basis, Cholesky, Stop, centre, conjugate_gradients, mean, norm};
use crate::smoothing::{Degree, LocalDesign, Operator, Windows};
use crate::{Error, ProductSmoother, Result, Variable};

const TOLERANCE: f64 = 1e-11;
const MOST_ITERATIONS: usize = 2000;

/// Past this, a factorisation costs more than it saves a few hundred draws.
const MOST_LEVELS_FACTORISED: usize = 800;

/// Whether the effects can take up a constant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum EffectsMean {
    /// The paper's restriction: the effects sum to zero over the rows.
    #[default]
    Zero,
    /// They absorb a constant, which the regressors then must not hold.
    Free,
}

pub(super) struct Profiler<'a> {
    panel: &'a MultiwayPanel,
    mean: EffectsMean,
    pub design: LocalDesign,
    pub windows: Windows,
    /// The left side of S; its right side is X.
    left: Vec<Vec<f64>>,
    factorised: Option<Cholesky>,
    /// The rows, less the effects' rank and tr S.
    pub freedom: f64,
}

impl<'a> Profiler<'a> {
    /// Smooths over as many of the panel's first states as `smoother` has bandwidths.
    pub fn new(panel: &'a MultiwayPanel, smoother: &ProductSmoother, mean: EffectsMean) -> Result<Self> {
        let states = &panel.states[..smoother.factors().count()];
        at_least("state variables", states.len(), 1)?;
        let design = LocalDesign::new(panel.response.clone(), &panel.regressors, states, Degree::Constant);
        let windows = Windows::new(states.to_vec(), states.to_vec(), smoother);
        let mut profiler =
            Self { panel, mean, design, windows, left: Vec::new(), factorised: None, freedom: 0.0 };
        profiler.check_identified(states)?;
        profiler.left = profiler.design.smoother(&profiler.windows)?;
        let peak: f64 = smoother.factors().map(|smoother| smoother.kernel().weight(0.0)).product();
        let trace = peak
            * profiler
                .left
                .iter()
                .zip(&panel.regressors)
                .map(|(left, right)| inner(left, right))
                .sum::<f64>();
        profiler.freedom = panel.rows() as f64 - panel.effects_rank() as f64 - trace;
        if profiler.freedom < 1.0 { Err(Error::Saturated) } else { Ok(profiler) }
    }

    /// Prepares for many responses.
    pub fn factorise_if_small(&mut self) {
        let (within, rows) = (&self.panel.within, self.panel.rows());
        let levels = within.levels();
        if levels > MOST_LEVELS_FACTORISED {
            return;
        }
        let mut columns = Vec::with_capacity(levels.div_ceil(LANES));
        for first in (0..levels).step_by(LANES) {
            let mut picked = vec![Lanes::default(); levels];
            picked[first..].iter_mut().take(LANES).enumerate().for_each(|(lane, level)| level.0[lane] = 1.0);
            let dummies = self.constrained(within.spread(&picked, rows));
            columns.push(within.totals(&self.constrained(self.weighted(dummies))));
        }
        self.factorised =
            Some(Cholesky::new(levels, |row, column| columns[row / LANES][column].0[row % LANES]));
    }

    /// S `values`.
    pub fn smooth<N: Number>(&self, values: &[N]) -> Vec<N> {
        Operator { windows: &self.windows, left: &self.left, right: &self.design.columns }.apply(values)
    }

    /// (2S - S²) `values`: smoothing the residuals as well removes the leading term of the bias.
    pub fn smooth_twice<N: Number>(&self, values: &[N]) -> Vec<N> {
        let (mut fitted, mut residuals) = (self.smooth(values), values.to_vec());
        subtract(&mut residuals, &fitted);
        fitted.iter_mut().zip(self.smooth(&residuals)).for_each(|(fitted, more)| *fitted += more);
        fitted
    }

    /// M Y = Y - u of (3.10), and the iterations that it took.
    pub fn without_effects<N: Number>(&self, response: &[N]) -> Result<(Vec<N>, usize)> {
        // Starting from the within transform makes the accuracy independent of the effects' size.
        let mut cleared = self.outside_span(response.to_vec())?;
        let (effects, iterations) = self.solve(self.weighted(cleared.clone()))?;
        subtract(&mut cleared, &effects);
        Ok((cleared, iterations))
    }

    /// M'g: an estimate g'MY is this combination of the response.
    pub fn weights_on_response<N: Number>(&self, mut weights: Vec<N>) -> Result<Vec<N>> {
        let correction = self.weighted(self.solve(weights.clone())?.0);
        subtract(&mut weights, &correction);
        Ok(weights)
    }

    /// The u in the span with P W u = P `right`.
    fn solve<N: Number>(&self, right: Vec<N>) -> Result<(Vec<N>, usize)> {
        if let Some(factorised) = &self.factorised {
            let mut levels = self.panel.within.totals(&self.constrained(right));
            factorised.solve(&mut levels);
            return Ok((self.constrained(self.panel.within.spread(&levels, self.panel.rows())), 0));
        }
        let inside_span = |mut values: Vec<N>| {
            let outside = self.outside_span(values.clone())?;
            subtract(&mut values, &outside);
            Ok(values)
        };
        let squared_residual = inner(&right, &right) * TOLERANCE.powi(2);
        let stop = Stop {
            squared_residual,
            most_iterations: MOST_ITERATIONS,
            what: "the profile estimator's effects",
        };
        conjugate_gradients(
            |direction| inside_span(self.weighted(direction.to_vec())),
            inside_span(right)?,
            &stop,
        )
    }

    /// W `values`.
    fn weighted<N: Number>(&self, mut values: Vec<N>) -> Vec<N> {
        let smoothed = self.smooth(&values);
        subtract(&mut values, &smoothed);
        // The kernel is symmetric, so S' is S with its sides exchanged.
        let transposed =
            Operator { windows: &self.windows, left: &self.design.columns, right: &self.left }.apply(&values);
        subtract(&mut values, &transposed);
        values
    }

    /// (I - P) `values`.
    fn outside_span<N: Number>(&self, mut values: Vec<N>) -> Result<Vec<N>> {
        let level = if self.mean == EffectsMean::Zero { mean(&values) } else { N::default() };
        self.panel.within.residualise(&mut values)?;
        values.iter_mut().for_each(|value| *value += level);
        Ok(values)
    }

    /// `values` less the mean that the effects may not have.
    fn constrained<N: Number>(&self, mut values: Vec<N>) -> Vec<N> {
        if self.mean == EffectsMean::Zero {
            centre(&mut values);
        }
        values
    }

    /// If the effects can mimic X'β(Z) for a constant or linear β, only smoothing bias or the restriction on
    /// their mean would tell the two apart. That restriction is meant to identify an intercept and no more.
    fn check_identified(&self, states: &[Vec<f64>]) -> Result<()> {
        let (mut within, mut raw) = (Basis::new(self.panel.rows()), Basis::new(self.panel.rows()));
        raw.push(&vec![1.0; self.panel.rows()]);
        let mut allows_intercept = self.mean == EffectsMean::Zero;
        for state in [None].into_iter().chain(states.iter().map(Some)) {
            let centre = state.map_or(0.0, |state| mean(state));
            for (k, regressor) in self.panel.regressors.iter().enumerate() {
                let mut column = regressor.clone();
                column.iter_mut().zip(state.into_iter().flatten()).for_each(|(x, z)| *x *= z - centre);
                let is_intercept = !raw.push(&column) && std::mem::take(&mut allows_intercept);
                if !is_intercept && !within.push_regressor(&self.panel.within.of(&column)?, norm(&column)) {
                    return Err(Error::Collinear(Variable::Regressor(k)));
                }
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Bandwidth, Kernel};

    #[test]
    fn the_factorisation_and_conjugate_gradients_agree() {
        let column = |seed: usize| (0..200).map(|row| ((row * row + seed) as f64).sin()).collect::<Vec<_>>();
        let effects = [7, 11, 13].map(|levels| (0..200).map(|row| (row * row + row / 3) % levels).collect());
        let panel =
            MultiwayPanel::new(&column(1), &[column(50), column(99)], &[column(7)], &effects).unwrap();
        let smoother = ProductSmoother::new(Kernel::Epanechnikov, vec![Bandwidth::new(0.4).unwrap()]);
        for mean in [EffectsMean::Zero, EffectsMean::Free] {
            let mut profiler = Profiler::new(&panel, &smoother, mean).unwrap();
            let (iterated, iterations) = profiler.without_effects(&panel.response).unwrap();
            profiler.factorise_if_small();
            let (direct, none) = profiler.without_effects(&panel.response).unwrap();
            assert!(iterations > 0 && none == 0);
            assert!(iterated.iter().zip(direct).all(|(a, b)| (a - b).abs() < 1e-9));
        }
    }
}
