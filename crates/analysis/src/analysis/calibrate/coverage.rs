//! How often an estimator's intervals cover on the user's own rows and regressors.

use std::collections::BTreeMap;
use varcoef_models::{CurveScore, FitRequest, Fitted, FittedCurve, Term};

use indexmap::IndexSet;
use serde::Serialize;
use varcoef_models::Sample;

use super::samples::{Replicated, simulate};
use super::{BEYOND_CHANCE, CalibrationOptions, FEWEST_EXPECTED};
use crate::analysis::fit::{Domain, FitOptions, Path, by_variable, take_along};
use crate::analysis::{Analysis, Setup};
use crate::contract::{Estimator, Failure, Observer, cancellable};
use crate::error::{Error, Result};
use varcoef_models::ErrorModel;
use varcoef_models::diagnostics::Split;

/// Intervals hold if they miss between these multiples of what they claim: a coverage of 92% to 98% at 95%.
const TOLERATED_MISSES: [f64; 2] = [0.4, 1.6];

/// A band holds if it misses at most this multiple: 91% at 95%.
const TOLERATED_BY_BAND: f64 = 1.8;

/// Whether the actual coverage is the nominal one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum CoverageVerdict {
    /// It is near the nominal one.
    Holds,
    /// No failure is proven, but it looks low, or fewer than five misses were to be expected.
    Unclear,
    /// The intervals are wider than they need be.
    TooHigh,
    /// The intervals or the band miss the truth too often.
    TooLow,
}

/// An estimator's behaviour on samples like the user's, in which the user's own fit is the truth.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FitCalibration {
    /// The rows, and the tuning on the user's own sample. What the data choose is chosen again in each sample.
    #[serde(flatten)]
    pub setup: Setup,
    /// The intervals' nominal coverage.
    pub confidence: f64,
    /// The samples.
    pub reps: usize,
    /// Those of them in which the fit failed.
    pub failed: usize,
    /// The simulated errors' standard deviation.
    pub error_deviation: f64,
    /// Their correlation from one period to the next, apart from any common shocks.
    pub serial_correlation: f64,
    /// All of their dependence, in words.
    pub dependence: String,
    /// The worst of the terms' verdicts.
    pub verdict: CoverageVerdict,
    /// Whether that is [`CoverageVerdict::Unclear`].
    pub is_unclear: bool,
    /// Each regressor and control. The intercept is left out, since effects or factors share its level.
    pub terms: Vec<TermCoverage>,
}

/// One coefficient. For a curve, each figure is a mean over its points, and over the units if each has its own.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TermCoverage {
    /// The regressor or control.
    pub term: String,
    /// The variable that its curve runs along, if it has one.
    pub along: Option<String>,
    /// How often the pointwise interval held the truth.
    pub coverage: f64,
    /// Its Monte Carlo standard error.
    pub coverage_se: f64,
    /// The interval's width, in the median sample.
    pub width: Option<f64>,
    /// How often the band held the whole curve.
    pub band_coverage: Option<f64>,
    /// The band's width, in the median sample.
    pub band_width: Option<f64>,
    /// The estimate's root mean squared error.
    pub rmse: Option<f64>,
    /// Whether the coverage is near enough to the nominal one.
    pub verdict: CoverageVerdict,
    /// The value of `along` at each point.
    pub at: Vec<f64>,
    /// The pointwise coverage there. It is `None` where the user's own fit has no interval.
    pub coverage_at: Vec<Option<f64>>,
}

/// A term, and the number of the path that its curve follows.
type Key = (Term, Option<usize>);

impl Analysis {
    /// Runs the estimator on samples from its own fit, on the current rayon pool. The points and the intervals' coverage
    /// are those of `fit`.
    pub fn calibrate_fit(
        &self,
        fit: &FitOptions,
        options: &CalibrationOptions,
        observer: &dyn Observer,
    ) -> Result<FitCalibration> {
        let analysis = self.for_calibration(options)?;
        fit.check()?;
        analysis.calibrate_fit_as_tuned(fit, options.reps, observer)
    }

