//! From settings and samples to the arguments that `varcoef-models` takes. Shared by the methods.

use std::ops::RangeInclusive;

use varcoef_dgp::{Family, Sample, Shape};
use varcoef_models::{Bandwidth, Bootstrap, Kernel, LongPanel, Multipliers, Panel, Smoother};
use varcoef_syntax::{Parameter, Settings, Value};

use super::{Failure, Refusal};

/// The normal-reference constant of the Epanechnikov kernel.
pub(super) const NORMAL_REFERENCE: f64 = 2.34;

pub(super) const KERNELS: [(&str, Kernel); 3] =
    [("epanechnikov", Kernel::Epanechnikov), ("uniform", Kernel::Uniform), ("quartic", Kernel::Quartic)];
const MULTIPLIERS: [(&str, Multipliers); 3] = [
    ("normal", Multipliers::Normal),
    ("rademacher", Multipliers::Rademacher),
    ("mammen", Multipliers::Mammen),
];

/// A parameter whose words stand for the values in `choices`, the first by default.
pub(super) fn choice<T>(name: &str, choices: &[(&str, T)]) -> Parameter {
    Parameter::choice(name, choices[0].0, choices[1..].iter().map(|choice| choice.0))
}

/// The value that a [`choice`] stands for.
pub(super) fn chosen<T: Copy>(tuning: &Settings, name: &str, choices: &[(&str, T)]) -> T {
    let word = tuning.get(name).and_then(Value::as_word);
    choices.iter().find(|choice| Some(choice.0) == word).unwrap_or(&choices[0]).1
}

/// `bandwidth` is a number in the state's units, or `c0` × sd × size^(-1/5).
pub(super) fn smoother_parameters(default_c0: f64) -> [Parameter; 3] {
    [
        choice("kernel", &KERNELS),
        Parameter::positive("bandwidth", 1.0).or_by_default("rule"),
        Parameter::positive("c0", default_c0),
    ]
}

/// Refuses a change to one of the settings `idle` when `given` is a number, which leaves them no effect.
pub(super) fn check_unused(
    parameters: &[Parameter],
    tuning: &Settings,
    given: &str,
    idle: &'static [&'static str],
) -> Result<(), Refusal> {
    check_idle(
        parameters,
        tuning,
        if tuning.number(given).is_ok() { idle } else { &[] },
        &format!("`{given}` is a number"),
    )
}

/// Refuses a change to one of the settings `idle`, which have no effect `when` something holds.
pub(super) fn check_idle(
    parameters: &[Parameter],
    tuning: &Settings,
    idle: &'static [&'static str],
    when: &str,
) -> Result<(), Refusal> {
    let is_changed = |name: &&str| {
        parameters.iter().any(|other| other.name() == *name && tuning.get(name) != Some(other.default()))
    };
    match idle.iter().position(is_changed) {
        Some(found) => {
            Err(Refusal::new(&idle[found..], format!("`{}` has no effect when {when}", idle[found])))
        }
        None => Ok(()),
    }
}

pub(super) fn check_smoother(parameters: &[Parameter], tuning: &Settings) -> Result<(), Refusal> {
    check_unused(parameters, tuning, "bandwidth", &["c0", "rate", "scale", "candidates", "fallbacks"])
}

pub(super) fn smoother(tuning: &Settings, state: &[f64], size: usize) -> Result<Smoother, Failure> {
    let bandwidth = match tuning.number("bandwidth") {
        Ok(given) => Bandwidth::new(given)?,
        Err(_) => Bandwidth::rule_of_thumb(state, tuning.number("c0")?, size)?,
    };
    Ok(Smoother::new(chosen(tuning, "kernel", &KERNELS), bandwidth))
}

pub(super) fn bootstrap_parameters(default_draws: usize) -> [Parameter; 2] {
    [Parameter::count("draws", default_draws, 1, Bootstrap::MAX_DRAWS), choice("multipliers", &MULTIPLIERS)]
}

pub(super) fn bootstrap(tuning: &Settings, seed: u64) -> Result<Bootstrap, Failure> {
    Ok(Bootstrap::new(tuning.count("draws")?, seed)?.with_multipliers(chosen(
        tuning,
        "multipliers",
        &MULTIPLIERS,
    )))
}

