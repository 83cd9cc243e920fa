//! A test's size and power on the user's own regressors, shape and gaps.

mod errors;

use std::collections::BTreeMap;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;
use serde::Serialize;
use varcoef_syntax::{Parameter, Settings};

use crate::diagnostics::{Residuals, squares};
use crate::methods::{Test, is_robust};
use crate::{Analysis, Basis, Error, Failure, Observer, Result};
use errors::ErrorModel;

const WANTED_POWER: f64 = 0.8;
const DEFAULT_DRAWS: f64 = 199.0;
const MOST_REPS: usize = 1_000_000;

/// A size holds between these multiples of the level: 3% to 7% at 5%.
const TOLERATED: [f64; 2] = [0.6, 1.4];

/// The normal's 99.5% point. A size outside the tolerated range is flagged only if chance does not explain it.
const SIGNIFICANT_Z: f64 = 2.576;

/// The search for the curve's range doubles the departure, with a few samples each time.
const PILOT_REPS: usize = 24;
const MOST_DOUBLINGS: usize = 16;
const STEPS: usize = 6;

/// How large a calibration is.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CalibrationOptions {
    /// Samples under the null. Each point of the power curve takes a quarter as many.
    pub reps: usize,
    /// The nominal level.
    pub level: f64,
}

impl Default for CalibrationOptions {
    fn default() -> Self {
        Self { reps: 1000, level: 0.05 }
    }
}

/// Whether the actual size is the nominal one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SizeVerdict {
    /// It is within 40% of the level, or not significantly different from it.
    Holds,
    /// The test rejects a true null too often.
    TooLarge,
    /// It rejects too rarely.
    TooSmall,
}

/// A test's behaviour on samples like the user's.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Calibration {
    /// The rows, and the tuning on the user's own sample. What the data choose is chosen again in each sample.
    #[serde(flatten)]
    pub basis: Basis,
    /// The null hypothesis, in words.
    pub null: String,
    /// The nominal level.
    pub level: f64,
    /// The samples under the null.
    pub reps: usize,
    /// Those of them in which the test failed.
    pub failed: usize,
    /// The share of the others in which it rejected.
    pub size: f64,
    /// That share's Monte Carlo standard error.
    pub size_se: f64,
    /// Whether it is near enough to the level.
    pub verdict: SizeVerdict,
    /// The simulated errors' standard deviation.
    pub error_deviation: f64,
    /// Their correlation from one period to the next.
    pub serial_correlation: f64,
    /// What a departure from the null of some size is.
    pub departure: String,
    /// The power at growing departures, from none.
    pub power: Vec<PowerPoint>,
    /// The smallest departure that is found 80% of the time, if any tried is.
    pub smallest_detectable: Option<f64>,
}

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

impl Analysis {
    /// Runs the test on samples from the fitted null and from growing departures, on the current rayon pool.
    pub fn calibrate(&self, options: &CalibrationOptions, observer: &dyn Observer) -> Result<Calibration> {
        let (test, sample, level) = (self.as_test()?, &self.dataset.sample, options.level);
        Parameter::count("reps", 1, 20, MOST_REPS).check(&(options.reps as f64).into())?;
        if !(level > 0.0 && level < 0.5) {
            return Err(Error::input(format!("--level is a proportion between 0 and 0.5, not {level}")));
        }
        self.check_memory(rayon::current_num_threads(), 0)?;
        let mut tuning = self.tuning.clone();
        tuning.set("draws", self.options.settings.number("draws").unwrap_or(DEFAULT_DRAWS));
        let explain = |failure: Failure| self.explain(&failure);
        let own = test.run(sample, &[&tuning], self.options.seed).remove(0).map_err(explain)?;
        let departure = test.departure(sample, &self.dataset.names, &tuning).map_err(explain)?;
        let errors = ErrorModel::new(
            sample,
            Residuals::new(test, sample, &tuning, self.dataset.has_time).map_err(explain)?,
        );
        let study = Study {
            analysis: self,
            test,
            tuning: &tuning,
            errors: &errors,
            direction: &departure.direction,
            level,
            observer,
        };

        let (under_null, failures) = study.p_values(0.0, options.reps);
        let commonest = failures.iter().max_by_key(|(_, count)| **count).map(|(reason, _)| reason.as_str());
        if 2 * under_null.len() < options.reps {
            return Err(self.dataset.error(format!(
                "the test fails in most simulated samples: {}",
                commonest.unwrap_or_default()
            )));
        }
        let power = study.curve(&under_null, options.reps.div_ceil(4).max(PILOT_REPS));
        let mut basis = Basis { draws: tuning.count("draws").ok(), ..self.basis(&own.chosen, true) };
        let failed = options.reps - under_null.len();
        basis.warnings.extend(commonest.map(|reason| {
            format!("the test failed in {failed} of the null's samples, which are left out: {reason}")
        }));
        let [null, _] = test.hypotheses(&self.dataset.names, &tuning);
        Ok(Calibration {
            basis,
            null,
            level,
            reps: options.reps,
            failed,
            size: power[0].power,
            size_se: power[0].power_se,
            verdict: verdict(power[0].power, level, under_null.len()),
            error_deviation: errors.deviation(),
            serial_correlation: errors.serial_correlation,
            departure: departure.description.clone(),
            smallest_detectable: smallest_detectable(&power),
            power,
        })
    }
}

