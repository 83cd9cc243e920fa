//! What a run does for its scripts before and after the replications.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use varcoef_analysis::cancellable;

use super::{Record, Run};
use crate::experiment::Cell;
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

    /// The command that reruns a `record`.
    fn replay_command(&self, record: &Record) -> String {
        let experiment = self.experiment;
        let entry = self.entries.iter().find(|entry| entry.cells().any(|cell| cell == record.cell));
        let only = entry.map(|entry| describe(experiment.keys().iter().zip(&entry.key)));
        let flags = [
            ("--only", only.filter(|only| !only.is_empty())),
            ("--seed", (self.seed != experiment.seed).then(|| self.seed.to_string())),
            ("--rep", Some(record.replication.to_string())),
        ];
        let quoted = |word: &str| shlex::try_quote(word).map(Cow::into_owned).unwrap_or_default();
        let flags =
            flags.into_iter().filter_map(|(flag, value)| Some(format!(" {flag} {}", quoted(&value?))));
        format!("varcoef replay {}{}", quoted(experiment.selector()), flags.collect::<String>())
    }
}

impl Experiment {
    pub(crate) fn script_of(&self, cell: &Cell) -> Option<&Script> {
        self.scripts.iter().map(AsRef::as_ref).find(|script| script.runs(&*cell.method))
    }

    /// The result of `work`, after which no worker is left.
    pub(crate) fn with_workers<T>(&self, work: impl FnOnce() -> T) -> T {
        let result = work();
        self.scripts.iter().for_each(|script| script.dismiss_workers());
        result
    }
}

impl Run<'_> {
    /// Notes what the user should know of the scripts behind the `records` that were just computed.
    pub(super) fn review_scripts(&mut self, records: &[Vec<Record>], observer: &dyn Observer) -> Result<()> {
        let cells = &self.experiment().cells;
        for script in self.plan.scripts() {
            let mut own = records.iter().flatten().filter(|record| script.runs(&*cells[record.cell].method));
            if own.clone().next().is_some() {
                self.add_interpreter(script, script.versions());
            }
            if !self.reviewed.insert(script.name().to_owned()) {
                continue;
            }
            if let Some(failed) = own.clone().find(|record| record.outcomes.is_err()) {
                let command = self.plan.replay_command(failed);
                observer.note(&format!(
                    "`{}` failed on some samples; to see one in full: {command}",
                    script.name()
                ));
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
                observer.note(&format!("warning: no replication could be repeated: {}", error.message()));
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
            observer.note(&format!(
                "warning: {} gave {differing} when replication {} was repeated in a new worker, so its results may \
                 not be reproducible. Does it keep something between calls, or use a generator that is not seeded?",
                script.file(),
                record.replication
            ));
        }
        if again.warnings.is_empty() && again.outcomes.is_ok() && !again.printed.is_empty() {
            let command = self.plan.replay_command(record);
            observer.note(&format!("what {} prints is not shown; to see it: {command}", script.file()));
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

    pub(crate) fn add_interpreter(&mut self, script: &Script, versions: Option<&str>) {
        if let Some(versions) = versions {
            self.interpreters.entry(script.file().to_owned()).or_default().insert(versions.to_owned());
        }
    }

    /// Checkpoints do not depend on the interpreter, so they may be another's than the one that is loaded, or several's.
    pub(crate) fn note_other_interpreters(&self, observer: &dyn Observer) {
        for script in self.plan.scripts() {
            let Some(versions) = self.interpreters.get(script.file()) else { continue };
            if versions.len() > 1 || script.versions().is_some_and(|loaded| !versions.contains(loaded)) {
                observer.note(&format!(
                    "warning: the replications of {} come from {}; `replicate --fresh` computes them all again",
                    script.file(),
                    listed(versions)
                ));
            }
        }
    }

    /// Drops the stored replications of a script's cell if all failed. The cause, such as a missing package, was then
    /// probably outside the script, and may have been mended.
    pub(crate) fn forget_scripts_that_only_failed(&mut self) {
        let experiment = self.experiment();
        for (&cell, records) in &mut self.records {
            let is_script = experiment.script_of(&experiment.cells[cell]).is_some();
            if is_script && records.iter().flatten().all(|record| record.outcomes.is_err()) {
                records.clear();
            }
        }
    }
}

pub(crate) fn listed(versions: &BTreeSet<String>) -> String {
    versions.iter().map(String::as_str).collect::<Vec<_>>().join(" and from ")
}
