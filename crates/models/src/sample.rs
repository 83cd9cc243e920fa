//! The one sample type: simulated or observed, and a cross-section, a series or a panel.

use std::cmp::Ordering;
use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use crate::error::{at_least, at_most, check_column, check_length, check_weights};
use crate::labels::{interact, lies_within};
use crate::{Error, Result, Variable};

/// The indices that a sample's rows have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Family {
    /// One time series of `t` periods.
    Series,
    /// `n` units by `t` periods.
    Panel,
    /// `n1` units by `n2` partners by `t` periods.
    ThreeWay,
}

impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Series => "series",
            Self::Panel => "panel",
            Self::ThreeWay => "three-way",
        })
    }
}

/// All that a method needs to know to say whether it can run on a process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Shape {
    /// Which indices the rows have.
    pub family: Family,
    /// N, or N₁; 1 for a series.
    pub units: usize,
    /// N₂; 1 unless the sample is three-way.
    pub partners: usize,
    /// T.
    pub periods: usize,
    /// The number of columns in `x`.
    pub regressors: usize,
    /// The number of columns in `z`.
    pub moderators: usize,
    /// The number of extra proxies.
    pub proxies: usize,
    /// The number of observed common factors.
    pub factors: usize,
    /// The number of fixed effects that come with the rows.
    pub effects: usize,
    /// The number of controls.
    pub controls: usize,
    /// In how many ways the rows are clustered: none, one or two.
    pub clusterings: usize,
    /// Whether the rows have weights.
    pub weighted: bool,
    /// Whether every row is always observed.
    pub balanced: bool,
    /// Whether the true coefficient functions are known.
    pub knows_coefficients: bool,
}

impl Shape {
    /// A balanced layout without any column.
    pub fn new(family: Family, units: usize, partners: usize, periods: usize) -> Self {
        Self {
            family,
            units,
            partners,
            periods,
            regressors: 0,
            moderators: 0,
            proxies: 0,
            factors: 0,
            effects: 0,
            controls: 0,
            clusterings: 0,
            weighted: false,
            balanced: true,
            knows_coefficients: false,
        }
    }
}

/// The coefficient functions behind a simulated sample. Both methods give a column for each regressor.
pub trait TrueCoefficients: fmt::Debug + Send + Sync + RefUnwindSafe {
    /// At the `points`, which have a column for each z. Each point has one value for each unit.
    fn at(&self, points: &[Vec<f64>]) -> Result<Vec<Vec<f64>>>;

    /// In each of the `sample`'s rows, at the row's own z.
    fn in_rows(&self, sample: &Sample) -> Result<Vec<Vec<f64>>>;
}

/// The columns of one data set. Its rows run by unit and then by period.
///
/// Every estimator and test checks the sample that it is given, and names the column at fault.
#[derive(Clone, Debug)]
pub struct Sample {
    /// The response.
    pub y: Vec<f64>,
    /// The regressors.
    pub x: Vec<Vec<f64>>,
    /// The smoothing variables, which the coefficients vary with.
    pub z: Vec<Vec<f64>>,
    /// Whether the one z numbers the levels of a factor, from 0. Only the default procedure heeds this.
    pub is_z_categorical: bool,
    /// Regressors whose coefficients are of no interest, or constant.
    pub controls: Vec<Vec<f64>>,
    /// Covariates whose cross-section means stand in for unobserved factors.
    pub proxies: Vec<Vec<f64>>,
    /// Observed common factors, one value a period.
    pub factors: Vec<Vec<f64>>,
    /// Further variables, such as instruments, which the built-in methods do not use.
    pub extra: Vec<Vec<f64>>,
    /// Each row's positive weight in the sums of squares; empty for equal weights.
    pub weights: Vec<f64>,
    /// For each way of clustering, each row's cluster, from 0. With none, the units are the clusters.
    pub clusters: Vec<Vec<usize>>,
    /// For each fixed effect, the rows' labels in every index that it crosses.
    pub effects: Vec<Vec<Vec<usize>>>,
    /// Each row's cross-sectional unit, from 0. In a three-way sample that is the (unit, partner) pair.
    pub unit: Vec<usize>,
    /// Each row's period, from 0 to T - 1.
    pub period: Vec<usize>,
    /// Each period's place in time, which counts the periods that no row has. Empty if the rows have no time.
    pub calendar: Vec<usize>,
    /// What observed data call each unit.
    pub unit_labels: Vec<String>,
    /// The true coefficients, if the sample is simulated and its process defines them.
    pub truth: Option<Arc<dyn TrueCoefficients>>,
    /// The family, the sizes and the balance. [`Sample::shape`] counts the columns.
    pub(crate) layout: Shape,
}

