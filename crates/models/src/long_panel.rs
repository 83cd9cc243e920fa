//! A panel in which units may miss periods.

use std::ops::Range;

use crate::effects::Grouping;
use crate::error::{at_least, at_most, check_column};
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
        })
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
}
