//! A scale s = exp(γ'x) that multiplies the whole of a persistent error u.
//!
//! Then s u is nearly u + (γu)'x, which is a slope that drifts with u, and no filter of the errors removes it.
//! A variance that scales only the innovations does no such harm. The two differ in how a row follows the one before:
//! under the first, e_t = ρ (s_t / s_(t-1)) e_(t-1) + an innovation. So γ is estimated from that alone.

use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::filter::Filter;
use super::knob;
use super::first_fit::FirstFit;
use crate::LongPanel;
use crate::linalg::{add_scaled, centre, dot, norm};

/// A regressor's standard deviations from its unit's mean, beyond which the scale grows no further.
const FARTHEST: f64 = 3.0;

/// Each row's s, if the residuals show that there is one.
pub(super) fn scales(panel: &LongPanel, fit: &FirstFit, level: f64) -> Option<Vec<f64>> {
    let regressors: Vec<Vec<f64>> = panel.regressors.iter().map(|x| standardised(panel, x)).collect();
    let count = regressors.len();
    let mut scores = DVector::<f64>::zeros(count);
    let mut information = DMatrix::<f64>::zeros(count, count);
    let mut variance = DMatrix::<f64>::zeros(count, count);
    for (unit, rows) in panel.units.iter().enumerate() {
        let filter = Filter::new(fit.persistence.of(unit), &panel.period_of_row[rows.clone()]);
        let residuals = &fit.residuals[rows.clone()];
        let innovations = filter.of(residuals);
        let precision = rows.len() as f64 / dot(&innovations, &innovations).max(f64::MIN_POSITIVE);
        let lagged: Vec<f64> = [0.0].iter().chain(residuals).take(rows.len()).copied().collect();
        let mut slopes = DMatrix::zeros(rows.len(), count);
        for (mut slope, x) in slopes.column_iter_mut().zip(&regressors) {
            // The derivative of s F(e / s) in γ, with its sign changed.
            let x = &x[rows.clone()];
            let products: Vec<f64> = x.iter().zip(residuals).map(|(x, e)| x * e).collect();
            let mut column = filter.of(&products);
            column.iter_mut().zip(x).zip(&innovations).for_each(|((entry, x), v)| *entry -= x * v);
            let along = dot(&column, &lagged) / dot(&lagged, &lagged).max(f64::MIN_POSITIVE);
            add_scaled(&mut column, -along, &lagged);
            slope.copy_from_slice(&column);
        }
        information += slopes.tr_mul(&slopes) * precision;
        slopes.row_iter_mut().zip(&innovations).for_each(|(mut row, v)| row *= v * precision);
        scores += slopes.row_sum_tr();
        variance += slopes.tr_mul(&slopes);
    }
    let wald = scores.dot(&variance.cholesky()?.solve(&scores));
    if ChiSquared::new(count as f64).ok()?.sf(wald) >= level {
        return None;
    }
    let prior = DMatrix::identity(count, count) / knob("PRIOR", 0.25).powi(2);
    let mut gamma = (information + prior).cholesky()?.solve(&scores);
    gamma *= (knob("CAP", 9.0) / gamma.norm()).min(1.0);
    let scale = |row: usize| libm::exp(regressors.iter().zip(&gamma).map(|(x, gamma)| x[row] * gamma).sum());
    Some((0..panel.rows()).map(scale).collect())
}

/// Less each unit's mean, and with a mean square of one before it is cut at [`FARTHEST`].
fn standardised(panel: &LongPanel, regressor: &[f64]) -> Vec<f64> {
    let mut values = regressor.to_vec();
    panel.units.iter().for_each(|rows| centre(&mut values[rows.clone()]));
    let deviation = (norm(&values) / (values.len() as f64).sqrt()).max(f64::MIN_POSITIVE);
    values.iter().map(|value| (value / deviation).clamp(-FARTHEST, FARTHEST)).collect()
}
