//! A matrix times blocks of draws.

use std::ops::Range;

use fearless_simd::{Level, Simd, dispatch, f64x8, prelude::*};

use super::{Lanes, Number, instruction_set, vectorized, zero};

/// Enough rows to repay a pass over the inputs, and few enough to stay in the second-level cache.
const TILE_ROWS: usize = 24;

/// `out` = `matrix` × `values`, for a row-major matrix.
pub(super) fn multiply_lanes(matrix: &[f64], values: &[Lanes], out: &mut [Lanes]) {
    dispatch!(Level::new(), simd => {
        let mut done = 0;
        while done < out.len() {
            let (matrix, out) = (&matrix[done * values.len()..], &mut out[done..]);
            // Six rows of eight lanes fill twelve of AVX2's sixteen registers.
            done += match out.len() {
                1 => multiply_rows::<_, 1>(simd, matrix, values, out),
                2 => multiply_rows::<_, 2>(simd, matrix, values, out),
                3 | 7 => multiply_rows::<_, 3>(simd, matrix, values, out),
                4 | 8 => multiply_rows::<_, 4>(simd, matrix, values, out),
                5 | 9 => multiply_rows::<_, 5>(simd, matrix, values, out),
                _ => multiply_rows::<_, 6>(simd, matrix, values, out),
            };
        }
    });
}

#[inline(never)]
fn multiply_rows<S: Simd, const ROWS: usize>(
    simd: S,
    matrix: &[f64],
    values: &[Lanes],
    out: &mut [Lanes],
) -> usize {
    vectorized!(simd, {
        let width = values.len();
        let mut rows = [&matrix[..width]; ROWS];
        for (position, row) in rows.iter_mut().enumerate() {
            *row = &matrix[position * width..][..width];
        }
        let mut sums: [f64x8<S>; ROWS] = [zero(simd); ROWS];
        for column in 0..width {
            let value = values[column].load(simd);
            for row in 0..ROWS {
                sums[row] = value.mul_add(rows[row][column], sums[row]);
            }
        }
        for (out, sum) in out[..ROWS].iter_mut().zip(sums) {
            *out = sum.into();
        }
        ROWS
    })
}

/// The same for two blocks of values. With AVX-512 they share each load from the matrix.
pub(super) fn multiply_two(matrix: &[f64], values: [&[Lanes]; 2], out: [&mut [Lanes]; 2]) {
    const ROWS: usize = 6;
    let [first, second] = out;
    let paired = if instruction_set() == "AVX-512" { first.len() / ROWS * ROWS } else { 0 };
    let width = values[0].len();
    dispatch!(Level::new(), simd => {
        for done in (0..paired).step_by(ROWS) {
            multiply_rows_twice::<_, ROWS>(simd, &matrix[done * width..], values, [&mut first[done..], &mut second[done..]]);
        }
    });
    multiply_lanes(&matrix[paired * width..], values[0], &mut first[paired..]);
    multiply_lanes(&matrix[paired * width..], values[1], &mut second[paired..]);
}

#[inline(never)]
fn multiply_rows_twice<S: Simd, const ROWS: usize>(
    simd: S,
    matrix: &[f64],
    values: [&[Lanes]; 2],
    out: [&mut [Lanes]; 2],
) {
    vectorized!(simd, {
        let width = values[0].len();
        let other_values = &values[1][..width];
        let rows: [&[f64]; ROWS] = std::array::from_fn(|position| &matrix[position * width..][..width]);
        let mut sums: [[f64x8<S>; ROWS]; 2] = [[zero(simd); ROWS]; 2];
        for column in 0..width {
            let pair = [values[0][column].load(simd), other_values[column].load(simd)];
            for row in 0..ROWS {
                let entry = f64x8::splat(simd, rows[row][column]);
                sums[0][row] = pair[0].mul_add(entry, sums[0][row]);
                sums[1][row] = pair[1].mul_add(entry, sums[1][row]);
            }
        }
        for (out, sums) in out.into_iter().zip(sums) {
            for (out, sum) in out[..ROWS].iter_mut().zip(sums) {
                *out = sum.into();
            }
        }
    })
}

/// A matrix that is too large to keep. Each of its points has `outputs` rows, which are zero outside a band.
pub(crate) trait Banded {
    fn points(&self) -> usize;

