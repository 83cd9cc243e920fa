//! `local-linear`. Its slopes are scored at the sample's own states.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::{Error, Estimate, series};
use varcoef_syntax::{Parameter, Settings};

use super::bandwidth::{self, Smoothed, USUAL_RATE};
use crate::dataset::INTERCEPT;
use crate::methods::estimator::Curve;
use crate::methods::score::Score;
use crate::methods::{Estimator, Fitted, Needs, Procedure, has_intercept};
use crate::{Failure, Outcomes, Refusal};

pub(crate) struct LocalLinear;

impl Procedure for LocalLinear {
    fn name(&self) -> &'static str {
        "local-linear"
    }

    fn title(&self) -> &'static str {
        "Local linear functional coefficients in one series (as in Zhang)"
    }

    fn needs(&self) -> Needs {
        super::NEEDS
    }

    fn parameters(&self) -> Vec<Parameter> {
        bandwidth::parameters()
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        bandwidth::check(tuning)?;
        super::check_length(shape, tuning)
    }

    fn observed_defaults(&self) -> &'static [(&'static str, &'static str)] {
        bandwidth::OBSERVED_DEFAULTS
    }

    fn bytes_per_row(&self, shape: &Shape, tuning: &Settings) -> usize {
        super::bytes_per_row(shape, tuning)
    }
}

impl Estimator for LocalLinear {
    fn fit(
        &self,
        sample: &Sample,
        tuning: &Settings,
        points: &[Vec<f64>],
        confidence: f64,
        _: u64,
    ) -> Result<Fitted, Failure> {
        let smoothed = Smoothed::new(sample, tuning)?;
        let (curve, chosen) = smoothed
            .at_best(USUAL_RATE, |smoother| series::local_linear(&smoothed.series, points, smoother))?;
        Ok(Fitted {
            leading: has_intercept(tuning).then_some(INTERCEPT),
            curves: Curve::of_each_term(&curve, super::regressors(&sample.shape, tuning), None, confidence),
            chosen,
            intervals: "standard errors that allow for heteroskedasticity",
            ..Fitted::default()
        })
    }

    fn outcomes(&self) -> &'static [&'static str] {
        &["rmse", "bias", "coverage", "c0"]
    }

    fn score(&self, sample: &Sample, tunings: &[&Settings], _: u64) -> Vec<Outcomes> {
        tunings.iter().map(|tuning| score(sample, tuning)).collect()
    }
}

fn score(sample: &Sample, tuning: &Settings) -> Outcomes {
    let smoothed = Smoothed::new(sample, tuning)?;
    let (estimates, chosen) = smoothed.at_best(USUAL_RATE, |smoother| {
        let curve = series::local_linear(&smoothed.series, &sample.z, smoother)?;
        curve
            .into_iter()
            .map(|point| point.estimate.ok_or(Error::SingularWindow))
            .collect::<Result<Vec<Estimate>, _>>()
    })?;
    let (truth, mut score) = (sample.true_coefficients_by_row()?, Score::default());
    for (row, estimate) in estimates.iter().enumerate() {
        score.add_estimate(estimate, truth.iter().map(|curve| curve[row]));
    }
    let constant = chosen.iter().find(|(name, _)| *name == "c0").map(|(_, values)| values[0]);
    Ok(vec![score.rmse(), score.bias(), score.coverage(), constant])
}