struct Study<'a> {
    analysis: &'a Analysis,
    test: &'a dyn Test,
    tuning: &'a Settings,
    errors: &'a ErrorModel,
    direction: &'a [f64],
    level: f64,
    observer: &'a dyn Observer,
}

impl Study<'_> {
    /// The sorted p-values, and the failures by reason. Every size of departure has the same errors.
    fn p_values(&self, size: f64, reps: usize) -> (Vec<f64>, BTreeMap<String, usize>) {
        let mut seeds = Xoshiro256PlusPlus::seed_from_u64(self.analysis.options.seed);
        let replicate = |seed: u64| {
            let (mut random, mut sample) =
                (Xoshiro256PlusPlus::seed_from_u64(seed), self.analysis.dataset.sample.clone());
            sample.y = self
                .errors
                .draw(&mut random)
                .iter()
                .zip(self.direction)
                .map(|(y, change)| y + size * change)
                .collect();
            let tested = self.test.run(&sample, &[self.tuning], random.next_u64()).remove(0);
            self.observer.sample_done();
            tested.map(|tested| tested.p_value(self.tuning))
        };
        self.observer.expect(reps);
        let seeds: Vec<u64> = (0..reps).map(|_| seeds.next_u64()).collect();
        let (mut p_values, mut failures) = (Vec::new(), BTreeMap::new());
        for outcome in seeds.into_par_iter().map(replicate).collect::<Vec<_>>() {
            match outcome {
                Ok(p_value) => p_values.push(p_value),
                Err(failure) => *failures.entry(failure.to_string()).or_default() += 1,
            }
        }
        p_values.sort_by(f64::total_cmp);
        (p_values, failures)
    }

    /// (1 + count) / (1 + B) is exact when a p-value equal to the level rejects, and count / B when it does not.
    fn rate(&self, p_values: &[f64]) -> f64 {
        let rejects = |&p: &f64| p < self.level || (p == self.level && is_robust(self.tuning));
        p_values.partition_point(rejects) as f64 / p_values.len().max(1) as f64
    }

    fn curve(&self, under_null: &[f64], reps: usize) -> Vec<PowerPoint> {
        let point = |departure: f64, p_values: &[f64]| {
            let power = self.rate(p_values);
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
            return points;
        }
        for _ in 0..MOST_DOUBLINGS {
            largest *= 2.0;
            let pilot = point(largest, &self.p_values(largest, PILOT_REPS).0);
            if pilot.power.min(pilot.size_adjusted) > WANTED_POWER {
                break;
            }
        }
        let step: f64 = format!("{:.1e}", largest / STEPS as f64).parse().unwrap_or(largest);
        for multiple in 1..=2 * STEPS {
            if multiple > STEPS && smallest_detectable(&points).is_some() {
                break;
            }
            points.push(point(step * multiple as f64, &self.p_values(step * multiple as f64, reps).0));
        }
        points
    }
}

/// The share of the sorted `p_values` that reject when the sorted `under_null` do so at just the rate `level`.
///
/// P-values tie, so those at the critical value reject with the chance that makes up that rate.
#[doc(hidden)]
pub fn size_adjusted_power(under_null: &[f64], p_values: &[f64], level: f64) -> f64 {
    let allowed = level * under_null.len() as f64;
    let Some(&critical) = under_null.get(allowed as usize).or(under_null.last()) else { return 0.0 };
    let counts = |values: &[f64]| {
        [values.partition_point(|&p| p < critical), values.partition_point(|&p| p <= critical)]
            .map(|count| count as f64)
    };
    let ([null_below, null_through], [below, through]) = (counts(under_null), counts(p_values));
    (below + (through - below) * (allowed - null_below) / (null_through - null_below))
        / p_values.len().max(1) as f64
}

fn verdict(size: f64, level: f64, reps: usize) -> SizeVerdict {
    match (size - level) / (level * (1.0 - level) / reps as f64).sqrt() {
        z if z > SIGNIFICANT_Z && size > TOLERATED[1] * level => SizeVerdict::TooLarge,
        z if z < -SIGNIFICANT_Z && size < TOLERATED[0] * level => SizeVerdict::TooSmall,
        _ => SizeVerdict::Holds,
    }
}

/// Where the line through the points first rises to the wanted power.
fn smallest_detectable(points: &[PowerPoint]) -> Option<f64> {
    let reached = points.iter().position(|point| point.power >= WANTED_POWER)?;
    let (before, after) = (&points[reached.checked_sub(1)?], &points[reached]);
    Some(
        before.departure
            + (after.departure - before.departure) * (WANTED_POWER - before.power)
                / (after.power - before.power),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn size_adjustment_gives_the_null_its_level_whatever_its_ties() {
        let tied: Vec<f64> = (0..200).map(|k| f64::from(k / 46)).collect();
        assert!((size_adjusted_power(&tied, &tied, 0.05) - 0.05).abs() < 1e-12);
        let uniform: Vec<f64> = (0..1000).map(|k| f64::from(k) / 1000.0).collect();
        let halved: Vec<f64> = uniform.iter().map(|p| p / 2.0).collect();
        assert_eq!(size_adjusted_power(&uniform, &halved, 0.05), 0.1);
    }
}
