//! Eight bootstrap draws side by side.
//!
//! The count is the same on every processor, so the instruction set changes neither which multiplier a
//! draw gets nor the order of any sum. Only fused multiply-add, where it exists, rounds differently.

use std::ops::{Add, AddAssign, Mul, Sub, SubAssign};
use std::sync::atomic::{Ordering, compiler_fence};

use fearless_simd::{Level, f64x8, prelude::*};

mod product;

pub(crate) use product::{Banded, dot};

pub(crate) const LANES: usize = 8;

/// Compiles a block for the instruction set of `$simd`, in a function that is not inlined into `dispatch!`.
macro_rules! vectorized {
    ($simd:expr, $body:block) => {
        $simd.vectorize(
            #[inline(always)]
            || $body,
        )
    };
}
pub(crate) use vectorized;

/// One row's value in each draw of a block, on a cache line of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(64))]
pub(crate) struct Lanes(pub [f64; LANES]);

impl Lanes {
    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> f64x8<S> {
        f64x8::load_array_ref(simd, &self.0)
    }
}

impl<S: Simd> From<f64x8<S>> for Lanes {
    #[inline(always)]
    fn from(vector: f64x8<S>) -> Self {
        Self(vector.to_array())
    }
}

#[inline(always)]
pub(crate) fn zero<S: Simd>(simd: S) -> f64x8<S> {
    f64x8::splat(simd, 0.0)
}

/// Σ weights_t values_t in each lane.
#[inline(always)]
pub(crate) fn weighted_sum<S: Simd>(simd: S, weights: &[f64], values: &[Lanes]) -> f64x8<S> {
    let mut sum = zero(simd);
    for (&weight, value) in weights.iter().zip(values) {
        sum = value.load(simd).mul_add(weight, sum);
    }
    sum
}

/// values_t -= direction_t × amount in each lane.
#[inline(always)]
pub(crate) fn subtract_scaled<S: Simd>(simd: S, values: &mut [Lanes], direction: &[f64], amount: f64x8<S>) {
    let amount = -amount;
    for (value, &step) in values.iter_mut().zip(direction) {
        *value = amount.mul_add(step, value.load(simd)).into();
    }
}

/// The SIMD instruction set that the bootstrap uses on this processor.
pub fn instruction_set() -> &'static str {
    let level = Level::new();
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    let named = level.as_avx512().map(|_| "AVX-512").or(level.as_avx2().map(|_| "AVX2"));
    #[cfg(target_arch = "aarch64")]
    let named = level.as_neon().map(|_| "NEON");
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64", target_arch = "aarch64")))]
    let named = Some(level).and(None);
    named.unwrap_or("portable")
}

/// Runs a block compiled for the best instruction set here. What it calls must be `#[inline(always)]`.
macro_rules! with_best_simd {
    ($body:block) => {
        fearless_simd::dispatch!(fearless_simd::Level::new(), _simd => $body)
    };
}
pub(crate) use with_best_simd;

/// One number or one in each lane, so that an algorithm serves a sample and a block of draws alike.
pub(crate) trait Number:
    Copy
    + Default
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Mul<f64, Output = Self>
    + AddAssign
    + SubAssign
{
    /// Applies `function` lane by lane.
    fn zip_with(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self;

    fn all(self, holds: impl Fn(f64) -> bool) -> bool;

    /// `out` = `matrix` × `values`, for a row-major matrix.
    fn multiply(matrix: &[f64], values: &[Self], out: &mut [Self]);

    /// The same for two vectors.
    fn multiply_two(matrix: &[f64], values: [&[Self]; 2], out: [&mut [Self]; 2]) {
        values.into_iter().zip(out).for_each(|(values, out)| Self::multiply(matrix, values, out));
    }
}

impl Number for f64 {
    #[inline(always)]
    fn zip_with(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        function(self, other)
    }

    fn all(self, holds: impl Fn(f64) -> bool) -> bool {
        holds(self)
    }

    fn multiply(matrix: &[f64], values: &[Self], out: &mut [Self]) {
        with_best_simd!({
            for (row, out) in out.iter_mut().enumerate() {
                let row = &matrix[row * values.len()..][..values.len()];
                *out = dot(row, values);
            }
        });
    }
}

impl Number for Lanes {
    #[inline(always)]
    fn zip_with(mut self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        for lane in 0..LANES {
            self.0[lane] = function(self.0[lane], other.0[lane]);
        }
        // This costs no instruction, and keeps the compiler from vectorising a caller's loop over the rows in place of
        // the lanes. With AVX-512 it would do that by gathers and scatters, several times as slowly.
        compiler_fence(Ordering::SeqCst);
        self
    }

    fn all(self, holds: impl Fn(f64) -> bool) -> bool {
        self.0.into_iter().all(holds)
    }

    fn multiply(matrix: &[f64], values: &[Self], out: &mut [Self]) {
        product::multiply_lanes(matrix, values, out);
    }

    fn multiply_two(matrix: &[f64], values: [&[Self]; 2], out: [&mut [Self]; 2]) {
        product::multiply_two(matrix, values, out);
    }
}

macro_rules! lane_by_lane {
    ($($name:ident $method:ident $operator:tt),*) => {$(
        impl $name for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip_with(other, |a, b| a $operator b)
            }
        }
    )*};
}
lane_by_lane!(Add add +, Sub sub -, Mul mul *);

impl Mul<f64> for Lanes {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        self * Self::splat(factor)
    }
}

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Lanes {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

/// Σ a_t b_t in each lane. Four running sums hide the latency of the additions.
#[inline(always)]
pub(crate) fn inner<N: Number>(a: &[N], b: &[N]) -> N {
    let length = a.len().min(b.len());
    let ((a_fours, a_rest), (b_fours, b_rest)) = (a[..length].as_chunks::<4>(), b[..length].as_chunks::<4>());
    let [mut first, mut second, mut third, mut fourth] = [N::default(); 4];
    for (a, b) in a_fours.iter().zip(b_fours) {
        first += a[0] * b[0];
        second += a[1] * b[1];
        third += a[2] * b[2];
        fourth += a[3] * b[3];
    }
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        first += a * b;
    }
    (first + second) + (third + fourth)
}

/// `values` -= `other`.
pub(crate) fn subtract<N: Number>(values: &mut [N], other: &[N]) {
    with_best_simd!({
        for (value, &other) in values.iter_mut().zip(other) {
            *value -= other;
        }
    });
}

/// The same column in every lane.
pub(crate) fn splat_all(column: &[f64]) -> Vec<Lanes> {
    column.iter().map(|&value| Lanes::splat(value)).collect()
}

/// One lane's column.
pub(crate) fn lane_of(block: &[Lanes], lane: usize) -> Vec<f64> {
    block.iter().map(|row| row.0[lane]).collect()
}

/// Overwrites one lane's column.
pub(crate) fn set_lane(block: &mut [Lanes], lane: usize, column: impl IntoIterator<Item = f64>) {
    block.iter_mut().zip(column).for_each(|(row, value)| row.0[lane] = value);
}
