//! A method in a Python or R script.
//!
//! Reading an experiment only reads the script's text. It runs in *workers*, interpreters that load it once and are kept
//! between calls. A thread takes an idle worker or starts one, so there are never more of them than threads.

mod code;
mod language;
mod process;
mod scoring;
mod tether;
mod wire;
mod worker;

use std::collections::{BTreeSet, HashMap, HashSet};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use indexmap::IndexMap;
use serde::Deserialize;
use toml::Spanned;
use varcoef_syntax::{Diagnostic, Parameter, Place, Result, Settings, Source, Value};

use crate::catalog::Files;
use crate::selection::distinct;
use crate::{Failure, Method, Outcomes, Refusal, Sample, Shape};
use code::Code;
pub(crate) use code::{Loaded, is_code, still_holds};
use language::{Language, located};
use worker::{Launch, Lost, NoStart, Worker};

/// A reason or a warning is cut to this many characters, since it stands under a table.
const LONGEST_REASON: usize = 240;
const OUT_OF_TIME: &str = "no answer within the time limit of";

pub(crate) struct Script {
    name: String,
    group: String,
    language: Language,
    interpreter: PathBuf,
    /// Whether the experiment names the interpreter.
    names_interpreter: bool,
    time_limit: Duration,
    pub code: Code,
    /// The outcomes that `analyse` returns.
    returned: Vec<&'static str>,
    /// The returned outcomes, and then those that are derived from them.
    outcomes: Vec<&'static str>,
    parameters: Vec<Parameter>,
    /// Where the experiment names the script.
    place: Place,
    idle: Mutex<Vec<Worker>>,
    seeds: Mutex<Seeds>,
}

/// What one call of `analyse` gets.
pub(crate) struct ScriptCall<'a> {
    pub sample: &'a Sample,
    pub columns: &'a [(&'a str, Vec<f64>)],
    /// The process's parameters.
    pub parameters: &'a Settings,
    pub tuning: &'a Settings,
    pub seed: u64,
}

/// What a method gave on one sample. Only a script gives more than outcomes.
pub(crate) struct Returned {
    pub outcomes: Outcomes,
    pub warnings: Vec<String>,
    pub printed: String,
    /// The CPU time of other processes.
    pub seconds: f64,
}

impl From<Outcomes> for Returned {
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

    /// Calls `analyse`. The script's own failures are in the answer. An error means that the run cannot go on.
    pub fn call(&self, request: &ScriptCall) -> Result<Returned> {
        let settings = Self::settings(request);
        let bytes = || wire::request(request.columns, &settings, request.seed);
        let mut worker = self.worker()?;
        let (mut reply, mut seconds) = worker.call(bytes());
        // A kill from outside may have nothing to do with this sample, so it is a failure only if it recurs.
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
        Ok(Returned { outcomes, warnings, printed, seconds })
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
    fn settings(request: &ScriptCall) -> Settings {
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

    fn outcomes_of(&self, values: &[f64], request: &ScriptCall) -> Outcomes {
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
        let launch = Launch {
            language: self.language,
            interpreter: &self.interpreter,
            script: self.code.script(),
            outcomes: &self.returned,
            time_limit: self.time_limit,
        };
        let (worker, loaded) = Worker::start(&launch).map_err(|problem| self.explain(problem))?;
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
                    true => "change the method's `interpreter`".to_owned(),
                    false => format!("name another in {} or the method's `interpreter`", self.language.variable()),
                };
                let language = self.language.name();
                format!("{file} needs {language}, and `{}` {cause}; install it, or {remedy}", self.interpreter.display())
            }
        })
    }

    /// Reads the scripts' text, and runs none of it.
    pub fn read_all(
        sections: &IndexMap<Text, MethodSection>,
        source: &Source,
        files: &Files,
        is_observed: bool,
    ) -> Result<Vec<Arc<Self>>> {
        if is_observed && let Some(name) = sections.keys().next() {
            return Err(source
                .place_of(name)
                .error("a script runs on the samples of a process, not on observed data"));
        }
        sections
            .iter()
            .map(|(name, section)| Self::read(name.get_ref(), section, source, files).map(Arc::new))
            .collect()
    }

    fn read(name: &str, section: &MethodSection, source: &Source, files: &Files) -> Result<Self> {
        let place = source.place_of(&section.script);
        let language = Language::of(section.script.get_ref());
        let language = language.ok_or_else(|| place.error("a script's name ends in .py or .R"))?;
        let named = [&section.script].into_iter().chain(&section.files);
        let named: Vec<_> = named.map(|path| (path.get_ref().as_str(), source.place_of(path))).collect();
        let folder = files.location(&Path::new(source.name()).with_file_name(""));

        let returned = outcomes(&section.outcomes, source)?;
        let parameters = section.parameters.iter().map(|(name, default)| parameter(name, default, source));
        let mut parameters = parameters.collect::<Result<Vec<_>>>()?;
        scoring::add_parameters(&returned, &mut parameters);
        Ok(Self {
            name: name.to_owned(),
            group: format!("script {name}"),
            language,
            interpreter: match &section.interpreter {
                Some(given) => located(Path::new(given), &folder),
                None => language.usual_interpreter(),
            },
            names_interpreter: section.interpreter.is_some(),
            time_limit: match &section.time_limit {
                Some(given) => time_limit(*given.get_ref(), &source.place_of(given))?,
                None => USUAL_TIME_LIMIT,
            },
            code: Code::read(&named, files)?,
            outcomes: scoring::with_derived(&returned),
            returned,
            parameters,
            place,
            idle: Mutex::default(),
            seeds: Mutex::default(),
        })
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

type Text = Spanned<String>;

const USUAL_TIME_LIMIT: Duration = Duration::from_secs(600);

/// The names by which an experiment chooses and summarises a method.
const RESERVED: [&str; 6] = ["process", "method", "outcome", "summary", "level", "null"];

/// `[methods.mine]` in an experiment file.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct MethodSection {
    script: Text,
    outcomes: Spanned<Vec<Text>>,
    #[serde(default)]
    parameters: IndexMap<Text, Spanned<toml::Value>>,
    interpreter: Option<String>,
    time_limit: Option<Spanned<f64>>,
    #[serde(default)]
    files: Vec<Text>,
}

