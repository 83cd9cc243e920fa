//! `fourier`, `glr` and `wald`: three statistics for one null, which share their bandwidth constant.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::fourier::{SpecificationTest, Statistic, Weight};
use varcoef_syntax::{Parameter, Settings};

use super::form::{self, Hypothesis};
use super::series_inputs::{self, Smoothed, USUAL_RATE};
use super::{Failure, Method, Outcomes, Refusal, in_groups, inputs};

/// The rate that is best for the GLR test's power.
const GLR_RATE: f64 = 2.0 / 9.0;

const WEIGHTS: [(&str, Weight); 2] = [("gaussian", Weight::Gaussian), ("laplace", Weight::Laplace)];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum SeriesTest {
    Fourier,
    Glr,
    Wald,
}

impl Method for SeriesTest {
    fn name(&self) -> &str {
        match self {
            Self::Fourier => "fourier",
            Self::Glr => "glr",
            Self::Wald => "wald",
        }
    }

    fn group(&self) -> &str {
        "series tests"
    }

    fn parameters(&self) -> Vec<Parameter> {
        let weight = (*self == Self::Fourier).then(|| inputs::choice("weight", &WEIGHTS));
        shared_parameters().into_iter().chain(weight).collect()
    }

    fn outcomes(&self) -> &[&'static str] {
        &["p_bootstrap", "statistic", "c0", "unconverged_draws"]
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        series_inputs::check(shape, tuning)?;
        Hypothesis::read(tuning, series_inputs::regressors(shape, tuning), shape.states).map(drop)
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes> {
        let shared = shared_parameters();
        let split = |tuning: &&Settings| {
            let statistic = match tuning.text("method").as_str() {
                "glr" => Statistic::Glr,
                "wald" => Statistic::Wald,
                _ => Statistic::Fourier(inputs::chosen(tuning, "weight", &WEIGHTS)),
            };
            Ok((tuning.of(&shared), statistic))
        };
        in_groups(tunings, split, |tuning, statistics| run_statistics(sample, tuning, statistics, seed))
    }
}

fn shared_parameters() -> Vec<Parameter> {
    [&series_inputs::parameters()[..], &form::parameters(), &inputs::bootstrap_parameters(199)].concat()
}

fn run_statistics(
    sample: &Sample,
    tuning: &Settings,
    statistics: &[Statistic],
    seed: u64,
) -> Result<Vec<Outcomes>, Failure> {
    let hypothesis =
        Hypothesis::read(tuning, series_inputs::regressors(&sample.shape, tuning), sample.z.len())?;
    let (null, smoothed, bootstrap) =
        (hypothesis.null(&sample.z), Smoothed::new(sample, tuning)?, inputs::bootstrap(tuning, seed)?);
    let by_rate = |&statistic: &Statistic| {
        Ok((if statistic == Statistic::Glr { GLR_RATE } else { USUAL_RATE }, statistic))
    };
    Ok(in_groups(statistics, by_rate, |&rate, statistics| {
        let (test, constant) =
            smoothed.at_best(rate, |smoother| SpecificationTest::new(&smoothed.series, &null, smoother))?;
        let results = test.run(statistics, &bootstrap).into_iter();
        Ok(results
            .map(|result| {
                Ok(result.map(|result| {
                    vec![
                        Some(result.bootstrap_p_value()),
                        Some(result.statistic),
                        constant,
                        Some(result.unconverged_draws as f64),
                    ]
                })?)
            })
            .collect())
    }))
}
