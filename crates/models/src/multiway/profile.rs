//! The profile estimator (3.10): β̂(z) = g(z)'MY, the local constant fit to the response less its effects.
//!
//! # Standard errors
//!
//! With independent errors of equal variance (Assumption 3.3), Var β̂(z) = σ² |M'g(z)|² exactly. Theorem 3.1
//! has σ² |g(z)|² in the limit, which leaves out the error in the effects and is too small when a level
//! has few rows. σ² is the residual sum of squares over the rows less the effects' rank and tr S.
//! The smoothing bias is left out.

use super::MultiwayPanel;
use crate::effects::Within;
use crate::error::{at_least, check_points};
use crate::lanes::{LANES, Lanes, Number, inner, set_lane, subtract};
use crate::linalg::{Basis, Cholesky, Stop, conjugate_gradients, dot, mean, norm};
use crate::sample::take_each;
use crate::smoothing::{Degree, HatMatrix, LocalDesign, Windows, restore, sorting_order};
use crate::{Coefficients, CurvePoint, Error, ProductSmoother, Result, Variable};

/// The varying-coefficient model, fitted.
pub struct ProfileFit<'a> {
    panel: &'a MultiwayPanel,
    smoother: ProductSmoother,
    profiler: Profiler<'a>,
    cleared: Cleared<f64>,
}

impl<'a> ProfileFit<'a> {
    /// Estimates the effects and the controls' coefficients.
    pub fn new(panel: &'a MultiwayPanel, smoother: &ProductSmoother, mean: EffectsMean) -> Result<Self> {
        smoother.check_dimensions(panel.moderators.len())?;
        let profiler = Profiler::new(panel, smoother, mean)?;
        Ok(Self { panel, smoother: smoother.clone(), cleared: profiler.clear(&panel.response)?, profiler })
    }

    /// The conjugate gradient steps that the effects took.
    pub fn iterations(&self) -> usize {
        self.cleared.iterations
    }

    /// β̂(Z) at each row, in the order of the panel's columns: one column for each regressor.
    ///
    /// Fails with [`crate::Error::SingularWindow`] if β̂ does not exist at some row.
    pub fn at_rows(&self) -> Result<Vec<Vec<f64>>> {
        let Profiler { design, windows, .. } = &self.profiler;
        let selects = |f, k, _| f64::from(f == k);
        let left = design.fit(windows, self.panel.regressors.len(), selects)?.left;
        let sorted = HatMatrix { windows, left: &left, right: &design.columns }.apply(&self.cleared.values);
        Ok(sorted.chunks_exact(self.panel.rows()).map(|column| restore(column, &self.panel.order)).collect())
    }

    /// The response less the fit and the effects, in the order of the panel's columns.
    pub fn residuals(&self) -> Vec<f64> {
        self.panel.restored(&self.profiler.rough(self.cleared.values.clone()))
    }

    /// The controls' coefficients.
    pub fn controls(&self) -> Coefficients {
        let variance = self.error_variance();
        let error = |influence: &[f64]| (dot(influence, influence) * variance).sqrt();
        Coefficients::new(
            self.cleared.controls.clone(),
            Some(self.profiler.influence_on_controls().map(error).collect()),
        )
    }

    /// β̂ with standard errors at the `points`, given as one column for each smoothing variable.
    ///
    /// Each standard error takes a solve for the effects, so on large panels this costs more than the fit.
    pub fn curve(&self, points: &[Vec<f64>]) -> Result<Vec<CurvePoint>> {
        check_points(points, self.panel.moderators.len())?;
        let order = sorting_order(&points[0]);
        let windows = Windows::new(self.panel.moderators.clone(), take_each(points, &order), &self.smoother);
        let variance = self.error_variance();

        let mut curve = vec![CurvePoint { rows_in_window: 0, estimate: None }; order.len()];
        for (first, positions) in (0..).step_by(LANES).zip(order.chunks(LANES)) {
            let mut blocks = vec![vec![Lanes::default(); self.panel.rows()]; self.panel.regressors.len()];
            for (lane, &position) in positions.iter().enumerate() {
                let (rows_in_window, weights) = self.local_weights(&windows, first + lane);
                let estimate = weights.is_some().then(|| Coefficients::new(Vec::new(), Some(Vec::new())));
                curve[position] = CurvePoint { rows_in_window, estimate };
                for (block, weights) in blocks.iter_mut().zip(weights.into_iter().flatten()) {
                    set_lane(block, lane, weights);
                }
            }
            for weights in blocks {
                let terms = weights.iter().zip(&self.cleared.values);
                let values = terms.fold(Lanes::default(), |sum, (&weight, &y)| sum + weight * y);
                let influence = self.profiler.weights_on_response(weights)?;
                let variances = inner(&influence, &influence) * variance;
                for ((&position, value), variance) in positions.iter().zip(values.0).zip(variances.0) {
                    if let Some(estimate) = &mut curve[position].estimate {
                        estimate.coefficients.push(value);
                        estimate.standard_errors.get_or_insert_default().push(variance.sqrt());
                    }
                }
            }
        }
        Ok(curve)
    }

