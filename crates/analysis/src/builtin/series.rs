//! One time series, as Zhang publishes it, and the kernel test as Cai, Fang and Xu apply it to one series.

use std::ops::Range;

use serde::Deserialize;
use varcoef_models::cce::CommonFactors;
use varcoef_models::series::{
    self, Bandwidths, ESTIMATION_RATE, KernelTest, SeriesNull, SpecificationTest, Statistic, Weight,
};
use varcoef_models::{
    Bandwidth, Details, Error, FitRequest, Fitted, FittedCurve, Levels, Panel, Rejection, Sample, Series,
    Shape, Term, Tested, Truth,
};

use super::form::{FormSettings, StatedForm};
use super::shared::{Draws, Smoothing, Window, alone, check_periods, with_intercept};
use crate::contract::{Argument, in_groups, scores_of};
use crate::{
    Context, Departure, Description, Estimator, Failure, Hypotheses, Methods, Names, Needs, Procedure,
    Refusal, Role, Scores, Scoring, Structure, Test, Tuned, settings, words,
};

/// The rate that is best for the GLR test's power.
const GLR_RATE: f64 = 2.0 / 9.0;
/// The outcome of `tested_unit = "each"`: the share of the units whose own test rejects at [`LEVEL`].
const SHARE_REJECTED: &str = "share_rejected";
const LEVEL: f64 = 0.05;

