//! `study`: an experiment from functions in Python or R.
//!
//! The front end writes each function as a script. This writes the process's and the experiment's files beside those, with
//! what the scripts turn out to return, and runs them as `replicate` does.

use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::{Map, Value as Json, json};
use varcoef_analysis::CurveTarget;
use varcoef_runner::{Catalog, Method, Observer, RunOptions, Settings, SimulateOptions};

use crate::{Caller, ReplicateArguments, Reply, Result};

type Object = Map<String, Json>;

const PROCESS: &str = "process.toml";

/// The settings of an experiment that belong to no method.
const OF_THE_EXPERIMENT: &str =
    "outcome summary level null versus compare probability procedure term at middle confidence";

/// R has no lists of one item, so these keys take one item for a list.
const LISTS: &str = "blocks rows columns panels reference same_draws skip figures x z controls proxies factors cluster extra coefficients";

/// The first samples of a process may fail, and its columns are those of the first that does not.
const SAMPLES_TRIED: usize = 30;

/// The arguments of `study`.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct StudyArguments {
    /// `generate` and `analyse`, as the names of their scripts, and the sections of the two files.
    #[arg(long, default_value = "{}")]
    pub study: Json,
    /// Its `experiment` is the file to write.
    #[command(flatten)]
    #[serde(flatten)]
    pub replicate: ReplicateArguments,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Study {
    /// The section that names the script, or the name of a process.
    generate: Json,
    /// Each method's section, which for a built-in one is no object.
    analyse: Object,
    grid: Object,
    settings: Object,
    /// The scripts' own settings.
    parameters: Object,
    sample: Object,
    truth: Json,
    /// These go into the experiment's file as they are.
    #[serde(flatten)]
    file: Object,
}

impl StudyArguments {
    /// Writes the files and runs them.
    pub fn run(&self, caller: Caller) -> Result<Reply> {
        let given = self.study.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
        let given: Object = given
            .filter(|(_, value)| **value != json!([]))
            .map(|(name, own)| (name.clone(), own.clone()))
            .collect();
        let mut study: Study = serde_json::from_value(given.into()).map_err(|_| {
            "`analyse`, `grid`, `settings`, `parameters` and `sample` each need names for their items"
                .to_owned()
        })?;
        study.grid.values_mut().for_each(|values| *values = listed(values).into());
        let (path, catalog) = (PathBuf::from(self.replicate.run.experiment.concat()), crate::catalog()?);
        let process = study.process(&path.with_file_name(PROCESS), &catalog)?;
        study.settings.insert("process".into(), process);
        let methods = study.methods(&path, &catalog, caller.observer)?;
        write(&path, study.experiment(methods, &catalog))?;
        self.replicate.reply(caller, true)
    }
}

