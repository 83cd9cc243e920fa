//! `fourier`, `glr` and `wald`: three statistics for one null, which share their bandwidth constant.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::Multipliers;
use varcoef_models::series::{Null, SpecificationTest, Statistic, Weight};
use varcoef_syntax::{Parameter, Settings};

use super::bandwidth::{self, Smoothed, USUAL_RATE};
use super::form::{self, Hypothesis};
use crate::dataset::Names;
use crate::methods::{Chosen, Departure, Needs, Procedure, Test, Tested, in_groups, is_robust, settings};
use crate::{Failure, Refusal};

/// The rate that is best for the GLR test's power.
const GLR_RATE: f64 = 2.0 / 9.0;

const WEIGHTS: [(&str, Weight); 2] = [("gaussian", Weight::Gaussian), ("laplace", Weight::Laplace)];

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SeriesTest {
    Fourier,
    Glr,
    Wald,
}

impl Procedure for SeriesTest {
    fn name(&self) -> &'static str {
        ["fourier", "glr", "wald"][*self as usize]
    }

    fn title(&self) -> &'static str {
        match self {
            Self::Fourier => "Fourier test of functional coefficients (Zhang)",
            Self::Glr => "Generalised likelihood ratio test of functional coefficients (as in Zhang)",
            Self::Wald => "Wald test of functional coefficients (as in Zhang)",
        }
    }

    fn needs(&self) -> Needs {
        super::NEEDS
    }

    fn parameters(&self) -> Vec<Parameter> {
        let weight = (*self == Self::Fourier).then(|| settings::choice("weight", &WEIGHTS));
        shared_parameters().into_iter().chain(weight).collect()
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        bandwidth::check(tuning)?;
        super::check_length(shape, tuning)?;
        Hypothesis::read(shape, tuning).map(drop)
    }

    fn observed_defaults(&self) -> &'static [(&'static str, &'static str)] {
        bandwidth::OBSERVED_DEFAULTS
    }

    fn bytes_per_row(&self, shape: &Shape, tuning: &Settings) -> usize {
        super::bytes_per_row(shape, tuning)
    }
}

impl Test for SeriesTest {
    fn group(&self) -> &'static str {
        "series tests"
    }

    fn outcomes(&self) -> &'static [&'static str] {
        &["p_bootstrap", "statistic", "c0", "unconverged_draws"]
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Result<Tested, Failure>> {
        let shared = shared_parameters();
        let split = |tuning: &&Settings| Ok((tuning.of(&shared), statistic(tuning)));
        in_groups(tunings, split, |tuning, statistics| {
            let (hypothesis, smoothed) =
                (Hypothesis::read(&sample.shape, tuning)?, Smoothed::new(sample, tuning)?);
            let (null, bootstrap) =
                (hypothesis.null(&sample.z), settings::bootstrap(tuning, Multipliers::Normal, seed)?);
            let by_rate = |&statistic: &Statistic| Ok((rate(statistic, &sample.shape, tuning), statistic));
            Ok(in_groups(statistics, by_rate, |&rate, statistics| {
                let (test, chosen) = prepare(&smoothed, &null, rate, tuning)?;
                Ok(test
                    .run(statistics, &bootstrap)
                    .into_iter()
                    .map(|result| Ok(Tested::new(result?, chosen.clone())))
                    .collect())
            }))
        })
    }

    fn hypotheses(&self, names: &Names, tuning: &Settings) -> [String; 2] {
        form::in_words(names, tuning)
    }

    fn null_residuals(&self, sample: &Sample, tuning: &Settings) -> Result<Vec<f64>, Failure> {
        let (hypothesis, rate) =
            (Hypothesis::read(&sample.shape, tuning)?, rate(statistic(tuning), &sample.shape, tuning));
        Ok(prepare(&Smoothed::new(sample, tuning)?, &hypothesis.null(&sample.z), rate, tuning)?
            .0
            .null_residuals())
    }

    fn departure(&self, sample: &Sample, names: &Names, tuning: &Settings) -> Result<Departure, Failure> {
        form::departure(sample, names, tuning)
    }
}

fn shared_parameters() -> Vec<Parameter> {
    [&bandwidth::parameters()[..], &form::parameters(), &settings::bootstrap_parameters(199)].concat()
}

fn statistic(tuning: &Settings) -> Statistic {
    match tuning.text("method").as_str() {
        "glr" => Statistic::Glr,
        "wald" => Statistic::Wald,
        _ => Statistic::Fourier(settings::chosen(tuning, "weight", &WEIGHTS)),
    }
}

fn rate(statistic: Statistic, shape: &Shape, tuning: &Settings) -> f64 {
    match statistic {
        _ if is_robust(tuning) => 1.0 / (4 + shape.states) as f64,
        Statistic::Glr => GLR_RATE,
        _ => USUAL_RATE,
    }
}

fn prepare<'a>(
    smoothed: &Smoothed,
    null: &'a Null<'a>,
    rate: f64,
    tuning: &Settings,
) -> Result<(SpecificationTest<'a>, Chosen), Failure> {
    let new = if is_robust(tuning) { SpecificationTest::robust } else { SpecificationTest::new };
    smoothed.at_best(rate, |smoother| new(&smoothed.series, null, smoother))
}