settings! {
    /// The local linear fit. Variable l has the bandwidth c × scale_l × T^(-rate).
    #[derive(PartialEq)]
    struct LocalSettings {
        ..smoothing: Smoothing,
        intercept: bool = switch(true),
        /// c, or `None` for the best of the `candidates` by cross-validation.
        c0: Option<f64> = positive().or_rule("cv"),
        candidates: String = text().with_default("0.5, 0.75, 1, 1.5, 2, 3"),
        /// The constants to try in turn if each of those leaves some window singular.
        fallbacks: String = text(),
        scale: ZScale = choice(words::<ZScale>()),
    }

    struct SeriesSettings {
        ..local: LocalSettings,
        ..form: FormSettings,
        ..draws: Draws,
        rate: f64 = positive().with_default(ESTIMATION_RATE),
        residuals: Multiplied = choice(words::<Multiplied>()),
        /// Whether the statistics are freed of the columns' units.
        standardise: bool = switch(false),
    }

    struct FourierSettings {
        ..test: SeriesSettings,
        weight: Weight = choice(words::<Weight>()),
    }

    struct KernelTestSettings {
        ..window: Window,
        ..form: FormSettings,
        ..draws: Draws,
        intercept: bool = switch(true),
        /// `None` if the sample is one series.
        tested_unit: Option<TestedUnit> = count(1..=usize::MAX >> 16).or_any_of(["each"]).or_rule("none"),
        /// The panel's principal components that the bootstrap holds fixed.
        components: usize = count(0..=1000).with_default(0),
    }
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum ZScale {
    Raw,
    /// √12 sd(z), which is 1 for a uniform variable on [0, 1].
    Sd,
}

/// The fit whose residuals the bootstrap multiplies. The paper prints the first.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Multiplied {
    Unrestricted,
    Null,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum TestedUnit {
    Each,
    #[serde(untagged)]
    Numbered(usize),
}

pub(super) fn add(methods: Methods) -> Methods {
    let describe = |name, title| {
        Description::of(
            Procedure::Published,
            name,
            title,
            Needs::new(Structure::Series, 1..=usize::MAX),
            &[Role::Weight],
        )
    };
    let local = |name, title| Description {
        defaults_on_data: &[("scale", "sd"), ("fallbacks", "1, 2, 4, 8, 16, 32, 64")],
        ..describe(name, title)
    };
    let restrictions = || vec![Argument::Constant, Argument::Zero];
    let test = |name, title| Description {
        group: "series tests",
        restrictions: restrictions(),
        ..local(name, title).with_outcomes(&["p_bootstrap", "statistic", "c0", "unconverged_draws"])
    };
    let estimator = local("local-linear", "Local linear functional coefficients in one series (as in Zhang)");
    let title = "Kernel test of constant coefficients in one series (Fan and Li, as in Cai, Fang and Xu)";
    let kernel = Description { restrictions: restrictions(), ..describe("kernel-constancy", title) }
        .with_outcomes(&[
            "p_bootstrap",
            "p_normal",
            "statistic",
            "bandwidth",
            "unconverged_draws",
            SHARE_REJECTED,
        ]);
    let fourier = test("fourier", "Fourier test of functional coefficients (Zhang)");
    let glr = test("glr", "Generalised likelihood ratio test of functional coefficients (as in Zhang)");
    let wald = test("wald", "Wald test of functional coefficients (as in Zhang)");
    methods
        .with_estimator(estimator.with_outcomes(&["rmse", "bias", "coverage", "c0"]), LocalSmoother::new)
        .with_test(kernel, KernelConstancy::new)
        .with_test(fourier, |FourierSettings { test, weight }, context| {
            SeriesSpecification::new(Statistic::Fourier(weight), test, context)
        })
        .with_test(glr.with_default("rate", GLR_RATE), |test, context| {
            SeriesSpecification::new(Statistic::Glr, test, context)
        })
        .with_test(wald, |test, context| SeriesSpecification::new(Statistic::Wald, test, context))
}

fn check_length(shape: &Shape, intercept: bool) -> Result<(), Refusal> {
    let columns = (shape.regressors + usize::from(intercept)) * (1 + shape.moderators);
    check_periods(shape, (2 * columns).max(10), &format!("a local regression on {columns} columns"))
}

/// `local-linear`, and the fit within the tests.
#[derive(PartialEq)]
struct LocalSmoother {
    settings: LocalSettings,
    candidates: Vec<f64>,
    fallbacks: Vec<f64>,
}

impl LocalSmoother {
    fn new(settings: LocalSettings, context: &Context) -> Result<Self, Refusal> {
        let constants = |setting, list: &str| {
            let constant = |item: &str| item.trim().parse().ok().filter(|&c| Bandwidth::new(c).is_ok());
            let all: Option<Vec<f64>> = list.split_terminator(',').map(constant).collect();
            all.ok_or_else(|| Refusal::new(&[setting], "expected positive numbers with commas between them"))
        };
        let candidates = constants("candidates", &settings.candidates)?;
        if candidates.is_empty() {
            return Err(Refusal::new(&["candidates"], "cross-validation needs at least one candidate"));
        }
        let fallbacks = constants("fallbacks", &settings.fallbacks)?;
        check_length(&context.shape, settings.intercept)?;
        Ok(Self { settings, candidates, fallbacks })
    }

    fn on(&self, sample: &Sample) -> Result<(Series, Bandwidths), Failure> {
        let LocalSettings { smoothing, intercept, c0, scale, .. } = &self.settings;
        let series = Series::new(&with_intercept(sample.clone(), *intercept)?)?;
        let scales = smoothing.smoother(&sample.z, |z| match scale {
            ZScale::Raw => Bandwidth::new(1.0),
            ZScale::Sd => Bandwidth::rule_of_thumb(z, 12f64.sqrt(), 1),
        })?;
        let bandwidths = match smoothing.bandwidth {
            Some(_) => Bandwidths::given(scales),
            None => Bandwidths::new(&series, scales, *c0, &self.candidates, &self.fallbacks)?,
        };
        Ok((series, bandwidths))
    }
}

impl Tuned for LocalSmoother {
    fn adds_constant(&self) -> bool {
        self.settings.intercept
    }

    fn rules_out(&self, outcome: &str) -> Option<&'static str> {
        (outcome == "c0" && self.settings.smoothing.bandwidth.is_some()).then_some("bandwidth")
    }
}

impl Estimator for LocalSmoother {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let (series, bandwidths) = self.on(sample)?;
        let (fit, details) =
            bandwidths.at_best(ESTIMATION_RATE, |smoother| series::LocalLinear::new(&series, smoother))?;
        let mut fitted = Fitted::new("standard errors that allow for heteroskedasticity", details);
        let terms = Term::list(self.settings.intercept, sample.x.len());
        fitted.add_curves(&terms, None, &fit.curve(request.points)?, request.confidence);
        if request.residuals {
            fitted.residuals = fit.residuals()?.into_iter().map(Some).collect();
        }
        Ok(fitted)
    }

    /// The bandwidth is the best one at which every row has an estimate.
    fn score(&self, sample: &Sample, _: &Scoring, _: u64) -> Result<Vec<Scores>, Failure> {
        let (series, bandwidths) = self.on(sample)?;
        let (rows, details) = bandwidths.at_best(ESTIMATION_RATE, |smoother| {
            let curve = series::LocalLinear::new(&series, smoother)?.curve(&sample.z)?;
            curve
                .into_iter()
                .map(|point| point.estimate.ok_or(Error::SingularWindow))
                .collect::<Result<Vec<_>, _>>()
        })?;
        let mut fit = Fitted::default();
        for (k, term) in Term::list(self.settings.intercept, sample.x.len()).into_iter().enumerate() {
            fit.curves.push(FittedCurve::new(term, None, rows.iter().map(|row| Some(row.estimate(k, 0.95)))));
        }
        Ok(vec![scores_of(&Truth::in_rows(sample)?.score(&fit), &details)])
    }
}

