//! `linearity`, `varying`, `relevance` and `hausman`.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::Multipliers;
use varcoef_models::multiway::{Hypothesis, KernelTest, KernelTestResult, MultiwayPanel};
use varcoef_syntax::{Parameter, Settings};

use crate::dataset::Names;
use crate::methods::test::{RandomEffect, p_value};
use crate::methods::{
    Chosen, Departure, Layout, Needs, Part, Procedure, Test, Tested, in_groups, is_robust, settings,
};
use crate::{Failure, Refusal};

/// Whether the published bootstrap also draws the units with replacement.
const RESAMPLE_UNITS: &str = "resample_units";

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum MultiwayTest {
    Linearity,
    Varying,
    Relevance,
    Hausman,
}

impl Procedure for MultiwayTest {
    fn name(&self) -> &'static str {
        ["linearity", "varying", "relevance", "hausman"][*self as usize]
    }

    fn title(&self) -> &'static str {
        match self {
            Self::Linearity => "Kernel test of linearity with fixed effects (Henderson et al.)",
            Self::Varying => "Kernel test of a linear model against varying coefficients (Henderson et al.)",
            Self::Relevance => "Kernel test of a smoothing variable's relevance (Henderson et al.)",
            Self::Hausman => "Kernel test of random against fixed effects (Henderson et al.)",
        }
    }

    fn needs(&self) -> Needs {
        Needs { layout: Layout::Effects, states: 1 + usize::from(*self == Self::Relevance)..=usize::MAX }
    }

    fn parts(&self) -> &'static [Part] {
        if *self == Self::Relevance { &[Part::Effects, Part::Candidate] } else { &[Part::Effects] }
    }

    fn smooths_regressors(&self) -> bool {
        *self == Self::Linearity
    }

    fn parameters(&self) -> Vec<Parameter> {
        let mut parameters =
            vec![super::effects_parameter(), Parameter::choice(RESAMPLE_UNITS, "no", ["yes"])];
        if *self == Self::Relevance {
            parameters.extend([super::mean_parameter(), Parameter::count("tested", 1, 1, 100)]);
        }
        [parameters, super::smoother_parameters(1.0), settings::bootstrap_parameters(200).to_vec()].concat()
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        Needs { states: 1 + tested(tuning)..=usize::MAX, ..self.needs() }.check(shape)?;
        if is_robust(tuning) {
            settings::check_idle(&self.parameters(), tuning, &[RESAMPLE_UNITS], "`procedure` is `robust`")?;
        }
        super::check(&self.parameters(), shape, tuning)
    }

    fn bytes_per_row(&self, shape: &Shape, _: &Settings) -> usize {
        super::bytes_per_row(shape)
    }
}

