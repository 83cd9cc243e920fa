//! Shares out among the threads the samples that a run lacks.

use std::collections::BTreeMap;
use std::time::Instant;

use cpu_time::ThreadTime;
use indexmap::IndexMap;
use rayon::prelude::*;
use varcoef_models::SharedWork;

use super::{Keep, Record, Run};
use crate::Observer;
use crate::script::Answer;

/// A script that gives nothing on this many samples, and on two of every design, is taken to be broken.
const FIRST_SAMPLES: usize = 30;

impl Run<'_> {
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
        done.into_iter().flatten().for_each(|record| self.insert(record));
        self.computed_samples += count;
        self.elapsed += clock.elapsed();
        Ok(())
    }

    pub(super) fn compute_in_parallel(
        &self,
        samples: Vec<(usize, usize)>,
        keep: Keep,
        observer: &dyn Observer,
    ) -> crate::Result<Vec<Vec<Record>>> {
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

    fn compute_sample(
        &self,
        batch: usize,
        replication: usize,
        observer: &dyn Observer,
    ) -> crate::Result<Vec<Record>> {
        let clock = ThreadTime::try_now();
        let cells: Vec<usize> = self.lacking(batch, replication).collect();
        let design = self.plan.batches[batch].design;
        let answers = self.plan.try_replicate(design, &cells, replication, observer)?;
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