    fn calibrate_fit_as_tuned(
        &self,
        fit: &FitOptions,
        reps: usize,
        observer: &dyn Observer,
    ) -> Result<FitCalibration> {
        let estimator = self.as_estimator()?;
        let sample = &self.dataset.sample;
        let paths = Domain::new(self).paths(&fit.at, "at")?;
        let points = by_variable(paths.iter());
        let request = |seed| FitRequest::new(&points, seed).with_confidence(fit.confidence);
        let prepare = || -> std::result::Result<_, Failure> {
            let own = estimator.fit(sample, &request(self.options.seed))?;
            if own.uncorrected.is_some() {
                return Err(Failure::new(
                    "a regressor or control is a lag of the response, and a calibration holds the regressors fixed",
                ));
            }
            let one_point: Vec<Vec<f64>> = points.iter().map(|column| column[..1].to_vec()).collect();
            Ok((own, ErrorModel::new(sample, &|other| residuals(estimator, other, &one_point))?))
        };
        let prepared = cancellable(observer, prepare).ok_or(Error::Cancelled)?;
        let (own, errors) = prepared.map_err(|failure| self.explain(&failure))?;
        let details = own.details.clone();
        let truth = by_term(own, &paths);

        let score = |other: &mut Sample, seed| {
            Ok(scores(&by_term(estimator.fit(other, &request(seed))?, &paths), &truth, fit.confidence))
        };
        let Replicated { found, failures } =
            simulate(sample, &errors, self.options.seed, reps, observer, score)?;
        let warnings = Vec::from_iter(self.failed_samples("fit", &failures, reps)?);
        let terms = self.coverage_by_term(&truth, &found, &paths, fit.confidence);
        let verdict = terms.iter().map(|term| term.verdict).max();
        Ok(FitCalibration {
            setup: self.setup(&details, &warnings),
            confidence: fit.confidence,
            reps,
            failed: reps - found.len(),
            error_deviation: errors.deviation(),
            serial_correlation: errors.serial_correlation(),
            dependence: errors.dependence(),
            is_unclear: verdict == Some(CoverageVerdict::Unclear),
            verdict: verdict.ok_or_else(|| {
                self.dataset.error("the fit has no interval whose coverage could be measured")
            })?,
            terms,
        })
    }

    /// Summarises what was `found` in each sample, in the order of the `truth`'s terms.
    fn coverage_by_term(
        &self,
        truth: &[(Key, FittedCurve)],
        found: &[BTreeMap<Key, CurveScore>],
        paths: &[Path],
        confidence: f64,
    ) -> Vec<TermCoverage> {
        let keys: IndexSet<Key> = truth.iter().map(|(key, _)| *key).collect();
        let of_term = |key: &Key| {
            let samples: Vec<&CurveScore> = found.iter().filter_map(|scores| scores.get(key)).collect();
            let mut coverage = summarised(self.dataset.names.term(key.0), &samples, confidence)?;
            if let Some(path) = key.1.map(|path| &paths[path]) {
                coverage.along = Some(self.name_of(path.variable).to_owned());
                coverage.at = path.positions().collect();
                coverage.coverage_at = CurveScore::coverage_by_point(&samples);
            }
            Some(coverage)
        };
        keys.iter().filter_map(of_term).collect()
    }
}

/// The regressors' and the controls' coefficients: a curve on each of the `paths`, or one point if it is constant.
fn by_term(fitted: Fitted, paths: &[Path]) -> Vec<(Key, FittedCurve)> {
    let mut all = Vec::new();
    for mut curve in fitted.curves {
        let stretches = take_along(&mut curve, paths).into_iter().enumerate();
        all.extend(stretches.map(|(path, (_, stretch))| ((stretch.term, Some(path)), stretch)));
    }
    for (term, band) in fitted.constants {
        all.push(((term, None), FittedCurve::new(term, None, [Some(band)])));
    }
    all.retain(|((term, _), _)| matches!(term, Term::Regressor(_) | Term::Control(_)));
    all
}

