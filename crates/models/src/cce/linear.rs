//! Pesaran's pooled estimator of constant coefficients (section 3.1):
//!
//! ```text
//! β̂ = (Σ_i X_i'M X_i)⁻¹ Σ_i X_i'M Y_i,    M = I - H (H'H)⁻¹H',    H = (f_1, X̄, Ȳ).
//! ```

use super::proxies::linear_proxies;
use crate::linalg::{Basis, dot, norm};
use crate::{Error, Estimate, Panel, Result, Variable};

/// The CCEP estimator, with standard errors clustered by unit.
///
/// The panel's state variable and extra proxies play no part.
pub fn ccep(panel: &Panel) -> Result<Estimate> {
    let proxies = linear_proxies(panel)?;
    let design = defactored_design(panel, &proxies)?;
    let mut residuals = defactored(&panel.response, &proxies, panel.periods());
    let coefficients = design.regress(&mut residuals);

    let clustered_error = |k| {
        let weights = design.coefficient_weights(k);
        let scores =
            (0..panel.units()).map(|i| dot(&weights[panel.rows_of(i)], &residuals[panel.rows_of(i)]));
        scores.map(|score| score * score).sum::<f64>().sqrt()
    };
    // The projected variables sum to zero over the units, which costs one unit's worth of rows.
    // Of two units, each one's scores are then zero.
    let free_rows = (panel.units() - 1) * (panel.periods() - proxies.rank());
    let standard_errors = (free_rows > design.rank() && panel.units() > 2)
        .then(|| (0..design.rank()).map(clustered_error).collect());
    Ok(Estimate::new(coefficients, standard_errors))
}

/// The regressors with `proxies` projected out of each unit, factorised.
pub(super) fn defactored_design(panel: &Panel, proxies: &Basis) -> Result<Basis> {
    let mut design = Basis::new(panel.rows());
    for (k, regressor) in panel.regressors.iter().enumerate() {
        if !design.push_regressor(&defactored(regressor, proxies, panel.periods()), norm(regressor)) {
            return Err(Error::Collinear(Variable::Regressor(k)));
        }
    }
    Ok(design)
}

/// (I_N ⊗ M) `column`.
pub(super) fn defactored(column: &[f64], proxies: &Basis, periods: usize) -> Vec<f64> {
    let mut column = column.to_vec();
    column.chunks_exact_mut(periods).for_each(|unit| proxies.residualise(unit));
    column
}
