//! The part of an experiment that one run covers.

use varcoef_syntax::{Diagnostic, Parameter, Value};

use crate::experiment::Entry;
use crate::{Experiment, Result, Selection};

const MOST_REPS: usize = 10_000_000;

/// About 4 GB of outcomes, which a run keeps in memory.
const MOST_STORED_REPLICATIONS: usize = 30_000_000;

/// Departures from what an experiment's file says. The default is none.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RunOptions {
    /// Replications of each cell.
    pub reps: Option<usize>,
    /// The seed.
    pub seed: Option<u64>,
    /// Entries in any of these parts of the grid are run. With none, all are.
    pub only: Vec<Selection>,
}

/// A run that is ready to start.
pub struct Plan<'a> {
    pub(crate) experiment: &'a Experiment,
    pub(crate) reps: usize,
    pub(crate) seed: u64,
    pub(crate) only: Vec<Selection>,
    pub(crate) entries: Vec<&'a Entry>,
    /// The cells behind those entries, by design.
    pub(crate) batches: Vec<Batch>,
}

/// Cells that share their samples, with the cells of one group of methods next to each other.
pub(crate) struct Batch {
    pub design: usize,
    pub cells: Vec<usize>,
}

pub(crate) fn check_reps(reps: usize) -> varcoef_syntax::Result<usize> {
    Parameter::count("reps", 1, 1, MOST_REPS).check(&(reps as f64).into()).map(|()| reps)
}

impl Experiment {
    /// Checks `options` against the grid and works out what has to be computed.
    pub fn plan(&self, options: &RunOptions) -> Result<Plan<'_>> {
        let reps = check_reps(options.reps.unwrap_or(self.reps))?;
        let keys: Vec<&[Value]> = self
            .entries
            .iter()
            .filter(|entry| entry.beside.is_none())
            .map(|entry| entry.key.as_slice())
            .collect();
        for selection in &options.only {
            selection.check(self.keys(), &keys).map_err(|error| error.when(format!("in {}", self.name())))?;
        }
        let is_selected = |entry: &&Entry| {
            options.only.is_empty() || options.only.iter().any(|only| only.matches(self.keys(), &entry.key))
        };
        let entries: Vec<&Entry> = self.entries.iter().filter(is_selected).collect();

        let mut cells: Vec<usize> = entries.iter().map(|entry| entry.cell).collect();
        cells.sort_by_key(|&cell| (self.cells[cell].design, self.cells[cell].method.group(), cell));
        cells.dedup();
        if cells.len().saturating_mul(reps) > MOST_STORED_REPLICATIONS {
            let message = format!(
                "{} cells of {reps} replications pass the limit of {MOST_STORED_REPLICATIONS} in a run",
                cells.len()
            );
            return Err(Diagnostic::new(message).into());
        }
        let by_design = cells.chunk_by(|&a, &b| self.cells[a].design == self.cells[b].design);
        let batches = by_design
            .map(|cells| Batch { design: self.cells[cells[0]].design, cells: cells.to_vec() })
            .collect();
        Ok(Plan {
            experiment: self,
            reps,
            seed: options.seed.unwrap_or(self.seed),
            only: options.only.clone(),
            entries,
            batches,
        })
    }
}

impl<'a> Plan<'a> {
    /// The experiment.
    pub fn experiment(&self) -> &'a Experiment {
        self.experiment
    }

    /// How many samples the run draws. It reports its progress once for each.
    pub fn samples(&self) -> usize {
        self.batches.len() * self.reps
    }

    /// Whether this is the whole experiment, with its own seed and replications.
    pub fn is_as_specified(&self) -> bool {
        (self.reps, self.seed, self.entries.len())
            == (self.experiment.reps, self.experiment.seed, self.experiment.entries.len())
    }
}
