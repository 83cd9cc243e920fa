//! Several fixed effects, as Henderson et al. publish them.

use std::ops::{Range, RangeInclusive};

use serde::Deserialize;
use varcoef_models::multiway::{EffectsMean, MultiwayNull, MultiwayPanel, MultiwayTest, ProfileFit, lsdv};
use varcoef_models::{
    Bandwidth, Caution, Details, Estimate, FEWEST_UNITS_TO_DRAW, FitRequest, Fitted, Levels, ProductSmoother,
    Sample, Term, Tested, Truth,
};

use super::shared::{
    Draws, EffectIndices, Effects, Window, all_slopes, alone, is_constant, randomness_in_words,
};
use crate::contract::{in_groups, scores_of};
use crate::{
    Context, Departure, Description, Estimator, Failure, Hypotheses, Methods, Names, Needs, Procedure,
    Refusal, Role, Scores, Scoring, Structure, Test, Tuned, settings, words,
};

const INTERVALS: &str = "standard errors for independent errors of equal variance";

settings! {
    /// The bandwidths' rule is `c0` × sd × N^(-`rate`), where N counts the (unit, partner) pairs.
    struct KernelSettings {
        ..effects: Effects,
        ..window: Window,
        rate: f64 = positive().with_default(0.2),
    }

    struct ProfileSettings {
        ..kernel: KernelSettings,
        effects_mean: EffectsMean = choice(words::<EffectsMean>()),
    }

    struct MultiwaySettings {
        ..kernel: KernelSettings,
        ..draws: Draws,
        /// Whether the bootstrap draws the units with replacement, as step 1 of section 5.1 does. If this is not
        /// given, it does unless the panel has gaps.
        resample_units: Option<bool> = switch(true).without_default(),
    }

    struct KernelRelevanceSettings {
        ..test: MultiwaySettings,
        effects_mean: EffectsMean = choice(words::<EffectsMean>()),
        /// How many of the last smoothing variables are under test.
        tested: usize = count(1..=100).with_default(1),
        interactions: Coding = choice(words::<Coding>()),
    }

    struct KernelHausmanSettings {
        ..test: MultiwaySettings,
        interactions: Coding = choice(words::<Coding>()),
        /// The effects that are random under the null: `all`, or their positions from 1.
        random: String = text().with_default("all"),
    }
}

/// How an interaction is coded.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Coding {
    Dummies,
    /// The product of contrasts in the paper's footnote 5, which holds no effect of either index alone.
    Contrasts,
}

pub(super) fn add(methods: Methods) -> Methods {
    let describe = |name, title, moderators: RangeInclusive<usize>| {
        let needs = Needs::new(Structure::Effects, moderators);
        Description::of(
            Procedure::Published,
            name,
            title,
            needs,
            &[Role::Effect, Role::Control, Role::Weight],
        )
    };
    let test = |name, title| {
        describe(name, title, 1..=usize::MAX)
            .with_outcomes(&["p_bootstrap", "p_normal", "p_unstudentised", "statistic"])
            .with_default("c0", 1)
            .with_default("draws", 200)
            .with_default("multipliers", "mammen")
    };
    let linear = describe("lsdv", "Least squares with fixed effects", 0..=0)
        .with_outcomes(&["amse", "rmse", "bias", "coverage"]);
    let title = "Profile estimator of varying coefficients with fixed effects (Henderson et al.)";
    let profile =
        describe("profile", title, 1..=usize::MAX).with_outcomes(&["amse", "rmse", "bias", "iterations"]);
    let mut linearity = test("linearity", "Kernel test of linearity with fixed effects (Henderson et al.)");
    linearity.smooths_regressors = true;
    let varying =
        test("varying", "Kernel test of a linear model against varying coefficients (Henderson et al.)");
    let mut relevance =
        test("relevance", "Kernel test of a smoothing variable's relevance (Henderson et al.)");
    relevance.needs.moderators = 2..=usize::MAX;
    relevance.roles.push(Role::Candidate);
    let hausman = test("hausman", "Kernel test of random against fixed effects (Henderson et al.)");
    methods
        .with_estimator(linear, |effects: Effects, context| Ok(Lsdv(effects.indices(&context.shape)?)))
        .with_estimator(profile, |settings: ProfileSettings, context| {
            Ok(Profile { effects: settings.kernel.effects.indices(&context.shape)?, settings })
        })
        .with_test(linearity, |test, context| {
            MultiwaySpecification::new(MultiwayNull::Linearity, test, context)
        })
        .with_test(varying, |test, context| MultiwaySpecification::new(MultiwayNull::Varying, test, context))
        .with_test(relevance.with_default("rate", 2.0 / 7.0), MultiwaySpecification::of_relevance)
        .with_test(hausman, MultiwaySpecification::of_hausman)
}

