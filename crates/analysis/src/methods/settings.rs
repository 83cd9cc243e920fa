//! The settings that several methods share, and what they stand for.

use varcoef_dgp::Sample;
use varcoef_models::{Bandwidth, Bootstrap, FEWEST_CLUSTERS, Kernel, Multipliers, Panel, ProductSmoother};
use varcoef_syntax::{Parameter, Settings, Value};

use super::Chosen;
use crate::{Failure, Refusal};

/// The normal-reference constant of the Epanechnikov kernel.
pub(super) const NORMAL_REFERENCE: f64 = 2.34;

const KERNELS: [(&str, Kernel); 3] =
    [("epanechnikov", Kernel::Epanechnikov), ("uniform", Kernel::Uniform), ("quartic", Kernel::Quartic)];
const MULTIPLIERS: [(&str, Option<Multipliers>); 4] = [
    ("usual", None),
    ("normal", Some(Multipliers::Normal)),
    ("rademacher", Some(Multipliers::Rademacher)),
    ("mammen", Some(Multipliers::Mammen)),
];

/// A parameter whose words stand for the values in `choices`, the first by default.
pub(super) fn choice<T>(name: &str, choices: &[(&str, T)]) -> Parameter {
    Parameter::choice(name, choices[0].0, choices[1..].iter().map(|choice| choice.0))
}

/// The value that a [`choice`] stands for.
pub(super) fn chosen<T: Copy>(tuning: &Settings, name: &str, choices: &[(&str, T)]) -> T {
    choices.iter().find(|choice| is(tuning, name, choice.0)).unwrap_or(&choices[0]).1
}

pub(super) fn is(tuning: &Settings, name: &str, word: &str) -> bool {
    tuning.get(name).and_then(Value::as_word) == Some(word)
}

/// The paper's procedure, or ours. It decides what the word `usual` means in other settings.
pub(super) fn procedure() -> Parameter {
    Parameter::choice("procedure", "published", ["robust"])
}

pub(crate) fn is_robust(tuning: &Settings) -> bool {
    is(tuning, "procedure", "robust")
}

/// Whether a robust bootstrap can give each unit one multiplier.
pub(super) fn has_clusters(sample: &Sample) -> bool {
    sample.shape.units * sample.shape.partners >= FEWEST_CLUSTERS
}

pub(super) fn intercept() -> Parameter {
    Parameter::choice("intercept", "yes", ["no"])
}

pub(crate) fn has_intercept(tuning: &Settings) -> bool {
    is(tuning, "intercept", "yes")
}

/// Refuses a change to one of the settings `idle` when `given` is a number, which leaves them no effect.
pub(super) fn check_unused(
    parameters: &[Parameter],
    tuning: &Settings,
    given: &str,
    idle: &'static [&'static str],
) -> Result<(), Refusal> {
    let idle = if numbers(tuning, given).is_some() { idle } else { &[] };
    check_idle(parameters, tuning, idle, &format!("`{given}` is a number"))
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

/// A setting that is one number, or several with commas between them.
pub(super) fn numbers(tuning: &Settings, name: &str) -> Option<Vec<f64>> {
    match tuning.get(name)? {
        Value::Word(list) => list.split_terminator(',').map(|item| item.trim().parse().ok()).collect(),
        number => number.as_number().map(|number| vec![number]),
    }
}

/// `bandwidth` is a number in each variable's own units, or follows a rule.
pub(super) fn kernel_parameters() -> [Parameter; 2] {
    [choice("kernel", &KERNELS), Parameter::positive("bandwidth", 1.0).or_by_default("rule")]
}

/// The smoother over `columns`, at the given bandwidths or else at those of the `rule`.
pub(super) fn smoother(
    tuning: &Settings,
    columns: &[Vec<f64>],
    rule: impl Fn(&[f64]) -> Result<Bandwidth, Failure>,
) -> Result<ProductSmoother, Failure> {
    let bandwidths = match numbers(tuning, "bandwidth") {
        None => columns.iter().map(|column| rule(column)).collect::<Result<_, _>>()?,
        Some(given) => {
            given.into_iter().cycle().take(columns.len()).map(Bandwidth::new).collect::<Result<_, _>>()?
        }
    };
    Ok(ProductSmoother::new(chosen(tuning, "kernel", &KERNELS), bandwidths))
}

/// The smoother whose rule is `c0` × sd × `size`^(-1/5).
pub(super) fn smoother_by_rule(
    tuning: &Settings,
    columns: &[Vec<f64>],
    size: usize,
) -> Result<ProductSmoother, Failure> {
    smoother(tuning, columns, |column| Ok(Bandwidth::rule_of_thumb(column, tuning.number("c0")?, size)?))
}

pub(super) fn bandwidths(smoother: &ProductSmoother) -> Chosen {
    vec![("bandwidth", smoother.factors().map(|factor| factor.bandwidth().get()).collect())]
}

pub(super) fn bootstrap_parameters(default_draws: usize) -> [Parameter; 3] {
    [
        procedure(),
        Parameter::count("draws", default_draws, 1, Bootstrap::MAX_DRAWS),
        choice("multipliers", &MULTIPLIERS),
    ]
}

/// The usual multipliers are the paper's, or in the robust procedure Rademacher's.
pub(super) fn bootstrap(tuning: &Settings, papers: Multipliers, seed: u64) -> Result<Bootstrap, Failure> {
    let usual = if is_robust(tuning) { Multipliers::Rademacher } else { papers };
    let law = chosen(tuning, "multipliers", &MULTIPLIERS).unwrap_or(usual);
    Ok(Bootstrap::new(tuning.count("draws")?, seed)?.with_multipliers(law))
}

pub(crate) fn is_constant(column: &[f64]) -> bool {
    column.iter().all(|value| *value == column[0])
}

/// The sample's `x`, after a column of ones if the tuning has an intercept.
pub(super) fn regressors(sample: &Sample, tuning: &Settings) -> Result<Vec<Vec<f64>>, Failure> {
    if has_intercept(tuning) && sample.x.iter().any(|column| is_constant(column)) {
        return Err(Failure::new("the process's `x` holds a constant already; set `intercept = \"no\"`"));
    }
    Ok(has_intercept(tuning).then(|| vec![1.0; sample.y.len()]).into_iter().chain(sample.x.clone()).collect())
}

pub(super) fn panel(sample: &Sample, tuning: &Settings) -> Result<Panel, Failure> {
    let mut panel = Panel::new(sample.shape.units, sample.y.clone(), regressors(sample, tuning)?)?;
    if let Some(state) = sample.z.first() {
        panel = panel.with_state(state.clone())?;
    }
    for proxy in &sample.proxies {
        panel = panel.with_proxy(proxy.clone())?;
    }
    for factor in &sample.factors {
        panel = panel.with_common_factor(factor.clone())?;
    }
    Ok(panel)
}
