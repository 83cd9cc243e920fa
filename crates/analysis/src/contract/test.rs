//! What a test provides.

use std::ops::Range;

use varcoef_dgp::Sample;
use varcoef_models::TestResult;

use super::{Details, Failure, Rejection, Tuned};
use crate::model::{Names, Role, Term};

/// A bootstrap test that rejects for large values of its statistic.
pub trait Test: Tuned {
    /// The statistic and its draws. Every random number must come from `seed`.
    fn run(&self, sample: &Sample, seed: u64) -> Result<Tested, Failure>;

    /// Several tunings on one sample. They may share work, but each must give what [`Test::run`] gives.
    fn run_together(tests: &[Self], sample: &Sample, seed: u64) -> Vec<Result<Tested, Failure>>
    where
        Self: Sized,
    {
        tests.iter().map(|test| test.run(sample, seed)).collect()
    }

    /// The null and the alternative, in words.
    fn hypotheses(&self, sample: &Sample, names: &Names) -> Hypotheses;

    /// The residuals of the model under the null. A calibration draws its errors from these.
    fn null_residuals(&self, sample: &Sample) -> Result<Vec<f64>, Failure>;

    /// A way for the null to be false that the test is meant to find. A calibration measures the power against it.
    fn departure(&self, sample: &Sample, names: &Names) -> Result<Departure, Failure> {
        Ok(Departure::rising(sample, names, Term::Regressor(0), 0))
    }

    /// The positions of the smoothing variables whose irrelevance would make the null true. A calibration moves them to
    /// other rows, as placebos.
    fn placebo_variables(&self, _sample: &Sample) -> Range<usize> {
        0..0
    }

    /// Whether its bootstrap keeps the errors' serial correlation. If not, users are warned of any that they have.
    fn allows_serial_correlation(&self, _sample: &Sample) -> bool {
        false
    }

    /// Takes the effects that are random under the null out of the `residuals`.
    fn take_random_effects(
        &self,
        _: &Sample,
        _residuals: &mut Vec<f64>,
    ) -> Result<Vec<RandomEffect>, Failure> {
        Ok(Vec::new())
    }
}

/// What a test found on one sample.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tested {
    /// The statistic and its draws.
    pub result: TestResult,
    /// The tuning, and any warnings.
    pub details: Details,
    /// Other statistics on the same draws. An experiment can have each one's p-value as the outcome of this name.
    pub variants: Vec<(&'static str, TestResult)>,
    /// Further outcomes for an experiment.
    pub others: Vec<(&'static str, f64)>,
}

impl Tested {
    /// A result with no further outcome.
    pub fn new(result: TestResult, details: Details) -> Self {
        Self { result, details, variants: Vec::new(), others: Vec::new() }
    }

    pub(crate) fn outcome(&self, name: &str, rejection: Rejection) -> Option<f64> {
        match name {
            "p_bootstrap" => Some(rejection.p_value(&self.result)),
            "p_normal" => Some(self.result.normal_p_value()),
            "statistic" => Some(self.result.statistic),
            "unconverged_draws" => Some(self.result.unconverged_draws as f64),
            _ => {
                let variants = self.variants.iter().map(|(name, result)| (*name, rejection.p_value(result)));
                let found = variants.chain(self.others.iter().copied()).find(|other| other.0 == name);
                found.map(|other| other.1).or_else(|| self.details.get(name))
            }
        }
    }
}

/// What a test decides between.
#[derive(Clone, Debug)]
pub struct Hypotheses {
    pub(crate) null: String,
    pub(crate) alternative: String,
}

impl Hypotheses {
    /// Each in words.
    pub fn new(null: impl Into<String>, alternative: impl Into<String>) -> Self {
        Self { null: null.into(), alternative: alternative.into() }
    }
}

/// An effect that is drawn anew in each sample under the null.
#[derive(Clone, Debug)]
pub struct RandomEffect {
    pub(crate) levels: Vec<usize>,
    pub(crate) values: Vec<f64>,
}

impl RandomEffect {
    /// Each row's level, and the effect's estimate in each row.
    pub fn new(levels: Vec<usize>, values: Vec<f64>) -> Self {
        Self { levels, values }
    }
}

/// A way for a null to be false.
#[derive(Clone, Debug)]
pub struct Departure {
    pub(crate) direction: Vec<f64>,
    pub(crate) description: String,
}

impl Departure {
    /// The response gains `size` × `direction`, which the `description` puts in words.
    pub fn new(direction: Vec<f64>, description: String) -> Self {
        Self { direction, description }
    }

    /// The coefficient on `term` rises from -1 to 1 with the rank of a smoothing variable, or without one of time.
    pub fn rising(sample: &Sample, names: &Names, term: Term, moderator: usize) -> Self {
        Self::over_ranks(sample, names, (term, moderator), |rank| rank, "rises evenly by 2 × size")
    }

    /// It falls from 1 to -1 and rises again, as a parabola in the rank of the first smoothing variable.
    pub(crate) fn bending(sample: &Sample, names: &Names, term: Term) -> Self {
        Self::over_ranks(
            sample,
            names,
            (term, 0),
            |rank| 2.0 * rank * rank - 1.0,
            "dips by 2 × size and rises again",
        )
    }

    /// The model gains the square of the regressor at this `position`.
    pub(crate) fn squared(sample: &Sample, names: &Names, position: usize) -> Self {
        let x = &sample.x[position];
        let mean = x.iter().sum::<f64>() / x.len() as f64;
        let name = names.term(Term::Regressor(position));
        Self::new(
            x.iter().map(|x| (x - mean).powi(2)).collect(),
            format!("the model gains size × the square of {name}"),
        )
    }

    /// The coefficient gains a `shape` of the rank, which runs from -1 to 1.
    fn over_ranks(
        sample: &Sample,
        names: &Names,
        (term, moderator): (Term, usize),
        shape: fn(f64) -> f64,
        words: &str,
    ) -> Self {
        let (values, name) = match sample.z.get(moderator) {
            Some(values) => (values.clone(), names.of(Role::Moderator)[moderator].as_str()),
            None => (sample.period.iter().map(|&period| period as f64).collect(), "time"),
        };
        let mut sorted = values.clone();
        sorted.sort_by(f64::total_cmp);
        let rank =
            |z: f64| sorted.partition_point(|&other| other < z) + sorted.partition_point(|&other| other <= z);
        let regressor = |row: usize| match term {
            Term::Regressor(k) => sample.x[k][row],
            Term::Control(k) => sample.controls[k][row],
            _ => 1.0,
        };
        let change =
            |(row, &z): (usize, &f64)| regressor(row) * shape(rank(z) as f64 / values.len() as f64 - 1.0);
        Self::new(
            values.iter().enumerate().map(change).collect(),
            format!("the coefficient on {} {words} over the ranks of {name}", names.term(term)),
        )
    }
}
