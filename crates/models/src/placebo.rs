//! Samples with the user's own y and x, and with z moved to rows where it cannot matter.
//!
//! A placebo needs no model of the errors, and keeps whatever is wrong with the user's model.

use std::collections::BTreeMap;
use std::ops::{Range, RangeInclusive};

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::Sample;
use crate::labels::{by_level, interact};
use crate::linalg::dot;

/// A shift is at least this share of the periods, since a persistent z still matters after a short one.
const SHORTEST_SHIFT: f64 = 0.1;

/// The draws for each placebo that is wanted, in search of distinct ones.
const ATTEMPTS: usize = 10;

/// Two placebos count as one if they agree in the shift, and in the donors of this many groups.
const GROUPS_COMPARED: usize = 12;

/// The paths of some smoothing variables over time, one for each group of rows that share one.
pub struct Placebo {
    /// The variables' positions in z.
    variables: Range<usize>,
    group: Vec<usize>,
    /// Each group's rows, by period.
    rows: Vec<Vec<usize>>,
    has_time: bool,
    shifts: RangeInclusive<usize>,
}

impl Placebo {
    /// `None` without `variables`, or if one is the time or moves one way with it: a shift leaves such a z relevant to a drift.
    pub fn new(sample: &Sample, variables: Range<usize>) -> Option<Self> {
        let z = sample.z.get(variables.clone()).filter(|z| !z.is_empty())?;
        let (rows, periods) = (sample.y.len(), sample.shape().periods);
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
            variables,
            group,
            rows: by_group,
            has_time,
            shifts,
        })
    }

    /// Up to `count` of the `seeds` that give distinct placebos, in the order of their shifts.
    pub fn distinct(&self, seeds: impl Iterator<Item = u64>, count: usize) -> Vec<u64> {
        let mut distinct = BTreeMap::new();
        for seed in seeds.take(ATTEMPTS * count) {
            let (shift, donors) = self.draw(&mut Random::seed_from_u64(seed));
            distinct.insert((shift, donors[..donors.len().min(GROUPS_COMPARED)].to_vec()), seed);
            if distinct.len() == count {
                break;
            }
        }
        distinct.into_values().collect()
    }

    /// Moves the variables in a copy of the `sample`.
    pub fn apply(&self, sample: &mut Sample, random: &mut Random) {
        let sources = self.sources(sample, random);
        for z in &mut sample.z[self.variables.clone()] {
            *z = crate::sample::take(z, &sources);
        }
    }

    /// How many independent placebos these `outcomes` are worth, as an AR(1) in the order of [`Placebo::distinct`].
    pub fn effective_count(&self, outcomes: &[f64]) -> usize {
        let mean = outcomes.iter().sum::<f64>() / outcomes.len() as f64;
        let centred: Vec<f64> = outcomes.iter().map(|outcome| outcome - mean).collect();
        let products: f64 = centred.windows(2).map(|pair| pair[0] * pair[1]).sum();
        let correlation =
            if *self.shifts.start() > 0 { (products / dot(&centred, &centred)).max(0.0) } else { 0.0 };
        (outcomes.len() as f64 * (1.0 - correlation) / (1.0 + correlation)).ceil() as usize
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
            let period = (sample.period[row] + shift) % sample.shape().periods;
            rows[rows.partition_point(|&other| sample.period[other] < period) % rows.len()]
        };
        self.group.iter().enumerate().map(source).collect()
    }

    /// What is done to z.
    pub fn in_words(&self) -> &'static str {
        match (self.rows.len(), *self.shifts.start()) {
            (1, _) => "shifted in time",
            (groups, _) if groups == self.group.len() => "permuted among the rows",
            (_, 0) => "moved among the units",
            _ => "moved among the units and shifted in time",
        }
    }
}