impl Study {
    fn built_in<'a>(&self, catalog: &'a Catalog) -> Vec<&'a dyn Method> {
        catalog
            .methods()
            .filter(|own| self.analyse.get(own.name()).is_some_and(|section| !section.is_object()))
            .collect()
    }

    /// Every name that the settings and the grid set, with its values.
    fn values(&self) -> Object {
        let mut all = Object::new();
        let of_grid = self
            .grid
            .iter()
            .flat_map(|(key, values)| listed(values).into_iter().map(move |own| (key.clone(), own)));
        for (key, value) in self.settings.clone().into_iter().chain(of_grid) {
            let mut table =
                value.as_object().cloned().unwrap_or_else(|| Object::from_iter([("value".into(), value)]));
            table.shift_remove("label");
            for (name, value) in table {
                let known = all.entry(if name == "value" { key.clone() } else { name }).or_insert(json!([]));
                known.as_array_mut().into_iter().for_each(|known| known.push(value.clone()));
            }
        }
        all
    }

    /// Writes the file of a process in a script to `path`, and gives the value of the setting `process`.
    fn process(&mut self, path: &Path, catalog: &Catalog) -> Result<Json> {
        let Some(mut file) = self.generate.as_object().cloned() else {
            let is_plain = self.truth.is_null() && self.sample.is_empty();
            return is_plain
                .then(|| self.generate.clone())
                .ok_or_else(|| "a process has its own `truth` and `sample`".to_owned().into());
        };
        let built_in = self.built_in(catalog);
        let uses = built_in.iter().flat_map(|own| own.further_uses().iter().map(AsRef::as_ref).chain([*own]));
        let tuning: Vec<_> = uses.flat_map(Method::parameters).collect();
        let mut parameters = self.values();
        parameters.retain(|name, _| {
            !(is_among(name, OF_THE_EXPERIMENT)
                || self.parameters.contains_key(name)
                || tuning.iter().any(|own| own.name() == name))
        });
        // A parameter with words has choices, and any other the first of its values as its default.
        for values in parameters.values_mut().filter(|values| !listed(values).iter().any(Json::is_string)) {
            *values = values[0].take();
        }
        file.extend([("family".into(), json!("cross-section")), ("parameters".into(), parameters.into())]);
        write(path, file.clone())?;
        let mut options = SimulateOptions::default();
        let mut simulate = |reps| {
            options.reps = reps;
            catalog.simulate_with(&path.to_string_lossy(), &Settings::default(), 1, &options)
        };
        let columns =
            simulate(None).or_else(|first| simulate(Some(SAMPLES_TRIED)).map_err(|_| first))?.columns;

        let names = || columns.iter().map(|(name, _)| name.as_str());
        let family = match ["unit", "partner", "time"].map(|index| names().any(|name| name == index)) {
            [true, true, true] => "three-way",
            [true, false, true] => "panel",
            [false, _, true] => "series",
            _ => "cross-section",
        };
        let numbered = |stem: char| {
            Vec::from_iter(names().filter(|name| {
                name.strip_prefix(stem).is_some_and(|rest| rest.chars().all(|c| c.is_ascii_digit()))
            }))
        };
        let (truths, x) = (listed(&self.truth), numbered('x'));
        // Scripts may estimate something else than the slopes.
        let x = if built_in.is_empty() && truths.len() != x.len() { Vec::new() } else { x };
        let y = names().find(|name| *name == "y");
        for (role, usual) in
            [("y", json!(y)), ("x", json!(x)), ("z", json!(numbered('z'))), ("coefficients", json!(truths))]
        {
            self.sample.entry(role).or_insert(usual);
        }
        if self.sample["y"].is_null() && !built_in.is_empty() {
            return Err("a built-in method needs a response: return a column `y`, or name one in `sample`"
                .to_owned()
                .into());
        }
        file.extend([("family".into(), json!(family)), ("sample".into(), self.sample.clone().into())]);
        write(path, file).map(|()| json!(PROCESS))
    }

    /// The scripts' sections, with the outcomes that a trial at `path` finds. A vector of estimates adds `term` to the grid.
    fn methods(&mut self, path: &Path, catalog: &Catalog, observer: &dyn Observer) -> Result<Object> {
        let mut methods = self.analyse.clone();
        methods.retain(|_, section| section.is_object());
        for section in methods.values_mut() {
            (section["outcomes"], section["parameters"]) =
                (json!(["estimate"]), self.parameters.clone().into());
        }
        if methods.is_empty() {
            return Ok(methods);
        }
        let values = self.values();
        let is_curve =
            CurveTarget::OUTCOMES.iter().any(|name| json!(values.get("outcome")).to_string().contains(name));
        let first = |name: &str| values.get(name).map(|values| &values[0]);
        let settings = json!({
            "process": self.settings["process"],
            "outcome": if is_curve { "curve_rmse" } else { "estimate" },
            "at": if is_curve { None } else { first("at") },
        });
        let grid = json!({ "method": Vec::from_iter(methods.keys()) });
        let trial = json!({ "reps": 1, "seed": 1, "methods": methods, "settings": settings, "grid": grid });
        write(path, trial.as_object().cloned().unwrap_or_default())?;
        for (name, returned) in
            catalog.experiment_file(path)?.plan(&RunOptions::default())?.try_scripts(observer)?
        {
            let count = returned.iter().find(|(name, _)| name == "estimate").map_or(1, |own| own.1.len());
            let counts = returned.into_iter().map(|(name, values)| (name, values.len()));
            let (kept, others): (Vec<_>, Vec<_>) = counts.partition(|own| own.1 <= 1 || own.1 == count);
            for (outcome, count) in others {
                observer.note(format!("`{outcome}` of `{name}` has {count} values, and is left out").into());
            }
            methods[&name]["outcomes"] = kept.into_iter().map(|(name, _)| name).collect();
            if count > 1 && !is_curve && !values.contains_key("term") {
                let x = listed(self.sample.get("x").unwrap_or(&Json::Null));
                self.grid.insert("term".into(), if x.is_empty() { (1..=count).collect() } else { x.into() });
            }
        }
        Ok(methods)
    }

    /// The experiment's file. Unless the study says otherwise it measures all that the methods give, and draws that.
    fn experiment(mut self, methods: Object, catalog: &Catalog) -> Object {
        let (values, built_in) = (self.values(), self.built_in(catalog));
        let outcomes: Vec<Vec<Json>> = methods.values().map(|section| listed(&section["outcomes"])).collect();
        let returns = |start: &str| {
            outcomes.iter().flatten().any(|name| name.as_str().is_some_and(|own| own.starts_with(start)))
        };
        self.grid.insert("method".into(), self.analyse.keys().cloned().collect());
        if !(self.file.contains_key("measures")
            || values.contains_key("outcome")
            || values.contains_key("summary"))
        {
            if outcomes.concat().contains(&json!("estimate"))
                || built_in.iter().any(|own| !own.further_uses().is_empty())
            {
                let lacks_truth = self.generate.is_object() && self.sample["coefficients"] == json!([]);
                let has_tests = returns("p_") || built_in.iter().any(|own| own.further_uses().is_empty());
                let measures =
                    [lacks_truth.then_some("mean"), Some("standard"), has_tests.then_some("rejection-rate")];
                self.file.insert("measures".into(), measures.into_iter().flatten().collect());
            } else if built_in.is_empty() && outcomes.iter().all(|own| *own == outcomes[0] && own.len() > 1) {
                self.grid.insert(
                    "outcome".into(),
                    outcomes.concat()[..outcomes.first().map_or(0, Vec::len)].into(),
                );
            }
        }
        let varying = self.grid.iter().filter(|(_, values)| listed(values).len() > 1).map(|(key, _)| key);
        let (lines, keys): (Vec<&String>, Vec<&String>) =
            varying.partition(|key| is_among(key, "method outcome"));
        let is_curve = keys.len() == 1 && listed(&values[keys[0]]).iter().all(Json::is_number);
        let (series, panels) =
            (lines.iter().find(|key| **key == "method").or(lines.first()), lines.len() > 1);
        let figure = json!({
            "name": "figure",
            "kind": if is_curve { "curves" } else { "nested-loop" },
            "x": keys,
            "series": series,
            "panels": panels.then_some("outcome"),
        });
        if !keys.is_empty() {
            self.file.entry("figures").or_insert(figure);
        }
        let sections = [("methods", methods), ("settings", self.settings), ("grid", self.grid)];
        self.file
            .into_iter()
            .chain(sections.map(|(name, section)| (name.to_owned(), section.into())))
            .collect()
    }
}

