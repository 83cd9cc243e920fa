//! One time series.

mod bandwidth;
mod form;
mod kernel_constancy;
mod local_linear;
mod specification;

use varcoef_dgp::{Sample, Shape};
use varcoef_models::Series;
use varcoef_syntax::Settings;

use super::needs::check_periods;
use super::{Layout, Needs, has_intercept, settings};
use crate::{Failure, Refusal};
pub(super) use kernel_constancy::KernelConstancy;
pub(super) use local_linear::LocalLinear;
pub(super) use specification::SeriesTest;

const NEEDS: Needs = Needs { layout: Layout::Series, states: 1..=usize::MAX };

/// The number of regressors, the intercept included.
fn regressors(shape: &Shape, tuning: &Settings) -> usize {
    shape.regressors + usize::from(has_intercept(tuning))
}

fn check_length(shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
    let columns = regressors(shape, tuning) * (1 + shape.states);
    check_periods(shape, (2 * columns).max(10), &format!("a local regression on {columns} columns"))
}

fn series(sample: &Sample, tuning: &Settings) -> Result<Series, Failure> {
    Ok(Series::new(sample.y.clone(), settings::regressors(sample, tuning)?, sample.z.clone())?)
}

/// Five designs' products for cross-validation, a block of draws, and the weight's factor.
fn bytes_per_row(shape: &Shape, tuning: &Settings) -> usize {
    let regressors = regressors(shape, tuning);
    let columns = regressors * (1 + shape.states);
    8 * columns * (3 * columns + regressors + 16) + 64 * (8 + 4 * regressors) + 8 * 400
}