/// `fourier`, `glr` and `wald`: three statistics for one null, which share their bandwidth constant.
struct SeriesSpecification {
    statistic: Statistic,
    /// The bandwidths shrink as T^(-rate).
    rate: f64,
    shared: Shared,
}

/// All but the statistic and the rate. Tests that agree in it share their fits and their draws.
#[derive(PartialEq)]
struct Shared {
    fit: LocalSmoother,
    null: StatedForm,
    multiplied: Multiplied,
    is_standardised: bool,
    draws: Draws,
    levels: Option<Levels>,
}

impl SeriesSpecification {
    fn new(statistic: Statistic, settings: SeriesSettings, context: &Context) -> Result<Self, Refusal> {
        let fit = LocalSmoother::new(settings.local, context)?;
        let shared = Shared {
            null: StatedForm::new(&settings.form, fit.settings.intercept, context)?,
            fit,
            multiplied: settings.residuals,
            is_standardised: settings.standardise,
            draws: settings.draws,
            levels: context.levels,
        };
        Ok(Self { statistic, rate: settings.rate, shared })
    }
}

impl Shared {
    fn prepare<'a>(
        &self,
        (series, bandwidths): &(Series, Bandwidths),
        null: &'a SeriesNull<'a>,
        rate: f64,
    ) -> Result<(SpecificationTest<'a>, Details), Failure> {
        let (mut test, details) =
            bandwidths.at_best(rate, |smoother| SpecificationTest::new(series, null, smoother))?;
        if self.multiplied == Multiplied::Null {
            test = test.multiplying_null_residuals();
        }
        if self.is_standardised {
            test = test.standardised(series, null)?;
        }
        Ok((test, details))
    }
}

impl Tuned for SeriesSpecification {
    fn adds_constant(&self) -> bool {
        self.shared.fit.adds_constant()
    }

    fn rules_out(&self, outcome: &str) -> Option<&'static str> {
        self.shared.fit.rules_out(outcome)
    }
}

impl Test for SeriesSpecification {
    fn run(&self, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
        alone(self, sample, seed)
    }

    fn run_together(tests: &[Self], sample: &Sample, seed: u64) -> Vec<Result<Tested, Failure>> {
        let run = |shared: &&Shared, wanted: &[(f64, Statistic)]| {
            let smoothed = shared.fit.on(sample)?;
            let null = shared.null.form.on_series(&sample.z);
            let bootstrap = shared.draws.bootstrap(seed, shared.levels)?;
            let at_rate = |&rate: &f64, statistics: &[Statistic]| {
                let (test, details) = shared.prepare(&smoothed, &null, rate)?;
                let results = test.run(statistics, &bootstrap).into_iter();
                Ok(results.map(|result| Ok(Tested::new(result?, details.clone()))).collect())
            };
            Ok(in_groups(wanted, |&by_rate| Ok(by_rate), at_rate))
        };
        in_groups(tests, |test| Ok((&test.shared, (test.rate, test.statistic))), run)
    }

    fn hypotheses(&self, _: &Sample, names: &Names) -> Hypotheses {
        self.shared.null.in_words(names)
    }

    fn placebo_variables(&self, sample: &Sample) -> Range<usize> {
        if self.shared.null.is_constant() { 0..sample.z.len() } else { 0..0 }
    }

    fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>, Failure> {
        let null = self.shared.null.form.on_series(&sample.z);
        let (test, _) = self.shared.prepare(&self.shared.fit.on(sample)?, &null, self.rate)?;
        Ok(test.null_residuals())
    }

    fn departure(&self, sample: &Sample, names: &Names) -> Result<Departure, Failure> {
        Ok(self.shared.null.departure(sample, names))
    }
}

