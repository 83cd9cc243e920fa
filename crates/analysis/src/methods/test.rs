//! What a built-in test provides, and its face to the harness.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::TestResult;
use varcoef_syntax::{Parameter, Settings};

use super::{Chosen, Procedure, is_robust};
use crate::dataset::Names;
use crate::{Failure, Method, Outcomes, Refusal};

pub(crate) trait Test: Procedure {
    /// As [`Method::group`].
    fn group(&self) -> &'static str {
        self.name()
    }

    /// `p_bootstrap` first. Those that [`Tested::outcome`] does not know are in `chosen` or `others`.
    fn outcomes(&self) -> &'static [&'static str];

    fn check_shape(&self, shape: &Shape, _tuning: &Settings) -> Result<(), Refusal> {
        self.needs().check(shape)
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Result<Tested, Failure>>;

    /// The null and the alternative, in words.
    fn hypotheses(&self, names: &Names, tuning: &Settings) -> [String; 2];

    fn null_residuals(&self, sample: &Sample, tuning: &Settings) -> Result<Vec<f64>, Failure>;

    /// A way for the null to be false that the test is meant to find.
    fn departure(&self, sample: &Sample, names: &Names, tuning: &Settings) -> Result<Departure, Failure>;

    /// Whether its bootstrap keeps the serial correlation of the errors.
    fn allows_serial_correlation(&self, _sample: &Sample, _tuning: &Settings) -> bool {
        false
    }

    /// Takes the effects that are random under the null out of `residuals`: each one's labels and its part.
    fn take_random_effects(
        &self,
        _: &Sample,
        _: &Settings,
        _residuals: &mut Vec<f64>,
    ) -> Result<Vec<RandomEffect>, Failure> {
        Ok(Vec::new())
    }
}

/// Each row's level, and the level's value.
pub(crate) type RandomEffect = (Vec<usize>, Vec<f64>);

#[derive(Clone)]
pub(crate) struct Tested {
    pub result: TestResult,
    pub chosen: Chosen,
    pub others: Vec<(&'static str, f64)>,
}

impl Tested {
    pub fn new(result: TestResult, chosen: Chosen) -> Self {
        Self { result, chosen, others: Vec::new() }
    }

    pub fn p_value(&self, tuning: &Settings) -> f64 {
        p_value(&self.result, tuning)
    }

    fn outcome(&self, name: &str, tuning: &Settings) -> Option<f64> {
        match name {
            "p_bootstrap" => Some(self.p_value(tuning)),
            "p_normal" => Some(self.result.normal_p_value()),
            "statistic" => Some(self.result.statistic),
            "unconverged_draws" => Some(self.result.unconverged_draws as f64),
            _ => {
                let chosen = self.chosen.iter().filter_map(|(name, values)| Some((*name, *values.first()?)));
                chosen.chain(self.others.iter().copied()).find(|other| other.0 == name).map(|other| other.1)
            }
        }
    }
}

pub(super) fn p_value(result: &TestResult, tuning: &Settings) -> f64 {
    if is_robust(tuning) { result.monte_carlo_p_value() } else { result.bootstrap_p_value() }
}

/// What is added to the response, and what that means.
pub(crate) struct Departure {
    pub direction: Vec<f64>,
    pub description: String,
}

impl Departure {
    /// The coefficient on `regressor` rises from -1 to 1 with the rank of `state`.
    pub(super) fn rising(regressor: &[f64], regressor_name: &str, state: &[f64], state_name: &str) -> Self {
        let mut sorted = state.to_vec();
        sorted.sort_by(f64::total_cmp);
        let rank =
            |z: f64| sorted.partition_point(|&other| other < z) + sorted.partition_point(|&other| other <= z);
        Self {
            direction: regressor
                .iter()
                .zip(state)
                .map(|(x, &z)| x * (rank(z) as f64 / state.len() as f64 - 1.0))
                .collect(),
            description: format!(
                "the coefficient on {regressor_name} rises evenly by 2 × size over the ranks of {state_name}"
            ),
        }
    }
}

pub(super) struct AsMethod(pub &'static dyn Test);

impl Method for AsMethod {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn group(&self) -> &str {
        self.0.group()
    }

    fn parameters(&self) -> Vec<Parameter> {
        self.0.parameters()
    }

    fn outcomes(&self) -> &[&'static str] {
        self.0.outcomes()
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        self.0.check_shape(shape, tuning)?;
        self.0.check(shape, tuning)
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes> {
        let outcomes = |(tested, tuning): (Result<Tested, Failure>, &&Settings)| {
            let tested = tested?;
            Ok(self.outcomes().iter().map(|name| tested.outcome(name, tuning)).collect())
        };
        self.0.run(sample, tunings, seed).into_iter().zip(tunings).map(outcomes).collect()
    }
}
