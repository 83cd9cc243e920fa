//! The local linear estimator (2.15), with a product kernel.

use crate::error::check_points;
use crate::lanes::{Number, subtract};
use crate::linalg::{dot, quotient};
use crate::sample::take_each;
use crate::smoothing::{Degree, LocalDesign, Operator, WindowFit, Windows, restore, sorting_order};
use crate::{Coefficients, CurvePoint, ProductSmoother, Result, Series};

/// A row of leverage 1 has no residual to tell its variance.
const FULL_LEVERAGE: f64 = 1.0 - 1e-10;

/// The local linear fit of a series at one bandwidth.
pub struct LocalLinear {
    /// The series is sorted by the first moderator; this is each row's place in the caller's.
    order: Vec<usize>,
    sorted: Series,
    smoother: ProductSmoother,
}

impl LocalLinear {
    /// The `smoother` has a bandwidth for each smoothing variable.
    pub fn new(series: &Series, smoother: &ProductSmoother) -> Result<Self> {
        smoother.check_dimensions(series.moderators.len())?;
        let order = sorting_order(&series.moderators[0]);
        Ok(Self { sorted: series.select(&order), order, smoother: smoother.clone() })
    }

    /// β̂ at the `points`, given as one column for each smoothing variable.
    ///
    /// The standard errors allow for heteroskedasticity: each of the window's residuals is squared and divided by one
    /// less its leverage. They leave out the smoothing bias.
    pub fn curve(&self, points: &[Vec<f64>]) -> Result<Vec<CurvePoint>> {
        let sorted = &self.sorted;
        check_points(points, sorted.moderators.len())?;
        let design =
            LocalDesign::new(sorted.response.clone(), &sorted.regressors, &sorted.moderators, Degree::Linear);
        let order = sorting_order(&points[0]);
        let windows = Windows::new(sorted.moderators.clone(), take_each(points, &order), &self.smoother);

        let mut curve = vec![CurvePoint { rows_in_window: 0, estimate: None }; order.len()];
        for (target, &position) in order.iter().enumerate() {
            let (rows_in_window, fit) = design.window(&windows, target);
            let selectors: Vec<Vec<f64>> =
                (0..sorted.regressors.len()).map(|k| design.selector(&windows, target, k)).collect();
            curve[position] =
                CurvePoint { rows_in_window, estimate: fit.map(|fit| in_window(fit, &selectors)) };
        }
        Ok(curve)
    }

    /// Y - β̂(Z)'X, in the series' order. A row has a fitted value even if its window is singular.
    pub fn residuals(&self) -> Result<Vec<f64>> {
        let sorted = &self.sorted;
        let windows = Windows::new(sorted.moderators.clone(), sorted.moderators.clone(), &self.smoother);
        let weighted =
            Smoothed::new(sorted, &sorted.regressors, &windows)?.residuals(&windows, sorted.response.clone());
        Ok(restore(&quotient(&weighted, &sorted.roots), &self.order))
    }
}

fn in_window(fit: WindowFit, selectors: &[Vec<f64>]) -> Coefficients {
    let coefficients = selectors.iter().map(|selector| dot(selector, &fit.coefficients)).collect();
    let mut leverages = vec![0.0; fit.rows.len()];
    fit.basis.add_leverages(&mut leverages);
    let error = |selector: &Vec<f64>| {
        let influence = fit.basis.combination_weights(selector);
        let terms = influence.iter().zip(&fit.residuals).zip(&leverages);
        terms
            .map(|((weight, residual), leverage)| (weight * residual).powi(2) / (1.0 - leverage))
            .sum::<f64>()
            .sqrt()
    };
    let has_residuals = leverages.iter().all(|leverage| *leverage < FULL_LEVERAGE);
    Coefficients::new(coefficients, has_residuals.then(|| selectors.iter().map(error).collect()))
}

/// The local linear smoother S on some regressors, as the two sides of an operator. With no regressor, S is zero.
pub(super) struct Smoothed(Option<[Vec<Vec<f64>>; 2]>);

impl Smoothed {
    pub fn new(sorted: &Series, regressors: &[Vec<f64>], windows: &Windows) -> Result<Self> {
        if regressors.is_empty() {
            return Ok(Self(None));
        }
        let design =
            LocalDesign::new(sorted.response.clone(), regressors, &sorted.moderators, Degree::Linear);
        Ok(Self(Some([design.smoother(windows)?, design.columns])))
    }

    /// (I - S) times each of the `vectors`.
    pub fn residuals<N: Number>(&self, windows: &Windows, mut vectors: Vec<N>) -> Vec<N> {
        if let Some([left, right]) = &self.0 {
            let smoothed = Operator { windows, left, right }.apply(&vectors);
            subtract(&mut vectors, &smoothed);
        }
        vectors
    }
}
