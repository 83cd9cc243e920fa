//! `local-linear`: one series' slopes, scored at the sample's own states.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::{Error, Estimate, fourier};
use varcoef_syntax::{Parameter, Settings};

use super::score::Score;
use super::series_inputs::{self, Smoothed, USUAL_RATE};
use super::{Method, Outcomes, Refusal, inputs};

pub(super) struct LocalLinear;

impl Method for LocalLinear {
    fn name(&self) -> &str {
        "local-linear"
    }

    fn parameters(&self) -> Vec<Parameter> {
        series_inputs::parameters()
    }

    fn outcomes(&self) -> &[&'static str] {
        &["rmse", "coverage", "c0"]
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        series_inputs::check(shape, tuning)?;
        inputs::check_truth(shape)
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], _seed: u64) -> Vec<Outcomes> {
        tunings.iter().map(|tuning| score(sample, tuning)).collect()
    }
}

fn score(sample: &Sample, tuning: &Settings) -> Outcomes {
    let smoothed = Smoothed::new(sample, tuning)?;
    let (estimates, constant) = smoothed.at_best(USUAL_RATE, |smoother| {
        let curve = fourier::local_linear(&smoothed.series, &sample.z, smoother)?;
        curve
            .into_iter()
            .map(|point| point.estimate.ok_or(Error::SingularWindow))
            .collect::<Result<Vec<Estimate>, _>>()
    })?;
    let truth = sample.true_coefficients_by_row()?;
    let mut score = Score::default();
    for (row, estimate) in estimates.iter().enumerate() {
        score.add(estimate, truth.iter().map(|curve| curve[row]));
    }
    Ok(vec![score.rmse(), score.coverage(), constant])
}
