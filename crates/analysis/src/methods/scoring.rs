//! What an experiment reads off any fit: one coefficient at one point, or one whole curve.

use varcoef_models::{
    CurveScore, Estimate, FitRequest, FittedCurve, Sample, Score, Shape, Term, Truth, quantile,
};
use varcoef_syntax::{Parameter, Settings, Value};

use crate::contract::{Description, Estimator, Failure, Refusal, Scores, Structure, scores_of};

/// The setting of an estimator that scores one regressor at a time.
pub(super) const COEFFICIENT: &str = "coefficient";
const SCORED_POINTS: usize = 25;
const DRAWN_POINTS: usize = 81;

/// The setting for the intervals' level.
fn confidence_parameter() -> Parameter {
    Parameter::positive("confidence")
}

/// The intervals' level at a `tuning`.
pub fn confidence(tuning: &Settings) -> Result<f64, Refusal> {
    match tuning.get("confidence").and_then(Value::as_number).unwrap_or(0.95) {
        level if level < 1.0 => Ok(level),
        level => {
            Err(Refusal::new(&["confidence"], format!("`confidence` is a proportion below 1, not {level}")))
        }
    }
}

/// What an estimate is an estimate of: the coefficient that the setting `term` names, at the point `at` if that is set.
#[derive(Clone, Debug)]
pub struct Target {
    term: Term,
    point: Vec<f64>,
}

impl Target {
    /// What [`Target::score`] gives.
    pub const OUTCOMES: [&'static str; 11] = [
        "estimate",
        "se",
        "lower",
        "upper",
        "length",
        "significant",
        "bias",
        "rmse",
        "amse",
        "coverage",
        "t_ratio",
    ];