impl KernelSettings {
    fn smoother(&self, smoothed: &[Vec<f64>], units: usize) -> Result<ProductSmoother, Failure> {
        if smoothed.iter().any(|column| is_constant(column)) {
            return Err(Failure::new("a variable in the kernel is constant"));
        }
        let constant = self.window.c0 * libm::pow(units as f64, -self.rate);
        self.window.smoothing.smoother(smoothed, |column| Bandwidth::rule_of_thumb(column, constant, 1))
    }
}

/// `lsdv`.
struct Lsdv(EffectIndices);

impl Tuned for Lsdv {}

impl Estimator for Lsdv {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let panel = MultiwayPanel::new(&self.0.on(sample))?;
        let fit = lsdv(&panel)?;
        let mut fitted = Fitted::new(INTERVALS, Details::default());
        fitted.constants.push((Term::Intercept, Estimate::new(fit.intercept, None, request.confidence)));
        fitted.add_constants(&all_slopes(sample), &fit.slopes, request.confidence);
        if request.residuals {
            fitted.residuals = fit.residuals().into_iter().map(Some).collect();
        }
        Ok(fitted)
    }
}

/// `profile`.
struct Profile {
    settings: ProfileSettings,
    effects: EffectIndices,
}

impl Profile {
    fn on<'a>(
        &self,
        panel: &'a MultiwayPanel,
        sample: &Sample,
    ) -> Result<(ProfileFit<'a>, Details), Failure> {
        let smoother = self.settings.kernel.smoother(&sample.z, panel.units())?;
        Ok((ProfileFit::new(panel, &smoother, self.settings.effects_mean)?, Details::of(smoother.factors())))
    }
}

impl Tuned for Profile {}

impl Estimator for Profile {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let panel = MultiwayPanel::new(&self.effects.on(sample))?;
        let (fit, details) = self.on(&panel, sample)?;
        let mut fitted = Fitted::new(INTERVALS, details);
        fitted.add_constants(&Term::controls(sample.controls.len()), &fit.controls(), request.confidence);
        fitted.add_curves(
            &Term::list(false, sample.x.len()),
            None,
            &fit.curve(request.points)?,
            request.confidence,
        );
        if request.residuals {
            fitted.residuals = fit.residuals().into_iter().map(Some).collect();
        }
        Ok(fitted)
    }

    /// Without the standard errors, each of which would take a solve for the effects.
    fn score(&self, sample: &Sample, _: &Scoring, _: u64) -> Result<Vec<Scores>, Failure> {
        let panel = MultiwayPanel::new(&self.effects.on(sample))?;
        let (fit, details) = self.on(&panel, sample)?;
        let mut fitted = Fitted::default();
        for (k, values) in fit.at_rows()?.into_iter().enumerate() {
            fitted.add_curve(
                Term::Regressor(k),
                values.into_iter().map(|value| Estimate::new(value, None, 0.95)),
                false,
            );
        }
        let details = details.with("iterations", fit.iterations() as f64);
        Ok(vec![scores_of(&Truth::in_rows(sample)?.score(&fitted), &details)])
    }
}

/// `linearity`, `varying`, `relevance` and `hausman`.
struct MultiwaySpecification {
    hypothesis: MultiwayNull,
    settings: MultiwaySettings,
    effects: TestedEffects,
    mean: EffectsMean,
    levels: Option<Levels>,
}

/// Tests that agree in their effects share a panel.
#[derive(PartialEq)]
struct TestedEffects {
    indices: EffectIndices,
    coding: Coding,
    /// The positions of those that a Hausman test leaves fixed under its null.
    fixed: Vec<usize>,
}

impl TestedEffects {
    fn panel(&self, sample: &Sample) -> Result<MultiwayPanel, Failure> {
        let sample = self.indices.on(sample);
        let mut panel = MultiwayPanel::new(&sample)?;
        if self.coding == Coding::Contrasts {
            panel = panel.with_contrasts(&sample)?;
        }
        if !self.fixed.is_empty() {
            panel = panel.with_fixed_under_null(&sample.fixed_under_null(&self.fixed)?)?;
        }
        Ok(panel)
    }
}

impl MultiwaySpecification {
    fn new(hypothesis: MultiwayNull, settings: MultiwaySettings, context: &Context) -> Result<Self, Refusal> {
        let indices = settings.kernel.effects.indices(&context.shape)?;
        let effects = TestedEffects { indices, coding: Coding::Dummies, fixed: Vec::new() };
        Ok(Self { hypothesis, settings, effects, mean: EffectsMean::Zero, levels: context.levels })
    }

    fn of_relevance(settings: KernelRelevanceSettings, context: &Context) -> Result<Self, Refusal> {
        Needs::new(Structure::Effects, 1 + settings.tested..=usize::MAX).check(&context.shape)?;
        let mut test = Self::new(MultiwayNull::Relevance(settings.tested), settings.test, context)?;
        test.effects.coding = settings.interactions;
        Ok(Self { mean: settings.effects_mean, ..test })
    }

