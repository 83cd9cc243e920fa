//! `[methods.mine]` in an experiment file.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use indexmap::IndexMap;
use serde::Deserialize;
use toml::Spanned;
use varcoef_syntax::{Parameter, Place, Result, Source, Value};

use super::code::Code;
use super::language::{Language, located};
use super::{Script, scoring};
use crate::catalog::Files;

type Text = Spanned<String>;

const USUAL_TIME_LIMIT: Duration = Duration::from_secs(600);

/// The names by which an experiment chooses and summarises a method.
const RESERVED: [&str; 6] = ["process", "method", "outcome", "summary", "level", "null"];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Section {
    script: Text,
    outcomes: Spanned<Vec<Text>>,
    #[serde(default)]
    parameters: IndexMap<Text, Spanned<toml::Value>>,
    interpreter: Option<String>,
    time_limit: Option<Spanned<f64>>,
    #[serde(default)]
    files: Vec<Text>,
}

impl Script {
    /// Reads the scripts' text, and runs none of it.
    pub fn read_all(
        sections: &IndexMap<Text, Section>,
        source: &Source,
        files: &Files,
        is_observed: bool,
    ) -> Result<Vec<Arc<Self>>> {
        if let Some(name) = sections.keys().next().filter(|_| is_observed) {
            return Err(source
                .place_of(name)
                .error("a script runs on the samples of a process, not on observed data"));
        }
        sections
            .iter()
            .map(|(name, section)| Self::read(name.get_ref(), section, source, files).map(Arc::new))
            .collect()
    }

    fn read(name: &str, section: &Section, source: &Source, files: &Files) -> Result<Self> {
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
