//! The profile estimator (3.10): β̂(z) = g(z)'MY, the local constant fit to the response less its effects.
//!
//! # Standard errors
//!
//! With independent errors of equal variance (Assumption 3.3), Var β̂(z) = σ² |M'g(z)|² exactly. Theorem 3.1
//! has σ² |g(z)|² in the limit, which leaves out the error in the effects and is too small when a level
//! has few rows. σ² is the residual sum of squares over the rows less the effects' rank and tr S.
//! The smoothing bias is left out.

use super::profiler::{Cleared, Profiler};
use super::{EffectsMean, MultiwayPanel};
use crate::error::check_points;
use crate::lanes::{LANES, Lanes, inner, set_lane};
use crate::linalg::dot;
use crate::sample::take_each;
use crate::smoothing::{Operator, Windows, restore, sorting_order};
use crate::{Coefficients, CurvePoint, ProductSmoother, Result};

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
        let sorted = Operator { windows, left: &left, right: &design.columns }.apply(&self.cleared.values);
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
