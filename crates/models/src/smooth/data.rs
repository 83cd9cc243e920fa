//! What the fit is given.

use crate::error::{at_least, check_column, check_length, check_weights};
use crate::{Error, Result, Variable};

/// A sample, with its rows sorted by unit and then by period. A series is one unit, and in a cross-section each row is one.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Data {
    /// y.
    pub response: Vec<f64>,
    /// x.
    pub regressors: Vec<Vec<f64>>,
    /// z.
    pub moderators: Vec<Vec<f64>>,
    /// w. Their coefficients may vary too, lest that pass for a change in those of x.
    pub controls: Vec<Vec<f64>>,
    /// Columns that only a [`super::Null`] brings into the model.
    pub extra: Vec<Vec<f64>>,
    /// Each row's weight in the sums of squares; empty for equal weights.
    pub weights: Vec<f64>,
    /// Each row's unit.
    pub unit: Vec<usize>,
    /// Each row's period, from 0; empty if the rows have no order in time.
    pub period: Vec<usize>,
    /// What is absorbed.
    pub effects: Vec<Effect>,
    /// Each way in which the errors are known to be clustered, as the rows' labels.
    pub clusters: Vec<Vec<usize>>,
    /// Further ways in which they may be, such as by exporter in a panel of country pairs.
    pub groupings: Vec<Vec<usize>>,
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
pub struct Model {
    /// Leaves out b₀.
    pub lacks_intercept: bool,
    /// Makes b₀ at x = 0 a block of the design, as a null about it needs. Otherwise x is centred, and its origin moves nothing.
    pub keeps_origin: bool,
    /// Gives each regressor a spline of its own, as a test of linearity needs. Otherwise it has three terms of curvature.
    pub has_splines_in_x: bool,
    /// Whether the fit serves only a test, whose bootstrap heeds the clusters itself.
    pub is_for_test: bool,
    /// The coefficients that do not vary.
    pub constant: Vec<Coefficient>,
    /// Takes the units, or the rows of one series, to be independent.
    pub is_independent: bool,
    /// The effective degrees of freedom of each slope's curve in each z, in place of the data's choice. A line has 2.
    pub edf: Option<f64>,
}

impl Model {
    pub(super) fn is_centred(&self) -> bool {
        !(self.lacks_intercept || self.keeps_origin || self.constant.contains(&Coefficient::Intercept))
    }
}

impl Data {
    pub(super) fn rows(&self) -> usize {
        self.response.len()
    }

    pub(super) fn check(&self) -> Result<()> {
        let rows = self.rows();
        at_least("rows", rows, 2)?;
        at_least("smoothing variables", self.moderators.len(), 1)?;
        check_column(Variable::Response, &self.response, rows)?;
        let each = |variable: fn(usize) -> Variable, columns: &[Vec<f64>]| {
            columns.iter().enumerate().try_for_each(|(k, column)| check_column(variable(k), column, rows))
        };
        each(Variable::Regressor, &self.regressors)?;
        each(Variable::State, &self.moderators)?;
        each(Variable::Control, &self.controls)?;
        each(Variable::Parameter, &self.extra)?;
        for (k, effect) in self.effects.iter().enumerate() {
            check_length(Variable::Effect(k), effect.levels.len(), rows)?;
            each(Variable::CommonFactor, &effect.slopes)?;
        }
        for labels in self.clusters.iter().chain(&self.groupings) {
            check_length(Variable::Clusters, labels.len(), rows)?;
        }
        if !self.weights.is_empty() {
            check_weights(&self.weights, rows)?;
        }
        check_length(Variable::Units, self.unit.len(), rows)?;
        if !self.period.is_empty() {
            check_length(Variable::Periods, self.period.len(), rows)?;
        }
        let key = |row: usize| (self.unit[row], self.period.get(row));
        (1..rows).find(|&row| key(row) < key(row - 1)).map_or(Ok(()), |row| Err(Error::Unsorted { row }))
    }

    /// These `rows` alone, in rising order.
    #[must_use]
    pub fn take(&self, rows: &[usize]) -> Self {
        fn of<T: Copy>(column: &[T], rows: &[usize]) -> Vec<T> {
            rows.iter().filter_map(|&row| column.get(row).copied()).collect()
        }
        fn of_each<T: Copy>(columns: &[Vec<T>], rows: &[usize]) -> Vec<Vec<T>> {
            columns.iter().map(|column| of(column, rows)).collect()
        }
        let effect = |effect: &Effect| Effect {
            levels: of(&effect.levels, rows),
            has_intercepts: effect.has_intercepts,
            slopes: of_each(&effect.slopes, rows),
        };
        Self {
            response: of(&self.response, rows),
            regressors: of_each(&self.regressors, rows),
            moderators: of_each(&self.moderators, rows),
            controls: of_each(&self.controls, rows),
            extra: of_each(&self.extra, rows),
            weights: of(&self.weights, rows),
            unit: of(&self.unit, rows),
            period: of(&self.period, rows),
            effects: self.effects.iter().map(effect).collect(),
            clusters: of_each(&self.clusters, rows),
            groupings: of_each(&self.groupings, rows),
        }
    }

    /// The root of a row's weight, by which all its columns are multiplied.
    pub(super) fn root_weight(&self, row: usize) -> f64 {
        self.weights.get(row).map_or(1.0, |weight| weight.sqrt())
    }

    pub(super) fn is_series(&self) -> bool {
        self.unit.first() == self.unit.last()
    }

    pub(super) fn has_time(&self) -> bool {
        self.period.iter().any(|&period| period != self.period[0])
    }

    /// The `column`'s value in each period that occurs, if all rows of a period share one.
    pub(super) fn by_period(&self, column: &[f64]) -> Option<Vec<f64>> {
        let mut values = vec![None; self.period.iter().max()? + 1];
        let is_common =
            self.period.iter().zip(column).all(|(&t, &value)| *values[t].get_or_insert(value) == value);
        is_common.then(|| values.into_iter().flatten().collect())
    }

    /// Whether some z is the time, or rises or falls with it.
    pub(super) fn varies_with_time(&self) -> bool {
        let mut common = self.moderators.iter().filter_map(|z| self.by_period(z));
        common.any(|z| z.is_sorted() || z.iter().rev().is_sorted())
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

pub(super) fn standardised(column: &[f64]) -> Vec<f64> {
    Scale::of(column, true).applied(column)
}
