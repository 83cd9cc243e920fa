//! What a command gives back, and the forms in which a front end shows it.

use serde_json::{Value, json};
use varcoef_analysis::{Calibration, Fit, FitCalibration, Setup, TestReport};
use varcoef_report::{
    Figure, FitPlot, ResultsTable, calibration_summary, coverage_summary, fit_summary, test_summary,
    verdict_lines,
};
use varcoef_runner::{Experiment, Results, Simulated};

use crate::{Frame, Result};

/// A command's result.
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "a command has one reply")]
pub enum Reply {
    /// From `fit`.
    Fit(Fit),
    /// From `test`.
    Test(TestReport),
    /// From `calibrate`, for a test.
    Power(Calibration),
    /// From `calibrate`, for an estimator.
    Coverage(FitCalibration),
    /// From `simulate`.
    Sample(Simulated),
    /// From `replicate`; or from `study`, which keeps the raw replications.
    Replication(Box<(Experiment, Results, Frame)>),
}

impl Reply {
    /// Its JSON. A sample has none.
    pub fn report(&self) -> Value {
        match self {
            Self::Fit(fit) => json!(fit),
            Self::Test(test) => json!(test),
            Self::Power(calibration) => json!(calibration),
            Self::Coverage(calibration) => json!(calibration),
            Self::Sample(_) => Value::Null,
            Self::Replication(run) => {
                let (experiment, results, _) = &**run;
                let comparison = experiment.assess(results);
                json!({
                    "experiment": experiment.name(),
                    "reps": results.reps,
                    "seed": results.seed,
                    "as_specified": results.as_specified,
                    "partial": results.is_partial,
                    "verdict": comparison.first().and_then(|whole| whole.verdict).map(|verdict| verdict.to_string()),
                    "verdict_lines": verdict_lines(experiment, results),
                    "comparison": comparison,
                    "failures": results.failures,
                    "keys": experiment.keys(),
                    "latex": ResultsTable::new(experiment, results).latex(),
                })
            }
        }
    }

    /// Its summary as plain text.
    pub fn summary(&self) -> String {
        match self {
            Self::Fit(fit) => fit_summary(fit),
            Self::Test(test) => test_summary(test),
            Self::Power(calibration) => calibration_summary(calibration),
            Self::Coverage(calibration) => coverage_summary(calibration),
            Self::Sample(_) => String::new(),
            Self::Replication(run) => ResultsTable::new(&run.0, &run.1).terminal(),
        }
    }

    /// Reasons for caution, each with its code.
    pub fn warnings(&self) -> Vec<(&'static str, String)> {
        match self {
            Self::Fit(Fit { setup, .. })
            | Self::Test(TestReport { setup, .. })
            | Self::Power(Calibration { setup, .. })
            | Self::Coverage(FitCalibration { setup, .. }) => {
                let Setup { warning_codes, warnings, .. } = setup;
                warning_codes.iter().copied().zip(warnings.iter().cloned()).collect()
            }
            Self::Sample(Simulated { failures, .. }) => {
                Vec::from_iter(failures.first().map(|(first, failure)| {
                    let left_out =
                        format!("{} replication(s) have no sample and are left out", failures.len());
                    ("samples_left_out", format!("{left_out}. In the first, {first}, {failure}"))
                }))
            }
            Self::Replication(run) => {
                let counted =
                    |(text, count)| ("in_replications", format!("in {count} replication(s): {text}"));
                run.1.warnings.iter().map(counted).collect()
            }
        }
    }

    /// Its figure. A sample has none.
    pub fn figure(&self) -> Option<Figure> {
        match self {
            Self::Fit(fit) => FitPlot::new(fit).figure(&[], &[]).ok(),
            Self::Test(test) => Some(Figure::of_test(test)),
            Self::Power(calibration) => Some(Figure::of_power(calibration)),
            Self::Coverage(calibration) => Some(Figure::of_coverage(calibration)),
            Self::Sample(_) => None,
            Self::Replication(run) => Some(Figure::of_replication(&run.0, &run.1)),
        }
    }
}

/// The figure of some `terms` and `units`, from the `fit_plot` of an [`Answer`](crate::Answer).
pub fn fit_figure(plot: &str, terms: &[String], units: &[String]) -> Result<Value> {
    let plot: FitPlot = serde_json::from_str(plot).map_err(|_| {
        "this result was saved by another version of varcoef; to plot it, fit again".to_owned()
    })?;
    Ok(json!(plot.figure(terms, units)?))
}
