//! Tests of whether the slopes of a long panel are constant in time, the same in every unit, or both.
//!
//! Each unit has its own linear trend, so a regressor must move about its trend, and its level is no evidence. A departure
//! from the null leaves residuals that line up with x cos(πkτ), where τ is time from 0 to 1. The statistic is
//! Σᵢ eᵢ'Aᵢeᵢ in the filtered residuals eᵢ. The forms Aᵢ are orthogonal to any variance for each period and to any
//! stationary autocovariance, so the statistic's mean does not rest on the working filter.
//!
//! Time is of order NT³, and less where the units have the same own columns.

mod draws;
mod filter;
mod fit;
mod forms;
mod nuisance;
mod unit;

use draws::Signs;
use fit::WorkingModel;
use forms::{Evidence, Forms, SIEVES};
use unit::Unit;

use crate::error::{at_least, at_most, check_named};
use crate::{Bootstrap, Error, Result, Sample, TestResult, Variable};

/// The fewest rows with which a unit can carry evidence: its trend, a drift, and four residuals.
pub const FEWEST_PERIODS: usize = 3 + fit::FEWEST_FREEDOM;
/// The most periods from the first to the last.
const MOST_PERIODS: usize = 1500;
/// The most coefficients in the paths that the units share: the periods times the number of paths.
const MOST_SHARED: usize = 5000;
/// The largest NT³.
const MOST_WORK: usize = 200_000_000_000;
/// The most entries in the dummies for missing rows: their number times the periods.
const MOST_DUMMIES: usize = 50_000_000;

/// What the tested slopes are under the null. Each unit has its own trend in all four.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DriftNull {
    /// The same in all units and periods.
    Joint,
    /// Constant in each unit.
    Stability,
    /// On a path that all units share, beside period effects.
    Homogeneity,
    /// The same in all units and periods, beside period effects.
    TwoWay,
}

/// A test that is ready for its draws.
pub struct DriftTest {
    signs: [Signs; 2],
    residuals: Vec<f64>,
    idle_units: Vec<usize>,
    factors: usize,
}

impl DriftTest {
    /// Puts the `null` on the regressors at the `tested` positions. The others' slopes may differ and change smoothly.
    /// A weight is a row's precision relative to the other rows of its unit.
    pub fn new(rows: &Sample, null: DriftNull, tested: &[usize]) -> Result<Self> {
        rows.check()?;
        at_least("tested regressors", tested.len(), 1)?;
        check_named("regressors", tested, rows.x.len())?;
        let by_unit = rows.unit.chunk_by(|a, b| a == b);
        let count = by_unit.clone().count();
        at_least("units", count, 2)?;
        let periods = rows.period.iter().max().map_or(0, |last| last.saturating_add(1));
        at_least("periods", periods, FEWEST_PERIODS)?;
        at_most("periods", periods, MOST_PERIODS)?;
        at_most("units for so many periods", count, MOST_WORK / periods.pow(3))?;
        at_most("missing rows for so many periods", count * periods - rows.y.len(), MOST_DUMMIES / periods)?;

        let (polynomials, mut end) = (unit::polynomials(periods), 0);
        let unit = |labels: &[usize]| {
            end += labels.len();
            Unit::new(rows, end - labels.len()..end, null, tested, &polynomials)
        };
        let units: Vec<Unit> = by_unit.map(unit).collect();
        at_most("coefficients in the shared paths", units[0].paths.len(), MOST_SHARED)?;
        for (position, &k) in tested.iter().enumerate() {
            if units.iter().all(|unit| unit.moves.column(k).amax() == 0.0) {
                return Err(Error::OnlyTrend(Variable::Regressor(k)));
            } else if units.iter().all(|unit| unit.tested.column(position).amax() == 0.0) {
                return Err(Error::Collinear(Variable::Regressor(k)));
            }
        }

        let (model, fits, factors) = WorkingModel::settle(units, tested, &polynomials)?;
        let cosines = unit::cosines(periods, SIEVES[2] + 1);
        let (mut evidence, mut idle_units, mut residuals) = (Vec::new(), Vec::new(), Vec::new());
        for ((unit, fit), &weight) in model.units.iter().zip(&fits).zip(&model.weights) {
            let by_period = model.raw_residuals(unit, fit);
            residuals.extend(rows.period[unit.rows.clone()].iter().map(|&period| by_period[period]));
            match Evidence::new(&model, unit, fit, &cosines) {
                Some(found) if weight > 0.0 => evidence.push(found),
                _ => idle_units.push(rows.unit[unit.rows.start]),
            }
        }
        at_least("units with enough periods and a regressor that moves", evidence.len(), 2)?;
        let signs = Signs::new(&evidence, &Forms::new(&model, &evidence)?)?;
        Ok(Self { signs, residuals, idle_units, factors })
    }

    /// The statistic and its draws, whose multipliers are always signs. Use [`TestResult::monte_carlo_p_value`].
    pub fn run(&self, bootstrap: &Bootstrap) -> TestResult {
        Signs::run(&self.signs, bootstrap)
    }

    /// The statistic as standardised for signs by period, and for signs by cosine.
    pub fn statistics(&self) -> [f64; 2] {
        self.signs.each_ref().map(|signs| signs.statistic)
    }

    /// Each row's residual under the null.
    pub fn null_residuals(&self) -> &[f64] {
        &self.residuals
    }

    /// The units that carry no evidence: they are too short, fit exactly, or have no tested regressor that moves.
    pub fn idle_units(&self) -> &[usize] {
        &self.idle_units
    }

    /// How many factors of the regressors were found in the errors too, and given a loading in each unit.
    pub fn factors(&self) -> usize {
        self.factors
    }
}
