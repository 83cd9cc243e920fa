//! What a whole panel knows of the common factors, for a test on one of its units (section 5).

use super::proxies::Proxies;
use crate::error::at_most;
use crate::linalg::{Basis, centre, leading_components};
use crate::{Error, Panel, Result};

/// The proxies Q less their means, and the leading principal components of the units' own least squares residuals.
pub struct CommonFactors {
    pub(crate) periods: usize,
    pub(crate) proxies: Basis,
    pub(crate) components: Basis,
}

impl CommonFactors {
    /// The factors of a balanced `panel`, with `components` principal components.
    pub fn new(panel: &Panel, components: usize) -> Result<Self> {
        if !panel.is_balanced() {
            return Err(Error::Unbalanced { rows: panel.rows(), units: panel.units() });
        }
        let periods = panel.periods();
        at_most("principal components", components, panel.units().min(periods) - 1)?;
        let mut residuals = panel.y.clone();
        for (unit, residuals) in residuals.chunks_exact_mut(periods).enumerate() {
            let mut design = panel.observed_factors();
            panel.named_columns().for_each(|(_, column)| _ = design.push(&column[panel.rows_of(unit)]));
            design.residualise(residuals);
        }
        let components = leading_components(&residuals, periods, components)?;
        // A proxy with a level of its own would take up the intercept that a test of a zero alpha is about.
        let mut proxies = Basis::new(periods);
        for mut proxy in Proxies::local(panel)?.basis.vectors().map(<[f64]>::to_vec) {
            centre(&mut proxy);
            proxies.push_relative_to(&proxy, 1.0);
        }
        Ok(Self { periods, proxies, components })
    }
}