/// A row that has no residual keeps its response as its fitted value.
fn residuals(
    estimator: &dyn Estimator,
    sample: &Sample,
    points: &[Vec<f64>],
) -> varcoef_models::Result<Split> {
    let fitted = estimator.fit(sample, &FitRequest::new(points, 0).with_residuals(true))?;
    if fitted.residuals.len() != sample.y.len() {
        return Err(Failure::new("the estimator gives no residuals to simulate errors from").into());
    }
    Ok(Split::new(fitted.residuals.into_iter().map(Option::unwrap_or_default).collect(), Vec::new()))
}

/// Only the points at which the user sees an interval count.
fn scores(
    found: &[(Key, FittedCurve)],
    truth: &[(Key, FittedCurve)],
    confidence: f64,
) -> BTreeMap<Key, CurveScore> {
    let found: BTreeMap<_, _> = found.iter().map(|(key, curve)| ((*key, curve.unit), curve)).collect();
    let mut scores: BTreeMap<Key, CurveScore> = BTreeMap::new();
    for (key, own) in truth {
        let values: Vec<Option<f64>> = own
            .estimates
            .iter()
            .map(|band| band.filter(|band| band.ends.is_some()).map(|band| band.value))
            .collect();
        if values.iter().any(Option::is_some)
            && let Some(curve) = found.get(&(*key, own.unit))
        {
            scores.entry(*key).or_default().add(curve, &values, confidence);
        }
    }
    scores
}

/// `None` if no sample has the term.
fn summarised(term: &str, samples: &[&CurveScore], confidence: f64) -> Option<TermCoverage> {
    let each = |of: fn(&CurveScore) -> Option<f64>| {
        samples.iter().filter_map(|score| of(score)).collect::<Vec<f64>>()
    };
    let (coverage, coverage_se) = mean_with_error(&each(CurveScore::coverage))?;
    let band = mean_with_error(&each(CurveScore::band_coverage));
    let median = |mut values: Vec<f64>| {
        values.sort_by(f64::total_cmp);
        values.get(values.len() / 2).copied()
    };
    // How many times as often as they claim the intervals miss, if chance does not explain it.
    let misses = |(coverage, error): (f64, f64)| match (coverage - confidence).abs() > BEYOND_CHANCE * error {
        true => (1.0 - coverage) / (1.0 - confidence),
        false => 1.0,
    };
    // Where every sample covers, their spread says nothing of the error.
    let pointwise = misses((coverage, coverage_se.max((samples.len() as f64).recip())));
    let claimed = 1.0 - confidence;
    let looks_low = 1.0 - coverage > TOLERATED_MISSES[1] * claimed
        || band.is_some_and(|(coverage, _)| 1.0 - coverage > TOLERATED_BY_BAND * claimed);
    let verdict =
        if pointwise > TOLERATED_MISSES[1] || band.is_some_and(|band| misses(band) > TOLERATED_BY_BAND) {
            CoverageVerdict::TooLow
        } else if pointwise < TOLERATED_MISSES[0] {
            CoverageVerdict::TooHigh
        } else if looks_low || (samples.len() as f64 * claimed).round() < FEWEST_EXPECTED {
            CoverageVerdict::Unclear
        } else {
            CoverageVerdict::Holds
        };
    Some(TermCoverage {
        term: term.to_owned(),
        along: None,
        coverage,
        coverage_se,
        width: median(each(CurveScore::width)),
        band_coverage: band.map(|(coverage, _)| coverage),
        band_width: median(each(CurveScore::band_width)),
        rmse: mean_with_error(&each(CurveScore::mse)).map(|(mse, _)| mse.sqrt()),
        verdict,
        at: Vec::new(),
        coverage_at: Vec::new(),
    })
}

fn mean_with_error(values: &[f64]) -> Option<(f64, f64)> {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    (count > 0.0).then(|| (mean, squares.sqrt() / count))
}