    /// σ².
    fn error_variance(&self) -> f64 {
        let residuals = self.profiler.rough(self.cleared.values.clone());
        dot(&residuals, &residuals) / self.profiler.freedom
    }

    /// The rows in a window and, unless it is singular, g(z) of each curve.
    fn local_weights(&self, windows: &Windows, target: usize) -> (usize, Option<Vec<Vec<f64>>>) {
        let design = &self.profiler.design;
        let (rows_in_window, fit) = design.window(windows, target);
        let Some(fit) = fit else { return (rows_in_window, None) };
        let on_rows = |combination: &[f64]| {
            let mut weights = vec![0.0; self.panel.rows()];
            for ((&row, weight), root) in fit.rows.iter().zip(fit.weights(combination)).zip(&fit.roots) {
                weights[row] = weight * root;
            }
            weights
        };
        let width = design.columns.len();
        let selector = |k| (0..width).map(|other| f64::from(other == k)).collect::<Vec<_>>();
        (rows_in_window, Some((0..width).map(|k| on_rows(&selector(k))).collect()))
    }
}

// The effects of (3.8)-(3.9): u = Dπ̂ minimises |(I - S)(Y - u)|, with S the local constant smoother.
//
// With P the projection on the span that u may lie in, and W = (I - S)'(I - S), u solves P W u = P W Y.
// Conjugate gradients do that with a few products by S and S'. When many responses share a system with few
// levels, it is cheaper to build D'WD once and factorise it.
//
// Controls C enter the same sum of squares. With M₀ the map that takes the effects out of a column, ĉ is the
// regression of (I - S)M₀Y on (I - S)M₀C, and MY = M₀(Y - Cĉ).

const TOLERANCE: f64 = 1e-11;
const MOST_ITERATIONS: usize = 2000;

/// Past this, a factorisation costs more than it saves a few hundred draws.
const MOST_LEVELS_FACTORISED: usize = 800;

/// Whether the effects can take up a constant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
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
    /// The projection off the panel's zero margins, if it has any. It implies a mean of zero.
    margins: Option<Within>,
    pub design: LocalDesign,
    pub windows: Windows,
    /// The left side of S; its right side is X.
    left: Vec<Vec<f64>>,
    factorised: Option<Cholesky>,
    controls: Vec<Control>,
    /// The rows, less the effects' rank, the controls and tr S.
    pub freedom: f64,
}

struct Control {
    /// M₀ times its column.
    without_effects: Vec<f64>,
    /// Its coefficient is this combination of the response.
    influence: Vec<f64>,
}

/// A response less its effects and controls.
pub(super) struct Cleared<N> {
    /// MY.
    pub values: Vec<N>,
    /// ĉ.
    pub controls: Vec<N>,
    /// The conjugate gradient steps that the effects took.
    pub iterations: usize,
}

impl<'a> Profiler<'a> {
    /// Uses as many of the panel's first smoothing variables as `smoother` has bandwidths.
    pub fn new(panel: &'a MultiwayPanel, smoother: &ProductSmoother, mean: EffectsMean) -> Result<Self> {
        let moderators = &panel.moderators[..smoother.factors().count()];
        at_least("smoothing variables", moderators.len(), 1)?;
        let mean = if panel.effects.is_empty() { EffectsMean::Free } else { mean };
        let columns = &panel.regressors;
        let design = LocalDesign::new(panel.response.clone(), columns, moderators, Degree::Constant);
        let mut profiler = Self {
            panel,
            mean,
            margins: (!panel.zero_margins.is_empty()).then(|| panel.within_of(&panel.zero_margins)),
            design,
            windows: Windows::new(moderators.to_vec(), moderators.to_vec(), smoother),
            left: Vec::new(),
            factorised: None,
            controls: Vec::new(),
            freedom: 0.0,
        };
        panel.check_identified(moderators, mean)?;
        profiler.left = profiler.design.smoother(&profiler.windows)?;
        let peak: f64 = smoother.factors().map(|smoother| smoother.kernel().weight(0.0)).product();
        let trace =
            peak * profiler.left.iter().zip(columns).map(|(left, right)| inner(left, right)).sum::<f64>();
        profiler.freedom = panel.rows() as f64 - (panel.effects_rank() + panel.controls.len()) as f64 - trace;
        if profiler.freedom < 1.0 {
            return Err(Error::Saturated);
        }
        profiler.controls = profiler.fit_controls()?;
        Ok(profiler)
    }

