//! The profile estimator (3.10): β̂(z) = g(z)'MY, the local constant fit to the response less its effects.
//!
//! [`ProfileFit::with_own_effect`] adds b₀(Z) to the model, as a line in each window. A constant would leave its
//! slope in the residuals, where a regressor that moves with Z would pick it up.
//!
//! # Standard errors
//!
//! With independent errors of equal variance (Assumption 3.3), Var β̂(z) = σ² |M'g(z)|² exactly. Theorem 3.1
//! has σ² |g(z)|² in the limit, which leaves out the error in the effects and is too small when a level
//! has few rows. σ² is the residual sum of squares over the rows less the effects' rank and tr S.
//! If the panel has clusters, M'g(z) is the rows' influence in [`crate::Uncertainty`]. The smoothing bias is left out.

use super::profiler::{Cleared, Profiler};
use super::{EffectsMean, MultiwayPanel, OwnEffect};
use crate::error::{at_least, check_points};
use crate::lanes::{LANES, Lanes, inner, lane_of, set_lane, splat_all, subtract};
use crate::linalg::{dot, mean};
use crate::smoothing::{Operator, Windows, median, restore, sorting_order, take_all};
use crate::{CurvePoint, Estimate, ProductSmoother, Result, Uncertainty};

/// The varying-coefficient model, fitted.
pub struct ProfileFit<'a> {
    panel: &'a MultiwayPanel,
    smoother: ProductSmoother,
    profiler: Profiler<'a>,
    cleared: Cleared<f64>,
    is_clustered: bool,
    /// Whether b₀ follows the regressors' coefficients in a curve.
    has_own_curve: bool,
    origin: Option<Origin>,
}

/// Where b₀ is set to zero.
struct Origin {
    point: Vec<f64>,
    /// g(z) of b₀ there.
    weights: Vec<f64>,
}

/// The precision of one estimate.
struct Precision {
    standard_error: f64,
    uncertainty: Option<Uncertainty>,
}

impl<'a> ProfileFit<'a> {
    /// Estimates the effects and the controls' coefficients.
    pub fn new(panel: &'a MultiwayPanel, smoother: &ProductSmoother, mean: EffectsMean) -> Result<Self> {
        Self::beside(panel, smoother, mean, Vec::new())
    }

    /// The model with a free function b₀ of the smoothing variables, which no regressor may be. Where it is
    /// [`OwnEffect::Identified`], its curve follows the regressors'.
    ///
    /// With [`EffectsMean::Zero`], or without effects, b₀ has the response's level. Otherwise it is zero at the
    /// [`ProfileFit::origin`].
    pub fn with_own_effect(
        panel: &'a MultiwayPanel,
        smoother: &ProductSmoother,
        mean: EffectsMean,
    ) -> Result<Self> {
        let own_effect = panel.own_effect()?;
        if own_effect == OwnEffect::Absorbed {
            return Self::new(panel, smoother, EffectsMean::Free);
        }
        let line = [vec![panel.constant()], panel.unabsorbed_states()?].concat();
        let mut fit = Self::beside(panel, smoother, EffectsMean::Zero, line)?;
        fit.has_own_curve = own_effect == OwnEffect::Identified;
        if fit.has_own_curve && mean == EffectsMean::Free && !panel.effects.is_empty() {
            let point: Vec<f64> = panel.states.iter().map(|state| median(state.clone())).collect();
            let windows = fit.windows(point.iter().map(|&value| vec![value]).collect());
            let weights = fit.local_weights(&windows, 0).1.and_then(|mut weights| weights.pop());
            fit.origin = weights.map(|weights| Origin { point, weights });
        }
        Ok(fit)
    }

    fn beside(
        panel: &'a MultiwayPanel,
        smoother: &ProductSmoother,
        mean: EffectsMean,
        own_effect: Vec<Vec<f64>>,
    ) -> Result<Self> {
        smoother.check_dimensions(panel.states.len())?;
        let profiler = Profiler::new(panel, smoother, mean, own_effect)?;
        Ok(Self {
            panel,
            smoother: smoother.clone(),
            cleared: profiler.clear(&panel.response)?,
            profiler,
            is_clustered: false,
            has_own_curve: false,
            origin: None,
        })
    }

    /// Clusters the standard errors by unit, which allows for any errors within a unit. It needs two units.
    pub fn clustered(self) -> Result<Self> {
        at_least("units", self.panel.units(), 2).map(|()| Self { is_clustered: true, ..self })
    }

    /// The conjugate gradient steps that the effects took.
    pub fn iterations(&self) -> usize {
        self.cleared.iterations
    }

    /// The medians of Z, if b₀ is measured from there. It keeps its level where that window is singular.
    pub fn origin(&self) -> Option<&[f64]> {
        self.origin.as_ref().map(|origin| origin.point.as_slice())
    }

