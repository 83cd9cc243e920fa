//! Common shocks in the tests with fixed effects.
//!
//! Multipliers by unit need errors that are unrelated across units. A shock that moves all units the same way breaks
//! that, unless period effects take up its average. What is left has loadings of mean zero, which one sign for each
//! unit reproduces.

use varcoef_dgp::Sample;
use varcoef_syntax::{Piece, message};

use crate::builtin::shared::{Clustering, is_constant, is_fixed_within};
use crate::{Details, Failure, Role, Tested};

const FEWEST_BLOCKS: usize = 5;

/// Whether the sample is a panel, and none of its `effects` holds every period's mean.
pub(super) fn are_left_by(effects: &[Vec<usize>], sample: &Sample) -> bool {
    let is_panel = sample.calendar.len() > 1 && sample.unit.first() != sample.unit.last();
    is_panel && !effects.iter().any(|levels| is_fixed_within(levels, &sample.period))
}

/// Says so where no time is given, since the rows that share a shock are then unknown. One of several `effects` is
/// likely the period, which leaves nothing to warn of.
pub(super) fn mention_if_untimed(details: &mut Details, effects: usize, sample: &Sample) {
    if !sample.calendar.is_empty() {
        return;
    }
    let unless = "shocks that the units share make the p-value too small, unless one of the effects is the period; give ";
    let advice = message!(
        unless,
        Role::Time,
        " if the rows have a period, and otherwise ",
        Piece::Argument("independent")
    );
    if effects > 1 { details.notes.push(advice) } else { details.warnings.push(advice) }
}

/// Runs a test with period effects added. If they leave nothing of some regressor, it is clustered by time instead.
pub(super) fn allowed_for(
    sample: &Sample,
    clustering: Clustering,
    run: impl Fn(&Sample) -> Result<Tested, Failure>,
) -> Result<Tested, Failure> {
    if let Ok(mut tested) = run(&with_period_effects(sample)) {
        let note = "the test adds period effects, to allow for shocks that the units share; ";
        tested.details.notes.push(message!(note, Piece::Argument("independent"), " leaves them out"));
        return Ok(tested);
    }
    let with_blocks = with_blocks_of_time(sample).filter(|_| clustering.is_always());
    let mut tested = run(with_blocks.as_ref().unwrap_or(sample))?;
    let instead = match with_blocks {
        Some(_) => {
            "the test clusters by blocks of periods as well. With few periods, shocks that the units share"
        }
        None => "shocks that the units share",
    };
    let warning = format!(
        "the model cannot take period effects, as when a regressor is the same for all units. So {instead} may make the p-value too small; "
    );
    tested.details.warnings.push(message!(warning, Piece::Command("calibrate"), " shows by how much"));
    Ok(tested)
}

/// The sample with period effects, and without the controls that they absorb.
fn with_period_effects<'a>(sample: &Sample<'a>) -> Sample<'a> {
    let mut changed = sample.clone();
    changed.effects.push(vec![sample.period.clone()]);
    changed.controls.retain(|control| is_constant(control) || !is_fixed_within(&sample.period, control));
    changed.count_columns();
    changed
}

/// The sample clustered by blocks of about T^(1/3) periods too. `None` if it is too short or has two ways already.
fn with_blocks_of_time<'a>(sample: &Sample<'a>) -> Option<Sample<'a>> {
    let periods = sample.shape.periods;
    let length = (libm::cbrt(periods as f64).round() as usize).min(periods / FEWEST_BLOCKS);
    let blocks = periods.checked_div(length).filter(|_| sample.clusters.len() < 2)?;
    let mut changed = sample.clone();
    if changed.clusters.is_empty() {
        changed.clusters.push(sample.unit.clone());
    }
    changed.clusters.push(sample.period.iter().map(|period| period * blocks / periods).collect());
    changed.count_columns();
    Some(changed)
}