    fn fit_controls(&self) -> Result<Vec<Control>> {
        let mut design = Basis::new(self.panel.rows());
        let mut cleared = Vec::new();
        for (k, control) in self.panel.controls.iter().enumerate() {
            cleared.push(self.without_effects(control)?.0);
            if !design.push_regressor(&self.rough(cleared[k].clone()), norm(control)) {
                return Err(Error::Collinear(Variable::Control(k)));
            }
        }
        // M₀'W M₀ = W M₀, so the influence needs no further solve.
        let influence = |k| self.rough_transposed(design.coefficient_weights(k));
        let controls = cleared.into_iter().enumerate();
        Ok(controls
            .map(|(k, without_effects)| Control { without_effects, influence: influence(k) })
            .collect())
    }

    pub fn influence_on_controls(&self) -> impl Iterator<Item = &[f64]> {
        self.controls.iter().map(|control| control.influence.as_slice())
    }

    /// Prepares for many responses.
    pub fn factorise_if_small(&mut self) -> Result<()> {
        let within = &self.panel.within;
        let rows = self.panel.rows();
        let levels = within.levels();
        if levels == 0 || levels > MOST_LEVELS_FACTORISED {
            return Ok(());
        }
        let mut columns = Vec::with_capacity(levels.div_ceil(LANES));
        for first in (0..levels).step_by(LANES) {
            let mut picked = vec![Lanes::default(); levels];
            picked[first..].iter_mut().take(LANES).enumerate().for_each(|(lane, level)| level.0[lane] = 1.0);
            let dummies = self.constrained(within.spread(&picked, rows))?;
            columns.push(within.totals(&self.constrained(self.weighted(dummies))?));
        }
        let entry = |row: usize, column: usize| columns[row / LANES][column].0[row % LANES];
        // The margins can take up a level's whole dummy. They leave rounding noise, which is no direction to fit.
        let largest = (0..levels).map(|level| entry(level, level)).fold(0.0, f64::max);
        let is_noise = |level: usize| self.margins.is_some() && entry(level, level) <= TOLERANCE * largest;
        self.factorised = Some(Cholesky::new(levels, |row, column| {
            if is_noise(row) || is_noise(column) { 0.0 } else { entry(row, column) }
        }));
        Ok(())
    }

    /// S `values`.
    pub fn smooth<N: Number>(&self, values: &[N]) -> Vec<N> {
        HatMatrix { windows: &self.windows, left: &self.left, right: &self.design.columns }.apply(values)
    }

    /// (I - S) `values`.
    pub fn rough<N: Number>(&self, mut values: Vec<N>) -> Vec<N> {
        let smoothed = self.smooth(&values);
        subtract(&mut values, &smoothed);
        values
    }

    /// M Y of (3.10).
    pub fn clear<N: Number>(&self, response: &[N]) -> Result<Cleared<N>> {
        let (mut values, iterations) = self.without_effects(response)?;
        let controls: Vec<N> =
            self.controls.iter().map(|control| combination(&control.influence, &values)).collect();
        for (control, &coefficient) in self.controls.iter().zip(&controls) {
            take_away(&mut values, coefficient, &control.without_effects);
        }
        Ok(Cleared { values, controls, iterations })
    }

    /// M₀Y = Y - u, and the iterations that it took.
    fn without_effects<N: Number>(&self, response: &[N]) -> Result<(Vec<N>, usize)> {
        // Starting from the within transform makes the accuracy independent of the effects' size.
        let mut cleared = self.outside_span(response.to_vec())?;
        let (effects, iterations) = self.solve(self.weighted(cleared.clone()))?;
        subtract(&mut cleared, &effects);
        Ok((cleared, iterations))
    }

    /// M'g: an estimate g'MY is this combination of the response.
    pub fn weights_on_response<N: Number>(&self, mut weights: Vec<N>) -> Result<Vec<N>> {
        let on_controls: Vec<N> =
            self.controls.iter().map(|control| combination(&control.without_effects, &weights)).collect();
        let correction = self.weighted(self.solve(weights.clone())?.0);
        subtract(&mut weights, &correction);
        for (control, amount) in self.controls.iter().zip(on_controls) {
            take_away(&mut weights, amount, &control.influence);
        }
        Ok(weights)
    }

