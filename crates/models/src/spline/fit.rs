//! The estimator of section 2, with its two bias corrections and its standard errors.

use nalgebra::DMatrix;
use rand::RngExt;

use super::SplineModel;
use super::design::{Solution, SplineDesign};
use super::minimise::Problem;
use super::refit::refit;
use crate::error::at_least;
use crate::linalg::add_scaled;
use crate::{Bootstrap, Error, Panel, Result};

/// The model, fitted. One that exists has converged.
///
/// A curve is a coefficient's values at some points of the smoothing variable's range. There is one for each
/// regressor, but for an own effect that the effects absorb, and then a flat one for each control.
pub struct SplineFit {
    pub(super) design: SplineDesign,
    pub(super) solution: Solution,
}

/// What a bootstrap says about each curve.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct BootstrapCurves {
    /// Twice the estimate less the mean of the draws.
    pub corrected: Vec<Vec<f64>>,
    /// The draws' standard deviation. The paper's interval is `corrected` ± z × this.
    pub standard_errors: Vec<Vec<f64>>,
    /// The draws whose fit did not converge. Each enters with its best iterate.
    pub unconverged_draws: usize,
}

impl SplineFit {
    /// Fits the model. Fails with [`crate::Error::NotConverged`] if the best start does not reach a minimum.
    pub fn new(panel: &Panel, model: &SplineModel) -> Result<Self> {
        Self::starting_from(panel, model, None)
    }

    /// With any `factors` as one more start.
    pub(super) fn starting_from(
        panel: &Panel,
        model: &SplineModel,
        factors: Option<&DMatrix<f64>>,
    ) -> Result<Self> {
        let design = SplineDesign::new(panel, model)?;
        let solution = Problem::new(&design, &design.response).solve(factors)?;
        Ok(Self { design, solution })
    }

    /// The steps that the best start took.
    pub fn iterations(&self) -> usize {
        self.solution.iterations
    }

    /// The residual sum of squares.
    pub fn rss(&self) -> f64 {
        self.solution.rss
    }

    /// λ̂_i'F̂_t for each row.
    pub fn common_component(&self) -> Vec<f64> {
        self.solution.common_component()
    }

    /// Each row's response less the curves, the additive effects and the common component.
    pub fn residuals(&self) -> Vec<f64> {
        self.solution.residuals.clone()
    }

    /// β̂ at the `points`.
    pub fn curves(&self, points: &[f64]) -> Result<Vec<Vec<f64>>> {
        self.design.curves(self.solution.coordinates.as_slice(), points)
    }

    /// Whether the additive effects absorb some of the [`SplineModel::with_own_effect`], which then has no curve.
    pub fn absorbs_own_effect(&self) -> bool {
        self.design.terms.iter().any(|term| term.start.is_none())
    }

    /// β̂ less the estimated bias of Theorem 4. It depends on the order of the units.
    pub fn corrected_curves(&self, points: &[f64]) -> Result<Vec<Vec<f64>>> {
        let bias = bias(&self.design, &self.solution)?;
        self.design.curves(
            &self.solution.coordinates.iter().zip(bias).map(|(value, bias)| value - bias).collect::<Vec<_>>(),
            points,
        )
    }

    /// The block bootstrap of section 4. Each draw is fitted from this fit, with its knots and factor count.
    pub fn bootstrap(&self, points: &[f64], bootstrap: &BlockBootstrap) -> Result<BootstrapCurves> {
        let draws = bootstrap.draws(&self.design, &self.solution, &self.solution.residuals);
        let mut corrected = self.curves(points)?;
        let refits = refit(&self.design, &self.solution, draws)?;
        let changes = refits
            .iter()
            .map(|refit| self.design.curves(&refit.change, points))
            .collect::<Result<Vec<_>>>()?;
        at_least("bootstrap draws", changes.len(), 2)?;
        let (count, mut standard_errors) = (changes.len() as f64, corrected.clone());
        for (k, (corrected, errors)) in corrected.iter_mut().zip(&mut standard_errors).enumerate() {
            for (point, (corrected, error)) in corrected.iter_mut().zip(errors).enumerate() {
                let draws = || changes.iter().map(|curves| curves[k][point]);
                let bias = draws().sum::<f64>() / count;
                *corrected -= bias;
                *error = (draws().map(|draw| (draw - bias).powi(2)).sum::<f64>() / (count - 1.0)).sqrt();
            }
        }
        let unconverged_draws = refits.iter().filter(|refit| !refit.converged).count();
        Ok(BootstrapCurves { corrected, standard_errors, unconverged_draws })
    }
}

// The bias of Theorem 3, estimated as for Theorem 4. With F'F = I and G = Λ(Λ'Λ)⁻¹, it is
//
// ```text
// -(Z'Z)⁻¹ (w₁ + w₂),    w₁_k = (N/n) Σ_(i,j ≤ n) (M_Λ R_k F)_i · G_j Σ_t ε_it ε_jt,
//                        w₂_k = Σ_i R_ki' M_F Ω F G_i,
// ```
//
// where Ω_ts = Σ_i ε_it ε_is with Bartlett's weights. w₁ comes from correlation and unequal variances across
// units, w₂ from the same over time. The paper gives rates only; we take n = ⌊√min(N, T)⌋ and ⌈T^(1/5)⌉ lags.

