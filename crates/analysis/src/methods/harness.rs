//! Estimators and tests as an experiment runs them. A user's data go through the same code, so an audit measures what
//! users run.

use std::any::Any;
use std::borrow::Cow;
use std::sync::Arc;

use varcoef_models::{Family, FitRequest, Levels, Rejection, Sample, Shape, Tested, coverage_of_summaries};
use varcoef_syntax::{Parameter, Settings};

use super::scoring::{self, CurveBesideTruth, CurveTarget, Target, confidence};
use crate::contract::{
    AnyTuned, Context, Declared, Description, Estimator, Failure, Fields, Procedure, Refusal, Scores,
    Scoring, Structure, Test, fields, in_groups, read,
};

const OF_SUMMARIES: [&str; 3] = ["average_coverage", "slope_coverage", "derivative_coverage"];

/// One replication at one tuning: a value, or none, for each of [`Method::outcomes`].
pub type Outcomes = Result<Vec<Option<f64>>, Failure>;

/// Anything that an experiment can run on a sample.
///
/// Every [`crate::Test`] and [`crate::Estimator`] becomes one. Implement it directly only for outcomes of another kind.
pub trait Method: Any + Send + Sync {
    /// Its name in experiment files.
    fn name(&self) -> &str;

    /// The methods of one group go to [`run_group`] together, so that they can share work.
    fn group(&self) -> &str {
        self.name()
    }

    /// What can be tuned.
    fn parameters(&self) -> Vec<Parameter>;