fn time_limit(seconds: f64, place: &Place) -> Result<Duration> {
    match seconds > 0.0 {
        true => Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)),
        false => Err(place.error(format!("`time_limit` is a positive number of seconds, not {seconds}"))),
    }
}

fn outcomes(given: &Spanned<Vec<Text>>, source: &Source) -> Result<Vec<&'static str>> {
    let mut names = Vec::new();
    for text in given.get_ref() {
        let name = text.get_ref().as_str();
        if name.is_empty() || !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '.') {
            return Err(source
                .place_of(text)
                .error("an outcome's name has only letters, digits, `_` and `.`"));
        }
        if names.contains(&name) {
            return Err(source.place_of(text).error(format!("the outcome `{name}` is listed twice")));
        }
        names.push(interned(name));
    }
    if names.is_empty() {
        return Err(source
            .place_of(given)
            .error("list what `analyse` returns, as in [\"estimate\", \"se\"]"));
    }
    Ok(names)
}

/// A method's outcomes last as long as the program, so each different name is kept once.
fn interned(name: &str) -> &'static str {
    static NAMES: Mutex<BTreeSet<&'static str>> = Mutex::new(BTreeSet::new());
    let mut names = NAMES.lock().unwrap_or_else(PoisonError::into_inner);
    let kept = names.get(name).copied().unwrap_or_else(|| name.to_owned().leak());
    names.insert(kept);
    kept
}

/// A number or a text is a default; a list is the choices, the default first.
fn parameter(name: &Text, default: &Spanned<toml::Value>, source: &Source) -> Result<Parameter> {
    if RESERVED.contains(&name.get_ref().as_str()) {
        let message =
            format!("the name `{name}` is taken by the experiment's own setting: rename this parameter");
        return Err(source.place_of(name).error(message));
    }
    let read = |value| Value::try_from(value).map_err(|message| source.place_of(default).error(message));
    let name = name.get_ref();
    if let Some(choices) = default.get_ref().as_array().filter(|choices| !choices.is_empty()) {
        return Ok(Parameter::choice(name, choices.iter().map(read).collect::<Result<Vec<_>>>()?));
    }
    Ok(match read(default.get_ref())? {
        Value::Number(number) => Parameter::number(name).with_default(number),
        text => Parameter::text(name).with_default(text),
    })
}

/// A seed that is drawn from a thousand values is the same in this many replications once in a million.
const ENOUGH_REPLICATIONS: usize = 3;

/// Finds a seed that `analyse` sets to the same value in every replication, which would give them all the same draws.
///
/// It holds for each cell the seeds that all its calls have set so far, and those calls' own seeds.
#[derive(Default)]
struct Seeds(HashMap<String, (Vec<String>, HashSet<u64>)>);

impl Seeds {
    /// Takes a worker's `report` of one call, with a line for each seed and its place. Gives a line that always recurs.
    pub fn note(&mut self, cell: String, replication_seed: u64, report: &str) -> Option<String> {
        let first = || (report.lines().map(str::to_owned).collect(), HashSet::new());
        let (common, replications) = self.0.entry(cell).or_insert_with(first);
        common.retain(|seed| report.lines().any(|line| line == seed));
        let recurring = common.first()?;
        replications.insert(replication_seed);
        (replications.len() >= ENOUGH_REPLICATIONS).then(|| recurring.clone())
    }
}
