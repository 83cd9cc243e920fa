//! What an estimator provides.

use statrs::distribution::{ContinuousCDF, Normal};
use varcoef_dgp::{Sample, Shape};
use varcoef_models::{CurvePoint, Estimate, PointError, Uncertainty};

use super::{Details, Failure, Outcomes, Refusal, Score, Tuned};
use crate::model::Term;

/// An estimator of constant coefficients, of curves, or of both.
pub trait Estimator: Tuned {
    /// The fit.
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure>;

    /// Whether each unit has curves of its own.
    fn is_by_unit(&self) -> bool {
        false
    }

    /// Whether its curves are [corrected](FittedCurve::corrected). It is then also asked for the points that a band
    /// for the whole curve and the differences need.
    fn corrects_curves(&self) -> bool {
        false
    }

    /// Refuses a process on which [`Estimator::score`] cannot run.
    fn check_scoring(&self, _shape: &Shape) -> Result<(), Refusal> {
        Ok(())
    }

    /// How near it comes to a process's true coefficients: a value for each of its description's outcomes.
    ///
    /// By default those are the `rmse`, `bias` and `coverage` of the regressors' coefficients in the sample's own rows.
    fn score(&self, sample: &Sample, seed: u64) -> Outcomes {
        let score = Score::in_rows(&self.fit(sample, &FitRequest::new(&sample.z, seed))?, sample)?;
        Ok(vec![score.rmse(), score.bias(), score.coverage()])
    }

    /// Several tunings on one sample. They may share work, but each must give what [`Estimator::score`] gives.
    fn score_together(estimators: &[Self], sample: &Sample, seed: u64) -> Vec<Outcomes>
    where
        Self: Sized,
    {
        estimators.iter().map(|estimator| estimator.score(sample, seed)).collect()
    }
}

/// What is asked of a fit.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct FitRequest<'a> {
    /// Where the curves are wanted: a column for each smoothing variable, or one of t/T.
    pub points: &'a [Vec<f64>],
    /// The intervals' coverage.
    pub confidence: f64,
    /// The source of every random number.
    pub seed: u64,
    /// Whether the residuals are wanted.
    pub residuals: bool,
}

impl<'a> FitRequest<'a> {
    /// Curves at these `points`, with 95% intervals and no residuals.
    pub fn new(points: &'a [Vec<f64>], seed: u64) -> Self {
        Self { points, confidence: 0.95, seed, residuals: false }
    }
}

/// What an estimator found on one sample. Terms are reported in the order in which they stand here.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Fitted {
    /// The coefficients that do not vary.
    pub constants: Vec<(Term, Band)>,
    /// Where the estimates are corrected for a lag of the response, those coefficients as they were before.
    pub uncorrected: Option<Vec<(Term, f64)>>,
    /// The coefficients that vary.
    pub curves: Vec<FittedCurve>,
    /// The tuning, and any warnings.
    pub details: Details,
    /// Where the intervals come from, in words that follow "from".
    pub intervals_from: &'static str,
    /// The bootstrap draws whose fit did not converge.
    pub unconverged_draws: usize,
    /// If they are wanted, each row's residual. It is `None` where the fit has no value.
    pub residuals: Vec<Option<f64>>,
}

impl Fitted {
    /// A fit with no coefficient yet.
    pub fn new(intervals_from: &'static str, details: Details) -> Self {
        Self { intervals_from, details, ..Self::default() }
    }

    /// Adds the first coefficients of an `estimate`, which are those of the `terms`.
    pub fn add_constants(&mut self, terms: &[Term], estimate: &Estimate, confidence: f64) {
        self.constants
            .extend(terms.iter().enumerate().map(|(k, &term)| (term, Band::of(estimate, k, confidence))));
    }

    /// Adds a curve for each of the `terms`. A window that its coefficients fit exactly counts as too sparse.
    pub fn add_curves(
        &mut self,
        terms: &[Term],
        unit: Option<usize>,
        points: &[CurvePoint],
        confidence: f64,
    ) {
        for (k, &term) in terms.iter().enumerate() {
            let band = |point: &CurvePoint| {
                let estimate = point.estimate.as_ref().filter(|fit| fit.standard_errors.is_some())?;
                Some(Band::of(estimate, k, confidence))
            };
            self.curves.push(FittedCurve { unit, ..FittedCurve::new(term, points.iter().map(band)) });
        }
    }

    /// As [`Fitted::band`], where a trend stands for the intercept and a term that the fit lacks is a failure.
    pub(crate) fn band_of_target(
        &self,
        term: Term,
        unit: Option<usize>,
        point: usize,
    ) -> Result<Option<Band>, Failure> {
        let trend = || self.band(Term::Trend, unit, point).filter(|_| term == Term::Intercept);
        self.band(term, unit, point).or_else(trend).ok_or_else(|| Failure::new("the fit has no such `term`"))
    }

