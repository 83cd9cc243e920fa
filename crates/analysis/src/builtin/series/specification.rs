//! `fourier`, `glr` and `wald`: three statistics for one null, which share their bandwidth constant.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::series::{Null, SpecificationTest, Statistic, Weight};
use varcoef_syntax::Parameter;

use super::bandwidth::{ESTIMATION_RATE, LocalFit, Smoothed};
use super::form::{self, Hypothesis};
use crate::builtin::shared::{Draws, alone, terms};
use crate::{
    Choices, Departure, Description, Details, Failure, Hypotheses, Names, Refusal, SettingsReader, Term,
    Test, Tested, Tuned, in_groups,
};

/// The rate that is best for the GLR test's power.
const GLR_RATE: f64 = 2.0 / 9.0;

const WEIGHT: Choices<Weight> =
    Choices::new("weight", &[("gaussian", Weight::Gaussian), ("laplace", Weight::Laplace)]);

/// Whose residuals the bootstrap multiplies. The paper prints those of the unrestricted fit.
const MULTIPLIES_NULL_RESIDUALS: Choices<bool> =
    Choices::new("residuals", &[("unrestricted", false), ("null", true)]);

/// Whether the statistics are freed of the columns' units.
const IS_STANDARDISED: Choices<bool> = Choices::new("standardise", &[("no", false), ("yes", true)]);

pub(super) struct Specification {
    statistic: Statistic,
    /// The bandwidths shrink as T^(-rate).
    rate: f64,
    tuning: Tuning,
}

/// All but the statistic. Tunings that agree in it share their fits and their draws.
#[derive(PartialEq)]
struct Tuning {
    multiplies_null_residuals: bool,
    is_standardised: bool,
    fit: LocalFit,
    hypothesis: Hypothesis,
    draws: Draws,
}

impl Specification {
    pub fn descriptions() -> [Description; 3] {
        let describe = |name, title, rate| {
            let mut description = LocalFit::description(name, title);
            form::declare(&mut description);
            description.parameters.extend(Draws::parameters(199, "normal"));
            description.parameters.extend([
                Parameter::positive("rate", rate),
                MULTIPLIES_NULL_RESIDUALS.parameter(),
                IS_STANDARDISED.parameter(),
            ]);
            description.group = "series tests";
            description.outcomes = vec!["p_bootstrap", "statistic", "c0", "unconverged_draws"];
            description
        };
        let mut fourier =
            describe("fourier", "Fourier test of functional coefficients (Zhang)", ESTIMATION_RATE);
        fourier.parameters.push(WEIGHT.parameter());
        [
            fourier,
            describe(
                "glr",
                "Generalised likelihood ratio test of functional coefficients (as in Zhang)",
                GLR_RATE,
            ),
            describe("wald", "Wald test of functional coefficients (as in Zhang)", ESTIMATION_RATE),
        ]
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let statistic = match settings.word("method") {
            Some("glr") => Statistic::Glr,
            Some("wald") => Statistic::Wald,
            _ => Statistic::Fourier(WEIGHT.read(settings)),
        };
        settings.refuse_idle_beside("bandwidth", &["rate"])?;
        let tuning = Tuning {
            multiplies_null_residuals: MULTIPLIES_NULL_RESIDUALS.read(settings),
            is_standardised: IS_STANDARDISED.read(settings),
            fit: LocalFit::read(settings, shape)?,
            hypothesis: Hypothesis::read(settings, shape)?,
            draws: Draws::read(settings)?,
        };
        Ok(Self { statistic, rate: settings.number("rate")?, tuning })
    }
}

impl Tuning {
    fn prepare<'a>(
        &self,
        smoothed: &Smoothed,
        null: &'a Null<'a>,
        rate: f64,
    ) -> Result<(SpecificationTest<'a>, Details), Failure> {
        let series = &smoothed.series;
        let (mut test, details) =
            smoothed.at_best(rate, |smoother| SpecificationTest::new(series, null, smoother))?;
        if self.multiplies_null_residuals {
            test = test.multiplying_null_residuals();
        }
        if self.is_standardised {
            test = test.standardised(series, null)?;
        }
        Ok((test, details))
    }
}

impl Tuned for Specification {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        super::bytes_per_row(shape, self.tuning.fit.intercept)
    }

    fn terms(&self, shape: &Shape) -> Vec<Term> {
        terms(shape.regressors, self.tuning.fit.intercept)
    }

    fn rules_out(&self, outcome: &str) -> Option<&'static str> {
        self.tuning.fit.rules_out(outcome)
    }
}

impl Test for Specification {
    fn run(&self, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
        alone(self, sample, seed)
    }

    fn run_together(tests: &[Self], sample: &Sample, seed: u64) -> Vec<Result<Tested, Failure>> {
        let run = |tuning: &&Tuning, wanted: &[(f64, Statistic)]| {
            let smoothed = tuning.fit.on(sample)?;
            let null = tuning.hypothesis.null(&sample.z);
            let bootstrap = tuning.draws.bootstrap(seed)?;
            let at_rate = |&rate: &f64, statistics: &[Statistic]| {
                let (test, details) = tuning.prepare(&smoothed, &null, rate)?;
                let results = test.run(statistics, &bootstrap).into_iter();
                Ok(results.map(|result| Ok(Tested::new(result?, details.clone()))).collect())
            };
            Ok(in_groups(wanted, |&by_rate| Ok(by_rate), at_rate))
        };
        in_groups(tests, |test| Ok((&test.tuning, (test.rate, test.statistic))), run)
    }

    fn hypotheses(&self, _: &Sample, names: &Names) -> Hypotheses {
        self.tuning.hypothesis.in_words(names)
    }

    fn placebo_variables(&self, sample: &Sample) -> std::ops::Range<usize> {
        if self.tuning.hypothesis.is_constant() { 0..sample.z.len() } else { 0..0 }
    }

    fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>, Failure> {
        let null = self.tuning.hypothesis.null(&sample.z);
        let (test, _) = self.tuning.prepare(&self.tuning.fit.on(sample)?, &null, self.rate)?;
        Ok(test.null_residuals())
    }

    fn departure(&self, sample: &Sample, names: &Names) -> Result<Departure, Failure> {
        Ok(self.tuning.hypothesis.departure(sample, names))
    }
}
