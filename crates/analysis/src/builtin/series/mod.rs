//! One time series.

mod bandwidth;
mod form;
mod kernel_constancy;
mod local_linear;
mod specification;

use std::ops::Range;

use varcoef_dgp::{Sample, Shape};
use varcoef_models::Series;
use varcoef_syntax::Parameter;

use super::shared::{check_periods, published, regressors};
use crate::{Description, Failure, Methods, Needs, Refusal, Role, Structure};
use kernel_constancy::KernelConstancy;
use local_linear::LocalLinear;
use specification::Specification;

const NEEDS: Needs = Needs::new(Structure::Series, 1..=usize::MAX);

pub(super) fn add(methods: Methods) -> Methods {
    let methods = methods
        .with_estimator(LocalLinear::description(), LocalLinear::read)
        .with_test(KernelConstancy::description(), KernelConstancy::read);
    let test = |methods: Methods, description| methods.with_test(description, Specification::read);
    Specification::descriptions().into_iter().fold(methods, test)
}

fn description(name: &'static str, title: &'static str, parameters: Vec<Parameter>) -> Description {
    let mut description = published(name, title, NEEDS, parameters);
    description.roles = vec![Role::Weight];
    description
}

/// The series in these `rows` of the sample.
fn series(sample: &Sample, rows: Range<usize>, intercept: bool) -> Result<Series, Failure> {
    let own = |column: &Vec<f64>| column[rows.clone()].to_vec();
    let regressors = regressors(sample, intercept)?.iter().map(own).collect();
    let mut series = Series::new(own(&sample.y), regressors, sample.z.iter().map(own).collect())?;
    if !sample.weights.is_empty() {
        series = series.with_weights(own(&sample.weights))?;
    }
    Ok(series)
}

fn check_length(shape: &Shape, intercept: bool) -> Result<(), Refusal> {
    let columns = (shape.regressors + usize::from(intercept)) * (1 + shape.states);
    check_periods(shape, (2 * columns).max(10), &format!("a local regression on {columns} columns"))
}

/// Five designs' products for cross-validation, a block of draws, and the weight's factor.
fn bytes_per_row(shape: &Shape, intercept: bool) -> usize {
    let regressors = shape.regressors + usize::from(intercept);
    let columns = regressors * (1 + shape.states);
    8 * columns * (3 * columns + regressors + 16) + 64 * (8 + 4 * regressors) + 8 * 400
}