fn is_among(name: &str, names: &str) -> bool {
    names.split(' ').any(|own| own == name)
}

fn listed(value: &Json) -> Vec<Json> {
    value.as_array().cloned().unwrap_or_else(|| Vec::from_iter((!value.is_null()).then(|| value.clone())))
}

/// Drops nulls, which TOML lacks, and makes a list of what must be one.
fn tidied(value: Json) -> Json {
    let item = |(key, value): (String, Json)| match key.as_str() {
        // These hold the user's own names.
        "settings" | "grid" | "parameters" | "labels" => {
            let own = value.as_object().into_iter().flatten().filter(|(_, own)| !own.is_null());
            (key, own.map(|(name, own)| (name.clone(), own.clone())).collect())
        }
        _ if is_among(&key, LISTS) => (key, tidied(listed(&value).into())),
        _ => (key, tidied(value)),
    };
    match value {
        Json::Array(items) => items.into_iter().map(tidied).collect(),
        Json::Object(table) => table.into_iter().filter(|(_, value)| !value.is_null()).map(item).collect(),
        other => other,
    }
}

fn write(path: &Path, file: Object) -> Result<()> {
    let text = toml::to_string(&tidied(file.into()))
        .map_err(|error| format!("a value is missing or has no place in a file: {error}"))?;
    Ok(varcoef_data::write_file(path, format!("version = 1\n{text}"))?)
}