/// The bias in the coordinates of Rγ̂.
pub(super) fn bias(design: &SplineDesign, fit: &Solution) -> Result<Vec<f64>> {
    let Solution { factors, loadings, .. } = fit;
    let residuals = design.effects.as_matrix(&fit.residuals);
    let (units, periods) = (design.units, design.periods);
    let inverse = loadings.tr_mul(loadings).try_inverse().ok_or(Error::PerfectFit)?;
    let scaled = loadings * inverse;

    let first = units.min(periods).isqrt();
    let leading = residuals.columns(0, first);
    let mut across = DMatrix::zeros(units, design.factors);
    across
        .rows_mut(0, first)
        .copy_from(&(leading.tr_mul(&leading) * scaled.rows(0, first) * (units as f64 / first as f64)));
    across -= &scaled * loadings.tr_mul(&across);

    let lags = libm::pow(periods as f64, 0.2).ceil() as usize;
    let mut over_time = DMatrix::zeros(periods, design.factors);
    for t in 0..periods {
        for s in t.saturating_sub(lags)..periods.min(t + lags + 1) {
            let weight = 1.0 - t.abs_diff(s) as f64 / (lags + 1) as f64;
            let mut row = over_time.row_mut(t);
            row += factors.row(s) * (weight * residuals.row(t).dot(&residuals.row(s)));
        }
    }
    over_time -= factors * factors.tr_mul(&over_time);

    let direction = -(factors * across.transpose() + over_time * scaled.transpose());
    let mut bias = design.products.coordinates(direction.as_slice());
    design.curvature(fit).solve(&mut bias);
    Ok(bias)
}

// The residual block bootstrap of section 4: blocks of periods are drawn with replacement, and then blocks
// of units. The blocks do not overlap; where the last is short, it wraps round to the start.

/// How many draws to take, with which seed and which blocks. Units are blocked in the panel's order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BlockBootstrap {
    pub(super) draws: Bootstrap,
    constant: f64,
    centred: bool,
}

impl BlockBootstrap {
    /// `draws` draws, in blocks of T^(1/3) periods and N^(1/3) units, rounded.
    pub fn new(draws: usize, seed: u64) -> Result<Self> {
        Bootstrap::new(draws, seed).map(Self::of)
    }

    /// Those blocks, with a multiplier bootstrap's number of draws, seed and rule for stopping.
    pub fn of(draws: Bootstrap) -> Self {
        Self { draws, constant: 1.0, centred: false }
    }

    /// Multiplies the blocks' lengths by `constant`. A block is never longer than half the panel.
    pub fn with_block_constant(self, constant: f64) -> Result<Self> {
        if constant > 0.0 && constant.is_finite() {
            Ok(Self { constant, ..self })
        } else {
            Err(Error::BlockConstant(constant))
        }
    }

    /// Departs from the paper by centring the residuals over the blocks in both directions first.
    ///
    /// Resampling units turns the chance means of their residuals into unit effects, and likewise for
    /// periods. Each adds as much variance to a regressor's mean as the errors themselves do, so the paper's
    /// standard errors can be up to √3 times too large. Centring removes those effects.
    #[must_use]
    pub fn centred(self) -> Self {
        Self { centred: true, ..self }
    }

    /// For each draw, the period and the unit whose residuals each period and unit gets.
    pub fn resamples(&self, periods: usize, units: usize) -> impl Iterator<Item = [Vec<usize>; 2]> {
        self.draws.streams().flat_map(move |(mut stream, draws)| {
            let mut resample = move |size: usize| {
                let length = self.block_length(size);
                let starts = std::iter::repeat_with(|| {
                    stream.random_range(0..size.div_ceil(length) as u32) as usize * length
                });
                starts
                    .flat_map(|start| (start..start + length).map(|position| position % size))
                    .take(size)
                    .collect()
            };
            (0..draws).map(move |_| [resample(periods), resample(units)])
        })
    }

    /// Each draw's response less Rγ: `kept`'s common component plus the resampled `residuals`.
    pub(super) fn draws(
        &self,
        design: &SplineDesign,
        kept: &Solution,
        residuals: &[f64],
    ) -> impl Iterator<Item = Vec<f64>> {
        let effects = &design.effects;
        let common = kept.common_component();
        let mut residuals = effects.as_matrix(residuals).into_owned();
        if self.centred {
            residuals = self.centre_rows(self.centre_rows(residuals.transpose()).transpose());
        }
        self.resamples(design.periods, design.units).map(move |[periods, units]| {
            let mut response = Vec::with_capacity(common.len());
            for unit in units {
                let source = &residuals.as_slice()[unit * design.periods..][..design.periods];
                response.extend(periods.iter().map(|&period| source[period]));
            }
            effects.remove_additive_effects(&mut response);
            add_scaled(&mut response, 1.0, &common);
            response
        })
    }

    fn block_length(&self, size: usize) -> usize {
        ((self.constant * libm::cbrt(size as f64)).round() as usize).min(size / 2).max(1)
    }

    /// In each column, centres the entries that share a position in their blocks, and restores their variance.
    fn centre_rows(&self, mut matrix: DMatrix<f64>) -> DMatrix<f64> {
        let (size, length) = (matrix.nrows(), self.block_length(matrix.nrows()));
        for column in matrix.as_mut_slice().chunks_exact_mut(size) {
            for position in 0..length {
                let count = (size - position).div_ceil(length) as f64;
                let mean = column[position..].iter().step_by(length).sum::<f64>() / count;
                column[position..]
                    .iter_mut()
                    .step_by(length)
                    .for_each(|value| *value = (*value - mean) * (count / (count - 1.0)).sqrt());
            }
        }
        matrix
    }
}
