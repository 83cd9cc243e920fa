//! `kernel-constancy`: the kernel test on one series, which may be the unit `tested_unit` of a panel, or each of
//! its units in turn.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::Bandwidth;
use varcoef_models::cce::CommonFactors;
use varcoef_models::series::KernelTest;
use varcoef_syntax::Parameter;

use super::form::{self, Hypothesis};
use crate::builtin::shared::{Draws, INTERCEPT, NORMAL_REFERENCE, Smoothing, alone, panel, terms};
use crate::{
    Departure, Description, Details, Failure, Hypotheses, Names, Needs, Refusal, Rejection, SettingsReader,
    Structure, Term, Test, Tested, Tuned, in_groups,
};

/// The outcome of `tested_unit = "each"`: the share of the units whose own test rejects at [`LEVEL`].
const SHARE_REJECTED: &str = "share_rejected";
const LEVEL: f64 = 0.05;

#[derive(Clone, Copy, PartialEq)]
enum TestedUnit {
    /// The sample is one series.
    None,
    Numbered(usize),
    Each,
}

pub(super) struct KernelConstancy {
    intercept: bool,
    smoothing: Smoothing,
    c0: f64,
    hypothesis: Hypothesis,
    draws: Draws,
    rejection: Rejection,
    tested_unit: TestedUnit,
    components: usize,
}

impl KernelConstancy {
    pub fn description() -> Description {
        let title = "Kernel test of constant coefficients in one series (Fan and Li, as in Cai, Fang and Xu)";
        let own = vec![
            INTERCEPT.parameter(),
            Parameter::positive("c0", NORMAL_REFERENCE),
            Parameter::count("tested_unit", 1, 1, usize::MAX >> 16)
                .or_by_default("each")
                .or_by_default("none"),
            Parameter::count("components", 0, 0, 1000),
        ];
        let mut description =
            super::description("kernel-constancy", title, [own, Smoothing::parameters()].concat());
        form::declare(&mut description);
        description.parameters.extend(Draws::parameters(199, "normal"));
        description.outcomes =
            vec!["p_bootstrap", "p_normal", "statistic", "bandwidth", "unconverged_draws", SHARE_REJECTED];
        description.not_on_data = vec![("tested_unit", "where")];
        description.needs_instead = |settings| {
            (settings.word("tested_unit") != Some("none")).then(|| Needs::new(Structure::Balanced, 1..=1))
        };
        description
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let smoothing = Smoothing::read(settings, &["c0"])?;
        let tested_unit = match settings.count_if_any("tested_unit") {
            Some(number) => TestedUnit::Numbered(number),
            None if settings.word("tested_unit") == Some("each") => TestedUnit::Each,
            None => TestedUnit::None,
        };
        if tested_unit == TestedUnit::None {
            settings.refuse_idle(&["components"], "there is no `tested_unit`")?;
        }
        let intercept = INTERCEPT.read(settings);
        super::check_length(shape, intercept)?;
        Ok(Self {
            intercept,
            smoothing,
            c0: settings.number("c0")?,
            hypothesis: Hypothesis::read(settings, shape)?,
            draws: Draws::read(settings)?,
            rejection: Rejection::read(settings),
            tested_unit,
            components: settings.count("components")?,
        })
    }

    fn with_test<T>(
        &self,
        sample: &Sample,
        unit: usize,
        factors: Option<&CommonFactors>,
        work: impl FnOnce(KernelTest, Details) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let periods = sample.y.len() / sample.shape.units;
        let first_row = unit * periods;
        let rows = first_row..first_row + periods;
        let moderators: Vec<Vec<f64>> =
            sample.z.iter().map(|moderator| moderator[rows.clone()].to_vec()).collect();
        let series = super::series(sample, rows, self.intercept)?;
        let smoother =
            self.smoothing.smoother(&moderators, |z| Bandwidth::rule_of_thumb(z, self.c0, periods))?;
        let null = self.hypothesis.null(&moderators);
        let mut test = KernelTest::new(&series, &null, &smoother)?;
        if let Some(factors) = factors {
            test = test.with_common_factors(factors)?;
        }
        work(test, Details::of(smoother.factors()))
    }

    fn run_with(
        &self,
        sample: &Sample,
        factors: Option<&CommonFactors>,
        seed: u64,
    ) -> Result<Tested, Failure> {
        let bootstrap = self.draws.bootstrap(seed)?;
        let run = |unit| {
            self.with_test(sample, unit, factors, |test, details| {
                Ok(Tested::new(test.run(&bootstrap)?, details))
            })
        };
        let mut tested = run(self.unit(sample)?)?;
        if self.tested_unit == TestedUnit::Each {
            let mut p_values = vec![self.rejection.p_value(&tested.result)];
            for unit in 1..sample.shape.units {
                p_values.push(self.rejection.p_value(&run(unit)?.result));
            }
            tested.others.push((SHARE_REJECTED, self.rejection.rate(&p_values, LEVEL)));
        }
        Ok(tested)
    }

    /// The position of the first unit under test. Observed units are known by their labels, and simulated ones by
    /// their position from 1.
    fn unit(&self, sample: &Sample) -> Result<usize, Failure> {
        let TestedUnit::Numbered(number) = self.tested_unit else { return Ok(0) };
        let found = match sample.unit_labels.is_empty() {
            true => Some(number - 1).filter(|&unit| unit < sample.shape.units),
            false => sample.unit_labels.iter().position(|label| *label == number.to_string()),
        };
        found.ok_or_else(|| Failure::new("the tested unit is not in the balanced panel"))
    }
}

impl Tuned for KernelConstancy {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        super::bytes_per_row(shape, self.intercept)
    }

    fn terms(&self, shape: &Shape) -> Vec<Term> {
        terms(shape.regressors, self.intercept)
    }

    fn rules_out(&self, outcome: &str) -> Option<&'static str> {
        ((outcome == SHARE_REJECTED) != (self.tested_unit == TestedUnit::Each)).then_some("tested_unit")
    }
}

impl Test for KernelConstancy {
    fn run(&self, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
        alone(self, sample, seed)
    }

    /// The units of one panel share its factors.
    fn run_together(tests: &[Self], sample: &Sample, seed: u64) -> Vec<Result<Tested, Failure>> {
        let split = |test| {
            let &Self { intercept, tested_unit, components, .. } = test;
            Ok(((tested_unit != TestedUnit::None).then_some((intercept, components)), test))
        };
        in_groups(tests, split, |in_panel, tests| {
            let factors = match *in_panel {
                Some((intercept, components)) => {
                    Some(CommonFactors::new(&panel(sample, intercept)?.without_intercept(), components)?)
                }
                None => None,
            };
            Ok(tests.iter().map(|test| test.run_with(sample, factors.as_ref(), seed)).collect())
        })
    }

    fn hypotheses(&self, _: &Sample, names: &Names) -> Hypotheses {
        self.hypothesis.in_words(names)
    }

    fn placebo_variables(&self, sample: &Sample) -> std::ops::Range<usize> {
        if self.hypothesis.is_constant() { 0..sample.z.len() } else { 0..0 }
    }

    fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>, Failure> {
        self.with_test(sample, self.unit(sample)?, None, |test, _| Ok(test.null_residuals()))
    }

    fn departure(&self, sample: &Sample, names: &Names) -> Result<Departure, Failure> {
        Ok(self.hypothesis.departure(sample, names))
    }
}
