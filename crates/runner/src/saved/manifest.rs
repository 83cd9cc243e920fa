//! `manifest.json`: what was run, by which program, where and when. Its version is the folder's.

use std::collections::BTreeMap;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::json;
use varcoef_analysis::Levels;
use varcoef_data::{Error, Result, read_text, write_file};

use varcoef_syntax::Source;

use crate::catalog::Files;
use crate::experiment::{essence, without_summaries};
use crate::retired::{DEFAULT_SUMMARY, Record};
use crate::script::{is_code, still_holds};
use crate::{Catalog, DataUsed, Experiment, Method, Results, Run};

pub(super) const FILE: &str = "manifest.json";
const FORMAT_VERSION: u64 = 2;

/// Two runs with the same numbers are one run if they also agree in these.
const DEFINING_KEYS: [&str; 4] = ["command", "target_se", "only", "data_used"];

/// The part of a manifest that is read back.
#[derive(Deserialize)]
pub(super) struct Manifest {
    pub reps: usize,
    pub seed: u64,
    pub as_specified: bool,
    pub failures: BTreeMap<String, usize>,
    #[serde(default)]
    pub warnings: BTreeMap<String, usize>,
    pub only: Vec<String>,
    pub data_used: Option<DataUsed>,
    sources: BTreeMap<String, String>,
    #[serde(flatten)]
    pub record: Record,
    #[serde(flatten)]
    pub provenance: Provenance,
}

/// Where, when and with what stored results were made.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Provenance {
    /// The experiment's name.
    pub experiment: String,
    /// The command that runs it again.
    pub command: Option<String>,
    /// The versions of `varcoef` and the `compiler`, and under each script's path its interpreter's.
    pub versions: BTreeMap<String, String>,
    /// The `os`, `architecture`, `processor`, `simd` and `threads` of the run that stored them.
    pub machine: BTreeMap<String, serde_json::Value>,
    /// When that run started.
    pub started: String,
    /// How long it computed. What it took from checkpoints does not count.
    pub seconds: f64,
    /// The CPU time of all the replications, scripts' workers included, whichever run computed them.
    pub core_seconds: Option<f64>,
    /// A checksum of each file of observed data, where [`Results::data`] has none.
    #[serde(default)]
    pub data: BTreeMap<String, String>,
}

impl Provenance {
    /// Reads it from the manifest in `folder`.
    pub fn load(folder: &Path) -> crate::Result<Self> {
        Ok(read(&super::install::current(folder))?.provenance)
    }
}

impl Manifest {
    pub fn sources(&self) -> Vec<Source> {
        self.sources.iter().map(|(name, text)| Source::new(name, text)).collect()
    }

    /// The one of the sources that is the experiment's own file.
    pub fn experiment_file(&self) -> Option<Source> {
        // It names its method in one of these two sections, which no other kind of file has.
        let names_a_method = |file: toml::Table| file.contains_key("settings") || file.contains_key("grid");
        let mut files = self.sources().into_iter().filter(|source| Catalog::is_path(source.name()));
        files.find(|source| source.text().parse().is_ok_and(names_a_method))
    }

    /// The experiment as it was run.
    pub fn experiment(&self, catalog: &Catalog) -> Option<crate::Result<Experiment>> {
        let sources = self.sources();
        let files = catalog.files_among(&sources, &self.record);
        Some(Experiment::read(&self.provenance.experiment, &self.experiment_file()?, &files))
    }

    /// The scripts and the files that they depended on, named from where the `experiment`'s file is now.
    fn code(&self, experiment: &Experiment) -> Vec<Source> {
        let folder = |file: &Source| Path::new(file.name()).with_file_name("");
        let then = self.experiment_file().as_ref().map(folder).unwrap_or_default();
        let moved = |source: Source| match Path::new(source.name()).strip_prefix(&then) {
            Ok(rest) => {
                Source::new(Files::name_of(&folder(&experiment.sources[0]).join(rest)), source.text())
            }
            Err(_) => source,
        };
        self.sources().into_iter().filter(is_code).map(moved).collect()
    }

    /// Whether the files that were run say what `experiment`'s say, comments and presentation aside.
    pub fn describes(&self, experiment: &Experiment) -> bool {
        self.has_design_of(experiment) && self.has_code_of(experiment)
    }

    /// Whether the scripts and their helpers are unchanged.
    pub fn has_code_of(&self, experiment: &Experiment) -> bool {
        let files = experiment.files();
        let is_unchanged =
            |source: &Source| still_holds(&files.location(source.name().as_ref()), source.text());
        experiment.is_as_stored
            || experiment.scripts.is_empty()
            || self.code(experiment).iter().all(is_unchanged)
    }

    /// Whether all else is.
    pub fn has_design_of(&self, experiment: &Experiment) -> bool {
        if experiment.is_as_stored || self.record.has_retired_procedure() {
            return experiment.is_as_stored;
        }
        let is_same = |view: fn(toml::Value) -> toml::Value| {
            let stored: Vec<_> = self.sources.values().filter_map(|text| essence(text).map(view)).collect();
            let own = experiment.sources.iter().filter(|source| !is_code(source));
            own.filter_map(|source| essence(source.text())).all(|own| stored.contains(&view(own)))
        };
        let has_same_summaries = || {
            let as_run = self.experiment(&experiment.catalog).and_then(crate::Result::ok);
            as_run.is_some_and(|as_run| as_run.summaries().eq(experiment.summaries()))
        };
        // A file may spell out the summary that it had by default, and the default itself may have been another.
        let may_have_changed = self.record.has_median_default() && experiment.may_have_been_medians();
        (!may_have_changed && is_same(|essence| essence))
            || (is_same(without_summaries) && has_same_summaries())
    }
}

