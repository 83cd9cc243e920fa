//! Least squares with dummy variables, (3.3)-(3.4):
//!
//! ```text
//! β̂ = (X'M_D X)⁻¹ X'M_D Y,    δ̂ = Ȳ - X̄'β̂.
//! ```

use super::MultiwayPanel;
use crate::linalg::{Basis, clustered_errors, dot, norm};
use crate::{Clusters, Error, Estimate, Result};

/// A linear model with fixed effects, fitted. Coefficients are those of the regressors and then of the controls.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LinearFit {
    /// δ̂, with effects that sum to zero over the rows. A panel without effects has a constant only if a regressor
    /// is one, and δ̂ is then the mean residual.
    pub intercept: f64,
    /// β̂, with standard errors for independent errors of equal variance (Assumption 3.3).
    pub slopes: Estimate,
    /// The slopes' standard errors clustered by unit, which allow for any errors within a unit.
    pub clustered_errors: Option<Vec<f64>>,
    /// If the panel has clusters, β̂ with its CR1 standard errors and its intervals. CR1 has fixest's factor
    /// (n - 1)/(n - K), in which the effects that are nested in the clusters count as one parameter.
    pub by_cluster: Option<Estimate>,
    /// The response less the fit and the effects, in the order of the panel's columns.
    pub residuals: Vec<f64>,
}

/// The LSDV estimator of the response on the regressors and controls. The states play no part.
pub fn lsdv(panel: &MultiwayPanel) -> Result<LinearFit> {
    let design = within_design(panel)?;
    let mut residuals = panel.within.of(&panel.response)?;
    let coefficients = design.regress(&mut residuals);
    let freedom = panel.rows().saturating_sub(panel.effects_rank() + design.rank());
    let error = |k| norm(&design.coefficient_weights(k)) * norm(&residuals) / (freedom as f64).sqrt();
    let means: Vec<f64> = panel.explanatory().map(|(_, column)| panel.mean(column)).collect();
    let units = panel.unit_of_row.iter().copied();
    let scale = (panel.rows_beside_nested_effects() / freedom as f64).sqrt();
    let scaled: Vec<f64> = residuals.iter().map(|residual| scale * residual).collect();
    let by_cluster = |clusters: &Clusters| {
        let counted = freedom + panel.nested_rank(clusters).saturating_sub(1);
        let scale = (panel.rows() - 1) as f64 / counted as f64;
        let of_coefficient = |k| clusters.uncertainty(&design.coefficient_weights(k), &residuals, scale);
        let uncertainty: Option<Vec<_>> = (0..design.rank()).map(of_coefficient).collect();
        Estimate::clustered(coefficients.clone(), uncertainty.filter(|_| freedom > 0))
    };
    Ok(LinearFit {
        clustered_errors: clustered_errors(&design, &scaled, units, design.rank()).filter(|_| freedom > 0),
        by_cluster: panel.clusters.as_ref().map(by_cluster),
        intercept: panel.mean(&panel.response) - dot(&means, &coefficients),
        slopes: Estimate::new(coefficients, (freedom > 0).then(|| (0..design.rank()).map(error).collect())),
        residuals: panel.restored(&residuals),
    })
}

/// The regressors and then the controls, less their effects.
pub(super) fn within_design(panel: &MultiwayPanel) -> Result<Basis> {
    let mut design = Basis::new(panel.rows());
    for (variable, column) in panel.explanatory() {
        if !panel.push_within(&mut design, column)? {
            return Err(Error::Collinear(variable));
        }
    }
    Ok(design)
}
