//! `local-linear`. Its slopes are scored in the sample's own rows.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::{Error, Estimate, series};

use super::bandwidth::{LocalFit, USUAL_RATE};
use crate::builtin::shared::{INTERVALS_BY_CLUSTER, control_terms, terms};
use crate::{
    Description, Estimator, Failure, FitRequest, Fitted, Outcomes, Procedure, Refusal, Score, SettingsReader,
    Term, Tuned,
};

pub(super) struct LocalLinear(LocalFit);

impl LocalLinear {
    pub fn description() -> Description {
        let title = "Local linear functional coefficients in one series (as in Zhang)";
        let mut description = LocalFit::description("local-linear", title);
        description.parameters.push(Procedure::parameter().added_later());
        description.outcomes = vec!["rmse", "bias", "coverage", "c0"];
        description
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        LocalFit::read(settings, shape, false).map(Self)
    }
}

impl Tuned for LocalLinear {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        super::bytes_per_row(shape, self.0.intercept)
    }

    fn terms(&self, shape: &Shape) -> Vec<Term> {
        terms(shape.regressors, self.0.intercept)
    }

    fn rules_out(&self, outcome: &str) -> Option<&'static str> {
        self.0.rules_out(outcome)
    }
}

impl Estimator for LocalLinear {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let smoothed = self.0.on(sample)?;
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

    fn score(&self, sample: &Sample, _: u64) -> Outcomes {
        let smoothed = self.0.on(sample)?;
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
