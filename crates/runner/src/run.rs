//! Runs a plan's replications and summarises them.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use rayon::prelude::*;
use varcoef_dgp::Stream;
use varcoef_models::quantile;
use varcoef_syntax::Settings;

use crate::experiment::{Cell, Entry};
use crate::plan::Batch;
use crate::summary::{BOX_PROBABILITIES, Summary};
use crate::{Failure, Outcomes, Plan, Results, Row};

/// A finished run, with every replication's outcomes.
pub struct Run<'a> {
    pub(crate) plan: Plan<'a>,
    /// For each cell that was run, its replications in order.
    pub(crate) replications: BTreeMap<usize, Vec<Outcomes>>,
    pub(crate) started: jiff::Timestamp,
    pub(crate) elapsed: Duration,
    pub(crate) threads: usize,
}

impl<'a> Plan<'a> {
    /// Runs the replications on the current rayon pool, calling `sample_done` after each sample.
    pub fn run(self, sample_done: &(dyn Fn() + Sync)) -> Run<'a> {
        let (started, clock) = (jiff::Timestamp::now(), Instant::now());
        // Going round the designs keeps the cost of a step steady, and so the time remaining honest.
        let batch_of = |task: usize| &self.batches[task % self.batches.len()];
        let replicate = |task| {
            let outcomes = self.replicate(batch_of(task), task / self.batches.len());
            sample_done();
            outcomes
        };
        let done: Vec<Vec<Outcomes>> =
            (0..self.samples()).into_par_iter().with_max_len(8).map(replicate).collect();

        let mut replications: BTreeMap<usize, Vec<Outcomes>> = BTreeMap::new();
        for (task, outcomes) in done.into_iter().enumerate() {
            for (&cell, outcomes) in batch_of(task).cells.iter().zip(outcomes) {
                replications.entry(cell).or_default().push(outcomes);
            }
        }
        Run {
            plan: self,
            replications,
            started,
            elapsed: clock.elapsed(),
            threads: rayon::current_num_threads(),
        }
    }

    /// One sample, and each cell's outcomes on it.
    fn replicate(&self, batch: &Batch, replication: usize) -> Vec<Outcomes> {
        let design = &self.experiment.designs[batch.design];
        let stream = Stream::new(self.seed, &design.parameters, replication);
        let sample = match design.generator.generate(stream) {
            Ok(sample) => sample,
            Err(failure) => return vec![Err(failure.into()); batch.cells.len()],
        };
        let cells: Vec<&Cell> = batch.cells.iter().map(|&cell| &self.experiment.cells[cell]).collect();
        let mut all = Vec::with_capacity(cells.len());
        for cells in cells.chunk_by(|a, b| a.method.group() == b.method.group()) {
            let tunings: Vec<&Settings> = cells.iter().map(|cell| &cell.tuning).collect();
            let mut outcomes = cells[0].method.run(&sample, &tunings, stream.method_seed()).into_iter();
            all.extend(cells.iter().map(|cell| vetted(outcomes.next(), cell.method.outcomes())));
        }
        all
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

impl Run<'_> {
    /// How long the replications took.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }

    /// The summaries, compared with the published values.
    pub fn results(&self) -> Results {
        let plan = &self.plan;
        let rows = |beside| {
            plan.entries.iter().filter(|entry| entry.beside == beside).map(|entry| self.row(entry)).collect()
        };
        let mut failures = BTreeMap::new();
        for failure in self.replications.values().flatten().filter_map(|outcomes| outcomes.as_ref().err()) {
            *failures.entry(failure.to_string()).or_default() += 1;
        }
        Results {
            rows: rows(None),
            beside: (0..plan.experiment.presentation().beside.len()).map(|index| rows(Some(index))).collect(),
            reps: plan.reps,
            seed: plan.seed,
            as_specified: plan.is_as_specified(),
            is_current: true,
            failures,
        }
    }

    /// The values of an entry's outcome, sorted, less the replications that have none.
    pub(crate) fn values(&self, entry: &Entry) -> Vec<f64> {
        let succeeded = self.replications[&entry.cell].iter().flatten();
        let mut values: Vec<f64> = succeeded.filter_map(|outcomes| outcomes[entry.outcome]).collect();
        values.sort_by(f64::total_cmp);
        values
    }

    pub(crate) fn row(&self, entry: &Entry) -> Row {
        let (values, reps, paper) = (self.values(entry), self.plan.reps, &self.plan.experiment.published);
        let published = paper.value(&entry.key).filter(|_| entry.beside.is_none());
        let mut row =
            Row { key: entry.key.clone(), reps, failed: reps - values.len(), published, ..Row::default() };
        if !values.is_empty() {
            let (estimate, error) = entry.summary.estimate(&values);
            let z =
                published.and_then(|value| entry.summary.z(estimate, error, values.len(), value, paper.reps));
            row.estimate = Some(six_digits(estimate));
            row.mc_se = error.map(six_digits);
            row.z = z.map(|z| (z * 1000.0).round() / 1000.0 + 0.0);
            let is_boxed = entry.summary == Summary::Median && entry.beside.is_none();
            row.quantiles = is_boxed.then(|| BOX_PROBABILITIES.map(|p| six_digits(quantile(&values, p))));
        }
        row
    }
}

/// Far more digits than Monte Carlo error leaves, and few enough that processors which round differently
/// write the same file.
fn six_digits(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap_or(value)
}