pub(super) fn read(folder: &Path) -> Result<Manifest> {
    read_versioned(&folder.join(FILE), FORMAT_VERSION)
}

/// Writes the manifest of `run` into `folder`. If the `earlier` folder holds the same run, it is that one's.
pub(super) fn write(run: &Run, results: &Results, earlier: Option<&Path>, folder: &Path) -> Result<()> {
    let fresh = of_run(run, results);
    let earlier = earlier.and_then(|earlier| read_json(earlier).ok());
    let kept = earlier.filter(|earlier| DEFINING_KEYS.iter().all(|key| earlier[key] == fresh[key]));
    write_compared(kept.unwrap_or(fresh), run.plan.experiment, results, folder)
}

/// Brings the comparison in a stored manifest up to date.
pub(super) fn renew(experiment: &Experiment, results: &Results, folder: &Path) -> Result<()> {
    write_compared(read_json(folder)?, experiment, results, folder)
}

fn read_json(folder: &Path) -> Result<serde_json::Value> {
    read_versioned(&folder.join(FILE), FORMAT_VERSION)
}

fn write_compared(
    mut manifest: serde_json::Value,
    experiment: &Experiment,
    results: &Results,
    folder: &Path,
) -> Result<()> {
    manifest["comparison"] = json!(experiment.assess(results));
    if experiment.conjecture().is_some() || manifest.get("held_out").is_some() {
        manifest["held_out"] = json!(experiment.assess_held_out(results));
    }
    // A report knows a file of one's own only from here, so its captions and published values must be the latest.
    if experiment.selector() != experiment.name() && results.is_current {
        let stored =
            Manifest::deserialize(&manifest).map_err(|error| Error::new(folder.join(FILE), error))?;
        manifest["sources"] = sources(experiment, &stored.code(experiment));
    }
    write_file(&folder.join(FILE), format!("{manifest:#}\n"))
}

fn sources(experiment: &Experiment, helpers: &[Source]) -> serde_json::Value {
    json!(
        helpers
            .iter()
            .chain(&experiment.sources)
            .map(|source| (source.name(), source.text()))
            .collect::<BTreeMap<_, _>>()
    )
}

fn of_run(run: &Run, results: &Results) -> serde_json::Value {
    let (plan, experiment) = (&run.plan, run.plan.experiment);
    let cells = run.reps.iter().map(|(&index, reps)| {
        let cell = &experiment.cells[index];
        let design = &experiment.designs[cell.design];
        json!({
            "process": design.process,
            "parameters": design.parameters,
            "tuning": cell.tuning,
            "reps": reps,
        })
    });
    let core_seconds: f64 =
        plan.cells().flat_map(|cell| run.records(cell)).map(|record| record.seconds).sum();
    let mut versions = json!({ "varcoef": env!("CARGO_PKG_VERSION"), "compiler": env!("VARCOEF_COMPILER") });
    let mut helpers = Vec::new();
    for script in plan.scripts() {
        let Some(loaded) = run.loaded.get(script.name()) else { continue };
        versions[script.file()] = loaded.versions().into();
        helpers.extend(script.code.helper_sources(loaded));
    }
    json!({
        "version": FORMAT_VERSION,
        "experiment": experiment.name(),
        "command": plan.command().to_string(),
        "as_specified": results.as_specified,
        "partial": results.is_partial,
        "seed": plan.seed,
        "reps": plan.reps,
        "target_se": plan.target_se,
        "stopped_early_for_levels": plan.levels.map(Levels::ends),
        "default_summary": DEFAULT_SUMMARY,
        "only": plan.only.iter().map(ToString::to_string).collect::<Vec<_>>(),
        "comparison": experiment.assess(results),
        "failures": results.failures,
        "warnings": results.warnings,
        "versions": versions,
        "machine": {
            "os": std::env::consts::OS,
            "architecture": std::env::consts::ARCH,
            "processor": processor(),
            "simd": varcoef_models::instruction_set(),
            "threads": run.threads,
        },
        "started": format!("{:.0}", run.started),
        "seconds": run.elapsed.as_millis() as f64 / 1000.0,
        "core_seconds": (core_seconds * 1000.0).round() / 1000.0,
        "computed_samples": run.computed_samples,
        "data_used": plan.data,
        "cells": cells.collect::<Vec<_>>(),
        "sources": sources(experiment, &helpers),
    })
}

/// Reads a JSON file whose `version` is from 1 to `newest`.
pub(crate) fn read_versioned<T: DeserializeOwned>(path: &Path, newest: u64) -> Result<T> {
    let json: serde_json::Value =
        serde_json::from_str(&read_text(path)?).map_err(|error| Error::new(path, error))?;
    if json["version"].as_u64().is_none_or(|version| !(1..=newest).contains(&version)) {
        let problem = format!(
            "format version {} is unknown to this release, whose newest is {newest}",
            json["version"]
        );
        return Err(Error::new(path, problem));
    }
    serde_json::from_value(json).map_err(|error| Error::new(path, error))
}

/// The processor's model, where Linux tells it.
fn processor() -> Option<String> {
    let info = std::fs::read_to_string("/proc/cpuinfo").ok()?;
    let (_, model) = info.lines().find(|line| line.starts_with("model name"))?.split_once(':')?;
    Some(model.trim().to_owned())
}
