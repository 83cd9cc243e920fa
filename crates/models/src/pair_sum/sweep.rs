//! Runs a [`Plan`] on a block of residuals, a draw in each SIMD lane.
//!
//! Each hot loop is a function that is never inlined: merged into one, they spill their sums to the stack.

use fearless_simd::{Simd, f64x8, prelude::*};

use super::plan::{Bin, Pair, Plan, Visits};
use crate::expansion::Expansion;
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
    match plan.kernel.moments {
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
        for j in 0..plan.sources.regressors.len() {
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
    expansion: &Expansion,
    bin: &Bin,
    columns: [usize; 2],
    residuals: &[Lanes],
) -> f64x8<S> {
    vectorized!(simd, {
        let mut sources = visit::<M>(&plan.sources, &expansion.powers, bin.sources.clone(), columns);
        let targets = visit::<M>(&plan.targets, &expansion.coefficients, bin.targets.clone(), columns);
        let mut moments = [zero(simd); M];
        let mut sum = zero(simd);
        for ((row, coefficients), &entering) in targets.zip(&plan.entering[bin.targets.clone()]) {
            for _ in 0..entering {
                let Some((source, powers)) = sources.next() else { break };
                add(&mut moments, weighted::<S, SQUARED>(simd, residuals, source), powers);
            }
            sum = combine(&moments, coefficients).mul_add(weighted::<S, SQUARED>(simd, residuals, row), sum);
        }
        for (source, powers) in sources {
            add(&mut moments, weighted::<S, SQUARED>(simd, residuals, source), powers);
        }
        // The quadratic form in the whole bin's moments counts each pair twice and each row with itself.
        let matrix = &expansion.matrix.as_chunks::<M>().0[..M];
        for m in 0..M {
            sum = combine(&moments, &matrix[m]).mul_add(moments[m] * 0.5, sum);
        }
        sum
    })
}

/// A row's index, and its values of two regressors.
type Visit = (u32, f64, f64);

#[inline(always)]
fn visit<'a, const M: usize>(
    visits: &'a Visits,
    table: &'a [f64],
    range: std::ops::Range<usize>,
    [j, l]: [usize; 2],
) -> impl Iterator<Item = (Visit, &'a [f64; M])> {
    let (x_j, x_l) = (&visits.regressors[j][range.clone()], &visits.regressors[l][range.clone()]);
    let rows = visits.rows[range.clone()].iter().zip(x_j).zip(x_l);
    rows.map(|((&row, &x_j), &x_l)| (row, x_j, x_l)).zip(&table.as_chunks().0[range])
}

#[inline(always)]
fn weighted<S: Simd, const SQUARED: bool>(simd: S, residuals: &[Lanes], (row, x_j, x_l): Visit) -> f64x8<S> {
    let v = residuals[row as usize].load(simd);
    if SQUARED { v * v * (x_j * x_l) } else { v * x_j }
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
