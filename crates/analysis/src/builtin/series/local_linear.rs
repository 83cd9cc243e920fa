//! `local-linear`. Its slopes are scored in the sample's own rows.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::{Error, Estimate, series};

use super::bandwidth::{ESTIMATION_RATE, LocalFit};
use crate::builtin::shared::terms;
use crate::{
    Description, Estimator, Failure, FitRequest, Fitted, Outcomes, Refusal, Score, SettingsReader, Term,
    Tuned,
};

pub(super) struct LocalLinear {
    local: LocalFit,
}

impl LocalLinear {
    pub fn description() -> Description {
        let title = "Local linear functional coefficients in one series (as in Zhang)";
        let mut description = LocalFit::description("local-linear", title);
        description.outcomes = vec!["rmse", "bias", "coverage", "c0"];
        description
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        Ok(Self { local: LocalFit::read(settings, shape)? })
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
        self.local.rules_out(outcome)
    }
}

impl Estimator for LocalLinear {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let smoothed = self.local.on(sample)?;
        let (fit, details) = smoothed
            .at_best(ESTIMATION_RATE, |smoother| series::LocalLinear::new(&smoothed.series, smoother))?;
        let mut fitted = Fitted::new("standard errors that allow for heteroskedasticity", details);
        fitted.add_curves(&self.terms(&sample.shape), None, &fit.curve(request.points)?, request.confidence);
        if request.residuals {
            fitted.residuals = fit.residuals()?.into_iter().map(Some).collect();
        }
        Ok(fitted)
    }

    fn score(&self, sample: &Sample, _: u64) -> Outcomes {
        let smoothed = self.local.on(sample)?;
        let (estimates, details) = smoothed.at_best(ESTIMATION_RATE, |smoother| {
            series::LocalLinear::new(&smoothed.series, smoother)?
                .curve(&sample.z)?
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
