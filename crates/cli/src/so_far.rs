//! `--so-far`, for `replicate` and `merge`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use varcoef_report::ResultsTable;
use varcoef_runner::Error;

use crate::INCOMPLETE;
use crate::arguments::Target;
use crate::output::{print, say};

/// Prints what each run has in its own folder and in the `others`. The exit code says whether all are complete.
pub(crate) fn print_tables(
    targets: Vec<Target>,
    others: impl Fn(&Target) -> Vec<PathBuf>,
) -> Result<ExitCode> {
    let mut is_complete = true;
    let mut separator = "";
    // Observed data have no checkpoints.
    for target in targets.into_iter().filter(|target| !target.plan.experiment().is_observed()) {
        let experiment = target.plan.experiment();
        let folders = [vec![target.folder.clone()], others(&target)].concat();
        match target.plan.so_far(&folders) {
            Err(Error::Incomplete(nothing)) => {
                say(&nothing);
                is_complete = false;
            }
            so_far => {
                let so_far = so_far?;
                print(&format!("{separator}{}", ResultsTable::new(experiment, &so_far.results).terminal()))?;
                let samples = so_far.done + so_far.missing;
                say(&format!("{}: {} of {samples} samples are done", experiment.name(), so_far.done));
                is_complete &= so_far.missing == 0;
                separator = "\n";
            }
        }
    }
    Ok(if is_complete { ExitCode::SUCCESS } else { ExitCode::from(INCOMPLETE) })
}
