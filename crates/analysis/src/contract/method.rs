//! The traits of estimators and tests.

use std::any::Any;
use std::ops::Range;

use varcoef_models::diagnostics::Split;
use varcoef_models::{Details, FitRequest, Fitted, Sample, Score, Shape, Term, Tested, Truth};

use super::{Failure, Refusal};
use crate::model::{Names, Role};

/// What estimators and tests have in common, once their settings have been read.
pub trait Tuned: Any + Send + Sync {
    /// The columns that each coefficient takes in its design, if a setting decides that. A job that would not fit in
    /// memory is refused.
    fn columns_of_a_curve(&self) -> Option<usize> {
        None
    }

    /// Whether `varcoef-models` gets a constant before the regressors, so that its errors count them from there.
    fn adds_constant(&self) -> bool {
        false
    }

    /// The setting to blame, if it leaves `outcome` without a value in every replication.
    fn rules_out(&self, _outcome: &str) -> Option<&'static str> {
        None
    }
}

pub(crate) enum AnyTuned {
    Estimator(Box<dyn Estimator>),
    Test(Box<dyn Test>),
}

impl AnyTuned {
    pub fn common(&self) -> &dyn Tuned {
        match self {
            Self::Estimator(estimator) => &**estimator,
            Self::Test(test) => &**test,
        }
    }
}

/// An estimator of constant coefficients, of curves, or of both.
pub trait Estimator: Tuned {
    /// The fit.
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure>;

    /// Whether each unit has curves of its own.
    fn is_by_unit(&self) -> bool {
        false
    }

    /// Whether its curves have [joint errors](varcoef_models::FittedCurve::errors). It is then also asked for the points
    /// that a band for the whole curve and the differences need.
    fn has_joint_errors(&self) -> bool {
        false
    }

    /// Refuses a process on which [`Estimator::score`] cannot run.
    fn check_scoring(&self, _shape: &Shape) -> Result<(), Refusal> {
        Ok(())
    }

    /// How near it comes to a process's true coefficients: one set of scores for all regressors, or a set for each.
    ///
    /// By default the fit is scored in the sample's own rows. A paper's estimator follows its paper.
    fn score(&self, sample: &Sample, _scoring: &Scoring, seed: u64) -> Result<Vec<Scores>, Failure> {
        let truth = Truth::in_rows(sample)?;
        let fit = self.fit(sample, &FitRequest::new(&truth.points, seed))?;
        Ok(vec![scores_of(&truth.score(&fit), &fit.details)])
    }
}

crate::settings! {
    /// Where the papers' estimators are scored.
    #[derive(PartialEq)]
    #[non_exhaustive]
    pub struct Scoring {
        /// The first point of a grid over z.
        from: f64 = number().with_default(-2),
        /// Its last point.
        to: f64 = number().with_default(2),
        /// How many points it has. `None` for z's 5%, 10%, ..., 95% quantiles.
        points: Option<usize> = count(2..=10_000).or_rule("quantiles").with_default(21),
        /// The fewest rows in a window that counts toward `rmse_filled`.
        filled_rows: usize = count(0..=1_000_000).with_default(20),
    }
}

/// Outcomes by name.
pub type Scores = Vec<(&'static str, Option<f64>)>;

/// The outcomes of a `score`, and the tuning that the fit chose.
pub(crate) fn scores_of(score: &Score, details: &Details) -> Scores {
    let errors = [
        ("amse", score.mse()),
        ("rmse", score.rmse()),
        ("bias", score.bias()),
        ("coverage", score.coverage()),
    ];
    errors.into_iter().chain(details.chosen.iter().map(|&(name, value)| (name, Some(value)))).collect()
}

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

    /// Whether its null says that the sample's effects are random. A calibration then draws them anew.
    fn has_random_effects(&self) -> bool {
        false
    }
}

impl dyn Test {
    /// What the null's fit leaves of the response.
    pub(crate) fn split(&self, sample: &Sample) -> varcoef_models::Result<Split> {
        let mut errors = self.null_residuals(sample)?;
        let effects = if self.has_random_effects() { sample.take_effects(&mut errors)? } else { Vec::new() };
        Ok(Split::new(errors, effects))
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

    /// The coefficient on the regressor at this `position` differs between the even and the odd units.
    pub(crate) fn between_units(sample: &Sample, names: &Names, position: usize) -> Self {
        let rows = sample.x[position].iter().zip(&sample.unit);
        let name = names.term(Term::Regressor(position));
        Self::new(
            rows.map(|(x, unit)| if unit % 2 == 0 { *x } else { -x }).collect(),
            format!(
                "the coefficient on {name} is higher by size in half of the units, and lower in the rest"
            ),
        )
    }

    /// The effects come to move with the first regressor.
    pub(crate) fn related_effects(sample: &Sample, names: &Names) -> Result<Self, Failure> {
        let (x, name) = (&sample.x[0], names.term(Term::Regressor(0)));
        let (mean, mut within) = (x.iter().sum::<f64>() / x.len() as f64, x.clone());
        sample.take_effects(&mut within)?;
        Ok(Self::new(
            x.iter().zip(within).map(|(x, within)| x - within - mean).collect(),
            format!("the effects gain size × the part of {name} that is constant on their levels"),
        ))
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

/// Runs together the tunings whose `shared` part is equal, and returns the results in their order.
///
/// `run` gets that part and each tuning's `own` part. A failure of the whole group is each member's.
pub(crate) fn in_groups<'a, Tuning, Shared: PartialEq, Own, Found>(
    tunings: &'a [Tuning],
    split: impl Fn(&'a Tuning) -> Result<(Shared, Own), Failure>,
    run: impl Fn(&Shared, &[Own]) -> Result<Vec<Result<Found, Failure>>, Failure>,
) -> Vec<Result<Found, Failure>> {
    let mut results = Vec::with_capacity(tunings.len());
    let mut groups: Vec<(Shared, Vec<usize>, Vec<Own>)> = Vec::new();
    for (position, tuning) in tunings.iter().enumerate() {
        match split(tuning) {
            Err(failure) => results.push((position, Err(failure))),
            Ok((shared, own)) => match groups.iter_mut().find(|group| group.0 == shared) {
                Some((_, positions, owns)) => {
                    positions.push(position);
                    owns.push(own);
                }
                None => groups.push((shared, vec![position], vec![own])),
            },
        }
    }
    for (shared, positions, owns) in groups {
        match run(&shared, &owns) {
            Ok(found) => results.extend(positions.into_iter().zip(found)),
            Err(failure) => {
                results.extend(positions.into_iter().map(|position| (position, Err(failure.clone()))))
            }
        }
    }
    results.sort_by_key(|(position, _)| *position);
    results.into_iter().map(|(_, found)| found).collect()
}
