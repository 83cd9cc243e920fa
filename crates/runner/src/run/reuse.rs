//! Whether the stored replications of a script still hold.
//!
//! A script's numbers can depend on anything: helpers, packages, data. So its replications are reused only while what
//! its workers reported loading is unchanged, and while some of them, computed again, come out the same.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::{Record, Run};
use crate::script::{Loaded, Script};
use crate::{Method, Observer, Outcomes, Result};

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

/// A unit in the sixth digit, by which processors may differ.
const TOLERANCE: f64 = 1.1e-5;

pub(crate) fn is_same_entry(a: Option<f64>, b: Option<f64>) -> bool {
    a.zip(b).map_or(a == b, |(a, b)| (a - b).abs() <= TOLERANCE * b.abs())
}

/// One replication's outcome may also be a zero that rounding has disturbed.
pub(crate) fn is_same_outcome(a: Option<f64>, b: Option<f64>) -> bool {
    is_same_entry(a, b) || a.zip(b).is_some_and(|(a, b)| (a - b).abs() <= 1e-12)
}

impl<'a> Run<'a> {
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
            if let Some(observer) = observer.filter(|_| change.is_none()) {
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
                |record: &&Record| reason(&record.outcomes).is_some_and(|why| !script.ran_out_of_time(&why));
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
                pairs.map(|(first, second)| first.filter(|_| first == second)).collect(),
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