impl Sample {
    /// Rows of this `layout`, without any variable yet.
    pub fn laid_out(layout: Shape, unit: Vec<usize>, period: Vec<usize>) -> Self {
        Self {
            y: Vec::new(),
            x: Vec::new(),
            z: Vec::new(),
            is_z_categorical: false,
            controls: Vec::new(),
            proxies: Vec::new(),
            factors: Vec::new(),
            extra: Vec::new(),
            weights: Vec::new(),
            clusters: Vec::new(),
            effects: Vec::new(),
            unit,
            period,
            calendar: (0..layout.periods).collect(),
            unit_labels: Vec::new(),
            truth: None,
            layout,
        }
    }

    /// A panel in which units may start late, end early or have gaps. Units and periods count from 0.
    ///
    /// # Errors
    ///
    /// If there are more periods than can be counted in 32 bits.
    pub fn new(unit: Vec<usize>, period: Vec<usize>, y: Vec<f64>, x: Vec<Vec<f64>>) -> Result<Self> {
        let [units, periods] =
            [&unit, &period].map(|labels| labels.iter().max().map_or(0, |last| last.saturating_add(1)));
        at_most("periods", periods, u32::MAX as usize)?;
        let mut layout = Shape::new(Family::Panel, units, 1, periods);
        layout.balanced = units.checked_mul(periods) == Some(unit.len());
        Ok(Self { y, x, ..Self::laid_out(layout, unit, period) })
    }

    /// A balanced panel. Every column runs through the first unit's periods, then the second's.
    pub fn panel(units: usize, y: Vec<f64>, x: Vec<Vec<f64>>) -> Result<Self> {
        let rows = y.len();
        at_least("units", units, 2)?;
        if !rows.is_multiple_of(units) {
            return Err(Error::Unbalanced { rows, units });
        }
        let (unit, period) = (0..rows).map(|row| (row / (rows / units), row % (rows / units))).unzip();
        Self::new(unit, period, y, x)
    }

    /// One time series, in time order.
    pub fn series(y: Vec<f64>, x: Vec<Vec<f64>>) -> Self {
        let rows = y.len();
        Self {
            y,
            x,
            ..Self::laid_out(Shape::new(Family::Series, 1, 1, rows), vec![0; rows], (0..rows).collect())
        }
    }

    /// Independent rows in no order.
    pub fn cross_section(y: Vec<f64>, x: Vec<Vec<f64>>) -> Self {
        let rows = y.len();
        let layout = Shape::new(Family::Panel, rows, 1, 1);
        Self { y, x, calendar: Vec::new(), ..Self::laid_out(layout, (0..rows).collect(), vec![0; rows]) }
    }

    /// Sets the smoothing variables.
    #[must_use]
    pub fn with_z(self, z: Vec<Vec<f64>>) -> Self {
        Self { z, ..self }
    }

    /// Sets the fixed effects, each as one label a row. [`interact`] gives the labels of an interaction.
    #[must_use]
    pub fn with_effects(self, effects: Vec<Vec<usize>>) -> Self {
        Self { effects: effects.into_iter().map(|labels| vec![labels]).collect(), ..self }
    }

    /// Puts a column of ones before the regressors.
    #[must_use]
    pub fn with_constant(mut self) -> Self {
        self.x.insert(0, vec![1.0; self.rows()]);
        self
    }

    /// The layout, and how many columns there are of each kind.
    pub fn shape(&self) -> Shape {
        Shape {
            regressors: self.x.len(),
            moderators: self.z.len(),
            proxies: self.proxies.len(),
            factors: self.factors.len(),
            effects: self.effects.len(),
            controls: self.controls.len(),
            clusterings: self.clusters.len(),
            weighted: !self.weights.is_empty(),
            knows_coefficients: self.truth.is_some(),
            ..self.layout
        }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.y.len()
    }

    /// T, whether or not a row has each period.
    pub fn periods(&self) -> usize {
        self.layout.periods
    }

    /// t/T for a `period` that counts from 0.
    pub fn time(&self, period: usize) -> f64 {
        (period + 1) as f64 / self.periods() as f64
    }

    /// Each row's place in the calendar, if the rows have a time.
    pub fn times(&self) -> Option<Vec<usize>> {
        self.period.iter().map(|&period| self.calendar.get(period).copied()).collect()
    }

    /// Whether all rows are of one unit.
    pub fn is_series(&self) -> bool {
        self.unit.first() == self.unit.last()
    }

    /// Whether some unit has several rows.
    pub(crate) fn repeats_units(&self) -> bool {
        self.unit.windows(2).any(|pair| pair[0] == pair[1])
    }

    /// The true coefficients.
    pub fn truth(&self) -> Result<&dyn TrueCoefficients> {
        self.truth
            .as_deref()
            .ok_or_else(|| Error::Other("the sample's true coefficients are not known".into()))
    }

