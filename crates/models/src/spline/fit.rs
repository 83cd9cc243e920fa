//! The estimator of section 2, with its two bias corrections and its standard errors.

use nalgebra::DMatrix;

use super::design::Design;
use super::effects::Effects;
use super::minimise::Problem;
use super::refit::{Job, refit};
use super::solution::Solution;
use super::{BlockBootstrap, Model, bias, wild};
use crate::error::at_least;
use crate::linalg::{Basis, dot, quotient};
use crate::{Bootstrap, Clusters, Error, Estimate, Panel, Result};

/// Moves γ̂ by a small share of a standard error, and yet lets the fit settle in some hundred steps.
const RIDGE: f64 = 0.01;

/// The model, fitted. One that exists has converged.
///
/// A curve is a coefficient's values at some points of the smoothing variable's range. There is one for each
/// regressor, but for an own effect that the effects absorb, and then a flat one for each control.
pub struct SplineFit {
    pub(super) design: Design,
    pub(super) solution: Solution,
    pub(super) unit_of_row: Vec<usize>,
    /// The panel's, if it was given any.
    pub(super) clusters: Option<Clusters>,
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
    pub fn new(panel: &Panel, model: &Model) -> Result<Self> {
        Self::starting_from(panel, model, 0.0, None)
    }

    /// With this `ridge`, or one of its own if it needs one, and with any `factors` as one more start.
    pub(super) fn starting_from(
        panel: &Panel,
        model: &Model,
        ridge: f64,
        factors: Option<&DMatrix<f64>>,
    ) -> Result<Self> {
        let mut design = Design::new(panel, model)?;
        design.effects.set_ridge(ridge);
        let mut best = Problem::new(&design, &design.response, None).best(factors)?;
        if matches!(design.effects, Effects::Uneven(_)) && !best.converged && ridge == 0.0 {
            design.effects.set_ridge(small_ridge(&design, &best));
            best = Problem::new(&design, &design.response, None).best(factors)?;
        }
        let solution = Problem::new(&design, &design.response, None).accept(best)?;
        let clusters = (!panel.clusters.is_empty()).then(|| Clusters::new(&panel.clusters)).transpose()?;
        Ok(Self { design, solution, unit_of_row: panel.unit_of_row(), clusters })
    }

    /// The steps that the best start took.
    pub fn iterations(&self) -> usize {
        self.solution.iterations
    }

    /// The penalty on each (λ_i'F_t)², which is zero wherever least squares finds a minimum.
    ///
    /// With gaps it may find none: the sum of squares keeps falling as the common component grows without bound
    /// in the gaps. The fit then takes a ridge that is small beside the errors' variance.
    pub fn ridge(&self) -> f64 {
        self.design.effects.ridge()
    }

    /// The residual sum of squares, with any weights and any [`SplineFit::ridge`].
    pub fn rss(&self) -> f64 {
        self.solution.rss
    }

    /// λ̂_i'F̂_t for each row.
    pub fn common_component(&self) -> Vec<f64> {
        self.design.effects.common_component(&self.solution)
    }

    /// Each row's response less the curves, the additive effects and the common component.
    pub fn residuals(&self) -> Vec<f64> {
        quotient(&self.solution.residuals, &self.design.roots)
    }

    /// β̂ at the `points`.
    pub fn curves(&self, points: &[f64]) -> Result<Vec<Vec<f64>>> {
        self.design.curves(self.solution.coordinates.as_slice(), points)
    }

    /// Whether the additive effects absorb some of the [`Model::with_own_effect`], which then has no curve.
    pub fn absorbs_own_effect(&self) -> bool {
        self.design.terms.iter().any(|term| term.start.is_none())
    }

    /// Our variant: the curves at each of the `points`, with errors clustered as the panel says.
    ///
    /// Near the fit, γ̂ is least squares on the regressors Z that the factors and loadings leave. The errors are
    /// those of that regression, with the residuals scaled by the leverages of the factors and loadings.
    pub fn estimates(&self, points: &[f64]) -> Result<Vec<Estimate>> {
        let clusters = self.clusters()?;
        let residuals = self.design.effects.rescaled_residuals(&self.solution);
        let mut defactored = Basis::new(residuals.len());
        let columns: Vec<&[f64]> = self.design.basis.vectors().collect();
        if !self.design.influences(&columns, &self.solution)?.iter().all(|column| defactored.push(column)) {
            return Err(Error::AbsorbedByFactors);
        }
        let combinations = self.design.combinations(points)?;
        let curves = self.curves(points)?;
        let at_point = |point: usize| {
            let uncertainty = |curve: usize| {
                let influence = defactored.combination_weights(&combinations[curve][point]);
                clusters.uncertainty(&influence, &residuals, 1.0)
            };
            let coefficients = curves.iter().map(|curve| curve[point]).collect();
            Estimate::clustered(coefficients, (0..curves.len()).map(uncertainty).collect())
        };
        Ok((0..points.len()).map(at_point).collect())
    }

