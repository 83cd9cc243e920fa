//! A sample as one weighted series, and its local linear estimator (2.15), with a product kernel.

use crate::error::{at_least, check_points};
use crate::kernel::check_moderator;
use crate::lanes::{Number, subtract};
use crate::linalg::{Basis, dot, mean, norm, product, quotient};
use crate::sample::{take, take_each};
use crate::smoothing::{Degree, HatMatrix, LocalDesign, WindowFit, Windows, restore, sorting_order};
use crate::{Coefficients, CurvePoint, Error, ProductSmoother, Result, Sample, Variable};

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
            let smoothed = HatMatrix { windows, left, right }.apply(&vectors);
            subtract(&mut vectors, &smoothed);
        }
        vectors
    }
}

/// A checked [`Sample`] as one time series, with linearly independent regressors and at least one smoothing variable.
///
/// There is an intercept only if a column of ones is among the regressors: see [`Sample::with_constant`].
#[derive(Clone, Debug)]
pub struct Series {
    /// The response and the regressors are kept multiplied by the `roots`.
    pub(crate) response: Vec<f64>,
    pub(crate) regressors: Vec<Vec<f64>>,
    pub(crate) moderators: Vec<Vec<f64>>,
    /// The root of each row's weight.
    pub(crate) roots: Vec<f64>,
}

impl Series {
    /// Checks the `sample`, whose rows are taken as one series.
    pub fn new(sample: &Sample) -> Result<Self> {
        let (rows, regressors, moderators) = (sample.rows(), &sample.x, &sample.z);
        at_least("regressors", regressors.len(), 1)?;
        at_least("smoothing variables", moderators.len(), 1)?;
        at_least("rows", rows, regressors.len() * (1 + moderators.len()) + 1)?;
        sample.check_columns()?;
        let mut span = Basis::new(rows);
        for (k, regressor) in regressors.iter().enumerate() {
            if !span.push_regressor(regressor, norm(regressor)) {
                return Err(Error::Collinear(Variable::Regressor(k)));
            }
        }
        moderators.iter().enumerate().try_for_each(|(l, moderator)| check_moderator(l, moderator))?;
        // A moderator that is itself a regressor, beside an intercept, makes every window singular.
        for (l, moderator) in moderators.iter().enumerate() {
            let centre = mean(moderator);
            let mut products = regressors
                .iter()
                .map(|x| x.iter().zip(moderator).map(|(x, z)| x * (z - centre)).collect::<Vec<_>>());
            if !products.all(|product| span.push(&product)) {
                return Err(Error::ModeratorAmongRegressors(Variable::Moderator(l)));
            }
        }
        let roots: Vec<f64> =
            (0..rows).map(|row| sample.weights.get(row).map_or(1.0, |weight| weight.sqrt())).collect();
        Ok(Self {
            response: product(&sample.y, &roots),
            regressors: regressors.iter().map(|x| product(x, &roots)).collect(),
            moderators: moderators.clone(),
            roots,
        })
    }

    /// T.
    pub fn rows(&self) -> usize {
        self.response.len()
    }

    /// The given rows, in the given order.
    pub(crate) fn select(&self, rows: &[usize]) -> Self {
        Self {
            response: take(&self.response, rows),
            regressors: take_each(&self.regressors, rows),
            moderators: take_each(&self.moderators, rows),
            roots: take(&self.roots, rows),
        }
    }
}