    fn of_hausman(settings: KernelHausmanSettings, context: &Context) -> Result<Self, Refusal> {
        let mut test = Self::new(MultiwayNull::Hausman, settings.test, context)?;
        test.effects.coding = settings.interactions;
        test.effects.fixed = test.effects.indices.not_among(&settings.random, &context.shape)?;
        Ok(test)
    }

    fn prepare<'a>(
        &self,
        panel: &'a MultiwayPanel,
        sample: &Sample,
    ) -> Result<(MultiwayTest<'a>, Details), Failure> {
        let smoothed = if self.hypothesis == MultiwayNull::Linearity {
            &[&sample.x[..], &sample.z].concat()
        } else {
            &sample.z
        };
        let smoother = self.settings.kernel.smoother(smoothed, panel.units())?;
        let mut details = Details::of(smoother.factors());
        if self.settings.resample_units.is_none() && !sample.shape().balanced {
            let note = "the paper's bootstrap draws whole units, which needs a balanced panel; here each unit keeps \
                        its own residuals";
            details.notes.push(note.into());
        }
        if panel.units() < FEWEST_UNITS_TO_DRAW {
            details.cautions.push(Caution::FewUnitsForDraws(panel.units()));
        }
        let test = if self.settings.resample_units.unwrap_or(sample.shape().balanced) {
            MultiwayTest::resampling_units(panel, self.hypothesis, &smoother, self.mean, &sample.period)?
        } else {
            MultiwayTest::new(panel, self.hypothesis, &smoother, self.mean)?
        };
        Ok((test, details))
    }

    fn run_on(&self, panel: &MultiwayPanel, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
        let (test, details) = self.prepare(panel, sample)?;
        let result = test.run(&self.settings.draws.bootstrap(seed, self.levels)?)?;
        let mut tested = Tested::new(result.studentised, details);
        tested.variants.push(("p_unstudentised", result.unstudentised));
        Ok(tested)
    }
}

impl Tuned for MultiwaySpecification {}

impl Test for MultiwaySpecification {
    fn run(&self, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
        alone(self, sample, seed)
    }

    fn run_together(tests: &[Self], sample: &Sample, seed: u64) -> Vec<Result<Tested, Failure>> {
        in_groups(
            tests,
            |test| Ok((&test.effects, test)),
            |effects, tests| {
                let panel = effects.panel(sample)?;
                Ok(tests.iter().map(|test| test.run_on(&panel, sample, seed)).collect())
            },
        )
    }

    fn hypotheses(&self, sample: &Sample, names: &Names) -> Hypotheses {
        let [y, x, z, controls] =
            [Role::Response, Role::Regressor, Role::Moderator, Role::Control].map(|role| names.listed(role));
        let beside = if sample.effect_levels().is_empty() { "" } else { " beside the effects" };
        let linear = format!("{y} is linear in {x}, {z}{beside}");
        let (mut null, alternative) = match self.hypothesis {
            MultiwayNull::Linearity => (linear, "it is some other function of them".to_owned()),
            MultiwayNull::Varying => (linear, format!("some coefficient ({x}) varies with {z}")),
            MultiwayNull::Relevance(tested) => {
                let all = names.of(Role::Moderator);
                let (kept, tested) = all.split_at(all.len() - tested);
                let [kept, tested] = [kept, tested].map(|names| names.join(", "));
                let null = format!("the coefficients ({x}) may vary with {kept} but not with {tested}");
                (null, "they vary with both".to_owned())
            }
            _ => return randomness_in_words(&self.effects.fixed, names),
        };
        if !controls.is_empty() {
            null += &format!("; the controls ({controls}) have constant coefficients");
        }
        Hypotheses::new(null, alternative)
    }

    fn placebo_variables(&self, sample: &Sample) -> Range<usize> {
        match self.hypothesis {
            MultiwayNull::Varying => 0..sample.z.len(),
            MultiwayNull::Relevance(tested) => sample.z.len() - tested..sample.z.len(),
            _ => 0..0,
        }
    }

    fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>, Failure> {
        Ok(self.prepare(&self.effects.panel(sample)?, sample)?.0.null_residuals())
    }

    fn departure(&self, sample: &Sample, names: &Names) -> Result<Departure, Failure> {
        let first = Term::Regressor(0);
        Ok(match self.hypothesis {
            MultiwayNull::Varying => Departure::rising(sample, names, first, 0),
            MultiwayNull::Relevance(_) => Departure::rising(sample, names, first, sample.z.len() - 1),
            MultiwayNull::Linearity => Departure::squared(sample, names, 0),
            _ => Departure::related_effects(sample, names)?,
        })
    }

    /// Each unit has one multiplier.
    fn allows_serial_correlation(&self, _: &Sample) -> bool {
        true
    }

    fn has_random_effects(&self) -> bool {
        self.hypothesis == MultiwayNull::Hausman
    }
}
