//! Least squares with dummy variables, (3.3)-(3.4):
//!
//! ```text
//! β̂ = (X'M_D X)⁻¹ X'M_D Y,    δ̂ = Ȳ - X̄'β̂.
//! ```

use super::MultiwayPanel;
use crate::error::check_length;
use crate::linalg::{Basis, dot, norm};
use crate::watch::map_shared;
use crate::{Clusters, Coefficients, Error, Result, Variable};

/// A linear model with fixed effects, fitted.
pub struct LsdvFit<'a> {
    /// δ̂, with effects that sum to zero over the rows.
    pub intercept: f64,
    /// β̂ of the regressors and then of the controls, with standard errors for independent errors of equal variance
    /// (Assumption 3.3).
    pub slopes: Coefficients,
    panel: &'a MultiwayPanel,
    design: Basis,
    /// Weighted.
    residuals: Vec<f64>,
    freedom: usize,
}

impl LsdvFit<'_> {
    /// The response less the fit and the effects, in the order of the panel's columns.
    pub fn residuals(&self) -> Vec<f64> {
        self.panel.restored(&self.residuals)
    }

    /// The slopes, after the intercept if there are no effects, given errors that may be correlated within the rows'
    /// `clusters`. CR1 has fixest's factor (n - 1)/(n - K), in which the effects that are nested in the clusters count
    /// as one parameter.
    pub fn clustered(&self, clusters: &Clusters) -> Result<Coefficients> {
        let Self { panel, design, residuals, freedom, .. } = self;
        check_length(Variable::Clusters, clusters.rows(), panel.rows())?;
        let clusters = clusters.take(&panel.order);
        let scale =
            (panel.rows() - 1) as f64 / (freedom + panel.nested_rank(&clusters).saturating_sub(1)) as f64;
        let intercept = panel.effects.is_empty().then_some(&self.intercept);
        let values = intercept.into_iter().chain(&self.slopes.coefficients).copied().collect();
        if *freedom == 0 {
            return Ok(Coefficients::new(values, None));
        }
        Ok(clusters.coefficients(values, |k| (design.coefficient_weights(k), residuals), scale))
    }
}

/// The LSDV estimator of the response on the regressors and controls, and on a constant if there are no effects.
/// The smoothing variables play no part.
pub fn lsdv(panel: &MultiwayPanel) -> Result<LsdvFit<'_>> {
    let (design, mut residuals) = within_design_and(panel, &[&panel.response])?;
    let mut residuals = residuals.remove(0);
    let first = usize::from(panel.effects.is_empty());
    let coefficients = design.regress(&mut residuals).split_off(first);
    let freedom = panel.rows().saturating_sub(panel.effects_rank() + design.rank());
    let error = |k| norm(&design.coefficient_weights(k)) * norm(&residuals) / (freedom as f64).sqrt();
    let errors = (freedom > 0).then(|| (first..design.rank()).map(error).collect());
    let means: Vec<f64> = panel.explanatory().map(|(_, column)| panel.mean(column)).collect();
    Ok(LsdvFit {
        intercept: panel.mean(&panel.response) - dot(&means, &coefficients),
        slopes: Coefficients::new(coefficients, errors),
        panel,
        design,
        residuals,
        freedom,
    })
}

/// The regressors and then the controls, less their effects. Without effects, a constant comes first.
pub(super) fn within_design(panel: &MultiwayPanel) -> Result<Basis> {
    Ok(within_design_and(panel, &[])?.0)
}

/// That design, and some `further` columns less their effects.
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
