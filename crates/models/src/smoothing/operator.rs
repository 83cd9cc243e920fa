//! The linear maps that local regressions and their transposes are:
//!
//! ```text
//! (A v)_ft = Σ_s k(s, t) (Σ_p left_fpt right_ps) v_s
//! ```
//!
//! for each output f and target t. No matrix of targets by sources is ever held.

use std::ops::Range;

use super::Windows;
use crate::lanes::{Number, with_best_simd};
use crate::linalg::Banded;

pub(crate) struct Operator<'a> {
    pub windows: &'a Windows,
    /// For each output, a column over the targets for each p.
    pub left: &'a [Vec<f64>],
    /// A column over the sources for each p.
    pub right: &'a [Vec<f64>],
}

impl Operator<'_> {
    /// For each vector over the sources in `inputs`, a vector over the targets for each output.
    pub fn apply<N: Number>(&self, inputs: &[N]) -> Vec<N> {
        let Some(sliding) = &self.windows.sliding else { return self.multiply(inputs) };
        let (targets, width) = (self.points(), self.right.len());
        let mut results = vec![N::default(); inputs.len() / self.columns() * self.outputs() * targets];
        let (mut running, mut sums) = (Vec::new(), vec![N::default(); targets]);
        for (input, result) in
            inputs.chunks_exact(self.columns()).zip(results.chunks_exact_mut(self.outputs() * targets))
        {
            for (p, right) in self.right.iter().enumerate() {
                sliding.sums(&self.windows.ranges, right, input, &mut running, &mut sums);
                with_best_simd!({
                    for (output, left) in result.chunks_exact_mut(targets).zip(self.left.chunks_exact(width))
                    {
                        for ((output, &sum), &left) in output.iter_mut().zip(&sums).zip(&left[p]) {
                            *output += sum * left;
                        }
                    }
                });
            }
        }
        results
    }
}

impl Banded for Operator<'_> {
    fn points(&self) -> usize {
        self.windows.ranges.len()
    }

    fn outputs(&self) -> usize {
        self.left.len() / self.right.len()
    }

    fn columns(&self) -> usize {
        self.windows.source_count()
    }

    fn band(&self, points: Range<usize>) -> Range<usize> {
        self.windows.band(points)
    }

    fn fill(&self, target: usize, band: Range<usize>, rows: &mut [f64], kernel: &mut [f64]) {
        with_best_simd!({
            kernel.fill(1.0);
            self.windows.weigh(target, band.clone(), kernel);
            for (row, left) in rows.chunks_exact_mut(band.len()).zip(self.left.chunks_exact(self.right.len()))
            {
                let mut done = 0;
                while done < left.len() {
                    let terms = Terms {
                        left: &left[done..],
                        right: &self.right[done..],
                        target,
                        is_first: done == 0,
                    };
                    done += match terms.left.len() {
                        1 => terms.add::<1>(band.start, kernel, row),
                        2 | 5 => terms.add::<2>(band.start, kernel, row),
                        3 | 6 => terms.add::<3>(band.start, kernel, row),
                        _ => terms.add::<4>(band.start, kernel, row),
                    };
                }
            }
        });
    }
}

/// The terms of Σ_p that a row still lacks.
struct Terms<'a> {
    left: &'a [Vec<f64>],
    right: &'a [Vec<f64>],
    target: usize,
    is_first: bool,
}

impl Terms<'_> {
    /// Adds `COUNT` of them, times the kernel, in one trip through the row.
    #[inline(always)]
    fn add<const COUNT: usize>(&self, first_source: usize, kernel: &[f64], row: &mut [f64]) -> usize {
        let kernel = &kernel[..row.len()];
        let (mut left, mut right) = ([0.0; COUNT], [kernel; COUNT]);
        for p in 0..COUNT {
            (left[p], right[p]) = (self.left[p][self.target], &self.right[p][first_source..][..row.len()]);
        }
        for source in 0..row.len() {
            let mut sum = left[0] * right[0][source];
            for p in 1..COUNT {
                sum += left[p] * right[p][source];
            }
            row[source] =
                if self.is_first { sum * kernel[source] } else { row[source] + sum * kernel[source] };
        }
        COUNT
    }
}
