//! From the rows' units, times and clusters to the correlation that intervals allow for.

use super::Correlation;
use crate::clusters::Partition;
use crate::error::{at_most, check_length};
use crate::linalg::dot;
use crate::smoothing::take;
use crate::{Result, Variable};

/// However persistent its errors, a series is not cut into fewer blocks than this for their sake.
const FEWEST_BLOCKS: usize = 10;

/// Fewer blocks of periods cannot show a common shock.
const FEWEST_BLOCKS_OF_PANEL: usize = 4;

/// With fewer periods, blocks of them are too few to be the main clusters.
const LONG_PANEL: usize = 20;

/// Common shocks are allowed for in full past the first number of standard errors, and reported past the second.
const SUSPECTED_Z: f64 = 2.0;
const SHOWN_Z: f64 = 3.0;

/// Andrews's (1991) constant for the Bartlett kernel, which is what blocks amount to.
const BARTLETT: f64 = 1.1447;

/// Where each row stands. Errors may be correlated
///
/// - with clusters, within those;
/// - otherwise in a panel, within units and, given times, across units within a block of periods;
/// - in one series with times, within a block of periods.
#[derive(Clone, Debug)]
pub struct Arrangement {
    units: Vec<usize>,
    times: Option<Vec<usize>>,
    clusters: Vec<Vec<usize>>,
}

/// Runs of periods within which errors may be correlated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Blocks {
    /// The periods in each.
    pub length: usize,
    /// How many there are.
    pub count: usize,
    /// Whether a panel's residuals show shocks that its units share, and that move a slope's estimate.
    pub show_common_shocks: bool,
}

impl Arrangement {
    /// From each row's unit and any period, as whole numbers that rise by one from a period to the next. `clusters`
    /// has no, one or two columns of labels. All columns must have one length.
    pub fn new(units: Vec<usize>, times: Option<Vec<usize>>, clusters: Vec<Vec<usize>>) -> Result<Self> {
        at_most("ways of clustering", clusters.len(), 2)?;
        times.iter().try_for_each(|times| check_length(Variable::Periods, times.len(), units.len()))?;
        clusters.iter().try_for_each(|way| check_length(Variable::Clusters, way.len(), units.len()))?;
        Ok(Self { units, times, clusters })
    }

    pub(crate) fn check_rows(&self, rows: usize) -> Result<()> {
        check_length(Variable::Units, self.units.len(), rows)
    }

    pub(crate) fn take(&self, rows: &[usize]) -> Self {
        Self {
            units: take(&self.units, rows),
            times: self.times.as_ref().map(|times| take(times, rows)),
            clusters: self.clusters.iter().map(|way| take(way, rows)).collect(),
        }
    }

    /// The correlation of each residual with its unit's in the period before. `None` without such pairs.
    pub(crate) fn persistence(&self, residuals: &[f64]) -> Option<f64> {
        let times = self.times.as_ref()?;
        let mut order: Vec<usize> = (0..residuals.len()).collect();
        order.sort_unstable_by_key(|&row| (self.units[row], times[row]));
        let follows = |pair: &&[usize]| {
            self.units[pair[0]] == self.units[pair[1]] && times[pair[0]] + 1 == times[pair[1]]
        };
        let pairs = order.windows(2).filter(follows).map(|pair| (residuals[pair[0]], residuals[pair[1]]));
        let (earlier, later): (Vec<f64>, Vec<f64>) = pairs.unzip();
        let correlation = 2.0 * dot(&earlier, &later) / (dot(&earlier, &earlier) + dot(&later, &later));
        correlation.is_finite().then_some(correlation)
    }

    /// Whether the correlation is within blocks of one series, whose length follows the errors' persistence.
    pub(crate) fn has_blocks(&self) -> bool {
        self.clusters.is_empty() && self.times.is_some() && self.is_one_unit()
    }

