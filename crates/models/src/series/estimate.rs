//! The local linear estimator (2.15), with a product kernel.

use super::profile::{Constants, Profile};
use crate::error::check_points;
use crate::linalg::{add_scaled, dot, quotient};
use crate::smoothing::{Degree, LocalDesign, WindowFit, Windows, restore, sorting_order, take_all};
use crate::{Clusters, CurvePoint, Estimate, ProductSmoother, Result, Series};

/// A row of leverage 1 has no residual to tell its variance.
const FULL_LEVERAGE: f64 = 1.0 - 1e-10;

/// β̂ at the `points`, given as one column for each smoothing variable.
///
/// The standard errors allow for heteroskedasticity: each of the window's residuals is squared and divided
/// by one less its leverage. In a series with clusters they are clustered. They leave out the smoothing bias.
pub fn local_linear(
    series: &Series,
    points: &[Vec<f64>],
    smoother: &ProductSmoother,
) -> Result<Vec<CurvePoint>> {
    LocalLinear::new(series, smoother)?.curve(points)
}

/// The local linear fit of a series at one bandwidth.
pub struct LocalLinear {
    /// Everything below is sorted by the first state; this is each row's place in the series.
    order: Vec<usize>,
    sorted: Series,
    smoother: ProductSmoother,
    controls: Option<Controls>,
}

/// The controls' part of the fit.
struct Controls {
    constants: Constants,
    coefficients: Vec<f64>,
    /// Y - W ĉ.
    response: Vec<f64>,
    residuals: Residuals,
}

/// Weighted residuals, each with its row's leverage.
#[derive(Clone)]
struct Residuals {
    values: Vec<f64>,
    leverages: Vec<f64>,
}

impl LocalLinear {
    /// Fits the controls' coefficients, by profile least squares.
    pub fn new(series: &Series, smoother: &ProductSmoother) -> Result<Self> {
        smoother.check_dimensions(series.states.len())?;
        let order = sorting_order(&series.states[0]);
        let mut fit =
            Self { sorted: series.select(&order), order, smoother: smoother.clone(), controls: None };
        if !series.controls.is_empty() {
            let (profile, windows) = fit.profile()?;
            let constants = profile.constants(&windows);
            let mut response = fit.sorted.response.clone();
            let coefficients = constants.remove(&mut response);
            let values = profile.less_smoothed(&windows, response.clone());
            let residuals = Residuals { values, leverages: profile.leverages(&windows) };
            fit.controls = Some(Controls { constants, coefficients, response, residuals });
        }
        Ok(fit)
    }

    /// As [`local_linear`]. The standard errors include the error in the controls' coefficients.
    pub fn curve(&self, points: &[Vec<f64>]) -> Result<Vec<CurvePoint>> {
        let sorted = &self.sorted;
        check_points(points, sorted.states.len())?;
        let response = self.controls.as_ref().map_or(&sorted.response, |controls| &controls.response);
        let design = LocalDesign::new(response.clone(), &sorted.regressors, &sorted.states, Degree::Linear);
        let order = sorting_order(&points[0]);
        let windows = Windows::new(sorted.states.clone(), take_all(points, &order), &self.smoother);

        let mut curve = vec![CurvePoint { rows_in_window: 0, estimate: None }; order.len()];
        for (target, &position) in order.iter().enumerate() {
            let (rows_in_window, fit) = design.window(&windows, target);
            let selectors: Vec<Vec<f64>> =
                (0..sorted.regressors.len()).map(|k| design.selector(&windows, target, k)).collect();
            curve[position] =
                CurvePoint { rows_in_window, estimate: fit.map(|fit| self.in_window(fit, &selectors)) };
        }
        Ok(curve)
    }

    /// The controls' coefficients, with standard errors of the same kind as the curve's.
    pub fn controls(&self) -> Estimate {
        let Some(Controls { constants, coefficients, residuals, .. }) = &self.controls else {
            return Estimate::new(Vec::new(), None);
        };
        residuals.estimate(coefficients.clone(), &constants.influences, self.sorted.clusters.as_ref())
    }

