//! A checkpoint file: blocks of replications, appended as they are done.
//!
//! Each block is one line: a checksum, a space, and JSON. A line counts whole or not at all, so a crash or a full
//! disk costs the last block, and damage costs the blocks that it touches.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::{BufRead, BufReader, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::run::{Checkpoint, Record, Witnesses};
use crate::script::{Loaded, Script, ScriptCell};
use crate::{Error, Experiment, Failure, Plan, Result};

const FORMAT_VERSION: u64 = 1;

/// The wait between blocks doubles from the first to the longest, so that a short run keeps most of its work too.
const FIRST_WAIT: Duration = Duration::from_millis(20);
const LONGEST_WAIT: Duration = Duration::from_secs(2);

#[derive(Serialize, Deserialize)]
struct JournalBlock {
    version: u64,
    code: String,
    records: Vec<StoredRecord>,
    /// On the last block of a shard, the fingerprint of the run that it is a part of.
    completes: Option<u64>,
    /// What each script's workers had loaded, by the method's name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    loaded: BTreeMap<String, Loaded>,
    /// Only the last block of a shard has these.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    witnesses: Witnesses,
}

impl JournalBlock {
    fn line(&self) -> serde_json::Result<String> {
        serde_json::to_string(self).map(|json| format!("{:016x} {json}\n", xxh3_64(json.as_bytes())))
    }
}

/// The cell's key, the replication, its microseconds, its outcomes or the reason for none, and any warnings.
#[derive(Serialize, Deserialize)]
struct StoredRecord(
    u64,
    usize,
    u64,
    Vec<Option<f64>>,
    Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")] Vec<String>,
);

/// What a stored record must match: the code, and for its cell a hash of all else that its numbers depend on.
pub(super) struct CellKeys<'a> {
    experiment: &'a Experiment,
    of_cell: HashMap<usize, u64>,
    cells: HashMap<u64, usize>,
    /// A hash of all the cells and their number of replications.
    pub of_plan: u64,
}

impl<'a> CellKeys<'a> {
    pub fn new(plan: &Plan<'a>) -> Self {
        let key = |index: usize| {
            let cell = &plan.experiment.cells[index];
            let design = &plan.experiment.designs[cell.design];
            let text = format!(
                "{};{};{};{};{:?}",
                plan.seed,
                design.equations,
                design.parameters,
                format_args!("{};{:?}", cell.tuning, cell.method.description().and(plan.levels)),
                cell.method.outcomes()
            );
            let script = cell.script.as_ref().map(ScriptCell::definition).unwrap_or_default();
            (index, xxh3_64((text + &script).as_bytes()))
        };
        let keys: Vec<(usize, u64)> = plan.cells().map(key).collect();
        let in_order: Vec<u64> = keys.iter().map(|(_, key)| *key).collect();
        Self {
            experiment: plan.experiment,
            of_plan: xxh3_64(
                format!("{};{};{in_order:?}", plan.experiment.catalog.code, plan.reps).as_bytes(),
            ),
            cells: keys.iter().map(|&(cell, key)| (key, cell)).collect(),
            of_cell: keys.into_iter().collect(),
        }
    }

    fn scripts_of(&self, stored: &StoredRecord) -> impl Iterator<Item = &'a Script> + use<'a> {
        let experiment = self.experiment;
        self.cells.get(&stored.0).copied().into_iter().flat_map(|cell| experiment.scripts_of(cell))
    }
}

/// What a file holds of one run.
#[derive(Default)]
pub(super) struct Contents {
    pub checkpoint: Checkpoint,
    pub damaged: usize,
    /// The fingerprints of the runs whose shard it completed.
    pub completed: Vec<u64>,
    /// The witnesses from the last time that it completed this run's shard.
    pub witnesses: Witnesses,
}

impl Contents {
    /// A file that does not exist is empty.
    pub fn read(path: &Path, keys: &CellKeys) -> Result<Self> {
        let mut contents = Self::default();
        for line in lines(path)? {
            let line = line.map_err(|error| varcoef_data::Error::new(path, error))?;
            match verified(&line).map(own_block) {
                None => contents.damaged += 1,
                Some(Some(block)) => contents.add(block, keys),
                Some(None) => {}
            }
        }
        Ok(contents)
    }

    fn add(&mut self, mut block: JournalBlock, keys: &CellKeys) {
        self.completed.extend(block.completes);
        if block.completes == Some(keys.of_plan) {
            self.witnesses = block.witnesses;
        }
        if block.code != keys.experiment.catalog.code {
            return;
        }
        for stored in block.records {
            let Some(&cell) = keys.cells.get(&stored.0) else { continue };
            if keys
                .scripts_of(&stored)
                .any(|script| stored.4.as_ref().is_some_and(|why| script.had_another_limit(why)))
            {
                continue;
            }
            for (name, loaded) in
                keys.scripts_of(&stored).filter_map(|script| block.loaded.remove_entry(&script.name))
            {
                let known = self.checkpoint.loaded.entry(name).or_default();
                known.extend((known.last() != Some(&loaded)).then_some(loaded));
            }
            let StoredRecord(_, replication, microseconds, values, failure, warnings) = stored;
            let outcomes = failure.map_or(Ok(values), |reason| Err(Failure::new(reason)));
            let seconds = microseconds as f64 / 1e6;
            self.checkpoint.records.push(Record { cell, replication, outcomes, warnings, seconds });
        }
    }
}

