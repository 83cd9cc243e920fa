//! What a run does for its scripts: it checks that they give values and repeat them, and whether their stored
//! replications still hold.
//!
//! A script's numbers can depend on anything: helpers, packages, data. So its replications are reused only while what
//! its workers reported loading is unchanged, and while some of them, computed again, come out the same.

use std::collections::{BTreeMap, HashSet};

use rayon::prelude::*;
use varcoef_analysis::cancellable;
use varcoef_syntax::CommandLine;

use super::{Record, Run};
use crate::script::{Loaded, Script};
use crate::selection::describe;
use crate::{Error, Experiment, Method, Observer, Outcomes, Plan, Result};

/// How many stored replications are computed again: this many of each cell, and at least this many in all.
const PROBES_OF_A_CELL: usize = 2;
const FEWEST_PROBES: usize = 8;

/// What one checkpoint file holds of a run.
#[derive(Default)]
pub(crate) struct Checkpoint {
    pub records: Vec<Record>,
    /// What the workers behind them had loaded, by their methods' names.
    pub loaded: BTreeMap<String, Vec<Loaded>>,
}

/// Each script's outcomes on one sample that every shard computes. A merge runs no script, and compares these.
pub(crate) type Witnesses = BTreeMap<String, Vec<Option<f64>>>;

/// Processors may differ by a unit in the sixth digit.
const TOLERANCE: f64 = 1.1e-5;

pub(crate) fn is_same_entry(a: Option<f64>, b: Option<f64>) -> bool {
    a.zip(b).map_or(a == b, |(a, b)| (a - b).abs() <= TOLERANCE * b.abs())
}

/// One replication's outcome may also be a zero that rounding has disturbed.
pub(crate) fn is_same_outcome(a: Option<f64>, b: Option<f64>) -> bool {
    is_same_entry(a, b) || a.zip(b).is_some_and(|(a, b)| (a - b).abs() <= 1e-12)
}

impl<'a> Plan<'a> {
    /// Loads the scripts that the plan's cells use, to refuse a missing interpreter or a faulty script before any work.
    ///
    /// Loading runs their code. Every run begins with this call, so a caller needs it only to check several plans first.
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
        let cause = example.failure().or(example.warnings.first().cloned());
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
    /// Runs `work`, and then ends the workers that it started.
    pub(crate) fn with_workers<T>(&self, work: impl FnOnce() -> T) -> T {
        let result = work();
        self.scripts.iter().for_each(|script| script.dismiss_workers());
        result
    }
}

impl<'a> Run<'a> {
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

