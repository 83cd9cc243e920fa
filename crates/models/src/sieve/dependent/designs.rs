//! Each unit's filtered sieve, which grows from one candidate size to the next.

use super::first_fit::Column;
use super::whitened::{Unit, Whitened};
use crate::linalg::{Basis, remove};
use crate::sieve::basis::Sieve;
use crate::sieve::cross_validation::leave_one_out;
use crate::sieve::hypothesis::Hypothesis;
use crate::sieve::test::Terms;
use crate::{Error, Result};

pub(super) struct Designs<'a> {
    sieve: Sieve<'a>,
    /// For each candidate, the columns that it adds and whether each counts against the null.
    steps: Vec<Vec<(Column, bool)>>,
}

/// An orthonormal basis of one unit's columns, its own first.
pub(super) struct Design {
    basis: Basis,
    counts: Vec<bool>,
    /// For each candidate, how many vectors it takes.
    ends: Vec<usize>,
}

impl<'a> Designs<'a> {
    /// Further terms of a coefficient that is not under test come before the tested ones, and do not count.
    pub fn new(
        sieve: Sieve<'a>,
        regressors: usize,
        hypothesis: &Hypothesis,
        null: &Whitened,
        candidates: &[Terms],
    ) -> Self {
        let mut known = null.own_columns.clone();
        let step = |terms: &Terms| {
            let new = terms.columns(regressors).filter(|column| !known.contains(column));
            let mut step: Vec<_> =
                new.map(|column| (column, !hypothesis.is_units_own(column.0, column.1))).collect();
            step.sort_by_key(|&(_, counts)| counts);
            known.extend(step.iter().map(|&(column, _)| column));
            step
        };
        Self { sieve, steps: candidates.iter().map(step).collect() }
    }

    /// The smallest sieve must be regular. Of the larger ones, a unit takes what it has the rows and the variation for.
    pub fn of(&self, position: usize, unit: &Unit) -> Result<Design> {
        crate::stop_if_cancelled();
        let mut design =
            Design { basis: unit.own.clone(), counts: vec![false; unit.own.rank()], ends: Vec::new() };
        for step in &self.steps {
            let has_room = design.basis.rank() + step.len() < unit.rows.len();
            for &((regressor, term), counts) in step.iter().filter(|_| has_room) {
                let mut column = self.sieve.column(regressor, term, unit.rows.clone());
                unit.filter.apply(&mut column);
                if design.basis.push(&column) {
                    design.counts.push(counts);
                } else if design.ends.is_empty() {
                    return Err(Error::SingularUnit { unit: position });
                }
            }
            design.ends.push(design.basis.rank());
        }
        Ok(design)
    }
}

impl Design {
    /// The vectors that count against the null.
    pub fn counted(&self) -> Vec<&[f64]> {
        self.basis
            .vectors()
            .zip(&self.counts)
            .filter_map(|(vector, counts)| counts.then_some(vector))
            .collect()
    }

    /// How many of those each candidate takes.
    pub fn ranks(&self) -> Vec<usize> {
        self.ends.iter().map(|&end| self.counts[..end].iter().filter(|&&counts| counts).count()).collect()
    }

    /// For each candidate, the sum of the squared leave-one-out residuals of `values`.
    pub fn leave_one_out(&self, values: &[f64]) -> Vec<f64> {
        let (mut residuals, mut leverages) = (values.to_vec(), vec![0.0; values.len()]);
        let mut scores = Vec::new();
        for (&start, &end) in [0].iter().chain(&self.ends).zip(&self.ends) {
            for vector in self.basis.vectors().take(end).skip(start) {
                remove(vector, &mut residuals);
                leverages.iter_mut().zip(vector).for_each(|(leverage, q)| *leverage += q * q);
            }
            let score = leave_one_out(&residuals, &leverages);
            scores.push(score.unwrap_or(f64::INFINITY));
        }
        scores
    }
}
