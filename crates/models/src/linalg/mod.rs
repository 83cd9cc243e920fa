//! Projections, least squares and principal components on plain slices.

mod basis;
mod components;

pub(crate) use basis::{Basis, RANK_TOLERANCE};
pub(crate) use components::leading_components;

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

#[inline]
pub(crate) fn norm(values: &[f64]) -> f64 {
    dot(values, values).sqrt()
}

/// target += amount × direction.
#[inline]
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
