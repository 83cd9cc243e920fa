//! A method in a Python or R script.
//!
//! Reading an experiment only reads the script's text. It runs in *workers*, interpreters that load it once and are kept
//! between calls. A thread takes an idle worker or starts one, so there are never more of them than threads.

mod channel;
mod code;
mod language;
mod pool;
mod process;
mod scoring;
mod section;
mod seeds;
mod tether;
mod wire;
mod worker;

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use varcoef_syntax::{Parameter, Place, Result, Settings, Source, Value};

use crate::selection::distinct;
use crate::{Failure, Method, Outcomes, Refusal, Sample, Shape};
use code::Code;
pub(crate) use code::{Loaded, is_code, still_holds};
use language::Language;
pub(crate) use section::Section;
use seeds::Seeds;
use worker::{Lost, Worker};

/// A reason or a warning is cut to this many characters, since it stands under a table.
const LONGEST_REASON: usize = 240;
const OUT_OF_TIME: &str = "no answer within the time limit of";

pub(crate) struct Script {
    name: String,
    group: String,
    language: Language,
    interpreter: PathBuf,
    /// Whether the experiment chose that.
    names_interpreter: bool,
    time_limit: Duration,
    pub code: Code,
    /// The outcomes that `analyse` returns.
    returned: Vec<&'static str>,
    /// Those, and then the ones that follow from them.
    outcomes: Vec<&'static str>,
    parameters: Vec<Parameter>,
    /// Where the experiment names the script.
    place: Place,
    idle: Mutex<Vec<Worker>>,
    seeds: Mutex<Seeds>,
}

/// What one call of `analyse` gets.
pub(crate) struct Request<'a> {
    pub sample: &'a Sample,
    pub columns: &'a [(&'a str, Vec<f64>)],
    /// The process's parameters.
    pub parameters: &'a Settings,
    pub tuning: &'a Settings,
    pub seed: u64,
}

/// What a method gave on one sample. Only a script gives more than outcomes.
pub(crate) struct Answer {
    pub outcomes: Outcomes,
    pub warnings: Vec<String>,
    pub printed: String,
    /// The CPU time of other processes.
    pub seconds: f64,
}

impl From<Outcomes> for Answer {
    fn from(outcomes: Outcomes) -> Self {
        Self { outcomes, warnings: Vec::new(), printed: String::new(), seconds: 0.0 }
    }
}

impl Script {
    /// The script and the `files` that the experiment lists for it.
    pub fn sources(&self) -> &[Source] {
        &self.code.sources
    }

    /// Whether `method` is this script.
    pub fn runs(&self, method: &dyn Method) -> bool {
        method.group() == self.group
    }

    /// The script's path, as messages and manifests spell it.
    pub fn file(&self) -> &str {
        self.code.sources[0].name()
    }

    /// What its outcomes depend on, as far as that is known before it runs.
    pub fn definition(&self) -> String {
        let texts: Vec<&str> = self.sources().iter().map(Source::text).collect();
        format!("{};{:?};{texts:?}", self.language.name(), self.returned)
    }

    /// Whether a stored failure is that of running into another time limit than today's.
    pub fn had_another_limit(&self, reason: &str) -> bool {
        self.ran_out_of_time(reason) && reason != self.attributed(&self.describe(Lost::OutOfTime))
    }

    pub fn ran_out_of_time(&self, reason: &str) -> bool {
        reason.starts_with(&self.attributed(OUT_OF_TIME))
    }

    /// Whether a failure is the script's, as against the process's.
    pub fn is_behind(&self, reason: &str) -> bool {
        reason.starts_with(&self.attributed(""))
    }

    /// Whatever the script does is in the answer. An error means that the run cannot go on.
    pub fn call(&self, request: &Request) -> Result<Answer> {
        let settings = Self::settings(request);
        let bytes = || wire::request(request.columns, &settings, request.seed);
        let mut worker = self.worker()?;
        let (mut reply, mut seconds) = worker.call(bytes());
        // A kill from outside need not be this replication's doing, so it counts only if a new worker meets it too.
        if matches!(reply, Err(Lost::Ended(status)) if process::was_killed(status)) {
            drop(worker);
            worker = self.start()?;
            (reply, seconds) = worker.call(bytes());
        }
        let printed = worker.process.take_printed();
        let (values, warnings) = match reply {
            Ok(message) => {
                let mut texts = message.texts.into_iter();
                let [failure, loaded, seeds] = [(); 3].map(|()| texts.next().unwrap_or_default());
                self.code.note_loaded(&loaded).map_err(|error| error.at(&self.place))?;
                self.idle().push(worker);
                self.refuse_fixed_seed(&seeds, &settings, request.seed)?;
                let failure = Some(failure).filter(|reason| !reason.is_empty());
                (failure.map_or(Ok(message.numbers), Err), distinct(texts.map(|text| self.attributed(&text))))
            }
            Err(lost) => (Err(self.describe(lost)), Vec::new()),
        };
        let outcomes = values.map_err(Failure::new).and_then(|values| self.outcomes_of(&values, request));
        let outcomes = outcomes.map_err(|failure| Failure::new(self.attributed(&failure.to_string())));
        Ok(Answer { outcomes, warnings, printed, seconds })
    }