    /// The u in the span with P W u = P `right`.
    fn solve<N: Number>(&self, right: Vec<N>) -> Result<(Vec<N>, usize)> {
        if let Some(factorised) = &self.factorised {
            let mut levels = self.panel.within.totals(&self.constrained(right)?);
            factorised.solve(&mut levels);
            return Ok((self.constrained(self.panel.within.spread(&levels, self.panel.rows()))?, 0));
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
    fn weighted<N: Number>(&self, values: Vec<N>) -> Vec<N> {
        self.rough_transposed(self.rough(values))
    }

    /// (I - S)' `values`.
    fn rough_transposed<N: Number>(&self, mut values: Vec<N>) -> Vec<N> {
        // The kernel is symmetric, so S' is S with its sides exchanged.
        let transposed = HatMatrix { windows: &self.windows, left: &self.design.columns, right: &self.left }
            .apply(&values);
        subtract(&mut values, &transposed);
        values
    }

    /// (I - P) `values`.
    fn outside_span<N: Number>(&self, mut values: Vec<N>) -> Result<Vec<N>> {
        if let Some(margins) = &self.margins {
            let mut in_margins = values.clone();
            margins.residualise(&mut values)?;
            subtract(&mut in_margins, &values);
            self.panel.within.residualise(&mut values)?;
            values.iter_mut().zip(in_margins).for_each(|(value, kept)| *value += kept);
            return Ok(values);
        }
        let level = if self.mean == EffectsMean::Zero { self.panel.mean(&values) } else { N::default() };
        self.panel.within.residualise(&mut values)?;
        self.panel.add_level(level, &mut values);
        Ok(values)
    }

    /// `values` less the means that the effects may not have.
    fn constrained<N: Number>(&self, mut values: Vec<N>) -> Result<Vec<N>> {
        if let Some(margins) = &self.margins {
            margins.residualise(&mut values)?;
        } else if self.mean == EffectsMean::Zero {
            self.panel.centre(&mut values);
        }
        Ok(values)
    }
}

impl MultiwayPanel {
    /// If the effects can mimic X'β(Z) for a constant or linear β, only smoothing bias or the restriction on
    /// their mean would tell the two apart. That restriction is meant to identify an intercept and no more.
    fn check_identified(&self, moderators: &[Vec<f64>], effects_mean: EffectsMean) -> Result<()> {
        let mut within = Basis::new(self.rows());
        let mut raw = Basis::new(self.rows());
        raw.push(&self.constant());
        let mut allows_intercept = effects_mean == EffectsMean::Zero;
        for moderator in [None].into_iter().chain(moderators.iter().map(Some)) {
            let centre = moderator.map_or(0.0, |moderator| mean(moderator));
            for (k, regressor) in self.regressors.iter().enumerate() {
                let mut column = regressor.clone();
                column.iter_mut().zip(moderator.into_iter().flatten()).for_each(|(x, z)| *x *= z - centre);
                let is_intercept = !raw.push(&column) && std::mem::take(&mut allows_intercept);
                if !is_intercept && !self.push_within(&mut within, &column)? {
                    return Err(Error::Collinear(Variable::Regressor(k)));
                }
            }
        }
        for (k, control) in self.controls.iter().enumerate() {
            if !self.push_within(&mut within, control)? {
                return Err(Error::Collinear(Variable::Control(k)));
            }
        }
        Ok(())
    }
}

fn combination<N: Number>(weights: &[f64], values: &[N]) -> N {
    let mut sum = [N::default()];
    N::multiply(weights, values, &mut sum);
    sum[0]
}

/// `values` -= `amount` × `column`.
fn take_away<N: Number>(values: &mut [N], amount: N, column: &[f64]) {
    values.iter_mut().zip(column).for_each(|(value, &entry)| *value -= amount * entry);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Bandwidth, Kernel};

    #[test]
    fn the_factorisation_and_conjugate_gradients_agree() {
        let column = |seed: usize| (0..200).map(|row| ((row * row + seed) as f64).sin()).collect::<Vec<_>>();
        let effects = [7, 11, 13].map(|levels| (0..200).map(|row| (row * row + row / 3) % levels).collect());
        let sample = crate::Sample::cross_section(column(1), vec![column(50), column(99)]);
        let panel =
            MultiwayPanel::new(&sample.with_z(vec![column(7)]).with_effects(effects.to_vec())).unwrap();
        let smoother = ProductSmoother::new(Kernel::Epanechnikov, vec![Bandwidth::new(0.4).unwrap()]);
        let constrained = panel.clone().with_zero_margins(&effects[..1]).unwrap();
        for (panel, mean) in
            [(&panel, EffectsMean::Zero), (&panel, EffectsMean::Free), (&constrained, EffectsMean::Zero)]
        {
            let mut profiler = Profiler::new(panel, &smoother, mean).unwrap();
            let (iterated, iterations) = profiler.without_effects(&panel.response).unwrap();
            profiler.factorise_if_small().unwrap();
            let (direct, none) = profiler.without_effects(&panel.response).unwrap();
            assert!(iterations > 0 && none == 0);
            assert!(iterated.iter().zip(direct).all(|(a, b)| (a - b).abs() < 1e-9));
        }
    }
}
