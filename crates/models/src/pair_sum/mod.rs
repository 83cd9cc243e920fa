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

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{Level, Simd, dispatch, f64x8};

use crate::Smoother;
use crate::kernel::Expansion;
use crate::lanes::{Lanes, Number, vectorized, zero};
use crate::linalg::{dot, unit_scale};

pub(crate) use any::AnyPairSum;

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
    all_pairs: PairPlan,
    same_group: PairPlan,
}

impl<'a> PairSum<'a> {
    pub fn new(rows: &'a SortedRows<'a>, smoother: Smoother) -> Self {
        let all_pairs = PairPlan::new(rows, smoother, [rows.overall.as_slice()]);
        let same_group =
            PairPlan::new(rows, smoother, rows.by_group.chunk_by(|&a, &b| rows.group(a) == rows.group(b)));
        Self { rows, smoother, all_pairs, same_group }
    }

    /// J in each lane; not finite where no pair carries weight.
    pub fn statistic(&self, residuals: &[Lanes]) -> Lanes {
        self.totals(Level::new(), residuals).statistic()
    }

    fn totals(&self, level: Level, residuals: &[Lanes]) -> PairTotals {
        dispatch!(level, simd => self.evaluate(simd, residuals))
    }

    #[inline(always)]
    fn evaluate<S: Simd>(&self, simd: S, residuals: &[Lanes]) -> PairTotals {
        let (all, all_diagonal) = evaluate(simd, &self.all_pairs, residuals);
        let (own, own_diagonal) = evaluate(simd, &self.same_group, residuals);
        let mut sums = all.minus(all_diagonal).minus(own.minus(own_diagonal));
        if !sums.squares.simd_gt(all.squares * SURVIVING_SHARE).all_true() {
            sums = self.pair_by_pair(simd, residuals);
        }
        sums.into()
    }

    #[inline(always)]
    fn pair_by_pair<S: Simd>(&self, simd: S, residuals: &[Lanes]) -> RunningSums<S> {
        let mut sums = RunningSums::zero(simd);
        for (position, &a) in self.rows.overall.iter().enumerate() {
            for (b, weight) in self.rows.neighbours(self.smoother, a, &self.rows.overall[position + 1..]) {
                if self.rows.group(a) != self.rows.group(b) {
                    sums.add_pair(residuals, &Pair { a, b, weight });
                }
            }
        }
        sums
    }
}

/// Σ K_ab v_a v_b and the sum of the squares of the same terms, over a < b.
#[derive(Clone, Copy, Default)]
pub(crate) struct PairTotals {
    terms: Lanes,
    squares: Lanes,
}

impl PairTotals {
    fn statistic(self) -> Lanes {
        self.terms.zip_with(self.squares, |terms, squares| terms / squares.sqrt())
    }
}

impl<S: Simd> From<RunningSums<S>> for PairTotals {
    #[inline(always)]
    fn from(sums: RunningSums<S>) -> Self {
        Self { terms: sums.terms.into(), squares: sums.squares.into() }
    }
}

// What the double sum needs that does not depend on the residuals.
//
// The sorted rows are cut into bins one bandwidth wide. A bin answers for its own pairs, which are all
// within a bandwidth, and for the pairs that it forms with later rows. A thin bin lists those pairs.
// In a crowded bin the kernel is expanded about the bin's centre,
//
// ```text
// k(t - s) = Σ_j Σ_l C_jl s^j t^l,
// ```
//
// so that all its rows s meet a later row t through a few moments Σ s^j x v. Every offset is at most
// 3/2 and moments are only ever added to, so no digits are lost however small h is against the range.

/// Bounds the lists at a few dozen pairs a row, however many regressors make moments costly.
const MOST_ROWS_IN_THIN_BIN: usize = 48;

struct Pair {
    pub a: u32,
    pub b: u32,
    /// K_ab.
    pub weight: f64,
}

struct PairPlan {
    /// The pairs of the thin bins.
    pub pairs: Vec<Pair>,
    /// Each row of a crowded bin with itself: the moments count these, and J does not.
    pub diagonal: Vec<Pair>,
    /// Each crowded bin's stretch of the `visits`.
    pub bins: Vec<Range<usize>>,
    pub visits: Vec<Visit>,
    /// A column over the visits for each regressor.
    pub regressors: Vec<Vec<f64>>,
    pub kernel: PairTable,
    pub squared_kernel: PairTable,
}

/// A row as a sweep meets it: a *source* in the bin, or a later *target* within a bandwidth of the bin.
///
/// Both come by falling moderator, and a target comes after just the sources that are within a bandwidth of it.
#[derive(Clone, Copy)]
struct Visit {
    pub row: u32,
    pub is_target: bool,
}

struct PairTable {
    pub expansion: Expansion,
    /// For each visit, a source's powers or a target's coefficients.
    pub entries: Vec<f64>,
}