    /// What one replication yields, the default first. The names of p-values start with `p_`.
    fn outcomes(&self) -> &[&'static str];

    /// Refuses, before any work, a shape of sample or a tuning that it cannot run on.
    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal>;

    /// The outcomes on one sample at each tuning.
    ///
    /// Tunings may share work, but what one yields must not depend on which others are present. Every
    /// random draw must come from `seed`.
    fn run(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes>;

    /// Refuses, before any work, an outcome that this tuning never yields.
    fn check_outcome(&self, _shape: &Shape, _tuning: &Settings, _outcome: &str) -> Result<(), Refusal> {
        Ok(())
    }

    /// Refuses, before any work, a shape or a tuning at which it has no [`Method::curves`].
    fn check_curves(&self, _shape: &Shape, _tuning: &Settings) -> Result<(), Refusal> {
        Err(no_curves(self.name()))
    }

    /// Each regressor's curve on a simulated sample.
    fn curves(
        &self,
        _sample: &Sample,
        _tuning: &Settings,
        _seed: u64,
    ) -> Result<Vec<CurveBesideTruth>, Failure> {
        Err(no_curves(self.name()).into())
    }

    /// The same method put to other work, each with outcomes of its own. An experiment that asks for one of those
    /// outcomes gets that use, so a run pays only for what it reads.
    fn further_uses(&self) -> &[Arc<dyn Method>] {
        &[]
    }

    /// When its p-values reject at this tuning.
    fn rejection(&self, _tuning: &Settings) -> Rejection {
        Rejection::AtMost
    }

    /// How to take its sample from a table, if it can run on one.
    fn description(&self) -> Option<&Description> {
        None
    }

    /// Whose procedure it follows, if it is a built-in method.
    fn procedure(&self) -> Option<Procedure> {
        self.description()?.procedure
    }
}

fn no_curves(method: &str) -> Refusal {
    Refusal::new(&["method"], format!("`{method}` gives no curves to draw"))
}

/// The outcomes of some `cells` of one [group](Method::group) on a sample. Each cell is a method with a tuning.
///
/// With `levels`, the built-in tests stop once their decisions at those levels are certain.
pub fn run_group(
    cells: &[(&dyn Method, &Settings)],
    sample: &Sample,
    seed: u64,
    levels: Option<Levels>,
) -> Vec<Outcomes> {
    let ours = cells.iter().map(|&(method, tuning)| Some(((method as &dyn Any).downcast_ref()?, tuning)));
    if let Some(cells) = ours.collect::<Option<Vec<(&InExperiment, &Settings)>>>()
        && let Some((first, _)) = cells.first()
    {
        return first.run_cells(&cells, sample, seed, levels);
    }
    let run = |cells: &[(&dyn Method, &Settings)]| {
        cells[0].0.run(sample, &Vec::from_iter(cells.iter().map(|cell| cell.1)), seed)
    };
    cells.chunk_by(|a, b| a.0.name() == b.0.name()).flat_map(run).collect()
}

type Tune = dyn Fn(Fields, &Context) -> Result<AnyTuned, Refusal> + Send + Sync;

/// [`Test::run_together`], for tests that are known to be of one type.
pub(super) type RunTests = fn(Vec<Box<dyn Test>>, &Sample, u64) -> Vec<Result<Tested, Failure>>;

/// A method as it is registered.
pub(crate) struct KnownMethod {
    pub description: Description,
    pub tune: Box<Tune>,
    /// `None` for an estimator.
    pub(super) run_tests: Option<RunTests>,
}

/// What an experiment reads off a method.
#[derive(Clone, Copy, PartialEq)]
enum MethodKind {
    Test,
    /// The errors of all the regressors' coefficients, as [`Estimator::score`] gives them.
    AllCoefficients,
    /// The coefficient `term` at the point `at`.
    OneCoefficient,
    /// One regressor's curve, with its band.
    Curve,
}

/// Adapts an estimator or a test to the [`Method`] trait.
pub(super) struct InExperiment {
    entry: Arc<KnownMethod>,
    purpose: MethodKind,
    /// The description's, and those that say what is scored.
    parameters: Vec<Parameter>,
    outcomes: Vec<&'static str>,
    group: String,
    further_uses: Vec<Arc<dyn Method>>,
}

impl InExperiment {
    fn new(
        entry: &Arc<KnownMethod>,
        purpose: MethodKind,
        added: &[Parameter],
        outcomes: &[&'static str],
    ) -> Self {
        let description = &entry.description;
        let procedure = if description.procedure == Some(Procedure::Default) { "default " } else { "" };
        let group = match purpose {
            MethodKind::Test | MethodKind::AllCoefficients => format!("{procedure}{}", description.group),
            MethodKind::OneCoefficient => format!("{procedure}{} coefficient", description.name),
            MethodKind::Curve => format!("{procedure}{} curves", description.name),
        };
        let parameters = [&description.parameters, added].concat();
        Self {
            entry: entry.clone(),
            purpose,
            parameters,
            outcomes: outcomes.to_vec(),
            group,
            further_uses: Vec::new(),
        }
    }

    pub fn simulated(entry: &Arc<KnownMethod>) -> Arc<dyn Method> {
        let Description { outcomes, scoring, .. } = &entry.description;
        if entry.run_tests.is_some() {
            return Arc::new(Self::new(entry, MethodKind::Test, &[], outcomes));
        }
        let mut added = Scoring::parameters();
        added.push(Parameter::count(scoring::COEFFICIENT, 1..=1000).with_default(1));
        added.retain(|parameter| scoring.contains(&parameter.name()));
        let of_target = [&added[..], &Target::parameters()].concat();
        let of_summaries =
            if entry.description.procedure == Some(Procedure::Default) { &OF_SUMMARIES[..] } else { &[] };
        let of_curves = [&CurveTarget::OUTCOMES, of_summaries].concat();
        let further_uses: Vec<Arc<dyn Method>> = vec![
            Arc::new(Self::new(entry, MethodKind::OneCoefficient, &of_target, &Target::OUTCOMES)),
            Arc::new(Self::new(entry, MethodKind::Curve, &CurveTarget::parameters(), &of_curves)),
        ];
        Arc::new(Self { further_uses, ..Self::new(entry, MethodKind::AllCoefficients, &added, outcomes) })
    }

    pub fn observed(entry: &Arc<KnownMethod>) -> Arc<dyn Method> {
        if entry.run_tests.is_some() {
            return Self::simulated(entry);
        }
        let [term, ..] = Target::parameters();
        let added = [term, Parameter::number("at").with_default(0)];
        Arc::new(Self::new(entry, MethodKind::OneCoefficient, &added, &["estimate", "lower", "upper"]))
    }

    /// As on a user's data, a method for one series takes a cross-section's rows in their order.
    fn shape_taken(&self, mut shape: Shape) -> Shape {
        let is_cross_section = (shape.periods, shape.effects) == (1, 1);
        if is_cross_section && self.entry.description.needs.structure == Structure::Series {
            (shape.family, shape.units, shape.periods, shape.effects) = (Family::Series, 1, shape.units, 0);
        }
        shape
    }

    fn taken<'a>(&self, sample: &'a Sample) -> Cow<'a, Sample> {
        if self.shape_taken(sample.shape()) == sample.shape() {
            return Cow::Borrowed(sample);
        }
        let Sample { y, x, z, controls, weights, clusters, truth, .. } = sample.clone();
        let mut series = Sample::series(y, x).with_z(z);
        (series.controls, series.weights, series.clusters, series.truth) =
            (controls, weights, clusters, truth);
        Cow::Owned(series)
    }

    fn tune(&self, shape: &Shape, tuning: &Settings, levels: Option<Levels>) -> Result<AnyTuned, Refusal> {
        let (description, shape) = (&self.entry.description, &self.shape_taken(*shape));
        // A test of one series may take that series from a panel, and then checks the shape itself.
        if tuning.get("tested_unit").is_none_or(|unit| unit.as_word() == Some("none")) {
            description.needs.check(shape)?;
        }
        description.check_roles(shape)?;
        let given = tuning.changed_from(&self.parameters);
        let context = Context { shape: *shape, levels, given: &given, restricted: &Default::default() };
        if description.procedure.is_some() {
            context.refuse_idle(tuning)?;
        }
        (self.entry.tune)(fields(&description.parameters, tuning), &context)
    }

    fn estimator(&self, shape: &Shape, tuning: &Settings) -> Result<Box<dyn Estimator>, Refusal> {
        match self.tune(shape, tuning, None)? {
            AnyTuned::Estimator(estimator) => Ok(estimator),
            AnyTuned::Test(_) => Err(no_curves(self.name())),
        }
    }

    fn scoring(&self, tuning: &Settings) -> Result<Scoring, Refusal> {
        let scoring: Scoring = read(fields(
            &Scoring::parameters(),
            &tuning.of(&self.parameters[self.entry.description.parameters.len()..]),
        ))?;
        if scoring.from < scoring.to {
            Ok(scoring)
        } else {
            Err(Refusal::new(&["from", "to"], "`from` must be below `to`"))
        }
    }

    fn run_cells(
        &self,
        cells: &[(&Self, &Settings)],
        sample: &Sample,
        seed: u64,
        levels: Option<Levels>,
    ) -> Vec<Outcomes> {
        let sample = &*self.taken(sample);
        let shape = &sample.shape();
        let description = &self.entry.description;
        if let Some(run_tests) = self.entry.run_tests {
            let tune = |(method, tuning): &(&Self, &Settings)| match method.tune(shape, tuning, levels)? {
                AnyTuned::Test(test) => Ok(test),
                AnyTuned::Estimator(_) => Err(Failure::new("an estimator is in a group of tests")),
            };
            return match cells.iter().map(tune).collect() {
                Ok(tests) => {
                    let each = run_tests(tests, sample, seed).into_iter().zip(cells);
                    each.map(|(tested, (method, _))| Ok(method.in_order(&method.test_scores(&tested?))))
                        .collect()
                }
                Err(failure) => vec![Err(failure); cells.len()],
            };
        }
        // Cells that differ only in what they score share one fit.
        let split = |&(_, tuning): &(&Self, &Settings)| {
            let scored = (self.scoring(tuning)?, tuning.number("middle").ok(), confidence(tuning)?);
            Ok(((tuning.of(&description.parameters), scored), tuning.clone()))
        };
        let scores = in_groups(cells, split, |&(_, (ref scoring, _, confidence)), tunings| {
            let estimator = &*self.estimator(shape, &tunings[0])?;
            self.check_truth_applies(sample)?;
            match self.purpose {
                MethodKind::OneCoefficient => {
                    let targets = tunings.iter().map(|tuning| Target::of_method(description, tuning, shape));
                    scoring::of_targets(
                        estimator,
                        &targets.collect::<Result<Vec<_>, _>>()?,
                        sample,
                        seed,
                        confidence,
                    )
                }
                MethodKind::Curve => {
                    let target = CurveTarget::new(sample, &tunings[0])?;
                    let mut request = FitRequest::new(target.points(), seed).with_confidence(confidence);
                    request.summaries = true;
                    let fit = estimator.fit(sample, &request)?;
                    let score = |tuning: &Settings| {
                        let mut scores = target.score(&fit.curves, tuning)?;
                        let shares =
                            coverage_of_summaries(sample, &fit, tuning.count("term")? - 1, &request)?;
                        scores.extend(OF_SUMMARIES.into_iter().zip(shares));
                        Ok(scores)
                    };
                    Ok(tunings.iter().map(score).collect())
                }
                _ => {
                    let sets = estimator.score(sample, scoring, seed)?;
                    let chosen = |tuning: &Settings| sets.get(self.scored_regressor(tuning)).cloned();
                    Ok(tunings.iter().map(|tuning| Ok(chosen(tuning).unwrap_or_default())).collect())
                }
            }
        });
        scores.into_iter().map(|scores| Ok(self.in_order(&scores?))).collect()
    }

    /// For an estimator that scores one regressor at a time, its position; otherwise 0.
    fn scored_regressor(&self, tuning: &Settings) -> usize {
        let is_chosen = self.entry.description.scoring.contains(&scoring::COEFFICIENT);
        if is_chosen { tuning.count(scoring::COEFFICIENT).map_or(0, |number| number - 1) } else { 0 }
    }

    fn in_order(&self, scores: &Scores) -> Vec<Option<f64>> {
        self.outcomes.iter().map(|name| scores.iter().find(|score| score.0 == *name)?.1).collect()
    }

    fn test_scores(&self, Tested { result, details, variants, others, .. }: &Tested) -> Scores {
        let rejection = self.entry.description.rejection();
        let of_result = [
            ("p_bootstrap", rejection.p_value(result)),
            ("p_normal", result.normal_p_value()),
            ("statistic", result.statistic),
            ("unconverged_draws", result.unconverged_draws as f64),
        ];
        let variants = variants.iter().map(|(name, result)| (*name, rejection.p_value(result)));
        let bandwidth = details.bandwidths.first().map(|&bandwidth| ("bandwidth", bandwidth));
        let all = of_result
            .into_iter()
            .chain(variants)
            .chain(others.iter().chain(&details.chosen).copied())
            .chain(bandwidth);
        all.map(|(name, value)| (name, Some(value))).collect()
    }

    /// A curve in time can be scored only against a function of time.
    fn check_truth_applies(&self, sample: &Sample) -> Result<(), Failure> {
        let is_time = |z: &Vec<f64>| {
            z.iter().zip(&sample.period).all(|(z, &period)| (z - sample.time(period)).abs() <= 1e-12)
        };
        let is_over_time = self.entry.description.needs.structure == Structure::OverTime;
        if is_over_time && sample.truth.is_some() && !sample.z.iter().all(is_time) {
            return Err(Failure::new(
                "the process's `z` is not time/t, so its coefficients are not functions of time",
            ));
        }
        Ok(())
    }
}

impl Method for InExperiment {
    fn name(&self) -> &str {
        self.entry.description.name
    }

