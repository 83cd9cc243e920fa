//! `varcoef figures`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, bail};
use varcoef_runner::Results;

use crate::output::{print, say};
use crate::workspace::Workspace;

/// Judge stored estimates again and redraw their tables and figures, without running anything
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  varcoef figures\n  varcoef figures cfx/figure1 --out scratch")]
pub(crate) struct Figures {
    /// Experiments, as for `replicate`
    #[arg(default_value = "all", value_name = "EXPERIMENT")]
    selectors: Vec<String>,
    /// Where the results are [default: results/]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Figures {
    pub fn run(self) -> Result<ExitCode> {
        let workspace = Workspace::discover()?;
        let root = self.out.unwrap_or_else(|| workspace.results());
        let mut stored = Vec::new();
        for experiment in workspace.experiments(&self.selectors)? {
            let folder = root.join(experiment.name());
            if experiment.is_observed()
                && !folder.exists()
                && !Workspace::is_named(&experiment, &self.selectors)
            {
                continue;
            }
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
                "the settings, grid or process of {} changed after it was run; replicate it again",
                experiment.name()
            );
        }
        for (results, experiment, folder) in stored {
            results.store_comparison(&experiment, &folder)?;
            for path in varcoef_report::write_all(&experiment, &results, &folder)? {
                print(&format!("{}\n", path.display()))?;
            }
        }
        Ok(ExitCode::SUCCESS)
    }
}