    /// Those of them that need the true coefficient.
    pub const AGAINST_THE_TRUTH: [&'static str; 5] = ["bias", "rmse", "amse", "coverage", "t_ratio"];

    /// `term` counts the regressors and then the controls from 1, and 0 is the intercept. `at` has a number for each
    /// smoothing variable.
    pub fn parameters() -> [Parameter; 3] {
        [Parameter::count("term", 0..=1000).with_default(1), Parameter::text("at"), confidence_parameter()]
    }

    /// Whether the truth differs between the `sample`'s rows, with no point to pick one value.
    pub fn lacks_one_truth(&self, sample: &Sample) -> bool {
        let differs =
            |truths: Vec<f64>| truths.iter().any(|own| (own - truths[0]).abs() > 1e-12 * truths[0].abs());
        self.point.is_empty() && self.truths(sample, None).is_ok_and(differs)
    }

    /// At a point, the coefficient of one `unit`, or the mean of all. Without a point, each row's own.
    fn truths(&self, sample: &Sample, unit: Option<usize>) -> Result<Vec<f64>, Failure> {
        let (Term::Regressor(k), Some(truth)) = (self.term, &sample.truth) else { return Ok(Vec::new()) };
        let lacking = || Failure::new("the process has no true coefficient for this `term`");
        if self.point.is_empty() {
            return truth.in_rows(sample)?.into_iter().nth(k).ok_or_else(lacking);
        }
        let point: Vec<Vec<f64>> = self.point.iter().take(sample.z.len()).map(|&z| vec![z]).collect();
        let by_unit = truth.at(&point)?.into_iter().nth(k).ok_or_else(lacking)?;
        Ok(vec![
            unit.map_or_else(|| by_unit.iter().sum::<f64>() / by_unit.len() as f64, |unit| by_unit[unit]),
        ])
    }

    /// Reads [`Target::parameters`], which may be absent.
    pub fn read(settings: &Settings, shape: &Shape) -> Result<Self, Refusal> {
        let term = match settings.count("term").unwrap_or(1).checked_sub(1) {
            None => Term::Intercept,
            Some(position) if position < shape.regressors => Term::Regressor(position),
            Some(position) if position < shape.regressors + shape.controls => {
                Term::Control(position - shape.regressors)
            }
            // A process without regressors may still have something to estimate.
            Some(position) if shape.regressors == 0 => Term::Regressor(position),
            Some(_) => {
                let message = format!(
                    "`term` counts `x` and then `controls`, and the process has only {}",
                    shape.regressors + shape.controls
                );
                return Err(Refusal::new(&["term", "coefficient"], message));
            }
        };
        let text = settings.text("at");
        let number = |item: &str| item.trim().parse().ok().filter(|number: &f64| number.is_finite());
        let point: Option<Vec<f64>> = text.split_terminator(',').map(number).collect();
        let expected = shape.moderators.max(1);
        match point.filter(|point| [0, expected].contains(&point.len())) {
            Some(point) => Ok(Self { term, point }),
            None if expected == 1 => {
                Err(Refusal::new(&["at"], format!("`at` must be a number, not `{text}`")))
            }
            None => {
                let message =
                    format!("`at` needs a number for each of the {expected} in `z`, as in \"0, 1\"");
                Err(Refusal::new(&["at"], message))
            }
        }
    }

    /// Refuses an `outcome` that needs a true coefficient which the process does not state.
    pub fn check_outcome(&self, shape: &Shape, outcome: &str) -> Result<(), Refusal> {
        if !Self::AGAINST_THE_TRUTH.contains(&outcome) {
            Ok(())
        } else if !shape.knows_coefficients {
            let message = format!("`{outcome}` is measured against `coefficients`, which the process lacks");
            Err(Refusal::new(&["process"], message))
        } else if !matches!(self.term, Term::Regressor(_)) {
            let message = format!("`{outcome}` needs a `term` in `x`, since no other has a true coefficient");
            Err(Refusal::new(&["term"], message))
        } else {
            Ok(())
        }
    }

    /// The target of an estimator's `tuning`, which must have a point if the estimator has curves.
    pub(super) fn of_method(method: &Description, tuning: &Settings, shape: &Shape) -> Result<Self, Refusal> {
        let mut settings = tuning.of(&Self::parameters());
        if let (Ok(position), Ok(1)) = (tuning.number(COEFFICIENT), tuning.count("term")) {
            settings.set("term", position);
        }
        let target = Self::read(&settings, shape)?;
        let is_over_time = method.needs.structure == Structure::OverTime;
        if (method.needs.has_moderators() || is_over_time) && target.point.is_empty() {
            let message = format!("`{}` estimates curves, so say where with `at`", method.name);
            return Err(Refusal::new(&["outcome", "summary", "term"], message));
        }
        if is_over_time && target.point.iter().any(|time| !(0.0..=1.0).contains(time)) {
            return Err(Refusal::new(&["at"], "`at` is a value of t/T here, from 0 to 1"));
        }
        Ok(target)
    }

    /// Each of [`Target::OUTCOMES`] for an `estimate`.
    pub fn score(
        &self,
        estimate: &Estimate,
        sample: &Sample,
        unit: Option<usize>,
    ) -> Result<Scores, Failure> {
        let mut score = Score::default();
        self.truths(sample, unit)?.into_iter().for_each(|truth| score.add([(estimate, truth)]));
        let error = estimate.standard_error;
        let mut scores = vec![
            ("estimate", Some(estimate.value)),
            ("se", error),
            ("lower", estimate.ends.map(|[lower, _]| lower)),
            ("upper", estimate.ends.map(|[_, upper]| upper)),
            ("length", estimate.ends.map(|[lower, upper]| upper - lower)),
            ("significant", estimate.covers(0.0).map(|holds_zero| f64::from(!holds_zero))),
            (
                "t_ratio",
                score.bias().zip(error.filter(|&error| error > 0.0)).map(|(bias, error)| bias / error),
            ),
        ];
        scores.extend(scores_of(&score, &Default::default()));
        Ok(scores)
    }
}

type EachScores = Result<Vec<Result<Scores, Failure>>, Failure>;

/// The scores of each of the `targets`, from one fit.
pub(super) fn of_targets(
    estimator: &dyn Estimator,
    targets: &[Target],
    sample: &Sample,
    seed: u64,
    confidence: f64,
) -> EachScores {
    let mut points: Vec<&[f64]> =
        targets.iter().map(|target| &target.point[..]).filter(|at| !at.is_empty()).collect();
    points.sort_by(|a, b| a[0].total_cmp(&b[0]));
    points.dedup();
    let coordinate = |k: usize| points.iter().map(|point| point[k]).collect();
    let columns: Vec<Vec<f64>> = (0..sample.z.len().max(1)).map(coordinate).collect();
    let fit = estimator.fit(sample, &FitRequest::new(&columns, seed).with_confidence(confidence))?;
    let unit = scored_unit(estimator, sample);
    let score = |target: &Target| {
        let curve = fit.coefficient(target.term, unit).ok_or_else(no_such_term)?;
        let point = points.iter().position(|point| *point == target.point).unwrap_or(0);
        target.score(
            &curve(point).ok_or_else(|| Failure::new("the data near `at` cannot carry an estimate"))?,
            sample,
            unit,
        )
    };
    Ok(targets.iter().map(score).collect())
}

/// Where each unit has curves of its own, the first unit's are scored.
fn scored_unit(estimator: &dyn Estimator, sample: &Sample) -> Option<usize> {
    if estimator.is_by_unit() { sample.unit.first().copied() } else { None }
}

fn no_such_term() -> Failure {
    Failure::new("the fit has no such `term`")
}

/// A simulated sample's true curves, at the points where a whole curve is scored.
pub struct CurveTarget(Truth);

impl CurveTarget {
    /// What [`CurveTarget::score`] gives.
    pub const OUTCOMES: [&'static str; 6] =
        ["curve_rmse", "pointwise_coverage", "band_coverage", "width", "band_width", "missing_share"];

    /// `term` counts the regressors from 1, and `middle` is the share of the first smoothing variable that is scored.
    pub fn parameters() -> [Parameter; 3] {
        let term = Parameter::count("term", 1..=1000).with_default(1);
        [term, Parameter::positive("middle").with_default(0.9), confidence_parameter()]
    }

    /// Refuses a process that has no true curves.
    pub fn check(shape: &Shape) -> Result<(), Refusal> {
        let message = "a curve is scored against `coefficients` that vary with `z`, which the process lacks";
        let has_curves = shape.knows_coefficients && shape.moderators > 0;
        has_curves.then_some(()).ok_or_else(|| Refusal::new(&["outcome", "process"], message))
    }

    /// The points of a `tuning` on a `sample`.
    pub fn new(sample: &Sample, tuning: &Settings) -> Result<Self, Failure> {
        Ok(Self(Truth::at(sample, middle_points(&sample.z, tuning.number("middle")?, SCORED_POINTS))?))
    }

    /// The points, as a column for each smoothing variable.
    pub fn points(&self) -> &[Vec<f64>] {
        &self.0.points
    }

    /// Each of the outcomes, for those of the `curves` that are of the `tuning`'s `term`.
    pub fn score(&self, curves: &[FittedCurve], tuning: &Settings) -> Result<Scores, Failure> {
        let (regressor, mut score) = (tuning.count("term")? - 1, CurveScore::default());
        for curve in curves.iter().filter(|curve| curve.term == Term::Regressor(regressor)) {
            let truth = Vec::from_iter(self.0.curve(regressor, curve.unit).into_iter().map(Some));
            score.add(curve, &truth, confidence(tuning)?);
        }
        let missing =
            score.missing_share().ok_or_else(|| Failure::new("the fit has no curve for this `term`"))?;
        let values = [
            score.mse().map(f64::sqrt),
            score.coverage(),
            score.band_coverage(),
            score.width(),
            score.band_width(),
            Some(missing),
        ];
        Ok(Self::OUTCOMES.into_iter().zip(values).collect())
    }
}

/// One regressor's estimated and true coefficient along the first smoothing variable.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CurveBesideTruth {
    /// The smoothing variable's values, rising.
    pub at: Vec<f64>,
    /// The true coefficient at each.
    pub truth: Vec<f64>,
    /// The estimate at each, unless the data there are too sparse.
    pub estimates: Vec<Option<Estimate>>,
}

/// Each regressor's curve over the whole range of the first smoothing variable. Where each unit has its own, it is the
/// first unit's; a shared curve stands beside the mean of the units' true ones.
pub(super) fn beside_truth(
    estimator: &dyn Estimator,
    sample: &Sample,
    seed: u64,
) -> Result<Vec<CurveBesideTruth>, Failure> {
    let truth = Truth::at(sample, middle_points(&sample.z, 1.0, DRAWN_POINTS))?;
    let fit = estimator.fit(sample, &FitRequest::new(&truth.points, seed))?;
    let unit = scored_unit(estimator, sample);
    let curve = |regressor: usize| {
        let estimate = fit.coefficient(Term::Regressor(regressor), unit).ok_or_else(no_such_term)?;
        let estimates = (0..DRAWN_POINTS).map(estimate).collect();
        Ok(CurveBesideTruth { at: truth.points[0].clone(), truth: truth.curve(regressor, unit), estimates })
    };
    (0..sample.x.len()).map(curve).collect()
}

/// Even steps over the `middle` of the first smoothing variable, with any others at their medians.
fn middle_points(moderators: &[Vec<f64>], middle: f64, count: usize) -> Vec<Vec<f64>> {
    let column = |(position, values): (usize, &Vec<f64>)| {
        let mut sorted = values.clone();
        sorted.sort_by(f64::total_cmp);
        let reach = if position == 0 { middle / 2.0 } else { 0.0 };
        let [low, high] = [0.5 - reach, 0.5 + reach].map(|probability| quantile(&sorted, probability));
        (0..count).map(|step| (low + (high - low) * step as f64 / (count - 1) as f64).min(high)).collect()
    };
    moderators.iter().enumerate().map(column).collect()
}