    fn refuse_scripts<'r>(
        &self,
        records: impl Iterator<Item = &'r Record> + Clone,
        is_of_use: impl Fn(&Record) -> bool,
    ) -> Result<()> {
        for script in self.plan.scripts() {
            let is_call = |record: &&Record| {
                script.runs(&*self.experiment().cells[record.cell].method)
                    && record.failure().is_none_or(|reason| script.is_behind(&reason))
            };
            let calls = || records.clone().filter(is_call);
            if let Some(call) = calls().next()
                && !calls().any(&is_of_use)
            {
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
            // The first call cannot depend on an earlier one, so it is not the one to repeat.
            own.next();
            if let Some(last) = own.rfind(|record| record.outcomes.is_ok()) {
                self.repeat(script, last, observer)?;
            }
        }
        Ok(())
    }

    /// Repeats a `record` in a new worker, which has no history. If that gives other numbers, the results depend on threads, shards and restarts.
    fn repeat(&self, script: &Script, record: &Record, observer: &dyn Observer) -> Result<()> {
        script.dismiss_workers();
        let design = self.experiment().cells[record.cell].design;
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

    /// Takes a checkpoint's records, less those of any script that has changed. Each such script is returned, with what
    /// its records are from. Scripts are run only if there is an `observer`.
    pub(crate) fn adopt(
        &mut self,
        Checkpoint { mut records, mut loaded }: Checkpoint,
        observer: Option<&dyn Observer>,
    ) -> Result<Vec<(&'a Script, String)>> {
        let cells = &self.experiment().cells;
        let mut outdated = Vec::new();
        for script in self.plan.scripts() {
            // Of two records of one replication, the later replaced a failure.
            let own = records.extract_if(.., |record| script.runs(&*cells[record.cell].method));
            let own: BTreeMap<_, _> = own.map(|record| ((record.cell, record.replication), record)).collect();
            let mut own: Vec<Record> = own.into_values().collect();
            let loaded = loaded.remove(script.name()).unwrap_or_default();
            let reported = || loaded.iter().find_map(|earlier| script.code.change_since(earlier));
            let mut change = reported();
            if let Some(observer) = observer
                && change.is_none()
            {
                // These calls may load further packages.
                change = self.probe_values(script, &own, observer)?.or_else(reported);
                if change.is_none() {
                    self.drop_passing_failures(script, &mut own, observer)?;
                }
            }
            match change {
                Some(change) => outdated.push((script, change)),
                None => {
                    loaded
                        .iter()
                        .for_each(|one| self.loaded.entry(script.name().to_owned()).or_default().extend(one));
                    own.into_iter().for_each(|record| self.insert(record));
                }
            }
        }
        records.into_iter().for_each(|record| self.insert(record));
        Ok(outdated)
    }

    fn recompute(&self, cell: usize, replication: usize, observer: &dyn Observer) -> Result<Outcomes> {
        let design = self.experiment().cells[cell].design;
        Ok(self.plan.try_replicate(design, &[cell], replication, observer)?.remove(0).outcomes)
    }

    /// Computes some of the `stored` successes again, and says how one differs.
    fn probe_values(
        &self,
        script: &Script,
        stored: &[Record],
        observer: &dyn Observer,
    ) -> Result<Option<String>> {
        let sound: Vec<&Record> = stored.iter().filter(|record| record.outcomes.is_ok()).collect();
        let cells: Vec<&[&Record]> = sound.chunk_by(|a, b| a.cell == b.cell).collect();
        let count = PROBES_OF_A_CELL.max(FEWEST_PROBES.div_ceil(cells.len().max(1)));
        let probes: Vec<&Record> =
            cells.iter().flat_map(|cell| cell.iter().copied().step_by(cell.len().div_ceil(count))).collect();
        let again = |probe: &&Record| self.recompute(probe.cell, probe.replication, observer);
        let found: Vec<Outcomes> = probes.par_iter().map(again).collect::<Result<_>>()?;
        // The script is broken, as in the wrong environment, and its checkpoints may be good again once that is mended.
        if found.len() >= FEWEST_PROBES / 2 && found.iter().all(Outcomes::is_err) {
            let example = Record { outcomes: found[0].clone(), ..probes[0].clone() };
            return Err(self.plan.gave_nothing(script, &example, found.len()));
        }
        for (probe, now) in probes.iter().zip(found) {
            let differing = match (&probe.outcomes, now) {
                (Ok(then), Ok(now)) if then.iter().zip(&now).all(|(a, b)| is_same_outcome(*a, *b)) => None,
                // An outcome that never repeats, such as a running time, says nothing about the code.
                (Ok(then), Ok(now)) => {
                    let twice = again(probe)?.unwrap_or_else(|_| now.clone());
                    let has_moved = |&k: &usize| !is_same_outcome(then[k], now[k]) && now[k] == twice[k];
                    (0..now.len()).find(has_moved).map(|k| format!("another `{}`", script.outcomes()[k]))
                }
                _ => Some("no failure".to_owned()),
            };
            if let Some(differing) = differing {
                return Ok(Some(format!(
                    "a version that gave {differing} in replication {}",
                    probe.replication
                )));
            }
        }
        Ok(None)
    }

    /// A failure may have had a cause outside the script, such as a missing package. So a cell's `stored` failures are
    /// dropped if it has nothing else, or if one of them does not recur.
    fn drop_passing_failures(
        &self,
        script: &Script,
        stored: &mut Vec<Record>,
        observer: &dyn Observer,
    ) -> Result<()> {
        let reason = |outcomes: &Outcomes| outcomes.as_ref().err().map(ToString::to_string);
        let mut retried = Vec::new();
        for cell in stored.chunk_by(|a, b| a.cell == b.cell) {
            let is_quick =
                |record: &&Record| record.failure().is_some_and(|why| !script.ran_out_of_time(&why));
            let has_passed = match cell.iter().find(is_quick) {
                _ if cell.iter().all(|record| record.outcomes.is_err()) => true,
                Some(one) => {
                    reason(&self.recompute(one.cell, one.replication, observer)?) != reason(&one.outcomes)
                }
                None => false,
            };
            retried.extend(has_passed.then_some(cell[0].cell));
        }
        stored.retain(|record| record.outcomes.is_ok() || !retried.contains(&record.cell));
        Ok(())
    }

    /// Each script on the first replication of its first cell. An outcome that does not repeat is left out.
    pub(crate) fn witnesses(&self, observer: &dyn Observer) -> Result<Witnesses> {
        let mut all = Witnesses::new();
        for cell in self.plan.cells() {
            let script = self.experiment().script_of(&self.experiment().cells[cell]);
            let Some(name) = script.map(Script::name).filter(|name| !all.contains_key(*name)) else {
                continue;
            };
            let outcomes = || self.recompute(cell, 0, observer).map(Outcomes::unwrap_or_default);
            let pairs = outcomes()?.into_iter().zip(outcomes()?);
            all.insert(
                name.to_owned(),
                pairs.map(|(first, second)| if first == second { first } else { None }).collect(),
            );
        }
        Ok(all)
    }
}

#[test]
fn a_tiny_entry_is_held_to_six_digits_and_a_tiny_outcome_is_not() {
    assert!(is_same_entry(Some(1.00001e-14), Some(1e-14)) && !is_same_entry(Some(1.0001e-14), Some(1e-14)));
    assert!(is_same_outcome(Some(2e-14), Some(0.0)) && !is_same_outcome(Some(1.0001), Some(1.0)));
}
