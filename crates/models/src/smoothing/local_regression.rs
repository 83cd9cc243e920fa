//! Local constant and local linear regression at many points.
//!
//! With φ_s = x_s, or x_s ⊗ (1, z_s), the fit at a target solves G θ = b, where G = Σ k φφ' and
//! b = Σ k φ y. These sums come for all targets from one kernel product, and eight systems are solved at a
//! time. A system that is anywhere near singular is solved again by QR on its own window, which also has
//! the last word on whether it is singular.

use super::{HatMatrix, Windows};
use crate::lanes::{LANES, Lanes, inner, with_best_simd};
use crate::linalg::{Basis, solve_positive_definite};
use crate::sample::take;
use crate::{Error, Result};

/// A pivot below this share of its diagonal entry costs the normal equations too many digits.
const SMALLEST_SAFE_PIVOT: f64 = 1e-6;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Degree {
    Constant,
    Linear,
}

/// The part of a local regression that no bandwidth changes. Rows are sorted by the first moderator.
pub(crate) struct LocalDesign {
    /// φ, a column for each local coefficient.
    pub columns: Vec<Vec<f64>>,
    regressors: usize,
    /// The moderators are measured from here, so that their level costs no digits.
    centres: Vec<f64>,
    response: Vec<f64>,
    /// The upper triangle of φφ' and then φ y, eight columns to a block.
    products: Vec<Lanes>,
}

/// Linear combinations a'β̂ of the coefficient functions, at each target.
pub(crate) struct LocalCombinations {
    /// For each combination, its value at each target.
    pub values: Vec<Vec<f64>>,
    /// With the design's columns on the right, the [`HatMatrix`] that gives these values for any response.
    pub left: Vec<Vec<f64>>,
}

impl LocalDesign {
    pub fn new(response: Vec<f64>, regressors: &[Vec<f64>], moderators: &[Vec<f64>], degree: Degree) -> Self {
        let moderators = if degree == Degree::Linear { moderators } else { &[] };
        let centres: Vec<f64> = moderators.iter().map(|moderator| median(moderator.clone())).collect();
        let mut columns = regressors.to_vec();
        for (moderator, centre) in moderators.iter().zip(&centres) {
            columns.extend(
                regressors
                    .iter()
                    .map(|x| x.iter().zip(moderator).map(|(x, z)| x * (z - centre)).collect::<Vec<_>>()),
            );
        }
        let (rows, width) = (response.len(), columns.len());
        let triangle =
            (0..width).flat_map(|p| (p..width).map(move |q| (p, q))).map(|(p, q)| (&columns[p], &columns[q]));
        let pairs: Vec<_> = triangle.chain(columns.iter().map(|column| (column, &response))).collect();
        let mut products = vec![Lanes::default(); pairs.len().div_ceil(LANES) * rows];
        for (index, (a, b)) in pairs.into_iter().enumerate() {
            for ((product, a), b) in products[index / LANES * rows..].iter_mut().zip(a).zip(b) {
                product.0[index % LANES] = a * b;
            }
        }
        Self { columns, regressors: regressors.len(), centres, response, products }
    }

    /// Estimates `count` combinations. `weight(f, k, t)` is the weight of β_k in combination f at target t.
    pub fn fit(
        &self,
        windows: &Windows,
        count: usize,
        weight: impl Fn(usize, usize, usize) -> f64,
    ) -> Result<LocalCombinations> {
        self.solve(windows, count, weight, true)
    }

    /// The left side of S, which gives the fitted values at the rows themselves. A row is in its own window,
    /// so its fitted value exists even where the coefficients do not.
    pub fn smoother(&self, windows: &Windows) -> Result<Vec<Vec<f64>>> {
        Ok(self.solve(windows, 1, |_, k, row| self.columns[k][row], false)?.left)
    }

    /// With `needs_coefficients`, fails if some window is singular.
    fn solve(
        &self,
        windows: &Windows,
        count: usize,
        weight: impl Fn(usize, usize, usize) -> f64,
        needs_coefficients: bool,
    ) -> Result<LocalCombinations> {
        let (targets, width) = (windows.ranges.len(), self.columns.len());
        let mut left = Vec::with_capacity(count * width);
        for f in 0..count {
            let weights =
                (0..self.regressors).map(|k| (0..targets).map(|target| weight(f, k, target)).collect());
            left.extend(self.expanded(weights.collect(), &windows.targets));
        }
        let (one_left, one_right) = ([vec![1.0; targets]], [vec![1.0; self.response.len()]]);
        let sums = HatMatrix { windows, left: &one_left, right: &one_right }.apply(&self.products);

        let mut fit = LocalCombinations { values: vec![vec![0.0; targets]; count], left };
        let mut systems = Systems::new(width, count);
        for first in (0..targets).step_by(LANES) {
            crate::stop_if_cancelled();
            systems.load(&sums, &fit.left, first, targets);
            let (safe, values) = systems.solve();
            for (lane, target) in (first..targets.min(first + LANES)).enumerate() {
                if !safe[lane] {
                    self.refit_exactly(windows, target, needs_coefficients, &mut fit)?;
                    continue;
                }
                fit.left
                    .iter_mut()
                    .zip(&systems.rights)
                    .for_each(|(column, solved)| column[target] = solved.0[lane]);
                fit.values.iter_mut().zip(&values).for_each(|(column, value)| column[target] = value.0[lane]);
            }
        }
        Ok(fit)
    }

