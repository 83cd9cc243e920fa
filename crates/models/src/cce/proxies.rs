//! The spans over time that stand in for the common factors.
//!
//! A variable that is the same for all units is its own cross-section mean. Projecting that mean out
//! would leave its coefficient unidentified, so such a variable contributes no proxy.

use crate::error::at_least;
use crate::linalg::{Basis, add_scaled, norm};
use crate::{Error, Panel, Result, Variable};

/// (f_1, X̄): what the CCEP's H and the local estimators' Q have in common.
pub(super) fn regressor_proxies(panel: &Panel) -> Basis {
    let mut basis = panel.observed_factors();
    for regressor in &panel.regressors {
        push_mean_unless_common(&mut basis, regressor, panel);
    }
    basis
}

/// H = (f_1, X̄, Ȳ) of section 3.1. Since M Ȳ = 0, a common regressor's coefficient would be 0 whatever the data.
pub(super) fn linear_proxies(panel: &Panel) -> Result<Basis> {
    if let Some(k) = panel.regressors.iter().position(|regressor| is_common(regressor, panel)) {
        return Err(Error::Common(Variable::Regressor(k)));
    }
    let mut basis = regressor_proxies(panel);
    let columns = basis.rank() + 1;
    at_least("periods", panel.periods(), columns + 1)?;
    push_mean(&mut basis, &panel.response, panel);
    Ok(basis)
}

/// Q = (f_1, X̄, Ū, Z̄) of (2.7).
pub(super) fn local_proxies(panel: &Panel) -> Result<Basis> {
    let mut basis = regressor_proxies(panel);
    push_mean_unless_common(&mut basis, panel.state()?, panel);
    for proxy in &panel.proxies {
        push_mean(&mut basis, proxy, panel);
    }
    at_least("periods", panel.periods(), basis.rank() + 1)?;
    Ok(basis)
}

/// The length over time of a typical unit's `column`: the scale against which its mean counts as zero.
pub(super) fn typical_norm(column: &[f64], panel: &Panel) -> f64 {
    norm(column) / (panel.units() as f64).sqrt()
}

fn is_common(column: &[f64], panel: &Panel) -> bool {
    column.chunks_exact(panel.periods()).all(|unit| *unit == column[panel.rows_of(0)])
}

fn push_mean_unless_common(basis: &mut Basis, column: &[f64], panel: &Panel) {
    if !is_common(column, panel) {
        push_mean(basis, column, panel);
    }
}

fn push_mean(basis: &mut Basis, column: &[f64], panel: &Panel) {
    let mut mean = vec![0.0; panel.periods()];
    for unit in column.chunks_exact(panel.periods()) {
        add_scaled(&mut mean, 1.0 / panel.units() as f64, unit);
    }
    basis.push_relative_to(&mean, typical_norm(column, panel));
}
