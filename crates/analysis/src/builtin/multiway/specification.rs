//! `linearity`, `varying`, `relevance` and `hausman`.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::FEWEST_CLUSTERS;
use varcoef_models::multiway::{Hypothesis, KernelTest, MultiwayPanel};
use varcoef_syntax::{Message, Parameter};

use super::Window;
use super::effects::{Effects, HAS_CONTRASTS, MEAN, RANDOM};
use crate::builtin::shared::{Draws, alone};
use crate::contract::Warning;
use crate::{
    Choices, Departure, Derived, Description, Details, Failure, Hypotheses, Names, Needs, RandomEffect,
    Refusal, Request, Role, SettingsReader, Structure, Term, Test, Tested, Tuned, in_groups,
};

/// Whether the bootstrap draws the units with replacement, as step 1 of section 5.1 does. If this is not given, it
/// does unless the panel has gaps.
const RESAMPLES_UNITS: Choices<bool> = Choices::new("resample_units", &[("yes", true), ("no", false)]);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Linearity,
    Varying,
    Relevance,
    Hausman,
}

pub(super) struct Specification {
    kind: Kind,
    /// How many of the last smoothing variables are under test.
    candidates: usize,
    effects: Effects,
    window: Window,
    draws: Draws,
    resamples_units: Option<bool>,
}

impl Specification {
    pub fn description(kind: Kind) -> Description {
        let (name, title) = match kind {
            Kind::Linearity => {
                ("linearity", "Kernel test of linearity with fixed effects (Henderson et al.)")
            }
            Kind::Varying => {
                ("varying", "Kernel test of a linear model against varying coefficients (Henderson et al.)")
            }
            Kind::Relevance => {
                ("relevance", "Kernel test of a smoothing variable's relevance (Henderson et al.)")
            }
            Kind::Hausman => ("hausman", "Kernel test of random against fixed effects (Henderson et al.)"),
        };
        let parameters = vec![Effects::parameter(), RESAMPLES_UNITS.parameter().without_default()];
        let fewest = 1 + usize::from(kind == Kind::Relevance);
        let mut description = super::description(name, title, fewest..=usize::MAX, parameters);
        if kind == Kind::Relevance {
            description.parameters.extend([MEAN.parameter(), Parameter::count("tested", 1, 1, 100)]);
            description.roles.push(Role::Candidate);
            description.derive = derive;
        }
        if matches!(kind, Kind::Relevance | Kind::Hausman) {
            description.parameters.push(HAS_CONTRASTS.parameter());
        }
        if kind == Kind::Hausman {
            description.parameters.push(Parameter::text(RANDOM, "all"));
        }
        let rate = if kind == Kind::Relevance { 2.0 / 7.0 } else { 0.2 };
        description
            .parameters
            .extend([Window::parameters(1.0, rate), Draws::parameters(200, "mammen")].concat());
        description.smooths_regressors = kind == Kind::Linearity;
        description.outcomes = vec!["p_bootstrap", "p_normal", "p_unstudentised", "statistic"];
        description
    }

    pub fn read(kind: Kind, settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let candidates = settings.count_if_any("tested").unwrap_or(0);
        Needs::new(Structure::Effects, 1 + candidates..=usize::MAX).check(shape)?;
        Ok(Self {
            kind,
            candidates,
            window: Window::read(settings)?,
            effects: Effects::read(settings, shape)?,
            draws: Draws::read(settings)?,
            resamples_units: RESAMPLES_UNITS.read_if_any(settings),
        })
    }

