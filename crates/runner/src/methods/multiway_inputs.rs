//! The panel and the bandwidths, as the methods with several fixed effects take them from their settings.
//!
//! `effects` lists indices and their interactions: `unit:partner, time`. Each smoothed variable has the
//! bandwidth `c0` × sd × N^(-`rate`), where N counts the (unit, partner) pairs.

use varcoef_dgp::{Family, Sample, Shape};
use varcoef_models::multiway::{EffectsMean, MultiwayPanel, interact};
use varcoef_models::{Bandwidth, ProductSmoother};
use varcoef_syntax::{Diagnostic, Parameter, Settings};

use super::{Failure, Refusal, inputs};

const INDICES: [&str; 3] = ["unit", "partner", "time"];
const MEANS: [(&str, EffectsMean); 2] = [("zero", EffectsMean::Zero), ("free", EffectsMean::Free)];
const DEFAULT_RATE: f64 = 0.2;

pub(super) fn effects_parameter() -> Parameter {
    Parameter::text("effects", "unit, time")
}

pub(super) fn mean_parameter() -> Parameter {
    inputs::choice("effects_mean", &MEANS)
}

pub(super) fn effects_mean(tuning: &Settings) -> EffectsMean {
    inputs::chosen(tuning, "effects_mean", &MEANS)
}

pub(super) fn smoother_parameters(default_c0: f64) -> Vec<Parameter> {
    inputs::smoother_parameters(default_c0)
        .into_iter()
        .chain([Parameter::positive("rate", DEFAULT_RATE)])
        .collect()
}

/// For each effect, the positions of its indices.
fn effects(shape: &Shape, tuning: &Settings) -> Result<Vec<Vec<usize>>, Diagnostic> {
    let valid = || INDICES.into_iter().filter(|name| *name != "partner" || shape.family == Family::ThreeWay);
    let position = |name: &str| {
        let known =
            INDICES.iter().position(|index| *index == name).filter(|_| valid().any(|index| index == name));
        known.ok_or_else(|| Diagnostic::unknown("index", name, valid()))
    };
    tuning
        .text("effects")
        .split(',')
        .map(|effect| effect.split(':').map(str::trim).map(position).collect())
        .collect()
}

pub(super) fn check(shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
    inputs::check_family(shape, &[Family::ThreeWay, Family::Panel])?;
    let sizes = [shape.units, shape.partners, shape.periods];
    let effects = effects(shape, tuning).map_err(|error| Refusal::new(&["effects"], error.message()))?;
    if effects.iter().any(|effect| (0..3).all(|index| sizes[index] == 1 || effect.contains(&index))) {
        return Err(Refusal::new(
            &["effects", "t"],
            "an effect with one level for each row leaves nothing to estimate",
        ));
    }
    Ok(())
}

pub(super) fn panel(sample: &Sample, tuning: &Settings) -> Result<MultiwayPanel, Failure> {
    let Shape { partners, periods, .. } = sample.shape;
    let labels =
        |of_row: &dyn Fn(usize) -> usize| sample.observed.iter().map(|&row| of_row(row)).collect::<Vec<_>>();
    let indices = [
        labels(&|row| row / periods / partners),
        labels(&|row| row / periods % partners),
        labels(&|row| row % periods),
    ];
    let interaction = |effect: &Vec<usize>| {
        interact(&effect.iter().map(|&index| indices[index].as_slice()).collect::<Vec<_>>())
    };
    let effects: Vec<Vec<usize>> = effects(&sample.shape, tuning)?.iter().map(interaction).collect();
    let [x, z] = [&sample.x, &sample.z].map(|columns| inputs::all_observed(sample, columns));
    Ok(MultiwayPanel::new(&inputs::observed(sample, &sample.y), &x, &z, &effects)?
        .with_units(&labels(&|row| row / periods))?)
}

pub(super) fn smoother(
    tuning: &Settings,
    smoothed: &[Vec<f64>],
    units: usize,
) -> Result<ProductSmoother, Failure> {
    if smoothed.iter().any(|column| inputs::is_constant(column)) {
        return Err(Failure::new("a variable in the kernel is constant"));
    }
    let constant = tuning.number("c0")? * libm::pow(units as f64, -tuning.number("rate")?);
    let bandwidth = |column: &Vec<f64>| {
        tuning
            .number("bandwidth")
            .map_or_else(|_| Bandwidth::rule_of_thumb(column, constant, 1), Bandwidth::new)
    };
    Ok(ProductSmoother::new(
        inputs::chosen(tuning, "kernel", &inputs::KERNELS),
        smoothed.iter().map(bandwidth).collect::<Result<_, _>>()?,
    ))
}
