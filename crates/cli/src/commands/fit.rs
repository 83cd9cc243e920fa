//! `varcoef fit`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::builder::PossibleValuesParser;
use varcoef_analysis::FitOptions;
use varcoef_report::{fit_summary, fit_table, plot_fit, residual_columns};

use crate::arguments::{DataArguments, Threads, picture, with_extension};
use crate::flags::Flags;
use crate::output::{check_fonts, print_report, with_progress, write_columns, write_table};

/// Estimate coefficients or curves on your own data
#[derive(clap::Args)]
#[command(
    allow_missing_positional = true,
    after_help = "Examples:
  varcoef fit survey.csv --y y --x treated --z age --plot curves.svg
  varcoef fit lccep sample.csv --y y --x x1,x2 --z u --unit unit --time time
  varcoef fit lsdv states.csv --y 'log(gsp)' --x 'log(emp),unemp' --effects state,year --json"
)]
pub(crate) struct Fit {
    /// The estimator [default: curves if there is a --z, and least squares if not]
    #[arg(value_parser = PossibleValuesParser::new(crate::arguments::estimators()))]
    pub method: Option<String>,
    /// The points of the curves: values or dates of --z, with `:` between those of several; for `sieve`, t/T or periods
    #[arg(long, value_name = "A,B", value_delimiter = ',', allow_hyphen_values = true)]
    at: Vec<String>,
    /// Report each curve's change from A to B [default: from the first of --at to the last, or between quartiles]
    #[arg(long, value_name = "A,B", value_delimiter = ',', allow_hyphen_values = true)]
    difference: Vec<String>,
    /// The confidence level of the intervals and bands
    #[arg(long, default_value_t = 0.95)]
    confidence: f64,
    /// Draw the curves with their bands, as SVG or PNG. With --at, only those points are drawn
    #[arg(long, value_name = "FILE", value_parser = picture)]
    plot: Option<PathBuf>,
    /// Write every coefficient and point, as CSV or TSV
    #[arg(long, value_name = "FILE", value_parser = |text: &str| with_extension(text, ["csv", "tsv"]))]
    out: Option<PathBuf>,
    /// Write the rows used, with their fitted values and residuals, as CSV, TSV or Parquet
    #[arg(long, value_name = "FILE", value_parser = |text: &str| with_extension(text, ["csv", "tsv", "parquet"]))]
    residuals: Option<PathBuf>,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    pub data: DataArguments,
}

impl Fit {
    pub fn options(&self) -> FitOptions {
        let mut options = FitOptions::default();
        options.at = self.at.clone();
        options.difference = self.difference.clone();
        options.confidence = self.confidence;
        options.residuals = self.residuals.is_some();
        options.slices = self.plot.is_some();
        options
    }

    pub fn run(self) -> Result<ExitCode> {
        let options = self.options();
        let (fit, table) = with_progress("fit", self.threads.count, |progress| -> Result<_> {
            let table = self.data.table(&[&self.plot, &self.out, &self.residuals], options.residuals)?;
            let analysis = self.data.analysis_of(&self.method, false, &table, &Flags)?;
            // Unless it is written out again, the table's memory is free for the fit.
            let table = options.residuals.then_some(table);
            Ok((analysis.fit(&options, progress)?, table))
        })??;
        print_report(&fit, &fit.setup.warnings, self.data.json, fit_summary)?;
        self.out.iter().try_for_each(|path| write_table(Some(path), &fit_table(&fit)))?;
        if let Some((path, table)) = self.residuals.as_deref().zip(table) {
            write_columns(Some(path), residual_columns(&fit, &table))?;
        }
        if let Some(path) = &self.plot {
            plot_fit(&fit, path)?;
            check_fonts(path, &(fit.setup.response.clone() + &fit_table(&fit).to_text(b',')));
        }
        Ok(ExitCode::SUCCESS)
    }
}
