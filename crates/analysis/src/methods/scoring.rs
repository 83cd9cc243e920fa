//! What an experiment reads off any fit: one coefficient at one point, or one whole curve.

use varcoef_models::{CurveScore, Estimate, FitRequest, Sample, Score, Shape, Term, Truth, quantile};
use varcoef_syntax::{Parameter, Settings};

use crate::contract::{Description, Estimator, Failure, Refusal, Scores, Structure, scores_of};

/// The setting of an estimator that scores one regressor at a time.
pub(super) const COEFFICIENT: &str = "coefficient";
pub(super) const CURVE_OUTCOMES: [&str; 6] =
    ["curve_rmse", "pointwise_coverage", "band_coverage", "width", "band_width", "missing_share"];
const SCORED_POINTS: usize = 25;
const DRAWN_POINTS: usize = 81;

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
    pub fn parameters() -> [Parameter; 2] {
        [Parameter::count("term", 0..=1000).with_default(1), Parameter::text("at")]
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
            Some(0) => Term::Intercept,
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
    ///
    /// At a point, the truth is the coefficient of one `unit`, or the mean of all. Without a point, each row's own
    /// coefficient counts in turn.
    pub fn score(
        &self,
        estimate: &Estimate,
        sample: &Sample,
        unit: Option<usize>,
    ) -> Result<Scores, Failure> {
        let truths = match (self.term, &sample.truth) {
            (Term::Regressor(k), Some(truth)) if self.point.is_empty() => {
                truth.in_rows(sample)?.swap_remove(k)
            }
            (Term::Regressor(k), Some(_)) => {
                Truth::at(sample, self.point.iter().take(sample.z.len()).map(|&z| vec![z]).collect())?
                    .curve(k, unit)
            }
            _ => Vec::new(),
        };
        let mut score = Score::default();
        truths.into_iter().for_each(|truth| score.add([(estimate, truth)]));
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
) -> EachScores {
    let mut points: Vec<&[f64]> =
        targets.iter().map(|target| &target.point[..]).filter(|at| !at.is_empty()).collect();
    points.sort_by(|a, b| a[0].total_cmp(&b[0]));
    points.dedup();
    let coordinate = |k: usize| points.iter().map(|point| point[k]).collect();
    let columns: Vec<Vec<f64>> = (0..sample.z.len().max(1)).map(coordinate).collect();
    let fit = estimator.fit(sample, &FitRequest::new(&columns, seed))?;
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

pub(super) fn curve_parameters() -> [Parameter; 2] {
    [Parameter::count("term", 1..=1000).with_default(1), Parameter::positive("middle").with_default(0.9)]
}

/// The scores of the curve of each tuning's `term`, from one fit. The `tunings` have one `middle`.
pub(super) fn of_curves(
    estimator: &dyn Estimator,
    tunings: &[Settings],
    sample: &Sample,
    seed: u64,
) -> EachScores {
    let truth = Truth::at(sample, middle_points(&sample.z, tunings[0].number("middle")?, SCORED_POINTS))?;
    let fit = estimator.fit(sample, &FitRequest::new(&truth.points, seed))?;
    let scores = |tuning: &Settings| {
        let (regressor, mut score) = (tuning.count("term")? - 1, CurveScore::default());
        for curve in fit.curves.iter().filter(|curve| curve.term == Term::Regressor(regressor)) {
            score.add(curve, &Vec::from_iter(truth.curve(regressor, curve.unit).into_iter().map(Some)), 0.95);
        }
        let missing =
            score.missing_share().ok_or_else(|| Failure::new("the fit has no curve for this `term`"))?;
        Ok(vec![
            ("curve_rmse", score.mse().map(f64::sqrt)),
            ("pointwise_coverage", score.coverage()),
            ("band_coverage", score.band_coverage()),
            ("width", score.width()),
            ("band_width", score.band_width()),
            ("missing_share", Some(missing)),
        ])
    };
    Ok(tunings.iter().map(scores).collect())
}

pub(super) fn check_has_curves(shape: &Shape) -> Result<(), Refusal> {
    let message = "a curve is scored against `coefficients` that vary with `z`, which the process lacks";
    let has_curves = shape.knows_coefficients && shape.moderators > 0;
    has_curves.then_some(()).ok_or_else(|| Refusal::new(&["outcome", "process"], message))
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