    fn prepare<'a>(
        &self,
        panel: &'a MultiwayPanel,
        sample: &Sample,
    ) -> Result<(KernelTest<'a>, Details), Failure> {
        let (hypothesis, smoothed) = match self.kind {
            Kind::Linearity => (Hypothesis::Linearity, &[&sample.x[..], &sample.z].concat()),
            Kind::Varying => (Hypothesis::Varying, &sample.z),
            Kind::Relevance => (Hypothesis::Relevance(self.candidates), &sample.z),
            Kind::Hausman => (Hypothesis::Hausman, &sample.z),
        };
        let units = panel.units();
        let smoother = self.window.smoother(smoothed, units)?;
        let mut details = Details::of(smoother.factors());
        if self.resamples_units.is_none() && !sample.shape.balanced {
            let note = "the paper's bootstrap draws whole units, which needs a balanced panel; here each unit keeps \
                        its own residuals";
            details.notes.push(note.into());
        }
        if units < FEWEST_CLUSTERS {
            let warning =
                format!("with one multiplier for each of {units} units, many draws repeat the sample");
            details.warnings.push(Warning::new("few_clusters", warning));
        }
        let test = if self.resamples_units.unwrap_or(sample.shape.balanced) {
            KernelTest::resampling_units(panel, hypothesis, &smoother, self.effects.mean, &sample.period)?
        } else {
            KernelTest::new(panel, hypothesis, &smoother, self.effects.mean)?
        };
        Ok((test, details))
    }

    fn run_on(&self, panel: &MultiwayPanel, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
        let (test, details) = self.prepare(panel, sample)?;
        let result = test.run(&self.draws.bootstrap(seed)?)?;
        let mut tested = Tested::new(result.studentised, details);
        tested.variants.push(("p_unstudentised", result.unstudentised));
        Ok(tested)
    }
}

fn derive(request: &Request, _: &SettingsReader) -> Result<Vec<Derived>, Message> {
    let tested = Derived::new(Role::Candidate.name(), "tested", request.candidates as f64);
    Ok(Vec::from_iter((request.candidates > 0).then_some(tested)))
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
            |effects, tests| {
                let panel = effects.panel(sample, false)?;
                Ok(tests.iter().map(|test| test.run_on(&panel, sample, seed)).collect())
            },
        )
    }

    fn hypotheses(&self, sample: &Sample, names: &Names) -> Hypotheses {
        let [y, x, z, controls] =
            [Role::Response, Role::Regressor, Role::Moderator, Role::Control].map(|role| names.listed(role));
        let beside = if self.effects.labels(sample, false).is_empty() { "" } else { " beside the effects" };
        let linear = format!("{y} is linear in {x}, {z}{beside}");
        let (mut null, alternative) = match self.kind {
            Kind::Linearity => (linear, "it is some other function of them".to_owned()),
            Kind::Varying => (linear, format!("some coefficient ({x}) varies with {z}")),
            Kind::Relevance => {
                let all = names.of(Role::Moderator);
                let (kept, tested) = all.split_at(all.len() - self.candidates);
                let [kept, tested] = [kept, tested].map(|names| names.join(", "));
                let null = format!("the coefficients ({x}) may vary with {kept} but not with {tested}");
                (null, "they vary with both".to_owned())
            }
            Kind::Hausman => return self.effects.randomness_in_words(names),
        };
        if !controls.is_empty() {
            null += &format!("; the controls ({controls}) have constant coefficients");
        }
        Hypotheses::new(null, alternative)
    }

    fn placebo_variables(&self, sample: &Sample) -> std::ops::Range<usize> {
        match self.kind {
            Kind::Varying => 0..sample.z.len(),
            Kind::Relevance => sample.z.len() - self.candidates..sample.z.len(),
            Kind::Linearity | Kind::Hausman => 0..0,
        }
    }

    fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>, Failure> {
        Ok(self.prepare(&self.effects.panel(sample, false)?, sample)?.0.null_residuals())
    }

    fn departure(&self, sample: &Sample, names: &Names) -> Result<Departure, Failure> {
        let first = Term::Regressor(0);
        Ok(match self.kind {
            Kind::Varying => Departure::rising(sample, names, first, 0),
            Kind::Relevance => Departure::rising(sample, names, first, sample.z.len() - 1),
            Kind::Linearity => Departure::squared(sample, names, 0),
            Kind::Hausman => self.effects.related_effects(sample, names)?,
        })
    }

    /// Each unit has one multiplier.
    fn allows_serial_correlation(&self, _: &Sample) -> bool {
        true
    }

    fn take_random_effects(
        &self,
        sample: &Sample,
        residuals: &mut Vec<f64>,
    ) -> Result<Vec<RandomEffect>, Failure> {
        if self.kind != Kind::Hausman {
            return Ok(Vec::new());
        }
        self.effects.take_random(sample, residuals)
    }
}
