//! Projections, least squares and principal components on plain slices.

mod basis;
mod cholesky;
mod components;
pub(crate) mod dense;
mod eigen;
mod projector;
mod solve;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::SplitMix64;

pub(crate) use crate::lanes::dot;
use crate::lanes::{Number, with_best_simd};
pub(crate) use basis::{Basis, RANK_TOLERANCE, remove};
pub(crate) use cholesky::Cholesky;
pub(crate) use components::{PrincipalComponents, leading_components};
pub(crate) use projector::Projector;
pub(crate) use solve::{Stop, conjugate_gradients, remove_swept, solve_positive_definite};

#[inline(always)]
pub(crate) fn norm(values: &[f64]) -> f64 {
    dot(values, values).sqrt()
}

pub(crate) fn mean<N: Number>(values: &[N]) -> N {
    let mut sum = N::default();
    with_best_simd!({
        for &value in values {
            sum += value;
        }
    });
    sum * (values.len() as f64).recip()
}

pub(crate) fn centre<N: Number>(values: &mut [N]) {
    let level = mean(values);
    with_best_simd!({
        for value in values {
            *value -= level;
        }
    });
}

/// target += amount × direction.
#[inline(always)]
pub(crate) fn add_scaled(target: &mut [f64], amount: f64, direction: &[f64]) {
    for (value, step) in target.iter_mut().zip(direction) {
        *value += amount * step;
    }
}

/// The product, element by element.
pub(crate) fn product(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a * b).collect()
}

/// a_t / b_t for each row.
pub(crate) fn quotient(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a / b).collect()
}

/// A fixed number between -1 and 1 that follows no pattern in its `index`.
pub(crate) fn irregular(index: usize) -> f64 {
    SplitMix64::seed_from_u64(index as u64).random_range(-1.0..1.0)
}

fn largest_magnitude<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    values.into_iter().fold(0.0, |largest, value| value.abs().max(largest))
}

/// The power of two that brings the largest magnitude near 1. Multiplying by it rounds nothing.
pub(crate) fn unit_scale<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    let largest = largest_magnitude(values);
    if largest.is_normal() { libm::scalbn(1.0, -libm::ilogb(largest)) } else { 1.0 }
}

/// A quantile of `sorted` values, interpolated between order statistics as R does by default.
///
/// # Panics
///
/// If there are no values.
pub fn quantile(sorted: &[f64], probability: f64) -> f64 {
    let position = probability.clamp(0.0, 1.0) * (sorted.len() - 1) as f64;
    let (below, above) = (sorted[position.floor() as usize], sorted[position.ceil() as usize]);
    below + position.fract() * (above - below)
}
