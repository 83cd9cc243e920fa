//! `linearity`, `varying`, `relevance` and `hausman`.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::multiway::{Hypothesis, KernelTest, MultiwayPanel};
use varcoef_models::{FEWEST_CLUSTERS, Multipliers};
use varcoef_syntax::{Message, Parameter};

use super::Window;
use super::effects::{Effects, MEAN};
use crate::builtin::shared::{Draws, alone, has_clusters};
use crate::{
    Choices, Departure, Derived, Description, Details, Failure, Hypotheses, Names, Needs, RandomEffect,
    Refusal, Request, Role, SettingsReader, Structure, Term, Test, Tested, Tuned, in_groups,
};

/// Whether the published bootstrap also draws the units with replacement.
const RESAMPLES_UNITS: Choices<bool> = Choices::new("resample_units", &[("no", false), ("yes", true)]);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Linearity,
    Varying,
    Relevance,
    Hausman,
}

impl Kind {
    pub fn description(self) -> Description {
        let (name, title) = match self {
            Self::Linearity => {
                ("linearity", "Kernel test of linearity with fixed effects (Henderson et al.)")
            }
            Self::Varying => {
                ("varying", "Kernel test of a linear model against varying coefficients (Henderson et al.)")
            }
            Self::Relevance => {
                ("relevance", "Kernel test of a smoothing variable's relevance (Henderson et al.)")
            }
            Self::Hausman => ("hausman", "Kernel test of random against fixed effects (Henderson et al.)"),
        };
        let parameters = vec![Effects::parameter(), RESAMPLES_UNITS.parameter().added_later()];
        let fewest = 1 + usize::from(self == Self::Relevance);
        let mut description = super::description(name, title, fewest..=usize::MAX, parameters);
        if self == Self::Relevance {
            description.parameters.extend([MEAN.parameter(), Parameter::count("tested", 1, 1, 100)]);
            description.roles.push(Role::Candidate);
            description.derive = candidates;
        }
        description.parameters.extend([Window::parameters(1.0), Draws::parameters(200)].concat());
        description.smooths_regressors = self == Self::Linearity;
        description.outcomes = vec!["p_bootstrap", "p_normal", "p_unstudentised", "statistic"];
        description
    }
}

fn candidates(request: &Request, _: &SettingsReader) -> Result<Vec<Derived>, Message> {
    let tested = Derived::new(Role::Candidate.name(), "tested", request.candidates as f64);
    Ok(Vec::from_iter((request.candidates > 0).then_some(tested)))
}

pub(super) struct Specification {
    kind: Kind,
    effects: Effects,
    window: Window,
    draws: Draws,
    /// How many of the last smoothing variables are under test.
    tested: usize,
    resamples_units: bool,
}

impl Specification {
    pub fn read(kind: Kind, settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let tested = settings.count_if_any("tested").unwrap_or(0);
        Needs::new(Structure::Effects, 1 + tested..=usize::MAX).check(shape)?;
        let test = Self {
            kind,
            window: Window::read(settings)?,
            effects: Effects::read(settings, shape)?,
            draws: Draws::read(settings, Multipliers::Mammen)?,
            tested,
            resamples_units: RESAMPLES_UNITS.read(settings),
        };
        if test.is_robust() {
            settings.refuse_idle(&["resample_units"], "`procedure` is not \"published\"")?;
        }
        Ok(test)
    }

    fn is_robust(&self) -> bool {
        self.effects.procedure.is_robust()
    }

    fn panel(&self, sample: &Sample) -> Result<MultiwayPanel, Failure> {
        self.effects.panel(sample, self.kind == Kind::Hausman && self.is_robust())
    }

