//! One replication of an experiment, on its own.

use varcoef_syntax::{Diagnostic, Piece, Settings, Value, message};

use crate::experiment::Cell;
use crate::plan::Batch;
use crate::script::draw;
use crate::selection::describe;
use crate::{Error, Failure, Outcomes, Plan, Result, Simulated};

/// One replication, rerun.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Replay {
    /// The process and its parameters.
    pub design: String,
    /// The replication's index, from 0.
    pub replication: usize,
    /// The seed of the methods' own draws.
    pub method_seed: u64,
    /// Each cell's tuning, and its outcomes by name.
    pub cells: Vec<(String, std::result::Result<Settings, Failure>)>,
    /// For each cell, what its script printed, with its warnings and the traceback of an error.
    pub printed: Vec<String>,
    /// The sample, or why there is none.
    pub sample: std::result::Result<Simulated, Failure>,
}

impl Plan<'_> {
    /// Reruns one replication of a plan that has one design. Without an index, it is the first that fails.
    /// Its bootstraps take every draw.
    pub fn replay(&self, replication: Option<usize>) -> Result<Replay> {
        let whole = Plan { levels: None, ..self.clone() };
        self.experiment.with_workers(|| whole.rerun(replication))
    }

    fn first_failure(&self, batch: &Batch) -> Result<usize> {
        for replication in 0..self.reps {
            if self.replicate(&[(&batch.cells, replication)])?.iter().any(|answer| answer.outcomes.is_err()) {
                return Ok(replication);
            }
        }
        let none = format!("none of the {} replications fails; choose one with ", self.reps);
        Err(Error::input(message!(none, Piece::Argument("rep"))))
    }

    fn rerun(&self, replication: Option<usize>) -> Result<Replay> {
        let [batch] = self.batches.as_slice() else {
            let example =
                self.entries.first().map(|entry| describe(self.experiment.keys().iter().zip(&entry.key)));
            let several = format!("that is {} designs; choose one, as with ", self.batches.len());
            return Err(Error::input(message!(
                several,
                Piece::ArgumentWith("only", example.unwrap_or_default())
            )));
        };
        let design = &self.experiment.designs[batch.design];
        let sampler =
            design.sampler.as_ref().ok_or_else(|| Diagnostic::new("observed data have no replications"))?;
        let replication = replication.map_or_else(|| self.first_failure(batch), Ok)?;
        // One cell at a time, so that each has what it printed.
        let answers = batch.cells.chunks(1).map(|cell| self.replicate(&[(cell, replication)]));
        let answers = answers.collect::<varcoef_syntax::Result<Vec<_>>>()?.concat();
        let (outcomes, printed): (Vec<_>, _) =
            answers.into_iter().map(|answer| (answer.outcomes, answer.printed)).unzip();
        let cells = batch.cells.iter().map(|&cell| &self.experiment.cells[cell]);
        let described = |(cell, outcomes): (&Cell, Outcomes)| {
            (changed_settings(cell), outcomes.map(|values| by_name(cell, values)))
        };
        let stream = self.stream(batch.design, replication);
        Ok(Replay {
            design: format!("{} with {}", design.process, design.parameters),
            replication,
            method_seed: stream.method_seed(),
            cells: cells.zip(outcomes).map(described).collect(),
            printed,
            sample: draw(&[(sampler, stream)])?
                .remove(0)
                .outcomes
                .map(|drawn| Simulated::new(sampler, &drawn)),
        })
    }
}

/// The part of a cell's tuning that is not at its default, as in `method=lsdv procedure=default`.
fn changed_settings(cell: &Cell) -> String {
    let defaults = Settings::defaults(&cell.method.parameters());
    let changed = cell.tuning.iter().filter(|(name, value)| defaults.get(name) != Some(value));
    changed.map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(" ")
}

fn by_name(cell: &Cell, values: Vec<Option<f64>>) -> Settings {
    let mut named = Settings::default();
    for (name, value) in cell.method.outcomes().iter().zip(values) {
        named.set(name, value.map_or("none".into(), Value::from));
    }
    named
}
