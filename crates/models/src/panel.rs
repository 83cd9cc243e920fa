//! A balanced panel.

use std::ops::Range;

use crate::error::{at_least, at_most, check_column};
use crate::kernel::check_state;
use crate::linalg::Basis;
use crate::{Error, Result, Variable};

/// A balanced panel of finite numbers. Every column runs through unit 1's periods, then unit 2's.
///
/// Each unit has its own intercept unless [`Panel::without_intercept`] says otherwise.
#[derive(Clone, Debug)]
pub struct Panel {
    units: usize,
    periods: usize,
    pub(crate) response: Vec<f64>,
    pub(crate) regressors: Vec<Vec<f64>>,
    pub(crate) state: Option<Vec<f64>>,
    pub(crate) proxies: Vec<Vec<f64>>,
    pub(crate) common_factors: Vec<Vec<f64>>,
    pub(crate) intercept: bool,
}

impl Panel {
    /// A panel of `units` units, with one column for the response and one for each regressor.
    pub fn new(units: usize, response: Vec<f64>, regressors: Vec<Vec<f64>>) -> Result<Self> {
        let rows = response.len();
        at_least("units", units, 2)?;
        at_least("regressors", regressors.len(), 1)?;
        at_most("rows", rows, u32::MAX as usize)?;
        if !rows.is_multiple_of(units) {
            return Err(Error::Unbalanced { rows, units });
        }
        at_least("periods", rows / units, 2)?;
        check_column(Variable::Response, &response, rows)?;
        for (k, column) in regressors.iter().enumerate() {
            check_column(Variable::Regressor(k), column, rows)?;
        }
        Ok(Self {
            units,
            periods: rows / units,
            response,
            regressors,
            state: None,
            proxies: Vec::new(),
            common_factors: Vec::new(),
            intercept: true,
        })
    }

    /// Sets the variable that the coefficients vary with.
    pub fn with_state(mut self, state: Vec<f64>) -> Result<Self> {
        check_state(0, &state, self.rows())?;
        self.state = Some(state);
        Ok(self)
    }

    /// Adds a covariate whose cross-section mean helps to stand in for the unobserved factors.
    pub fn with_proxy(mut self, proxy: Vec<f64>) -> Result<Self> {
        check_column(Variable::Proxy(self.proxies.len()), &proxy, self.rows())?;
        self.proxies.push(proxy);
        Ok(self)
    }

    /// Adds an observed common factor, one value a period, on which each unit has its own loading.
    pub fn with_common_factor(mut self, factor: Vec<f64>) -> Result<Self> {
        check_column(Variable::CommonFactor(self.common_factors.len()), &factor, self.periods)?;
        self.common_factors.push(factor);
        Ok(self)
    }

    /// Drops the units' own intercepts, so that a constant can be among the regressors.
    #[must_use]
    pub fn without_intercept(mut self) -> Self {
        self.intercept = false;
        self
    }

    /// N.
    pub fn units(&self) -> usize {
        self.units
    }

    /// T.
    pub fn periods(&self) -> usize {
        self.periods
    }

    /// NT.
    pub fn rows(&self) -> usize {
        self.response.len()
    }

    pub(crate) fn state(&self) -> Result<&[f64]> {
        self.state.as_deref().ok_or(Error::TooFew { what: "state variables", found: 0, needed: 1 })
    }

    /// The span over time of the intercept and the observed common factors.
    pub(crate) fn observed_factors(&self) -> Basis {
        let mut basis = Basis::new(self.periods);
        let intercept = self.intercept.then(|| vec![1.0; self.periods]);
        intercept.iter().chain(&self.common_factors).for_each(|factor| _ = basis.push(factor));
        basis
    }

    pub(crate) fn rows_of(&self, unit: usize) -> Range<usize> {
        unit * self.periods..(unit + 1) * self.periods
    }
}
