//! What follows a finished run, whether `replicate` or `merge` finished it.

use std::path::Path;

use anyhow::Result;
use varcoef_report::{Table, verdict_lines, write_all};
use varcoef_runner::{Error, Folder, Run};

use crate::output::{print, say};

/// Each finished run's verdict, for a list at the end.
#[derive(Default)]
pub(crate) struct Verdicts(Vec<String>);

impl Verdicts {
    /// Prints a run's table and stores its results.
    pub fn publish(&mut self, run: &Run, folder: Folder, path: &Path) -> Result<()> {
        let experiment = run.experiment();
        // The table comes first, so that a full disk does not take the numbers with it.
        let separator = if self.0.is_empty() { "" } else { "\n" };
        print(&format!("{separator}{}", Table::new(experiment, &run.results()).terminal()))?;
        let results = run.save(path)?;
        match write_all(experiment, &results, path) {
            Err(varcoef_report::Error::File(error)) => {
                Err(Error::Incomplete(format!("{error}; the same command finishes the run")))?
            }
            drawn => folder.finish(run).map(|()| drawn)??,
        };
        say(&format!(
            "{}: {:.1} s; stored in {}",
            experiment.name(),
            run.elapsed().as_secs_f64(),
            path.display()
        ));
        self.0.push(format!("{:<26} {}\n", experiment.name(), verdict_lines(experiment, &results)[0]));
        Ok(())
    }

    pub fn print(&self) -> Result<()> {
        if self.0.len() > 1 { print(&format!("\n{}", self.0.concat())) } else { Ok(()) }
    }
}
