//! `fourier`, `glr` and `wald`: three statistics for one null, which share their bandwidth constant.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::Multipliers;
use varcoef_models::series::{Null, SpecificationTest, Statistic, Weight};

use super::bandwidth::{LocalFit, Smoothed, USUAL_RATE};
use super::form::{self, Hypothesis};
use crate::builtin::shared::{Dependence, Draws, alone, keeps_neighbours_together, terms};
use crate::{
    Choices, Departure, Description, Details, Failure, Hypotheses, Names, Procedure, Refusal, SettingsReader,
    Term, Test, Tested, Tuned, in_groups,
};

/// The rate that is best for the GLR test's power.
const GLR_RATE: f64 = 2.0 / 9.0;

const WEIGHT: Choices<Weight> =
    Choices::new("weight", &[("gaussian", Weight::Gaussian), ("laplace", Weight::Laplace)]);

pub(super) struct Specification {
    statistic: Statistic,
    setup: Setup,
}

/// All but the statistic. Tunings that agree in it share their fits and their draws.
#[derive(PartialEq)]
struct Setup {
    procedure: Procedure,
    allows_dependence: bool,
    fit: LocalFit,
    hypothesis: Hypothesis,
    draws: Draws,
}

impl Specification {
    pub fn descriptions() -> [Description; 3] {
        let describe = |name, title| {
            let mut description = LocalFit::description(name, title);
            form::declare(&mut description);
            description.parameters.extend(Draws::parameters(199));
            description.parameters.push(Dependence::parameter());
            description.group = "series tests";
            description.outcomes = vec!["p_bootstrap", "statistic", "c0", "unconverged_draws"];
            description
        };
        let mut fourier = describe("fourier", "Fourier test of functional coefficients (Zhang)");
        fourier.parameters.push(WEIGHT.parameter());
        [
            fourier,
            describe("glr", "Generalised likelihood ratio test of functional coefficients (as in Zhang)"),
            describe("wald", "Wald test of functional coefficients (as in Zhang)"),
        ]
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let statistic = match settings.word("method") {
            Some("glr") => Statistic::Glr,
            Some("wald") => Statistic::Wald,
            _ => Statistic::Fourier(WEIGHT.read(settings)),
        };
        let procedure = Procedure::read(settings);
        let setup = Setup {
            procedure,
            allows_dependence: Dependence::is_allowed(settings),
            fit: LocalFit::read(settings, shape, procedure.is_robust())?,
            hypothesis: Hypothesis::read(settings, shape)?,
            draws: Draws::read(settings, Multipliers::Normal)?,
        };
        Ok(Self { statistic, setup })
    }
}

impl Setup {
    fn rate(&self, statistic: Statistic, shape: &Shape) -> f64 {
        match statistic {
            _ if self.procedure.is_robust() => 1.0 / (4 + shape.states) as f64,
            Statistic::Glr => GLR_RATE,
            _ => USUAL_RATE,
        }
    }

    fn prepare<'a>(
        &self,
        smoothed: &Smoothed,
        null: &'a Null<'a>,
        rate: f64,
    ) -> Result<(SpecificationTest<'a>, Details), Failure> {
        let new = if self.procedure.is_robust() { SpecificationTest::robust } else { SpecificationTest::new };
        smoothed.at_best(rate, |smoother| new(&smoothed.series, null, smoother))
    }
}

impl Tuned for Specification {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        super::bytes_per_row(shape, self.setup.fit.intercept)
    }

    fn terms(&self, shape: &Shape) -> Vec<Term> {
        terms(shape.regressors, self.setup.fit.intercept)
    }

    fn rules_out(&self, outcome: &str) -> Option<&'static str> {
        self.setup.fit.rules_out(outcome)
    }
}

impl Test for Specification {
    fn run(&self, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
        alone(self, sample, seed)
    }

    fn run_together(tests: &[Self], sample: &Sample, seed: u64) -> Vec<Result<Tested, Failure>> {
        let run = |setup: &&Setup, statistics: &[Statistic]| {
            let smoothed = setup.fit.on(sample)?;
            let null = setup.hypothesis.null(&sample.z);
            let bootstrap = super::bootstrap(setup.draws, sample, seed)?;
            let by_rate = |&statistic: &Statistic| Ok((setup.rate(statistic, &sample.shape), statistic));
            Ok(in_groups(statistics, by_rate, |&rate, statistics| {
                let (mut test, mut details) = setup.prepare(&smoothed, &null, rate)?;
                if let Some(times) = sample.times().filter(|_| setup.allows_dependence) {
                    test = test.with_serial_correlation(&times)?;
                }
                super::serial::report(test.autoregression(), &mut details);
                details.is_clustered = !sample.clusters.is_empty();
                let results = test.run(statistics, &bootstrap).into_iter();
                Ok(results.map(|result| Ok(Tested::new(result?, details.clone()))).collect())
            }))
        };
        in_groups(tests, |test| Ok((&test.setup, test.statistic)), run)
    }

    fn hypotheses(&self, _: &Sample, names: &Names) -> Hypotheses {
        self.setup.hypothesis.in_words(names)
    }

    fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>, Failure> {
        let null = self.setup.hypothesis.null(&sample.z);
        let rate = self.setup.rate(self.statistic, &sample.shape);
        let (test, _) = self.setup.prepare(&self.setup.fit.on(sample)?, &null, rate)?;
        Ok(test.null_residuals())
    }

    fn allows_serial_correlation(&self, sample: &Sample) -> bool {
        self.setup.allows_dependence || keeps_neighbours_together(sample)
    }

    fn departure(&self, sample: &Sample, names: &Names) -> Result<Departure, Failure> {
        Ok(self.setup.hypothesis.departure(sample, names))
    }
}
