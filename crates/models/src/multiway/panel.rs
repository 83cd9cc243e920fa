//! Rows with labels for each fixed effect.

use std::collections::BTreeMap;

use crate::effects::{Grouping, Within};
use crate::error::{at_least, at_most, check_column, check_length};
use crate::kernel::check_state;
use crate::smoothing::{sorting_order, take, take_all};
use crate::{Result, Variable};

const MOST_EFFECTS: usize = 12;

/// A sample in long form, in any row order, with one column of labels for each fixed effect.
#[derive(Clone, Debug)]
pub struct MultiwayPanel {
    // Everything is kept sorted by the first state; `order` has each row's place in the caller's columns.
    pub(super) order: Vec<usize>,
    pub(super) response: Vec<f64>,
    pub(super) regressors: Vec<Vec<f64>>,
    pub(super) states: Vec<Vec<f64>>,
    pub(super) effects: Vec<Grouping>,
    pub(super) within: Within,
    /// Each row's unit, numbered by rising label.
    pub(super) unit_of_row: Vec<usize>,
    units: usize,
}

/// The labels of the interaction of several indices, such as `i:t` from `i` and `t`.
///
/// They count from 0 in the order of the indices' own labels. Columns longer than the shortest are cut.
pub fn interact(indices: &[&[usize]]) -> Vec<usize> {
    let mut labels = vec![0; indices.first().map_or(0, |index| index.len())];
    for index in indices {
        let pairs: Vec<(usize, usize)> = labels.into_iter().zip(index.iter().copied()).collect();
        let mut numbers: BTreeMap<(usize, usize), usize> = pairs.iter().map(|&pair| (pair, 0)).collect();
        numbers.values_mut().enumerate().for_each(|(number, value)| *value = number);
        labels = pairs.iter().map(|pair| numbers[pair]).collect();
    }
    labels
}

impl MultiwayPanel {
    /// A panel with at least one effect. It may have no states if only [`super::lsdv`] is wanted.
    pub fn new(
        response: &[f64],
        regressors: &[Vec<f64>],
        states: &[Vec<f64>],
        effects: &[Vec<usize>],
    ) -> Result<Self> {
        let rows = response.len();
        at_least("rows", rows, 2)?;
        at_most("rows", rows, u32::MAX as usize)?;
        at_least("regressors", regressors.len(), 1)?;
        at_least("fixed effects", effects.len(), 1)?;
        at_most("fixed effects", effects.len(), MOST_EFFECTS)?;
        check_column(Variable::Response, response, rows)?;
        regressors
            .iter()
            .enumerate()
            .try_for_each(|(k, column)| check_column(Variable::Regressor(k), column, rows))?;
        states.iter().enumerate().try_for_each(|(l, state)| check_state(l, state, rows))?;
        effects
            .iter()
            .enumerate()
            .try_for_each(|(k, labels)| check_length(Variable::Effect(k), labels.len(), rows))?;
        let order = states.first().map_or_else(|| (0..rows).collect(), |state| sorting_order(state));
        let effects: Vec<Grouping> =
            effects.iter().map(|labels| Grouping::new(take(labels, &order))).collect();
        Ok(Self {
            response: take(response, &order),
            regressors: take_all(regressors, &order),
            states: take_all(states, &order),
            within: Within::new(effects.clone()),
            effects,
            unit_of_row: order.clone(),
            units: rows,
            order,
        })
    }

    /// Sets the cross-sectional units, such as the (i, j) pairs. A bootstrap draws one multiplier for each,
    /// in the order of their labels. Without this, each row is a unit.
    pub fn with_units(mut self, labels: &[usize]) -> Result<Self> {
        check_length(Variable::Units, labels.len(), self.rows())?;
        self.unit_of_row = take(&interact(&[labels]), &self.order);
        self.units = self.unit_of_row.iter().max().map_or(0, |last| last + 1);
        Ok(self)
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.response.len()
    }

    /// The number of cross-sectional units: the N of the paper's bandwidth rules.
    pub fn units(&self) -> usize {
        self.units
    }

    /// The rows less the levels of the largest effect that lies within the units. Fitting such an effect shrinks no
    /// unit's sum of scores, so a clustered variance is scaled by this over the residuals' degrees of freedom.
    pub(super) fn rows_beside_nested_effects(&self) -> f64 {
        let is_nested = |effect: &&Grouping| {
            Grouping::new(effect.of_rows().zip(&self.unit_of_row)).groups() == effect.groups()
        };
        (self.rows() - self.effects.iter().filter(is_nested).map(Grouping::groups).max().unwrap_or(0)) as f64
    }

    /// The dimensions that the effects take up. Exact for two effects or a balanced panel; otherwise the
    /// count of a panel whose gaps disconnect nothing.
    pub fn effects_rank(&self) -> usize {
        self.within.rank()
    }
}
