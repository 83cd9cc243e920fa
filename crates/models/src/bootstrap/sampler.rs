//! Eight streams of multipliers at once, one for each draw of a block.
//!
//! Normals come from Box and Muller's transform in single precision, which has no branch and so vectorises.
//! Each agrees with the exact transform to six digits, and the largest possible is 6.66. Only operations that
//! IEEE 754 fixes to the bit are used, so every processor draws the same numbers.

use std::f32::consts::{FRAC_PI_2, LN_2};

use rand::Rng;

use super::Multipliers;
use crate::lanes::{LANES, Lanes, with_best_simd};

/// Rows made in one pass. A pass always takes the same words, so more rows extend fewer.
const ROWS: usize = 32;
const WORDS: usize = ROWS * LANES;
const PAIRS: usize = WORDS / 2;

const PER_STEP: f32 = 1.0 / (1u32 << 31) as f32;

/// Eight xoshiro128++ generators, each word of their state in one vector.
pub(super) struct Sampler([[u32; LANES]; 4]);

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