    /// The panel's clusters, or else its units.
    pub(super) fn clusters(&self) -> Result<Clusters> {
        self.clusters.clone().map_or_else(|| Clusters::new(std::slice::from_ref(&self.unit_of_row)), Ok)
    }

    /// β̂ less the estimated bias of Theorem 4. It depends on the order of the units, and needs a balanced panel
    /// without weights.
    pub fn corrected_curves(&self, points: &[f64]) -> Result<Vec<Vec<f64>>> {
        let bias = bias::bias(&self.design, &self.solution)?;
        self.design.curves(
            &self.solution.coordinates.iter().zip(bias).map(|(value, bias)| value - bias).collect::<Vec<_>>(),
            points,
        )
    }

    /// The block bootstrap of section 4. Each draw is fitted from this fit, with its knots and factor count.
    /// It needs a balanced panel without weights.
    pub fn bootstrap(&self, points: &[f64], bootstrap: &BlockBootstrap) -> Result<BootstrapCurves> {
        self.drawn_curves(points, bootstrap.draws(&self.design, &self.solution, &self.solution.residuals)?)
    }

    /// Our variant, a wild bootstrap. Each residual stays in its place, so the draws keep any heteroskedasticity.
    /// Given [`crate::FEWEST_CLUSTERS`] units, each has one multiplier, which keeps serial correlation.
    /// For other clusters, use [`SplineFit::estimates`].
    pub fn wild_bootstrap(&self, points: &[f64], bootstrap: &Bootstrap) -> Result<BootstrapCurves> {
        let multipliers = wild::by_unit_or_row(&self.unit_of_row, bootstrap);
        self.drawn_curves(points, wild::draws(&self.design, &self.solution, multipliers))
    }

    fn drawn_curves(&self, points: &[f64], draws: impl Iterator<Item = Job>) -> Result<BootstrapCurves> {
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

/// The ridge that charges a common component as large as Y - Rγ̂ `RIDGE` error variances for each unit and period.
fn small_ridge(design: &Design, fit: &Solution) -> f64 {
    let unexplained = design.unexplained(fit);
    let mean_weight = dot(&design.roots, &design.roots) / design.roots.len() as f64;
    let variance = fit.rss / unexplained.len() as f64;
    RIDGE * variance * (design.units + design.periods) as f64 * mean_weight / dot(&unexplained, &unexplained)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lanes::splat_all;
    use crate::linalg::irregular;
    use crate::spline::Knots;

    /// Early units follow one factor and late units another. For some of the noise, a fit does ever better
    /// as a factor shrinks on the late units' span and their loadings grow.
    fn staggered(seed: usize) -> Panel {
        let cells =
            (0..20).flat_map(|unit| (if unit < 10 { 0 } else { 10 }..20).map(move |period| (unit, period)));
        let (unit, period): (Vec<usize>, Vec<usize>) = cells.unzip();
        let column =
            |seed: usize| (0..unit.len()).map(|row| irregular(1000 * seed + row)).collect::<Vec<_>>();
        let (x, noise) = (column(1), column(4 + seed));
        let response = |row: usize| {
            let is_active = (unit[row] < 10) == (period[row] < 10);
            let common = 5.0 * irregular(unit[row]) * irregular(50 + period[row]);
            x[row] + f64::from(is_active) * common + 0.1 * noise[row]
        };
        let y = (0..unit.len()).map(response).collect();
        let panel = Panel::unbalanced(&unit, &period, y, vec![x.clone()]).unwrap();
        panel.with_state(column(3)).unwrap().without_intercept()
    }

    #[test]
    fn without_a_minimum_a_ridge_gives_one_on_which_both_solvers_agree() {
        let fit = |seed| SplineFit::new(&staggered(seed), &Model::new(Knots::Equal(0), 3)).unwrap();
        let ridged: Vec<SplineFit> = (0..5).map(fit).filter(|fit| fit.ridge() > 0.0).collect();
        assert!(!ridged.is_empty());
        for fit in &ridged {
            assert!((fit.curves(&[0.0]).unwrap()[0][0] - 1.0).abs() < 0.05);
            let SplineFit { design, solution, .. } = fit;
            let mut values = splat_all(&design.unexplained(solution));
            let rss = design.effects.alternate(&mut values, &mut splat_all(solution.factors.as_slice())).0[0];
            assert!((rss / fit.rss() - 1.0).abs() < 1e-10);
            assert!(fit.rss() > 1.001 * dot(&solution.residuals, &solution.residuals));
        }
    }
}