impl PairPlan {
    /// Plans the sum over the pairs inside each of the sorted `runs` of rows.
    pub fn new<'r>(rows: &SortedRows, smoother: Smoother, runs: impl IntoIterator<Item = &'r [u32]>) -> Self {
        let polynomial = smoother.kernel().polynomial();
        let table =
            |polynomial: &[f64]| PairTable { expansion: Expansion::new(polynomial), entries: Vec::new() };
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
            for PairTable { expansion, entries } in [&mut self.kernel, &mut self.squared_kernel] {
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

// Runs a [`PairPlan`] on a block of residuals, a draw in each SIMD lane.
//
// Each hot loop is a function that is never inlined: merged into one, they spill their sums to the stack.

/// Σ K_ab v_a v_b and the sum of the squares of the same terms.
#[derive(Clone, Copy)]
struct RunningSums<S: Simd> {
    pub terms: f64x8<S>,
    pub squares: f64x8<S>,
}

impl<S: Simd> RunningSums<S> {
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self { terms: zero(simd), squares: zero(simd) }
    }

    #[inline(always)]
    pub fn minus(self, other: Self) -> Self {
        Self { terms: self.terms - other.terms, squares: self.squares - other.squares }
    }

    #[inline(always)]
    pub fn add_pair(&mut self, residuals: &[Lanes], pair: &Pair) {
        let (a, b) = (&residuals[pair.a as usize], &residuals[pair.b as usize]);
        let term = a.load(self.terms.simd) * b.load(self.terms.simd) * pair.weight;
        self.terms += term;
        self.squares = term.mul_add(term, self.squares);
    }
}

/// The sums over the plan's pairs and half its diagonal, and the sums over that half alone.
#[inline(always)]
fn evaluate<S: Simd>(simd: S, plan: &PairPlan, residuals: &[Lanes]) -> (RunningSums<S>, RunningSums<S>) {
    let mut sums = listed(simd, &plan.pairs, residuals);
    match plan.kernel.expansion.moments {
        1 => add_bins::<S, 1, 1>(&mut sums, plan, residuals),
        3 => add_bins::<S, 3, 5>(&mut sums, plan, residuals),
        5 => add_bins::<S, 5, 9>(&mut sums, plan, residuals),
        moments => unreachable!("no kernel has {moments} coefficients"),
    }
    let diagonal = listed(simd, &plan.diagonal, residuals);
    (sums, RunningSums { terms: diagonal.terms * 0.5, squares: diagonal.squares * 0.5 })
}

#[inline(never)]
fn listed<S: Simd>(simd: S, pairs: &[Pair], residuals: &[Lanes]) -> RunningSums<S> {
    vectorized!(simd, {
        // Two running sums hide the latency of the additions.
        let (mut even, mut odd) = (RunningSums::zero(simd), RunningSums::zero(simd));
        let (twos, last) = pairs.as_chunks();
        for [first, second] in twos {
            even.add_pair(residuals, first);
            odd.add_pair(residuals, second);
        }
        for pair in last {
            even.add_pair(residuals, pair);
        }
        RunningSums { terms: even.terms + odd.terms, squares: even.squares + odd.squares }
    })
}

/// x_a'x_b = Σ_j x_aj x_bj and its square is Σ_jl (x_aj x_al)(x_bj x_bl): one sweep for each product.
#[inline(always)]
fn add_bins<S: Simd, const M: usize, const M2: usize>(
    sums: &mut RunningSums<S>,
    plan: &PairPlan,
    residuals: &[Lanes],
) {
    let simd = sums.terms.simd;
    for bin in &plan.bins {
        for j in 0..plan.regressors.len() {
            sums.terms += sweep::<S, M, false>(simd, plan, &plan.kernel, bin, [j, j], residuals);
            for l in 0..=j {
                let sum = sweep::<S, M2, true>(simd, plan, &plan.squared_kernel, bin, [j, l], residuals);
                sums.squares += sum * if l == j { 1.0 } else { 2.0 };
            }
        }
    }
}

/// Σ k(t - s) w_s w_t over a bin's pairs, where w is x_j v or, if `SQUARED`, x_j x_l v².
///
/// The targets come farthest first, so the window slides down the bin and only gains rows.
#[inline(never)]
fn sweep<S: Simd, const M: usize, const SQUARED: bool>(
    simd: S,
    plan: &PairPlan,
    table: &PairTable,
    bin: &Range<usize>,
    [j, l]: [usize; 2],
    residuals: &[Lanes],
) -> f64x8<S> {
    vectorized!(simd, {
        let (visits, entries) = (&plan.visits[bin.clone()], &table.entries.as_chunks::<M>().0[bin.clone()]);
        let (x_j, x_l) = (&plan.regressors[j][bin.clone()], &plan.regressors[l][bin.clone()]);
        let mut moments = [zero(simd); M];
        let mut sum = zero(simd);
        for (((visit, entries), &x_j), &x_l) in visits.iter().zip(entries).zip(x_j).zip(x_l) {
            let v = residuals[visit.row as usize].load(simd);
            let w = if SQUARED { v * v * (x_j * x_l) } else { v * x_j };
            if visit.is_target {
                sum = combine(&moments, entries).mul_add(w, sum);
            } else {
                add(&mut moments, w, entries);
            }
        }
        // The quadratic form in the whole bin's moments counts each pair twice and each row with itself.
        let matrix = &table.expansion.matrix.as_chunks::<M>().0[..M];
        for m in 0..M {
            sum = combine(&moments, &matrix[m]).mul_add(moments[m] * 0.5, sum);
        }
        sum
    })
}

#[inline(always)]
fn add<S: Simd, const M: usize>(moments: &mut [f64x8<S>; M], w: f64x8<S>, powers: &[f64; M]) {
    moments[0] += w;
    for m in 1..M {
        moments[m] = w.mul_add(powers[m], moments[m]);
    }
}

#[inline(always)]
fn combine<S: Simd, const M: usize>(moments: &[f64x8<S>; M], coefficients: &[f64; M]) -> f64x8<S> {
    let mut sum = moments[0] * coefficients[0];
    for m in 1..M {
        sum = moments[m].mul_add(coefficients[m], sum);
    }
    sum
}

#[cfg(test)]
mod tests;
