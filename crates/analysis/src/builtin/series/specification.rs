//! `fourier`, `glr` and `wald`: three statistics for one null, which share their bandwidth constant.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::Multipliers;
use varcoef_models::series::{Null, SpecificationTest, Statistic, Weight};

use super::bandwidth::{LocalFit, Smoothed, USUAL_RATE};
use super::form::{self, Hypothesis};
use crate::builtin::shared::{DEPENDENCE, Draws, alone, keeps_neighbours_together, terms};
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
    tuning: Tuning,
}

/// All but the statistic. Tunings that agree in it share their fits and their draws.
#[derive(PartialEq)]
struct Tuning {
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
            description.parameters.push(DEPENDENCE.parameter());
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
        let tuning = Tuning {
            procedure,
            allows_dependence: DEPENDENCE.is_on(settings),
            fit: LocalFit::read(settings, shape, procedure.is_robust())?,
            hypothesis: Hypothesis::read(settings, shape)?,
            draws: Draws::read(settings, Multipliers::Normal)?,
        };
        Ok(Self { statistic, tuning })
    }
}

impl Tuning {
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
        let run = |tuning: &&Tuning, statistics: &[Statistic]| {
            let smoothed = tuning.fit.on(sample)?;
            let null = tuning.hypothesis.null(&sample.z);
            let bootstrap = super::bootstrap(tuning.draws, sample, seed)?;
            let by_rate = |&statistic: &Statistic| Ok((tuning.rate(statistic, &sample.shape), statistic));
            Ok(in_groups(statistics, by_rate, |&rate, statistics| {
                let (mut test, mut details) = tuning.prepare(&smoothed, &null, rate)?;
                if let Some(times) = sample.times().filter(|_| tuning.allows_dependence) {
                    test = test.with_serial_correlation(&times)?;
                }
                super::serial::report(test.autoregression(), &mut details);
                details.is_clustered = !sample.clusters.is_empty();
                let results = test.run(statistics, &bootstrap).into_iter();
                Ok(results.map(|result| Ok(Tested::new(result?, details.clone()))).collect())
            }))
        };
        in_groups(tests, |test| Ok((&test.tuning, test.statistic)), run)
    }

    fn hypotheses(&self, _: &Sample, names: &Names) -> Hypotheses {
        self.tuning.hypothesis.in_words(names)
    }

    fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>, Failure> {
        let null = self.tuning.hypothesis.null(&sample.z);
        let rate = self.tuning.rate(self.statistic, &sample.shape);
        let (test, _) = self.tuning.prepare(&self.tuning.fit.on(sample)?, &null, rate)?;
        Ok(test.null_residuals())
    }

    fn allows_serial_correlation(&self, sample: &Sample) -> bool {
        self.tuning.allows_dependence || keeps_neighbours_together(sample)
    }

    fn departure(&self, sample: &Sample, names: &Names) -> Result<Departure, Failure> {
        Ok(self.tuning.hypothesis.departure(sample, names))
    }
}
