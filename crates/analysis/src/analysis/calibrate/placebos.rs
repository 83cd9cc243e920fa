//! The test on the user's own y and x, with z moved to rows where it cannot matter.
//!
//! This needs no model of the errors, and keeps whatever is wrong with the user's model.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use serde::Serialize;
use varcoef_dgp::Sample;
use varcoef_models::multiway::interact;

use super::samples::{Simulated, replicate, seeds};
use super::{CalibrationOptions, SizeVerdict, verdict};
use crate::analysis::Analysis;
use crate::analysis::diagnostics::squares;
use crate::contract::Warning;
use crate::contract::{Observer, Rejection};
use crate::error::Result;
use crate::model::Role;

/// A shift is at least this share of the periods, since a persistent z still matters after a short one.
const SHORTEST_SHIFT: f64 = 0.1;

/// The draws for each placebo that is wanted, in search of distinct ones.
const ATTEMPTS: usize = 10;

/// Two placebos count as one if they agree in the shift, and in the donors of this many groups.
const GROUPS_COMPARED: usize = 12;

/// How often a test rejects when z is made irrelevant.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Placebos {
    /// What was done to z, in words.
    pub moved: String,
    /// The distinct placebos on which the test ran.
    pub count: usize,
    /// How many independent ones they are worth. Neighbouring shifts of a persistent z give much the same answer.
    pub effective_count: usize,
    /// The share in which it rejected.
    pub rate: f64,
    /// That share's Monte Carlo standard error, from the effective count.
    pub rate_se: f64,
    /// Whether it exceeds the level by 40% of it, and by more than chance explains.
    pub is_too_large: bool,
}

/// The paths of z over time, one for each group of rows that share one.
struct Paths {
    group: Vec<usize>,
    /// Each group's rows, by period.
    rows: Vec<Vec<usize>>,
    has_time: bool,
    shifts: RangeInclusive<usize>,
}

impl Paths {
    /// `None` if some z is the time or moves one way with it, since a shift leaves such a z relevant to a drift.
    fn new(sample: &Sample, z: &[Vec<f64>]) -> Option<Self> {
        let (rows, periods) = (sample.y.len(), sample.shape.periods);
        let has_time = sample.calendar.len() > 1;
        let period = if has_time { sample.period.clone() } else { vec![0; rows] };
        if z.iter().filter_map(|z| by_level(z, &period)).any(|z| z.is_sorted() || z.iter().rev().is_sorted())
        {
            return None;
        }
        let is_fixed_within = |levels: &[usize]| z.iter().all(|z| by_level(z, levels).is_some());
        let mut coarser = [vec![0; rows]].into_iter().chain(sample.clusters.iter().cloned());
        let group = coarser.find(|group| is_fixed_within(&interact(&[group, &period])));
        let group = interact(&[group.as_ref().unwrap_or(&sample.unit)]);
        let mut by_group = vec![Vec::new(); group.iter().max()? + 1];
        (0..rows).for_each(|row| by_group[group[row]].push(row));
        by_group.iter_mut().for_each(|rows| rows.sort_by_key(|&row| period[row]));
        let shortest = (SHORTEST_SHIFT * periods as f64).ceil() as usize;
        let shifts = if has_time && !is_fixed_within(&group) { shortest..=periods - shortest } else { 0..=0 };
        (by_group.len() > 1 || *shifts.start() > 0).then_some(Self {
            group,
            rows: by_group,
            has_time,
            shifts,
        })
    }

    /// A shift, and the group whose path each group takes. That is never its own, if there is another.
    fn draw(&self, random: &mut Random) -> (usize, Vec<usize>) {
        let mut cycle: Vec<usize> = (0..self.rows.len()).collect();
        cycle.shuffle(random);
        let mut donors = cycle.clone();
        cycle.iter().zip(cycle.iter().cycle().skip(1)).for_each(|(&group, &next)| donors[group] = next);
        (random.random_range(self.shifts.clone()), donors)
    }

