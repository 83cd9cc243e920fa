//! Our choice of the knots by leaving out clusters, and our intervals that allow for what the knots miss.
//!
//! Near a fit, γ̂ is least squares on the regressors Z that the factors and loadings leave. So other knots, further
//! controls and the fits without each cluster take a regression each, and no search for the factors.

use super::basis::outer_quantiles;
use super::common_parts::common_parts;
use super::design::Design;
use super::{Model, SplineFit};
use crate::clusters::validation_score;
use crate::error::{check_length, lowest};
use crate::linalg::{Basis, add_scaled, dot, norm, quotient};
use crate::spline_terms::product;
use crate::{Error, Panel, PointError, Result, Variable};

/// The intervals' fit has this many more knots, or half as many again if that is more. It also has one where each tail
/// of the state begins, since knots at quantiles leave a long stretch there to a single cubic.
const MORE_KNOTS: usize = 2;

/// A [`SplineFit`] with intervals that allow for the bias. Its curves are the same ones, in the same order.
pub struct CorrectedFit<'a> {
    fit: &'a SplineFit,
    panel: &'a Panel,
    model: &'a Model,
    /// Weighted, and free of the additive effects.
    controls: Vec<Vec<f64>>,
    regression: Regression,
}

/// The regression of some model on Z, at the factors and loadings of a fit.
struct Regression {
    design: Design,
    defactored: Basis,
    /// Of Rγ̂ in the design's basis, and then the coefficients of any further controls.
    coordinates: Vec<f64>,
    residuals: Vec<f64>,
}

impl<'a> CorrectedFit<'a> {
    /// For the `fit` of this `model` to this `panel`, whose estimates it keeps.
    pub fn new(fit: &'a SplineFit, panel: &'a Panel, model: &'a Model) -> Result<Self> {
        fit.check_shape(panel)?;
        Self::with_controls(fit, panel, model, Vec::new())
    }

    /// The same with a guard against weak factors: the estimates and the intervals also control for the part of each
    /// regressor that a few factors of its own explain.
    pub fn guarded(fit: &'a SplineFit, panel: &'a Panel, model: &'a Model) -> Result<Self> {
        fit.check_shape(panel)?;
        let columns = panel.regressors.iter().chain(&panel.controls);
        let weighted = columns.map(|column| product(column, &fit.design.roots)).collect();
        Self::with_controls(fit, panel, model, common_parts(&fit.design, &fit.solution, weighted)?)
    }

    fn with_controls(
        fit: &'a SplineFit,
        panel: &'a Panel,
        model: &'a Model,
        controls: Vec<Vec<f64>>,
    ) -> Result<Self> {
        Ok(Self { regression: Regression::near(fit, panel, model, &controls)?, fit, panel, model, controls })
    }

    /// β̂ at the `points`.
    pub fn curves(&self, points: &[f64]) -> Result<Vec<Vec<f64>>> {
        let Regression { design, coordinates, .. } = &self.regression;
        design.curves(&coordinates[..design.width()], points)
    }

    /// Each row's response less the curves, the additive effects and all that is common.
    pub fn residuals(&self) -> Vec<f64> {
        let Regression { design, residuals, .. } = &self.regression;
        quotient(residuals, &design.roots)
    }

    /// What the intervals of each curve are made from, at each of the `points`: a fit with more knots, and its
    /// jackknife over the panel's clusters or else its units. It is `None` where the estimate uses one cluster alone.
    ///
    /// Fewer knots are added where the rows cannot bear more, as when the smoothing variable has few values.
    pub fn errors(&self, points: &[f64]) -> Result<Vec<Vec<Option<PointError>>>> {
        let most = MORE_KNOTS.max(self.model.knots.count() / 2);
        let fewer = (1..=most).rev().map(|more| self.model.with_more_knots(more, false));
        let mut models = std::iter::once(self.model.with_more_knots(most, true)).chain(fewer);
        let richer =
            models.find_map(|model| Regression::near(self.fit, self.panel, &model, &self.controls).ok());
        let Regression { design, defactored, coordinates, residuals } =
            richer.as_ref().unwrap_or(&self.regression);
        let clusters = self.fit.clusters()?;
        let mut jackknife = clusters.jackknife(defactored, residuals);
        let shares = design.effects.kept_shares(&self.fit.solution);
        jackknife.restore(|row| shares[row]);
        let error = |mut combination: Vec<f64>| {
            combination.resize(coordinates.len(), 0.0);
            jackknife.error(dot(&combination, coordinates), &defactored.combination_weights(&combination))
        };
        Ok(design
            .combinations(points)?
            .into_iter()
            .map(|curve| curve.into_iter().map(error).collect())
            .collect())
    }
}

impl SplineFit {
    /// The one of the `candidates` that predicts best when each cluster is left out. They differ in their knots alone
    /// from the model that was fitted to the `panel`. Those that cannot be fitted are passed over.
    pub fn best_by_cluster(&self, panel: &Panel, candidates: &[Model]) -> Result<Model> {
        self.check_shape(panel)?;
        let clusters = self.clusters()?;
        let state = panel.state()?;
        // The rows in the tails have no say.
        let [low, high] = outer_quantiles(state);
        let scored = || (0..state.len()).filter(|&row| (low..=high).contains(&state[row]));
        let score = |model: &Model| {
            let Regression { defactored, residuals, .. } = Regression::near(self, panel, model, &[])?;
            let left_out = clusters.left_out_residuals(&defactored, &residuals);
            let squares = |values: &[f64]| scored().map(|row| values[row] * values[row]).sum();
            Ok(validation_score(squares(&residuals), squares(&left_out)))
        };
        Ok(candidates[lowest(candidates.iter().map(score).enumerate())?].clone())
    }

    /// Refuses a `panel` whose size shows that it is not the one that was fitted.
    fn check_shape(&self, panel: &Panel) -> Result<()> {
        check_length(Variable::Response, panel.rows(), self.design.response.len())?;
        check_length(Variable::Units, panel.units(), self.design.units)?;
        check_length(Variable::Periods, panel.periods(), self.design.periods)
    }
}

impl Regression {
    fn near(fit: &SplineFit, panel: &Panel, model: &Model, controls: &[Vec<f64>]) -> Result<Self> {
        let mut design = Design::new(panel, model)?;
        design.effects.set_ridge(fit.ridge());
        // The same curves must be reported.
        let mut terms = design.terms.iter().zip(&fit.design.terms);
        if let Some((term, _)) = terms.find(|(new, old)| new.start.is_some() != old.start.is_some()) {
            return Err(Error::Collinear(term.variable));
        }
        let mut response = design.response.clone();
        add_scaled(&mut response, -1.0, &design.effects.explained(&fit.solution));
        let further = controls.iter().chain([&response]).map(Vec::as_slice);
        let columns: Vec<&[f64]> = design.basis.vectors().chain(further).collect();
        let mut cleared = design.influences(&columns, &fit.solution)?;
        let mut residuals = cleared.pop().unwrap_or_default();
        let (own, further) = cleared.split_at(design.width());
        let mut defactored = Basis::new(residuals.len());
        if !own.iter().all(|column| defactored.push_regressor(column, 1.0)) {
            return Err(Error::AbsorbedByFactors);
        }
        for (column, control) in further.iter().zip(controls) {
            defactored.push_regressor(column, norm(control));
        }
        let coordinates = defactored.regress(&mut residuals);
        Ok(Self { design, defactored, coordinates, residuals })
    }
}
