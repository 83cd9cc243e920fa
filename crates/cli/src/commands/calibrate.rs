//! `varcoef calibrate`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::builder::PossibleValuesParser;
use varcoef_analysis::CalibrationOptions;
use varcoef_report::{calibration_summary, plot_calibration};

use crate::arguments::{DataArguments, Threads, picture};
use crate::output::{check_fonts, print_report, with_progress};

/// Measure a test's actual size and its power on your own regressors, shape and gaps
#[derive(clap::Args)]
#[command(after_help = "Example:
  varcoef calibrate cce-constancy sample.csv --y y --x x1,x2 --z u --unit unit --time time --plot power.svg")]
pub(crate) struct Calibrate {
    /// The test
    #[arg(value_parser = PossibleValuesParser::new(varcoef_analysis::test_names()))]
    method: String,
    /// Samples under the null; each point of the power curve takes a quarter as many
    #[arg(long, value_name = "R", default_value_t = CalibrationOptions::default().reps, allow_negative_numbers = true)]
    reps: usize,
    /// The nominal level
    #[arg(long, default_value_t = CalibrationOptions::default().level)]
    level: f64,
    /// Draw the power curve, as SVG or PNG
    #[arg(long, value_name = "FILE", value_parser = picture)]
    plot: Option<PathBuf>,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    data: DataArguments,
}

impl Calibrate {
    pub fn run(self) -> Result<ExitCode> {
        let analysis = self.data.analysis(&self.method, &[&self.plot])?;
        let mut options = CalibrationOptions::default();
        options.reps = self.reps;
        options.level = self.level;
        let calibration = with_progress("calibrate", self.threads.count, |progress| {
            analysis.calibrate(&options, progress)
        })??;
        print_report(&calibration, &calibration.basis.warnings, self.data.json, calibration_summary)?;
        if let Some(path) = &self.plot {
            plot_calibration(&calibration, path)?;
            check_fonts(path, &calibration.departure);
        }
        Ok(ExitCode::SUCCESS)
    }
}
