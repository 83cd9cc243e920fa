//! ṽ = M_Q (Y - X β̂) for eight responses at once, the CCEP refitted on each. The panel is balanced.
//!
//! Of H = (f_1, X̄, Ȳ) only Ȳ changes with the response. Let D be an orthonormal basis of the regressors
//! cleared of (f_1, X̄), and z what is left of Ȳ after the same projection, at unit length. Then Ȳ is a
//! rank-one update for each unit, and the normal equations in the coordinates of D are
//!
//! ```text
//! (I - Σ_i D_i'z z'D_i) b = D'Y - Σ_i D_i'z z'Y_i.
//! ```
//!
//! Q spans (f_1, X̄) as well, so ṽ = M_Q (Y - D b).

use fearless_simd::{Level, Simd, dispatch, f64x8, prelude::*};

use super::defactoring::Defactoring;
use super::proxies::Proxies;
use crate::lanes::{Lanes, subtract_scaled, weighted_sum, zero};
use crate::linalg::{Basis, RANK_TOLERANCE, solve_positive_definite};
use crate::{Panel, Result};

pub(super) struct NullResiduals {
    periods: usize,
    /// (f_1, X̄).
    regressor_proxies: Basis,
    /// D.
    design: Basis,
    /// Q.
    local_proxies: Basis,
    /// The length under which what is left of Σ_i Y_i is rounding noise and no proxy.
    negligible_total: f64,
}

impl NullResiduals {
    /// `response_norm` is the length over time of a typical unit's response.
    pub fn new(panel: &Panel, response_norm: f64) -> Result<Self> {
        let regressor_proxies = Defactoring::new(Proxies::of_regressors(panel, 0)?)?;
        Ok(Self {
            periods: panel.periods(),
            design: regressor_proxies.design()?,
            regressor_proxies: regressor_proxies.of_unit(0).clone(),
            local_proxies: Proxies::local(panel)?.basis,
            negligible_total: RANK_TOLERANCE * response_norm * panel.units() as f64,
        })
    }

    /// Replaces each lane's response by its ṽ.
    pub fn apply(&self, responses: &mut [Lanes]) {
        dispatch!(Level::new(), simd => self.apply_with(simd, responses));
    }

    #[inline(always)]
    fn apply_with<S: Simd>(&self, simd: S, responses: &mut [Lanes]) {
        let slopes = self.slopes(simd, responses);
        for (unit, response) in responses.chunks_exact_mut(self.periods).enumerate() {
            for (regressor, slope) in self.design.vectors().zip(&slopes) {
                subtract_scaled(simd, response, &regressor[unit * self.periods..], slope.load(simd));
            }
            residualise(simd, &self.local_proxies, response);
        }
    }

    /// z.
    #[inline(always)]
    fn mean_direction<S: Simd>(&self, simd: S, responses: &[Lanes]) -> Vec<Lanes> {
        let mut totals = vec![Lanes::default(); self.periods];
        for response in responses.chunks_exact(self.periods) {
            for (total, value) in totals.iter_mut().zip(response) {
                *total = (total.load(simd) + value.load(simd)).into();
            }
        }
        // Twice, because most of Ȳ can lie in the span and z must be orthogonal to it.
        residualise(simd, &self.regressor_proxies, &mut totals);
        residualise(simd, &self.regressor_proxies, &mut totals);
        let length = inner_product(simd, &totals, &totals).sqrt();
        let scale = length.simd_gt(self.negligible_total).select(1.0 / length, zero(simd));
        for total in &mut totals {
            *total = (total.load(simd) * scale).into();
        }
        totals
    }

    /// b.
    #[inline(always)]
    fn slopes<S: Simd>(&self, simd: S, responses: &[Lanes]) -> Vec<Lanes> {
        let width = self.design.rank();
        let z = self.mean_direction(simd, responses);
        let mut matrix = vec![zero(simd); width * width];
        matrix.iter_mut().step_by(width + 1).for_each(|entry| *entry = f64x8::splat(simd, 1.0));
        let mut right = vec![zero(simd); width];
        let mut design_on_z = vec![zero(simd); width];
        for (unit, response) in responses.chunks_exact(self.periods).enumerate() {
            let response_on_z = inner_product(simd, response, &z);
            for (j, regressor) in self.design.vectors().enumerate() {
                let regressor = &regressor[unit * self.periods..];
                design_on_z[j] = weighted_sum(simd, regressor, &z);
                right[j] += weighted_sum(simd, regressor, response) - design_on_z[j] * response_on_z;
                for l in 0..=j {
                    matrix[l * width + j] -= design_on_z[j] * design_on_z[l];
                }
            }
        }
        let [mut matrix, mut right] =
            [matrix, right].map(|values| values.into_iter().map(Lanes::from).collect::<Vec<_>>());
        solve_positive_definite(&mut matrix, width, &mut right);
        right
    }
}

#[inline(always)]
pub(super) fn residualise<S: Simd>(simd: S, basis: &Basis, values: &mut [Lanes]) {
    for vector in basis.vectors() {
        subtract_scaled(simd, values, vector, weighted_sum(simd, vector, values));
    }
}

#[inline(always)]
fn inner_product<S: Simd>(simd: S, a: &[Lanes], b: &[Lanes]) -> f64x8<S> {
    let mut sum = zero(simd);
    for (a, b) in a.iter().zip(b) {
        sum = a.load(simd).mul_add(b.load(simd), sum);
    }
    sum
}