    fn outputs(&self) -> usize;

    fn columns(&self) -> usize;

    /// The columns outside which the rows of all these points are zero.
    fn band(&self, points: Range<usize>) -> Range<usize>;

    /// Writes one point's rows, cut to `band`, one after the other. `scratch` is as long as a row.
    fn fill(&self, point: usize, band: Range<usize>, rows: &mut [f64], scratch: &mut [f64]);

    /// The product with each of the vectors in `inputs`. For each, the result has one vector over the
    /// points for each output. The matrix is built a tile at a time, and each tile serves all inputs.
    fn multiply<N: Number>(&self, inputs: &[N]) -> Vec<N> {
        let (points, outputs) = (self.points(), self.outputs());
        let mut results = vec![N::default(); inputs.len() / self.columns() * outputs * points];
        let points_per_tile = (TILE_ROWS / outputs).max(1);
        let mut tile = Vec::new();
        let mut products = vec![N::default(); 2 * points_per_tile * outputs];
        let mut scratch = vec![0.0; self.columns()];
        for first in (0..points).step_by(points_per_tile) {
            let in_tile = first..points.min(first + points_per_tile);
            let band = self.band(in_tile.clone());
            if band.is_empty() {
                continue;
            }
            let rows = in_tile.len() * outputs;
            tile.resize(tile.len().max(rows * band.len()), 0.0);
            for (point, rows) in in_tile.clone().zip(tile.chunks_exact_mut(outputs * band.len())) {
                self.fill(point, band.clone(), rows, &mut scratch[..band.len()]);
            }
            for (inputs, results) in
                inputs.chunks(2 * self.columns()).zip(results.chunks_mut(2 * outputs * points))
            {
                let (one, other) = products[..2 * rows].split_at_mut(rows);
                match inputs.split_at(self.columns()) {
                    (alone, []) => N::multiply(&tile, &alone[band.clone()], one),
                    (first, second) => {
                        N::multiply_two(&tile, [&first[band.clone()], &second[band.clone()]], [one, other])
                    }
                }
                for (result, products) in
                    results.chunks_exact_mut(outputs * points).zip(products.chunks_exact(rows))
                {
                    for (point, products) in in_tile.clone().zip(products.chunks_exact(outputs)) {
                        products
                            .iter()
                            .enumerate()
                            .for_each(|(output, &product)| result[output * points + point] = product);
                    }
                }
            }
        }
        results
    }
}

/// Σ a_t b_t, in several running sums so that the compiler may vectorise it.
#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    // Short vectors do not repay the wide sum.
    if a.len() < 32 { short_dot(a, b) } else { long_dot(a, b) }
}

#[inline(always)]
fn short_dot(a: &[f64], b: &[f64]) -> f64 {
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
fn long_dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_chunks, a_rest), (b_chunks, b_rest)) = (a.as_chunks::<16>(), b.as_chunks::<16>());
    let mut sums = [0.0; 16];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for lane in 0..16 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    short_dot(&sums, &[1.0; 16]) + short_dot(a_rest, b_rest)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lanes::{LANES, lane_of};

    #[test]
    fn every_count_of_rows_matches_the_scalar_product() {
        let number = |k: usize| (k as f64).sin();
        let values: Vec<Lanes> =
            (0..13).map(|row| Lanes(std::array::from_fn(|lane| number(row * LANES + lane)))).collect();
        for rows in 0..20 {
            let matrix: Vec<f64> = (0..rows * 13).map(|k| number(k * k)).collect();
            let (mut found, mut expected) = (vec![Lanes::default(); rows], vec![0.0; rows]);
            multiply_lanes(&matrix, &values, &mut found);
            let mut twice = [found.clone(), found.clone()];
            let [doubled, same] = &mut twice;
            multiply_two(
                &matrix,
                [&values.iter().map(|&value| value * 2.0).collect::<Vec<_>>(), &values],
                [doubled, same],
            );
            assert!(*same == found && doubled.iter().zip(&found).all(|(&a, &b)| a == b * 2.0));
            for lane in 0..LANES {
                f64::multiply(&matrix, &lane_of(&values, lane), &mut expected);
                assert!(lane_of(&found, lane).iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-14));
            }
        }
    }
}
