//! An estimator's estimate of one coefficient, with its interval and its error.

use varcoef_dgp::{Sample, Shape};
use varcoef_syntax::Settings;

use super::harness::{Registered, Use};
use crate::contract::{Estimator, Failure, FitRequest, Fitted, Outcomes, Refusal, Target, in_groups};

pub(super) struct OneCoefficient<T>(pub Registered<T>);

impl<T> OneCoefficient<T> {
    fn target(&self, shape: &Shape, tuning: &Settings) -> Result<Target, Refusal> {
        let mut settings = tuning.of(&Target::parameters());
        // An estimator that scores one regressor at a time calls it `coefficient`.
        if let (Ok(position), Ok(1)) = (tuning.number("coefficient"), tuning.count("term")) {
            settings.set("term", position);
        }
        let target = Target::read(&settings, shape)?;
        let has_curves = self.0.description.needs.has_moderators() || self.0.varies_with_time();
        if has_curves && target.point().is_empty() {
            let message = format!("`{}` estimates curves, so say where with `at`", self.0.description.name);
            return Err(Refusal::new(&["outcome", "summary", "term"], message));
        }
        if self.0.varies_with_time() && target.point().iter().any(|time| !(0.0..=1.0).contains(time)) {
            return Err(Refusal::new(&["at"], "`at` is a value of t/T here, from 0 to 1"));
        }
        Ok(target)
    }
}

impl<T: Estimator> Use for OneCoefficient<T> {
    type Tuned = T;

    fn registered(&self) -> &Registered<T> {
        &self.0
    }

    fn yields(&self) -> &[&'static str] {
        &Target::OUTCOMES
    }

    fn as_estimator(tuned: &T) -> Option<&dyn Estimator> {
        Some(tuned)
    }

    fn accept_outcome(&self, shape: &Shape, tuning: &Settings, outcome: &str) -> Result<(), Refusal> {
        self.target(shape, tuning)?.check_outcome(shape, outcome)
    }

    /// Tunings that differ only in `term` and `at` share one fit.
    fn compute(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes> {
        let split = |tuning: &&Settings| Ok((self.0.of_fit(tuning), self.target(&sample.shape, tuning)?));
        in_groups(tunings, split, |tuning, targets| {
            self.0.check_truth_applies(sample)?;
            let mut points: Vec<&[f64]> =
                targets.iter().map(Target::point).filter(|at| !at.is_empty()).collect();
            points.sort_by(|a, b| a[0].total_cmp(&b[0]));
            points.dedup();
            let coordinate = |k: usize| points.iter().map(|point| point[k]).collect();
            let columns: Vec<Vec<f64>> = (0..sample.shape.states.max(1)).map(coordinate).collect();
            let estimator = self.0.tune(&sample.shape, tuning)?;
            let fit = estimator.fit(sample, &FitRequest::new(&columns, seed))?;
            let unit = sample.unit.first().copied().filter(|_| estimator.is_by_unit());
            let outcomes = |target: &Target| {
                let point = points.iter().position(|point| *point == target.point()).unwrap_or(0);
                score(&fit, target, point, sample, unit)
            };
            Ok(targets.iter().map(outcomes).collect())
        })
    }
}

fn score(fit: &Fitted, target: &Target, point: usize, sample: &Sample, unit: Option<usize>) -> Outcomes {
    let found = fit.band_of_target(target.term(), unit, point)?;
    let band = found.ok_or_else(|| Failure::new("the data near `at` cannot carry an estimate"))?;
    target.score_unit(&band, sample, unit)
}