    fn is_one_unit(&self) -> bool {
        self.units.windows(2).all(|pair| pair[0] == pair[1])
    }

    /// For curves in these `states`, with any blocks of periods. `scores` has each regressor, cleared of
    /// the effects, times the residuals.
    pub(crate) fn correlation(
        &self,
        states: &[Vec<f64>],
        scores: &[Vec<f64>],
        persistence: Option<f64>,
    ) -> (Correlation, Option<Blocks>) {
        if !self.clusters.is_empty() {
            return (Correlation::within_any(&self.clusters), None);
        }
        let Some(times) = &self.times else {
            let rows: Vec<usize> = (0..self.units.len()).collect();
            return (Correlation::within(if self.is_one_unit() { &rows } else { &self.units }), None);
        };
        let periods = Partition::new(times);
        let blocks = |length: usize| -> Vec<usize> {
            periods.of_rows().iter().map(|period| period / length).collect()
        };
        let described = |length: usize, show_common_shocks: bool| {
            Some(Blocks { length, count: periods.count().div_ceil(length), show_common_shocks })
        };
        if self.is_one_unit() {
            let length = block_length(periods.count(), persistence.unwrap_or_default());
            return (Correlation::within(&blocks(length)), described(length, false));
        }
        let length = block_length(periods.count(), 0.0).min(periods.count() / FEWEST_BLOCKS_OF_PANEL);
        if length == 0 {
            return (Correlation::within(&self.units), None);
        }
        let is_long = periods.count() >= LONG_PANEL;
        let evidence = scores.iter().map(|scores| joint_movement(scores, &periods)).fold(0.0, f64::max);
        let correlation = if is_long && states.iter().any(|state| is_common(state, &periods)) {
            Correlation::within(&blocks(length)).and_within(&self.units)
        } else if is_long && evidence > SUSPECTED_Z {
            Correlation::within(&self.units).and_within(&blocks(length))
        } else {
            Correlation::within(&self.units).and_perhaps_within(&blocks(length))
        };
        (correlation, described(length, evidence > SHOWN_Z))
    }
}

/// The sum of the products of two units' `scores` in one period, in standard errors of independent units. Single
/// periods show common shocks far better than a few blocks do.
fn joint_movement(scores: &[f64], periods: &Partition) -> f64 {
    let sums = periods.sums(scores);
    let squares = periods.sums_of_products(scores, scores);
    (dot(&sums, &sums) - dot(scores, scores)) / (2.0 * dot(&squares, &squares)).sqrt()
}

/// Whether most of the state's variance, in ranks, lies between periods. A window then holds few periods, and a shock
/// to one of them looks like a turn in the curve unless whole periods are left out.
fn is_common(state: &[f64], periods: &Partition) -> bool {
    let mut sorted = state.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let rank =
        |z: &f64| sorted.partition_point(|other| other < z) + sorted.partition_point(|other| other <= z);
    let ranks: Vec<f64> = state.iter().map(|z| rank(z) as f64 - state.len() as f64).collect();
    let sizes = periods.sums(&vec![1.0; state.len()]);
    let between: f64 = periods.sums(&ranks).iter().zip(sizes).map(|(total, size)| total * total / size).sum();
    // By chance alone, the periods explain this share.
    let by_chance = periods.count() as f64 / state.len() as f64;
    between / dot(&ranks, &ranks) > (1.0 + by_chance) / 2.0
}

/// T^(1/3), or more where the rule of Andrews (1991) for an AR(1) asks for it.
fn block_length(periods: usize, persistence: f64) -> usize {
    let usual = (1..).find(|length: &usize| length.pow(3) >= periods).unwrap_or(1);
    let ratio = 2.0 * persistence / (1.0 - persistence * persistence);
    let by_rule = BARTLETT * libm::cbrt(ratio * ratio * periods as f64);
    usual.max((by_rule.round() as usize).min(periods / FEWEST_BLOCKS))
}
