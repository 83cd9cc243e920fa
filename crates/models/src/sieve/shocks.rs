//! Our allowance for shocks that reach several clusters at once, which clustered errors miss.
//!
//! A smooth curve has next to nothing on the cosines past those that a fit uses. So the square of such a cosine's
//! coefficient estimates its whole variance, as in the cosine estimator of a long-run variance (Müller 2007). What
//! the clusters leave unexplained of that, on average over some cosines, is put down to common shocks.
//! [`Exposure`] carries it over from those coefficients to the points of the curve.

use super::absorbed::Absorbed;
use super::basis::Sieve;
use super::estimate::HomogeneousFit;
use super::exposure::Exposure;
use super::pooled::trend_terms;
use crate::linalg::{Basis, dot, norm};
use crate::{LongPanel, PointError, Result, Variable};

/// Later cosines swing too fast to say how serially correlated shocks move a smooth curve.
const MOST_COSINES: usize = 30;
const FEWEST_WANTED: usize = 10;

/// With fewer, the allowance would be mostly noise.
const FEWEST_NEEDED: usize = 5;

/// The coefficients are correlated, and the excess has the noise of their whole squares. Chosen by simulation.
const COSINES_PER_FREEDOM: f64 = 4.0;
const LEAST_FREEDOM: f64 = 3.0;

/// The variance that common shocks add to the estimate of each curve.
#[derive(Clone, Debug)]
pub struct CommonShocks {
    excesses: Vec<Excess>,
    exposure: Exposure,
}

/// Sums over some cosines' coefficients, each scaled to be Σ w_r y_r with Σ w_r² = 1.
#[derive(Clone, Copy, Debug)]
struct Excess {
    variable: Variable,
    cosines: usize,
    /// Their squares, less their clustered variances.
    unexplained: f64,
    /// Those clustered variances.
    clustered: f64,
    /// Their variances in the working model.
    exposed: f64,
}

impl CommonShocks {
    /// From the cosines past those of a `fit`, which should have as many as any curve needs. `None` if the periods are
    /// too few to leave five such cosines.
    pub fn beyond(fit: &HomogeneousFit) -> Result<Option<Self>> {
        let panel = &fit.panel;
        let clusters = fit.clusters()?;
        let effects = Absorbed::unit_effects(panel);
        let periods = panel.observed_times().len();
        let first = fit.terms().max(trend_terms(periods));
        let end = periods.min(first + (periods / 3).clamp(FEWEST_WANTED, MOST_COSINES));
        if end < first + FEWEST_NEEDED {
            return Ok(None);
        }

        // A constant coefficient owes nothing to its variable's level in a unit.
        let mut columns = panel.regressors.clone();
        for control in &panel.controls {
            let mut within = panel.weighted(control);
            effects.residualise(&mut within)?;
            columns.push(panel.unweighted(within));
        }
        let sieve = Sieve::new(panel, &columns, end);
        let position = |variable| match variable {
            Variable::Regressor(k) => Some(k),
            Variable::Control(k) => Some(panel.regressors.len() + k),
            _ => None,
        };
        let exposure = Exposure::new(panel, &fit.residuals, first);
        let mut excesses: Vec<Excess> = fit
            .curves
            .iter()
            .map(|&variable| Excess { variable, cosines: 0, unexplained: 0.0, clustered: 0.0, exposed: 0.0 })
            .collect();
        for term in first..end {
            crate::stop_if_cancelled();
            // Each coefficient is estimated beside the other curves', as in the fit.
            let mut added = Basis::new(panel.rows());
            let mut identified = Vec::new();
            for excess in &mut excesses {
                let mut column = sieve.column(position(excess.variable), term, 0..panel.rows());
                let length = norm(&column);
                effects.residualise(&mut column)?;
                fit.design.basis.residualise(&mut column);
                identified.extend(added.push_regressor(&column, length).then_some(excess));
            }
            for (k, excess) in identified.into_iter().enumerate() {
                let weights = added.coefficient_weights(k);
                let Some(clustered) = clusters.uncertainty(&weights, &fit.residuals, 1.0) else { continue };
                let unexplained = dot(&weights, &fit.residuals).powi(2) - clustered.standard_error.powi(2);
                let squared_length = dot(&weights, &weights);
                excess.unexplained += unexplained / squared_length;
                excess.clustered += clustered.standard_error.powi(2) / squared_length;
                excess.exposed += norm(&exposure.scores(panel, &weights)).powi(2) / squared_length;
                excess.cosines += 1;
            }
        }
        excesses.retain(|excess| excess.unexplained > 0.0 && excess.exposed > 0.0);
        Ok(Some(Self { excesses, exposure }))
    }

    /// The AR(1) coefficient of the largest shock, if the shocks make up most of some slope's variance.
    pub fn persistence(&self) -> Option<f64> {
        let mut slopes = self.excesses.iter().filter(|excess| excess.variable != Variable::Trend);
        slopes.any(|excess| excess.unexplained > excess.clustered).then(|| self.exposure.persistence())
    }

    fn excess(&self, variable: Variable) -> Option<&Excess> {
        self.excesses.iter().find(|excess| excess.variable == variable)
    }

    /// The variance that they add to one more coefficient of a `variable`, in an orthonormal design.
    pub(super) fn variance(&self, variable: Variable) -> f64 {
        self.excess(variable).map_or(0.0, |excess| excess.unexplained / excess.cosines as f64)
    }

    /// Their part of the error of a `variable`'s estimate Σ `influence` × response, if they have one.
    pub(super) fn error(
        &self,
        panel: &LongPanel,
        variable: Variable,
        influence: &[f64],
    ) -> Option<PointError> {
        let excess = self.excess(variable)?;
        let scale = (excess.unexplained / excess.exposed).sqrt();
        let scores = self.exposure.scores(panel, influence).iter().map(|score| score * scale).collect();
        Some(PointError::new(0.0, scores, (excess.cosines as f64 / COSINES_PER_FREEDOM).max(LEAST_FREEDOM)))
    }
}
