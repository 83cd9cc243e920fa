//! The quadratic form Σ_st G_st d_s d_t that integrating over the frequencies leaves.
//!
//! G is smooth, so for moderators of moderate range it has low numerical rank and a pivoted Cholesky factor
//! G = F'F makes the form |F d|². Otherwise G's triangle is built a tile at a time.

use std::ops::Range;

use crate::lanes::{Lanes, Number, inner, with_best_simd};
use crate::linalg::{Banded, add_scaled};

/// No entry of G - F'F is larger than this share of the variation in G, short of rounding noise.
const TOLERANCE: f64 = 1e-9;
const ROUNDING: f64 = 1e-15;

/// Past a third of the rows a factor saves nothing, and past this it costs too much memory.
const LARGEST_RANK: usize = 400;

/// 16 MB. Later rows of the triangle are computed whenever they are needed.
const MOST_ROWS_KEPT: usize = 2000;

/// The weight on the frequencies, with unit scale.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Weight {
    /// (2.18), which gives G_st = exp(-|Z_s - Z_t|² / 2).
    #[default]
    Gaussian,
    /// (2.21), which gives G_st = Π_l 1 / (1 + (Z_sl - Z_tl)²).
    Laplace,
}

pub(super) struct QuadraticForm<'a> {
    weight: Weight,
    moderators: &'a [Vec<f64>],
    /// F, row-major, if its rank is low.
    factor: Option<Vec<f64>>,
    /// Otherwise G's first rows, up to the diagonal.
    triangle: Vec<f64>,
}

impl<'a> QuadraticForm<'a> {
    pub fn new(weight: Weight, moderators: &'a [Vec<f64>]) -> Self {
        let mut form = Self { weight, moderators, factor: None, triangle: Vec::new() };
        form.factor = form.low_rank_factor();
        if form.factor.is_none() {
            let (kept, mut triangle) = (form.points().min(MOST_ROWS_KEPT), Vec::new());
            for point in 0..kept {
                let start = triangle.len();
                triangle.resize(start + point, 0.0);
                form.row(point, &mut triangle[start..]);
            }
            form.triangle = triangle;
        }
        form
    }

    pub fn is_dense(&self) -> bool {
        self.factor.is_none()
    }

    /// The form of each of the `vectors`.
    pub fn of_each(&self, vectors: &[Lanes]) -> Vec<Lanes> {
        let rows = self.points();
        let Some(factor) = &self.factor else {
            let products = self.multiply(vectors);
            return vectors
                .chunks_exact(rows)
                .zip(products.chunks_exact(rows))
                .map(|(d, product)| inner(d, product))
                .collect();
        };
        let mut image = vec![Lanes::default(); factor.len() / rows];
        let squared_length = |vector| {
            Lanes::multiply(factor, vector, &mut image);
            inner(&image, &image)
        };
        vectors.chunks_exact(rows).map(squared_length).collect()
    }

    /// The start of row `point` of G.
    fn row(&self, point: usize, entries: &mut [f64]) {
        entries.fill(f64::from(self.weight == Weight::Laplace));
        for moderator in self.moderators {
            let gaps =
                entries.iter_mut().zip(moderator).map(|(entry, z)| (entry, (z - moderator[point]).powi(2)));
            match self.weight {
                Weight::Gaussian => gaps.for_each(|(entry, gap)| *entry += gap),
                Weight::Laplace => gaps.for_each(|(entry, gap)| *entry /= 1.0 + gap),
            }
        }
        if self.weight == Weight::Gaussian {
            entries.iter_mut().for_each(|entry| *entry = (-0.5 * *entry).exp());
        }
    }

    fn low_rank_factor(&self) -> Option<Vec<f64>> {
        let rows = self.points();
        let (mut factor, mut remaining) = (Vec::new(), vec![1.0; rows]);
        self.row(0, &mut remaining);
        let tolerance = remaining.iter().fold(ROUNDING, |most, entry| most.max(TOLERANCE * (1.0 - entry)));
        remaining.fill(1.0);
        for _ in 0..=LARGEST_RANK.min(rows / 3) {
            let pivot =
                (0..rows).fold(0, |best, row| if remaining[row] > remaining[best] { row } else { best });
            if remaining[pivot] <= tolerance {
                return Some(factor);
            }
            let (done, scale) = (factor.len(), f64::sqrt(remaining[pivot]).recip());
            factor.resize(done + rows, 0.0);
            let (earlier, new) = factor.split_at_mut(done);
            self.row(pivot, new);
            with_best_simd!({
                for earlier in earlier.chunks_exact(rows) {
                    add_scaled(new, -earlier[pivot], earlier);
                }
            });
            for (entry, remaining) in new.iter_mut().zip(&mut remaining) {
                *entry *= scale;
                *remaining -= *entry * *entry;
            }
        }
        None
    }
}

/// G's diagonal and twice its lower triangle, which has the same quadratic form.
impl Banded for QuadraticForm<'_> {
    fn points(&self) -> usize {
        self.moderators[0].len()
    }

    fn outputs(&self) -> usize {
        1
    }

    fn columns(&self) -> usize {
        self.points()
    }

    fn band(&self, points: Range<usize>) -> Range<usize> {
        0..points.end
    }

    fn fill(&self, point: usize, _: Range<usize>, row: &mut [f64], _: &mut [f64]) {
        match self.triangle.get(point * point.saturating_sub(1) / 2..).and_then(|rest| rest.get(..point)) {
            Some(kept) => row[..point].copy_from_slice(kept),
            None => self.row(point, &mut row[..point]),
        }
        row[..point].iter_mut().for_each(|entry| *entry *= 2.0);
        row[point..].fill(0.0);
        row[point] = 1.0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_factor_and_the_triangle_give_the_same_form() {
        let column =
            |seed: usize| (0..800).map(|row| 0.5 * ((row * row + seed) as f64).sin()).collect::<Vec<_>>();
        let (moderators, vector) = ([column(1), column(77)], crate::lanes::splat_all(&column(500)));
        for weight in [Weight::Gaussian, Weight::Laplace] {
            let low_rank = QuadraticForm::new(weight, &moderators);
            assert!(low_rank.factor.is_some(), "{weight:?}");
            let dense = QuadraticForm { weight, moderators: &moderators, factor: None, triangle: Vec::new() };
            let q = |form: &QuadraticForm| form.of_each(&vector)[0].0[0] / 800.0;
            assert!((q(&low_rank) - q(&dense)).abs() < 1e-9);
        }
    }
}
