//! Our wild bootstrap. Each residual is scaled back by its leverage before it is multiplied.

use super::design::Design;
use super::effects::Effects;
use super::refit::Job;
use super::solution::Solution;
use crate::linalg::add_scaled;
use crate::{Bootstrap, FEWEST_CLUSTERS};

/// Each draw's multipliers for the rows: one for each unit, given [`FEWEST_CLUSTERS`] units, or else for each row.
pub(super) fn by_unit_or_row(unit_of_row: &[usize], bootstrap: &Bootstrap) -> impl Iterator<Item = Vec<f64>> {
    let units = unit_of_row.last().map_or(0, |last| last + 1);
    let is_by_unit = units >= FEWEST_CLUSTERS;
    bootstrap.multipliers(if is_by_unit { units } else { unit_of_row.len() }).map(move |drawn| {
        if is_by_unit { unit_of_row.iter().map(|&unit| drawn[unit]).collect() } else { drawn }
    })
}

/// Each draw's response less Rγ, for a fit of `design`: `kept`'s common component plus its multiplied residuals.
pub(super) fn draws(
    design: &Design,
    kept: &Solution,
    multipliers: impl Iterator<Item = Vec<f64>>,
) -> impl Iterator<Item = Job> {
    let common = design.effects.explained(kept);
    let errors = design.effects.rescaled_residuals(kept);
    multipliers.map(move |mut response| {
        response.iter_mut().zip(&errors).for_each(|(multiplier, error)| *multiplier *= error);
        // With gaps or weights, each refit estimates the additive effects itself.
        if let Effects::Balanced(effects) = &design.effects {
            effects.remove_additive_effects(&mut response);
        }
        add_scaled(&mut response, 1.0, &common);
        (response, None)
    })
}
