//! Baselines: what the checked cells give on the experiment's own seed.

use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::shown;
use crate::retired::DEFAULT_SUMMARY;
use crate::run::is_same_entry;
use crate::saved::read_versioned;
use crate::{Experiment, Result, Run};

const FORMAT_VERSION: u64 = 1;

#[derive(Serialize, Deserialize)]
pub(super) struct Baseline {
    version: u64,
    default_summary: Option<String>,
    /// Each entry's estimate, and its count of failures where there are any.
    values: IndexMap<String, Option<f64>>,
}

pub(super) fn path(experiment: &Experiment, baselines: &Path) -> PathBuf {
    baselines.join(format!("{}.json", experiment.name()))
}

impl Baseline {
    pub fn read(experiment: &Experiment, baselines: &Path) -> Result<Self> {
        Ok(read_versioned(&path(experiment, baselines), FORMAT_VERSION)?)
    }

    pub fn write(&self, experiment: &Experiment, baselines: &Path) -> Result<()> {
        let path = path(experiment, baselines);
        let json =
            serde_json::to_string_pretty(self).map_err(|error| varcoef_data::Error::new(&path, error))?;
        Ok(varcoef_data::write_file(&path, json + "\n")?)
    }

    pub fn of(run: &Run) -> Self {
        let mut values = IndexMap::new();
        for entry in &run.plan.entries {
            let name = run.experiment().entry_name(entry);
            let row = run.row(entry);
            values.insert(name.clone(), row.estimate);
            if row.failed > 0 {
                values.insert(format!("{name} failures"), Some(row.failed as f64));
            }
        }
        Self { version: FORMAT_VERSION, default_summary: Some(DEFAULT_SUMMARY.to_owned()), values }
    }

    /// The `experiment` as its file was understood when this was stored, if that differs.
    pub fn experiment(&self, experiment: &Experiment) -> Result<Option<Experiment>> {
        if self.default_summary.is_none() { experiment.with_median_default() } else { Ok(None) }
    }

    pub fn differences(&self, run: &Run) -> Vec<String> {
        let now = Self::of(run).values;
        let dropped = self.values.keys().filter(|name| !now.contains_key(*name));
        let compare = |name: &String| {
            let (found, expected) = (now.get(name).copied(), self.values.get(name).copied());
            let same = found.zip(expected).is_some_and(|(found, expected)| is_same_entry(found, expected));
            (!same).then(|| {
                format!(
                    "{name}: {} now, {} in the baseline",
                    shown(found.flatten()),
                    shown(expected.flatten())
                )
            })
        };
        now.keys().chain(dropped).filter_map(compare).collect()
    }
}
