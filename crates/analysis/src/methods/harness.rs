//! Estimators and tests as the harness runs them. A user's data go through the same code, so an audit measures what
//! users run.

use std::sync::Arc;

use varcoef_dgp::{Sample, Shape};
use varcoef_syntax::{Parameter, Settings};

use super::{Tune, curve_scores};
use crate::contract::{
    CurveBesideTruth, Description, Estimator, Failure, FitRequest, Method, Outcomes, Procedure, Refusal,
    Rejection, SettingsReader, Structure, Test, Tested, Tuned, in_groups, no_curves,
};
use crate::model::Term;

pub(super) struct Registered<T> {
    pub description: Arc<Description>,
    /// The description's, and those of one use in the harness.
    parameters: Vec<Parameter>,
    tune: Arc<Tune<T>>,
    /// The description's. The default procedure and each further use run apart.
    group: String,
}

fn group(description: &Description, name: &str) -> String {
    if description.procedure == Some(Procedure::Default) {
        format!("default {name}")
    } else {
        name.to_owned()
    }
}

impl<T> Registered<T> {
    pub fn new(description: &Arc<Description>, further: &[Parameter], tune: &Arc<Tune<T>>) -> Self {
        Self {
            description: description.clone(),
            parameters: [&description.parameters, further].concat(),
            tune: tune.clone(),
            group: group(description, description.group),
        }
    }

    /// For the [further use](Method::further_uses) of this `name`.
    pub fn used_for(self, name: &str) -> Self {
        Self { group: group(&self.description, &format!("{} {name}", self.description.name)), ..self }
    }

    /// The part of a `tuning` that decides the fit. Tunings that agree in it can share one.
    pub fn of_fit(&self, tuning: &Settings) -> Settings {
        let mut own = tuning.of(&self.description.parameters);
        own.set("method", self.description.name);
        own
    }

    fn reader<'a>(&'a self, tuning: &'a Settings) -> SettingsReader<'a> {
        SettingsReader::new(&self.description, tuning, None)
    }

    pub fn tune(&self, shape: &Shape, tuning: &Settings) -> Result<T, Refusal> {
        let settings = self.reader(tuning);
        (self.description.needs_instead)(&settings)
            .as_ref()
            .unwrap_or(&self.description.needs)
            .check(shape)?;
        self.description.check_roles(shape)?;
        (self.tune)(&settings, shape)
    }

    pub fn varies_with_time(&self) -> bool {
        self.description.needs.structure == Structure::OverTime
    }

    /// A curve in time can be scored only against a function of time.
    pub fn check_truth_applies(&self, sample: &Sample) -> Result<(), Failure> {
        let is_time = |z: &Vec<f64>| {
            let periods = sample.shape.periods as f64;
            z.iter()
                .zip(&sample.period)
                .all(|(z, &period)| (z - (period + 1) as f64 / periods).abs() <= 1e-12)
        };
        if self.varies_with_time() && sample.shape.knows_coefficients && !sample.z.iter().all(is_time) {
            return Err(Failure::new(
                "the process's `z` is not time/t, so its coefficients are not functions of time",
            ));
        }
        Ok(())
    }

    /// What `run` makes of all the tunings together.
    pub fn together(
        &self,
        sample: &Sample,
        tunings: &[&Settings],
        run: impl FnOnce(&[T]) -> Vec<Outcomes>,
    ) -> Vec<Outcomes> {
        match tunings.iter().map(|tuning| self.tune(&sample.shape, tuning)).collect::<Result<Vec<T>, _>>() {
            Ok(tuned) => run(&tuned),
            Err(refusal) => vec![Err(refusal.into()); tunings.len()],
        }
    }
}

/// One use of a method in the harness.
pub(super) trait Use: Send + Sync {
    type Tuned: Tuned;

    fn registered(&self) -> &Registered<Self::Tuned>;

    fn yields(&self) -> &[&'static str] {
        &self.registered().description.outcomes
    }

    fn further_uses(&self) -> &[Arc<dyn Method>] {
        &[]
    }

    fn as_estimator(_tuned: &Self::Tuned) -> Option<&dyn Estimator> {
        None
    }

    fn accept(&self, _tuned: &Self::Tuned, _shape: &Shape) -> Result<(), Refusal> {
        Ok(())
    }

    fn accept_outcome(&self, _shape: &Shape, _tuning: &Settings, _outcome: &str) -> Result<(), Refusal> {
        Ok(())
    }

    fn compute(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes>;
}

/// Adapts a [`Use`] to the harness's [`Method`] trait.
pub(super) struct InHarness<U>(pub U);

impl<U: Use> Method for InHarness<U> {
    fn name(&self) -> &str {
        self.0.registered().description.name
    }

    fn group(&self) -> &str {
        &self.0.registered().group
    }

    fn further_uses(&self) -> &[Arc<dyn Method>] {
        self.0.further_uses()
    }

    fn parameters(&self) -> Vec<Parameter> {
        self.0.registered().parameters.clone()
    }

