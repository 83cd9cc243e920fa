//! Runs a plan's replications.

mod compute;
mod median_sample;
mod paired;
mod precision;
mod replicate;
mod reuse;
mod scripts;
mod summarise;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use crate::script::Loaded;
use crate::{Error, Failure, Observer, Outcomes, Plan};
pub(crate) use reuse::{Checkpoint, Witnesses, is_same_entry, is_same_outcome};
pub(crate) use summarise::six_digits;

/// One cell's outcomes in one replication, with its share of the CPU time that the sample took.
#[derive(Clone)]
pub(crate) struct Record {
    pub cell: usize,
    pub replication: usize,
    pub outcomes: Outcomes,
    pub warnings: Vec<String>,
    pub seconds: f64,
}

/// A run, with every replication's outcomes.
pub struct Run<'a> {
    pub(crate) plan: Plan<'a>,
    /// For each cell, how many replications count.
    pub(crate) reps: BTreeMap<usize, usize>,
    /// For each cell, its replications so far, by index.
    records: BTreeMap<usize, Vec<Option<Record>>>,
    pub(crate) computed_samples: usize,
    pub(crate) started: jiff::Timestamp,
    pub(crate) elapsed: Duration,
    pub(crate) threads: usize,
    /// What the workers behind the replications had loaded, by their methods' names.
    pub(crate) loaded: BTreeMap<String, Loaded>,
    /// The scripts that have been reviewed, by their methods' names.
    reviewed: BTreeSet<String>,
    interruption: Option<Error>,
}

/// Takes each sample's records as they come. An error stops the run.
pub(crate) type Keep<'a> = &'a (dyn Fn(&[Record]) -> crate::Result<()> + Sync);

impl<'a> Plan<'a> {
    /// Runs the replications on the current rayon pool, and keeps them in memory alone.
    ///
    /// The `observer` may cancel it. If a script cannot go on, that is the failure of every replication that is left.
    /// [`Run::completed`] makes either an error.
    pub fn run(self, observer: &dyn Observer) -> Run<'a> {
        let mut run = Run::new(self);
        run.interruption = run.complete(&|_| Ok(()), observer).err();
        if let Some(error) = run.interruption.clone().filter(|error| !matches!(error, Error::Cancelled)) {
            run.fail_missing(&error.into());
        }
        run
    }

    /// Runs so few replications that a sound script may fail in all of them.
    pub(crate) fn run_pins(self, observer: &dyn Observer) -> crate::Result<Run<'a>> {
        let mut run = Run::new(self);
        run.experiment()
            .with_workers(|| {
                run.plan.load_scripts()?;
                let samples = run.missing().collect::<Vec<_>>();
                observer.expect(samples.len());
                run.compute_in_parallel(samples, &|_| Ok(()), observer)
            })?
            .into_iter()
            .flatten()
            .for_each(|record| run.insert(record));
        Ok(run)
    }
}

impl<'a> Run<'a> {
    /// A run with nothing done.
    pub(crate) fn new(plan: Plan<'a>) -> Self {
        Self {
            reps: plan.cells().map(|cell| (cell, plan.reps)).collect(),
            records: plan.cells().map(|cell| (cell, Vec::new())).collect(),
            plan,
            computed_samples: 0,
            started: jiff::Timestamp::now(),
            elapsed: Duration::ZERO,
            threads: rayon::current_num_threads(),
            loaded: BTreeMap::new(),
            reviewed: BTreeSet::new(),
            interruption: None,
        }
    }

    /// The run, or what kept it from its end.
    pub fn completed(mut self) -> crate::Result<Self> {
        self.interruption.take().map_or(Ok(self), Err)
    }

    /// The experiment.
    pub fn experiment(&self) -> &'a crate::Experiment {
        self.plan.experiment
    }

    /// How long the replications took. Those that came from checkpoints do not count.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }

    pub(crate) fn insert(&mut self, record: Record) {
        let Some(records) =
            self.records.get_mut(&record.cell).filter(|_| record.replication < self.plan.most_reps())
        else {
            return;
        };
        let replication = record.replication;
        records.resize(records.len().max(replication + 1), None);
        // A script can fail for a cause outside itself, and succeed in a later run.
        if record.outcomes.is_ok() || records[replication].as_ref().is_none_or(|held| held.outcomes.is_err())
        {
            records[replication] = Some(record);
        }
    }

    /// The replications of a cell that count, in order.
    pub(crate) fn records(&self, cell: usize) -> impl Iterator<Item = &Record> {
        self.records[&cell].iter().take(self.reps[&cell]).flatten()
    }

    /// The samples that some cell still lacks, as a batch and a replication.
    ///
    /// Going round the designs keeps the cost of a step steady, and so the time remaining honest.
    pub(crate) fn missing(&self) -> impl Iterator<Item = (usize, usize)> {
        let samples = (0..self.reps.values().copied().max().unwrap_or(0))
            .flat_map(|replication| (0..self.plan.batches.len()).map(move |batch| (batch, replication)));
        samples.filter(|&(batch, replication)| self.lacking(batch, replication).next().is_some())
    }

    fn lacking(&self, batch: usize, replication: usize) -> impl Iterator<Item = usize> {
        let lacks = move |cell: &usize| {
            replication < self.reps[cell] && self.records[cell].get(replication).is_none_or(Option::is_none)
        };
        self.plan.batches[batch].cells.iter().copied().filter(lacks)
    }

    fn fail_missing(&mut self, failure: &Failure) {
        for (batch, replication) in self.missing().collect::<Vec<_>>() {
            for cell in self.lacking(batch, replication).collect::<Vec<_>>() {
                let outcomes = Err(failure.clone());
                self.insert(Record { cell, replication, outcomes, warnings: Vec::new(), seconds: 0.0 });
            }
        }
    }
}
