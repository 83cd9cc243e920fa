//! Multiplier bootstraps: the draws, and the loop that turns them into test results.

mod sampler;
mod tally;

use std::ops::RangeInclusive;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};

use crate::error::{at_least, at_most, finite_statistic};
use crate::lanes::{LANES, Lanes};
use crate::{Result, TestResult, sharing, watch};
use sampler::Sampler;
use tally::{Exact, Tally};

/// With fewer units than this, one sign for each unit gives too few different draws for a p-value.
pub const FEWEST_CLUSTERS: usize = 10;

/// The law of the multipliers. Each has mean 0 and variance 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Multipliers {
    /// N(0, 1).
    #[default]
    Normal,
    /// -1 or 1 with equal probability.
    Rademacher,
    /// Mammen's two points (1 ∓ √5) / 2, whose third moment is 1.
    Mammen,
    /// Webb's six points ±√½, ±1 and ±√(3/2), which give few clusters enough different draws.
    Webb,
}

/// How many draws to take, from which law and with which seed.
///
/// A draw's multipliers depend on the seed, the law and its index alone: more draws extend fewer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bootstrap {
    draws: usize,
    seed: u64,
    law: Multipliers,
    exact: Exact,
}

impl Bootstrap {
    /// The most draws that a test takes.
    pub const MAX_DRAWS: usize = 1_000_000;

    /// `draws` draws of N(0, 1) multipliers.
    pub fn new(draws: usize, seed: u64) -> Result<Self> {
        at_least("bootstrap draws", draws, 1)?;
        at_most("bootstrap draws", draws, Self::MAX_DRAWS)?;
        Ok(Self { draws, seed, law: Multipliers::Normal, exact: Exact::ALL })
    }

    /// Changes the law of the multipliers.
    #[must_use]
    pub fn with_multipliers(self, law: Multipliers) -> Self {
        Self { law, ..self }
    }

    /// Lets a test stop once the number of draws that reach its statistic is sure to lie below or above these `counts`.
    /// Its p-value is then a lower bound.
    #[must_use]
    pub fn stopping_outside(self, counts: &RangeInclusive<usize>) -> Self {
        Self { exact: Exact::new(counts), ..self }
    }

    /// Each draw's multipliers for a sample of `rows` rows, as the tests use them.
    pub fn multipliers(&self, rows: usize) -> impl Iterator<Item = Vec<f64>> {
        self.blocks().flat_map(move |block| {
            let mut lanes = vec![Lanes::default(); rows];
            block.fill(&mut lanes);
            (0..block.draws).map(move |lane| lanes.iter().map(|row| row.0[lane]).collect())
        })
    }

    /// For each draw, `units` units drawn with replacement, independently of the draw's multipliers.
    pub fn drawn_units(&self, units: usize) -> impl Iterator<Item = Vec<usize>> + use<> {
        self.streams().flat_map(move |(mut stream, draws)| {
            // The start of the stream seeds the multipliers.
            stream.jump();
            (0..draws)
                .map(move |_| (0..units).map(|_| stream.random_range(0..units as u64) as usize).collect())
        })
    }

    /// A `statistic` before any of its draws.
    pub(crate) fn tally(&self, statistic: f64) -> Tally {
        Tally::new(statistic, self.draws, self.exact)
    }

    /// Completes each sample statistic with its bootstrap distribution.
    ///
    /// `evaluate` gets up to `batch` blocks of multipliers, one after the other, and may overwrite them. It also gets
    /// which statistics are still wanted. For each statistic in turn it returns a value for each block, which may be
    /// anything if it is not wanted. Draws that are fitted by iteration add one more, with a 1 in the lanes whose fit
    /// did not converge. A statistic that fails in any draw fails alone.
    pub(crate) fn run(
        &self,
        rows: usize,
        batch: usize,
        statistics: Vec<Result<f64>>,
        mut evaluate: impl FnMut(&mut [Lanes], &[bool]) -> Result<Vec<Lanes>>,
    ) -> Vec<Result<TestResult>> {
        let mut tallies: Vec<Result<Tally>> =
            statistics.into_iter().map(|value| Ok(self.tally(value?))).collect();
        let is_open = |tally: &Result<Tally>| tally.as_ref().is_ok_and(|tally| !tally.is_settled());
        let mut multipliers = Vec::new();
        let mut remaining = self.blocks();
        let mut is_probing = sharing::has_earlier();
        while let Some(draws) =
            tallies.iter().filter(|tally| is_open(tally)).flatten().map(Tally::draws_expected).max()
        {
            let count = if is_probing { 1 } else { draws.div_ceil(LANES).clamp(1, batch) };
            let blocks: Vec<Block> = remaining.by_ref().take(count).collect();
            multipliers.resize(blocks.len() * rows, Lanes::default());
            blocks.iter().zip(multipliers.chunks_exact_mut(rows)).for_each(|(block, rows)| block.fill(rows));
            let wanted: Vec<bool> = tallies.iter().map(is_open).collect();
            let values = evaluate(&mut multipliers, &wanted);
            for (position, tally) in tallies.iter_mut().enumerate().filter(|(position, _)| wanted[*position])
            {
                let Ok(open) = tally else { continue };
                let record = |values: &Vec<Lanes>| {
                    let unconverged = &values[wanted.len() * blocks.len()..];
                    record(open, &blocks, &values[position * blocks.len()..], unconverged)
                };
                if let Err(error) = values.as_ref().map_err(Clone::clone).and_then(record) {
                    *tally = Err(error);
                }
            }
            if std::mem::take(&mut is_probing) {
                tallies.iter_mut().flatten().for_each(Tally::recall);
            }
        }
        tallies.into_iter().map(|tally| tally.map(Tally::finish)).collect()
    }

