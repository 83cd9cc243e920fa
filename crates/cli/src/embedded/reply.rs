//! What a call gives back.

use anyhow::Result;
use serde_json::{Value, json};
use varcoef_analysis::{Calibration, Fit, FitCalibration, Setup, TestReport};
use varcoef_data::Column;
use varcoef_report::{
    ResultsTable, calibration_summary, coverage_summary, fit_summary, svg, test_summary, verdict_lines,
};
use varcoef_runner::{Experiment, Results, Simulated};

use super::tables;

/// A data frame's named columns.
pub type Frame = Vec<(String, Column)>;

/// The columns of a simulated sample that count its rows.
const INDICES: [&str; 5] = ["replication", "replication.index", "unit", "partner", "time"];

/// A command's result.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Reply {
    /// What `--json` prints.
    pub report: Value,
    /// What the command prints without it.
    pub text: String,
    /// Reasons for caution.
    pub warnings: Vec<String>,
    /// The numbers as named data frames.
    pub tables: Vec<(&'static str, Frame)>,
    /// What `--plot` draws, as SVG.
    pub figures: Vec<String>,
}

impl Reply {
    fn of(report: &impl serde::Serialize, setup: &Setup, text: String) -> Result<Self> {
        Ok(Self {
            report: serde_json::to_value(report)?,
            text,
            warnings: setup.warnings.clone(),
            ..Self::default()
        })
    }

    pub(super) fn of_fit(mut fit: Fit) -> Result<Self> {
        let figures = Vec::from_iter(svg::of_fit(&fit));
        fit.slices.clear();
        let text = fit_summary(&fit).replace("--out and --json have", "`curves` has");
        Ok(Self { tables: tables::of_fit(&fit), figures, ..Self::of(&fit, &fit.setup, text)? })
    }

    pub(super) fn of_test(report: &TestReport) -> Result<Self> {
        let draws = vec![tables::numbers("statistic", &report.bootstrap_statistics, |&draw| draw)];
        Ok(Self { tables: vec![("draws", draws)], ..Self::of(report, &report.setup, test_summary(report))? })
    }

    pub(super) fn of_calibration(found: &Calibration) -> Result<Self> {
        Ok(Self {
            tables: vec![("power", tables::of_power(&found.power))],
            figures: Vec::from_iter(svg::of_calibration(found)),
            ..Self::of(found, &found.setup, calibration_summary(found))?
        })
    }

    pub(super) fn of_coverage(found: &FitCalibration) -> Result<Self> {
        Ok(Self {
            tables: tables::of_coverage(&found.terms),
            figures: Vec::from_iter(svg::of_coverage(found)),
            ..Self::of(found, &found.setup, coverage_summary(found))?
        })
    }

    pub(super) fn of_sample(sample: Simulated, warning: Option<String>) -> Self {
        let typed = |(name, column): (String, Column)| match column {
            Column::Numbers(values)
                if INDICES.contains(&name.as_str())
                    && values.iter().flatten().all(|value| value.fract() == 0.0) =>
            {
                (name, Column::Integers(values.into_iter().map(|value| Some(value? as i64)).collect()))
            }
            column => (name, column),
        };
        let tables = vec![("sample", sample.columns.into_iter().map(typed).collect())];
        Self { tables, warnings: Vec::from_iter(warning), ..Self::default() }
    }

    pub(super) fn of_results(experiment: &Experiment, results: &Results) -> Self {
        let comparison = experiment.assess(results);
        let report = json!({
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
        });
        let counted = |(warning, count)| format!("in {count} replication(s): {warning}");
        Self {
            report,
            text: ResultsTable::new(experiment, results).terminal(),
            warnings: results.warnings.iter().map(counted).collect(),
            tables: tables::of_results(experiment, results),
            figures: svg::of_results(experiment, results),
        }
    }
}
