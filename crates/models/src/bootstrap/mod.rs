//! Multiplier bootstraps: the draws, and the loop that turns them into test results.

mod tally;

use std::f32::consts::{FRAC_PI_2, LN_2};
use std::ops::RangeInclusive;

use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};

use crate::error::{at_least, at_most, finite_statistic};
use crate::lanes::{LANES, Lanes, with_best_simd};
use crate::{Result, TestResult, sharing, watch};
use tally::{Exact, Tally};

/// With fewer units than this, one sign for each unit gives too few different draws for a p-value.
pub const FEWEST_UNITS_TO_DRAW: usize = 10;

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
    /// The draws of a test on a user's data.
    pub const USUAL_DRAWS: usize = 999;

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
            let blocks: Vec<DrawBlock> = remaining.by_ref().take(count).collect();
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

    fn blocks(&self) -> impl Iterator<Item = DrawBlock> + use<> {
        let Self { draws, seed, law, .. } = *self;
        let mut seeds = SplitMix64::seed_from_u64(seed);
        watch::expect(draws);
        (0..draws).step_by(LANES).map(move |first| {
            let draws = LANES.min(draws - first);
            watch::drawn(draws);
            DrawBlock { stream: Xoshiro256PlusPlus::from_rng(&mut seeds), draws, law }
        })
    }
}

