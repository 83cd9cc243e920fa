//! A scale s = exp(γ'x) that multiplies the whole of a persistent error u.
//!
//! Then s u is nearly u + (γu)'x, which is a slope that drifts with u, and no filter of the errors removes it.
//! A variance that scales only the innovations does no such harm. The two differ in how a row follows the one before:
//! under the first, e_t = ρ (s_t / s_(t-1)) e_(t-1) + an innovation. So γ is estimated from that alone.

use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::filter::Filter;
use super::first_fit::{FirstFit, columns};
use crate::linalg::{Basis, add_scaled, centre, dot, norm};
use crate::spline_terms::product;
use crate::{LongPanel, Result};

/// A regressor's standard deviations from its unit's mean, beyond which the scale grows no further.
const FARTHEST: f64 = 3.0;

/// The level of the score test that γ must pass.
const LEVEL: f64 = 0.05;

/// Without persistence the data say nothing of γ, so it has a normal prior with this standard deviation.
const PRIOR_DEVIATION: f64 = 0.25;

/// Each row's s, if the residuals of the `first` fit show that there is one. `refit` fits the null to a panel.
///
/// γ takes two Gauss-Newton steps from zero.
pub(super) fn scales(
    panel: &LongPanel,
    first: &FirstFit,
    refit: impl Fn(&LongPanel) -> Result<FirstFit>,
) -> Result<Option<Vec<f64>>> {
    let regressors: Vec<Vec<f64>> = panel.regressors.iter().map(|x| standardised(panel, x)).collect();
    let scales = |gamma: &DVector<f64>| -> Vec<f64> {
        let exponent = |row: usize| regressors.iter().zip(gamma).map(|(x, gamma)| x[row] * gamma).sum();
        (0..panel.rows()).map(exponent).map(libm::exp).collect()
    };
    let at_zero = Scores::new(panel, first, &regressors);
    if !at_zero.are_significant() {
        return Ok(None);
    }
    let gamma = at_zero.step_from(DVector::zeros(regressors.len()));
    let rescaled = panel.with_errors_divided_by(&scales(&gamma));
    let gamma = Scores::new(&rescaled, &refit(&rescaled)?, &regressors).step_from(gamma);
    Ok(Some(scales(&gamma)))
}

/// The scores for a further change in γ, from the fit to a panel that has been divided by its scale so far.
struct Scores {
    sum: DVector<f64>,
    variance: DMatrix<f64>,
    information: DMatrix<f64>,
}

impl Scores {
    fn new(panel: &LongPanel, fit: &FirstFit, regressors: &[Vec<f64>]) -> Self {
        let (sieve, count) = (fit.own_sieve(panel), regressors.len());
        let zeros = DMatrix::zeros(count, count);
        let mut scores = Self { sum: DVector::zeros(count), variance: zeros.clone(), information: zeros };
        for (unit, rows) in panel.units.iter().enumerate() {
            let filter = Filter::new(fit.persistence.of(unit), &panel.period_of_row[rows.clone()]);
            let own = columns(&sieve, &fit.own_columns, rows);
            let residuals = efficient_residuals(&filter, &own, &fit.residuals[rows.clone()]);
            let innovations = filter.of(&residuals);
            let precision = rows.len() as f64 / dot(&innovations, &innovations).max(f64::EPSILON.powi(2));
            let past = less_running_mean(&residuals);
            let derivatives = regressors.iter().flat_map(|x| derivative(&filter, &x[rows.clone()], &past));
            let mut terms = DMatrix::from_vec(rows.len(), count, derivatives.collect());
            scores.information += terms.tr_mul(&terms) * precision;
            terms.row_iter_mut().zip(&innovations).for_each(|(mut row, v)| row *= v * precision);
            scores.sum += terms.row_sum_tr();
            scores.variance += terms.tr_mul(&terms);
        }
        scores
    }

    fn are_significant(&self) -> bool {
        let Some(variance) = self.variance.clone().cholesky() else { return false };
        let statistic = self.sum.dot(&variance.solve(&self.sum));
        ChiSquared::new(self.sum.len() as f64)
            .is_ok_and(|law| statistic.is_finite() && law.sf(statistic) < LEVEL)
    }

    fn step_from(self, gamma: DVector<f64>) -> DVector<f64> {
        let prior = DMatrix::identity(gamma.len(), gamma.len()) / PRIOR_DEVIATION.powi(2);
        let gradient = self.sum - &prior * &gamma;
        match (self.information + prior).cholesky() {
            Some(curvature) => gamma + curvature.solve(&gradient),
            None => gamma,
        }
    }
}

/// The residuals of generalised least squares on a unit's `own` columns. Those of ordinary least squares hold
/// enough of x to pass for a scale.
fn efficient_residuals(filter: &Filter, own: &[Vec<f64>], residuals: &[f64]) -> Vec<f64> {
    let mut design = Basis::new(residuals.len());
    let fitted: Vec<&Vec<f64>> = own.iter().filter(|column| design.push(&filter.of(column))).collect();
    let coefficients = design.regress(&mut filter.of(residuals));
    let mut residuals = residuals.to_vec();
    fitted.iter().zip(coefficients).for_each(|(column, amount)| add_scaled(&mut residuals, -amount, column));
    residuals
}

/// How fast the innovations s F(e / s) fall as γ leaves zero, less what a change in ρ would do as well.
fn derivative(filter: &Filter, x: &[f64], residuals: &[f64]) -> Vec<f64> {
    let mut column = product(x, residuals);
    filter.apply(&mut column);
    column.iter_mut().zip(x).zip(filter.of(residuals)).for_each(|((entry, x), v)| *entry -= x * v);
    let lagged = &residuals[..residuals.len() - 1];
    let along = dot(&column[1..], lagged) / dot(lagged, lagged).max(f64::MIN_POSITIVE);
    add_scaled(&mut column[1..], -along, lagged);
    column
}

/// A unit's mean holds its later innovations, whose variance in x would then pass for a scale. A running mean does
/// not (So and Shin 1999).
fn less_running_mean(values: &[f64]) -> Vec<f64> {
    let mut sum = 0.0;
    let deviation = |(row, value): (usize, &f64)| {
        sum += value;
        value - sum / (row + 1) as f64
    };
    values.iter().enumerate().map(deviation).collect()
}

/// Less each unit's mean, and with a mean square of one before it is cut at [`FARTHEST`].
fn standardised(panel: &LongPanel, regressor: &[f64]) -> Vec<f64> {
    let mut values = regressor.to_vec();
    panel.units.iter().for_each(|rows| centre(&mut values[rows.clone()]));
    let deviation = (norm(&values) / (values.len() as f64).sqrt()).max(f64::MIN_POSITIVE);
    values.iter().map(|value| (value / deviation).clamp(-FARTHEST, FARTHEST)).collect()
}
