//! How near an estimator's curve comes to the truth, and how often its intervals and its band hold it.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::quantile;
use varcoef_syntax::{Parameter, Settings};

use super::CurveScore;
use super::harness::{Registered, Use};
use crate::contract::{Estimator, Failure, FitRequest, Outcomes, Refusal, in_groups};
use crate::model::Term;

const POINTS: usize = 25;

/// One regressor's curve at even steps over the `middle` of the first smoothing variable, with any others at their
/// medians.
pub(super) struct AlongCurves<T>(pub Registered<T>);

pub(super) fn parameters() -> [Parameter; 2] {
    [Parameter::count("term", 1, 1, 1000), Parameter::positive("middle", 0.9)]
}

impl<T: Estimator> Use for AlongCurves<T> {
    type Tuned = T;

    fn registered(&self) -> &Registered<T> {
        &self.0
    }

    fn yields(&self) -> &[&'static str] {
        &["curve_rmse", "pointwise_coverage", "band_coverage", "width", "band_width", "missing_share"]
    }

    fn accept(&self, _: &T, shape: &Shape) -> Result<(), Refusal> {
        let message = "a curve is scored against `coefficients` that vary with `z`, which the process lacks";
        let has_curves = shape.knows_coefficients && shape.states > 0;
        has_curves.then_some(()).ok_or_else(|| Refusal::new(&["outcome", "process"], message))
    }

    fn compute(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes> {
        let split = |tuning: &&Settings| {
            Ok(((self.0.of_fit(tuning), tuning.number("middle")?), tuning.count("term")? - 1))
        };
        in_groups(tunings, split, |(tuning, middle), regressors| {
            let points = middle_points(&sample.z, *middle);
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
                    let truth: Vec<_> =
                        truth[regressor].chunks(sample.shape.units).map(at_point).map(Some).collect();
                    score.add(curve, &truth, 0.95);
                }
                let missing = score
                    .missing_share()
                    .ok_or_else(|| Failure::new("the fit has no curve for this `term`"))?;
                let rmse = score.mse().map(f64::sqrt);
                Ok(vec![
                    rmse,
                    score.coverage(),
                    score.band_coverage(),
                    score.width(),
                    score.band_width(),
                    Some(missing),
                ])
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
