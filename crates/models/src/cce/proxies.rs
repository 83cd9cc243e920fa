//! The spans over time that stand in for the common factors.
//!
//! A period's mean is over the units that have that period, and is not weighted: with unequal weights a few units
//! would dominate it, and their own errors would not average out.
//!
//! A variable that is the same for all units is its own cross-section mean. Projecting that mean out
//! would leave its coefficient unidentified, so such a variable contributes no proxy.

use crate::error::{at_least, at_most};
use crate::linalg::{Basis, norm};
use crate::{Error, Panel, Result};

/// Observed factors and cross-section means, over all the periods.
pub(super) struct Proxies<'a> {
    pub panel: &'a Panel,
    pub basis: Basis,
    pub lags: usize,
    units_in_period: Vec<usize>,
}

impl<'a> Proxies<'a> {
    /// f_1.
    pub fn observed(panel: &'a Panel, lags: usize) -> Result<Self> {
        at_most("lags of the cross-section means", lags, panel.periods() - 1)?;
        let mut units_in_period = vec![0; panel.periods()];
        panel.period.iter().for_each(|&period| units_in_period[period] += 1);
        Ok(Self { panel, basis: panel.observed_factors(), lags, units_in_period })
    }

    /// (f_1, X̄): what the CCEP's H and the local estimators' Q have in common. The controls count among X.
    pub fn of_regressors(panel: &'a Panel, lags: usize) -> Result<Self> {
        let mut proxies = Self::observed(panel, lags)?;
        panel.named_columns().for_each(|(_, column)| proxies.push_mean_unless_common(column));
        Ok(proxies)
    }

    /// H = (f_1, X̄, Ȳ) of section 3.1. Since M Ȳ = 0, a common regressor's coefficient would be 0 whatever the data.
    pub fn linear(panel: &'a Panel, lags: usize) -> Result<Self> {
        check_none_common(panel)?;
        let mut proxies = Self::of_regressors(panel, lags)?;
        let columns = proxies.basis.rank() + 1 + lags;
        at_least("periods", panel.periods(), lags + columns + 1)?;
        proxies.push_mean(&panel.y);
        Ok(proxies)
    }

    /// Q = (f_1, X̄, Ū, Z̄) of (2.7).
    pub fn local(panel: &'a Panel) -> Result<Self> {
        let mut proxies = Self::of_regressors(panel, 0)?;
        proxies.push_mean_unless_common(panel.moderator()?);
        panel.proxies.iter().for_each(|proxy| proxies.push_mean(proxy));
        at_least("periods", panel.periods(), proxies.basis.rank() + 1)?;
        Ok(proxies)
    }

    /// Whether all the lagged means exist in `period`.
    pub fn cover(&self, period: usize) -> bool {
        period >= self.lags && !self.units_in_period[period - self.lags..period].contains(&0)
    }

    fn push_mean_unless_common(&mut self, column: &[f64]) {
        if !is_common(column, self.panel) {
            self.push_mean(column);
        }
    }

    fn push_mean(&mut self, column: &[f64]) {
        let shares: Vec<f64> = self.units_in_period.iter().map(|&units| 1.0 / units as f64).collect();
        let mut mean = vec![0.0; self.panel.periods()];
        for (&period, value) in self.panel.period.iter().zip(column) {
            mean[period] += shares[period] * value;
        }
        let typical = typical_norm(column, self.panel);
        for _ in 0..=self.lags {
            self.basis.push_relative_to(&mean, typical);
            // What wraps round lands in periods that are not covered.
            mean.rotate_right(1);
        }
    }
}

/// The length over time of a typical unit's `column`: the scale against which its mean counts as zero.
pub(super) fn typical_norm(column: &[f64], panel: &Panel) -> f64 {
    norm(column) / (panel.units() as f64).sqrt()
}

pub(super) fn check_none_common(panel: &Panel) -> Result<()> {
    let common = panel.named_columns().find(|(_, column)| is_common(column, panel));
    common.map_or(Ok(()), |(variable, _)| Err(Error::Common(variable)))
}

fn is_common(column: &[f64], panel: &Panel) -> bool {
    crate::labels::by_level(column, &panel.period).is_some()
}
