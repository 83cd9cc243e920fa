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

use super::cannot_store;
use crate::run::Record;
use crate::script::Script;
use crate::{Failure, Method, Plan, Result, Run};

const FORMAT_VERSION: u64 = 1;

/// The wait between blocks doubles from the first to the longest, so that a short run keeps most of its work too.
const FIRST_WAIT: Duration = Duration::from_millis(20);
const LONGEST_WAIT: Duration = Duration::from_secs(2);

#[derive(Serialize, Deserialize)]
struct Block {
    version: u64,
    code: String,
    records: Vec<Stored>,
    /// On the last block of a shard, the fingerprint of the run that it is a part of.
    completes: Option<u64>,
    /// The versions of each script's interpreter, by the method's name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    interpreters: BTreeMap<String, String>,
}

/// The cell's key, the replication, its microseconds, its outcomes or the reason for none, and any warnings.
#[derive(Serialize, Deserialize)]
struct Stored(
    u64,
    usize,
    u64,
    Vec<Option<f64>>,
    Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")] Vec<String>,
);

/// What a stored record must match: the code, and for its cell a hash of all else that its numbers depend on.
pub(super) struct Keys {
    code: String,
    of_cell: HashMap<usize, u64>,
    cells: HashMap<u64, usize>,
    /// The same for all the cells and their replications together.
    pub of_plan: u64,
    /// Those of the scripts that are loaded. They are recorded, and need not match.
    interpreters: BTreeMap<String, String>,
}

impl Keys {
    pub fn new(plan: &Plan) -> Self {
        let key = |index: usize| {
            let cell = &plan.experiment.cells[index];
            let design = &plan.experiment.designs[cell.design];
            let text = format!(
                "{};{};{};{};{:?}",
                plan.seed,
                design.equations,
                design.parameters,
                plan.tuning(cell),
                cell.method.outcomes()
            );
            let script = plan.experiment.script_of(cell).map(Script::definition).unwrap_or_default();
            (index, xxh3_64((text + &script).as_bytes()))
        };
        let keys: Vec<(usize, u64)> = plan.cells().map(key).collect();
        let in_order: Vec<u64> = keys.iter().map(|(_, key)| *key).collect();
        let versions = |script: &Script| Some((script.name().to_owned(), script.versions()?.to_owned()));
        Self {
            interpreters: plan.scripts().into_iter().filter_map(versions).collect(),
            code: plan.experiment.code.clone(),
            of_plan: xxh3_64(format!("{};{};{in_order:?}", plan.experiment.code, plan.reps).as_bytes()),
            cells: keys.iter().map(|&(cell, key)| (key, cell)).collect(),
            of_cell: keys.into_iter().collect(),
        }
    }
}

/// What a file held besides its records.
#[derive(Default)]
pub(super) struct Contents {
    pub damaged: usize,
    /// The fingerprints of the runs whose shard it completed.
    pub completed: Vec<u64>,
}

impl Contents {
    /// Gives `run` the records that are its own. A file that does not exist is empty.
    pub fn read_into(path: &Path, keys: &Keys, run: &mut Run) -> Result<Self> {
        let mut contents = Self::default();
        for line in lines(path)? {
            let Some(json) = verified(&line.map_err(|error| varcoef_data::Error::new(path, error))?)
                .map(serde_json::from_slice::<Block>)
            else {
                contents.damaged += 1;
                continue;
            };
            // A later release's block is sound, and not ours to use.
            let Some(block) = json.ok().filter(|block| block.version <= FORMAT_VERSION) else { continue };
            contents.completed.extend(block.completes);
            for stored in block.records {
                if let Some(&cell) = keys.cells.get(&stored.0).filter(|_| block.code == keys.code) {
                    restore(stored, cell, &block.interpreters, run);
                }
            }
        }
        Ok(contents)
    }
}

fn restore(stored: Stored, cell: usize, interpreters: &BTreeMap<String, String>, run: &mut Run) {
    let Stored(_, replication, microseconds, values, failure, warnings) = stored;
    match (run.experiment().script_of(&run.experiment().cells[cell]), &failure) {
        (Some(script), Some(reason)) if script.had_another_limit(reason) => return,
        (Some(script), None) => {
            run.add_interpreter(script, interpreters.get(script.name()).map(String::as_str))
        }
        _ => {}
    }
    let outcomes = failure.map_or(Ok(values), |reason| Err(Failure::new(reason)));
    run.insert(Record { cell, replication, outcomes, warnings, seconds: microseconds as f64 / 1e6 });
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
    state: Mutex<State>,
}

struct State {
    file: File,
    pending: Vec<Stored>,
    last_write: Instant,
    wait: Duration,
}

impl Journal {
    /// Opens the file to add to it, after dropping its unsound lines if it `is_damaged`.
    pub fn open(path: &Path, is_damaged: bool) -> Result<Self> {
        if is_damaged {
            let sound: Vec<Vec<u8>> =
                lines(path)?.map_while(std::io::Result::ok).filter(|line| verified(line).is_some()).collect();
            varcoef_data::write_file(path, sound.concat()).map_err(|error| cannot_store(path, error))?;
        }
        let file = path
            .parent()
            .map_or(Ok(()), std::fs::create_dir_all)
            .and_then(|()| File::options().append(true).create(true).open(path));
        let state = State {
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

    pub fn add(&self, records: &[Record], keys: &Keys) -> Result<()> {
        let stored = |Record { cell, replication, outcomes, warnings, seconds }: &Record| {
            let failure = outcomes.as_ref().err().map(Failure::to_string);
            Stored(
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

    /// Writes what is pending, and waits until the disk has it.
    pub fn close(self, keys: &Keys, completes: Option<u64>) -> Result<()> {
        let mut state = self.state.into_inner().unwrap_or_else(PoisonError::into_inner);
        state
            .write(keys, completes)
            .and_then(|()| varcoef_data::sync(&state.file))
            .map_err(|error| cannot_store(&self.path, error))
    }
}

impl State {
    fn write(&mut self, keys: &Keys, completes: Option<u64>) -> std::io::Result<()> {
        if self.pending.is_empty() && completes.is_none() {
            return Ok(());
        }
        let block = Block {
            version: FORMAT_VERSION,
            code: keys.code.clone(),
            records: std::mem::take(&mut self.pending),
            completes,
            interpreters: keys.interpreters.clone(),
        };
        let json = serde_json::to_string(&block)?;
        self.last_write = Instant::now();
        self.wait = LONGEST_WAIT.min(2 * self.wait);
        self.file.write_all(format!("{:016x} {json}\n", xxh3_64(json.as_bytes())).as_bytes())
    }
}
