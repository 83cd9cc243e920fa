//! `lsdv` and `profile`, scored against the true coefficients at the sample's own states.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::multiway::{self, ProfileFit};
use varcoef_syntax::{Parameter, Settings};

use super::{Failure, Method, Outcomes, Refusal, inputs, multiway_inputs};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum MultiwayEstimator {
    Lsdv,
    Profile,
}

impl Method for MultiwayEstimator {
    fn name(&self) -> &str {
        if *self == Self::Lsdv { "lsdv" } else { "profile" }
    }

    fn parameters(&self) -> Vec<Parameter> {
        let mut parameters = vec![multiway_inputs::effects_parameter()];
        if *self == Self::Profile {
            parameters.push(multiway_inputs::mean_parameter());
            parameters.extend(multiway_inputs::smoother_parameters(inputs::NORMAL_REFERENCE));
        }
        parameters
    }

    fn outcomes(&self) -> &[&'static str] {
        if *self == Self::Lsdv { &["amse"] } else { &["amse", "iterations"] }
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        multiway_inputs::check(shape, tuning)?;
        inputs::check_smoother(&self.parameters(), tuning)?;
        inputs::check_states(shape, usize::from(*self == Self::Profile)..=usize::MAX)?;
        inputs::check_truth(shape)
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], _seed: u64) -> Vec<Outcomes> {
        tunings.iter().map(|tuning| self.score(sample, tuning)).collect()
    }
}

impl MultiwayEstimator {
    fn score(self, sample: &Sample, tuning: &Settings) -> Outcomes {
        let panel = multiway_inputs::panel(sample, tuning)?;
        if self == Self::Lsdv {
            let slopes = multiway::lsdv(&panel)?.slopes.coefficients;
            return Ok(vec![Some(amse(sample, |k, _| slopes[k])?)]);
        }
        let smoother =
            multiway_inputs::smoother(tuning, &inputs::all_observed(sample, &sample.z), panel.units())?;
        let fit = ProfileFit::new(&panel, &smoother, multiway_inputs::effects_mean(tuning))?;
        let estimates = fit.at_rows()?;
        Ok(vec![Some(amse(sample, |k, position| estimates[k][position])?), Some(fit.iterations() as f64)])
    }
}

/// `estimate` takes a regressor and a position among the observed rows.
fn amse(sample: &Sample, estimate: impl Fn(usize, usize) -> f64) -> Result<f64, Failure> {
    let mut squares = 0.0;
    for (k, truth) in sample.true_coefficients_by_row()?.iter().enumerate() {
        squares += sample
            .observed
            .iter()
            .enumerate()
            .map(|(position, &row)| (estimate(k, position) - truth[row]).powi(2))
            .sum::<f64>();
    }
    Ok(squares / sample.observed.len() as f64)
}
