//! The null model, fitted again on filtered columns.

use std::ops::Range;

use super::factors::whiten_factors;
use super::filter::{Autoregression, Filter};
use super::first_fit::{Column, FirstFit, columns};
use crate::lanes::Number;
use crate::linalg::{Basis, Projector};
use crate::sieve::unit_form::factorised;
use crate::{Error, LongPanel, Result};

/// One unit after filtering.
pub(super) struct Unit {
    pub rows: Range<usize>,
    pub process: Autoregression,
    pub filter: Filter,
    /// Its own columns.
    pub own: Basis,
    pub off_own: Projector,
}

/// Period effects are not fitted again: the first fit has removed them.
pub(super) struct Whitened {
    pub units: Vec<Unit>,
    pub own_columns: Vec<Column>,
    shared: Projector,
    pub residuals: Vec<f64>,
    pub factors: Vec<Autoregression>,
}

impl Whitened {
    pub fn new(panel: &LongPanel, first: &FirstFit) -> Result<Self> {
        let sieve = first.own_sieve(panel);
        let mut units = Vec::new();
        for (unit, rows) in panel.units.iter().enumerate() {
            let process = first.persistence.of(unit);
            let filter = Filter::new(process, &panel.period_of_row[rows.clone()]);
            let mut own = columns(&sieve, &first.own_columns, rows);
            own.iter_mut().for_each(|column| filter.apply(column));
            let own = factorised(&own).ok_or(Error::SingularUnit { unit })?;
            units.push(Unit { rows: rows.clone(), process, filter, off_own: Projector::new(&own), own });
        }
        let filtered = |column: &[f64]| {
            let mut column = column.to_vec();
            for unit in &units {
                unit.filter.apply(&mut column[unit.rows.clone()]);
                unit.own.residualise(&mut column[unit.rows.clone()]);
            }
            column
        };
        let mut shared = Basis::new(panel.rows());
        for column in first.shared.vectors() {
            crate::stop_if_cancelled();
            shared.push(&filtered(column));
        }
        let mut residuals = filtered(&first.residuals);
        shared.residualise(&mut residuals);
        let factors = whiten_factors(panel, first.own_columns.len(), &mut residuals)?;
        units.iter().for_each(|unit| unit.own.residualise(&mut residuals[unit.rows.clone()]));
        shared.residualise(&mut residuals);
        Ok(Self {
            units,
            own_columns: first.own_columns.clone(),
            shared: Projector::new(&shared),
            residuals,
            factors,
        })
    }

    /// Replaces filtered errors by their residuals.
    pub fn residualise<N: Number>(&self, values: &mut [N]) {
        self.units.iter().for_each(|unit| unit.off_own.residualise(&mut values[unit.rows.clone()]));
        self.shared.residualise(values);
    }
}