/// A statistic stops at the block that settles it, so that neither the batch nor the other statistics change its result.
fn record(tally: &mut Tally, blocks: &[DrawBlock], values: &[Lanes], unconverged: &[Lanes]) -> Result<()> {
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
struct DrawBlock {
    stream: Xoshiro256PlusPlus,
    draws: usize,
    law: Multipliers,
}

impl DrawBlock {
    fn fill(&self, rows: &mut [Lanes]) {
        Sampler::new(&mut self.stream.clone()).fill(self.law, rows);
    }
}

// Eight streams of multipliers at once, one for each draw of a block.
//
// Normals come from Box and Muller's transform in single precision, which has no branch and so vectorises.
// Each agrees with the exact transform to six digits, and the largest possible is 6.66. Only operations that
// IEEE 754 fixes to the bit are used, so every processor draws the same numbers.

/// Rows made in one pass. A pass always takes the same words, so more rows extend fewer.
const ROWS: usize = 32;
const WORDS: usize = ROWS * LANES;
const PAIRS: usize = WORDS / 2;

const PER_STEP: f32 = 1.0 / (1u32 << 31) as f32;

/// Eight xoshiro128++ generators, each word of their state in one vector.
struct Sampler([[u32; LANES]; 4]);

impl Sampler {
    pub fn new(seeds: &mut impl Rng) -> Self {
        Self(std::array::from_fn(|_| std::array::from_fn(|_| seeds.next_u32())))
    }

    pub fn fill(&mut self, law: Multipliers, rows: &mut [Lanes]) {
        let root = 5f64.sqrt();
        let (mut words, mut normals) = ([0; WORDS], [0.0; WORDS]);
        with_best_simd!({
            for rows in rows.chunks_mut(ROWS) {
                self.next_words(&mut words);
                match law {
                    Multipliers::Normal => {
                        box_muller(&words, &mut normals);
                        convert(rows, &normals, f64::from);
                    }
                    Multipliers::Rademacher => two_points(rows, &words, 0.5, [-1.0, 1.0]),
                    Multipliers::Mammen => {
                        let points = [(1.0 - root) / 2.0, (1.0 + root) / 2.0];
                        two_points(rows, &words, (root + 1.0) / (2.0 * root), points);
                    }
                    Multipliers::Webb => six_points(rows, &words),
                }
            }
        });
    }

    #[inline(always)]
    fn next_words(&mut self, words: &mut [u32; WORDS]) {
        let [mut a, mut b, mut c, mut d] = self.0;
        for row in words.as_chunks_mut::<LANES>().0 {
            for lane in 0..LANES {
                row[lane] = a[lane].wrapping_add(d[lane]).rotate_left(7).wrapping_add(a[lane]);
                let shifted = b[lane] << 9;
                c[lane] ^= a[lane];
                d[lane] ^= b[lane];
                b[lane] ^= c[lane];
                a[lane] ^= d[lane];
                c[lane] ^= shifted;
                d[lane] = d[lane].rotate_left(11);
            }
        }
        self.0 = [a, b, c, d];
    }
}

#[inline(always)]
fn convert<T: Copy>(rows: &mut [Lanes], values: &[T; WORDS], to_multiplier: impl Fn(T) -> f64) {
    for (row, values) in rows.iter_mut().zip(values.as_chunks::<LANES>().0) {
        // Written straight into the row, the lanes would be converted one by one.
        let mut converted = [0.0; LANES];
        for (multiplier, &value) in converted.iter_mut().zip(values) {
            *multiplier = to_multiplier(value);
        }
        row.0 = converted;
    }
}

#[inline(always)]
fn two_points(rows: &mut [Lanes], words: &[u32; WORDS], chance_of_low: f64, [low, high]: [f64; 2]) {
    let threshold = (chance_of_low * 2f64.powi(32)) as u32;
    // Arithmetic in place of a choice, which would be a branch that is wrong half the time.
    convert(rows, words, |word| low + (high - low) * f64::from(i32::from(word >= threshold)));
}

#[inline(always)]
fn six_points(rows: &mut [Lanes], words: &[u32; WORDS]) {
    let [small, large] = [0.5, 1.5].map(f64::sqrt);
    let points = [-large, -1.0, -small, small, 1.0, large];
    convert(rows, words, |word| points[((u64::from(word) * 6) >> 32) as usize]);
}

/// √(-2 ln u) (sin θ, ±cos θ). The first half of the words give u in (0, 1], and the second θ in [-π/2, π/2].
#[inline(always)]
fn box_muller(words: &[u32; WORDS], normals: &mut [f32; WORDS]) {
    const ROOT_HALF: u32 = 0x3f35_04f3;
    let ((radii, angles), (sines, cosines)) = (words.split_at(PAIRS), normals.split_at_mut(PAIRS));
    // u = m 2^e with m within a factor √2 of 1, and ln m = 2 artanh((m - 1)/(m + 1)).
    let [mut exponent, mut s, mut angle] = [[0.0; PAIRS]; 3];
    for k in 0..PAIRS {
        let u = ((radii[k] >> 1) as i32 as f32 + 0.5) * PER_STEP;
        let bits = u.to_bits() + (1f32.to_bits() - ROOT_HALF);
        let m = f32::from_bits((bits & 0x007f_ffff) + ROOT_HALF);
        (exponent[k], s[k]) = (((bits >> 23) as i32 - 127) as f32, (m - 1.0) / (m + 1.0));
        angle[k] = angles[k] as i32 as f32 * (FRAC_PI_2 * PER_STEP);
    }
    let artanh = in_square(&s, [1.0 / 9.0, 1.0 / 7.0, 1.0 / 5.0, 1.0 / 3.0, 1.0]);
    let sine = in_square(
        &angle,
        [-1.0 / 39_916_800.0, 1.0 / 362_880.0, -1.0 / 5040.0, 1.0 / 120.0, -1.0 / 6.0, 1.0],
    );
    let cosine = in_square(
        &angle,
        [1.0 / 479_001_600.0, -1.0 / 3_628_800.0, 1.0 / 40_320.0, -1.0 / 720.0, 1.0 / 24.0, -0.5, 1.0],
    );
    for k in 0..PAIRS {
        let radius = (-4.0 * (s[k] * artanh[k]) - 2.0 * LN_2 * exponent[k]).sqrt();
        sines[k] = radius * angle[k] * sine[k];
        cosines[k] = f32::from_bits((radius * cosine[k]).to_bits() ^ (angles[k] << 31));
    }
}

/// A polynomial in each x², the highest power's coefficient first.
///
/// Each step of Horner's rule waits for the one before, so several vectors take their steps in turn.
#[inline(always)]
fn in_square<const N: usize>(x: &[f32; PAIRS], coefficients: [f32; N]) -> [f32; PAIRS] {
    const TOGETHER: usize = 4 * LANES;
    let mut values = [0.0; PAIRS];
    for (values, x) in values.as_chunks_mut::<TOGETHER>().0.iter_mut().zip(x.as_chunks::<TOGETHER>().0) {
        let mut sums = [coefficients[0]; TOGETHER];
        for coefficient in &coefficients[1..] {
            for k in 0..TOGETHER {
                sums[k] = sums[k] * (x[k] * x[k]) + coefficient;
            }
        }
        *values = sums;
    }
    values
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

#[cfg(test)]
mod sampler_tests {
    use rand::SeedableRng;
    use rand_xoshiro::{SplitMix64, Xoshiro128PlusPlus};

    use super::*;

    #[test]
    fn each_lane_is_xoshiro128_plus_plus() {
        let mut sampler = Sampler::new(&mut SplitMix64::seed_from_u64(1));
        let seed =
            |lane: usize| std::array::from_fn(|byte| sampler.0[byte / 4][lane].to_le_bytes()[byte % 4]);
        let mut twins: [_; LANES] = std::array::from_fn(|lane| Xoshiro128PlusPlus::from_seed(seed(lane)));
        let mut words = [0; WORDS];
        for _ in 0..3 {
            sampler.next_words(&mut words);
            assert!(words.iter().enumerate().all(|(k, &word)| word == twins[k % LANES].next_u32()));
        }
    }

    #[test]
    fn the_normals_are_box_and_mullers() {
        let mut random = SplitMix64::seed_from_u64(2);
        let ends = [(0, 0), (1, 1 << 31), (u32::MAX, u32::MAX), (2, (1 << 31) - 1)];
        for (a, b) in (0..100_000).map(|_| (random.next_u32(), random.next_u32())).chain(ends) {
            let radius = (-2.0 * (f64::from((a >> 1) as f32 + 0.5) / 2f64.powi(31)).ln()).sqrt();
            let angle = f64::from(b as i32) / 2f64.powi(32) * std::f64::consts::PI;
            let (position, mut words, mut normals) = (a as usize % PAIRS, [0; WORDS], [0.0; WORDS]);
            (words[position], words[PAIRS + position]) = (a, b);
            box_muller(&words, &mut normals);
            let (sine, cosine) = (normals[position], normals[PAIRS + position]);
            let sign = 1.0 - 2.0 * f64::from(b & 1);
            assert!((f64::from(sine) - radius * angle.sin()).abs() < 1e-6 * radius.max(1.0), "{a} {b}");
            assert!(
                (f64::from(cosine) - sign * radius * angle.cos()).abs() < 1e-6 * radius.max(1.0),
                "{a} {b}"
            );
        }
    }
}
