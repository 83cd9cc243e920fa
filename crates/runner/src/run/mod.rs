//! Runs a plan's replications.

mod paired;
mod precision;
mod scripts;
mod summarise;

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use cpu_time::ThreadTime;
use indexmap::IndexMap;
use rayon::prelude::*;
use varcoef_analysis::cancellable;
use varcoef_dgp::{Sample, Stream};
use varcoef_models::SharedWork;
use varcoef_syntax::Settings;

use crate::experiment::Cell;
use crate::script::{Answer, Request};
use crate::simulate::columns;
use crate::{Error, Failure, Observer, Outcomes, Plan};
pub(crate) use scripts::listed;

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
    /// For each script's file, the versions of the interpreters behind its replications.
    pub(crate) interpreters: BTreeMap<String, BTreeSet<String>>,
    /// The scripts that have been reviewed, by their methods' names.
    reviewed: BTreeSet<String>,
}

/// Takes each sample's records as they come. An error stops the run.
pub(crate) type Keep<'a> = &'a (dyn Fn(&[Record]) -> crate::Result<()> + Sync);

/// Passes on all but the wish to stop.
struct Unstoppable<'a>(&'a dyn Observer);

impl Observer for Unstoppable<'_> {
    fn expect(&self, samples: usize) {
        self.0.expect(samples);
    }

    fn sample_done(&self) {
        self.0.sample_done();
    }

    fn note(&self, message: &str) {
        self.0.note(message);
    }
}

impl<'a> Plan<'a> {
    /// Runs the replications on the current rayon pool, and keeps them in memory alone. It cannot be cancelled.
    ///
    /// If a script cannot be loaded, that is the failure of every replication; [`Plan::try_run`] makes it an error.
    pub fn run(self, observer: &dyn Observer) -> Run<'a> {
        let mut run = Run::new(self);
        if let Err(error) = run.complete(&|_| Ok(()), &Unstoppable(observer)) {
            run.fail_missing(&error.into());
        }
        run
    }

    /// As [`Plan::run`], but it ends with [`Error::Cancelled`] when the `observer` says so.
    pub fn try_run(self, observer: &dyn Observer) -> crate::Result<Run<'a>> {
        let mut run = Run::new(self);
        run.complete(&|_| Ok(()), observer).map(|()| run)
    }

    pub(crate) fn stream(&self, design: usize, replication: usize) -> Stream {
        let parameters = &self.experiment.designs[design].stream_parameters;
        Stream::new(self.seed, parameters, replication).with_fixed_seed(self.fixed_seed)
    }

    /// One sample, and the outcomes on it of some of its design's `cells`.
    ///
    /// An error means that a script's worker cannot be started.
    pub(crate) fn replicate(
        &self,
        design: usize,
        cells: &[usize],
        replication: usize,
    ) -> varcoef_syntax::Result<Vec<Answer>> {
        let stream = self.stream(design, replication);
        let cells: Vec<&Cell> = cells.iter().map(|&cell| &self.experiment.cells[cell]).collect();
        let on = |sample: &Sample| {
            let mut all = Vec::with_capacity(cells.len());
            for group in cells.chunk_by(|a, b| a.method.group() == b.method.group()) {
                all.extend(self.answers(group, sample, stream.method_seed())?);
            }
            Ok(all)
        };
        match self.experiment.designs[design].generator.as_ref().map(|generator| generator.generate(stream)) {
            Some(Ok(sample)) => on(&sample),
            Some(Err(failure)) => {
                Ok(cells.iter().map(|_| Answer::from(Err(failure.clone().into()))).collect())
            }
            None => on(self.datasets[&design].sample()),
        }
    }

    /// What the `cells` of one group of methods make of a sample.
    fn answers(&self, cells: &[&Cell], sample: &Sample, seed: u64) -> varcoef_syntax::Result<Vec<Answer>> {
        let design = &self.experiment.designs[cells[0].design];
        if let Some((script, generator)) = self.experiment.script_of(cells[0]).zip(design.generator.as_ref())
        {
            let columns = &columns(generator, sample);
            let call = |cell: &&Cell| {
                let request =
                    Request { sample, columns, parameters: &design.parameters, tuning: &cell.tuning, seed };
                let answer = script.call(&request)?;
                Ok(Answer { outcomes: vetted(Some(answer.outcomes), cell.method.outcomes()), ..answer })
            };
            return cells.iter().map(call).collect();
        }
        let tunings: Vec<_> = cells.iter().map(|cell| self.tuning(cell)).collect();
        let tunings: Vec<&Settings> = tunings.iter().map(AsRef::as_ref).collect();
        let mut outcomes = cells[0].method.run(sample, &tunings, seed).into_iter();
        Ok(cells.iter().map(|cell| vetted(outcomes.next(), cell.method.outcomes()).into()).collect())
    }
}

