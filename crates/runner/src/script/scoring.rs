//! A script that returns an `estimate` is scored against the truth by the code that scores the built-in estimators.

use varcoef_analysis::{Estimate, Target};
use varcoef_syntax::{Parameter, Settings};

use crate::{Failure, Outcomes, Refusal, Sample, Shape};

const CONFIDENCE: f64 = 0.95;

fn is_estimator(returned: &[&str]) -> bool {
    returned.contains(&"estimate")
}

/// The outcomes that a script returns, and then those that follow from them.
pub(super) fn with_derived(returned: &[&'static str]) -> Vec<&'static str> {
    let derived =
        Target::OUTCOMES.into_iter().filter(|name| is_estimator(returned) && !returned.contains(name));
    returned.iter().copied().chain(derived).collect()
}

/// Adds the settings that say what is estimated, unless the script has defaults of its own for them.
pub(super) fn add_parameters(returned: &[&str], parameters: &mut Vec<Parameter>) {
    for added in Target::parameters() {
        if is_estimator(returned) && parameters.iter().all(|own| own.name() != added.name()) {
            parameters.push(added);
        }
    }
}

/// Refuses an outcome that follows neither from those that are `returned` nor from this process.
pub(super) fn check(
    outcome: &str,
    returned: &[&str],
    shape: &Shape,
    tuning: &Settings,
) -> Result<(), Refusal> {
    let has = |name| returned.contains(&name);
    let needs = match outcome {
        _ if has(outcome) => return Ok(()),
        "se" | "t_ratio" if !has("se") => "`se`",
        "lower" | "upper" | "length" | "significant" | "coverage"
            if !(has("se") || has("lower") && has("upper")) =>
        {
            "`se`, or `lower` and `upper`,"
        }
        _ => return Target::read(tuning, shape)?.check_outcome(shape, outcome),
    };
    Err(Refusal::new(
        &["outcome"],
        format!("for `{outcome}`, the script must have {needs} among its `outcomes`"),
    ))
}

/// Whether an `outcome` is measured against a coefficient that differs from row to row, with no `at` to pick one value.
pub(super) fn lacks_one_truth(outcome: &str, sample: &Sample, tuning: &Settings) -> bool {
    let varies = || {
        let position = tuning.count("term").unwrap_or(1).checked_sub(1)?;
        let truths = sample.truth().ok()?.in_rows(sample).ok()?.into_iter().nth(position)?;
        Some(truths.iter().any(|truth| (truth - truths[0]).abs() > 1e-12 * truths[0].abs()))
    };
    Target::AGAINST_THE_TRUTH.contains(&outcome) && tuning.text("at").is_empty() && varies() == Some(true)
}

/// A value for each of `names`, of which the script returned the first ones as `values`.
pub(super) fn complete(
    mut values: Vec<Option<f64>>,
    names: &[&str],
    sample: &Sample,
    tuning: &Settings,
) -> Outcomes {
    let returned = values.len();
    if returned == names.len() {
        return Ok(values);
    }
    let given = |wanted| values[names[..returned].iter().position(|name| *name == wanted)?];
    if given("se").is_some_and(|error| error < 0.0) {
        return Err(Failure::new("`se` is negative"));
    }
    let mut band = given("estimate").map(|estimate| Estimate::new(estimate, given("se"), CONFIDENCE));
    if let Some(band) = &mut band
        && ["lower", "upper"].iter().all(|end| names[..returned].contains(end))
    {
        band.ends = given("lower").zip(given("upper")).map(<[f64; 2]>::from);
        if band.ends.is_some_and(|[lower, upper]| lower > upper) {
            return Err(Failure::new("`lower` is above `upper`"));
        }
    }
    // Where the process has nothing to score against, `check` has refused every outcome that needs it.
    let scores = match band.zip(Target::read(tuning, &sample.shape()).ok()) {
        Some((band, target)) => target.score(&band, sample, None)?,
        None => Vec::new(),
    };
    let has_truth = !lacks_one_truth("bias", sample, tuning);
    let derived = |wanted: &&str| {
        let (_, score) = scores.iter().find(|(name, _)| name == wanted)?;
        if has_truth || !Target::AGAINST_THE_TRUTH.contains(wanted) { *score } else { None }
    };
    values.extend(names[returned..].iter().map(derived));
    Ok(values)
}
