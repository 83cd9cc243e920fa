//! Our choice of the terms by leaving out clusters, and our intervals that allow for what the terms miss.
//!
//! Every cosine is flat at both ends of the sample, so a few cosines miss most where a curve is not. The intervals are
//! centred on a fit with one more cosine, and with τ and τ², which take up the slopes at the ends (Eubank and
//! Speckman 1990).

use std::ops::RangeInclusive;

use super::absorbed::Absorbed;
use super::estimate::HomogeneousFit;
use super::hypothesis::Trend;
use super::pooled::trend_terms;
use super::shocks::CommonShocks;
use crate::clusters::validation_score;
use crate::error::{check_column, lowest};
use crate::linalg::dot;
use crate::{LongPanel, PointError, Result, Variable};

impl HomogeneousFit {
    /// The most terms worth trying over this many `periods`: those of the spline trend, and at most half the periods.
    pub fn most_terms(periods: usize) -> usize {
        trend_terms(periods).min(periods / 2).max(2)
    }

    /// The fit with the most terms among the `candidates` that the panel can bear.
    pub fn largest(panel: &LongPanel, candidates: RangeInclusive<usize>, trend: Trend) -> Result<Self> {
        let fewest = *candidates.start();
        let most = panel.periods().min(*candidates.end());
        let larger = (fewest + 1..=most).rev().find_map(|terms| Self::with_trend(panel, terms, trend).ok());
        larger.map_or_else(|| Self::with_trend(panel, fewest, trend), Ok)
    }

    /// The fit, with from `fewest` terms to as many as this one has, that predicts best when each cluster is left out.
    ///
    /// The other clusters predict a common shock as if it were part of a curve. So each coefficient is also charged
    /// twice the variance that the `shocks` give it, as in Mallows's criterion.
    pub fn validated_by_cluster(&self, fewest: usize, shocks: Option<&CommonShocks>) -> Result<Self> {
        let panel = &self.panel;
        let clusters = self.clusters()?;
        let effects = Absorbed::unit_effects(panel);
        let trend = self.design.trend();
        let variance = |variable| shocks.map_or(0.0, |shocks| shocks.variance(variable));
        let charge = 2.0 * self.design.with_cosines().map(variance).sum::<f64>();
        let Self { mut design, mut residuals, .. } = Self::with_trend(panel, fewest, trend)?;
        let score = |terms: usize| {
            design.grow(panel, &effects, terms)?;
            design.basis.residualise(&mut residuals);
            let errors = clusters.left_out_residuals(&design.basis, &residuals);
            Ok(validation_score(dot(&residuals, &residuals), dot(&errors, &errors) + charge * terms as f64))
        };
        let candidates = fewest..=self.terms();
        Self::with_trend(panel, lowest(candidates.clone().zip(candidates.map(score)))?, trend)
    }

    /// Each curve's estimate at each of the `times` t/T.
    pub fn curves(&self, times: &[f64]) -> Result<Vec<Vec<f64>>> {
        check_column(Variable::Points, times, times.len())?;
        let value = |curve, tau| Ok(dot(&self.design.combination(curve, tau)?, &self.coefficients));
        self.curves.iter().map(|&curve| times.iter().map(|&tau| value(curve, tau)).collect()).collect()
    }

    /// What the intervals of each curve are made from, at each of the `times`: a richer fit, its jackknife over the
    /// panel's clusters or else its units, and any `shocks`. It is `None` where the estimate uses one cluster alone.
    pub fn errors(
        &self,
        times: &[f64],
        shocks: Option<&CommonShocks>,
    ) -> Result<Vec<Vec<Option<PointError>>>> {
        check_column(Variable::Points, times, times.len())?;
        let panel = &self.panel;
        let effects = Absorbed::unit_effects(panel);
        let mut design = self.design.clone();
        design.enrich(panel, &effects)?;
        let mut residuals = panel.weighted(&panel.response);
        effects.residualise(&mut residuals)?;
        let coefficients = design.basis.regress(&mut residuals);

        let clusters = self.clusters()?;
        let mut jackknife = clusters.jackknife(&design.basis, &residuals);
        if !panel.has_units_within(&clusters) {
            let leverages = panel.shares_of_units();
            jackknife.restore(|row| 1.0 - leverages[row]);
        }
        let error = |curve: Variable, tau: f64| {
            let combination = design.combination(curve, tau)?;
            let influence = design.basis.combination_weights(&combination);
            let clustered = jackknife.error(dot(&combination, &coefficients), &influence);
            let common = shocks.and_then(|shocks| shocks.error(panel, curve, &influence));
            Ok(clustered.map(|own| common.map(|common| own.plus(&common)).unwrap_or(own)))
        };
        let along = |&curve: &Variable| match (curve, times.first()) {
            (Variable::Control(_), Some(&tau)) => Ok(vec![error(curve, tau)?; times.len()]),
            _ => times.iter().map(|&tau| error(curve, tau)).collect(),
        };
        self.curves.iter().map(along).collect()
    }
}
