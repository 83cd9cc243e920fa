//! The projection off the effects, Z̃ = Z - D Γ. No projected row is stored.

use std::borrow::Cow;

use super::data::SmoothData;
use super::sparse::Sparse;
use crate::Result;
use crate::effects::{Grouping, Within};
use crate::lanes::{LANES, Lanes, with_best_simd};
use crate::linalg::dense::{Matrix, column_mut, times_transposed};
use crate::linalg::{Basis, Stop, add_scaled, conjugate_gradients};
use crate::watch::map_shared;

const TOLERANCE: f64 = 1e-12;

/// The weighted rows of the design, with the response last, less their effects.
pub(super) struct Projected {
    rows: Sparse,
    /// D. Each level's columns are orthonormal.
    effects: Sparse,
    /// Γ', with a column for each of D's.
    fits: Matrix,
    /// The rank of D.
    pub rank: usize,
    /// Z'Z.
    pub raw: Matrix,
    /// Z̃'Z̃.
    pub gram: Matrix,
}

/// The map from a row to Θ z̃.
pub(super) struct Combinations<'a> {
    absorbed: &'a Projected,
    /// `None` for the identity.
    of_columns: Option<&'a Matrix>,
    of_effects: Cow<'a, Matrix>,
}

impl Projected {
    pub fn new(rows: Sparse, data: &SmoothData) -> Result<Self> {
        let (effects, rank) = orthonormal_effects(data);
        let raw = rows.gram(|_| 1.0);
        let totals = rows.totals(&effects, |_| 1.0);
        let fits = if data.absorbed.len() > 1 {
            solve(&effects, data.rows(), &totals, &raw)?
        } else {
            totals.clone()
        };
        let taken = times_transposed(&totals, &fits);
        let gram = &raw - (taken.transpose() + taken) / 2.0;
        Ok(Self { rows, effects, fits, rank, raw, gram })
    }

    /// Z̃'WZ̃ = Z'WZ - B Γ - Γ'B', with B = Z'WD - Γ'D'WD / 2, for the diagonal W that `weight` gives.
    pub fn weighted_gram(&self, weight: impl Fn(usize) -> f64) -> Matrix {
        let mut half = self.rows.totals(&self.effects, &weight);
        let mut fitted = vec![0.0; self.fits.nrows()];
        with_best_simd!({
            for row in 0..if self.rank > 0 { self.rows.len() } else { 0 } {
                fitted.fill(0.0);
                self.effects.add_row(row, -weight(row) / 2.0, &self.fits, &mut fitted);
                for (level, value) in self.effects.row(row) {
                    add_scaled(column_mut(&mut half, level), value, &fitted);
                }
            }
        });
        let taken = times_transposed(&half, &self.fits);
        self.rows.gram(weight) - taken.transpose() - taken
    }

    /// `coefficients` is Θ, or `None` for the identity.
    pub fn combined<'a>(&'a self, coefficients: Option<&'a Matrix>) -> Combinations<'a> {
        let of_effects =
            coefficients.map_or(Cow::Borrowed(&self.fits), |theta| Cow::Owned(theta * &self.fits));
        Combinations { absorbed: self, of_columns: coefficients, of_effects }
    }
}

impl Combinations<'_> {
    pub fn len(&self) -> usize {
        self.of_effects.nrows()
    }

    /// Adds `amount` × Θ z̃ of this row to `total`.
    #[inline(always)]
    pub fn add_row(&self, row: usize, amount: f64, total: &mut [f64]) {
        let Projected { rows, effects, .. } = self.absorbed;
        match self.of_columns {
            Some(coefficients) => rows.add_row(row, amount, coefficients, total),
            None => rows.row(row).for_each(|(place, value)| total[place] += amount * value),
        }
        effects.add_row(row, -amount, &self.of_effects, total);
    }

    /// Θ z̃ of the first `rows`.
    pub fn of_rows(&self, rows: usize) -> Matrix {
        let mut all = Matrix::zeros(self.len(), rows);
        with_best_simd!({
            for row in 0..rows {
                self.add_row(row, 1.0, column_mut(&mut all, row));
            }
        });
        all
    }
}

fn orthonormal_effects(data: &SmoothData) -> (Sparse, usize) {
    let mut columns: Vec<(Vec<usize>, Vec<f64>)> = Vec::new();
    let (mut count, mut slopes, mut with_intercepts) = (0, 0, Vec::new());
    for effect in &data.absorbed {
        let grouping = Grouping::new(effect.levels.iter().copied());
        let levels: Vec<usize> = grouping.of_rows().collect();
        let mut order: Vec<usize> = (0..data.rows()).collect();
        order.sort_by_key(|&row| levels[row]);
        let intercept = effect.has_intercepts.then_some(None);
        let given: Vec<Option<&Vec<f64>>> =
            intercept.into_iter().chain(effect.slopes.iter().map(Some)).collect();
        let mut values = vec![vec![0.0; data.rows()]; given.len()];
        let (mut basis, mut own) = (Basis::new(1), Vec::new());
        for rows in order.chunk_by(|&a, &b| levels[a] == levels[b]) {
            basis.reset(rows.len());
            for column in &given {
                own.clear();
                own.extend(
                    rows.iter().map(|&row| data.root_weight(row) * column.map_or(1.0, |column| column[row])),
                );
                basis.push(&own);
            }
            slopes += basis.rank() - usize::from(effect.has_intercepts);
            for (vector, values) in basis.vectors().zip(&mut values) {
                rows.iter().zip(vector).for_each(|(&row, &value)| values[row] = value);
            }
        }
        for values in values {
            columns.push((levels.iter().map(|level| count + level).collect(), values));
            count += grouping.groups();
        }
        with_intercepts.extend(effect.has_intercepts.then_some(grouping));
    }
    let mut effects = Sparse::with_room(data.rows(), columns.len(), count);
    for row in 0..data.rows() {
        columns.iter().for_each(|(places, values)| effects.push(places[row], values[row]));
    }
    (effects, Within::new(with_intercepts).rank() + slopes)
}

/// Solves D'D Γ = D'Z by conjugate gradients, for eight of Z's columns at a time.
fn solve(effects: &Sparse, rows: usize, totals: &Matrix, raw: &Matrix) -> Result<Matrix> {
    let multiply = |levels: &[Lanes]| {
        crate::stop_if_cancelled();
        let mut product = vec![Lanes::default(); levels.len()];
        with_best_simd!({
            for row in 0..rows {
                let sum = effects
                    .row(row)
                    .fold(Lanes::default(), |sum, (level, value)| sum + levels[level] * value);
                effects.row(row).for_each(|(level, value)| product[level] += sum * value);
            }
        });
        Ok(product)
    };
    let firsts: Vec<usize> = (0..totals.nrows()).step_by(LANES).collect();
    let solved = map_shared(&firsts, |&first| {
        let lanes = |of: &dyn Fn(usize) -> f64| {
            Lanes(std::array::from_fn(|lane| of((first + lane).min(raw.nrows() - 1))))
        };
        let stop = Stop {
            squared_residual: lanes(&|k| raw[(k, k)] * TOLERANCE.powi(2)),
            most_iterations: 10_000,
            what: "the removal of the fixed effects",
        };
        let right = (0..effects.columns).map(|level| lanes(&|k| totals[(k, level)])).collect();
        Ok(conjugate_gradients(multiply, right, &stop)?.0)
    });
    let solved: Vec<Vec<Lanes>> = solved.into_iter().collect::<Result<_>>()?;
    Ok(Matrix::from_fn(totals.nrows(), totals.ncols(), |k, level| solved[k / LANES][level].0[k % LANES]))
}