    /// Each block's own random stream, and the number of its draws.
    pub(crate) fn streams(&self) -> impl Iterator<Item = (Xoshiro256PlusPlus, usize)> + use<> {
        self.blocks().map(|block| (block.stream, block.draws))
    }

    fn blocks(&self) -> impl Iterator<Item = Block> + use<> {
        let Self { draws, seed, law, .. } = *self;
        let mut seeds = SplitMix64::seed_from_u64(seed);
        watch::expect(draws);
        (0..draws).step_by(LANES).map(move |first| {
            let draws = LANES.min(draws - first);
            watch::drawn(draws);
            Block { stream: Xoshiro256PlusPlus::from_rng(&mut seeds), draws, law }
        })
    }
}

/// A statistic stops at the block that settles it, so that neither the batch nor the other statistics change its result.
fn record(tally: &mut Tally, blocks: &[Block], values: &[Lanes], unconverged: &[Lanes]) -> Result<()> {
    for (position, (block, values)) in blocks.iter().zip(values).enumerate() {
        if tally.is_settled() {
            break;
        }
        let flags = unconverged.get(position).copied().unwrap_or_default();
        for (&value, flag) in values.0[..block.draws].iter().zip(flags.0) {
            tally.add(finite_statistic(value)?, flag == 0.0);
        }
    }
    Ok(())
}

/// How many blocks to evaluate together when each takes `values` rows of lanes: up to 256 draws in 64 MB.
pub(crate) fn blocks_in_batch(values: usize) -> usize {
    ((64 << 20) / (size_of::<Lanes>() * values)).clamp(1, 32)
}

/// Up to eight draws with a stream of their own.
struct Block {
    stream: Xoshiro256PlusPlus,
    draws: usize,
    law: Multipliers,
}

impl Block {
    fn fill(&self, rows: &mut [Lanes]) {
        Sampler::new(&mut self.stream.clone()).fill(self.law, rows);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Error;

    #[test]
    fn each_law_has_its_first_four_moments() {
        let laws = [
            (Multipliers::Normal, [0.0, 1.0, 0.0, 3.0]),
            (Multipliers::Rademacher, [0.0, 1.0, 0.0, 1.0]),
            (Multipliers::Mammen, [0.0, 1.0, 1.0, 2.0]),
            (Multipliers::Webb, [0.0, 1.0, 0.0, 7.0 / 6.0]),
        ];
        for (law, moments) in laws {
            let bootstrap = Bootstrap::new(100, 7).unwrap().with_multipliers(law);
            let values: Vec<f64> = bootstrap.multipliers(10_000).flatten().collect();
            for (power, expected) in (1..).zip(moments) {
                let moment = values.iter().map(|value| value.powi(power)).sum::<f64>() / 1e6;
                assert!((moment - expected).abs() < 0.01 * f64::from(power), "{law:?}, {power}: {moment}");
            }
        }
    }

    #[test]
    fn more_draws_extend_fewer_and_no_draw_repeats() {
        let draws = |count| Bootstrap::new(count, 3).unwrap().multipliers(5).collect::<Vec<_>>();
        let many = draws(30);
        assert_eq!(draws(11), many[..11]);
        assert!((1..30).all(|draw| !many[..draw].contains(&many[draw])));
    }

    #[test]
    fn a_later_sample_takes_the_draws_that_are_its_own_too() {
        let mut shared = crate::SharedWork::default();
        let mut run = |factor: f64| {
            let mut blocks = 0;
            let evaluate = |block: &mut [Lanes], _: &[bool]| {
                blocks += 1;
                Ok(vec![block[0] * factor])
            };
            let result =
                shared.next_sample(|| Bootstrap::new(30, 0).unwrap().run(1, 1, vec![Ok(0.0)], evaluate));
            (result, blocks)
        };
        let (first, _) = run(1.0);
        assert_eq!(run(1.0), (first, 1));
        assert_eq!(run(1.000_001).1, 4);
    }

    #[test]
    fn a_statistic_that_fails_in_a_draw_fails_alone() {
        let results = Bootstrap::new(9, 0)
            .unwrap()
            .run(1, 1, vec![Ok(1.0), Ok(1.0)], |_, _| Ok(vec![Lanes::splat(f64::NAN), Lanes::splat(1.0)]));
        assert_eq!(results[0], Err(Error::ZeroVariance));
        assert_eq!(results[1].as_ref().unwrap().bootstrap_statistics, [1.0; 9]);
    }
}
