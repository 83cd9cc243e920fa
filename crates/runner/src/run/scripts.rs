//! What a run does for its scripts before and after the replications.

use std::collections::{BTreeMap, HashSet};

use varcoef_analysis::cancellable;
use varcoef_syntax::CommandLine;

use super::{Record, Run};
use crate::script::Script;
use crate::selection::describe;
use crate::{Error, Experiment, Method, Observer, Plan, Result};

impl<'a> Plan<'a> {
    /// Loads the scripts that the plan's cells use, to refuse a missing interpreter or a faulty script before any work.
    ///
    /// That runs their code. Every run begins with it, so it is only needed to check several plans first.
    pub fn load_scripts(&self) -> Result<()> {
        Ok(self.scripts().into_iter().try_for_each(Script::prepare)?)
    }

    pub(crate) fn scripts(&self) -> Vec<&'a Script> {
        let experiment = self.experiment;
        let is_used =
            |script: &&Script| self.cells().any(|cell| script.runs(&*experiment.cells[cell].method));
        experiment.scripts.iter().map(AsRef::as_ref).filter(is_used).collect()
    }

    /// The error for a `script` whose calls were all like the `example`.
    pub(super) fn gave_nothing(&self, script: &Script, example: &Record, calls: usize) -> Error {
        let cause =
            example.outcomes.as_ref().err().map(ToString::to_string).or(example.warnings.first().cloned());
        Error::incomplete(format!(
            "{} gave no value in any of {calls} calls, so the run is stopped and no results are replaced.\n  {}\n\
             To see one call in full: {}",
            script.file(),
            cause.unwrap_or_else(|| "It returned nothing for the outcome.".to_owned()),
            self.replay_command(example)
        ))
    }

    /// The command that reruns a `record`.
    fn replay_command(&self, record: &Record) -> CommandLine {
        let experiment = self.experiment;
        let entry = self.entries.iter().find(|entry| entry.cells().any(|cell| cell == record.cell));
        let only = entry.map(|entry| describe(experiment.keys().iter().zip(&entry.key)));
        CommandLine::new("replay", experiment.selector())
            .with("only", only.filter(|only| !only.is_empty()))
            .with("seed", (self.seed != experiment.seed).then_some(self.seed))
            .with("rep", [record.replication])
    }
}

impl Experiment {
    /// The result of `work`, after which no worker is left.
    pub(crate) fn with_workers<T>(&self, work: impl FnOnce() -> T) -> T {
        let result = work();
        self.scripts.iter().for_each(|script| script.dismiss_workers());
        result
    }
}

impl Run<'_> {
    /// Stops a run in which a script has given no value at all, in the `first` samples or in any that are stored.
    pub(super) fn refuse_scripts_that_only_fail(&self, first: &[Vec<Record>]) -> Result<()> {
        let has_value = |record: &Record| record.outcomes.iter().flatten().any(Option::is_some);
        self.refuse_scripts(first.iter().flatten().chain(self.all_records()), has_value)
    }

    /// Keeps a finished run in which a script has given no value to any entry from replacing the results.
    pub(crate) fn refuse_scripts_without_entries(&self) -> Result<()> {
        let terms = self.plan.entries.iter().flat_map(|entry| entry.terms());
        let wanted: HashSet<(usize, usize)> = terms.map(|term| (term.cell, term.outcome)).collect();
        self.refuse_scripts(self.all_records(), |record| {
            let mut values = record.outcomes.iter().flatten().enumerate();
            values.any(|(outcome, value)| value.is_some() && wanted.contains(&(record.cell, outcome)))
        })
    }

    fn all_records(&self) -> impl Iterator<Item = &Record> + Clone {
        self.records.values().flatten().flatten()
    }

    fn refuse_scripts<'r>(
        &self,
        records: impl Iterator<Item = &'r Record> + Clone,
        is_of_use: impl Fn(&Record) -> bool,
    ) -> Result<()> {
        for script in self.plan.scripts() {
            let is_call = |record: &&Record| {
                script.runs(&*self.experiment().cells[record.cell].method)
                    && record
                        .outcomes
                        .as_ref()
                        .err()
                        .is_none_or(|failure| script.is_behind(&failure.to_string()))
            };
            let calls = || records.clone().filter(is_call);
            if let Some(call) = calls().next().filter(|_| !calls().any(&is_of_use)) {
                return Err(self.plan.gave_nothing(script, call, calls().count()));
            }
        }
        Ok(())
    }

    /// Notes what the user should know of the scripts behind the `records` that were just computed.
    pub(super) fn review_scripts(&mut self, records: &[Vec<Record>], observer: &dyn Observer) -> Result<()> {
        let cells = &self.experiment().cells;
        for script in self.plan.scripts() {
            let mut own = records.iter().flatten().filter(|record| script.runs(&*cells[record.cell].method));
            if own.clone().next().is_some() {
                self.loaded.entry(script.name().to_owned()).or_default().extend(&script.code.loaded());
            }
            if !self.reviewed.insert(script.name().to_owned()) {
                continue;
            }
            let has_success = own.clone().any(|record| record.outcomes.is_ok());
            if let Some(failed) = own.clone().find(|record| has_success && record.outcomes.is_err()) {
                let command = self.plan.replay_command(failed);
                observer.note(
                    format!("`{}` failed on some samples; to see one in full: {command}", script.name())
                        .into(),
                );
            }
            // The first call of all had no earlier one to remember.
            own.next();
            if let Some(last) = own.rfind(|record| record.outcomes.is_ok()) {
                self.repeat(script, last, observer)?;
            }
        }
        Ok(())
    }

    /// A new worker has no history. If it gives other numbers, the results depend on threads, shards and restarts.
    fn repeat(&self, script: &Script, record: &Record, observer: &dyn Observer) -> Result<()> {
        script.dismiss_workers();
        let design = self.plan.experiment.cells[record.cell].design;
        let rerun = || self.plan.replicate(design, &[record.cell], record.replication);
        let again = cancellable(observer, || script.prepare().and_then(|()| rerun()));
        let again = match again.ok_or(Error::Cancelled)? {
            Ok(mut answers) => answers.remove(0),
            // Such as a script that was edited meanwhile. The replications are sound, and are kept.
            Err(error) => {
                observer
                    .note(format!("warning: no replication could be repeated: {}", error.message()).into());
                return Ok(());
            }
        };
        let differing = match (&record.outcomes, &again.outcomes) {
            (Ok(first), Ok(second)) => (0..first.len())
                .find(|&k| first[k] != second[k])
                .map(|k| format!("another `{}`", script.outcomes()[k])),
            _ => Some("a failure".to_owned()),
        };
        if let Some(differing) = differing {
            observer.note(format!(
                "warning: {} gave {differing} when replication {} was repeated in a new worker, so its results may \
                 not be reproducible. Does it keep something between calls, or use a generator that is not seeded?",
                script.file(),
                record.replication
            ).into());
        }
        if again.warnings.is_empty() && again.outcomes.is_ok() && !again.printed.is_empty() {
            let command = self.plan.replay_command(record);
            observer.note(format!("what {} prints is not shown; to see it: {command}", script.file()).into());
        }
        Ok(())
    }

    /// How many replications gave each warning.
    pub(super) fn warnings(&self) -> BTreeMap<String, usize> {
        let mut counts = BTreeMap::new();
        for warning in
            self.plan.cells().flat_map(|cell| self.records(cell)).flat_map(|record| &record.warnings)
        {
            *counts.entry(warning.clone()).or_default() += 1;
        }
        counts
    }
}
