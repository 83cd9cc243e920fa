//! Least squares with dummy variables, (3.3)-(3.4):
//!
//! ```text
//! β̂ = (X'M_D X)⁻¹ X'M_D Y,    δ̂ = Ȳ - X̄'β̂.
//! ```

use super::MultiwayPanel;
use crate::linalg::{Basis, clustered_errors, dot, norm};
use crate::watch::map_shared;
use crate::{Clusters, Error, Estimate, Result, Uncertainty};

/// A linear model with fixed effects, fitted. Coefficients are those of the regressors and then of the controls.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LinearFit {
    /// δ̂, with effects that sum to zero over the rows.
    pub intercept: f64,
    /// Its precision, if the panel has clusters and no effects.
    pub intercept_uncertainty: Option<Uncertainty>,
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

/// The LSDV estimator of the response on the regressors and controls, and on a constant if there are no effects.
/// The smoothing variables play no part.
pub fn lsdv(panel: &MultiwayPanel) -> Result<LinearFit> {
    let (design, mut residuals) = within_design_and(panel, &[&panel.response])?;
    let mut residuals = residuals.remove(0);
    let first = usize::from(panel.effects.is_empty());
    let coefficients = design.regress(&mut residuals).split_off(first);
    let freedom = panel.rows().saturating_sub(panel.effects_rank() + design.rank());
    let error = |k| norm(&design.coefficient_weights(k)) * norm(&residuals) / (freedom as f64).sqrt();
    let errors = (freedom > 0).then(|| (first..design.rank()).map(error).collect());

    let scale = (panel.rows_beside_nested_effects() / freedom as f64).sqrt();
    let scaled: Vec<f64> = residuals.iter().map(|residual| scale * residual).collect();
    let by_unit = clustered_errors(&design, &scaled, panel.unit_of_row.iter().copied(), design.rank());

    let by_cluster = |clusters: &Clusters| -> Option<Vec<Uncertainty>> {
        let counted = freedom + panel.nested_rank(clusters).saturating_sub(1);
        let scale = (panel.rows() - 1) as f64 / counted as f64;
        let of_coefficient = |k| clusters.uncertainty(&design.coefficient_weights(k), &residuals, scale);
        (0..design.rank()).map(of_coefficient).collect()
    };
    let mut uncertainty = panel.clusters.as_ref().filter(|_| freedom > 0).and_then(by_cluster);
    let intercept_uncertainty = uncertainty.as_mut().filter(|_| first > 0).map(|all| all.remove(0));

    let means: Vec<f64> = panel.explanatory().map(|(_, column)| panel.mean(column)).collect();
    Ok(LinearFit {
        intercept: panel.mean(&panel.response) - dot(&means, &coefficients),
        intercept_uncertainty,
        clustered_errors: by_unit.filter(|_| freedom > 0).map(|mut errors| errors.split_off(first)),
        by_cluster: panel.clusters.is_some().then(|| Estimate::clustered(coefficients.clone(), uncertainty)),
        slopes: Estimate::new(coefficients, errors),
        residuals: panel.restored(&residuals),
    })
}

/// The regressors and then the controls, less their effects. Without effects, a constant comes first.
pub(super) fn within_design(panel: &MultiwayPanel) -> Result<Basis> {
    Ok(within_design_and(panel, &[])?.0)
}

/// The same, with some `further` columns less their effects.
fn within_design_and(panel: &MultiwayPanel, further: &[&[f64]]) -> Result<(Basis, Vec<Vec<f64>>)> {
    let columns: Vec<&[f64]> =
        panel.explanatory().map(|(_, column)| column).chain(further.iter().copied()).collect();
    let mut cleared = map_shared(&columns, |column| panel.within.of(column)).into_iter();
    let mut design = Basis::with_room(panel.rows(), columns.len());
    if panel.effects.is_empty() {
        design.push(&panel.constant());
    }
    for ((variable, column), cleared) in panel.explanatory().zip(&mut cleared) {
        if !design.push_regressor(&cleared?, norm(column)) {
            return Err(Error::Collinear(variable));
        }
    }
    Ok((design, cleared.collect::<Result<_>>()?))
}
