//! `manifest.json`: what was run, by which program, where and when. Its version is the folder's.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::json;
use varcoef_data::{Error, Result, read_text, remove_if_present, write_file};

use crate::{Experiment, Results, Run};

const FILE: &str = "manifest.json";
const FORMAT_VERSION: u64 = 1;

/// The part of a manifest that is read back.
#[derive(Deserialize)]
pub(super) struct Manifest {
    pub reps: usize,
    pub seed: u64,
    pub as_specified: bool,
    pub failures: BTreeMap<String, usize>,
    sources: BTreeMap<String, String>,
}

impl Manifest {
    /// Whether the files that were run say what `experiment`'s say, comments and presentation aside.
    pub fn describes(&self, experiment: &Experiment) -> bool {
        let stored: Vec<_> = self.sources.values().map(|text| design(text)).collect();
        experiment.sources.iter().all(|source| stored.contains(&design(source.text())))
    }
}

/// An experiment's or a process's file, less what cannot change an estimate.
fn design(text: &str) -> Option<toml::Value> {
    fn drop_labels(value: &mut toml::Value) {
        match value {
            toml::Value::Array(items) => items.iter_mut().for_each(drop_labels),
            toml::Value::Table(table) => {
                table.remove("label");
                table.iter_mut().for_each(|(_, value)| drop_labels(value));
                if let Some(alone) = table.get("value").filter(|_| table.len() == 1) {
                    *value = alone.clone();
                }
            }
            _ => {}
        }
    }
    let mut file: toml::Table = text.parse().ok()?;
    file.retain(|key, _| {
        !["title", "note", "status", "reps", "seed", "published", "check", "labels", "table", "figures"]
            .contains(&key)
    });
    file.iter_mut()
        .filter(|(key, _)| ["grid", "beside"].contains(&key.as_str()))
        .for_each(|(_, value)| drop_labels(value));
    Some(file.into())
}

pub(super) fn read(folder: &Path) -> Result<Manifest> {
    read_versioned(&folder.join(FILE), FORMAT_VERSION)
}

pub(super) fn remove(folder: &Path) -> Result<()> {
    remove_if_present(&folder.join(FILE))
}

pub(super) fn write(run: &Run, results: &Results, folder: &Path) -> Result<()> {
    let (plan, experiment) = (&run.plan, run.plan.experiment);
    let cells = run.replications.keys().map(|&index| {
        let cell = &experiment.cells[index];
        let design = &experiment.designs[cell.design];
        json!({
            "process": design.process,
            "parameters": design.parameters,
            "tuning": cell.tuning,
        })
    });
    let sources = experiment.sources.iter().map(|source| (source.name(), source.text()));
    let manifest = json!({
        "version": FORMAT_VERSION,
        "experiment": experiment.name(),
        "as_specified": results.as_specified,
        "seed": plan.seed,
        "reps": plan.reps,
        "only": plan.only.iter().map(ToString::to_string).collect::<Vec<_>>(),
        "comparison": experiment.assess(results),
        "failures": results.failures,
        "versions": { "varcoef": env!("CARGO_PKG_VERSION"), "compiler": env!("VARCOEF_COMPILER") },
        "machine": {
            "os": std::env::consts::OS,
            "architecture": std::env::consts::ARCH,
            "processor": processor(),
            "simd": varcoef_models::instruction_set(),
            "threads": run.threads,
        },
        "started": format!("{:.0}", run.started),
        "seconds": run.elapsed.as_millis() as f64 / 1000.0,
        "cells": cells.collect::<Vec<_>>(),
        "sources": sources.collect::<BTreeMap<_, _>>(),
    });
    write_file(&folder.join(FILE), format!("{manifest:#}\n"))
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
