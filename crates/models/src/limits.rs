//! The inner loops that bound every bootstrap, on their own, for benchmarks to time.

use crate::lanes::{LANES, Lanes, Number};

/// Multiplies a matrix that stays in the cache by a block of draws, `times` times. Returns the
/// floating-point operations done.
pub fn multiply_in_cache(times: usize) -> f64 {
    const SHAPE: (usize, usize) = (24, 200);
    let (matrix, values) = (vec![0.5; SHAPE.0 * SHAPE.1], vec![Lanes::splat(0.25); SHAPE.1]);
    let mut out = vec![Lanes::default(); SHAPE.0];
    for _ in 0..times {
        Lanes::multiply(std::hint::black_box(&matrix), &values, &mut out);
        std::hint::black_box(&out);
    }
    (2 * SHAPE.0 * SHAPE.1 * LANES * times) as f64
}

/// Draws the multipliers of `bootstrap` for `rows` rows, and discards them.
pub fn draw_multipliers(bootstrap: &crate::Bootstrap, rows: usize) {
    bootstrap.run(rows, 1, vec![Ok(0.0)], |block, _| Ok(vec![std::hint::black_box(block)[0]]));
}
