//! `varcoef calibrate`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use clap::builder::PossibleValuesParser;
use varcoef_analysis::{Analysis, Calibration, CalibrationOptions, FitCalibration, FitOptions, Observer};
use varcoef_report::{calibration_summary, coverage_summary, plot_calibration, plot_coverage};

use crate::arguments::{DataArguments, Threads, picture};
use crate::output::{check_fonts, print_report, with_progress};

/// Measure a test's size and power, or an estimator's coverage, on your own rows: with simulated errors, and for a test with placebos
#[derive(clap::Args)]
#[command(
    allow_missing_positional = true,
    after_help = "Examples:
  varcoef calibrate sample.csv --y y --x x1,x2 --z u --unit unit --time time --plot power.svg
  varcoef calibrate lccep sample.csv --y y --x x1,x2 --z u --unit unit --time time --reps 200"
)]
pub(crate) struct Calibrate {
    /// The test or the estimator [default: the one that `test` runs]
    #[arg(value_parser = PossibleValuesParser::new([crate::arguments::tests(), crate::arguments::estimators()].concat()))]
    pub method: Option<String>,
    /// Simulated samples, at least 20. For a test they are under the null, there are up to as many placebos, and each point of the power curve takes a quarter as many
    #[arg(long, value_name = "R", default_value_t = CalibrationOptions::default().reps, allow_negative_numbers = true)]
    reps: usize,
    /// The nominal level
    #[arg(long, default_value_t = CalibrationOptions::default().level)]
    level: f64,
    /// For an estimator, the intervals' nominal coverage [default: 1 less the level]
    #[arg(long, conflicts_with = "level")]
    confidence: Option<f64>,
    /// For an estimator, the points of the curves, as in `fit`
    #[arg(long, value_name = "A,B", value_delimiter = ',', allow_hyphen_values = true)]
    at: Vec<String>,
    /// Draw the power curve or the coverage, as SVG or PNG
    #[arg(long, value_name = "FILE", value_parser = picture)]
    plot: Option<PathBuf>,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    pub data: DataArguments,
}

pub(crate) enum Calibrated {
    Test(Calibration),
    Estimator(FitCalibration),
}

impl Calibrate {
    pub fn compute(&self, analysis: &Analysis, observer: &dyn Observer) -> Result<Calibrated> {
        let mut options = CalibrationOptions::default();
        options.reps = self.reps;
        options.level = self.level;
        if !analysis.is_estimator() {
            ensure!(self.at.is_empty(), "--at has no effect on a test");
            ensure!(self.confidence.is_none(), "--confidence has no effect on a test; give --level");
            return Ok(Calibrated::Test(analysis.calibrate(&options, observer)?));
        }
        let mut fit = FitOptions::default();
        fit.at = self.at.clone();
        fit.confidence = self.confidence.unwrap_or(1.0 - self.level);
        Ok(Calibrated::Estimator(analysis.calibrate_fit(&fit, &options, observer)?))
    }

    pub fn run(self) -> Result<ExitCode> {
        let calibrated = with_progress("calibrate", self.threads.count, |progress| {
            self.compute(&self.data.analysis(&self.method, &[&self.plot])?, progress)
        })??;
        match calibrated {
            Calibrated::Test(found) => {
                print_report(&found, &found.setup.warnings, self.data.json, calibration_summary)?;
                if let Some(path) = &self.plot {
                    plot_calibration(&found, path)?;
                    check_fonts(path, &found.departure);
                }
            }
            Calibrated::Estimator(found) => {
                print_report(&found, &found.setup.warnings, self.data.json, coverage_summary)?;
                if let Some(path) = &self.plot {
                    plot_coverage(&found, path)?;
                    check_fonts(path, &coverage_summary(&found));
                }
            }
        }
        Ok(ExitCode::SUCCESS)
    }
}
