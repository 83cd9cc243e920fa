//! Runs a plan's replications, sharing out among the threads the samples that a run lacks.

mod scripts;
mod summarise;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use cpu_time::ThreadTime;
use indexmap::IndexMap;
use rayon::prelude::*;
use varcoef_analysis::{cancellable, run_group};
use varcoef_models::SharedWork;

use crate::experiment::{Cell, Outcome};
use crate::script::{Loaded, Pace, Returned, analyse, draw};
use crate::{Error, Failure, Observer, Outcomes, Plan};
pub(crate) use scripts::{Checkpoint, Witnesses, is_same_entry, is_same_outcome};
pub(crate) use summarise::six_digits;

/// A script that gives nothing on this many samples, and on two of every design, is taken to be broken.
const FIRST_SAMPLES: usize = 30;

/// Aiming a little past the target for the standard errors saves most cells another round.
const MARGIN: f64 = 1.05;

/// An early standard error is rough, so one round multiplies the replications by at most this.
const MOST_GROWTH: f64 = 4.0;

/// One cell's outcomes in one replication, with its share of the CPU time that the sample took.
#[derive(Clone)]
pub(crate) struct Record {
    pub cell: usize,
    pub replication: usize,
    pub outcomes: Outcomes,
    pub warnings: Vec<String>,
    pub seconds: f64,
}

impl Record {
    pub fn value(&self, outcome: &Outcome) -> Option<f64> {
        outcome.among(self.outcomes.as_ref().ok()?)
    }

    /// The value of the method's outcome at this `position`.
    pub fn at(&self, position: usize) -> Option<f64> {
        self.outcomes.as_ref().ok()?[position]
    }

    /// Why it has no outcomes, if it has none.
    pub fn failure(&self) -> Option<String> {
        self.outcomes.as_ref().err().map(ToString::to_string)
    }
}