impl Test for MultiwayTest {
    fn outcomes(&self) -> &'static [&'static str] {
        &["p_bootstrap", "p_normal", "p_unstudentised", "statistic"]
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Result<Tested, Failure>> {
        let shared = [super::effects_parameter(), settings::procedure()];
        let split = |&tuning: &_| Ok((Settings::of(tuning, &shared), tuning));
        in_groups(tunings, split, |shared, tunings| {
            let panel = self.panel(sample, shared)?;
            let run = |tuning: &&Settings| {
                let (test, chosen) = self.prepare(&panel, sample, tuning)?;
                let KernelTestResult { studentised, unstudentised, .. } =
                    test.run(&settings::bootstrap(tuning, Multipliers::Mammen, seed)?)?;
                Ok(Tested {
                    result: studentised,
                    chosen,
                    others: vec![("p_unstudentised", p_value(&unstudentised, tuning))],
                })
            };
            Ok(tunings.iter().map(run).collect())
        })
    }

    fn hypotheses(&self, names: &Names, tuning: &Settings) -> [String; 2] {
        let (x, z) = (names.x.join(", "), names.z.join(", "));
        let linear = format!("{} is linear in {x}, {z} beside the effects", names.y);
        let (kept, candidates) = names.z.split_at(names.z.len() - tested(tuning));
        match self {
            Self::Linearity => [linear, "it is some other function of them".to_owned()],
            Self::Varying => [linear, format!("some coefficient ({x}) varies with {z}")],
            Self::Relevance => [
                format!(
                    "the coefficients ({x}) may vary with {} but not with {}",
                    kept.join(", "),
                    candidates.join(", ")
                ),
                "they vary with both".to_owned(),
            ],
            Self::Hausman => [
                format!("the effects are random: unrelated to {x}, {z}"),
                "they are related, and must be treated as fixed".to_owned(),
            ],
        }
    }

    fn null_residuals(&self, sample: &Sample, tuning: &Settings) -> Result<Vec<f64>, Failure> {
        Ok(self.prepare(&self.panel(sample, tuning)?, sample, tuning)?.0.null_residuals())
    }

    fn departure(&self, sample: &Sample, names: &Names, tuning: &Settings) -> Result<Departure, Failure> {
        let (x, name) = (&sample.x[0], &names.x[0]);
        let state = if *self == Self::Relevance { sample.z.len() - 1 } else { 0 };
        let mean = x.iter().sum::<f64>() / x.len() as f64;
        Ok(match self {
            Self::Varying | Self::Relevance => Departure::rising(x, name, &sample.z[state], &names.z[state]),
            Self::Linearity => Departure {
                direction: x.iter().map(|x| (x - mean).powi(2)).collect(),
                description: format!("the model gains size × the square of {name}"),
            },
            Self::Hausman => Departure {
                direction: x
                    .iter()
                    .zip(self.panel(sample, tuning)?.strata(x)?.within)
                    .map(|(x, own)| x - own - mean)
                    .collect(),
                description: format!(
                    "the effects gain size × the part of {name} that is constant on their levels"
                ),
            },
        })
    }

    fn allows_serial_correlation(&self, sample: &Sample, tuning: &Settings) -> bool {
        !is_robust(tuning) || settings::has_clusters(sample)
    }

    fn take_random_effects(
        &self,
        sample: &Sample,
        tuning: &Settings,
        residuals: &mut Vec<f64>,
    ) -> Result<Vec<RandomEffect>, Failure> {
        if *self != Self::Hausman {
            return Ok(Vec::new());
        }
        let labels = super::effect_labels(sample, tuning, true)?;
        let strata = super::panel(sample, tuning, &labels)?.strata(residuals)?;
        *residuals = strata.within;
        Ok(labels.into_iter().zip(strata.effects).collect())
    }
}

fn tested(tuning: &Settings) -> usize {
    tuning.count("tested").unwrap_or(0)
}

impl MultiwayTest {
    fn panel(self, sample: &Sample, tuning: &Settings) -> Result<MultiwayPanel, Failure> {
        super::panel(
            sample,
            tuning,
            &super::effect_labels(sample, tuning, self == Self::Hausman && is_robust(tuning))?,
        )
    }

    fn prepare<'a>(
        self,
        panel: &'a MultiwayPanel,
        sample: &Sample,
        tuning: &Settings,
    ) -> Result<(KernelTest<'a>, Chosen), Failure> {
        let (hypothesis, rate) = match self {
            Self::Linearity => (Hypothesis::Linearity, 0.2),
            Self::Varying => (Hypothesis::Varying, 0.2),
            Self::Relevance => (Hypothesis::Relevance(tested(tuning)), 2.0 / 7.0),
            Self::Hausman => (Hypothesis::Hausman, 0.2),
        };
        let smoothed =
            if self == Self::Linearity { [&sample.x[..], &sample.z].concat() } else { sample.z.clone() };
        // The paper's rate leaves hardly a pair in the window when there are many variables.
        let rate = if is_robust(tuning) && self == Self::Linearity {
            1.0 / (4 + smoothed.len()) as f64
        } else {
            rate
        };
        let smoother = super::smoother(tuning, &smoothed, panel.units(), rate)?;
        let mean = super::effects_mean(sample, tuning);
        let test = if is_robust(tuning) {
            KernelTest::robust(panel, hypothesis, &smoother, mean)
        } else if settings::is(tuning, RESAMPLE_UNITS, "yes") {
            KernelTest::resampling_units(panel, hypothesis, &smoother, mean, &sample.period)
        } else {
            KernelTest::new(panel, hypothesis, &smoother, mean)
        };
        Ok((test?, settings::bandwidths(&smoother)))
    }
}