    /// The row whose z each row takes: its donor's in the shifted period, or in the next that the donor has.
    fn sources(&self, sample: &Sample, random: &mut Random) -> Vec<usize> {
        let (shift, donors) = self.draw(random);
        let source = |(row, &group): (usize, &usize)| {
            let rows = &self.rows[donors[group]];
            if !self.has_time {
                return rows.choose(random).copied().unwrap_or(row);
            }
            let period = (sample.period[row] + shift) % sample.shape.periods;
            rows[rows.partition_point(|&other| sample.period[other] < period) % rows.len()]
        };
        self.group.iter().enumerate().map(source).collect()
    }

    fn in_words(&self) -> &'static str {
        match (self.rows.len(), *self.shifts.start()) {
            (1, _) => "shifted in time",
            (groups, _) if groups == self.group.len() => "permuted among the rows",
            (_, 0) => "moved among the units",
            _ => "moved among the units and shifted in time",
        }
    }
}

/// The `column`'s value in each of the `levels`, if all rows of a level share one.
fn by_level(column: &[f64], levels: &[usize]) -> Option<Vec<f64>> {
    let mut values = vec![None; levels.iter().max()? + 1];
    let is_fixed =
        levels.iter().zip(column).all(|(&level, &value)| *values[level].get_or_insert(value) == value);
    is_fixed.then(|| values.into_iter().flatten().collect())
}

impl Analysis {
    /// Up to `options.reps` distinct placebos. `None` if the null need not hold in them, or the test fails in most.
    pub(super) fn placebos(
        &self,
        options: &CalibrationOptions,
        observer: &dyn Observer,
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<Placebos>> {
        let (test, sample) = (self.as_test()?, &self.dataset.sample);
        let variables = test.placebo_variables(sample);
        let paths =
            if variables.is_empty() { None } else { Paths::new(sample, &sample.z[variables.clone()]) };
        let Some(paths) = paths else { return Ok(None) };
        let mut distinct = BTreeMap::new();
        for seed in seeds(!self.options.seed).take(ATTEMPTS * options.reps) {
            let (shift, donors) = paths.draw(&mut Random::seed_from_u64(seed));
            distinct.insert((shift, donors[..donors.len().min(GROUPS_COMPARED)].to_vec()), seed);
            if distinct.len() == options.reps {
                break;
            }
        }
        let (wanted, rejection) = (distinct.len(), Rejection::read(&self.reader()));
        let Simulated { found: rejections, failures } =
            replicate(sample, distinct.into_values().collect(), observer, |placebo, random| {
                let sources = paths.sources(placebo, random);
                for z in &mut placebo.z[variables.clone()] {
                    *z = sources.iter().map(|&row| z[row]).collect();
                }
                let p_value = rejection.p_value(&test.run(placebo, random.next_u64())?.result);
                Ok(rejection.rate(&[p_value], options.level))
            })?;
        let count = rejections.len();
        if let Some((reason, _)) = failures.iter().max_by_key(|(_, count)| **count) {
            warnings.push(Warning::new(
                "failed_samples",
                format!("the test failed in {} of {wanted} placebos: {reason}", wanted - count),
            ));
        }
        if 2 * count < wanted {
            return Ok(None);
        }
        // The placebos are in the order of their shifts, and are counted as an AR(1) in that order.
        let rate = rejections.iter().sum::<f64>() / count as f64;
        let centred: Vec<f64> = rejections.iter().map(|rejects| rejects - rate).collect();
        let products: f64 = centred.windows(2).map(|pair| pair[0] * pair[1]).sum();
        let correlation =
            if *paths.shifts.start() > 0 { (products / squares(&centred)).max(0.0) } else { 0.0 };
        let effective_count = (count as f64 * (1.0 - correlation) / (1.0 + correlation)).ceil() as usize;
        Ok(Some(Placebos {
            moved: format!(
                "{} {}",
                self.dataset.names.of(Role::Moderator)[variables].join(", "),
                paths.in_words()
            ),
            count,
            effective_count,
            rate,
            rate_se: (rate * (1.0 - rate) / effective_count as f64).sqrt(),
            is_too_large: verdict(rate, options.level, effective_count) == SizeVerdict::TooLarge,
        }))
    }
}
