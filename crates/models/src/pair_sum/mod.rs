//! The kernel-weighted double sum, studentised:
//!
//! ```text
//! J = Σ K_ab v_a v_b / sqrt(Σ K_ab² v_a² v_b²),    K_ab = x_a'x_b k((u_a - u_b) / h),
//! ```
//!
//! over pairs of rows a < b in different groups. K is the same in every bootstrap draw, so a
//! [`PairSum`] is planned once and then evaluated on blocks of residuals v, in time and memory linear in
//! the rows: the sum over all pairs, less the sum over each group's own pairs.

mod any;
mod listed;
mod plan;
mod sweep;

use fearless_simd::{Level, Simd, dispatch, prelude::*};

use crate::Smoother;
use crate::lanes::{Lanes, Number};
use crate::linalg::{dot, unit_scale};
pub(crate) use any::AnyPairSum;
use plan::Plan;
use sweep::Sums;

/// When the subtractions leave less than this share of what was added up, too few digits survive
/// (one row dominates, or nearly all close pairs share a group) and the pairs are visited one by one.
const SURVIVING_SHARE: f64 = 1e-5;

/// Rows in groups, sorted by the smoothing variable. Shared between bandwidths.
pub(crate) struct SortedRows<'a> {
    moderator: &'a [f64],
    /// Row-major, and scaled so that fourth powers neither overflow nor vanish.
    regressors: Vec<f64>,
    scale: f64,
    width: usize,
    group_of_row: Vec<usize>,
    overall: Vec<u32>,
    /// Group after group, each sorted.
    by_group: Vec<u32>,
}

impl<'a> SortedRows<'a> {
    /// For consecutive groups of equal size.
    pub fn new(moderator: &'a [f64], regressors: &[Vec<f64>], group_size: usize) -> Self {
        Self::grouped(moderator, regressors, (0..moderator.len()).map(|row| row / group_size).collect())
    }

    pub fn grouped(moderator: &'a [f64], regressors: &[Vec<f64>], group_of_row: Vec<usize>) -> Self {
        let mut overall: Vec<u32> = (0..moderator.len() as u32).collect();
        overall.sort_by(|&a, &b| moderator[a as usize].total_cmp(&moderator[b as usize]));
        let mut by_group = overall.clone();
        by_group.sort_by_key(|&row| group_of_row[row as usize]);
        let scale = unit_scale(regressors.iter().flatten());
        let row_major = (0..moderator.len()).flat_map(|row| regressors.iter().map(move |x| scale * x[row]));
        Self {
            moderator,
            regressors: row_major.collect(),
            scale,
            width: regressors.len(),
            group_of_row,
            overall,
            by_group,
        }
    }

    #[inline]
    fn group(&self, row: u32) -> usize {
        self.group_of_row[row as usize]
    }

    #[inline]
    fn regressors_of(&self, row: u32) -> &[f64] {
        &self.regressors[row as usize * self.width..][..self.width]
    }

    /// (u_b - u_a) / h.
    #[inline]
    fn distance(&self, smoother: Smoother, a: u32, b: u32) -> f64 {
        smoother.distance(self.moderator[b as usize], self.moderator[a as usize])
    }

    /// Each row of the sorted `later` that is within a bandwidth of row `a`, with K_ab.
    #[inline]
    fn neighbours(&self, smoother: Smoother, a: u32, later: &[u32]) -> impl Iterator<Item = (u32, f64)> {
        later.iter().map_while(move |&b| {
            let distance = self.distance(smoother, a, b);
            let weight =
                || smoother.kernel().weight(distance) * dot(self.regressors_of(a), self.regressors_of(b));
            (distance <= 1.0).then(|| (b, weight()))
        })
    }
}

/// J for one sample and one smoother, ready for any residuals.
pub(crate) struct PairSum<'a> {
    rows: &'a SortedRows<'a>,
    smoother: Smoother,
    all_pairs: Plan,
    same_group: Plan,
}

impl<'a> PairSum<'a> {
    pub fn new(rows: &'a SortedRows<'a>, smoother: Smoother) -> Self {
        let all_pairs = Plan::new(rows, smoother, [rows.overall.as_slice()]);
        let same_group =
            Plan::new(rows, smoother, rows.by_group.chunk_by(|&a, &b| rows.group(a) == rows.group(b)));
        Self { rows, smoother, all_pairs, same_group }
    }

    /// J in each lane; not finite where no pair carries weight.
    pub fn statistic(&self, residuals: &[Lanes]) -> Lanes {
        self.totals(Level::new(), residuals).statistic()
    }

    fn totals(&self, level: Level, residuals: &[Lanes]) -> Totals {
        dispatch!(level, simd => self.evaluate(simd, residuals))
    }

    #[inline(always)]
    fn evaluate<S: Simd>(&self, simd: S, residuals: &[Lanes]) -> Totals {
        let (all, all_diagonal) = sweep::evaluate(simd, &self.all_pairs, residuals);
        let (own, own_diagonal) = sweep::evaluate(simd, &self.same_group, residuals);
        let mut sums = all.minus(all_diagonal).minus(own.minus(own_diagonal));
        if !sums.squares.simd_gt(all.squares * SURVIVING_SHARE).all_true() {
            sums = self.pair_by_pair(simd, residuals);
        }
        sums.into()
    }

    #[inline(always)]
    fn pair_by_pair<S: Simd>(&self, simd: S, residuals: &[Lanes]) -> Sums<S> {
        let mut sums = Sums::zero(simd);
        for (position, &a) in self.rows.overall.iter().enumerate() {
            for (b, weight) in self.rows.neighbours(self.smoother, a, &self.rows.overall[position + 1..]) {
                if self.rows.group(a) != self.rows.group(b) {
                    sums.add_pair(residuals, &plan::Pair { a, b, weight });
                }
            }
        }
        sums
    }
}

/// Σ K_ab v_a v_b and the sum of the squares of the same terms, over a < b.
#[derive(Clone, Copy, Default)]
pub(crate) struct Totals {
    terms: Lanes,
    squares: Lanes,
}

impl Totals {
    fn statistic(self) -> Lanes {
        self.terms.zip_with(self.squares, |terms, squares| terms / squares.sqrt())
    }
}

impl<S: Simd> From<Sums<S>> for Totals {
    #[inline(always)]
    fn from(sums: Sums<S>) -> Self {
        Self { terms: sums.terms.into(), squares: sums.squares.into() }
    }
}

#[cfg(test)]
mod tests;