    fn prepare<'a>(
        &self,
        panel: &'a MultiwayPanel,
        sample: &Sample,
    ) -> Result<(KernelTest<'a>, Details), Failure> {
        let smoothed =
            if self.kind == Kind::Linearity { [&sample.x[..], &sample.z].concat() } else { sample.z.clone() };
        let (hypothesis, rate) = match self.kind {
            // The paper's rate leaves hardly a pair in the window when there are many variables.
            Kind::Linearity if self.is_robust() => (Hypothesis::Linearity, 1.0 / (4 + smoothed.len()) as f64),
            Kind::Linearity => (Hypothesis::Linearity, 0.2),
            Kind::Varying => (Hypothesis::Varying, 0.2),
            Kind::Relevance => (Hypothesis::Relevance(self.tested), 2.0 / 7.0),
            Kind::Hausman => (Hypothesis::Hausman, 0.2),
        };
        let smoother = self.window.smoother(&smoothed, panel.units(), rate)?;
        let mean = self.effects.mean(sample);
        let test = if self.is_robust() {
            KernelTest::robust(panel, hypothesis, &smoother, mean)
        } else if self.resamples_units {
            KernelTest::resampling_units(panel, hypothesis, &smoother, mean, &sample.period)
        } else {
            KernelTest::new(panel, hypothesis, &smoother, mean)
        };
        let mut details = Details::of(smoother.factors());
        if !self.is_robust() && panel.units() < FEWEST_CLUSTERS {
            let units = panel.units();
            let warning =
                format!("with one multiplier for each of {units} units, many draws repeat the sample");
            details.warnings.push(warning.into());
        }
        Ok((test?, details))
    }

    fn run_on(&self, panel: &MultiwayPanel, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
        let (test, details) = self.prepare(panel, sample)?;
        let result = test.run(&self.draws.bootstrap(seed)?)?;
        let mut tested = Tested::new(result.studentised, details);
        tested.variants.push(("p_unstudentised", result.unstudentised));
        Ok(tested)
    }
}

impl Tuned for Specification {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        super::bytes_per_row(shape)
    }
}

impl Test for Specification {
    fn run(&self, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
        alone(self, sample, seed)
    }

    fn run_together(tests: &[Self], sample: &Sample, seed: u64) -> Vec<Result<Tested, Failure>> {
        in_groups(
            tests,
            |test| Ok((&test.effects, test)),
            |_, tests| {
                let panel = tests[0].panel(sample)?;
                Ok(tests.iter().map(|test| test.run_on(&panel, sample, seed)).collect())
            },
        )
    }

    fn hypotheses(&self, _: &Sample, names: &Names) -> Hypotheses {
        let [y, x, z] = [Role::Response, Role::Regressor, Role::Moderator].map(|role| names.listed(role));
        let linear = format!("{y} is linear in {x}, {z} beside the effects");
        match self.kind {
            Kind::Linearity => Hypotheses::new(linear, "it is some other function of them"),
            Kind::Varying => Hypotheses::new(linear, format!("some coefficient ({x}) varies with {z}")),
            Kind::Relevance => {
                let all = names.of(Role::Moderator);
                let (kept, tested) = all.split_at(all.len() - self.tested);
                let [kept, tested] = [kept, tested].map(|names| names.join(", "));
                let null = format!("the coefficients ({x}) may vary with {kept} but not with {tested}");
                Hypotheses::new(null, "they vary with both")
            }
            Kind::Hausman => Hypotheses::new(
                format!("the effects are random: unrelated to {x}, {z}"),
                "they are related, and must be treated as fixed",
            ),
        }
    }

    fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>, Failure> {
        Ok(self.prepare(&self.panel(sample)?, sample)?.0.null_residuals())
    }

    fn departure(&self, sample: &Sample, names: &Names) -> Result<Departure, Failure> {
        let first = Term::Regressor(0);
        let name = names.term(first);
        let x = &sample.x[0];
        let mean = x.iter().sum::<f64>() / x.len() as f64;
        Ok(match self.kind {
            Kind::Varying => Departure::rising(sample, names, first, 0),
            Kind::Relevance => Departure::rising(sample, names, first, sample.z.len() - 1),
            Kind::Linearity => Departure::new(
                x.iter().map(|x| (x - mean).powi(2)).collect(),
                format!("the model gains size × the square of {name}"),
            ),
            Kind::Hausman => Departure::new(
                x.iter().zip(self.panel(sample)?.strata(x)?.within).map(|(x, own)| x - own - mean).collect(),
                format!("the effects gain size × the part of {name} that is constant on their levels"),
            ),
        })
    }

    fn allows_serial_correlation(&self, sample: &Sample) -> bool {
        !self.is_robust() || has_clusters(sample)
    }

    fn take_random_effects(
        &self,
        sample: &Sample,
        residuals: &mut Vec<f64>,
    ) -> Result<Vec<RandomEffect>, Failure> {
        if self.kind != Kind::Hausman {
            return Ok(Vec::new());
        }
        let strata = self.effects.panel(sample, true)?.strata(residuals)?;
        *residuals = strata.within;
        let effects = self.effects.labels(sample, true).into_iter().zip(strata.effects);
        Ok(effects.map(|(levels, values)| RandomEffect::new(levels, values)).collect())
    }
}
