//! What a run does for its scripts: it checks that they give values and repeat them, and whether their stored
//! replications still hold.
//!
//! A script's numbers can depend on anything: helpers, packages, data. So its replications are reused only while what
//! its workers reported loading is unchanged, and while some of them, computed again, come out the same.

use std::collections::{BTreeMap, HashSet};

use rayon::prelude::*;
use varcoef_dgp::Columns;
use varcoef_syntax::CommandLine;

use super::{FIRST_SAMPLES, Record, Run};
use crate::script::{Loaded, Script, draw};
use crate::selection::describe;
use crate::{Error, Experiment, Observer, Outcomes, Plan, Result};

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
        let is_used = |script: &&Script| self.cells().any(|cell| experiment.depends_on(cell, script));
        experiment.scripts.iter().map(AsRef::as_ref).filter(is_used).collect()
    }

    /// Tries each method's script on the first samples of its first cell, whatever its `outcomes` say. It gives the
    /// method's name, and all the numbers that it returns.
    pub fn try_scripts(&self, observer: &dyn Observer) -> Result<Vec<(String, Columns)>> {
        let experiment = self.experiment;
        let try_cell = |cell: usize| {
            let own = &experiment.cells[cell];
            let (script, sampler) =
                own.script.as_ref().zip(experiment.designs[own.design].sampler.as_ref())?;
            let mut problem = String::new();
            let mut names = || {
                for stream in (0..FIRST_SAMPLES).map(|replication| self.stream(own.design, replication)) {
                    let drawn = draw(&[(sampler, stream)])?.remove(0);
                    let reply = match drawn.outcomes {
                        Ok(own) => {
                            script.try_on(&own.sample, &sampler.columns(&own), stream.method_seed())?
                        }
                        Err(failure) => Err(failure).into(),
                    };
                    match reply.outcomes {
                        Ok(values) => return Ok(values),
                        Err(failure) => problem = format!("{failure}\n{}", reply.printed),
                    }
                }
                Err(Error::input(format!(
                    "no call gave a value in {FIRST_SAMPLES} samples. {}",
                    problem.trim_end()
                )))
            };
            Some(names().map(|names| (own.method.name().to_owned(), names)))
        };
        let first_cell = |script| self.cells().find(|&cell| experiment.depends_on(cell, script));
        let cells = self.scripts().into_iter().filter(|script| !script.is_process).filter_map(first_cell);
        let all = || varcoef_analysis::cancellable(observer, || cells.filter_map(try_cell).collect());
        experiment.with_workers(all).ok_or(Error::Cancelled)?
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
    pub(super) fn refuse_scripts_that_only_fail(&self, first: &[Record]) -> Result<()> {
        let has_value = |record: &Record| record.outcomes.iter().flatten().any(Option::is_some);
        self.refuse_scripts(first.iter().chain(self.all_records()), has_value)
    }

    /// Keeps a finished run in which a script has given no value to any entry from replacing the results.
    pub(crate) fn refuse_scripts_without_entries(&self) -> Result<()> {
        let terms = self.plan.entries.iter().flat_map(|entry| entry.terms());
        let wanted: HashSet<(usize, usize)> =
            terms.flat_map(|term| term.reads().map(|(_, outcome)| (term.cell, outcome))).collect();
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
            // A process is called in all its replications, and a method in those that have a sample.
            let is_own = |record: &Record| record.failure().is_some_and(|reason| script.is_behind(&reason));
            let is_call = |record: &&Record| {
                self.experiment().depends_on(record.cell, script)
                    && (script.is_process || record.outcomes.is_ok() || is_own(record))
            };
            let is_of_use =
                |record: &Record| if script.is_process { !is_own(record) } else { is_of_use(record) };
            let calls = || records.clone().filter(is_call);
            if let Some(call) = calls().next()
                && !calls().any(is_of_use)
            {
                return Err(self.plan.gave_nothing(script, call, calls().count()));
            }
        }
        Ok(())
    }

    /// Notes what the user should know of the scripts behind the `records` that were just computed.
    pub(super) fn review_scripts(&mut self, records: &[Record], observer: &dyn Observer) -> Result<()> {
        let experiment = self.experiment();
        for script in self.plan.scripts() {
            let mut own = records.iter().filter(|record| experiment.depends_on(record.cell, script));
            if own.clone().next().is_some() {
                self.loaded.entry(script.name.clone()).or_default().extend(&script.code.loaded());
            }
            if !self.reviewed.insert(script.name.clone()) {
                continue;
            }
            let has_success = own.clone().any(|record| record.outcomes.is_ok());
            if let Some(failed) = own
                .clone()
                .find(|record| has_success && record.failure().is_some_and(|why| script.is_behind(&why)))
            {
                let command = self.plan.replay_command(failed);
                observer.note(
                    format!("`{}` failed on some samples; to see one in full: {command}", script.name).into(),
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
        let rerun = || self.plan.replicate(&[(&[record.cell], record.replication)]);
        let again = varcoef_analysis::cancellable(observer, || script.prepare().and_then(|()| rerun()));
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
            (Ok(first), Ok(second)) => {
                (0..first.len()).find(|&k| first[k] != second[k]).map(|k| self.another(record, k))
            }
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
        let experiment = self.experiment();
        // Of two records of one replication, the later replaced a failure.
        let scripted = records.extract_if(.., |record| experiment.scripts_of(record.cell).next().is_some());
        let scripted: BTreeMap<_, _> =
            scripted.map(|record| ((record.cell, record.replication), record)).collect();
        let (mut scripted, mut outdated) = (Vec::from_iter(scripted.into_values()), Vec::new());
        for script in self.plan.scripts() {
            let mut own: Vec<Record> =
                scripted.extract_if(.., |record| experiment.depends_on(record.cell, script)).collect();
            let loaded = loaded.remove(&script.name).unwrap_or_default();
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
                        .for_each(|one| self.loaded.entry(script.name.clone()).or_default().extend(one));
                    scripted.append(&mut own);
                }
            }
        }
        records.into_iter().chain(scripted).for_each(|record| self.insert(record));
        Ok(outdated)
    }

    fn recompute(&self, cell: usize, replication: usize, observer: &dyn Observer) -> Result<Outcomes> {
        Ok(self.plan.try_replicate(&[(&[cell], replication)], observer)?.remove(0).outcomes)
    }

    fn another(&self, record: &Record, outcome: usize) -> String {
        format!("another `{}`", self.experiment().cells[record.cell].method.outcomes()[outcome])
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
                    (0..now.len()).find(has_moved).map(|k| self.another(probe, k))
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
        for script in self.plan.scripts() {
            let Some(cell) = self.plan.cells().find(|&cell| self.experiment().depends_on(cell, script))
            else {
                continue;
            };
            let outcomes = || self.recompute(cell, 0, observer).map(Outcomes::unwrap_or_default);
            let pairs = outcomes()?.into_iter().zip(outcomes()?);
            all.insert(
                script.name.clone(),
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
