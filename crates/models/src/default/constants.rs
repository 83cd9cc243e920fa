//! Constant coefficients: the papers' estimates, with intervals that allow for dependence.
//!
//! Each interval is the wider of two jackknives. The one by cluster allows for any correlation within a cluster. The one
//! by blocks of neighbouring periods allows for common shocks and, in one series, for serial correlation.

use super::half_panel::{HalfPanel, unit_intercepts};
use crate::labels::spells;
use crate::multiway::{MultiwayPanel, lsdv};
use crate::{
    Clusters, Coefficients, Details, Estimate, FitRequest, Fitted, Panel, PointError, Result, Sample, Shape,
    Term, cce,
};

const BLOCKS: usize = 10;
/// The blocks cannot measure the error of an estimate that fewer of them carry, such as the effect in one period.
const FEWEST_EFFECTIVE_BLOCKS: f64 = 3.0;

/// What a fit of constant coefficients takes out of the data first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(clippy::exhaustive_enums, reason = "callers write its variants")]
pub enum Removed {
    /// The sample's fixed effects, or without any its mean.
    Effects,
    /// Each unit's loadings on the cross-section means (Pesaran 2006).
    Means {
        /// The lags of the means (Chudik and Pesaran 2015).
        lags: usize,
        /// Whether the estimate is the mean of the units' own, and not the pooled one.
        is_mean_group: bool,
    },
}

/// The default fit of coefficients that do not vary.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Constants {
    /// What is taken out first.
    pub removed: Removed,
    /// Whether the errors may be correlated over time and between units.
    pub is_dependent: bool,
}

impl Constants {
    /// The fit that allows for dependent errors.
    pub fn new(removed: Removed) -> Self {
        Self { removed, is_dependent: true }
    }

    /// A unit's loadings on 1, on the observed factors and on the means with their lags, and any slopes of its own.
    pub fn unit_parameters(shape: &Shape, lags: usize, is_mean_group: bool) -> usize {
        let columns = shape.regressors + shape.controls;
        1 + shape.factors + (columns + 1) * (1 + lags) + if is_mean_group { columns } else { 0 }
    }

    /// The regressors' and the controls' coefficients. The `request`'s points play no part.
    pub fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted> {
        sample.check_columns()?;
        let plain = |sample: &Sample, request: &FitRequest| match self.removed {
            Removed::Effects => self.with_effects(sample, request),
            Removed::Means { lags, is_mean_group } => self.with_means(sample, request, lags, is_mean_group),
        };
        let unit_parameters = match self.removed {
            Removed::Effects => unit_intercepts(sample),
            Removed::Means { lags, is_mean_group } => {
                Self::unit_parameters(&sample.shape(), lags, is_mean_group)
            }
        };
        HalfPanel { plain: &plain, unit_parameters, is_dependent: self.is_dependent }.fit(sample, request)
    }

    fn with_effects(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted> {
        let panel = MultiwayPanel::new(sample)?;
        let fit = lsdv(&panel)?;
        let has_effects = panel.effects_rank() > 0;
        let mut fitted = self
            .with_intervals(sample, !has_effects, request.confidence, |clusters| fit.clustered(clusters))?;
        if has_effects {
            fitted
                .constants
                .insert(0, (Term::Intercept, Estimate::new(fit.intercept, None, request.confidence)));
        }
        if request.residuals {
            fitted.residuals = fit.residuals().into_iter().map(Some).collect();
        }
        Ok(fitted)
    }

    fn with_means(
        &self,
        sample: &Sample,
        request: &FitRequest,
        lags: usize,
        is_mean_group: bool,
    ) -> Result<Fitted> {
        let panel = Panel::new(sample.clone())?;
        let fit = cce::LinearFit::new(&panel, is_mean_group, lags)?;
        let mut fitted =
            self.with_intervals(sample, false, request.confidence, |clusters| fit.clustered(clusters))?;
        fitted.residuals = fit.residuals();
        fitted.details.left_out = fit.left_out(match (is_mean_group, lags) {
            (false, _) => "their lags do not exist or leave the unit too short",
            (true, 0) => "their unit's own regression is singular",
            (true, _) => "their lags do not exist or their unit's own regression is singular",
        });
        if lags > 0 {
            fitted.details.chosen.push(("mean_lags", lags as f64));
        }
        Ok(fitted)
    }

    /// The fit whose coefficients `clustered` gives for any clusters of the sample's rows.
    fn with_intervals(
        &self,
        sample: &Sample,
        has_intercept: bool,
        confidence: f64,
        clustered: impl Fn(&Clusters) -> Result<Coefficients>,
    ) -> Result<Fitted> {
        let terms =
            [Term::list(has_intercept, sample.x.len()), Term::controls(sample.controls.len())].concat();
        let has_units = sample.shape().units * sample.shape().partners > 1 && sample.repeats_units();
        let is_clustered = has_units || !sample.clusters.is_empty();
        let clusters = match &sample.clusters[..] {
            [] if has_units => Clusters::new(std::slice::from_ref(&sample.unit)),
            [] => Clusters::new(&[(0..sample.rows()).collect()]),
            given => Clusters::new(given),
        };
        let by_cluster = clustered(&clusters?)?;
        let has_blocks = self.is_dependent && !sample.calendar.is_empty();
        // One period gives one block, which is no clustering.
        let blocks = if has_blocks { Clusters::new(&[spells(&sample.period, BLOCKS)]).ok() } else { None };
        let by_block = blocks.as_ref().map(&clustered).transpose()?;
        let measured = |k: usize| {
            by_block
                .as_ref()?
                .uncertainty
                .get(k)
                .filter(|blocks| blocks.effective_clusters > FEWEST_EFFECTIVE_BLOCKS)
        };
        let count = (0..terms.len()).filter_map(measured).count();
        let intervals_from = match (is_clustered, count > 0) {
            (true, true) => "the wider of the jackknives by cluster and by blocks of periods",
            (true, false) => "the jackknife by cluster",
            (false, true) => "the wider of the jackknives by row and by blocks of periods",
            (false, false) => "the jackknife by row, for independent errors of any variance",
        };
        let mut fitted = Fitted::new(intervals_from, Details { is_clustered, ..Details::default() });
        if by_block.is_some() && count < terms.len() {
            let note = format!(
                "{} of the {} estimate(s) rest on too few periods for their intervals to allow for common shocks",
                terms.len() - count,
                terms.len()
            );
            fitted.details.notes.push(note);
        }

        for (k, &term) in terms.iter().enumerate() {
            let mut estimate = by_cluster.estimate(k, confidence);
            if let Some((blocks, clusters)) = measured(k).zip(by_cluster.uncertainty.get(k))
                && blocks.half_width(confidence) > clusters.half_width(confidence)
            {
                let Estimate { value, rests_on_few_clusters, .. } = estimate;
                estimate =
                    Estimate { rests_on_few_clusters, ..Estimate::clustered(value, blocks, confidence) };
            }
            fitted.constants.push((term, estimate));
            let joint = by_cluster
                .loadings
                .get(k)
                .map(|own| PointError::new(estimate.value, own.clone(), f64::INFINITY));
            fitted.joint_errors.extend(joint.map(|error| (term, error)));
        }
        Ok(fitted)
    }
}