/// Keeps a method's slips out of the summaries.
fn vetted(outcomes: Option<Outcomes>, names: &[&str]) -> Outcomes {
    let values = outcomes.transpose()?.filter(|values| values.len() == names.len());
    let values = values.ok_or_else(|| Failure::new("the method returned the wrong number of values"))?;
    match names.iter().zip(&values).find(|(_, value)| value.is_some_and(|value| !value.is_finite())) {
        Some((name, _)) => Err(Failure::new(format!("`{name}` is NaN or infinite"))),
        None => Ok(values),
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
            interpreters: BTreeMap::new(),
            reviewed: BTreeSet::new(),
        }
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

    /// Computes all that the plan calls for and the run lacks.
    pub(crate) fn complete(&mut self, keep: Keep, observer: &dyn Observer) -> crate::Result<()> {
        self.experiment().with_workers(|| {
            self.plan.load_scripts()?;
            loop {
                self.compute(self.missing().collect(), keep, observer)?;
                if !self.raise_reps(observer) {
                    return Ok(());
                }
            }
        })
    }

    pub(crate) fn compute(
        &mut self,
        samples: Vec<(usize, usize)>,
        keep: Keep,
        observer: &dyn Observer,
    ) -> crate::Result<()> {
        let clock = Instant::now();
        let count = samples.len();
        observer.expect(count);
        let replicate = |(batch, replication): (usize, usize)| {
            let records = self.compute_sample(batch, replication, observer)?;
            observer.sample_done();
            keep(&records).map(|()| records)
        };
        let replicate_all = |task: Vec<(usize, usize)>| -> crate::Result<Vec<_>> {
            if let [alone] = task[..] {
                return Ok(vec![replicate(alone)?]);
            }
            let mut shared = SharedWork::default();
            task.into_iter().map(|sample| shared.next_sample(|| replicate(sample))).collect()
        };
        // A script may be slow enough that the last few samples are worth sharing out.
        let most_together = if self.experiment().scripts.is_empty() { 8 } else { 1 };
        let tasks = self.tasks(samples).into_par_iter().with_max_len(most_together);
        let done: Vec<Vec<Vec<Record>>> = tasks.map(replicate_all).collect::<crate::Result<_>>()?;
        let done: Vec<Vec<Record>> = done.into_iter().flatten().collect();
        self.review_scripts(&done, observer)?;
        done.into_iter().flatten().for_each(|record| self.insert(record));
        self.computed_samples += count;
        self.elapsed += clock.elapsed();
        Ok(())
    }

    /// The `samples`, with those together that share their random numbers through `same_draws`. Scripts share no work.
    fn tasks(&self, samples: Vec<(usize, usize)>) -> Vec<Vec<(usize, usize)>> {
        let experiment = self.experiment();
        let mut first_with_stream = BTreeMap::new();
        let mut leaders = Vec::new();
        for (position, batch) in self.plan.batches.iter().enumerate() {
            let design = &experiment.designs[batch.design];
            let stream = (&design.process, design.stream_parameters.to_string());
            let shares = design.has_same_draws && experiment.scripts.is_empty();
            leaders.push(if shares {
                *first_with_stream.entry(stream).or_insert(position)
            } else {
                position
            });
        }
        let mut tasks: IndexMap<(usize, usize), Vec<(usize, usize)>> = IndexMap::new();
        for (batch, replication) in samples {
            tasks.entry((leaders[batch], replication)).or_default().push((batch, replication));
        }
        tasks.into_values().collect()
    }

    fn compute_sample(
        &self,
        batch: usize,
        replication: usize,
        observer: &dyn Observer,
    ) -> crate::Result<Vec<Record>> {
        let clock = ThreadTime::try_now();
        let cells: Vec<usize> = self.lacking(batch, replication).collect();
        let design = self.plan.batches[batch].design;
        let answers = cancellable(observer, || self.plan.replicate(design, &cells, replication))
            .ok_or(Error::Cancelled)?
            .map_err(|error| Error::Incomplete(error.to_string()))?;
        let own_time = clock.and_then(|clock| clock.try_elapsed()).unwrap_or_default();
        let share = own_time.as_secs_f64() / cells.len() as f64;
        let record = |(cell, Answer { outcomes, warnings, seconds, .. })| Record {
            cell,
            replication,
            outcomes,
            warnings,
            seconds: share + seconds,
        };
        Ok(cells.into_iter().zip(answers).map(record).collect())
    }
}
