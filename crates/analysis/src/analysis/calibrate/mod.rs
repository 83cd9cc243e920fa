//! A test's size and power, or an estimator's coverage, on the user's own rows and regressors.

mod coverage;
mod samples;

use rand::Rng;
use serde::Serialize;
use varcoef_models::diagnostics::squares;
use varcoef_models::{Placebo, Rejection, Sample, size_adjusted_power};
use varcoef_syntax::{Parameter, Piece, message};

use super::{Analysis, Setup};
use crate::contract::{Failure, Observer, Test, Warning, cancellable};
use crate::error::{Error, Result};
use crate::model::Role;
use samples::{Replicated, replicate, seeds, simulate};
use varcoef_models::ErrorModel;

pub use coverage::{CoverageVerdict, FitCalibration, TermCoverage};

const DRAWS_IN_A_CALIBRATION: f64 = 199.0;
const MOST_REPS: usize = 1_000_000;

/// A size holds between these multiples of the level: 3% to 7% at 5%.
const TOLERATED: [f64; 2] = [0.6, 1.4];

/// The normal's 99.5% point. A size outside the tolerated range is flagged only if chance does not explain it.
const BEYOND_CHANCE: f64 = 2.576;

/// With fewer rejections or misses to be expected, the samples cannot show that a rate holds.
const FEWEST_EXPECTED: f64 = 5.0;

/// How large a calibration is.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CalibrationOptions {
    /// The samples. For a test they are under the null, there are up to as many placebos, and each point of the power curve takes a quarter as many.
    pub reps: usize,
    /// A test's nominal level.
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
    /// No failure is proven, but it is over 1.5 times the level, or fewer than five rejections were to be expected.
    Unclear,
}

/// A test's behaviour on samples like the user's.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Calibration {
    /// The rows, and the tuning on the user's own sample. What the data choose is chosen again in each sample.
    #[serde(flatten)]
    pub setup: Setup,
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
    /// The test on the user's own response, with z made irrelevant. `None` unless that makes the null true.
    pub placebos: Option<Placebos>,
    /// Whether the size is near enough to the level. It is also too large if the placebos' rate is.
    pub verdict: SizeVerdict,
    /// Whether that is [`SizeVerdict::Unclear`].
    pub is_unclear: bool,
    /// The simulated errors' standard deviation.
    pub error_deviation: f64,
    /// Their correlation from one period to the next, apart from any common shocks.
    pub serial_correlation: f64,
    /// All of their dependence, in words.
    pub dependence: String,
    /// How the null is made false, in words. Their "size" is [`PowerPoint::departure`].
    pub departure: String,
    /// The power at growing departures, from none.
    pub power: Vec<PowerPoint>,
    /// The smallest departure that is found 80% of the time, if any tried is.
    pub smallest_detectable: Option<f64>,
}

impl Analysis {
    /// Runs the test on samples from the fitted null and from growing departures, and on placebos, on the current rayon pool.
    pub fn calibrate(&self, options: &CalibrationOptions, observer: &dyn Observer) -> Result<Calibration> {
        self.for_calibration(options)?.calibrate_as_tuned(options, observer)
    }

    /// This analysis with fewer bootstrap draws, unless the user has chosen their number.
    fn for_calibration(&self, options: &CalibrationOptions) -> Result<Self> {
        let level = options.level;
        Parameter::count("reps", 20..=MOST_REPS).check(&(options.reps as f64).into())?;
        if !(level > 0.0 && level < 0.5) {
            let mistake = message!(Piece::Argument("level"), " is a proportion between 0 and 0.5, not ");
            return Err(Error::input(mistake.then(Piece::value(level))));
        }
        self.check_memory(rayon::current_num_threads(), 0)?;
        let mut tuning = self.tuning.clone();
        if self.description().has("draws") && self.options.settings.get("draws").is_none() {
            tuning.values.set("draws", DRAWS_IN_A_CALIBRATION);
        }
        Self::tuned(self.method.clone(), self.dataset.clone(), self.options.clone(), tuning)
    }

