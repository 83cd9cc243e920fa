//! Common shocks whose persistence differs from that of the units' own errors.
//!
//! A unit's filter is a compromise between the two, and leaves such a shock correlated over time. One sign for each
//! period would miss that, so each shock is found as a principal component and gets a filter of its own.

use nalgebra::{DMatrix, DVector};

use super::filter::{Autoregression, Filter};
use super::likelihood::Likelihood;
use super::persistence::{LARGEST_ANGLE, Persistence};
use crate::labels::{distinct, ranks};
use crate::linalg::{Basis, leading_eigenvectors, norm};
use crate::{LongPanel, Result};

const MOST_FACTORS: usize = 8;

/// A factor's eigenvalue passes the largest that noise gives (Marchenko and Pastur 1967) by this multiple.
const MARGIN: f64 = 1.1;

/// Replaces each factor in the `residuals` by its innovations, and returns the factors' processes.
///
/// Each unit has been fitted on `own` columns.
pub(super) fn whiten_factors(
    panel: &LongPanel,
    own: usize,
    residuals: &mut [f64],
) -> Result<Vec<Autoregression>> {
    let periods = distinct(&panel.period_of_row);
    let place_of_row = ranks(&panel.period_of_row);
    let mut wide = DMatrix::zeros(periods.len(), panel.units.len());
    for (mut column, rows) in wide.column_iter_mut().zip(&panel.units) {
        rows.clone().for_each(|row| column[place_of_row[row]] = residuals[row]);
    }
    let mut constant = Basis::new(periods.len());
    constant.push(&vec![1.0; periods.len()]);

    let mut processes = Vec::new();
    for factor in strong_components(wide.clone(), own)? {
        let fitted = Persistence::of_second_order(&[Likelihood::new(&constant, &factor, &periods)]).of(0);
        let process = Autoregression { rho: raised(fitted.rho, periods.len(), own > 1), ..fitted };
        let innovations = Filter::new(process, &periods).of(&factor);
        for (column, rows) in wide.column_iter().zip(&panel.units) {
            let places = &place_of_row[rows.clone()];
            let overlap: f64 = places.iter().map(|&place| column[place] * factor[place]).sum();
            let squares: f64 = places.iter().map(|&place| factor[place].powi(2)).sum();
            let loading = overlap / squares.max(f64::MIN_POSITIVE);
            for (residual, &place) in residuals[rows.clone()].iter_mut().zip(places) {
                *residual += loading * (innovations[place] - factor[place]);
            }
        }
        processes.push(process);
    }
    Ok(processes)
}

/// A positive ρ goes up by a standard error, on the scale where that is 1/√T, and at most doubles there. It comes
/// from one noisy series, and too weak a filter raises the test's size where too strong a one only costs power.
///
/// Slopes that each unit fits for itself take more of a slow shock, so ρ then goes up by a second standard error.
fn raised(rho: f64, periods: usize, has_own_slopes: bool) -> f64 {
    let error = (periods as f64).sqrt().recip();
    let second = if has_own_slopes { error } else { 0.0 };
    let angle = libm::asin(rho);
    libm::sin((angle + (angle + second).clamp(0.0, error + second)).min(LARGEST_ANGLE))
}

/// The principal components of a T × N panel, with each unit scaled to length one, that noise would not give.
fn strong_components(mut wide: DMatrix<f64>, own: usize) -> Result<Vec<Vec<f64>>> {
    for mut column in wide.column_iter_mut() {
        column /= norm(column.as_slice()).max(f64::MIN_POSITIVE);
    }
    let (periods, units) = wide.shape();
    let threshold = MARGIN * (1.0 + (units as f64 / (periods - own) as f64).sqrt()).powi(2);
    let is_wide = periods <= units;
    let gram = if is_wide { &wide * wide.transpose() } else { wide.transpose() * &wide };
    let size = gram.nrows();
    let vectors = leading_eigenvectors(gram.as_slice().to_vec(), size, MOST_FACTORS.min(size))?;
    let strong = vectors
        .chunks_exact(size)
        .map(DVector::from_column_slice)
        .take_while(|vector| vector.dot(&(&gram * vector)) > threshold);
    Ok(strong.map(|vector| if is_wide { vector } else { (&wide * vector).normalize() }.data.into()).collect())
}
