//! What the fit is given.

use std::ops::{Deref, DerefMut};

use crate::error::{at_least, at_most, check_column, check_length};
use crate::sample::{take, take_each};
use crate::{Result, Sample, Variable};

/// The most levels of a factor that serves as z.
pub const MOST_LEVELS: usize = 40;

/// A sample, with what the fit absorbs. A series is one unit, and in a cross-section each row is one.
///
/// The controls' coefficients may vary too, lest that pass for a change in those of x. [`crate::Sample::extra`] holds the
/// columns that only a [`super::SmoothNull`] brings into the model.
#[derive(Clone, Debug)]
pub struct SmoothData {
    sample: Sample,
    /// What is absorbed.
    pub absorbed: Vec<Effect>,
    /// Ways in which the errors may be clustered beside the sample's own, such as by exporter in a panel of country pairs.
    pub groupings: Vec<Vec<usize>>,
}

impl Deref for SmoothData {
    type Target = Sample;

    fn deref(&self) -> &Sample {
        &self.sample
    }
}

impl DerefMut for SmoothData {
    fn deref_mut(&mut self) -> &mut Sample {
        &mut self.sample
    }
}

/// Coefficients that each level has for itself, and that are absorbed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Effect {
    /// Each row's level.
    pub levels: Vec<usize>,
    /// Whether each level has an intercept.
    pub has_intercepts: bool,
    /// The columns on which each level has a slope.
    pub slopes: Vec<Vec<f64>>,
}

impl Effect {
    /// An intercept for each level, and a slope on each of the `slopes`.
    pub fn new(levels: Vec<usize>, slopes: Vec<Vec<f64>>) -> Self {
        Self { levels, has_intercepts: true, slopes }
    }
}

/// A function of z in the model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Coefficient {
    /// b₀.
    Intercept,
    /// That of a regressor, from 0.
    Slope(usize),
    /// That of a control.
    Control(usize),
}

/// The choices that a user has.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SmoothModel {
    /// Leaves out b₀.
    pub lacks_intercept: bool,
    /// Makes b₀ at x = 0 a block of the design, as a null about it needs. Otherwise x is centred, and its origin moves nothing.
    pub keeps_origin: bool,
    /// Gives each regressor a spline of its own, as a test of linearity needs. Otherwise it has three terms of curvature.
    pub has_splines_in_x: bool,
    /// The coefficients that do not vary.
    pub constant: Vec<Coefficient>,
    /// Takes the units, or the rows of one series, to be independent.
    pub is_independent: bool,
    /// The effective degrees of freedom of each slope's curve in each z, in place of the data's choice. A line has 2.
    pub edf: Option<f64>,
}

impl SmoothModel {
    pub(super) fn is_centred(&self) -> bool {
        !(self.lacks_intercept || self.keeps_origin || self.constant.contains(&Coefficient::Intercept))
    }
}

impl SmoothData {
    /// The `sample` with nothing absorbed and no extra column. Rows that have no time all get the period 0.
    pub fn new(mut sample: Sample) -> Self {
        sample.extra.clear();
        if sample.calendar.is_empty() {
            sample.period.fill(0);
        }
        Self { sample, absorbed: Vec::new(), groupings: Vec::new() }
    }

    pub(super) fn check(&self) -> Result<()> {
        let rows = self.rows();
        at_least("rows", rows, 2)?;
        at_least("smoothing variables", self.z.len(), 1)?;
        self.check_columns()?;
        if self.is_z_categorical {
            at_most("smoothing variables beside a factor", self.z.len() - 1, 0)?;
            at_most("levels of the smoothing variable", count_levels(&self.z[0]), MOST_LEVELS)?;
        }
        let each = |variable: fn(usize) -> Variable, columns: &[Vec<f64>]| {
            columns.iter().enumerate().try_for_each(|(k, column)| check_column(variable(k), column, rows))
        };
        each(Variable::Parameter, &self.extra)?;
        for (k, effect) in self.absorbed.iter().enumerate() {
            check_length(Variable::Effect(k), effect.levels.len(), rows)?;
            each(Variable::CommonFactor, &effect.slopes)?;
        }
        self.groupings.iter().try_for_each(|labels| check_length(Variable::Clusters, labels.len(), rows))?;
        let key = |row: usize| (self.unit[row], self.period[row]);
        (1..rows)
            .find(|&row| key(row) < key(row - 1))
            .map_or(Ok(()), |row| Err(crate::Error::Unsorted { row }))
    }

