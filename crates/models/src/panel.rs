//! A panel, in which units may miss periods.

use std::cmp::Ordering;
use std::ops::Range;

use crate::error::{at_least, at_most, check_column, check_length, check_weights};
use crate::kernel::check_state;
use crate::linalg::Basis;
use crate::{Error, Result, Variable};

/// A panel of finite numbers. Every column runs through unit 1's periods, then unit 2's.
///
/// Each unit has its own intercept unless [`Panel::without_intercept`] says otherwise.
#[derive(Clone, Debug)]
pub struct Panel {
    /// Each unit's first row, and then the number of rows.
    bounds: Vec<usize>,
    periods: usize,
    pub(crate) period_of_row: Vec<usize>,
    pub(crate) response: Vec<f64>,
    pub(crate) regressors: Vec<Vec<f64>>,
    pub(crate) controls: Vec<Vec<f64>>,
    /// Empty when all rows count alike.
    pub(crate) weights: Vec<f64>,
    pub(crate) state: Option<Vec<f64>>,
    pub(crate) proxies: Vec<Vec<f64>>,
    pub(crate) common_factors: Vec<Vec<f64>>,
    pub(crate) intercept: bool,
}

impl Panel {
    /// A balanced panel of `units` units, with one column for the response and one for each regressor.
    pub fn new(units: usize, response: Vec<f64>, regressors: Vec<Vec<f64>>) -> Result<Self> {
        let rows = response.len();
        at_least("units", units, 2)?;
        at_least("regressors", regressors.len(), 1)?;
        at_most("rows", rows, u32::MAX as usize)?;
        if !rows.is_multiple_of(units) {
            return Err(Error::Unbalanced { rows, units });
        }
        let periods = rows / units;
        let bounds = (0..=units).map(|unit| unit * periods).collect();
        Self::from_layout(bounds, (0..units).flat_map(|_| 0..periods).collect(), response, regressors)
    }

    /// A panel in which units may start late, end early or have gaps.
    ///
    /// `unit` and `period` label the rows, which run by unit and then by period. Periods count from 0.
    pub fn unbalanced(
        unit: &[usize],
        period: &[usize],
        response: Vec<f64>,
        regressors: Vec<Vec<f64>>,
    ) -> Result<Self> {
        let rows = response.len();
        at_least("regressors", regressors.len(), 1)?;
        at_most("rows", rows, u32::MAX as usize)?;
        check_length(Variable::Units, unit.len(), rows)?;
        check_length(Variable::Periods, period.len(), rows)?;
        at_most("periods", period.iter().max().map_or(0, |last| last.saturating_add(1)), u32::MAX as usize)?;
        for row in 1..rows {
            match (unit[row - 1], period[row - 1]).cmp(&(unit[row], period[row])) {
                Ordering::Less => {}
                Ordering::Equal => return Err(Error::Duplicate { first: row - 1, second: row }),
                Ordering::Greater => return Err(Error::Unsorted { row }),
            }
        }
        let starts = (0..rows).filter(|&row| row == 0 || unit[row] != unit[row - 1]);
        let bounds: Vec<usize> = starts.chain([rows]).collect();
        at_least("units", bounds.len() - 1, 2)?;
        Self::from_layout(bounds, period.to_vec(), response, regressors)
    }

    fn from_layout(
        bounds: Vec<usize>,
        period_of_row: Vec<usize>,
        response: Vec<f64>,
        regressors: Vec<Vec<f64>>,
    ) -> Result<Self> {
        let periods = period_of_row.iter().max().map_or(0, |last| last + 1);
        at_least("periods", periods, 2)?;
        check_column(Variable::Response, &response, response.len())?;
        for (k, column) in regressors.iter().enumerate() {
            check_column(Variable::Regressor(k), column, response.len())?;
        }
        Ok(Self {
            bounds,
            periods,
            period_of_row,
            response,
            regressors,
            controls: Vec::new(),
            weights: Vec::new(),
            state: None,
            proxies: Vec::new(),
            common_factors: Vec::new(),
            intercept: true,
        })
    }

    /// Adds a regressor whose coefficient is constant.
    pub fn with_control(mut self, control: Vec<f64>) -> Result<Self> {
        check_column(Variable::Control(self.controls.len()), &control, self.rows())?;
        self.controls.push(control);
        Ok(self)
    }

    /// Sets each row's positive weight in the sums of squares.
    pub fn with_weights(mut self, weights: Vec<f64>) -> Result<Self> {
        check_weights(&weights, self.rows())?;
        self.weights = weights;
        Ok(self)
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
        self.bounds.len() - 1
    }

    /// T: the periods from the first to the last, whether or not a unit has them all.
    pub fn periods(&self) -> usize {
        self.periods
    }

    /// The number of rows: NT in a balanced panel.
    pub fn rows(&self) -> usize {
        self.response.len()
    }

    /// Whether every unit has every period.
    pub fn is_balanced(&self) -> bool {
        self.units().checked_mul(self.periods) == Some(self.rows())
    }

    pub(crate) fn state(&self) -> Result<&[f64]> {
        self.state.as_deref().ok_or(Error::TooFew { what: "smoothing variables", found: 0, needed: 1 })
    }

    /// The span over time of the intercept and the observed common factors.
    pub(crate) fn observed_factors(&self) -> Basis {
        let mut basis = Basis::new(self.periods);
        let intercept = self.intercept.then(|| vec![1.0; self.periods]);
        intercept.iter().chain(&self.common_factors).for_each(|factor| _ = basis.push(factor));
        basis
    }

    pub(crate) fn rows_of(&self, unit: usize) -> Range<usize> {
        self.bounds[unit]..self.bounds[unit + 1]
    }

    pub(crate) fn rows_of_all(&self, units: Range<usize>) -> Range<usize> {
        self.bounds[units.start]..self.bounds[units.end]
    }

    /// The regressors and then the controls.
    pub(crate) fn named_columns(&self) -> impl Iterator<Item = (Variable, &[f64])> {
        let regressors = self.regressors.iter().enumerate().map(|(k, x)| (Variable::Regressor(k), &x[..]));
        regressors.chain(self.controls.iter().enumerate().map(|(k, w)| (Variable::Control(k), &w[..])))
    }

    pub(crate) fn periods_of(&self, unit: usize) -> &[usize] {
        &self.period_of_row[self.rows_of(unit)]
    }

    pub(crate) fn unit_of_row(&self) -> Vec<usize> {
        (0..self.units()).flat_map(|unit| std::iter::repeat_n(unit, self.rows_of(unit).len())).collect()
    }
}
