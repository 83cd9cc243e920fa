//! `sieve`: the homogeneous time-varying estimator, scored in every period against the true slopes.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::sieve::HomogeneousFit;
use varcoef_syntax::{Parameter, Settings};

use super::sieve_tests::{candidate_terms, check_panel_and_terms, terms_parameters};
use super::{Failure, Method, Outcomes, Refusal, inputs};

pub(super) struct SieveEstimator;

impl Method for SieveEstimator {
    fn name(&self) -> &str {
        "sieve"
    }

    fn parameters(&self) -> Vec<Parameter> {
        [&terms_parameters(1)[..], &inputs::bootstrap_parameters(299)].concat()
    }

    fn outcomes(&self) -> &[&'static str] {
        &["rmse", "coverage", "terms"]
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        let terms = check_panel_and_terms(shape, tuning)?;
        inputs::check_periods(shape, terms + 1, &format!("a sieve of {terms} terms"))?;
        inputs::check_states(shape, 1..=1)?;
        inputs::check_truth(shape)
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes> {
        tunings.iter().map(|tuning| score(sample, tuning, seed)).collect()
    }
}

fn score(sample: &Sample, tuning: &Settings, seed: u64) -> Outcomes {
    let (units, periods) = (sample.shape.units, sample.shape.periods);
    let times: Vec<f64> = (1..=periods).map(|t| t as f64 / periods as f64).collect();
    if sample.z[0].iter().zip(times.iter().cycle()).any(|(z, tau)| (z - tau).abs() > 1e-12) {
        return Err(Failure::new(
            "the process's `z` is not time/t, so its coefficients are not functions of time",
        ));
    }
    let panel = inputs::long_panel(sample)?;
    let fit = match tuning.count("terms") {
        Ok(terms) => HomogeneousFit::new(&panel, terms)?,
        Err(_) => HomogeneousFit::cross_validated(&panel, candidate_terms(tuning)?)?,
    };
    let curves = fit.bands(&times, 0.95, &inputs::bootstrap(tuning, seed)?)?;
    let (mut squares, mut covered) = (0.0, 0.0);
    for (bands, truth) in curves[1..].iter().zip(sample.true_coefficients(&[&times])?) {
        for (position, truth) in truth.into_iter().enumerate() {
            let band = bands[position / units];
            squares += (band.estimate - truth).powi(2);
            covered += f64::from((band.lower..=band.upper).contains(&truth));
        }
    }
    let points = (units * periods) as f64;
    Ok([(squares / points).sqrt(), covered / points / sample.x.len() as f64, fit.terms() as f64]
        .map(Some)
        .to_vec())
}
