//! `varcoef report`.

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use anyhow::Result;
use varcoef_report::{PageOptions, audits_html, html};

use crate::output::{has_extension, print, say};
use crate::workspace::Workspace;

/// Write one self-contained web page of the stored results: findings, verdicts, tables, figures and provenance
///
/// The audits of our own defaults go on a second page beside it, such as report-audits.html.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  varcoef report\n  varcoef report my.toml\n  varcoef report --results scratch --out trial.html"
)]
pub(crate) struct Report {
    /// Experiments, as for `replicate` [default: all that have results]
    #[arg(value_name = "EXPERIMENT")]
    selectors: Vec<String>,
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
        let mut options = PageOptions::default();
        let chosen = workspace.to_show(&self.selectors, &results)?;
        options.only = chosen.iter().map(|experiment| experiment.name().to_owned()).collect();
        if let Some(built_from) = option_env!("VARCOEF_COMMIT") {
            options.has_changes = built_from.contains('+');
            options.commit = built_from.split('+').next().map(str::to_owned);
        }
        options.results_commit = commit_holding(&results);
        let own_name = |path: &Path| path.file_name().map(|name| name.display().to_string());
        let audits_page =
            page.with_file_name(format!("{}-audits.html", page.file_stem().unwrap_or_default().display()));
        options.other_page = own_name(&page);
        let audits = audits_html(&workspace.catalog, &results, &options)?;
        options.other_page = audits.as_ref().and(own_name(&audits_page));
        varcoef_data::write_file(&page, html(&workspace.catalog, &results, &options)?)?;
        if let Some(audits) = audits {
            varcoef_data::write_file(&audits_page, audits)?;
            say(&format!("The audits of the default procedure are in {}.", audits_page.display()));
        }
        print(&format!("{}\n", page.display())).map(|()| ExitCode::SUCCESS)
    }
}

/// The commit that is checked out around `results`, if it has all of them just as they are.
pub(super) fn commit_holding(results: &Path) -> Option<String> {
    let git = |arguments: &[&str]| {
        let output = Command::new("git")
            .arg("--no-optional-locks")
            .args(arguments)
            .current_dir(results)
            .output()
            .ok()?;
        output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().to_owned())
    };
    let changed = git(&["status", "--porcelain", "--untracked-files=no", "--", "."])?;
    let untracked = git(&["ls-files", "--others", "--", "*/manifest.json"])?;
    git(&["rev-parse", "HEAD"]).filter(|_| changed.is_empty() && untracked.is_empty())
}