    /// The weighted least squares problem of one window, or `None` if it is singular.
    pub fn window(&self, windows: &Windows, target: usize) -> (usize, Option<WindowFit>) {
        let fit = self.window_of_any_rank(windows, target);
        (fit.rows.len(), Some(fit).filter(|fit| !self.is_singular(fit)))
    }

    fn is_singular(&self, fit: &WindowFit) -> bool {
        fit.columns.len() < self.columns.len()
    }

    fn window_of_any_rank(&self, windows: &Windows, target: usize) -> WindowFit {
        let (rows, roots) = windows.members(target);
        let weighted = |column: &[f64]| -> Vec<f64> {
            take(column, &rows).iter().zip(&roots).map(|(value, root)| value * root).collect()
        };
        let (mut basis, mut residuals) = (Basis::new(rows.len()), weighted(&self.response));
        let columns = (0..self.columns.len()).filter(|&p| basis.push(&weighted(&self.columns[p]))).collect();
        let coefficients = basis.regress(&mut residuals);
        WindowFit { columns, basis, coefficients, residuals, rows, roots }
    }

    /// The weights on θ that give β_k at `target`.
    pub fn selector(&self, windows: &Windows, target: usize, k: usize) -> Vec<f64> {
        let weights = (0..self.regressors).map(|other| vec![f64::from(other == k)]).collect();
        self.expanded(weights, &crate::sample::take_each(&windows.targets, &[target])).concat()
    }

    /// From weights on β(z) to weights on θ: a ⊗ (1, z).
    fn expanded(&self, mut weights: Vec<Vec<f64>>, moderators: &[Vec<f64>]) -> Vec<Vec<f64>> {
        for (moderator, centre) in moderators.iter().zip(&self.centres) {
            for k in 0..self.regressors {
                weights.push(weights[k].iter().zip(moderator).map(|(a, z)| a * (z - centre)).collect());
            }
        }
        weights
    }

    fn refit_exactly(
        &self,
        windows: &Windows,
        target: usize,
        needs_coefficients: bool,
        fit: &mut LocalCombinations,
    ) -> Result<()> {
        let window = self.window_of_any_rank(windows, target);
        if needs_coefficients && self.is_singular(&window) {
            return Err(Error::SingularWindow);
        }
        for (values, left) in fit.values.iter_mut().zip(fit.left.chunks_exact_mut(self.columns.len())) {
            let mut weights: Vec<f64> = window.columns.iter().map(|&p| left[p][target]).collect();
            values[target] = inner(&weights, &window.coefficients);
            window.basis.solve_normal_equations(&mut weights);
            left.iter_mut().for_each(|column| column[target] = 0.0);
            window.columns.iter().zip(weights).for_each(|(&p, solved)| left[p][target] = solved);
        }
        Ok(())
    }
}

/// One window's regression, its rows multiplied by the roots of their weights.
pub(crate) struct WindowFit {
    /// The columns of φ that are independent in the window.
    columns: Vec<usize>,
    pub basis: Basis,
    pub coefficients: Vec<f64>,
    pub residuals: Vec<f64>,
    pub rows: Vec<usize>,
    pub roots: Vec<f64>,
}

impl WindowFit {
    /// A `combination` of the local coefficients is this combination of the window's weighted response.
    pub fn weights(&self, combination: &[f64]) -> Vec<f64> {
        self.basis.combination_weights(&take(combination, &self.columns))
    }
}

/// The normal equations of eight targets.
struct Systems {
    width: usize,
    matrix: Vec<Lanes>,
    moments: Vec<Lanes>,
    rights: Vec<Lanes>,
}

impl Systems {
    fn new(width: usize, count: usize) -> Self {
        let zeros = |length| vec![Lanes::default(); length];
        Self { width, matrix: zeros(width * width), moments: zeros(width), rights: zeros(width * count) }
    }

    /// Lanes past the last target repeat it.
    fn load(&mut self, sums: &[Lanes], weights: &[Vec<f64>], first: usize, targets: usize) {
        let in_lanes: [usize; LANES] = std::array::from_fn(|lane| (first + lane).min(targets - 1));
        let upper = self
            .matrix
            .chunks_exact_mut(self.width)
            .enumerate()
            .flat_map(|(row, entries)| &mut entries[row..]);
        for (index, entry) in upper.chain(&mut self.moments).enumerate() {
            let block = &sums[index / LANES * targets..][..targets];
            *entry = Lanes(in_lanes.map(|target| block[target].0[index % LANES]));
        }
        for (right, column) in self.rights.iter_mut().zip(weights) {
            *right = Lanes(in_lanes.map(|target| column[target]));
        }
    }

    /// Which lanes are safely solved, and each combination's value.
    fn solve(&mut self) -> ([bool; LANES], Vec<Lanes>) {
        let diagonal = |matrix: &[Lanes]| matrix.iter().step_by(self.width + 1).copied().collect::<Vec<_>>();
        let before = diagonal(&self.matrix);
        with_best_simd!({ solve_positive_definite(&mut self.matrix, self.width, &mut self.rights) });
        let pivots = diagonal(&self.matrix);
        let is_safe = |lane: usize| {
            before
                .iter()
                .zip(&pivots)
                .all(|(entry, pivot)| pivot.0[lane] > SMALLEST_SAFE_PIVOT * entry.0[lane].abs())
        };
        (
            std::array::from_fn(is_safe),
            self.rights.chunks_exact(self.width).map(|solved| inner(solved, &self.moments)).collect(),
        )
    }
}

fn median(mut values: Vec<f64>) -> f64 {
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}
