//! The cosine basis B₀ = 1, B_j(τ) = √2 cos(jπτ), and the designs built from it.

use std::f64::consts::{PI, SQRT_2};
use std::ops::Range;

use crate::Panel;

pub(super) fn cosine(term: usize, tau: f64) -> f64 {
    if term == 0 { 1.0 } else { SQRT_2 * libm::cos(term as f64 * PI * tau) }
}

/// The first terms of the basis, and regressors to multiply them by.
pub(super) struct Sieve<'a> {
    /// For each term, its value in each period.
    by_period: Vec<Vec<f64>>,
    panel: &'a Panel,
    regressors: &'a [Vec<f64>],
}

impl<'a> Sieve<'a> {
    pub fn new(panel: &'a Panel, regressors: &'a [Vec<f64>], terms: usize) -> Self {
        let in_each_period =
            |term| (0..panel.periods()).map(|period| cosine(term, panel.time(period))).collect();
        Self { by_period: (0..terms).map(in_each_period).collect(), panel, regressors }
    }

    /// X_k B_j on `rows`, or B_j alone for no `regressor`, times the roots of the weights.
    pub fn column(&self, regressor: Option<usize>, term: usize, rows: Range<usize>) -> Vec<f64> {
        let periods = &self.panel.period[rows.clone()];
        let mut column: Vec<f64> = periods.iter().map(|&period| self.by_period[term][period]).collect();
        let x = regressor.map(|k| &self.regressors[k][rows.clone()]);
        for factor in x.into_iter().chain(self.panel.roots.get(rows.clone())) {
            column.iter_mut().zip(factor).for_each(|(value, factor)| *value *= factor);
        }
        column
    }
}