/// `None` for a later release's block, which is sound and not ours to use.
fn own_block(json: &[u8]) -> Option<JournalBlock> {
    serde_json::from_slice(json).ok().filter(|block: &JournalBlock| block.version <= FORMAT_VERSION)
}

/// Each line with its line feed, which a line that was cut short lacks.
fn lines(path: &Path) -> Result<impl Iterator<Item = std::io::Result<Vec<u8>>> + use<>> {
    let mut reader = match File::open(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        file => Some(BufReader::new(file.map_err(|error| varcoef_data::Error::new(path, error))?)),
    };
    Ok(std::iter::from_fn(move || {
        let mut line = Vec::new();
        reader.as_mut()?.read_until(b'\n', &mut line).map(|length| (length > 0).then_some(line)).transpose()
    }))
}

fn verified(line: &[u8]) -> Option<&[u8]> {
    let (checksum, json) = line.strip_suffix(b"\n")?.split_at_checked(17)?;
    (checksum == format!("{:016x} ", xxh3_64(json)).as_bytes()).then_some(json)
}

pub(super) struct Journal {
    path: PathBuf,
    state: Mutex<Appender>,
}

struct Appender {
    file: File,
    pending: Vec<StoredRecord>,
    last_write: Instant,
    wait: Duration,
}

impl Journal {
    /// Opens the file to add to it, after dropping its unsound lines if it `is_damaged`, and the records of any `outdated`
    /// scripts. So a file never holds two versions of one cell.
    pub fn open(path: &Path, is_damaged: bool, outdated: &[&Script], keys: &CellKeys) -> Result<Self> {
        if is_damaged || !outdated.is_empty() {
            let is_outdated = |script: &Script| outdated.iter().any(|other| other.name == script.name);
            let kept = |line: Vec<u8>| {
                let Some(mut block) = own_block(verified(&line)?) else { return Some(line) };
                block.records.retain(|stored| !keys.scripts_of(stored).any(is_outdated));
                block.line().ok().map(String::into_bytes)
            };
            let sound: Vec<Vec<u8>> = lines(path)?.map_while(std::io::Result::ok).filter_map(kept).collect();
            varcoef_data::write_file(path, sound.concat()).map_err(|error| cannot_store(path, error))?;
        }
        let file = path
            .parent()
            .map_or(Ok(()), std::fs::create_dir_all)
            .and_then(|()| File::options().append(true).create(true).open(path));
        let state = Appender {
            file: file.map_err(|error| cannot_store(path, error))?,
            pending: Vec::new(),
            last_write: Instant::now(),
            wait: FIRST_WAIT,
        };
        Ok(Self { path: path.to_owned(), state: state.into() })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn add(&self, records: &[Record], keys: &CellKeys) -> Result<()> {
        let stored = |Record { cell, replication, outcomes, warnings, seconds }: &Record| {
            let failure = outcomes.as_ref().err().map(Failure::to_string);
            StoredRecord(
                keys.of_cell[cell],
                *replication,
                (seconds * 1e6).round() as u64,
                outcomes.clone().unwrap_or_default(),
                failure,
                warnings.clone(),
            )
        };
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        state.pending.extend(records.iter().map(stored));
        if state.last_write.elapsed() < state.wait {
            return Ok(());
        }
        state.write(keys, None).map_err(|error| cannot_store(&self.path, error))
    }

    /// Writes what is pending, and waits until the disk has it. A shard that `completes` its part has witnesses.
    pub fn close(self, keys: &CellKeys, completes: Option<Witnesses>) -> Result<()> {
        let mut state = self.state.into_inner().unwrap_or_else(PoisonError::into_inner);
        state
            .write(keys, completes)
            .and_then(|()| varcoef_data::sync(&state.file))
            .map_err(|error| cannot_store(&self.path, error))
    }
}

impl Appender {
    fn write(&mut self, keys: &CellKeys, completes: Option<Witnesses>) -> std::io::Result<()> {
        if self.pending.is_empty() && completes.is_none() {
            return Ok(());
        }
        let scripts = keys.experiment.scripts.iter();
        let block = JournalBlock {
            version: FORMAT_VERSION,
            code: keys.experiment.catalog.code.clone(),
            records: std::mem::take(&mut self.pending),
            completes: completes.is_some().then_some(keys.of_plan),
            loaded: scripts.map(|script| (script.name.clone(), script.code.loaded().clone())).collect(),
            witnesses: completes.unwrap_or_default(),
        };
        self.last_write = Instant::now();
        self.wait = LONGEST_WAIT.min(2 * self.wait);
        self.file.write_all(block.line()?.as_bytes())
    }
}

/// A write that fails leaves the run unfinished, and whatever was stored before it usable.
pub(super) fn cannot_store(path: &Path, error: impl std::fmt::Display) -> Error {
    Error::incomplete(format!(
        "cannot store a checkpoint in {}: {error}; the same command resumes the run",
        path.display()
    ))
}