/// Refuses a process of another family, or without regressors.
pub(super) fn check_family(shape: &Shape, families: &[Family]) -> Result<(), Refusal> {
    let needed = match (families.contains(&shape.family), shape.regressors) {
        (false, _) => format!("a {} process, and this is a {} one", families[0], shape.family),
        (true, 0) => "at least one `x`".to_owned(),
        (true, _) => return Ok(()),
    };
    Err(Refusal::new(&["process"], format!("the method needs {needed}")))
}

pub(super) fn check_balanced(shape: &Shape) -> Result<(), Refusal> {
    shape.balanced.then_some(()).ok_or_else(|| {
        Refusal::new(&["process"], "the method needs every row, and the process sets `observed`")
    })
}

pub(super) fn check_states(shape: &Shape, accepted: RangeInclusive<usize>) -> Result<(), Refusal> {
    let bound = if accepted.start() == accepted.end() { "exactly" } else { "at least" };
    let message =
        format!("the method needs {bound} {} `z`, and the process has {}", accepted.start(), shape.states);
    accepted.contains(&shape.states).then_some(()).ok_or_else(|| Refusal::new(&["process"], message))
}

pub(super) fn check_truth(shape: &Shape) -> Result<(), Refusal> {
    let message = "an estimator is scored against `coefficients`, which the process lacks";
    shape.knows_coefficients.then_some(()).ok_or_else(|| Refusal::new(&["process"], message))
}

/// Refuses a T below `needed`, which is what `purpose` takes.
pub(super) fn check_periods(shape: &Shape, needed: usize, purpose: &str) -> Result<(), Refusal> {
    let message = format!("T = {} is too small: {purpose} needs T of at least {needed}", shape.periods);
    (shape.periods >= needed).then_some(()).ok_or_else(|| Refusal::new(&["t"], message))
}

/// The observed rows of a column.
pub(super) fn observed(sample: &Sample, column: &[f64]) -> Vec<f64> {
    sample.observed.iter().map(|&row| column[row]).collect()
}

pub(super) fn all_observed(sample: &Sample, columns: &[Vec<f64>]) -> Vec<Vec<f64>> {
    columns.iter().map(|column| observed(sample, column)).collect()
}

pub(super) fn long_panel(sample: &Sample) -> Result<LongPanel, Failure> {
    let periods = sample.shape.periods;
    let rows: Vec<(usize, usize)> =
        sample.observed.iter().map(|row| (row / periods, row % periods)).collect();
    Ok(LongPanel::new(periods, &rows, &observed(sample, &sample.y), &all_observed(sample, &sample.x))?)
}

/// Refuses a shape that the common correlated effects methods cannot run on.
pub(super) fn check_cce_shape(shape: &Shape) -> Result<(), Refusal> {
    check_family(shape, &[Family::Panel])?;
    check_balanced(shape)?;
    check_states(shape, 1..=1)?;
    if shape.units < 2 {
        return Err(Refusal::new(&["n"], "cross-section means need at least 2 units"));
    }
    let columns = 1 + shape.factors + shape.regressors + 1 + shape.proxies;
    check_periods(shape, columns + 1, &format!("projecting out {columns} factors and cross-section means"))
}

pub(super) fn is_constant(column: &[f64]) -> bool {
    column.iter().all(|value| *value == column[0])
}

/// The process's `x`, after a column of ones if an intercept is wanted.
pub(super) fn regressors(sample: &Sample, intercept: bool) -> Result<Vec<Vec<f64>>, Failure> {
    if intercept && sample.x.iter().any(|column| is_constant(column)) {
        return Err(Failure::new("the process's `x` holds a constant already; set `intercept = \"no\"`"));
    }
    Ok(intercept.then(|| vec![1.0; sample.y.len()]).into_iter().chain(sample.x.clone()).collect())
}

pub(super) fn panel(sample: &Sample, intercept: bool) -> Result<Panel, Failure> {
    let mut panel = Panel::new(sample.shape.units, sample.y.clone(), regressors(sample, intercept)?)?
        .with_state(sample.z[0].clone())?;
    for proxy in &sample.proxies {
        panel = panel.with_proxy(proxy.clone())?;
    }
    for factor in &sample.factors {
        panel = panel.with_common_factor(factor.clone())?;
    }
    Ok(panel)
}
