//! Runs a [`Plan`] on a block of residuals, a draw in each SIMD lane.
//!
//! Each hot loop is a function that is never inlined: merged into one, they spill their sums to the stack.

use std::ops::Range;

use fearless_simd::{Simd, f64x8, prelude::*};

use super::plan::{Pair, Plan, Table};
use crate::lanes::{Lanes, vectorized, zero};

/// Σ K_ab v_a v_b and the sum of the squares of the same terms.
#[derive(Clone, Copy)]
pub(super) struct Sums<S: Simd> {
    pub terms: f64x8<S>,
    pub squares: f64x8<S>,
}

impl<S: Simd> Sums<S> {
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
pub(super) fn evaluate<S: Simd>(simd: S, plan: &Plan, residuals: &[Lanes]) -> (Sums<S>, Sums<S>) {
    let mut sums = listed(simd, &plan.pairs, residuals);
    match plan.kernel.expansion.moments {
        1 => add_bins::<S, 1, 1>(&mut sums, plan, residuals),
        3 => add_bins::<S, 3, 5>(&mut sums, plan, residuals),
        5 => add_bins::<S, 5, 9>(&mut sums, plan, residuals),
        moments => unreachable!("no kernel has {moments} coefficients"),
    }
    let diagonal = listed(simd, &plan.diagonal, residuals);
    (sums, Sums { terms: diagonal.terms * 0.5, squares: diagonal.squares * 0.5 })
}

#[inline(never)]
pub(super) fn listed<S: Simd>(simd: S, pairs: &[Pair], residuals: &[Lanes]) -> Sums<S> {
    vectorized!(simd, {
        // Two running sums hide the latency of the additions.
        let (mut even, mut odd) = (Sums::zero(simd), Sums::zero(simd));
        let (twos, last) = pairs.as_chunks();
        for [first, second] in twos {
            even.add_pair(residuals, first);
            odd.add_pair(residuals, second);
        }
        for pair in last {
            even.add_pair(residuals, pair);
        }
        Sums { terms: even.terms + odd.terms, squares: even.squares + odd.squares }
    })
}

/// x_a'x_b = Σ_j x_aj x_bj and its square is Σ_jl (x_aj x_al)(x_bj x_bl): one sweep for each product.
#[inline(always)]
fn add_bins<S: Simd, const M: usize, const M2: usize>(sums: &mut Sums<S>, plan: &Plan, residuals: &[Lanes]) {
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
    plan: &Plan,
    table: &Table,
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
