//! Eight bootstrap draws side by side.
//!
//! The count is the same on every processor, so the instruction set changes neither which multiplier a
//! draw gets nor the order of any sum. Only fused multiply-add, where it exists, rounds differently.

use fearless_simd::{Level, f64x8, prelude::*};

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
