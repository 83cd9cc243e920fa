//! A function in a Python or R script: a method's `analyse`, or a process's `generate`.
//!
//! Reading an experiment only reads the script's text. It runs in *workers*, interpreters that load it once and are kept
//! between calls. A thread takes an idle worker or starts one, so there are never more of them than threads.

mod code;
mod language;
mod method;
mod process;
mod sampler;
mod tether;
mod wire;
mod worker;

use std::collections::{HashMap, HashSet};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use varcoef_dgp::{Columns, ScriptFile};
use varcoef_syntax::{Diagnostic, Place, Result, Source};

use crate::Failure;
use crate::catalog::Files;
use crate::selection::distinct;
use code::Code;
pub(crate) use code::{Loaded, is_code, still_holds};
use language::{Language, located};
pub(crate) use method::{MethodSection, ScriptCell, ScriptMethod, analyse};
pub(crate) use sampler::{Drawn, Sampler, draw};
use wire::{Call, Form};
pub(crate) use worker::Pace;
use worker::{Lost, NoStart, Worker};

/// A reason or a warning is cut to this many characters, since it stands under a table.
const LONGEST_REASON: usize = 240;
const OUT_OF_TIME: &str = "no answer within the time limit of";

pub(crate) struct Script {
    /// The method's name, or for a process the script's path.
    pub name: String,
    /// Whether it makes samples, as against analysing them.
    pub is_process: bool,
    language: Language,
    interpreter: PathBuf,
    /// Whether a file names the interpreter.
    names_interpreter: bool,
    time_limit: Duration,
    pub code: Code,
    /// Where a file names the script.
    place: Place,
    /// How many forms of call it has.
    forms: AtomicUsize,
    idle: Mutex<Vec<Worker>>,
    seeds: Mutex<Seeds>,
}

/// What a method or a process gave in one replication. Only a script gives more than its `outcomes`.
#[derive(Clone)]
pub(crate) struct Returned<T = Vec<Option<f64>>> {
    pub outcomes: std::result::Result<T, Failure>,
    pub warnings: Vec<String>,
    pub printed: String,
    /// The CPU time of other processes.
    pub seconds: f64,
}

impl<T> From<std::result::Result<T, Failure>> for Returned<T> {
    fn from(outcomes: std::result::Result<T, Failure>) -> Self {
        Self { outcomes, warnings: Vec::new(), printed: String::new(), seconds: 0.0 }
    }
}

/// Makes the `calls`, each script's together. A script's own failures are in the replies, and an error means that the
/// run cannot go on.
fn call_all(calls: &[(&Arc<Script>, Call)]) -> Result<Vec<Returned<Columns>>> {
    let mut order: Vec<usize> = (0..calls.len()).collect();
    order.sort_by_key(|&position| Arc::as_ptr(calls[position].0));
    let mut replies = Vec::with_capacity(calls.len());
    for same in order.chunk_by(|&a, &b| Arc::ptr_eq(calls[a].0, calls[b].0)) {
        let own: Vec<&Call> = same.iter().map(|&position| &calls[position].1).collect();
        replies.extend(same.iter().zip(calls[same[0]].0.call(&own)?));
    }
    replies.sort_by_key(|(position, _)| **position);
    Ok(replies.into_iter().map(|(_, reply)| reply).collect())
}

impl Script {
    /// Reads the script's text, and runs none of it. Without a `method`'s name it is a process's.
    pub fn read(method: Option<&str>, file: &ScriptFile, files: &Files) -> Result<Arc<Self>> {
        let (path, place) = &file.files[0];
        let language = Language::of(path).ok_or_else(|| place.error("a script's name ends in .py or .R"))?;
        let folder = files.location(&Path::new(place.source().name()).with_file_name(""));
        Ok(Arc::new(Self {
            name: method.unwrap_or(path).to_owned(),
            is_process: method.is_none(),
            language,
            interpreter: match &file.interpreter {
                Some(given) => located(Path::new(given), &folder),
                None => language.usual_interpreter(),
            },
            names_interpreter: file.interpreter.is_some(),
            time_limit: file.time_limit,
            code: Code::read(&file.files, files)?,
            place: place.clone(),
            forms: AtomicUsize::new(0),
            idle: Mutex::default(),
            seeds: Mutex::default(),
        }))
    }

    /// The script and the `files` that are listed for it.
    pub fn sources(&self) -> &[Source] {
        &self.code.sources
    }

    /// The script's path, as messages and manifests spell it.
    pub fn file(&self) -> &str {
        self.code.sources[0].name()
    }