    /// `report` has the seeds that one call set.
    fn refuse_fixed_seed(&self, report: &str, settings: &Settings, replication_seed: u64) -> Result<()> {
        if report.is_empty() {
            return Ok(());
        }
        let mut seeds = self.seeds.lock().unwrap_or_else(PoisonError::into_inner);
        let Some(seed) = seeds.note(settings.to_string(), replication_seed, report) else { return Ok(()) };
        Err(self.place.error(format!(
            "{seed} gives every replication the same random numbers. Remove the seed, since varcoef sets one for each \
             call; draw what must stay fixed outside `analyse`"
        )))
    }

    /// The process's parameters and the method's. A point that is not set is left out, as scripts expect of an option.
    fn settings(request: &Request) -> Settings {
        let mut settings = request.parameters.clone();
        for (name, value) in request.tuning.iter() {
            match (name, value.as_word()) {
                ("at", Some("")) => {}
                ("at", Some(text)) => settings.set(name, Value::parse(text)),
                _ => settings.set(name, value.clone()),
            }
        }
        settings
    }

    fn outcomes_of(&self, values: &[f64], request: &Request) -> Outcomes {
        if values.len() != self.returned.len() {
            return Err(Failure::new("the worker's answer is garbled"));
        }
        for (name, value) in self.returned.iter().zip(values) {
            if value.is_infinite() {
                return Err(Failure::new(format!("`{name}` is infinite")));
            }
            if name.starts_with("p_") && (*value < 0.0 || *value > 1.0) {
                return Err(Failure::new(format!("the p-value `{name}` is not between 0 and 1")));
            }
        }
        let values = values.iter().map(|&value| (!value.is_nan()).then_some(value)).collect();
        scoring::complete(values, &self.outcomes, request.sample, request.tuning)
    }

    /// Refuses an `outcome` for which the script's one estimate would be scored against many true values.
    pub fn check_truth(&self, outcome: &str, sample: &Sample, tuning: &Settings) -> Result<()> {
        if self.returned.contains(&outcome) || !scoring::lacks_one_truth(outcome, sample, tuning) {
            return Ok(());
        }
        Err(self.place.error(format!(
            "`{outcome}` needs one true value, and this process's coefficient varies. Set `at` to the point of `z` at \
             which {} estimates it; the truth is then the mean of the units' coefficients there",
            self.file()
        )))
    }

    fn describe(&self, lost: Lost) -> String {
        match lost {
            Lost::Ended(status) => format!("{} {}", self.language.name(), process::describe(status)),
            Lost::OutOfTime => {
                format!("{OUT_OF_TIME} {} s", self.time_limit.as_secs_f64())
            }
        }
    }

    /// `text` on one line, after the method's name.
    fn attributed(&self, text: &str) -> String {
        let line = text.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty());
        let line = line.collect::<Vec<_>>().join(" ");
        match line.char_indices().nth(LONGEST_REASON) {
            Some((end, _)) => format!("{}: {} [...]", self.name, &line[..end]),
            None => format!("{}: {}", self.name, line.trim_end_matches('.')),
        }
    }
}

impl Method for Script {
    fn name(&self) -> &str {
        &self.name
    }

    fn group(&self) -> &str {
        &self.group
    }

    fn parameters(&self) -> Vec<Parameter> {
        self.parameters.clone()
    }

    fn outcomes(&self) -> &[&'static str] {
        &self.outcomes
    }

    fn check(&self, _: &Shape, _: &Settings) -> std::result::Result<(), Refusal> {
        Ok(())
    }

    fn check_outcome(
        &self,
        shape: &Shape,
        tuning: &Settings,
        outcome: &str,
    ) -> std::result::Result<(), Refusal> {
        scoring::check(outcome, &self.returned, shape, tuning)
    }

    /// A sample does not know the names of its columns, so a run uses [`Script::call`].
    fn run(&self, _: &Sample, tunings: &[&Settings], _: u64) -> Vec<Outcomes> {
        vec![Err(Failure::new("a script runs only on the samples of a process")); tunings.len()]
    }
}
