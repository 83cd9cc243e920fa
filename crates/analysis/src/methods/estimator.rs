//! What a built-in estimator provides, and its two faces to the harness.

use statrs::distribution::{ContinuousCDF, Normal};
use varcoef_dgp::{Sample, Shape};
use varcoef_models::{CurvePoint, Estimate};
use varcoef_syntax::{Parameter, Settings};

use super::{Chosen, Procedure, in_groups};
use crate::{Failure, Method, Outcomes, Refusal};

pub(crate) trait Estimator: Procedure {
    /// The fit, with curves at the `points` (a column for each state) and intervals of coverage `confidence`.
    fn fit(
        &self,
        sample: &Sample,
        tuning: &Settings,
        points: &[Vec<f64>],
        confidence: f64,
        seed: u64,
    ) -> Result<Fitted, Failure>;

    /// Whether each unit has curves of its own.
    fn is_by_unit(&self) -> bool {
        false
    }

    /// The settings that say what is scored.
    fn scoring(&self) -> Vec<Parameter> {
        Vec::new()
    }

    fn check_scoring(&self, _shape: &Shape, _tuning: &Settings) -> Result<(), Refusal> {
        Ok(())
    }

    /// The names of the scores.
    fn outcomes(&self) -> &'static [&'static str];

    /// How near each tuning comes to the true coefficients.
    fn score(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes>;
}

/// A fit's terms are numbered as the regressors are, after any `leading` one.
#[derive(Default)]
pub(crate) struct Fitted {
    /// The name of an intercept or a trend that comes before the regressors.
    pub leading: Option<&'static str>,
    pub constants: Vec<(usize, Band)>,
    pub curves: Vec<Curve>,
    pub chosen: Chosen,
    /// Where the intervals come from.
    pub intervals: &'static str,
    pub warning: Option<&'static str>,
    pub unconverged_draws: usize,
}

pub(crate) struct Curve {
    pub term: usize,
    pub unit: Option<usize>,
    /// `None` at a point whose window is too sparse.
    pub bands: Vec<Option<Band>>,
}

#[derive(Clone, Copy)]
pub(crate) struct Band {
    pub estimate: f64,
    pub standard_error: Option<f64>,
    pub ends: Option<[f64; 2]>,
}

impl Band {
    /// The normal interval.
    pub(super) fn new(estimate: f64, standard_error: Option<f64>, confidence: f64) -> Self {
        let quantile = Normal::standard().inverse_cdf(0.5 + confidence / 2.0);
        let ends = standard_error.map(|error| [estimate - quantile * error, estimate + quantile * error]);
        Self { estimate, standard_error, ends }
    }

    pub(super) fn of(estimate: &Estimate, term: usize, confidence: f64) -> Self {
        Self::new(
            estimate.coefficients[term],
            estimate.standard_errors.as_ref().map(|errors| errors[term]),
            confidence,
        )
    }
}

impl Curve {
    /// One curve for each term. A window that its coefficients fit exactly is too sparse as well.
    pub(super) fn of_each_term(
        points: &[CurvePoint],
        terms: usize,
        unit: Option<usize>,
        confidence: f64,
    ) -> Vec<Self> {
        let estimates =
            || points.iter().map(|point| point.estimate.as_ref().filter(|fit| fit.standard_errors.is_some()));
        let curve = |term| Self {
            term,
            unit,
            bands: estimates().map(|estimate| Some(Band::of(estimate?, term, confidence))).collect(),
        };
        (0..terms).map(curve).collect()
    }
}

pub(super) struct Scored(pub &'static dyn Estimator);

impl Method for Scored {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn parameters(&self) -> Vec<Parameter> {
        [self.0.parameters(), self.0.scoring()].concat()
    }

    fn outcomes(&self) -> &[&'static str] {
        self.0.outcomes()
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        self.0.needs().check(shape)?;
        self.0.check(shape, tuning)?;
        self.0.check_scoring(shape, tuning)?;
        let message = "an estimator is scored against `coefficients`, which the process lacks";
        shape.knows_coefficients.then_some(()).ok_or_else(|| Refusal::new(&["process"], message))
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes> {
        self.0.score(sample, tunings, seed)
    }
}

/// The coefficient `term` (0 for an intercept or a trend) where the state is `at`, with its 95% interval.
pub(super) struct AtPoint(pub &'static dyn Estimator);

impl Method for AtPoint {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn parameters(&self) -> Vec<Parameter> {
        [self.0.parameters(), vec![Parameter::count("term", 1, 0, 1000), Parameter::number("at", 0.0)]]
            .concat()
    }

    fn outcomes(&self) -> &[&'static str] {
        &["estimate", "lower", "upper"]
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        self.0.needs().check(shape)?;
        self.0.check(shape, tuning)
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes> {
        let shared = self.0.parameters();
        let split =
            |tuning: &&Settings| Ok((tuning.of(&shared), (tuning.count("term")?, tuning.number("at")?)));
        in_groups(tunings, split, |tuning, wanted| {
            let mut points: Vec<f64> = wanted.iter().map(|(_, at)| *at).collect();
            points.sort_by(f64::total_cmp);
            points.dedup();
            let fit = self.0.fit(sample, tuning, std::slice::from_ref(&points), 0.95, seed)?;
            let outcomes = |&(term, at): &(usize, f64)| {
                let term = term.checked_sub(usize::from(fit.leading.is_none()));
                let constant =
                    fit.constants.iter().find(|constant| Some(constant.0) == term).map(|constant| constant.1);
                let curve = fit.curves.iter().find(|curve| Some(curve.term) == term && curve.unit.is_none());
                let on_curve = curve.map(|curve| curve.bands[points.partition_point(|&point| point < at)]);
                let band = constant
                    .map(Some)
                    .or(on_curve)
                    .ok_or_else(|| Failure::new("the fit has no such `term`"))?;
                let band = band.ok_or_else(|| Failure::new("the window is too sparse"))?;
                Ok(vec![Some(band.estimate), band.ends.map(|ends| ends[0]), band.ends.map(|ends| ends[1])])
            };
            Ok(wanted.iter().map(outcomes).collect())
        })
    }
}
