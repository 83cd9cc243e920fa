//! `varcoef figures`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, bail};
use varcoef_runner::{Experiment, Results};

use crate::output::{print, say};
use crate::workspace::Workspace;

/// Redraw the tables, figures and verdicts of stored results, without running anything
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  varcoef figures\n  varcoef figures cfx/figure1 --out scratch")]
pub(crate) struct Figures {
    /// Experiments, as for `replicate` [default: all that have results, your own included]
    #[arg(value_name = "EXPERIMENT")]
    selectors: Vec<String>,
    /// Where the results are [default: results/]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Figures {
    pub fn run(self) -> Result<ExitCode> {
        let workspace = Workspace::discover()?;
        let root = self.out.clone().unwrap_or_else(|| workspace.results());
        let mut stored = Vec::new();
        for experiment in self.experiments(&workspace, &root)? {
            let folder = root.join(experiment.name());
            let experiment = experiment.as_stored_in(&folder)?;
            if Results::is_unfinished(&folder) {
                say(&format!("warning: a run in {} is incomplete", folder.display()));
            }
            let results = Results::load(&experiment, &folder);
            stored.push((
                results.with_context(|| {
                    format!("no usable results for {}; replicate it first", experiment.name())
                })?,
                experiment,
                folder,
            ));
        }
        if let Some((_, experiment, _)) = stored.iter().find(|(results, ..)| !results.is_current) {
            bail!(
                "the settings, grid, process or script of {} changed after it was run; replicate it again",
                experiment.name()
            );
        }
        for (results, experiment, folder) in stored {
            results.store_comparison(&experiment, &folder)?;
            for path in crate::output::write_all(&experiment, &results, &folder)? {
                print(&format!("{}\n", path.display()))?;
            }
        }
        Ok(ExitCode::SUCCESS)
    }

    fn experiments(&self, workspace: &Workspace, root: &Path) -> Result<Vec<Experiment>> {
        let is_stored = |experiment: &Experiment| root.join(experiment.name()).exists();
        if !self.selectors.is_empty() {
            let mut named = workspace.to_show(&self.selectors, root)?;
            named.retain(|own| {
                is_stored(own) || !own.is_observed() || Workspace::is_named(own, &self.selectors)
            });
            return Ok(named);
        }
        let own =
            varcoef_data::children(&root.join("custom")).into_iter().filter(|folder| Results::are_in(folder));
        let own = own.map(|folder| own_experiment(workspace, &folder)).collect::<Result<Vec<_>>>()?;
        let listed = workspace.to_show(&["all".to_owned()], root)?;
        let (stored, others): (Vec<_>, Vec<_>) = listed.into_iter().chain(own).partition(is_stored);
        // With no results at all, the first experiment makes the error.
        Ok(if stored.is_empty() { others } else { stored })
    }
}

/// The experiment of one's own behind `folder`: from its file while that states the same design, or else as it was run.
fn own_experiment(workspace: &Workspace, folder: &Path) -> Result<Experiment> {
    let as_run = workspace.catalog.stored_experiment(folder)?;
    let is_same = |now: &Experiment| Results::load(now, folder).is_ok_and(|results| results.is_current);
    let now = workspace.catalog.experiment_file(Path::new(as_run.selector()));
    Ok(now.and_then(|now| now.as_stored_in(folder)).ok().filter(is_same).unwrap_or(as_run))
}