    /// These `rows` alone, in rising order.
    #[must_use]
    pub fn take(&self, rows: &[usize]) -> Self {
        let effect = |effect: &Effect| Effect {
            levels: take(&effect.levels, rows),
            has_intercepts: effect.has_intercepts,
            slopes: take_each(&effect.slopes, rows),
        };
        Self {
            sample: self.sample.take(rows),
            absorbed: self.absorbed.iter().map(effect).collect(),
            groupings: take_each(&self.groupings, rows),
        }
    }

    /// The root of a row's weight, by which all its columns are multiplied.
    pub(super) fn root_weight(&self, row: usize) -> f64 {
        self.weights.get(row).map_or(1.0, |weight| weight.sqrt())
    }

    pub(super) fn has_time(&self) -> bool {
        self.period.iter().any(|&period| period != self.period[0])
    }

    /// The `column`'s value in each period that occurs, if all rows of a period share one.
    pub(super) fn by_period(&self, column: &[f64]) -> Option<Vec<f64>> {
        if self.calendar.is_empty() { None } else { crate::labels::by_level(column, &self.period) }
    }

    /// Whether some z is the time, or rises or falls with it.
    pub(super) fn varies_with_time(&self) -> bool {
        let mut common = self.z.iter().filter_map(|z| self.by_period(z));
        common.any(|z| z.is_sorted() || z.iter().rev().is_sorted())
    }

    /// The columns of a model that is linear in `z`: its dummies if it is a factor.
    pub(super) fn linear_terms(&self, z: &[f64]) -> Vec<Vec<f64>> {
        if !self.is_z_categorical {
            return vec![standardised(z)];
        }
        let dummy = |level: usize| z.iter().map(|&own| f64::from(own == level as f64)).collect();
        (0..count_levels(z)).map(dummy).collect()
    }

    /// Whether the `column` has one value in each unit.
    pub(super) fn is_fixed_within_units(&self, column: &[f64]) -> bool {
        (1..self.rows()).all(|row| self.unit[row] != self.unit[row - 1] || column[row] == column[row - 1])
    }
}

/// A column's centre and scale.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    pub centre: f64,
    pub size: f64,
}

impl Scale {
    /// The mean, or 0 unless it `is_centred`, and the root mean square about that.
    pub fn of(column: &[f64], is_centred: bool) -> Self {
        let count = column.len() as f64;
        let shift = column[0];
        let centre = if is_centred {
            shift + column.iter().map(|value| value - shift).sum::<f64>() / count
        } else {
            0.0
        };
        let largest =
            column.iter().fold(f64::MIN_POSITIVE, |largest, value| largest.max((value - centre).abs()));
        let squares: f64 = column.iter().map(|value| ((value - centre) / largest).powi(2)).sum();
        Self { centre, size: if squares > 0.0 { largest * (squares / count).sqrt() } else { 1.0 } }
    }

    pub fn applied(self, column: &[f64]) -> Vec<f64> {
        column.iter().map(|value| (value - self.centre) / self.size).collect()
    }
}

pub(super) fn count_levels(factor: &[f64]) -> usize {
    factor.iter().copied().fold(0.0, f64::max) as usize + 1
}

pub(super) fn standardised(column: &[f64]) -> Vec<f64> {
    Scale::of(column, true).applied(column)
}