    fn group(&self) -> &str {
        &self.group
    }

    fn parameters(&self) -> Vec<Parameter> {
        self.parameters.clone()
    }

    fn outcomes(&self) -> &[&'static str] {
        &self.outcomes
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        let AnyTuned::Estimator(estimator) = self.tune(shape, tuning, None)? else { return Ok(()) };
        self.scoring(tuning)?;
        confidence(tuning)?;
        if self.purpose == MethodKind::Curve {
            return CurveTarget::check(shape);
        } else if self.purpose == MethodKind::OneCoefficient {
            return Ok(());
        }
        estimator.check_scoring(shape)?;
        if self.scored_regressor(tuning) >= shape.regressors {
            Err(Refusal::new(
                &[scoring::COEFFICIENT],
                format!("the process has only {} in `x`", shape.regressors),
            ))
        } else if !shape.knows_coefficients {
            Err(Refusal::new(
                &["process"],
                "an estimator is scored against `coefficients`, which the process lacks",
            ))
        } else {
            Ok(())
        }
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes> {
        self.run_cells(&Vec::from_iter(tunings.iter().map(|&tuning| (self, tuning))), sample, seed, None)
    }

    fn check_outcome(&self, shape: &Shape, tuning: &Settings, outcome: &str) -> Result<(), Refusal> {
        if self.purpose == MethodKind::OneCoefficient {
            Target::of_method(&self.entry.description, tuning, shape)?.check_outcome(shape, outcome)?;
        }
        let Some(setting) = self.tune(shape, tuning, None)?.common().rules_out(outcome) else {
            return Ok(());
        };
        let message =
            format!("the outcome `{outcome}` has no value when `{setting}` is {}", tuning.text(setting));
        Err(Refusal::new(&["outcome"], message))
    }

    fn check_curves(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        self.estimator(shape, tuning)?;
        CurveTarget::check(shape)
    }

    fn curves(
        &self,
        sample: &Sample,
        tuning: &Settings,
        seed: u64,
    ) -> Result<Vec<CurveBesideTruth>, Failure> {
        let estimator = self.estimator(&sample.shape(), tuning)?;
        self.check_truth_applies(sample)?;
        scoring::beside_truth(&*estimator, &self.taken(sample), seed)
    }

    fn further_uses(&self) -> &[Arc<dyn Method>] {
        &self.further_uses
    }

    fn rejection(&self, _: &Settings) -> Rejection {
        self.entry.description.rejection()
    }

    fn description(&self) -> Option<&Description> {
        Some(&self.entry.description)
    }
}