    /// A term's coefficient for `unit` at the point of this number. The outer `None` is a term that the fit lacks.
    pub(crate) fn band(&self, term: Term, unit: Option<usize>, point: usize) -> Option<Option<Band>> {
        if let Some((_, band)) = self.constants.iter().find(|constant| constant.0 == term) {
            return Some(Some(*band));
        }
        let applies =
            |curve: &&FittedCurve| curve.term == term && (curve.unit.is_none() || curve.unit == unit);
        self.curves.iter().find(applies).map(|curve| curve.bands.get(point).copied().flatten())
    }
}

/// One coefficient at the points that were asked for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FittedCurve {
    /// The term whose coefficient it is.
    pub term: Term,
    /// The unit, if each has its own curve.
    pub unit: Option<usize>,
    /// `None` at a point that the data do not support.
    pub bands: Vec<Option<Band>>,
    /// In a [corrected](FittedCurve::corrected) curve, what each point's intervals are made from. Otherwise empty.
    pub errors: Vec<Option<PointError>>,
    /// Where the estimates are corrected for Nickell's bias, the plain ones. Otherwise empty.
    pub uncorrected: Vec<Option<f64>>,
}

impl FittedCurve {
    /// A curve that all units share.
    pub fn new(term: Term, bands: impl IntoIterator<Item = Option<Band>>) -> Self {
        Self {
            term,
            unit: None,
            bands: bands.into_iter().collect(),
            errors: Vec::new(),
            uncorrected: Vec::new(),
        }
    }

    /// A curve whose errors allow for its smoothing bias. From them come the band for the whole curve and the differences.
    pub fn corrected(
        term: Term,
        unit: Option<usize>,
        points: impl IntoIterator<Item = Option<PointError>>,
        confidence: f64,
    ) -> Self {
        let errors: Vec<Option<PointError>> = points.into_iter().collect();
        let bands = errors.iter().map(|error| Some(Band::corrected(error.as_ref()?, confidence)));
        Self { unit, errors: errors.clone(), ..Self::new(term, bands) }
    }

    /// In a corrected curve, the ends of the interval of this `level` at one point.
    pub(crate) fn ends_at(&self, point: usize, level: f64) -> Option<[f64; 2]> {
        self.errors.get(point)?.as_ref()?.interval(level)
    }
}

/// An estimate with its uncertainty.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Band {
    /// The estimate.
    pub estimate: f64,
    /// Its standard error.
    pub standard_error: Option<f64>,
    /// The ends of its interval.
    pub ends: Option<[f64; 2]>,
    /// Whether a few clusters carry it, so that its interval cannot be trusted.
    pub rests_on_few_clusters: bool,
}

impl Band {
    /// An estimate with the normal interval, if it has a standard error.
    pub fn new(estimate: f64, standard_error: Option<f64>, confidence: f64) -> Self {
        let quantile = Normal::standard().inverse_cdf(0.5 + confidence / 2.0);
        let ends = standard_error.map(|error| [estimate - quantile * error, estimate + quantile * error]);
        Self { estimate, standard_error, ends, rests_on_few_clusters: false }
    }

    /// An estimate with a clustered standard error. It has no interval if it uses one cluster alone.
    pub fn clustered(estimate: f64, uncertainty: &Uncertainty, confidence: f64) -> Self {
        let reach = Some(uncertainty.half_width(confidence)).filter(|reach| reach.is_finite());
        Self {
            estimate,
            standard_error: Some(uncertainty.standard_error),
            ends: reach.map(|reach| [estimate - reach, estimate + reach]),
            rests_on_few_clusters: uncertainty.rests_on_few_clusters(),
        }
    }

    /// A point of a [corrected](FittedCurve::corrected) curve.
    pub fn corrected(point: &PointError, confidence: f64) -> Self {
        Self {
            estimate: point.estimate,
            standard_error: Some(point.standard_error),
            ends: point.interval(confidence),
            rests_on_few_clusters: false,
        }
    }

    /// The coefficient at `position` in an `estimate`.
    pub fn of(estimate: &Estimate, position: usize, confidence: f64) -> Self {
        if let Some(uncertainty) = estimate.uncertainty.get(position) {
            return Self::clustered(estimate.coefficients[position], uncertainty, confidence);
        }
        let standard_error = estimate.standard_errors.as_ref().map(|errors| errors[position]);
        Self::new(estimate.coefficients[position], standard_error, confidence)
    }

    /// Its error, and whether its interval holds the `truth`, as [`Score::add`] takes them.
    pub fn error(&self, truth: f64) -> (f64, Option<bool>) {
        (self.estimate - truth, self.ends.map(|[lower, upper]| (lower..=upper).contains(&truth)))
    }
}
