//! The estimator of section 2, with its two bias corrections and its standard errors.

use nalgebra::DMatrix;

use super::design::Design;
use super::minimise::Problem;
use super::refit::refit;
use super::solution::Solution;
use super::{BlockBootstrap, Model, bias};
use crate::error::at_least;
use crate::{Panel, Result};

/// The model, fitted. One that exists has converged.
///
/// A curve is a coefficient's values at some points of the smoothing variable's range. There is one for each
/// regressor, but for an own effect that the effects absorb, and then a flat one for each control.
pub struct SplineFit {
    pub(super) design: Design,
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
    pub fn new(panel: &Panel, model: &Model) -> Result<Self> {
        Self::starting_from(panel, model, None)
    }

    /// With any `factors` as one more start.
    pub(super) fn starting_from(
        panel: &Panel,
        model: &Model,
        factors: Option<&DMatrix<f64>>,
    ) -> Result<Self> {
        let design = Design::new(panel, model)?;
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

    /// Whether the additive effects absorb some of the [`Model::with_own_effect`], which then has no curve.
    pub fn absorbs_own_effect(&self) -> bool {
        self.design.terms.iter().any(|term| term.start.is_none())
    }

    /// β̂ less the estimated bias of Theorem 4. It depends on the order of the units.
    pub fn corrected_curves(&self, points: &[f64]) -> Result<Vec<Vec<f64>>> {
        let bias = bias::bias(&self.design, &self.solution)?;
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
