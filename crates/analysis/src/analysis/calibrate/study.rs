//! The test on samples from the fitted null and from growing departures.

use serde::Serialize;
use varcoef_models::Sample;
use varcoef_models::{Rejection, size_adjusted_power};

use super::errors::ErrorModel;
use super::samples::{Simulated, simulate};
use crate::contract::{Observer, Test};
use crate::error::Result;
use varcoef_models::diagnostics::squares;

const WANTED_POWER: f64 = 0.8;

/// The search for the curve's range doubles the departure, with a few samples each time.
const PILOT_REPS: usize = 24;
const MOST_DOUBLINGS: usize = 16;
const STEPS: usize = 6;

/// One point of a power curve.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PowerPoint {
    /// The departure's size.
    pub departure: f64,
    /// The share of samples in which the test rejected.
    pub power: f64,
    /// Its Monte Carlo standard error.
    pub power_se: f64,
    /// The share with the critical value that gives the null the nominal size.
    pub size_adjusted: f64,
}

pub(super) struct Study<'a> {
    pub sample: &'a Sample,
    pub test: &'a dyn Test,
    pub rejection: Rejection,
    pub errors: &'a ErrorModel,
    pub direction: &'a [f64],
    pub level: f64,
    pub seed: u64,
    pub observer: &'a dyn Observer,
}

impl Study<'_> {
    /// They are sorted. Every `size` of departure has the same errors.
    pub fn p_values(&self, size: f64, reps: usize) -> Result<Simulated<f64>> {
        let p_value = |sample: &mut Sample, seed| {
            sample.y.iter_mut().zip(self.direction).for_each(|(y, change)| *y += size * change);
            Ok(self.rejection.p_value(&self.test.run(sample, seed)?.result))
        };
        let mut p_values = simulate(self.sample, self.errors, self.seed, reps, self.observer, p_value)?;
        p_values.found.sort_by(f64::total_cmp);
        Ok(p_values)
    }

    pub fn curve(&self, under_null: &[f64], reps: usize) -> Result<Vec<PowerPoint>> {
        let point = |departure: f64, p_values: &[f64]| {
            let power = self.rejection.rate(p_values, self.level);
            let power_se = (power * (1.0 - power) / p_values.len().max(1) as f64).sqrt();
            PowerPoint {
                departure,
                power,
                power_se,
                size_adjusted: size_adjusted_power(under_null, p_values, self.level),
            }
        };
        let mut points = vec![point(0.0, under_null)];
        // No test finds a departure whose whole sum of squares is one error's variance.
        let mut largest = self.errors.deviation() / squares(self.direction).sqrt();
        if !largest.is_finite() {
            return Ok(points);
        }
        for _ in 0..MOST_DOUBLINGS {
            largest *= 2.0;
            let pilot = point(largest, &self.p_values(largest, PILOT_REPS)?.found);
            if pilot.power.min(pilot.size_adjusted) > WANTED_POWER {
                break;
            }
        }
        let step: f64 = format!("{:.1e}", largest / STEPS as f64).parse().unwrap_or(largest);
        for multiple in 1..=2 * STEPS {
            if multiple > STEPS && smallest_detectable(&points).is_some() {
                break;
            }
            points.push(point(
                step * multiple as f64,
                &self.p_values(step * multiple as f64, reps.max(PILOT_REPS))?.found,
            ));
        }
        Ok(points)
    }
}

/// Where the line through the points first rises to the wanted power.
pub(super) fn smallest_detectable(points: &[PowerPoint]) -> Option<f64> {
    let reached = points.iter().position(|point| point.power >= WANTED_POWER)?;
    let (before, after) = (&points[reached.checked_sub(1)?], &points[reached]);
    Some(
        before.departure
            + (after.departure - before.departure) * (WANTED_POWER - before.power)
                / (after.power - before.power),
    )
}
