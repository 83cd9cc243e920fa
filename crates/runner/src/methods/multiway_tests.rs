//! `linearity`, `varying`, `relevance` and `hausman`.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::multiway::{Hypothesis, KernelTest, KernelTestResult};
use varcoef_syntax::{Parameter, Settings};

use super::{Method, Outcomes, Refusal, inputs, multiway_inputs};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum MultiwayTest {
    Linearity,
    Varying,
    Relevance,
    Hausman,
}

impl Method for MultiwayTest {
    fn name(&self) -> &str {
        match self {
            Self::Linearity => "linearity",
            Self::Varying => "varying",
            Self::Relevance => "relevance",
            Self::Hausman => "hausman",
        }
    }

    fn parameters(&self) -> Vec<Parameter> {
        let mut parameters = vec![multiway_inputs::effects_parameter()];
        parameters.extend((*self == Self::Relevance).then(multiway_inputs::mean_parameter));
        parameters.extend((*self == Self::Relevance).then(|| Parameter::count("tested", 1, 1, 100)));
        parameters.extend(multiway_inputs::smoother_parameters(1.0));
        let [draws, multipliers] = inputs::bootstrap_parameters(200);
        parameters.extend([draws, multipliers.or_by_default("mammen")]);
        parameters
    }

    fn outcomes(&self) -> &[&'static str] {
        &["p_bootstrap", "p_normal", "p_unstudentised", "statistic"]
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        multiway_inputs::check(shape, tuning)?;
        if shape.units * shape.partners < 2 {
            return Err(Refusal::new(&["n", "n1"], "a draw for each unit needs at least 2 units"));
        }
        inputs::check_smoother(&self.parameters(), tuning)?;
        inputs::check_states(shape, 1 + tuning.count("tested").unwrap_or(0)..=usize::MAX)
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes> {
        let split = |&tuning: &_| Ok((Settings::of(tuning, &[multiway_inputs::effects_parameter()]), tuning));
        super::in_groups(tunings, split, |effects, tunings| {
            let panel = multiway_inputs::panel(sample, effects)?;
            let smoothed =
                if *self == Self::Linearity { [&sample.x[..], &sample.z].concat() } else { sample.z.clone() };
            let smoothed = inputs::all_observed(sample, &smoothed);
            let outcomes = |tuning: &&Settings| {
                let smoother = multiway_inputs::smoother(tuning, &smoothed, panel.units())?;
                let test = KernelTest::new(
                    &panel,
                    self.hypothesis(tuning),
                    &smoother,
                    multiway_inputs::effects_mean(tuning),
                )?;
                let KernelTestResult { studentised, unstudentised, .. } =
                    test.run(&inputs::bootstrap(tuning, seed)?)?;
                let p_values = [
                    studentised.bootstrap_p_value(),
                    studentised.normal_p_value(),
                    unstudentised.bootstrap_p_value(),
                ];
                Ok(p_values.into_iter().chain([studentised.statistic]).map(Some).collect())
            };
            Ok(tunings.iter().map(outcomes).collect())
        })
    }
}

impl MultiwayTest {
    fn hypothesis(self, tuning: &Settings) -> Hypothesis {
        match self {
            Self::Linearity => Hypothesis::Linearity,
            Self::Varying => Hypothesis::Varying,
            Self::Relevance => Hypothesis::Relevance(tuning.count("tested").unwrap_or(1)),
            Self::Hausman => Hypothesis::Hausman,
        }
    }
}
