//! The cosine basis B₀ = 1, B_j(τ) = √2 cos(jπτ), and the designs built from it.

use std::f64::consts::{PI, SQRT_2};
use std::ops::Range;

use crate::LongPanel;

pub(super) fn cosine(term: usize, tau: f64) -> f64 {
    if term == 0 { 1.0 } else { SQRT_2 * libm::cos(term as f64 * PI * tau) }
}

/// The first terms of the basis, and regressors to multiply them by.
pub(super) struct Sieve<'a> {
    /// For each term, its value in each period.
    by_period: Vec<Vec<f64>>,
    period_of_row: &'a [usize],
    regressors: &'a [Vec<f64>],
}

impl<'a> Sieve<'a> {
    pub fn new(panel: &'a LongPanel, regressors: &'a [Vec<f64>], terms: usize) -> Self {
        let in_each_period =
            |term| (1..=panel.periods()).map(|t| cosine(term, t as f64 / panel.periods() as f64)).collect();
        Self {
            by_period: (0..terms).map(in_each_period).collect(),
            period_of_row: &panel.period_of_row,
            regressors,
        }
    }

    /// B_j on `rows`.
    pub fn trend(&self, term: usize, rows: Range<usize>) -> Vec<f64> {
        self.period_of_row[rows].iter().map(|&period| self.by_period[term][period]).collect()
    }

    /// X_k B_j on `rows`.
    pub fn slope(&self, regressor: usize, term: usize, rows: Range<usize>) -> Vec<f64> {
        let mut column = self.trend(term, rows.clone());
        column.iter_mut().zip(&self.regressors[regressor][rows]).for_each(|(basis, x)| *basis *= x);
        column
    }

    /// B_j and then each X_k B_j, with the regressor that each column belongs to.
    pub fn columns(
        &self,
        term: usize,
        rows: Range<usize>,
    ) -> impl Iterator<Item = (Option<usize>, Vec<f64>)> {
        let trend = (None, self.trend(term, rows.clone()));
        [trend]
            .into_iter()
            .chain((0..self.regressors.len()).map(move |k| (Some(k), self.slope(k, term, rows.clone()))))
    }
}
