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

pub(super) struct Plan {
    /// The pairs of the thin bins.
    pub pairs: Vec<Pair>,
    /// Each row of a crowded bin with itself: the moments count these, and J does not.
    pub diagonal: Vec<Pair>,
    /// Each crowded bin's stretch of the `visits`.
    pub bins: Vec<Range<usize>>,
    pub visits: Vec<Visit>,
    /// A column over the visits for each regressor.
    pub regressors: Vec<Vec<f64>>,
    pub kernel: Table,
    pub squared_kernel: Table,
}

/// A row as a sweep meets it: a *source* in the bin, or a later *target* within a bandwidth of the bin.
///
/// Both come by falling moderator, and a target comes after just the sources that are within a bandwidth of it.
#[derive(Clone, Copy)]
pub(super) struct Visit {
    pub row: u32,
    pub is_target: bool,
}

pub(super) struct Table {
    pub expansion: Expansion,
    /// For each visit, a source's powers or a target's coefficients.
    pub entries: Vec<f64>,
}

impl Plan {
    /// Plans the sum over the pairs inside each of the sorted `runs` of rows.
    pub fn new<'r>(rows: &SortedRows, smoother: Smoother, runs: impl IntoIterator<Item = &'r [u32]>) -> Self {
        let polynomial = smoother.kernel().polynomial();
        let table = |polynomial: &[f64]| Table { expansion: Expansion::new(polynomial), entries: Vec::new() };
        let mut plan = Self {
            pairs: Vec::new(),
            diagonal: Vec::new(),
            bins: Vec::new(),
            visits: Vec::new(),
            regressors: vec![Vec::new(); rows.width],
            kernel: table(polynomial),
            squared_kernel: table(&square(polynomial)),
        };
        // A row of a bin of m costs about m pairs when listed, and one step for each moment otherwise.
        let products = rows.width * (rows.width + 1) / 2;
        let moments =
            rows.width * plan.kernel.expansion.moments + products * plan.squared_kernel.expansion.moments;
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
        let (first, last) = (self.visits.len(), bin[bin.len() - 1]);
        let mut visit = |row: u32, is_target: bool| {
            let (offset, x) = (rows.distance(smoother, bin[0], row) - 0.5, rows.regressors_of(row));
            self.visits.push(Visit { row, is_target });
            self.regressors.iter_mut().zip(x).for_each(|(column, &x)| column.push(x));
            for Table { expansion, entries } in [&mut self.kernel, &mut self.squared_kernel] {
                match is_target {
                    true => entries.extend(expansion.coefficients(offset)),
                    false => entries.extend(expansion.powers(offset)),
                }
            }
        };
        let reached = later.partition_point(|&row| rows.distance(smoother, last, row) <= 1.0);
        let mut sources = bin.iter().rev().peekable();
        for &target in later[..reached].iter().rev() {
            while let Some(&source) =
                sources.next_if(|&&source| rows.distance(smoother, source, target) <= 1.0)
            {
                visit(source, false);
            }
            visit(target, true);
        }
        sources.for_each(|&source| visit(source, false));
        self.bins.push(first..self.visits.len());
        self.diagonal.extend(bin.iter().rev().map(|&row| {
            let x = rows.regressors_of(row);
            Pair { a: row, b: row, weight: smoother.kernel().weight(0.0) * dot(x, x) }
        }));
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
