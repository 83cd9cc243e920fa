//! The bias of Theorem 3, estimated as for Theorem 4. With F'F = I and G = Λ(Λ'Λ)⁻¹, it is
//!
//! ```text
//! -(Z'Z)⁻¹ (w₁ + w₂),    w₁_k = (N/n) Σ_(i,j ≤ n) (M_Λ R_k F)_i · G_j Σ_t ε_it ε_jt,
//!                        w₂_k = Σ_i R_ki' M_F Ω F G_i,
//! ```
//!
//! where Ω_ts = Σ_i ε_it ε_is with Bartlett's weights. w₁ comes from correlation and unequal variances across
//! units, w₂ from the same over time. The paper gives rates only; we take n = ⌊√min(N, T)⌋ and ⌈T^(1/5)⌉ lags.

use nalgebra::DMatrix;

use super::design::Design;
use super::solution::Solution;
use crate::{Error, Result};

/// The bias in the coordinates of Rγ̂.
pub(super) fn bias(design: &Design, fit: &Solution) -> Result<Vec<f64>> {
    let Solution { factors, loadings, .. } = fit;
    let residuals = design.effects.as_matrix(&fit.residuals);
    let (units, periods) = (design.units, design.periods);
    let inverse = loadings.tr_mul(loadings).try_inverse().ok_or(Error::PerfectFit)?;
    let scaled = loadings * inverse;

    let first = units.min(periods).isqrt();
    let leading = residuals.columns(0, first);
    let mut across = DMatrix::zeros(units, design.factors);
    across
        .rows_mut(0, first)
        .copy_from(&(leading.tr_mul(&leading) * scaled.rows(0, first) * (units as f64 / first as f64)));
    across -= &scaled * loadings.tr_mul(&across);

    let lags = libm::pow(periods as f64, 0.2).ceil() as usize;
    let mut over_time = DMatrix::zeros(periods, design.factors);
    for t in 0..periods {
        for s in t.saturating_sub(lags)..periods.min(t + lags + 1) {
            let weight = 1.0 - t.abs_diff(s) as f64 / (lags + 1) as f64;
            let mut row = over_time.row_mut(t);
            row += factors.row(s) * (weight * residuals.row(t).dot(&residuals.row(s)));
        }
    }
    over_time -= factors * factors.tr_mul(&over_time);

    let direction = -(factors * across.transpose() + over_time * scaled.transpose());
    let mut bias = design.products.coordinates(direction.as_slice());
    design.curvature(fit).solve(&mut bias);
    Ok(bias)
}
