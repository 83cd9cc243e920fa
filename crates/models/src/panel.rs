//! A sample by unit, as the papers on panels take it.

use std::ops::{Deref, Range};

use crate::effects::{Grouping, Within};
use crate::error::at_least;
use crate::kernel::check_moderator;
use crate::linalg::Basis;
use crate::{Error, Result, Sample};

/// A checked [`Sample`] of at least two units, two periods and one regressor. Units may miss periods.
///
/// Each unit has its own intercept unless [`Panel::without_intercept`] says otherwise.
#[derive(Clone, Debug)]
pub struct Panel {
    sample: Sample,
    /// The rows of each unit that has any.
    pub(crate) unit_rows: Vec<Range<usize>>,
    /// The roots of the weights. Empty when all rows count alike.
    pub(crate) roots: Vec<f64>,
    pub(crate) intercept: bool,
}

impl Deref for Panel {
    type Target = Sample;

    fn deref(&self) -> &Sample {
        &self.sample
    }
}

impl Panel {
    /// Checks the `sample`, and finds its units. The panel ends with the last period that has a row.
    pub fn new(sample: Sample) -> Result<Self> {
        let mut panel = Self::over_time(sample)?;
        let periods = panel.period.iter().max().map_or(0, |last| last + 1);
        at_least("periods", periods, 2)?;
        panel.sample.layout.periods = periods;
        panel.sample.factors.iter_mut().for_each(|factor| factor.truncate(periods));
        Ok(panel)
    }

    /// The panel for coefficients that vary with t/T, which keeps all of the `sample`'s T periods.
    pub fn over_time(sample: Sample) -> Result<Self> {
        at_least("regressors", sample.x.len(), 1)?;
        sample.check()?;
        let mut end = 0;
        let next = |rows: &[usize]| {
            end += rows.len();
            end - rows.len()..end
        };
        let unit_rows: Vec<Range<usize>> = sample.unit.chunk_by(|a, b| a == b).map(next).collect();
        at_least("units", unit_rows.len(), 2)?;
        at_least("periods", sample.periods(), 2)?;
        let roots = sample.weights.iter().map(|weight| weight.sqrt()).collect();
        Ok(Self { sample, unit_rows, roots, intercept: true })
    }

    /// Drops the units' own intercepts, so that a constant can be among the regressors.
    #[must_use]
    pub fn without_intercept(self) -> Self {
        Self { intercept: false, ..self }
    }

    /// N: the units that have a row.
    pub fn units(&self) -> usize {
        self.unit_rows.len()
    }

    /// Whether every unit has every period.
    pub fn is_balanced(&self) -> bool {
        self.units().checked_mul(self.periods()) == Some(self.rows())
    }

    /// The first smoothing variable, which must vary.
    pub(crate) fn moderator(&self) -> Result<&[f64]> {
        at_least("smoothing variables", self.z.len(), 1)?;
        check_moderator(0, &self.z[0])?;
        Ok(&self.z[0])
    }

    /// The span over time of the intercept and the observed common factors.
    pub(crate) fn observed_factors(&self) -> Basis {
        let mut basis = Basis::new(self.periods());
        let intercept = self.intercept.then(|| vec![1.0; self.periods()]);
        intercept.iter().chain(&self.factors).for_each(|factor| _ = basis.push(factor));
        basis
    }

    pub(crate) fn rows_of(&self, unit: usize) -> Range<usize> {
        self.unit_rows[unit].clone()
    }

    pub(crate) fn rows_of_all(&self, units: Range<usize>) -> Range<usize> {
        self.unit_rows[units.start].start..self.unit_rows[units.end - 1].end
    }

    /// The error to give if the shortest unit has fewer rows than are `needed`.
    pub(crate) fn short_unit(&self, needed: usize) -> Error {
        let rows = self.unit_rows.iter().min_by_key(|rows| rows.len()).cloned().unwrap_or_default();
        Error::ShortUnit { unit: self.unit[rows.start], found: rows.len(), needed }
    }

    /// Each row's position among the [units](Panel::units).
    pub(crate) fn unit_of_row(&self) -> Vec<usize> {
        crate::labels::ranks(&self.unit)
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

    /// The projection of weighted columns off the effects that have these `levels`.
    pub(crate) fn within(&self, levels: &[&[usize]]) -> Within {
        Within::new(levels.iter().map(|&levels| Grouping::new(levels).weighted(&self.roots)).collect())
    }
}