    /// Y - β̂(Z)'X - ĉ'W, in the series' order. A row has a fitted value even if its window is singular.
    pub fn residuals(&self) -> Result<Vec<f64>> {
        let (profile, windows) = self.profile()?;
        let weighted = profile.residuals(&windows, self.sorted.response.clone());
        Ok(restore(&quotient(&weighted, &self.sorted.roots), &self.order))
    }

    /// Y - ĉ'W, weighted and in the series' order.
    pub(super) fn response_less_controls(&self) -> Vec<f64> {
        restore(
            self.controls.as_ref().map_or(&self.sorted.response, |controls| &controls.response),
            &self.order,
        )
    }

    fn profile(&self) -> Result<(Profile, Windows)> {
        let windows = Windows::new(self.sorted.states.clone(), self.sorted.states.clone(), &self.smoother);
        Ok((Profile::new(&self.sorted, &self.sorted.regressors, &[], &windows)?, windows))
    }

    fn in_window(&self, fit: WindowFit, selectors: &[Vec<f64>]) -> Estimate {
        let coefficients = selectors.iter().map(|selector| dot(selector, &fit.coefficients)).collect();
        let influences: Vec<_> =
            selectors.iter().map(|selector| fit.basis.combination_weights(selector)).collect();
        let mut residuals = Residuals { values: fit.residuals, leverages: vec![0.0; fit.rows.len()] };
        fit.basis.add_leverages(&mut residuals.leverages);
        if residuals.leverages.iter().any(|leverage| *leverage >= FULL_LEVERAGE) {
            return Estimate::new(coefficients, None);
        }
        let Some(controls) = &self.controls else {
            let clusters = self.sorted.clusters.as_ref().map(|clusters| clusters.take(&fit.rows));
            return residuals.estimate(coefficients, &influences, clusters.as_ref());
        };
        // Through ĉ every row counts. Those outside the window have the residuals of their own windows.
        let mut all = controls.residuals.clone();
        for (position, (&row, root)) in fit.rows.iter().zip(&fit.roots).enumerate() {
            all.values[row] = residuals.values[position] / root;
            all.leverages[row] = residuals.leverages[position];
        }
        let through_controls = |in_window: &Vec<f64>| {
            let mut direct = vec![0.0; self.sorted.rows()];
            for ((&row, root), influence) in fit.rows.iter().zip(&fit.roots).zip(in_window) {
                direct[row] = influence * root;
            }
            let mut total = direct.clone();
            for (column, influence) in controls.constants.columns.iter().zip(&controls.constants.influences) {
                add_scaled(&mut total, -dot(&direct, column), influence);
            }
            total
        };
        let influences: Vec<_> = influences.iter().map(through_controls).collect();
        all.estimate(coefficients, &influences, self.sorted.clusters.as_ref())
    }
}

impl Residuals {
    /// Each coefficient is Σ influence × response over the rows of these residuals.
    fn estimate(
        &self,
        coefficients: Vec<f64>,
        influences: &[Vec<f64>],
        clusters: Option<&Clusters>,
    ) -> Estimate {
        if let Some(clusters) = clusters {
            let rows = self.values.len() as f64;
            let freedom = rows - self.leverages.iter().sum::<f64>();
            let each = influences.iter().map(|influence| {
                clusters.uncertainty(influence, &self.values, rows / freedom).filter(|_| freedom > 0.0)
            });
            return Estimate::clustered(coefficients, each.collect());
        }
        let error = |influence: &Vec<f64>| {
            let terms = influence.iter().zip(&self.values).zip(&self.leverages);
            terms
                .filter(|(_, leverage)| **leverage < FULL_LEVERAGE)
                .map(|((weight, residual), leverage)| (weight * residual).powi(2) / (1.0 - leverage))
                .sum::<f64>()
                .sqrt()
        };
        Estimate::new(coefficients, Some(influences.iter().map(error).collect()))
    }
}
