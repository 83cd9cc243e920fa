//! A panel in which units may miss periods.

use std::ops::Range;

use crate::effects::{Grouping, Within};
use crate::error::{at_least, at_most, check_column, check_weights};
use crate::smoothing::{take, take_all};
use crate::{Error, Result, Variable};

/// A panel in long form, in which units may miss periods. Its rows are kept by unit, then period.
#[derive(Clone, Debug)]
pub struct LongPanel {
    periods: usize,
    /// Each unit's rows.
    pub(crate) units: Vec<Range<usize>>,
    pub(crate) period_of_row: Vec<usize>,
    pub(crate) response: Vec<f64>,
    pub(crate) regressors: Vec<Vec<f64>>,
    pub(crate) controls: Vec<Vec<f64>>,
    /// The roots of the weights. Empty when all rows count alike.
    pub(crate) roots: Vec<f64>,
    /// Each row's place in the columns as they were given.
    order: Vec<usize>,
}

impl LongPanel {
    /// `rows` has each row's unit and period, in any order. Periods count from 0 to `periods` - 1.
    pub fn new(
        periods: usize,
        rows: &[(usize, usize)],
        response: &[f64],
        regressors: &[Vec<f64>],
    ) -> Result<Self> {
        at_least("regressors", regressors.len(), 1)?;
        check_column(Variable::Response, response, rows.len())?;
        regressors
            .iter()
            .enumerate()
            .try_for_each(|(k, column)| check_column(Variable::Regressor(k), column, rows.len()))?;
        at_most("periods", rows.iter().map(|row| row.1.saturating_add(1)).max().unwrap_or(0), periods)?;
        let mut order: Vec<usize> = (0..rows.len()).collect();
        order.sort_by_key(|&row| rows[row]);
        if let Some(pair) = order.windows(2).find(|pair| rows[pair[0]] == rows[pair[1]]) {
            return Err(Error::Duplicate { first: pair[0], second: pair[1] });
        }
        let mut units: Vec<Range<usize>> = Vec::new();
        for unit in order.chunk_by(|&a, &b| rows[a].0 == rows[b].0) {
            let start = units.last().map_or(0, |last| last.end);
            units.push(start..start + unit.len());
        }
        at_least("units", units.len(), 2)?;
        let period_of_row = order.iter().map(|&row| rows[row].1).collect();
        Ok(Self {
            periods,
            units,
            period_of_row,
            response: take(response, &order),
            regressors: take_all(regressors, &order),
            controls: Vec::new(),
            roots: Vec::new(),
            order,
        })
    }

    /// Adds a regressor whose coefficient is constant. Like all columns, it is in the order of the given rows.
    pub fn with_control(mut self, control: &[f64]) -> Result<Self> {
        check_column(Variable::Control(self.controls.len()), control, self.rows())?;
        self.controls.push(take(control, &self.order));
        Ok(self)
    }

    /// Sets each row's positive weight in the sums of squares.
    pub fn with_weights(mut self, weights: &[f64]) -> Result<Self> {
        check_weights(weights, self.rows())?;
        self.roots = self.order.iter().map(|&row| weights[row].sqrt()).collect();
        Ok(self)
    }

    /// T: the periods from the first to the last, whether or not a unit has them all.
    pub fn periods(&self) -> usize {
        self.periods
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.response.len()
    }

    pub(crate) fn by_unit(&self) -> Grouping {
        Grouping::new(
            self.units.iter().enumerate().flat_map(|(unit, rows)| std::iter::repeat_n(unit, rows.len())),
        )
    }

    pub(crate) fn by_period(&self) -> Grouping {
        Grouping::new(&self.period_of_row)
    }

    /// t/T for a `period` that counts from 0.
    pub(crate) fn time(&self, period: usize) -> f64 {
        (period + 1) as f64 / self.periods as f64
    }

    /// A column times the roots of the weights.
    pub(crate) fn weighted(&self, column: &[f64]) -> Vec<f64> {
        let mut column = column.to_vec();
        column.iter_mut().zip(&self.roots).for_each(|(value, root)| *value *= root);
        column
    }

    pub(crate) fn unweighted(&self, mut column: Vec<f64>) -> Vec<f64> {
        column.iter_mut().zip(&self.roots).for_each(|(value, root)| *value /= root);
        column
    }

    /// The projection of weighted columns off these `effects`.
    pub(crate) fn within(&self, effects: Vec<Grouping>) -> Within {
        Within::new(effects.into_iter().map(|effect| effect.weighted(&self.roots)).collect())
    }

    /// A column less the weighted mean of each period.
    pub(crate) fn less_period_means(&self, column: &[f64]) -> Result<Vec<f64>> {
        Ok(self.unweighted(self.within(vec![self.by_period()]).of(&self.weighted(column))?))
    }

    /// Each row's share of its unit's weight.
    pub(crate) fn shares_of_units(&self) -> Vec<f64> {
        let mut shares = self.weighted(&self.weighted(&vec![1.0; self.rows()]));
        for rows in &self.units {
            let total: f64 = shares[rows.clone()].iter().sum();
            shares[rows.clone()].iter_mut().for_each(|share| *share /= total);
        }
        shares
    }
}
