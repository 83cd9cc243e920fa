//! How near an estimator's curve comes to the truth, and how often its intervals and its band hold it.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::{quantile, whole_curve_level};
use varcoef_syntax::{Parameter, Settings};

use super::harness::{Registered, Use};
use crate::contract::{Estimator, Failure, FitRequest, FittedCurve, Outcomes, Refusal, in_groups};
use crate::model::Term;

const POINTS: usize = 25;

/// One regressor's curve at even steps over the `middle` of the first smoothing variable, with any others at their
/// medians.
pub(super) struct CurveScores<T>(pub Registered<T>);

pub(super) fn parameters() -> [Parameter; 2] {
    [Parameter::count("term", 1, 1, 1000), Parameter::positive("middle", 0.9)]
}

impl<T: Estimator> Use for CurveScores<T> {
    type Tuned = T;

    fn registered(&self) -> &Registered<T> {
        &self.0
    }

    fn yields(&self) -> &[&'static str] {
        &CurveScore::NAMES
    }

    fn accept(&self, _: &T, shape: &Shape) -> Result<(), Refusal> {
        let message = "a curve is scored against `coefficients` that vary with `z`, which the process lacks";
        let has_curves = shape.knows_coefficients && shape.states > 0;
        has_curves.then_some(()).ok_or_else(|| Refusal::new(&["outcome", "process"], message))
    }

    fn compute(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes> {
        let split = |tuning: &&Settings| {
            let mut of_fit = (*tuning).clone();
            of_fit.set("term", 1.0);
            Ok((of_fit, tuning.count("term")? - 1))
        };
        in_groups(tunings, split, |tuning, regressors| {
            let points = middle_points(&sample.z, tuning.number("middle")?);
            let truth = sample.true_coefficients(&points.iter().map(Vec::as_slice).collect::<Vec<_>>())?;
            let fit = self.0.tune(&sample.shape, tuning)?.fit(sample, &FitRequest::new(&points, seed))?;
            let outcomes = |&regressor: &usize| {
                let mut score = CurveScore::default();
                for curve in fit.curves.iter().filter(|curve| curve.term == Term::Regressor(regressor)) {
                    // A curve that all units share estimates their mean.
                    let at_point = |by_unit: &[f64]| match curve.unit {
                        Some(unit) => by_unit[unit],
                        None => by_unit.iter().sum::<f64>() / by_unit.len() as f64,
                    };
                    let truth: Vec<f64> = truth[regressor].chunks(sample.shape.units).map(at_point).collect();
                    score.add(curve, &truth, 0.95);
                }
                match score.curves {
                    0 => Err(Failure::new("the fit has no curve for this `term`")),
                    _ => Ok(score.values().to_vec()),
                }
            };
            Ok(regressors.iter().map(outcomes).collect())
        })
    }
}

fn middle_points(moderators: &[Vec<f64>], middle: f64) -> Vec<Vec<f64>> {
    let column = |(position, values): (usize, &Vec<f64>)| {
        let mut sorted = values.clone();
        sorted.sort_by(f64::total_cmp);
        let reach = if position == 0 { middle / 2.0 } else { 0.0 };
        let [low, high] = [0.5 - reach, 0.5 + reach].map(|probability| quantile(&sorted, probability));
        (0..POINTS).map(|step| (low + (high - low) * step as f64 / (POINTS - 1) as f64).min(high)).collect()
    };
    moderators.iter().enumerate().map(column).collect()
}

/// Sums over curves and their points. A point without an interval does not cover.
#[derive(Default)]
pub(crate) struct CurveScore {
    curves: usize,
    points: usize,
    estimates: usize,
    squared_errors: f64,
    pointwise: Intervals,
    /// Those of the band for the whole curve.
    band: Intervals,
    curves_inside: usize,
}

#[derive(Default)]
struct Intervals {
    count: usize,
    covering: usize,
    widths: f64,
}

impl Intervals {
    fn add(&mut self, ends: Option<[f64; 2]>, truth: f64) {
        let Some([lower, upper]) = ends else { return };
        self.count += 1;
        self.covering += usize::from((lower..=upper).contains(&truth));
        self.widths += upper - lower;
    }
}

impl CurveScore {
    const NAMES: [&str; 6] =
        ["curve_rmse", "pointwise_coverage", "band_coverage", "width", "band_width", "missing_share"];

    /// A curve with its points in order, and the true value at each.
    pub fn add(&mut self, curve: &FittedCurve, truth: &[f64], confidence: f64) {
        self.curves += 1;
        self.points += truth.len();
        for (band, &truth) in curve.bands.iter().zip(truth) {
            let Some(band) = band else { continue };
            self.estimates += 1;
            self.squared_errors += (band.estimate - truth).powi(2);
            self.pointwise.add(band.ends, truth);
        }
        let level = whole_curve_level(curve.errors.iter().flatten(), confidence);
        let covering_before = self.band.covering;
        for (error, &truth) in curve.errors.iter().zip(truth) {
            self.band.add(error.as_ref().and_then(|error| error.interval(level)), truth);
        }
        self.curves_inside += usize::from(self.band.covering - covering_before == truth.len());
    }

    /// In the order of [`CurveScore::NAMES`].
    fn values(&self) -> [Option<f64>; 6] {
        let ratio = |total: f64, count: usize| (count > 0).then(|| total / count as f64);
        [
            ratio(self.squared_errors, self.estimates).map(f64::sqrt),
            ratio(self.pointwise.covering as f64, self.points),
            ratio(self.curves_inside as f64, self.curves).filter(|_| self.band.count > 0),
            ratio(self.pointwise.widths, self.pointwise.count),
            ratio(self.band.widths, self.band.count),
            ratio((self.points - self.pointwise.count) as f64, self.points),
        ]
    }
}