    fn outcomes(&self) -> &[&'static str] {
        self.0.yields()
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        self.0.accept(&self.0.registered().tune(shape, tuning)?, shape)
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes> {
        self.0.compute(sample, tunings, seed)
    }

    fn check_outcome(&self, shape: &Shape, tuning: &Settings, outcome: &str) -> Result<(), Refusal> {
        self.0.accept_outcome(shape, tuning, outcome)?;
        let Some(setting) = self.0.registered().tune(shape, tuning)?.rules_out(outcome) else {
            return Ok(());
        };
        let message =
            format!("the outcome `{outcome}` has no value when `{setting}` is {}", tuning.text(setting));
        Err(Refusal::new(&["outcome"], message))
    }

    fn check_curves(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        U::as_estimator(&self.0.registered().tune(shape, tuning)?).ok_or_else(|| no_curves(self.name()))?;
        curve_scores::check_has_curves(shape)
    }

    fn curves(
        &self,
        sample: &Sample,
        tuning: &Settings,
        seed: u64,
    ) -> Result<Vec<CurveBesideTruth>, Failure> {
        let tuned = self.0.registered().tune(&sample.shape, tuning)?;
        self.0.registered().check_truth_applies(sample)?;
        curve_scores::beside_truth(
            U::as_estimator(&tuned).ok_or_else(|| no_curves(self.name()))?,
            sample,
            seed,
        )
    }

    fn rejection(&self, tuning: &Settings) -> Rejection {
        Rejection::read(&self.0.registered().reader(tuning))
    }

    fn description(&self) -> Option<&Description> {
        Some(&self.0.registered().description)
    }
}

pub(super) struct Tests<T>(pub Registered<T>);

impl<T: Test> Use for Tests<T> {
    type Tuned = T;

    fn registered(&self) -> &Registered<T> {
        &self.0
    }

    fn compute(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes> {
        let outcomes = |(tested, tuning): (Result<Tested, Failure>, &&Settings)| {
            let tested = tested?;
            let rejection = Rejection::read(&self.0.reader(tuning));
            Ok(self.yields().iter().map(|name| tested.outcome(name, rejection)).collect())
        };
        self.0.together(sample, tunings, |tests| {
            T::run_together(tests, sample, seed).into_iter().zip(tunings).map(outcomes).collect()
        })
    }
}

/// An estimator beside a process's true coefficients.
pub(super) struct Scored<T>(pub Registered<T>, pub Vec<Arc<dyn Method>>);

impl<T: Estimator> Use for Scored<T> {
    type Tuned = T;

    fn registered(&self) -> &Registered<T> {
        &self.0
    }

    fn further_uses(&self) -> &[Arc<dyn Method>] {
        &self.1
    }

    fn as_estimator(tuned: &T) -> Option<&dyn Estimator> {
        Some(tuned)
    }

    fn accept(&self, estimator: &T, shape: &Shape) -> Result<(), Refusal> {
        estimator.check_scoring(shape)?;
        let message = "an estimator is scored against `coefficients`, which the process lacks";
        shape.knows_coefficients.then_some(()).ok_or_else(|| Refusal::new(&["process"], message))
    }

    fn compute(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes> {
        self.0.together(sample, tunings, |estimators| T::score_together(estimators, sample, seed))
    }
}

/// The coefficient `term` (0 for an intercept or a trend) at the point `at`, with its 95% interval.
pub(super) struct AtPoint<T>(pub Registered<T>);

pub(super) fn point_parameters() -> [Parameter; 2] {
    [Parameter::count("term", 1, 0, 1000), Parameter::number("at", 0.0)]
}

impl<T: Estimator> Use for AtPoint<T> {
    type Tuned = T;

    fn registered(&self) -> &Registered<T> {
        &self.0
    }

    fn yields(&self) -> &[&'static str] {
        &["estimate", "lower", "upper"]
    }

    fn compute(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes> {
        let split =
            |tuning: &&Settings| Ok((self.0.of_fit(tuning), (tuning.count("term")?, tuning.number("at")?)));
        in_groups(tunings, split, |tuning, wanted| {
            let mut points: Vec<f64> = wanted.iter().map(|(_, at)| *at).collect();
            points.sort_by(f64::total_cmp);
            points.dedup();
            let request = FitRequest::new(std::slice::from_ref(&points), seed);
            let fit = self.0.tune(&sample.shape, tuning)?.fit(sample, &request)?;
            let outcomes = |&(number, at): &(usize, f64)| {
                let term = number.checked_sub(1).map_or(Term::Intercept, Term::Regressor);
                let found = fit.band_of_target(term, None, points.partition_point(|&point| point < at))?;
                let band =
                    found.ok_or_else(|| Failure::new("the data near that point cannot carry an estimate"))?;
                Ok(vec![Some(band.estimate), band.ends.map(|ends| ends[0]), band.ends.map(|ends| ends[1])])
            };
            Ok(wanted.iter().map(outcomes).collect())
        })
    }
}
