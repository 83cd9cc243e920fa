//! The regression in one window.
//!
//! With d = (z - u) / h, its columns are each regressor times each monomial in d, then any shared proxies, and last the
//! regressors themselves. So a coefficient is identified just when its column is independent of all before it.

use std::ops::Range;

use super::rows::Rows;
use crate::Kernel;
use crate::lanes::with_best_simd;
use crate::linalg::{Basis, dot, norm};
use crate::spline_terms::product;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Degree {
    Linear,
    Quadratic,
}

/// Everything is multiplied by the roots of the kernel's weights, and cleared of each unit's own proxies.
#[derive(Default)]
pub(super) struct Window {
    /// The rows of positive weight, and the roots of their weights.
    pub rows: Vec<usize>,
    pub roots: Vec<f64>,
    /// The part of those that each of the [`Rows::strips`] has.
    pub strips: Vec<Range<usize>>,
    pub columns: Vec<Vec<f64>>,
    /// Each column's length before any projection.
    pub lengths: Vec<f64>,
    pub response: Vec<f64>,
    /// The rows, less the dimensions that the units' proxies remove.
    pub free_rows: usize,
    distances: Vec<Vec<f64>>,
    proxies: Basis,
}

impl Window {
    pub fn fill(&mut self, rows: &Rows, at: &[f64], reach: &[f64], kernel: Kernel, degree: Degree) {
        crate::stop_if_cancelled();
        self.select(rows, at, reach, kernel);
        let weighted = |column: &[f64]| -> Vec<f64> {
            self.rows.iter().zip(&self.roots).map(|(&row, root)| column[row] * root).collect()
        };
        let levels: Vec<Vec<f64>> = rows.regressors.iter().map(|regressor| weighted(regressor)).collect();
        let mut columns = Vec::new();
        for distances in &self.distances {
            columns.extend(levels.iter().map(|level| product(level, distances)));
        }
        for (state, distances) in self.distances.iter().enumerate().filter(|_| degree == Degree::Quadratic) {
            for slope in 0..(state + 1) * levels.len() {
                columns.push(product(&columns[slope], distances));
            }
        }
        let mut proxies: Vec<Vec<f64>> = rows.proxies.iter().map(|proxy| weighted(proxy)).collect();
        if !rows.has_proxies_by_unit {
            columns.append(&mut proxies);
        }
        columns.extend(levels.into_iter().skip(rows.first_level()));
        self.response = weighted(&rows.response);
        self.lengths = columns.iter().map(|column| with_best_simd!({ norm(column) })).collect();
        self.columns = columns;
        self.free_rows = self.rows.len();
        if !proxies.is_empty() {
            self.clear_units(&proxies);
        }
    }

    fn select(&mut self, rows: &Rows, at: &[f64], reach: &[f64], kernel: Kernel) {
        let near: Vec<Range<usize>> =
            rows.strips.iter().map(|strip| rows.near(strip, at[0], reach[0])).collect();
        let mut weights = vec![1.0; near.iter().map(Range::len).sum()];
        self.distances.clear();
        for ((state, at), reach) in rows.states.iter().zip(at).zip(reach) {
            let mut distances = Vec::with_capacity(weights.len());
            near.iter().for_each(|rows| distances.extend_from_slice(&state[rows.clone()]));
            with_best_simd!({
                for (weight, distance) in weights.iter_mut().zip(&mut distances) {
                    *distance = (*distance - at) / reach;
                    *weight *= kernel.weight(*distance);
                }
            });
            self.distances.push(distances);
        }
        self.rows = Vec::with_capacity(weights.len());
        self.strips.clear();
        let mut remaining = weights.iter();
        for rows in near {
            let start = self.rows.len();
            self.rows
                .extend(rows.zip(&mut remaining).filter(|(_, weight)| **weight > 0.0).map(|(row, _)| row));
            self.strips.push(start..self.rows.len());
        }
        if self.rows.len() < weights.len() {
            for distances in &mut self.distances {
                let mut weights = weights.iter();
                distances.retain(|_| weights.next().is_some_and(|&weight| weight > 0.0));
            }
            weights.retain(|&weight| weight > 0.0);
        }
        with_best_simd!({ weights.iter_mut().for_each(|weight| *weight = weight.sqrt()) });
        self.roots = weights;
    }

    fn clear_units(&mut self, proxies: &[Vec<f64>]) {
        for unit in self.strips.iter().filter(|unit| !unit.is_empty()) {
            self.proxies.reset(unit.len());
            proxies.iter().for_each(|proxy| _ = self.proxies.push(&proxy[unit.clone()]));
            self.free_rows -= self.proxies.rank();
            for column in self.columns.iter_mut().chain([&mut self.response]) {
                match self.proxies.rank() < unit.len() {
                    true => self.proxies.residualise(&mut column[unit.clone()]),
                    false => column[unit.clone()].fill(0.0),
                }
            }
        }
    }

    /// `None` if some regressor's coefficient is not identified.
    pub fn solve(&self, rows: &Rows) -> Option<Solution> {
        let levels = rows.regressors.len() - rows.first_level();
        let mut basis = Basis::new(self.rows.len());
        for (position, (column, &length)) in self.columns.iter().zip(&self.lengths).enumerate() {
            (basis.push_regressor(column, length) || position + levels < self.columns.len()).then_some(())?;
        }
        let mut residuals = self.response.clone();
        let coefficients = basis.regress(&mut residuals);
        let of_original =
            |weights: &Vec<f64>| [&vec![0.0; basis.rank() - levels], &weights[rows.first_level()..]].concat();
        let combinations: Vec<_> = rows.to_original[rows.first_level()..].iter().map(of_original).collect();
        let estimates = combinations.iter().map(|combination| dot(combination, &coefficients)).collect();
        Some(Solution { basis, residuals, combinations, estimates })
    }
}

/// A window's least squares fit.
pub(super) struct Solution {
    pub basis: Basis,
    pub residuals: Vec<f64>,
    /// For each curve, the combination of the basis's columns' coefficients that it is, and its value.
    pub combinations: Vec<Vec<f64>>,
    pub estimates: Vec<f64>,
}
