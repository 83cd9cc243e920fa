//! Projections, least squares and principal components on plain slices.

mod basis;
mod cholesky;
mod components;
mod product;
mod projector;
mod solve;

pub(crate) use basis::{Basis, RANK_TOLERANCE};
pub(crate) use cholesky::Cholesky;
pub(crate) use components::{PrincipalComponents, leading_components};
pub(crate) use product::{Banded, multiply_lanes};
pub(crate) use projector::Projector;
pub(crate) use solve::{Stop, conjugate_gradients, solve_positive_definite};

/// Σ a_t b_t, in four running sums so that the compiler may vectorise it.
#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_fours, a_rest), (b_fours, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a_fours.iter().zip(b_fours) {
        for lane in 0..4 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest
}

/// Sixteen running sums keep four vector registers busy.
#[inline(always)]
pub(crate) fn long_dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_chunks, a_rest), (b_chunks, b_rest)) = (a.as_chunks::<16>(), b.as_chunks::<16>());
    let mut sums = [0.0; 16];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for lane in 0..16 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    dot(&sums, &[1.0; 16]) + dot(a_rest, b_rest)
}

#[inline]
pub(crate) fn norm(values: &[f64]) -> f64 {
    dot(values, values).sqrt()
}

pub(crate) fn mean<N: crate::lanes::Number>(values: &[N]) -> N {
    values.iter().fold(N::default(), |sum, &value| sum + value) * (values.len() as f64).recip()
}

/// target += amount × direction.
#[inline(always)]
pub(crate) fn add_scaled(target: &mut [f64], amount: f64, direction: &[f64]) {
    for (value, step) in target.iter_mut().zip(direction) {
        *value += amount * step;
    }
}

/// The power of two that brings the largest magnitude near 1. Multiplying by it rounds nothing.
pub(crate) fn unit_scale<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    let largest = values.into_iter().fold(0.0, |largest, value| value.abs().max(largest));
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
