//! The columns whose coefficients all units share: Z^L of (4.10), and the controls.

use super::absorbed::Absorbed;
use super::basis::{Sieve, cosine};
use crate::error::at_least;
use crate::linalg::{Basis, norm};
use crate::{Error, Panel, Result, Variable};

/// Weighted, cleared of what is [`Absorbed`] and made orthonormal. It grows term by term.
pub(super) struct Pooled {
    pub basis: Basis,
    /// Each column is a variable times the cosine of this number.
    columns: Vec<(Variable, usize)>,
    shared_regressors: usize,
    terms: usize,
}

impl Pooled {
    /// The sieve's first term: the regressors if the units share their slopes, and then the controls.
    pub fn constants(panel: &Panel, absorbed: &Absorbed, shares_slopes: bool) -> Result<Self> {
        let shared_regressors = if shares_slopes { panel.x.len() } else { 0 };
        let mut pooled =
            Self { basis: Basis::new(panel.rows()), columns: Vec::new(), shared_regressors, terms: 0 };
        pooled.grow(panel, absorbed, 1)?;
        for (k, control) in panel.controls.iter().enumerate() {
            pooled.push(absorbed, (Variable::Control(k), 0), panel.weighted(control))?;
        }
        Ok(pooled)
    }

    /// Adds the columns that are lacking for this many terms: B_j and each X_k B_j in turn.
    pub fn grow(&mut self, panel: &Panel, absorbed: &Absorbed, terms: usize) -> Result<()> {
        at_least("sieve terms", terms, 1)?;
        at_least("periods", panel.periods(), terms.saturating_add(1))?;
        let sieve = Sieve::new(panel, &panel.x, terms);
        for term in self.terms..terms {
            if term > 0 {
                self.push(absorbed, (Variable::Trend, term), sieve.column(None, term, 0..panel.rows()))?;
            }
            for k in 0..self.shared_regressors {
                self.push(
                    absorbed,
                    (Variable::Regressor(k), term),
                    sieve.column(Some(k), term, 0..panel.rows()),
                )?;
            }
        }
        self.terms = self.terms.max(terms);
        Ok(())
    }

    /// The weights on the coefficients that give the curve of a `variable` at the time `tau`.
    pub fn combination(&self, variable: Variable, tau: f64) -> Vec<f64> {
        self.columns
            .iter()
            .map(|&(own, term)| if own == variable { cosine(term, tau) } else { 0.0 })
            .collect()
    }

    /// Adds a weighted column, or refuses it as collinear.
    fn push(&mut self, absorbed: &Absorbed, name: (Variable, usize), mut column: Vec<f64>) -> Result<()> {
        // A term that failed part of the way is tried again for the next candidate.
        if self.columns.contains(&name) {
            return Ok(());
        }
        let length = norm(&column);
        absorbed.residualise(&mut column)?;
        if !self.basis.push_regressor(&column, length) {
            return Err(Error::Collinear(name.0));
        }
        self.columns.push(name);
        Ok(())
    }
}
