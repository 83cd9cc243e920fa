//! `local-linear`. Its slopes are scored in the sample's own rows.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::{Error, Estimate, series};

use super::bandwidth::{LocalFit, USUAL_RATE};
use crate::builtin::shared::{Corrected, INTERVALS_BY_CLUSTER, control_terms, fitted, terms};
use crate::{
    Description, Estimator, Failure, FitRequest, Fitted, Outcomes, Procedure, Refusal, Score, SettingsReader,
    Term, Tuned,
};

pub(super) struct LocalLinear {
    local: LocalFit,
    corrected: Option<Corrected>,
}

impl LocalLinear {
    pub fn description() -> Description {
        let title = "Local linear functional coefficients in one series (as in Zhang)";
        let mut description = LocalFit::description("local-linear", title);
        description.parameters.push(Procedure::parameter().added_later());
        description.parameters.extend(Corrected::parameters());
        description.outcomes = vec!["rmse", "bias", "coverage", "c0"];
        description
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        Ok(Self {
            local: LocalFit::read(settings, shape, false)?,
            corrected: Corrected::read(settings, &["c0", "scale", "candidates", "fallbacks"])?,
        })
    }

    fn fit_corrected(
        &self,
        corrected: Corrected,
        sample: &Sample,
        wanted: &FitRequest,
    ) -> Result<Fitted, Failure> {
        let mut constant = None;
        let request = corrected.request(sample, wanted, &self.local.smoothing, || {
            let (smoother, details) =
                self.local.on(sample)?.at_best(USUAL_RATE, |smoother| Ok(smoother.clone()))?;
            constant = details.get("c0");
            Ok(smoother)
        })?;
        let found =
            series::corrected(&super::series(sample, 0..sample.y.len(), self.local.intercept)?, &request)?;
        let mut fit = fitted(sample, found, &self.terms(&sample.shape), &[], wanted.confidence);
        fit.details.chosen.extend(constant.map(|constant| ("c0", constant)));
        Ok(fit)
    }
}

impl Tuned for LocalLinear {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        super::bytes_per_row(shape, self.local.intercept)
    }

    fn terms(&self, shape: &Shape) -> Vec<Term> {
        terms(shape.regressors, self.local.intercept)
    }

    fn rules_out(&self, outcome: &str) -> Option<&'static str> {
        let has_no_constant = outcome == "c0" && self.corrected.is_some_and(Corrected::is_chosen);
        self.local.rules_out(outcome).or(has_no_constant.then_some("bandwidth_from"))
    }
}

impl Estimator for LocalLinear {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        if let Some(corrected) = self.corrected {
            return self.fit_corrected(corrected, sample, request);
        }
        let smoothed = self.local.on(sample)?;
        let (fit, mut details) =
            smoothed.at_best(USUAL_RATE, |smoother| series::LocalLinear::new(&smoothed.series, smoother))?;
        details.is_clustered = !sample.clusters.is_empty();
        let intervals = if details.is_clustered {
            INTERVALS_BY_CLUSTER
        } else {
            "standard errors that allow for heteroskedasticity"
        };
        let mut fitted = Fitted::new(intervals, details);
        fitted.add_curves(&self.terms(&sample.shape), None, &fit.curve(request.points)?, request.confidence);
        fitted.add_constants(&control_terms(&sample.shape), &fit.controls(), request.confidence);
        if request.residuals {
            fitted.residuals = fit.residuals()?.into_iter().map(Some).collect();
        }
        Ok(fitted)
    }

    fn corrects_curves(&self) -> bool {
        self.corrected.is_some()
    }

    fn score(&self, sample: &Sample, seed: u64) -> Outcomes {
        if self.corrected.is_some() {
            let fit = self.fit(sample, &FitRequest::new(&sample.z, seed))?;
            let score = Score::in_rows(&fit, sample)?;
            return Ok(vec![score.rmse(), score.bias(), score.coverage(), fit.details.get("c0")]);
        }
        let smoothed = self.local.on(sample)?;
        let (estimates, details) = smoothed.at_best(USUAL_RATE, |smoother| {
            let curve = series::local_linear(&smoothed.series, &sample.z, smoother)?;
            curve
                .into_iter()
                .map(|point| point.estimate.ok_or(Error::SingularWindow))
                .collect::<Result<Vec<Estimate>, _>>()
        })?;
        let truth = sample.true_coefficients_by_row()?;
        let mut score = Score::default();
        for (row, estimate) in estimates.iter().enumerate() {
            score.add_estimate(estimate, truth.iter().map(|curve| curve[row]));
        }
        Ok(vec![score.rmse(), score.bias(), score.coverage(), details.get("c0")])
    }
}