    fn function(&self) -> &'static str {
        if self.is_process { "generate" } else { "analyse" }
    }

    /// An empty form with a number of its own.
    fn form(&self) -> Form {
        Form { id: self.forms.fetch_add(1, Ordering::Relaxed), ..Form::default() }
    }

    /// What its numbers depend on, as far as that is known before it runs.
    pub fn definition(&self) -> String {
        format!("{};{:?}", self.language.name(), Vec::from_iter(self.sources().iter().map(Source::text)))
    }

    /// Whether a stored failure is that of running into another time limit than today's.
    pub fn had_another_limit(&self, reason: &str) -> bool {
        self.ran_out_of_time(reason) && reason != self.attributed(&self.describe(Lost::OutOfTime))
    }

    pub fn ran_out_of_time(&self, reason: &str) -> bool {
        reason.starts_with(&self.attributed(OUT_OF_TIME))
    }

    /// Whether a failure is this script's.
    pub fn is_behind(&self, reason: &str) -> bool {
        reason.starts_with(&self.attributed(""))
    }

    fn call(&self, calls: &[&Call]) -> Result<Vec<Returned<Columns>>> {
        let mut all = Vec::with_capacity(calls.len());
        // The calls of a batch that is lost are made again one by one, to find the one at fault.
        let (mut alone_until, mut killed_in) = (0, None);
        while all.len() < calls.len() {
            let (mut worker, done) = (self.worker()?, all.len());
            let count = if done < alone_until { 1 } else { worker.pace.count().min(calls.len() - done) };
            let batch = &calls[done..done + count];
            let (reply, seconds) = worker.call(batch);
            let printed = worker.process.take_printed();
            match reply {
                Ok((loaded, answers)) => {
                    self.code.note_loaded(&loaded).map_err(|error| error.at(&self.place))?;
                    self.idle().push(worker);
                    for (call, answer) in batch.iter().zip(answers) {
                        self.refuse_fixed_seed(&answer.seeds, call)?;
                        let warnings = distinct(answer.warnings.iter().map(|text| self.attributed(text)));
                        let outcomes = answer.values.map_err(|reason| self.failure(&reason));
                        all.push(Returned { warnings, ..outcomes.into() });
                    }
                }
                Err(_) if count > 1 => alone_until = done + count,
                // A kill from outside may have nothing to do with this sample, so it is a failure only if it recurs.
                Err(Lost::Ended(status)) if process::was_killed(status) && killed_in != Some(done) => {
                    killed_in = Some(done)
                }
                Err(lost) => all.push(Err(self.failure(&self.describe(lost))).into()),
            }
            if let Some(first) = all.get_mut(done) {
                (first.printed, first.seconds) = (printed, seconds);
            }
        }
        Ok(all)
    }

    fn failure(&self, reason: &str) -> Failure {
        Failure::new(self.attributed(reason))
    }

    /// Refuses a `call` that set one of the same `seeds` as all before it.
    fn refuse_fixed_seed(&self, seeds: &[String], call: &Call) -> Result<()> {
        /// A seed that is drawn from a thousand values is the same in this many replications once in a million.
        const ENOUGH_REPLICATIONS: usize = 3;
        if seeds.is_empty() {
            return Ok(());
        }
        let mut all = self.seeds.lock().unwrap_or_else(PoisonError::into_inner);
        let (common, replications) =
            all.entry(call.form.id).or_insert_with(|| (seeds.to_vec(), HashSet::new()));
        common.retain(|seed| seeds.contains(seed));
        replications.extend(common.first().map(|_| call.seed));
        match common.first() {
            Some(seed) if replications.len() >= ENOUGH_REPLICATIONS => Err(self.place.error(format!(
                "{seed} gives every replication the same random numbers. Remove the seed, since varcoef sets one for each \
                 call; draw what must stay fixed outside `{}`",
                self.function()
            ))),
            _ => Ok(()),
        }
    }

    fn describe(&self, lost: Lost) -> String {
        match lost {
            Lost::Ended(status) => format!("{} {}", self.language.name(), process::describe(status)),
            Lost::OutOfTime => {
                format!("{OUT_OF_TIME} {} s", self.time_limit.as_secs_f64())
            }
        }
    }

    /// `text` on one line, after its name.
    fn attributed(&self, text: &str) -> String {
        let line = text.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty());
        let line = line.collect::<Vec<_>>().join(" ");
        match line.char_indices().nth(LONGEST_REASON) {
            Some((end, _)) => format!("{}: {} [...]", self.name, &line[..end]),
            None => format!("{}: {}", self.name, line.trim_end_matches('.')),
        }
    }

    /// Has a worker ready, which shows that the interpreter is there and that the script loads.
    pub fn prepare(&self) -> Result<()> {
        let mut worker = self.worker()?;
        // Such as a package's greeting, which is no part of any call.
        worker.process.take_printed();
        self.idle().push(worker);
        Ok(())
    }

    /// Ends the idle workers.
    pub fn dismiss_workers(&self) {
        let workers = std::mem::take(&mut *self.idle());
        Worker::dismiss(workers);
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Worker>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn worker(&self) -> Result<Worker> {
        let idle = self.idle().pop();
        idle.map_or_else(|| self.start(), Ok)
    }

    fn start(&self) -> Result<Worker> {
        self.code.check_unchanged().map_err(|error| error.at(&self.place))?;
        let (worker, loaded) = Worker::start(self).map_err(|problem| self.explain(problem))?;
        self.code.note_loaded(&loaded).map_err(|error| error.at(&self.place))?;
        Ok(worker)
    }

    fn explain(&self, problem: NoStart) -> Diagnostic {
        let file = self.file();
        self.place.error(match problem {
            NoStart::Script(printed) => format!("{file} does not load: {}", printed.trim()),
            NoStart::System(error) => {
                format!("cannot set up a worker for {file}, which needs a temporary folder and a local port: {error}")
            }
            NoStart::Interpreter(error) => {
                let cause = match error.kind() {
                    ErrorKind::NotFound => "is not found".to_owned(),
                    _ => format!("cannot be started: {error}"),
                };
                let remedy = match self.names_interpreter {
                    true => "change its `interpreter`".to_owned(),
                    false => format!("name another in {} or its `interpreter`", self.language.variable()),
                };
                let language = self.language.name();
                format!("{file} needs {language}, and `{}` {cause}; install it, or {remedy}", self.interpreter.display())
            }
        })
    }
}

/// For each form of call, the seeds that all its calls have set so far, and those calls' own seeds.
type Seeds = HashMap<usize, (Vec<String>, HashSet<u64>)>;
