//! The local linear estimator (2.15), with a product kernel.

use crate::error::check_points;
use crate::linalg::dot;
use crate::smoothing::{Degree, LocalDesign, Windows, sorting_order, take_all};
use crate::{CurvePoint, Estimate, ProductSmoother, Result, Series};

/// β̂ at the `points`, given as one column for each state variable.
///
/// The standard errors allow for heteroskedasticity: each of the window's residuals is squared and divided
/// by one less its leverage. They leave out the smoothing bias.
pub fn local_linear(
    series: &Series,
    points: &[Vec<f64>],
    smoother: &ProductSmoother,
) -> Result<Vec<CurvePoint>> {
    smoother.check_dimensions(series.states.len())?;
    check_points(points, series.states.len())?;
    let sorted = series.select(&sorting_order(&series.states[0]));
    let design = LocalDesign::new(sorted.response, &sorted.regressors, &sorted.states, Degree::Linear);
    let order = sorting_order(&points[0]);
    let windows = Windows::new(sorted.states, take_all(points, &order), smoother);

    let mut curve = vec![CurvePoint { rows_in_window: 0, estimate: None }; order.len()];
    for (target, &position) in order.iter().enumerate() {
        let (rows_in_window, fit) = design.window(&windows, target);
        let estimate = fit.map(|fit| {
            let selectors: Vec<Vec<f64>> =
                (0..series.regressors.len()).map(|k| design.selector(&windows, target, k)).collect();
            let mut leverages = vec![0.0; rows_in_window];
            fit.basis.add_leverages(&mut leverages);
            let error = |selector: &Vec<f64>| {
                let terms =
                    fit.basis.combination_weights(selector).into_iter().zip(&fit.residuals).zip(&leverages);
                terms
                    .map(|((weight, residual), leverage)| (weight * residual).powi(2) / (1.0 - leverage))
                    .sum::<f64>()
                    .sqrt()
            };
            // A row of leverage 1 has no residual to tell its variance.
            let has_errors = leverages.iter().all(|leverage| *leverage < 1.0 - 1e-10);
            Estimate::new(
                selectors.iter().map(|selector| dot(selector, &fit.coefficients)).collect(),
                has_errors.then(|| selectors.iter().map(error).collect()),
            )
        });
        curve[position] = CurvePoint { rows_in_window, estimate };
    }
    Ok(curve)
}