/// Some cells of one design, and a replication.
pub(crate) type Wanted<'a> = (&'a [usize], usize);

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

    /// Runs the pinned replications. They are so few that a sound script may fail in all of them, so none is refused.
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
            .for_each(|record| run.insert(record));
        Ok(run)
    }

    /// Draws the `wanted` samples, and gives the outcomes of their cells one after the other. Each script gets all its
    /// calls together. An error means that one cannot go on, as when its worker does not start.
    pub(crate) fn replicate(&self, wanted: &[Wanted]) -> varcoef_syntax::Result<Vec<Returned>> {
        let crate::Experiment { cells, designs, .. } = self.experiment;
        let design_of = |&(own, _): &Wanted| cells[own[0]].design;
        let streams: Vec<_> = wanted.iter().map(|own| self.stream(design_of(own), own.1)).collect();
        let samplers = wanted.iter().filter_map(|own| designs[design_of(own)].sampler.as_ref());
        let samplers: Vec<_> = samplers.zip(streams.iter().copied()).collect();
        // Observed data have no sampler, and so nothing here.
        let drawn = draw(&samplers)?;
        let scripts =
            |position: usize| wanted[position].0.iter().filter_map(|&cell| cells[cell].script.as_ref());
        let table = |position: usize| {
            let own = scripts(position).next().and(drawn[position].outcomes.as_ref().ok())?;
            Some((position, &own.sample, samplers[position].0.columns(own)))
        };
        let tables: Vec<_> = (0..drawn.len()).filter_map(table).collect();
        let asked = tables.iter().flat_map(|(position, sample, columns)| {
            let seed = streams[*position].method_seed();
            scripts(*position).map(move |script| (script, *sample, &**columns, seed))
        });
        let mut scripted = analyse(&asked.collect::<Vec<_>>())?.into_iter();

        let mut all: Vec<Returned> = Vec::new();
        for (position, one) in wanted.iter().enumerate() {
            let (first, own) = (all.len(), Vec::from_iter(one.0.iter().map(|&cell| &cells[cell])));
            let sample = match drawn.get(position) {
                Some(drawn) => drawn.outcomes.as_ref().map(|own| &own.sample),
                None => Ok(self.datasets[&design_of(one)].sample()),
            };
            for group in own.chunk_by(|a, b| a.method.group() == b.method.group()) {
                match sample {
                    Err(failure) => all.extend(group.iter().map(|_| Err(failure.clone()).into())),
                    Ok(_) if group[0].script.is_some() => all.extend(scripted.by_ref().take(group.len())),
                    Ok(sample) => {
                        let tuned: Vec<_> = group.iter().map(|cell| (&*cell.method, &cell.tuning)).collect();
                        let mut found =
                            run_group(&tuned, sample, streams[position].method_seed(), self.levels)
                                .into_iter();
                        all.extend(group.iter().map(|_| found.next().unwrap_or(Ok(Vec::new())).into()));
                    }
                }
            }
            for (answer, cell) in all[first..].iter_mut().zip(own) {
                vet(&mut answer.outcomes, cell);
                answer.warnings.extend(drawn.get(position).into_iter().flat_map(|own| own.warnings.clone()));
            }
            if let Some(drawn) = drawn.get(position) {
                all[first].printed.insert_str(0, &drawn.printed);
                all[first].seconds += drawn.seconds;
            }
        }
        Ok(all)
    }

    /// Calls [`Plan::replicate`] so that the `observer` can cancel it. A script's error leaves the run incomplete.
    fn try_replicate(&self, wanted: &[Wanted], observer: &dyn Observer) -> crate::Result<Vec<Returned>> {
        let answers = cancellable(observer, || self.replicate(wanted)).ok_or(Error::Cancelled)?;
        answers.map_err(|error| Error::incomplete(error.to_string()))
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

    /// The run if it finished, and otherwise the error that stopped it.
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
        let Some(records) = self.records.get_mut(&record.cell) else { return };
        if record.replication >= self.plan.most_reps() {
            return;
        }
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

    /// The replications that count, of every cell.
    pub(crate) fn all_records(&self) -> impl Iterator<Item = &Record> + Clone {
        self.records.iter().flat_map(|(cell, records)| records.iter().take(self.reps[cell]).flatten())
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
                    return self.refuse_scripts_without_entries();
                }
            }
        })
    }

    pub(crate) fn compute(
        &mut self,
        mut samples: Vec<(usize, usize)>,
        keep: Keep,
        observer: &dyn Observer,
    ) -> crate::Result<()> {
        let clock = Instant::now();
        let count = samples.len();
        observer.expect(count);
        let first = FIRST_SAMPLES.max(2 * self.plan.batches.len());
        let mut done = Vec::new();
        if count >= first && !self.plan.scripts().is_empty() {
            done = self.compute_in_parallel(samples.drain(..first).collect(), keep, observer)?;
            self.refuse_scripts_that_only_fail(&done)?;
        }
        done.extend(self.compute_in_parallel(samples, keep, observer)?);
        self.review_scripts(&done, observer)?;
        done.into_iter().for_each(|record| self.insert(record));
        self.computed_samples += count;
        self.elapsed += clock.elapsed();
        Ok(())
    }

    fn compute_in_parallel(
        &self,
        samples: Vec<(usize, usize)>,
        keep: Keep,
        observer: &dyn Observer,
    ) -> crate::Result<Vec<Record>> {
        let compute = |samples: &[(usize, usize)]| {
            let records = self.compute_samples(samples, observer)?;
            samples.iter().for_each(|_| observer.sample_done());
            keep(&records).map(|()| records)
        };
        let (tasks, next) = (self.tasks(samples), AtomicUsize::new(0));
        let (has_scripts, threads) = (!self.experiment().scripts.is_empty(), rayon::current_num_threads());
        let take_tasks = |done: &mut Vec<Record>| {
            let mut pace = Pace::default();
            loop {
                // Scripts get several samples at once, but a share of the last ones is left for every thread.
                let share = tasks.len().saturating_sub(next.load(Ordering::Relaxed)).div_ceil(threads);
                let count = if has_scripts { pace.count().min(share).max(1) } else { 1 };
                let (first, clock) = (next.fetch_add(count, Ordering::Relaxed), Instant::now());
                match tasks.get(first..tasks.len().min(first + count)).unwrap_or_default() {
                    [] => return Ok(()),
                    [together] if together.len() > 1 => {
                        let mut shared = SharedWork::default();
                        for &sample in together {
                            done.extend(shared.next_sample(|| compute(&[sample]))?);
                        }
                    }
                    apart => done.extend(compute(&apart.concat())?),
                }
                pace.note(count, clock);
            }
        };
        let on_one_thread = |_| {
            let mut done = Vec::new();
            take_tasks(&mut done)
                .map(|()| done)
                .inspect_err(|_: &Error| next.store(tasks.len(), Ordering::Relaxed))
        };
        let done: Vec<Vec<Record>> =
            (0..threads).into_par_iter().map(on_one_thread).collect::<crate::Result<_>>()?;
        Ok(done.into_iter().flatten().collect())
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

    fn compute_samples(
        &self,
        samples: &[(usize, usize)],
        observer: &dyn Observer,
    ) -> crate::Result<Vec<Record>> {
        let clock = ThreadTime::try_now();
        let cells: Vec<Vec<usize>> =
            samples.iter().map(|&(batch, own)| self.lacking(batch, own).collect()).collect();
        let wanted: Vec<Wanted> =
            cells.iter().zip(samples).map(|(cells, sample)| (&cells[..], sample.1)).collect();
        let answers = self.plan.try_replicate(&wanted, observer)?;
        let own_time = clock.and_then(|clock| clock.try_elapsed()).unwrap_or_default();
        let share = own_time.as_secs_f64() / answers.len() as f64;
        let record = |((cell, replication), Returned { outcomes, warnings, seconds, .. })| Record {
            cell,
            replication,
            outcomes,
            warnings,
            seconds: share + seconds,
        };
        let places = wanted
            .iter()
            .flat_map(|&(cells, replication)| cells.iter().map(move |&cell| (cell, replication)));
        Ok(places.zip(answers).map(record).collect())
    }

    /// Gives more replications to the cells whose Monte Carlo error is above the target, and says whether any got more.
    /// The rounds depend on the outcomes alone, so a resumed run repeats them.
    pub(crate) fn raise_reps(&mut self, observer: &dyn Observer) -> bool {
        let Some(target) = self.plan.target_se else { return false };
        let mut raised = self.reps.clone();
        let mut short = 0;
        for entry in self.plan.entries.iter().filter(|entry| entry.beside.is_none()) {
            let row = self.row(entry);
            let count = self.values(entry.cell, &entry.outcome).len();
            let error = if row.mostly_failed() { 0.0 } else { entry.summary.cautious_error(&row, count) };
            if error > target {
                let wanted =
                    (row.reps as f64 * (MARGIN * (error / target).powi(2)).min(MOST_GROWTH)).ceil() as usize;
                short += usize::from(row.reps == self.plan.most_reps());
                for cell in entry.cells() {
                    raised
                        .entry(cell)
                        .and_modify(|reps| *reps = wanted.min(self.plan.most_reps()).max(*reps));
                }
            }
        }
        let has_grown = std::mem::replace(&mut self.reps, raised) != self.reps;
        if !has_grown && short > 0 {
            observer.note(
                format!(
                    "{short} entries are short of the target at the limit of {} replications",
                    self.plan.most_reps()
                )
                .into(),
            );
        }
        has_grown
    }
}

/// Turns a wrong number of values, or one that is not finite, into a failure.
fn vet(outcomes: &mut Outcomes, cell: &Cell) {
    let (Ok(values), names) = (&*outcomes, cell.method.outcomes()) else { return };
    if values.len() != names.len() {
        *outcomes = Err(Failure::new("the method returned the wrong number of values"));
    } else if let Some(odd) = values.iter().position(|value| value.is_some_and(|value| !value.is_finite())) {
        *outcomes = Err(Failure::new(format!("`{}` is NaN or infinite", names[odd])));
    }
}
