//! What the double sum needs that does not depend on the residuals.
//!
//! The sorted rows are cut into bins one bandwidth wide. A bin answers for its own pairs, which are all
//! within a bandwidth, and for the pairs that it forms with later rows. A thin bin lists those pairs.
//! In a crowded bin the kernel is expanded about the bin's centre,
//!
//! ```text
//! k(t - s) = Σ_j Σ_l C_jl s^j t^l,
//! ```
//!
//! so that all its rows s meet a later row t through a few moments Σ s^j x v. Every offset is at most
//! 3/2 and moments are only ever added to, so no digits are lost however small h is against the range.

use std::ops::Range;

use super::SortedRows;
use crate::Smoother;
use crate::expansion::Expansion;
use crate::linalg::dot;

/// Bounds the lists at a few dozen pairs a row, however many regressors make moments costly.
const MOST_ROWS_IN_THIN_BIN: usize = 48;

pub(super) struct Pair {
    pub a: u32,
    pub b: u32,
    /// K_ab.
    pub weight: f64,
}

/// A crowded bin, as ranges of [`Plan::sources`] and [`Plan::targets`].
pub(super) struct Bin {
    pub sources: Range<usize>,
    pub targets: Range<usize>,
}

/// Rows in the order in which a sweep meets them: by falling state within each bin.
#[derive(Default)]
pub(super) struct Visits {
    pub rows: Vec<u32>,
    /// One column for each regressor.
    pub regressors: Vec<Vec<f64>>,
}

pub(super) struct Plan {
    /// The pairs of the thin bins.
    pub pairs: Vec<Pair>,
    /// Each row of a crowded bin with itself: the moments count these, and J does not.
    pub diagonal: Vec<Pair>,
    pub bins: Vec<Bin>,
    /// The rows of the crowded bins.
    pub sources: Visits,
    /// The later rows within a bandwidth of a crowded bin.
    pub targets: Visits,
    /// For each target, how many sources are within a bandwidth of it and not of the target before.
    pub entering: Vec<u32>,
    pub kernel: Expansion,
    pub squared_kernel: Expansion,
}

impl Plan {
    /// Plans the sum over the pairs inside each of the sorted `runs` of rows.
    pub fn new<'r>(rows: &SortedRows, smoother: Smoother, runs: impl IntoIterator<Item = &'r [u32]>) -> Self {
        let polynomial = smoother.kernel().polynomial();
        let visits = || Visits { rows: Vec::new(), regressors: vec![Vec::new(); rows.width] };
        let mut plan = Self {
            pairs: Vec::new(),
            diagonal: Vec::new(),
            bins: Vec::new(),
            sources: visits(),
            targets: visits(),
            entering: Vec::new(),
            kernel: Expansion::new(polynomial),
            squared_kernel: Expansion::new(&square(polynomial)),
        };
        // A row of a bin of m costs about m pairs when listed, and one step for each moment otherwise.
        let products = rows.width * (rows.width + 1) / 2;
        let moments = rows.width * plan.kernel.moments + products * plan.squared_kernel.moments;
        let thin = moments.min(MOST_ROWS_IN_THIN_BIN);
        for mut rest in runs {
            while let Some(&first) = rest.first() {
                let size = rest.partition_point(|&row| rows.distance(smoother, first, row) <= 1.0);
                if size <= thin {
                    plan.list_pairs(rows, smoother, rest, size);
                } else {
                    plan.expand_bin(rows, smoother, &rest[..size], &rest[size..]);
                }
                rest = &rest[size..];
            }
        }
        plan
    }

    fn list_pairs(&mut self, rows: &SortedRows, smoother: Smoother, sorted: &[u32], bin_size: usize) {
        for (position, &a) in sorted[..bin_size].iter().enumerate() {
            let neighbours = rows.neighbours(smoother, a, &sorted[position + 1..]);
            self.pairs.extend(neighbours.map(|(b, weight)| Pair { a, b, weight }));
        }
    }

    fn expand_bin(&mut self, rows: &SortedRows, smoother: Smoother, bin: &[u32], later: &[u32]) {
        let offset = |row| rows.distance(smoother, bin[0], row) - 0.5;
        let (first_source, first_target) = (self.sources.rows.len(), self.targets.rows.len());
        for &row in bin.iter().rev() {
            let x = rows.regressors_of(row);
            self.diagonal.push(Pair { a: row, b: row, weight: smoother.kernel().weight(0.0) * dot(x, x) });
            self.sources.push(row, x);
            self.kernel.push_source(offset(row));
            self.squared_kernel.push_source(offset(row));
        }
        let last = bin[bin.len() - 1];
        let reached = later.partition_point(|&row| rows.distance(smoother, last, row) <= 1.0);
        let mut too_far = bin.len();
        for &row in later[..reached].iter().rev() {
            let before = too_far;
            while too_far > 0 && rows.distance(smoother, bin[too_far - 1], row) <= 1.0 {
                too_far -= 1;
            }
            self.entering.push((before - too_far) as u32);
            self.targets.push(row, rows.regressors_of(row));
            self.kernel.push_target(offset(row));
            self.squared_kernel.push_target(offset(row));
        }
        self.bins.push(Bin {
            sources: first_source..self.sources.rows.len(),
            targets: first_target..self.targets.rows.len(),
        });
    }
}

impl Visits {
    fn push(&mut self, row: u32, regressors: &[f64]) {
        self.rows.push(row);
        self.regressors.iter_mut().zip(regressors).for_each(|(column, &x)| column.push(x));
    }
}

fn square(polynomial: &[f64]) -> Vec<f64> {
    let mut product = vec![0.0; 2 * polynomial.len() - 1];
    for (i, a) in polynomial.iter().enumerate() {
        for (j, b) in polynomial.iter().enumerate() {
            product[i + j] += a * b;
        }
    }
    product
}
