//! `varcoef report`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;

use crate::output::{has_extension, print};
use crate::workspace::Workspace;

/// Write one self-contained web page of all stored results: verdicts, tables, figures and provenance
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  varcoef report\n  varcoef report --results scratch --out trial.html")]
pub(crate) struct Report {
    /// Where the results are [default: results/]
    #[arg(long, value_name = "DIR")]
    results: Option<PathBuf>,
    /// The page, ending in .html; or, as for `replicate`, the folder of the results [default: report.html among them]
    #[arg(long, value_name = "PATH")]
    out: Option<PathBuf>,
}

impl Report {
    pub fn run(self) -> Result<ExitCode> {
        let workspace = Workspace::discover()?;
        let (page, folder) = match self.out {
            Some(page) if has_extension(&page, "html") => (Some(page), None),
            folder => (None, folder),
        };
        let results = self.results.or(folder.clone()).unwrap_or_else(|| workspace.results());
        let page = page.unwrap_or_else(|| folder.as_ref().unwrap_or(&results).join("report.html"));
        varcoef_data::write_file(&page, varcoef_report::html(&workspace.catalog, &results)?)?;
        print(&format!("{}\n", page.display())).map(|()| ExitCode::SUCCESS)
    }
}