    fn calibrate_as_tuned(
        &self,
        options: &CalibrationOptions,
        observer: &dyn Observer,
    ) -> Result<Calibration> {
        let &CalibrationOptions { reps, level } = options;
        let test = self.as_test()?;
        let sample = &self.dataset.sample;
        let prepare = || -> std::result::Result<_, Failure> {
            let own = test.run(sample, self.options.seed)?;
            let departure = test.departure(sample, &self.dataset.names)?;
            Ok((own, departure, ErrorModel::new(sample, &|other| test.split(other))?))
        };
        let prepared = cancellable(observer, prepare).ok_or(Error::Cancelled)?;
        let (own, departure, errors) = prepared.map_err(|failure| self.explain(&failure))?;
        let study = Study {
            sample,
            test,
            rejection: self.description().rejection(),
            errors: &errors,
            direction: &departure.direction,
            level,
            seed: self.options.seed,
            observer,
        };

        let under_null = study.p_values(0.0, reps)?;
        let failed = reps - under_null.found.len();
        let mut warnings = Vec::from_iter(self.failed_samples("test", &under_null.failures, reps)?);
        let power = study.curve(&under_null.found, reps.div_ceil(4))?;
        let size = power[0].power;
        let placebos = self.placebos(options, observer, &mut warnings)?;
        let verdict = match &placebos {
            Some(placebos) if placebos.is_too_large => SizeVerdict::TooLarge,
            _ => verdict(size, level, reps - failed),
        };
        let is_unclear = verdict == SizeVerdict::Unclear;
        if is_unclear {
            let warning = "the samples are too few to show that the size holds; raise ";
            warnings.push(Warning::new("few_samples", message!(warning, Piece::Argument("reps"))));
        }
        Ok(Calibration {
            setup: self.setup(&own.details, &warnings),
            null: test.hypotheses(sample, &self.dataset.names).null,
            level,
            reps,
            failed,
            size,
            size_se: power[0].power_se,
            placebos,
            verdict,
            is_unclear,
            error_deviation: errors.deviation(),
            serial_correlation: errors.serial_correlation(),
            dependence: errors.dependence(),
            departure: departure.description,
            smallest_detectable: smallest_detectable(&power),
            power,
        })
    }
}

fn verdict(size: f64, level: f64, reps: usize) -> SizeVerdict {
    match (size - level) / (level * (1.0 - level) / reps as f64).sqrt() {
        z if z > BEYOND_CHANCE && size > TOLERATED[1] * level => SizeVerdict::TooLarge,
        z if z < -BEYOND_CHANCE && size < TOLERATED[0] * level => SizeVerdict::TooSmall,
        _ if size > 1.5 * level || reps as f64 * level < FEWEST_EXPECTED => SizeVerdict::Unclear,
        _ => SizeVerdict::Holds,
    }
}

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

struct Study<'a> {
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
    pub fn p_values(&self, size: f64, reps: usize) -> Result<Replicated<f64>> {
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
fn smallest_detectable(points: &[PowerPoint]) -> Option<f64> {
    let reached = points.iter().position(|point| point.power >= WANTED_POWER)?;
    let (before, after) = (&points[reached.checked_sub(1)?], &points[reached]);
    Some(
        before.departure
            + (after.departure - before.departure) * (WANTED_POWER - before.power)
                / (after.power - before.power),
    )
}

/// How often a test rejects when z is made irrelevant.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Placebos {
    /// What was done to z, in words.
    pub moved: String,
    /// The distinct placebos on which the test ran.
    pub count: usize,
    /// How many independent ones they are worth. Neighbouring shifts of a persistent z give much the same answer.
    pub effective_count: usize,
    /// The share in which it rejected.
    pub rate: f64,
    /// That share's Monte Carlo standard error, from the effective count.
    pub rate_se: f64,
    /// Whether it exceeds the level by 40% of it, and by more than chance explains.
    pub is_too_large: bool,
}

impl Analysis {
    /// Up to `options.reps` distinct placebos. `None` if the null need not hold in them, or the test fails in most.
    fn placebos(
        &self,
        options: &CalibrationOptions,
        observer: &dyn Observer,
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<Placebos>> {
        let (test, sample) = (self.as_test()?, &self.dataset.sample);
        let variables = test.placebo_variables(sample);

        let Some(paths) = Placebo::new(sample, variables.clone()) else { return Ok(None) };
        let distinct = paths.distinct(seeds(!self.options.seed), options.reps);
        let (wanted, rejection) = (distinct.len(), self.description().rejection());
        let Replicated { found: rejections, failures } =
            replicate(sample, distinct, observer, |placebo, random| {
                paths.apply(placebo, random);
                let p_value = rejection.p_value(&test.run(placebo, random.next_u64())?.result);
                Ok(rejection.rate(&[p_value], options.level))
            })?;
        let count = rejections.len();
        if let Some((reason, _)) = failures.iter().max_by_key(|(_, count)| **count) {
            warnings.push(Warning::new(
                "failed_samples",
                format!("the test failed in {} of {wanted} placebos: {reason}", wanted - count),
            ));
        }
        if 2 * count < wanted {
            return Ok(None);
        }

        let rate = rejections.iter().sum::<f64>() / count as f64;
        let effective_count = paths.effective_count(&rejections);
        Ok(Some(Placebos {
            moved: format!(
                "{} {}",
                self.dataset.names.of(Role::Moderator)[variables].join(", "),
                paths.in_words()
            ),
            count,
            effective_count,
            rate,
            rate_se: (rate * (1.0 - rate) / effective_count as f64).sqrt(),
            is_too_large: verdict(rate, options.level, effective_count) == SizeVerdict::TooLarge,
        }))
    }
}