    /// β̂(Z) at each row, in the order of the panel's columns: one column for each regressor.
    ///
    /// Fails with [`crate::Error::SingularWindow`] if β̂ does not exist at some row.
    pub fn at_rows(&self) -> Result<Vec<Vec<f64>>> {
        let Profiler { design, windows, .. } = &self.profiler;
        let selects = |f, k, _| f64::from(design.auxiliary + f == k);
        let left = design.fit(windows, self.panel.regressors.len(), selects)?.left;
        let sorted = Operator { windows, left: &left, right: &design.columns }.apply(&self.cleared.values);
        Ok(sorted.chunks_exact(self.panel.rows()).map(|column| restore(column, &self.panel.order)).collect())
    }

    /// The response less the fit and the effects, in the order of the panel's columns.
    pub fn residuals(&self) -> Vec<f64> {
        self.panel.restored(&self.profiler.rough(self.cleared.values.clone()))
    }

    /// The controls' coefficients.
    pub fn controls(&self) -> Estimate {
        let residuals = self.profiler.rough(self.cleared.values.clone());
        let mut estimate = Estimate::new(Vec::new(), Some(Vec::new()));
        for (influence, &value) in self.profiler.influence_on_controls().iter().zip(&self.cleared.controls) {
            self.precisions(&splat_all(influence), &residuals, 1).remove(0).append(value, &mut estimate);
        }
        estimate
    }

    /// β̂ with standard errors at the `points`, given as one column for each smoothing variable.
    ///
    /// Each standard error takes a solve for the effects, so on large panels this costs more than the fit.
    pub fn curve(&self, points: &[Vec<f64>]) -> Result<Vec<CurvePoint>> {
        check_points(points, self.panel.states.len())?;
        let order = sorting_order(&points[0]);
        let windows = self.windows(take_all(points, &order));
        let residuals = self.profiler.rough(self.cleared.values.clone());
        let curves = self.panel.regressors.len() + usize::from(self.has_own_curve);

        let mut curve = vec![CurvePoint { rows_in_window: 0, estimate: None }; order.len()];
        for (first, positions) in (0..).step_by(LANES).zip(order.chunks(LANES)) {
            let mut blocks = vec![vec![Lanes::default(); self.panel.rows()]; curves];
            for (lane, &position) in positions.iter().enumerate() {
                let (rows_in_window, weights) = self.local_weights(&windows, first + lane);
                let estimate = weights.is_some().then(|| Estimate::new(Vec::new(), Some(Vec::new())));
                curve[position] = CurvePoint { rows_in_window, estimate };
                for (block, weights) in blocks.iter_mut().zip(weights.into_iter().flatten()) {
                    set_lane(block, lane, weights);
                }
            }
            for weights in blocks {
                let terms = weights.iter().zip(&self.cleared.values);
                let values = terms.fold(Lanes::default(), |sum, (&weight, &y)| sum + weight * y);
                let influence = self.profiler.weights_on_response(weights)?;
                let precisions = self.precisions(&influence, &residuals, positions.len());
                for ((&position, value), precision) in positions.iter().zip(values.0).zip(precisions) {
                    if let Some(estimate) = &mut curve[position].estimate {
                        precision.append(value, estimate);
                    }
                }
            }
        }
        Ok(curve)
    }

    fn windows(&self, sorted_points: Vec<Vec<f64>>) -> Windows {
        Windows::new(self.panel.states.clone(), sorted_points, &self.smoother)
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
        let mut weights: Vec<Vec<f64>> = (design.auxiliary..width).map(|k| on_rows(&selector(k))).collect();
        if self.has_own_curve {
            let mut line = selector(0);
            for (l, state) in self.panel.states.iter().enumerate() {
                line[1 + l] = windows.targets[l][target] - mean(state);
            }
            let mut own = on_rows(&line);
            self.origin.iter().for_each(|origin| subtract(&mut own, &origin.weights));
            weights.push(own);
        }
        (rows_in_window, Some(weights))
    }

    /// For the estimates that the first `lanes` of `influence` make of the response.
    fn precisions(&self, influence: &[Lanes], residuals: &[f64], lanes: usize) -> Vec<Precision> {
        let Some(clusters) = &self.panel.clusters else {
            let precision = |variance: &f64| Precision { standard_error: variance.sqrt(), uncertainty: None };
            return self.variance(influence, residuals).0[..lanes].iter().map(precision).collect();
        };
        let scale = (self.panel.rows() - self.panel.nested_rank(clusters)) as f64 / self.profiler.freedom;
        let precision = |lane| {
            let uncertainty = clusters.uncertainty(&lane_of(influence, lane), residuals, scale);
            Precision { standard_error: uncertainty.map_or(0.0, |found| found.standard_error), uncertainty }
        };
        (0..lanes).map(precision).collect()
    }

    fn variance(&self, weights: &[Lanes], residuals: &[f64]) -> Lanes {
        let units = self.panel.units();
        let freedom = self.profiler.freedom;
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

impl Precision {
    fn append(self, value: f64, estimate: &mut Estimate) {
        estimate.coefficients.push(value);
        estimate.standard_errors.get_or_insert_default().push(self.standard_error);
        estimate.uncertainty.extend(self.uncertainty);
    }
}
