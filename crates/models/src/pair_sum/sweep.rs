//! Runs a [`Plan`] on a block of residuals, a draw in each SIMD lane.
//!
//! Everything here is inlined into the caller's `dispatch!`, which compiles it for each instruction set.

use fearless_simd::{Simd, f64x8, prelude::*};

use super::plan::{Bin, Expansion, Pair, Plan};
use crate::lanes::{Lanes, zero};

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
        let simd = self.terms.simd;
        let term =
            residuals[pair.a as usize].load(simd) * residuals[pair.b as usize].load(simd) * pair.weight;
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

#[inline(always)]
fn listed<S: Simd>(simd: S, pairs: &[Pair], residuals: &[Lanes]) -> Sums<S> {
    let mut sums = Sums::zero(simd);
    for pair in pairs {
        sums.add_pair(residuals, pair);
    }
    sums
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
#[inline(always)]
fn sweep<S: Simd, const M: usize, const SQUARED: bool>(
    simd: S,
    plan: &Plan,
    expansion: &Expansion,
    bin: &Bin,
    [j, l]: [usize; 2],
    residuals: &[Lanes],
) -> f64x8<S> {
    let (sources, targets) = (bin.sources.clone(), bin.targets.clone());
    let source_rows = &plan.sources.rows[sources.clone()];
    let source_x = [j, l].map(|k| &plan.sources.regressors[k][sources.clone()]);
    let powers = &expansion.powers.as_chunks::<M>().0[sources];
    let target_rows = &plan.targets.rows[targets.clone()];
    let target_x = [j, l].map(|k| &plan.targets.regressors[k][targets.clone()]);
    let coefficients = &expansion.coefficients.as_chunks::<M>().0[targets.clone()];
    let reach = &plan.reach[targets];

    let mut moments = [zero(simd); M];
    let mut sum = zero(simd);
    let mut added = 0;
    for target in 0..=reach.len() {
        // The step past the last target completes the moments of the whole bin.
        let needed = reach.get(target).map_or(powers.len(), |&reach| powers.len().min(reach as usize));
        while added < needed {
            let v = residuals[source_rows[added] as usize].load(simd);
            let w = weighted::<S, SQUARED>(v, source_x[0][added], source_x[1][added]);
            moments[0] += w;
            for m in 1..M {
                moments[m] = w.mul_add(powers[added][m], moments[m]);
            }
            added += 1;
        }
        if target < reach.len() {
            let v = residuals[target_rows[target] as usize].load(simd);
            let w = weighted::<S, SQUARED>(v, target_x[0][target], target_x[1][target]);
            sum = combine(&moments, &coefficients[target]).mul_add(w, sum);
        }
    }
    // The quadratic form in the whole bin's moments counts each pair twice and each row with itself.
    for (moment, row) in moments.iter().zip(expansion.matrix.as_chunks::<M>().0) {
        sum = combine(&moments, row).mul_add(*moment * 0.5, sum);
    }
    sum
}

#[inline(always)]
fn weighted<S: Simd, const SQUARED: bool>(v: f64x8<S>, x_j: f64, x_l: f64) -> f64x8<S> {
    if SQUARED { v * v * (x_j * x_l) } else { v * x_j }
}

#[inline(always)]
fn combine<S: Simd, const M: usize>(moments: &[f64x8<S>; M], coefficients: &[f64; M]) -> f64x8<S> {
    let mut sum = moments[0] * coefficients[0];
    for m in 1..M {
        sum = moments[m].mul_add(coefficients[m], sum);
    }
    sum
}
