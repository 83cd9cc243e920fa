//! Our wild bootstrap.
//!
//! The fit leaves the residuals M_F ε M_Λ, whose variance is about (1 - h_t)(1 - h_i) times the error's, with h the
//! leverages of the factors and of the loadings. Each residual is scaled back by that before it is multiplied.

use super::design::Design;
use super::minimise::Solution;
use super::refit::Job;
use crate::linalg::add_scaled;
use crate::{Bootstrap, FEWEST_CLUSTERS};

/// Each draw's response less Rγ, for a fit of `design`: `kept`'s common component plus its multiplied residuals.
pub(super) fn draws(design: &Design, kept: &Solution, bootstrap: &Bootstrap) -> impl Iterator<Item = Job> {
    let cluster = if design.units >= FEWEST_CLUSTERS { design.periods } else { 1 };
    let common = kept.common_component();
    let loadings = kept.orthonormal_loadings();
    let errors = kept.residuals.map_with_location(|period, unit, residual| {
        let share =
            (1.0 - kept.factors.row(period).norm_squared()) * (1.0 - loadings.row(unit).norm_squared());
        residual / share.max(1e-8).sqrt()
    });
    bootstrap.multipliers(errors.len() / cluster).map(move |multipliers| {
        let mut response = errors.as_slice().to_vec();
        for (rows, multiplier) in response.chunks_exact_mut(cluster).zip(multipliers) {
            rows.iter_mut().for_each(|error| *error *= multiplier);
        }
        design.remove_additive_effects(&mut response);
        add_scaled(&mut response, 1.0, common.as_slice());
        (response, None)
    })
}
