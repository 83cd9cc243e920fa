//! The estimator (4.11)-(4.12) of a trend and coefficient functions that all units share:
//!
//! ```text
//! Π̂ = (Σ_i Z_i'M_T Z_i)⁻¹ Σ_i Z_i'M_T Y_i,    Z_it = (B_-1,t', (X_it ⊗ B_t)')'.
//! ```

use std::ops::RangeInclusive;

use super::null::{Pooled, Unshared};
use super::test::leave_one_out;
use crate::error::{at_least, check_column, check_probability, lowest};
use crate::linalg::{dot, product, quantile};
use crate::{Bootstrap, Estimate, Panel, Result, Variable};

/// The homogeneous time-varying model, fitted.
///
/// Its curves are the trend f, then each regressor's β, and then a flat one for each control.
pub struct HomogeneousFit {
    panel: Panel,
    terms: usize,
    curves: Vec<Variable>,
    design: Pooled,
    coefficients: Vec<f64>,
    /// Weighted.
    residuals: Vec<f64>,
    /// `None` if some row cannot be left out.
    score: Option<f64>,
}

impl HomogeneousFit {
    /// The fit with L = `terms`.
    pub fn new(panel: &Panel, terms: usize) -> Result<Self> {
        let effects = Unshared::unit_effects(panel);
        let mut design = Pooled::constants(panel, &effects, true)?;
        design.grow(panel, &effects, terms)?;
        at_least("rows", panel.rows(), panel.units() + design.basis.rank() + 1)?;
        let mut residuals = panel.weighted(&panel.y);
        effects.residualise(&mut residuals)?;
        let coefficients = design.basis.regress(&mut residuals);
        let mut leverages = shares_of_units(panel);
        design.basis.add_leverages(&mut leverages);
        let mut curves = vec![Variable::Trend];
        curves.extend((0..panel.x.len()).map(Variable::Regressor));
        curves.extend((0..panel.controls.len()).map(Variable::Control));
        Ok(Self {
            panel: panel.clone(),
            terms,
            curves,
            score: leave_one_out(&residuals, &leverages),
            design,
            coefficients,
            residuals,
        })
    }

    /// The fit whose L, among `candidates`, predicts best when each row is left out in turn.
    pub fn cross_validated(panel: &Panel, candidates: RangeInclusive<usize>) -> Result<Self> {
        let candidates = *candidates.start()..=panel.periods().min(*candidates.end());

        let score = |terms| Self::new(panel, terms)?.score.ok_or_else(|| panel.short_unit(2));
        Self::new(panel, lowest(candidates.map(|terms| (terms, score(terms))))?)
    }

    /// L.
    pub fn terms(&self) -> usize {
        self.terms
    }

    /// Each row's response less the curves and its unit's effect, by unit and then period.
    pub fn residuals(&self) -> Vec<f64> {
        self.panel.unweighted(self.residuals.clone())
    }

    /// The curves at `times` t/T, with intervals of coverage `level`.
    ///
    /// The intervals are percentiles of the wild bootstrap with fixed regressors and this L, so they leave
    /// out the sieve's bias. The trend integrates to zero over [0, 1].
    pub fn bands(&self, times: &[f64], level: f64, bootstrap: &Bootstrap) -> Result<Vec<Vec<Estimate>>> {
        check_column(Variable::Points, times, times.len())?;
        check_probability(level)?;
        let redraw =
            |multipliers: Vec<f64>| self.design.basis.regress(&mut product(&multipliers, &self.residuals));
        let deviations: Vec<Vec<f64>> = bootstrap.multipliers(self.residuals.len()).map(redraw).collect();
        let band = |curve: Variable, tau: f64| {
            let weights = self.design.combination(curve, tau);
            let estimate = dot(&weights, &self.coefficients);
            let mut draws: Vec<f64> =
                deviations.iter().map(|deviation| estimate + dot(&weights, deviation)).collect();
            draws.sort_by(f64::total_cmp);
            let ends = [1.0 - level, 1.0 + level].map(|twice| quantile(&draws, twice / 2.0));
            Estimate { ends: Some(ends), ..Estimate::new(estimate, None, level) }
        };
        Ok(self.curves.iter().map(|&curve| times.iter().map(|&tau| band(curve, tau)).collect()).collect())
    }
}

/// Each row's share of its unit's weight.
fn shares_of_units(panel: &Panel) -> Vec<f64> {
    let mut shares = panel.weighted(&panel.weighted(&vec![1.0; panel.rows()]));
    for rows in &panel.unit_rows {
        let total: f64 = shares[rows.clone()].iter().sum();
        shares[rows.clone()].iter_mut().for_each(|share| *share /= total);
    }
    shares
}
