//! One replication: its sample, and what the methods make of it.

use varcoef_analysis::{cancellable, run_group};
use varcoef_dgp::Sample;

use crate::experiment::Cell;
use crate::script::{Answer, Request};
use crate::simulate::columns;
use crate::{Error, Failure, Observer, Outcomes, Plan};

impl Plan<'_> {
    /// One sample, and the outcomes on it of some of its design's `cells`.
    ///
    /// An error means that a script cannot go on, as when its worker does not start.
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

    /// As [`Plan::replicate`], in a run that is under way.
    pub(super) fn try_replicate(
        &self,
        design: usize,
        cells: &[usize],
        replication: usize,
        observer: &dyn Observer,
    ) -> crate::Result<Vec<Answer>> {
        let answers =
            cancellable(observer, || self.replicate(design, cells, replication)).ok_or(Error::Cancelled)?;
        answers.map_err(|error| Error::incomplete(error.to_string()))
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
        let tuned: Vec<_> = cells.iter().map(|cell| (&*cell.method, &cell.tuning)).collect();
        let mut outcomes = run_group(&tuned, sample, seed, self.levels).into_iter();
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
