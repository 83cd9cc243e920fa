//! `varcoef test`.

use std::process::ExitCode;

use anyhow::Result;
use clap::builder::PossibleValuesParser;

use crate::arguments::DataArguments;
use crate::output::{print_report, with_progress};

/// Test a hypothesis about the coefficients on your own data
#[derive(clap::Args)]
#[command(
    allow_missing_positional = true,
    after_help = "Examples:
  varcoef test cce-constancy sample.csv --y y --x x1,x2 --z u --unit unit --time time
  varcoef test returns.csv --y ret --x mkt --z 'lag(cay)' --time date --zero intercept"
)]
pub(crate) struct Test {
    /// The test [default: whether the coefficients vary with --z]
    #[arg(value_parser = PossibleValuesParser::new(crate::arguments::tests()))]
    pub method: Option<String>,
    #[command(flatten)]
    pub data: DataArguments,
}

impl Test {
    pub fn run(self) -> Result<ExitCode> {
        let analysis = self.data.analysis(&self.method, &[])?;
        let report = with_progress("test", Some(1), |progress| analysis.test(progress))??;
        print_report(&report, &report.setup.warnings, self.data.json, varcoef_report::test_summary)
            .map(|()| ExitCode::SUCCESS)
    }
}
