//! The profile estimator (3.10): β̂(z) = g(z)'MY, the local constant fit to the response less its effects.
//!
//! # Standard errors
//!
//! With independent errors of equal variance (Assumption 3.3), Var β̂(z) = σ² |M'g(z)|² exactly. Theorem 3.1
//! has σ² |g(z)|² in the limit, which leaves out the error in the effects and is too small when a level
//! has few rows. σ² is the residual sum of squares over the rows less the effects' rank and tr S.
//! The smoothing bias is left out.

use super::profiler::Profiler;
use super::{EffectsMean, MultiwayPanel};
use crate::error::{at_least, check_points};
use crate::lanes::{LANES, Lanes, inner, subtract};
use crate::linalg::dot;
use crate::smoothing::{Operator, Windows, restore, sorting_order, take_all};
use crate::{CurvePoint, Estimate, ProductSmoother, Result};

/// The varying-coefficient model, fitted.
pub struct ProfileFit<'a> {
    panel: &'a MultiwayPanel,
    smoother: ProductSmoother,
    profiler: Profiler<'a>,
    /// MY.
    cleared: Vec<f64>,
    iterations: usize,
    is_clustered: bool,
}

impl<'a> ProfileFit<'a> {
    /// Estimates the effects.
    pub fn new(panel: &'a MultiwayPanel, smoother: &ProductSmoother, mean: EffectsMean) -> Result<Self> {
        smoother.check_dimensions(panel.states.len())?;
        let profiler = Profiler::new(panel, smoother, mean)?;
        let (cleared, iterations) = profiler.without_effects(&panel.response)?;
        Ok(Self { panel, smoother: smoother.clone(), profiler, cleared, iterations, is_clustered: false })
    }

    /// Clusters the standard errors by unit, which allows for any errors within a unit. It needs two units.
    pub fn clustered(self) -> Result<Self> {
        at_least("units", self.panel.units(), 2).map(|()| Self { is_clustered: true, ..self })
    }

    /// The conjugate gradient steps that the effects took.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// β̂(Z) at each row, in the order of the panel's columns: one column for each regressor.
    ///
    /// Fails with [`crate::Error::SingularWindow`] if β̂ does not exist at some row.
    pub fn at_rows(&self) -> Result<Vec<Vec<f64>>> {
        let Profiler { design, windows, .. } = &self.profiler;
        let left = design.fit(windows, self.panel.regressors.len(), |f, k, _| f64::from(f == k))?.left;
        let sorted = Operator { windows, left: &left, right: &design.columns }.apply(&self.cleared);
        Ok(sorted.chunks_exact(self.panel.rows()).map(|column| restore(column, &self.panel.order)).collect())
    }

    /// β̂ with standard errors at the `points`, given as one column for each state variable.
    ///
    /// Each standard error takes a solve for the effects, so on large panels this costs more than the fit.
    pub fn curve(&self, points: &[Vec<f64>]) -> Result<Vec<CurvePoint>> {
        check_points(points, self.panel.states.len())?;
        let (order, width) = (sorting_order(&points[0]), self.panel.regressors.len());
        let windows = Windows::new(self.panel.states.clone(), take_all(points, &order), &self.smoother);
        let mut residuals = self.cleared.clone();
        subtract(&mut residuals, &self.profiler.smooth(&self.cleared));

        let mut curve = vec![CurvePoint { rows_in_window: 0, estimate: None }; order.len()];
        for (targets, positions) in (0..).step_by(LANES).zip(order.chunks(LANES)) {
            let fits: Vec<_> = (targets..)
                .take(positions.len())
                .map(|target| self.profiler.design.window(&windows, target))
                .collect();
            for (&position, (rows_in_window, fit)) in positions.iter().zip(&fits) {
                let empty = |_| Estimate::new(Vec::new(), Some(Vec::new()));
                curve[position] =
                    CurvePoint { rows_in_window: *rows_in_window, estimate: fit.as_ref().map(empty) };
            }
            for k in 0..width {
                let mut weights = vec![Lanes::default(); self.panel.rows()];
                for (lane, fit) in
                    fits.iter().enumerate().filter_map(|(lane, (_, fit))| Some((lane, fit.as_ref()?)))
                {
                    let on_window = fit.basis.coefficient_weights(k).into_iter().zip(&fit.roots);
                    fit.rows
                        .iter()
                        .zip(on_window)
                        .for_each(|(&row, (weight, root))| weights[row].0[lane] = weight * root);
                }
                let values = weights
                    .iter()
                    .zip(&self.cleared)
                    .fold(Lanes::default(), |sum, (&weight, &y)| sum + weight * y);
                let variances = self.variance(&self.profiler.weights_on_response(weights)?, &residuals);
                for (lane, &position) in positions.iter().enumerate() {
                    let Some(Estimate { coefficients, standard_errors, .. }) = &mut curve[position].estimate
                    else {
                        continue;
                    };
                    coefficients.push(values.0[lane]);
                    standard_errors.get_or_insert_default().push(variances.0[lane].sqrt());
                }
            }
        }
        Ok(curve)
    }

    /// The variance of the estimates that each lane of `weights` makes of the response.
    fn variance(&self, weights: &[Lanes], residuals: &[f64]) -> Lanes {
        let (units, freedom) = (self.panel.units(), self.profiler.freedom);
        if !self.is_clustered {
            return inner(weights, weights) * (dot(residuals, residuals) / freedom);
        }
        let mut scores = vec![Lanes::default(); units];
        for ((&weight, &residual), &unit) in weights.iter().zip(residuals).zip(&self.panel.unit_of_row) {
            scores[unit] += weight * residual;
        }
        inner(&scores, &scores)
            * (self.panel.rows_beside_nested_effects() / freedom * units as f64 / (units - 1) as f64)
    }
}