    /// Each effect's level in each row. An effect of one level, which is a cross-section's constant, is left out.
    pub fn effect_levels(&self) -> Vec<Vec<usize>> {
        let levels = self.effects.iter().map(|indices| interact(indices));
        levels.filter(|levels| levels.iter().any(|&level| level > 0)).collect()
    }

    /// Each index of an interaction that is not an effect itself. As further effects these change no fit, but each
    /// has a draw of its own when the effects are random.
    pub(crate) fn effect_margins(&self) -> Vec<Vec<usize>> {
        let (effects, mut margins) = (self.effect_levels(), Vec::new());
        for margin in self.effects.iter().flatten().map(|index| interact(&[index])) {
            let is_new = !effects.contains(&margin) && !margins.contains(&margin);
            if is_new && effects.iter().any(|effect| lies_within(effect, &margin)) {
                margins.push(margin);
            }
        }
        margins
    }

    /// These `rows` alone, in rising order. The units and periods keep their numbers.
    #[must_use]
    pub fn take(&self, rows: &[usize]) -> Self {
        Self {
            y: take(&self.y, rows),
            x: take_each(&self.x, rows),
            z: take_each(&self.z, rows),
            is_z_categorical: self.is_z_categorical,
            controls: take_each(&self.controls, rows),
            proxies: take_each(&self.proxies, rows),
            factors: self.factors.clone(),
            extra: take_each(&self.extra, rows),
            weights: take(&self.weights, rows),
            clusters: take_each(&self.clusters, rows),
            effects: self.effects.iter().map(|indices| take_each(indices, rows)).collect(),
            unit: take(&self.unit, rows),
            period: take(&self.period, rows),
            calendar: self.calendar.clone(),
            unit_labels: Vec::new(),
            truth: None,
            layout: Shape { balanced: self.layout.balanced && rows.len() == self.rows(), ..self.layout },
        }
    }

    /// The regressors and then the controls.
    pub(crate) fn named_columns(&self) -> impl Iterator<Item = (Variable, &[f64])> {
        named(Variable::Regressor, &self.x).chain(named(Variable::Control, &self.controls))
    }

    /// Refuses a column of the wrong length, a value that is not finite, or a weight that is not positive.
    pub(crate) fn check_columns(&self) -> Result<()> {
        let rows = self.rows();
        at_most("rows", rows, u32::MAX as usize)?;
        check_length(Variable::Units, self.unit.len(), rows)?;
        check_length(Variable::Periods, self.period.len(), rows)?;
        at_most(
            "periods",
            self.period.iter().max().map_or(0, |last| last.saturating_add(1)),
            self.periods(),
        )?;
        check_column(Variable::Response, &self.y, rows)?;
        let others = named(Variable::Moderator, &self.z).chain(named(Variable::Proxy, &self.proxies));
        self.named_columns().chain(others).try_for_each(|(name, column)| check_column(name, column, rows))?;
        named(Variable::CommonFactor, &self.factors)
            .try_for_each(|(name, factor)| check_column(name, factor, self.periods()))?;
        for (k, indices) in self.effects.iter().enumerate() {
            indices.iter().try_for_each(|labels| check_length(Variable::Effect(k), labels.len(), rows))?;
        }
        self.clusters.iter().try_for_each(|labels| check_length(Variable::Clusters, labels.len(), rows))?;
        if self.weights.is_empty() { Ok(()) } else { check_weights(&self.weights, rows) }
    }

    /// Also refuses rows that are out of order, and two that share their unit and period.
    pub(crate) fn check(&self) -> Result<()> {
        self.check_columns()?;
        let key = |row: usize| (self.unit[row], self.period[row]);
        (1..self.rows()).try_for_each(|row| match key(row - 1).cmp(&key(row)) {
            Ordering::Less => Ok(()),
            Ordering::Equal => Err(Error::Duplicate { first: row - 1, second: row }),
            Ordering::Greater => Err(Error::Unsorted { row }),
        })
    }
}

fn named(variable: fn(usize) -> Variable, columns: &[Vec<f64>]) -> impl Iterator<Item = (Variable, &[f64])> {
    (0..).map(variable).zip(columns.iter().map(Vec::as_slice))
}

/// A `column`'s values in these `rows`. An empty column, such as absent weights, stays empty.
pub(crate) fn take<T: Copy>(column: &[T], rows: &[usize]) -> Vec<T> {
    if column.is_empty() { Vec::new() } else { rows.iter().map(|&row| column[row]).collect() }
}

/// Whether a `column` holds only 0 and 1, as a treatment does.
pub fn is_dummy(column: &[f64]) -> bool {
    column.iter().all(|&value| value == 0.0 || value == 1.0)
}

pub(crate) fn take_each<T: Copy>(columns: &[Vec<T>], rows: &[usize]) -> Vec<Vec<T>> {
    columns.iter().map(|column| take(column, rows)).collect()
}
