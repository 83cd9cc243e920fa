//! The table of a run that has not finished.

use std::path::PathBuf;

use varcoef_data::children;

use super::code_folder;
use super::journal::{Contents, Keys};
use crate::{Error, Plan, Result, Results, Run};

/// What the checkpoints of a run hold.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SoFar {
    /// The entries that have any replications, each summarised over those that it has.
    pub results: Results,
    /// The samples that are done.
    pub done: usize,
    /// The samples that are still to do.
    pub missing: usize,
}

impl Plan<'_> {
    /// Summarises the checkpoints in the results `folders`, those of shards included.
    ///
    /// It computes nothing, runs no script and writes nothing, so the run may still be under way.
    pub fn so_far(self, folders: &[PathBuf]) -> Result<SoFar> {
        let keys = Keys::new(&self);
        let mut run = Run::new(self);
        for folder in folders {
            for path in children(&code_folder(folder, &run.plan)) {
                run.adopt(Contents::read(&path, &keys)?.checkpoint, None)?;
            }
        }
        while run.missing().next().is_none() && run.raise_reps(&|| ()) {}
        let missing = run.missing().count();
        let most_reps = |cells: &[usize]| cells.iter().map(|cell| run.reps[cell]).max().unwrap_or(0);
        let samples: usize = run.plan.batches.iter().map(|batch| most_reps(&batch.cells)).sum();

        let mut entries = std::mem::take(&mut run.plan.entries);
        entries.retain(|entry| entry.cells().all(|cell| run.records(cell).next().is_some()));
        run.plan.entries = entries;
        let mut results = run.results();
        let Some(fewest) = results.rows.iter().map(|row| row.reps).min() else {
            return Err(Error::incomplete(format!(
                "{} holds no replications of this run of {} yet",
                folders.first().map(|folder| folder.display().to_string()).unwrap_or_default(),
                run.plan.experiment.name()
            )));
        };
        if missing > 0 {
            results.reps = fewest;
            results.is_partial = true;
            results.as_specified = false;
        }
        Ok(SoFar { results, done: samples - missing, missing })
    }
}