/// `kernel-constancy`, on one series or on the `tested_unit` of a balanced panel.
struct KernelConstancy {
    settings: KernelTestSettings,
    null: StatedForm,
    levels: Option<Levels>,
}

impl KernelConstancy {
    fn new(settings: KernelTestSettings, context: &Context) -> Result<Self, Refusal> {
        if settings.tested_unit.is_some() {
            Needs::new(Structure::Balanced, 1..=1).check(&context.shape)?;
        }
        check_length(&context.shape, settings.intercept)?;
        Ok(Self {
            null: StatedForm::new(&settings.form, settings.intercept, context)?,
            settings,
            levels: context.levels,
        })
    }

    fn with_test<T>(
        &self,
        sample: &Sample,
        unit: usize,
        factors: Option<&CommonFactors>,
        work: impl FnOnce(KernelTest, Details) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let periods = sample.rows() / sample.shape().units;
        let rows = with_intercept(
            sample.take(&Vec::from_iter(unit * periods..(unit + 1) * periods)),
            self.settings.intercept,
        )?;
        let series = Series::new(&rows)?;
        let smoother = self.settings.window.smoother(&rows.z, periods)?;
        let null = self.null.form.on_series(&rows.z);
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
        let bootstrap = self.settings.draws.bootstrap(seed, self.levels)?;
        let run = |unit| {
            self.with_test(sample, unit, factors, |test, details| {
                Ok(Tested::new(test.run(&bootstrap)?, details))
            })
        };
        let mut tested = run(self.unit(sample)?)?;
        if self.settings.tested_unit == Some(TestedUnit::Each) {
            let mut p_values = vec![Rejection::Below.p_value(&tested.result)];
            for unit in 1..sample.shape().units {
                p_values.push(Rejection::Below.p_value(&run(unit)?.result));
            }
            tested.others.push((SHARE_REJECTED, Rejection::Below.rate(&p_values, LEVEL)));
        }
        Ok(tested)
    }

    /// The position of the first unit under test. Observed units are known by their labels, and simulated ones by
    /// their position from 1.
    fn unit(&self, sample: &Sample) -> Result<usize, Failure> {
        let Some(TestedUnit::Numbered(number)) = self.settings.tested_unit else { return Ok(0) };
        let found = match sample.unit_labels.is_empty() {
            true => Some(number - 1).filter(|&unit| unit < sample.shape().units),
            false => sample.unit_labels.iter().position(|label| *label == number.to_string()),
        };
        found.ok_or_else(|| Failure::new("the tested unit is not in the balanced panel"))
    }
}

impl Tuned for KernelConstancy {
    fn adds_constant(&self) -> bool {
        self.settings.intercept
    }

    fn rules_out(&self, outcome: &str) -> Option<&'static str> {
        ((outcome == SHARE_REJECTED) != (self.settings.tested_unit == Some(TestedUnit::Each)))
            .then_some("tested_unit")
    }
}

impl Test for KernelConstancy {
    fn run(&self, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
        alone(self, sample, seed)
    }

    /// The units of one panel share its factors.
    fn run_together(tests: &[Self], sample: &Sample, seed: u64) -> Vec<Result<Tested, Failure>> {
        let split = |test| {
            let &Self { settings: KernelTestSettings { intercept, tested_unit, components, .. }, .. } = test;
            Ok((tested_unit.map(|_| (intercept, components)), test))
        };
        in_groups(tests, split, |in_panel, tests| {
            let factors = match *in_panel {
                Some((intercept, components)) => Some(CommonFactors::new(
                    &Panel::new(with_intercept(sample.clone(), intercept)?)?.without_intercept(),
                    components,
                )?),
                None => None,
            };
            Ok(tests.iter().map(|test| test.run_with(sample, factors.as_ref(), seed)).collect())
        })
    }

    fn hypotheses(&self, _: &Sample, names: &Names) -> Hypotheses {
        self.null.in_words(names)
    }

    fn placebo_variables(&self, sample: &Sample) -> Range<usize> {
        if self.null.is_constant() { 0..sample.z.len() } else { 0..0 }
    }

    fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>, Failure> {
        self.with_test(sample, self.unit(sample)?, None, |test, _| Ok(test.null_residuals()))
    }

    fn departure(&self, sample: &Sample, names: &Names) -> Result<Departure, Failure> {
        Ok(self.null.departure(sample, names))
    }
}
