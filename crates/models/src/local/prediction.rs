//! The local linear fit at the rows themselves, from all folds but one or from all.
//!
//! Rows are gathered in cells that are narrow beside the bandwidth. One window is fitted at each cell's mean, and its
//! line gives each row's value. The eight folds are fitted side by side.

use std::ops::Range;

use super::rows::Rows;
use super::window::{Degree, Window};
use crate::Kernel;
use crate::lanes::{LANES, Lanes, Number, with_best_simd};
use crate::linalg::{dot, solve_positive_definite};
use crate::watch::map_shared;

/// A column that has less than this share of its squared length to itself gets no coefficient.
const RIDGE: f64 = 1e-11;

pub(super) struct Predictor<'a> {
    rows: &'a Rows,
    kernel: Kernel,
    /// In each lane, the response that the fit for that fold sees, unless all see the rows' own.
    responses: Option<Vec<Lanes>>,
    leaves_folds_out: bool,
}

impl<'a> Predictor<'a> {
    pub fn from_all(rows: &'a Rows, kernel: Kernel) -> Self {
        Self { rows, kernel, responses: None, leaves_folds_out: false }
    }

    pub fn from_other_folds(rows: &'a Rows, kernel: Kernel, responses: Option<Vec<Lanes>>) -> Self {
        Self { rows, kernel, responses, leaves_folds_out: true }
    }

    /// Writes the residual of each of the `wanted` rows to its place among `residuals`. A cell's width is `cell` times
    /// the bandwidth; with 0, each row has its own window.
    pub fn residuals(&self, bandwidths: &[f64], cell: f64, wanted: &[usize], residuals: &mut [f64]) {
        let rows = self.rows;
        let mut placed: Vec<(u64, usize)> =
            wanted.iter().map(|&row| (self.cell_of(row, bandwidths, cell), row)).collect();
        // The rows come in sorted runs, which a stable sort merges.
        placed.sort();
        let cells: Vec<&[(u64, usize)]> = placed.chunk_by(|a, b| a.0 == b.0).collect();
        let of_cell = |members: &&[(u64, usize)]| -> Vec<f64> {
            let mean = |state: &Vec<f64>| {
                let first = state[members[0].1];
                first + members.iter().map(|&(_, row)| state[row] - first).sum::<f64>() / members.len() as f64
            };
            let at: Vec<f64> = rows.states.iter().map(mean).collect();
            let widening = rows.widening(&at, bandwidths);
            let reach: Vec<f64> = bandwidths.iter().map(|bandwidth| widening * bandwidth).collect();
            let mut window = Window::default();
            window.fill(rows, &at, &reach, self.kernel, Degree::Linear);
            let coefficients = self.solve(&window);
            members.iter().map(|&(_, row)| self.residual(row, &coefficients, &at, &reach)).collect()
        };
        for (&(_, row), residual) in placed.iter().zip(map_shared(&cells, of_cell).into_iter().flatten()) {
            residuals[rows.source[row]] = residual;
        }
    }

    /// Cells are counted from each state's median, so that its level changes nothing.
    fn cell_of(&self, row: usize, bandwidths: &[f64], cell: f64) -> u64 {
        let position = |(state, bandwidth): (usize, &f64)| {
            let z = self.rows.states[state][row];
            // The offset keeps the median itself, which may be a value that many rows have, off a cell's edge.
            let steps = (z - self.rows.medians[state]) / (cell * bandwidth) + 0.5;
            if cell > 0.0 { steps.floor() as i64 as u64 } else { z.to_bits() }
        };
        let positions = bandwidths.iter().enumerate().map(position);
        positions.fold(0, |key: u64, position| key.wrapping_mul(0x9E37_79B9_7F4A_7C15).wrapping_add(position))
    }

    fn solve(&self, window: &Window) -> Vec<Lanes> {
        let width = window.columns.len();
        let mut of_fold: [Range<usize>; LANES] = Default::default();
        for (strip, rows) in self.rows.strips.iter().zip(&window.strips) {
            let fold = &mut of_fold[strip.fold];
            *fold = if fold.start == fold.end { rows.clone() } else { fold.start..rows.end };
        }
        let product = |first: &[f64], second: &[f64]| {
            let mut own = Lanes::default();
            for (own, rows) in own.0.iter_mut().zip(&of_fold) {
                *own = with_best_simd!({ dot(&first[rows.clone()], &second[rows.clone()]) });
            }
            Lanes::splat(own.0.iter().sum()) - own * f64::from(self.leaves_folds_out)
        };
        let mut moments = match &self.responses {
            Some(responses) => moments_by_fold(window, responses, &of_fold),
            None => window.columns.iter().map(|column| product(column, &window.response)).collect(),
        };
        let mut matrix = vec![Lanes::default(); width * width];
        with_best_simd!({
            for (first, column) in window.columns.iter().enumerate() {
                for (second, other) in window.columns.iter().enumerate().skip(first) {
                    matrix[first * width + second] = product(column, other);
                }
                let ridge = RIDGE * window.lengths[first].powi(2) + f64::MIN_POSITIVE.sqrt();
                matrix[first * width + first] += Lanes::splat(ridge);
            }
            solve_positive_definite(&mut matrix, width, &mut moments);
        });
        moments
    }

    fn residual(&self, row: usize, coefficients: &[Lanes], at: &[f64], reach: &[f64]) -> f64 {
        let rows = self.rows;
        let fold = rows.fold_of(row);
        let count = rows.regressors.len();
        let mut residual =
            self.responses.as_ref().map_or(rows.response[row], |responses| responses[row].0[fold]);
        for (k, regressor) in rows.regressors.iter().enumerate().skip(rows.first_level()) {
            let mut coefficient = coefficients[coefficients.len() - count + k].0[fold];
            for (l, state) in rows.states.iter().enumerate() {
                coefficient += coefficients[l * count + k].0[fold] * (state[row] - at[l]) / reach[l];
            }
            residual -= coefficient * regressor[row];
        }
        residual
    }
}

/// In each lane, each column times that lane's response, summed over the other folds' rows.
fn moments_by_fold(window: &Window, responses: &[Lanes], of_fold: &[Range<usize>; LANES]) -> Vec<Lanes> {
    const STRETCH: usize = 256;
    let mut moments = vec![Lanes::default(); window.columns.len()];
    let mut own = moments.clone();
    let mut weighted = Vec::new();
    let mut matrix = Vec::new();
    for (fold, positions) in of_fold.iter().enumerate() {
        let mut kept = Lanes::splat(1.0);
        kept.0[fold] = 0.0;
        for first in positions.clone().step_by(STRETCH) {
            let stretch = first..positions.end.min(first + STRETCH);
            weighted.resize(stretch.len(), Lanes::default());
            with_best_simd!({
                for (weighted, position) in weighted.iter_mut().zip(stretch.clone()) {
                    *weighted = responses[window.rows[position]] * window.roots[position];
                }
            });
            matrix.clear();
            window.columns.iter().for_each(|column| matrix.extend_from_slice(&column[stretch.clone()]));
            Lanes::multiply(&matrix, &weighted, &mut own);
            moments.iter_mut().zip(&own).for_each(|(moment, &own)| *moment += own * kept);
        }
    }
    moments
}
