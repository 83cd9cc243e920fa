//! `figures` and `report`: what is drawn from stored results, without running anything.

use std::path::{Path, PathBuf};
use std::process::Command;

use varcoef_api::{COMMIT, Error, Result, Workspace, write_all};
use varcoef_report::{PageOptions, audits_html, html};
use varcoef_runner::{Experiment, Results};

use crate::output::{STDERR, has_extension, print, say};

/// Redraw the tables, figures and verdicts of stored results, without running anything
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  varcoef figures\n  varcoef figures cfx/figure1 --out scratch")]
pub(crate) struct FiguresCommand {
    /// Experiments, as for `replicate` [default: all that have results, your own included]
    #[arg(value_name = "EXPERIMENT")]
    selectors: Vec<String>,
    /// Where the results are [default: results/]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl FiguresCommand {
    pub fn run(self) -> Result<()> {
        let workspace = Workspace::discover()?;
        let root = self.out.clone().unwrap_or_else(|| workspace.results());
        let mut stored = Vec::new();
        for experiment in self.experiments(&workspace, &root)? {
            let folder = root.join(experiment.name());
            let experiment = experiment.as_stored_in(&folder)?;
            if Results::is_unfinished(&folder) {
                say(&format!("warning: a run in {} is incomplete", folder.display()));
            }
            let unusable = format!("no usable results for {}; replicate it first", experiment.name());
            let results =
                Results::load(&experiment, &folder).map_err(|error| Error::from(error).after(unusable))?;
            if !results.is_current {
                let changed = format!("the settings, grid, process or script of {}", experiment.name());
                return Err(format!("{changed} changed after it was run; replicate it again").into());
            }
            stored.push((results, experiment, folder));
        }
        for (results, experiment, folder) in stored {
            results.store_comparison(&experiment, &folder)?;
            for path in write_all(&experiment, &results, &folder, STDERR)? {
                print(&format!("{}\n", path.display()))?;
            }
        }
        Ok(())
    }

    fn experiments(&self, workspace: &Workspace, root: &Path) -> Result<Vec<Experiment>> {
        let is_stored = |experiment: &Experiment| root.join(experiment.name()).exists();
        if !self.selectors.is_empty() {
            let mut named = workspace.to_show(&self.selectors, root, STDERR)?;
            named.retain(|own| {
                is_stored(own) || !own.is_observed() || Workspace::is_named(own, &self.selectors)
            });
            return Ok(named);
        }
        let own =
            varcoef_data::children(&root.join("custom")).into_iter().filter(|folder| Results::are_in(folder));
        let own = own.map(|folder| own_experiment(workspace, &folder)).collect::<Result<Vec<_>>>()?;
        let listed = workspace.to_show(&["all".to_owned()], root, STDERR)?;
        let (stored, others): (Vec<_>, Vec<_>) = listed.into_iter().chain(own).partition(is_stored);
        // With no results at all, the first experiment makes the error.
        Ok(if stored.is_empty() { others } else { stored })
    }
}

/// The experiment of one's own behind `folder`: from its file while that states the same design, or else as it was run.
fn own_experiment(workspace: &Workspace, folder: &Path) -> Result<Experiment> {
    let as_run = workspace.catalog.stored_experiment(folder)?;
    Ok(workspace.catalog.current_results(as_run.selector(), folder).map_or(as_run, |(now, _)| now))
}

/// Write one self-contained web page of the stored results: findings, verdicts, tables, figures and provenance
///
/// The audits of our own defaults go on a second page beside it, such as report-audits.html.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  varcoef report\n  varcoef report my.toml\n  varcoef report --results scratch --out trial.html"
)]
pub(crate) struct ReportCommand {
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

impl ReportCommand {
    pub fn run(self) -> Result<()> {
        let workspace = Workspace::discover()?;
        let (page, folder) = match self.out {
            Some(page) if has_extension(&page, "html") => (Some(page), None),
            folder => (None, folder),
        };
        let results = self.results.or(folder.clone()).unwrap_or_else(|| workspace.results());
        let page = page.unwrap_or_else(|| folder.as_ref().unwrap_or(&results).join("report.html"));
        let mut options = PageOptions::default();
        let chosen = workspace.to_show(&self.selectors, &results, STDERR)?;
        options.only = chosen.iter().map(|experiment| experiment.name().to_owned()).collect();
        if let Some(built_from) = COMMIT {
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
        print(&format!("{}\n", page.display()))
    }
}

/// The commit that is checked out around `results`, if it has all of them just as they are.
pub(crate) fn commit_holding(results: &Path) -> Option<String> {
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
    if changed.is_empty() && untracked.is_empty() { git(&["rev-parse", "HEAD"]) } else { None }
}
