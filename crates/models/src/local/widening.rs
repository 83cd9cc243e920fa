//! How far a window must be widened to hold enough rows.

use super::rows::Rows;
use super::strips::Strip;
use crate::linalg::quotient;
use crate::smoothing::median;

/// A window holds at least this many rows, and this many for each column of the local quadratic.
const FEWEST_ROWS: usize = 30;
const ROWS_PER_COLUMN: usize = 5;

/// It also holds this many rows on each side of a dummy.
const FEWEST_OF_A_KIND: usize = 10;

/// It never needs more than this share of the rows, so that an outlier does not set its width.
const LARGEST_SHARE: f64 = 0.9;

/// A window reaches this far past the nearest value on each side, so that the value has some weight.
const PAST_NEIGHBOUR: f64 = 1.25;

/// A state with this many rows to each value moves in steps.
const ROWS_PER_STEP: usize = 5;

/// The steps of the bisection for the least widening.
const HALVINGS: usize = 8;

/// What a window must hold.
pub(super) struct Needs {
    /// The number of rows, beyond those that the units' own proxies use up.
    fewest: usize,
    /// Each side of each dummy.
    kinds: Vec<Kind>,
    /// The first state's distinct values, in order. A window between two of them must reach both.
    values: Vec<f64>,
}

/// Some of the rows, and how many of them a window needs.
struct Kind {
    has_row: Vec<bool>,
    fewest: usize,
}

impl Needs {
    /// For this many `regressors`, with any intercept, and this many proxies that all rows share.
    pub fn new(states: &[Vec<f64>], regressors: usize, shared_proxies: usize, strips: &[Strip]) -> Self {
        let monomials = (states.len() + 1) * (states.len() + 2) / 2;
        let wanted = FEWEST_ROWS.max(ROWS_PER_COLUMN * monomials * regressors) + shared_proxies;
        let free: usize = strips.iter().map(|strip| strip.rows.len().saturating_sub(strip.proxies)).sum();
        let mut values = states[0].clone();
        // The strips are sorted runs, which a stable sort merges.
        values.sort_by(f64::total_cmp);
        values.dedup();
        Self { fewest: capped(wanted, free), kinds: Vec::new(), values }
    }

    /// Also rows on each side of any dummy among the `regressors`, which are multiplied by the `roots`.
    pub fn with_dummies(self, regressors: &[Vec<f64>], roots: &[f64]) -> Self {
        let kinds = regressors.iter().filter_map(|regressor| sides(&quotient(regressor, roots)));
        Self { kinds: kinds.flatten().collect(), ..self }
    }
}

/// The `wanted` rows, but no more than the [`LARGEST_SHARE`] of those `available`.
fn capped(wanted: usize, available: usize) -> usize {
    wanted.min((LARGEST_SHARE * available as f64) as usize)
}

/// If most `values` of a regressor are equal, but not all: those rows and the others.
fn sides(values: &[f64]) -> Option<[Kind; 2]> {
    let usual = median(values.to_vec());
    let is_usual: Vec<bool> =
        values.iter().map(|value| (value - usual).abs() <= 1e-12 * usual.abs()).collect();
    let count = is_usual.iter().filter(|&&is_usual| is_usual).count();
    if 2 * count < values.len() || count == values.len() {
        return None;
    }
    let is_other = is_usual.iter().map(|is_usual| !is_usual).collect();
    Some([
        Kind { has_row: is_usual, fewest: capped(FEWEST_OF_A_KIND, count) },
        Kind { has_row: is_other, fewest: capped(FEWEST_OF_A_KIND, values.len() - count) },
    ])
}

impl Rows {
    /// The rows of a `strip` that lie inside a window of these half-widths, each times `scale`.
    fn inside(&self, strip: &Strip, at: &[f64], reach: &[f64], scale: f64) -> impl Iterator<Item = usize> {
        let is_inside = move |&row: &usize| {
            self.states
                .iter()
                .zip(at)
                .zip(reach)
                .all(|((state, at), reach)| (state[row] - at).abs() < scale * reach)
        };
        self.near(strip, at[0], scale * reach[0]).filter(is_inside)
    }

    /// Whether some row is near enough to `at` for a widened window to be no wild extrapolation.
    pub fn supports(&self, at: &[f64], bandwidths: &[f64]) -> bool {
        let near = |(bandwidth, spread): (&f64, &f64)| bandwidth.clamp(*spread, 2.0 * spread);
        let reach: Vec<f64> = bandwidths.iter().zip(&self.spreads).map(near).collect();
        self.strips.iter().any(|strip| self.inside(strip, at, &reach, 1.0).next().is_some())
    }

    fn is_filled(&self, at: &[f64], bandwidths: &[f64], scale: f64) -> bool {
        let mut lacking = self.needs.fewest;
        let mut lacking_of_kind: Vec<usize> = self.needs.kinds.iter().map(|kind| kind.fewest).collect();
        for strip in &self.strips {
            for (count, row) in self.inside(strip, at, bandwidths, scale).enumerate() {
                lacking = lacking.saturating_sub(usize::from(count >= strip.proxies));
                for (lacking, kind) in lacking_of_kind.iter_mut().zip(&self.needs.kinds) {
                    *lacking = lacking.saturating_sub(usize::from(kind.has_row[row]));
                }
                if lacking == 0 && lacking_of_kind.iter().all(|&lacking| lacking == 0) {
                    return true;
                }
            }
        }
        false
    }

    /// Where many rows share each value of the first state, a window can hold enough of them and yet have them all on
    /// one side. Its line would be an extrapolation.
    fn widening_to_both_sides(&self, at: f64, bandwidth: f64) -> f64 {
        let farther = self.neighbours(at).map_or(0.0, |[lower, upper]| (at - lower).max(upper - at));
        if farther > self.spreads[0] { 1.0 } else { (PAST_NEIGHBOUR * farther / bandwidth).max(1.0) }
    }

    /// The first state's nearest values on each side of `at`, unless it is one of its values or lies beyond them.
    fn neighbours(&self, at: f64) -> Option<[f64; 2]> {
        let above = self.needs.values.partition_point(|&value| value < at);
        let upper = *self.needs.values.get(above).filter(|&&upper| upper > at)?;
        Some([self.needs.values[above.checked_sub(1)?], upper])
    }

    /// Whether the first state takes few values, and `at` lies in a step between them that is long beside the
    /// `bandwidth`.
    pub fn is_between_steps(&self, at: f64, bandwidth: f64) -> bool {
        let is_long = |[lower, upper]: [f64; 2]| upper - lower > bandwidth / 2.0;
        ROWS_PER_STEP * self.needs.values.len() <= self.len() && self.neighbours(at).is_some_and(is_long)
    }

    /// The least multiple of the `bandwidths`, from 1 up, at which the window holds enough rows.
    pub fn widening(&self, at: &[f64], bandwidths: &[f64]) -> f64 {
        let least = self.widening_to_both_sides(at[0], bandwidths[0]);
        let mut enough = least;
        while !self.is_filled(at, bandwidths, enough) && enough.is_finite() {
            enough *= 2.0;
        }
        if enough == least {
            return least;
        }
        let mut too_few = (enough / 2.0).max(least);
        for _ in 0..HALVINGS {
            let middle = (too_few + enough) / 2.0;
            if self.is_filled(at, bandwidths, middle) {
                enough = middle;
            } else {
                too_few = middle;
            }
        }
        enough
    }
}
