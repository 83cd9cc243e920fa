//! Common correlated effects. The bandwidth's rule is `c0` × sd × size^(-1/5).

mod constancy;
mod estimators;

use varcoef_dgp::{Sample, Shape};
use varcoef_models::Smoother;
use varcoef_syntax::{Parameter, Settings};

use super::needs::check_periods;
use super::settings;
use crate::{Failure, Refusal};
pub(super) use constancy::CceConstancy;
pub(super) use estimators::CceEstimator;

fn smoother_parameters(c0: f64) -> Vec<Parameter> {
    [&settings::kernel_parameters()[..], &[Parameter::positive("c0", c0)]].concat()
}

fn smoother(sample: &Sample, tuning: &Settings, size: usize) -> Result<Smoother, Failure> {
    let first = settings::smoother_by_rule(tuning, &sample.z, size)?.factors().next();
    first.ok_or_else(|| Failure::new("the method needs a `z`"))
}

fn check(parameters: &[Parameter], shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
    settings::check_unused(parameters, tuning, "bandwidth", &["c0"])?;
    let columns = 1 + shape.factors + shape.regressors + 1 + shape.proxies;
    check_periods(shape, columns + 1, &format!("projecting out {columns} factors and cross-section means"))
}

fn bytes_per_row(shape: &Shape) -> usize {
    700 + 80 * shape.regressors
}
