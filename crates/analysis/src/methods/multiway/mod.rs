//! Several fixed effects: the panel and the bandwidths, from their settings.
//!
//! `effects` lists indices and their interactions: `unit:partner, time`. Each smoothed variable has the
//! bandwidth `c0` × sd × N^(-`rate`), where N counts the (unit, partner) pairs.

mod estimators;
mod specification;

use varcoef_dgp::{Family, Sample, Shape};
use varcoef_models::multiway::{EffectsMean, MultiwayPanel, interact};
use varcoef_models::{Bandwidth, ProductSmoother};
use varcoef_syntax::{Diagnostic, Parameter, Settings};

use super::{is_constant, is_robust, settings};
use crate::{Failure, Refusal};
pub(super) use estimators::MultiwayEstimator;
pub(super) use specification::MultiwayTest;

const INDICES: [&str; 3] = ["unit", "partner", "time"];
const MEANS: [(&str, Option<EffectsMean>); 3] =
    [("usual", None), ("zero", Some(EffectsMean::Zero)), ("free", Some(EffectsMean::Free))];

fn effects_parameter() -> Parameter {
    Parameter::text("effects", "unit, time")
}

fn mean_parameter() -> Parameter {
    settings::choice("effects_mean", &MEANS)
}

/// The robust procedure lets the effects take up the response's level, unless a constant regressor does.
fn effects_mean(sample: &Sample, tuning: &Settings) -> EffectsMean {
    let is_free = is_robust(tuning) && !sample.x.iter().any(|column| is_constant(column));
    settings::chosen(tuning, "effects_mean", &MEANS).unwrap_or(if is_free {
        EffectsMean::Free
    } else {
        EffectsMean::Zero
    })
}

fn smoother_parameters(c0: f64) -> Vec<Parameter> {
    let rule = [Parameter::positive("c0", c0), Parameter::positive("rate", 0.2).or_by_default("usual")];
    [settings::kernel_parameters(), rule].concat()
}

/// For each effect of a process, the positions of its indices.
fn positions(shape: &Shape, tuning: &Settings) -> Result<Vec<Vec<usize>>, Diagnostic> {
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

fn check(parameters: &[Parameter], shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
    settings::check_unused(parameters, tuning, "bandwidth", &["c0", "rate"])?;
    if shape.effects > 0 {
        return Ok(());
    }
    let sizes = [shape.units, shape.partners, shape.periods];
    let effects = positions(shape, tuning).map_err(|error| Refusal::new(&["effects"], error.message()))?;
    if effects.iter().any(|effect| (0..3).all(|index| sizes[index] == 1 || effect.contains(&index))) {
        return Err(Refusal::new(
            &["effects", "t"],
            "an effect with one level for each row leaves nothing to estimate",
        ));
    }
    Ok(())
}

/// Each effect's labels. With `margins`, each index of an interaction is an effect as well, which changes no
/// fit but gives a random effect its own draw.
fn effect_labels(sample: &Sample, tuning: &Settings, margins: bool) -> Result<Vec<Vec<usize>>, Failure> {
    let partners = sample.shape.partners;
    let indices = [
        sample.unit.iter().map(|pair| pair / partners).collect(),
        sample.unit.iter().map(|pair| pair % partners).collect(),
        sample.period.clone(),
    ];
    let effects: Vec<Vec<&[usize]>> = match sample.effects.is_empty() {
        true => positions(&sample.shape, tuning)?
            .iter()
            .map(|effect| effect.iter().map(|&index| indices[index].as_slice()).collect())
            .collect(),
        false => sample.effects.iter().map(|effect| effect.iter().map(Vec::as_slice).collect()).collect(),
    };
    let mut labels: Vec<Vec<usize>> = effects.iter().map(|effect| interact(effect)).collect();
    for index in effects.iter().flatten().filter(|_| margins).map(|&index| interact(&[index])) {
        if !labels.contains(&index) {
            labels.push(index);
        }
    }
    Ok(labels)
}

/// With too few units to cluster by, the robust procedure takes each row for one.
fn panel(sample: &Sample, tuning: &Settings, effects: &[Vec<usize>]) -> Result<MultiwayPanel, Failure> {
    let panel = MultiwayPanel::new(&sample.y, &sample.x, &sample.z, effects)?;
    Ok(if is_robust(tuning) && !settings::has_clusters(sample) {
        panel
    } else {
        panel.with_units(&sample.unit)?
    })
}

fn smoother(
    tuning: &Settings,
    smoothed: &[Vec<f64>],
    units: usize,
    usual_rate: f64,
) -> Result<ProductSmoother, Failure> {
    if smoothed.iter().any(|column| is_constant(column)) {
        return Err(Failure::new("a variable in the kernel is constant"));
    }
    let constant =
        tuning.number("c0")? * libm::pow(units as f64, -tuning.number("rate").unwrap_or(usual_rate));
    settings::smoother(tuning, smoothed, |column| Ok(Bandwidth::rule_of_thumb(column, constant, 1)?))
}

fn bytes_per_row(shape: &Shape) -> usize {
    1400 + 8 * shape.regressors * (2 * shape.regressors + 16)
}
