//! Least squares with dummy variables, (3.3)-(3.4):
//!
//! ```text
//! β̂ = (X'M_D X)⁻¹ X'M_D Y,    δ̂ = Ȳ - X̄'β̂.
//! ```

use super::MultiwayPanel;
use crate::linalg::{Basis, clustered_errors, dot, mean, norm};
use crate::{Error, Estimate, Result, Variable};

/// A linear model with fixed effects, fitted.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LinearFit {
    /// δ̂, with effects that sum to zero over the rows.
    pub intercept: f64,
    /// β̂, with standard errors for independent errors of equal variance (Assumption 3.3).
    pub slopes: Estimate,
    /// The slopes' standard errors clustered by unit, which allow for any errors within a unit.
    pub clustered_errors: Option<Vec<f64>>,
}

/// The LSDV estimator of the response on the regressors. The states play no part.
pub fn lsdv(panel: &MultiwayPanel) -> Result<LinearFit> {
    let design = within_design(panel, &[])?;
    let mut residuals = panel.within.of(&panel.response)?;
    let coefficients = design.regress(&mut residuals);
    let freedom = panel.rows().saturating_sub(panel.effects_rank() + design.rank());
    let error = |k| norm(&design.coefficient_weights(k)) * norm(&residuals) / (freedom as f64).sqrt();
    let means: Vec<f64> = panel.regressors.iter().map(|column| mean(column)).collect();
    let units = panel.unit_of_row.iter().copied();
    let scale = (panel.rows_beside_nested_effects() / freedom as f64).sqrt();
    let scaled: Vec<f64> = residuals.iter().map(|residual| scale * residual).collect();
    Ok(LinearFit {
        clustered_errors: clustered_errors(&design, &scaled, units, design.rank()).filter(|_| freedom > 0),
        intercept: mean(&panel.response) - dot(&means, &coefficients),
        slopes: Estimate::new(coefficients, (freedom > 0).then(|| (0..design.rank()).map(error).collect())),
    })
}

/// The regressors and then `states`, less their effects. A state that adds nothing to them is left out.
pub(super) fn within_design(panel: &MultiwayPanel, states: &[Vec<f64>]) -> Result<Basis> {
    let mut design = Basis::new(panel.rows());
    for (k, column) in panel.regressors.iter().chain(states).enumerate() {
        if !design.push_regressor(&panel.within.of(column)?, norm(column)) && k < panel.regressors.len() {
            return Err(Error::Collinear(Variable::Regressor(k)));
        }
    }
    Ok(design)
}
