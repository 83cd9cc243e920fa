//! `manifest.json`: what was run, by which program, where and when. Its version is the folder's.

use std::collections::BTreeMap;
use std::path::Path;

use indexmap::IndexMap;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};
use sysinfo::{Cpu, CpuRefreshKind, RefreshKind, System};
use varcoef_analysis::Levels;
use varcoef_data::{Error, Result, read_text, write_file};
use varcoef_syntax::Source;

use super::install::{MANIFEST, current};
use crate::catalog::Files;
use crate::experiment::{essence, without_summaries};
use crate::retired::{DEFAULT_SUMMARY, RecordedSettings};
use crate::script::{is_code, still_holds};
use crate::{Catalog, DataUsed, Experiment, Results, Run};

const FORMAT_VERSION: u64 = 2;

/// What was run, by which program, where and when. The fields are in the order of the file.
#[derive(Serialize, Deserialize)]
pub struct Manifest {
    version: u64,
    /// The experiment's name.
    pub experiment: String,
    /// The command that runs it again.
    pub command: Option<String>,
    pub(super) as_specified: bool,
    #[serde(default)]
    partial: bool,
    pub(super) seed: u64,
    pub(super) reps: usize,
    target_se: Option<f64>,
    stopped_early_for_levels: Option<[f64; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    default_summary: Option<String>,
    pub(super) only: Vec<String>,
    #[serde(default)]
    comparison: Json,
    pub(super) failures: BTreeMap<String, usize>,
    #[serde(default)]
    pub(super) warnings: BTreeMap<String, usize>,
    /// The versions of `varcoef` and the `compiler`, and under each script's path its interpreter's.
    pub versions: IndexMap<String, String>,
    /// The `os`, `architecture`, `processor`, `simd` and `threads` of the run that stored the results.
    pub machine: IndexMap<String, Json>,
    /// When that run started.
    pub started: String,
    /// How long it computed. What it took from checkpoints does not count.
    pub seconds: f64,
    /// The CPU time of all the replications, scripts' workers included, whichever run computed them.
    pub core_seconds: Option<f64>,
    computed_samples: Option<usize>,
    /// In version 1, a checksum of each file of observed data.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub data: Option<IndexMap<String, String>>,
    pub(super) data_used: Option<DataUsed>,
    #[serde(default)]
    cells: Vec<Json>,
    sources: BTreeMap<String, String>,
    /// For a conjecture, the comparison on the entries that it was not chosen on.
    #[serde(skip_serializing_if = "Option::is_none")]
    held_out: Option<Json>,
    #[serde(skip)]
    pub(super) record: RecordedSettings,
}

impl Manifest {
    /// Reads the manifest of the results in `folder`.
    pub fn load(folder: &Path) -> Result<Self> {
        let path = current(folder).join(MANIFEST);
        let json: Json = read_versioned(&path, FORMAT_VERSION)?;
        let read = || Ok(Self { record: RecordedSettings::deserialize(&json)?, ..Self::deserialize(&json)? });
        read().map_err(|error: serde_json::Error| Error::new(&path, error))
    }

    /// The manifest of `run`. If an `earlier` one is of the same run, which gave the same numbers, it stays.
    pub(super) fn of(run: &Run, results: &Results, earlier: Option<Self>) -> Self {
        let (plan, experiment) = (&run.plan, run.plan.experiment);
        let cell = |(&index, reps): (&usize, &usize)| {
            let cell = &experiment.cells[index];
            let design = &experiment.designs[cell.design];
            json!({ "process": design.process, "parameters": design.parameters, "tuning": cell.tuning, "reps": reps })
        };
        let versions = [("varcoef", env!("CARGO_PKG_VERSION")), ("compiler", env!("VARCOEF_COMPILER"))];
        let mut versions =
            IndexMap::from(versions.map(|(name, version)| (name.to_owned(), version.to_owned())));
        let mut helpers = Vec::new();
        for script in plan.scripts() {
            let Some(loaded) = run.loaded.get(&script.name) else { continue };
            versions.insert(script.file().to_owned(), loaded.versions());
            helpers.extend(script.code.helper_sources(loaded));
        }
        let system = System::new_with_specifics(RefreshKind::nothing().with_cpu(CpuRefreshKind::nothing()));
        let machine = [
            ("os", json!(std::env::consts::OS)),
            ("architecture", json!(std::env::consts::ARCH)),
            ("processor", json!(system.cpus().first().map(Cpu::brand))),
            ("simd", json!(varcoef_models::instruction_set())),
            ("threads", json!(run.threads)),
        ];
        let core_seconds: f64 = run.all_records().map(|record| record.seconds).sum();
        let fresh = Self {
            version: FORMAT_VERSION,
            experiment: experiment.name().to_owned(),
            command: Some(plan.command().to_string()),
            as_specified: results.as_specified,
            partial: results.is_partial,
            seed: plan.seed,
            reps: plan.reps,
            target_se: plan.target_se,
            stopped_early_for_levels: plan.levels.map(Levels::ends),
            default_summary: Some(DEFAULT_SUMMARY.to_owned()),
            only: plan.only.iter().map(ToString::to_string).collect(),
            comparison: Json::Null,
            failures: results.failures.clone(),
            warnings: results.warnings.clone(),
            versions,
            machine: machine.into_iter().map(|(name, value)| (name.to_owned(), value)).collect(),
            started: format!("{:.0}", run.started),
            seconds: run.elapsed.as_millis() as f64 / 1000.0,
            core_seconds: Some((core_seconds * 1000.0).round() / 1000.0),
            computed_samples: Some(run.computed_samples),
            data: None,
            data_used: plan.data.clone(),
            cells: run.reps.iter().map(cell).collect(),
            sources: by_name(helpers.iter().chain(&experiment.sources)),
            held_out: None,
            record: RecordedSettings::default(),
        };
        // The command holds every argument that changes a run.
        earlier
            .filter(|own| (&own.command, &own.data_used) == (&fresh.command, &fresh.data_used))
            .unwrap_or(fresh)
    }

    /// Writes it into `folder`, with today's comparison of the `results`.
    pub(super) fn write(mut self, experiment: &Experiment, results: &Results, folder: &Path) -> Result<()> {
        self.comparison = json!(experiment.assess(results));
        self.held_out = experiment.conjecture().map(|_| json!(experiment.assess_held_out(results)));
        // A report knows a file of one's own only from here, so its captions and published values must be the latest.
        if experiment.selector() != experiment.name() && results.is_current {
            self.sources = by_name(self.code(experiment).iter().chain(&experiment.sources));
        }
        write_file(&folder.join(MANIFEST), format!("{:#}\n", json!(self)))
    }

    fn sources(&self) -> Vec<Source> {
        self.sources.iter().map(|(name, text)| Source::new(name, text)).collect()
    }

    /// The experiment's own file, among the sources.
    pub(super) fn experiment_file(&self) -> Option<Source> {
        // It names its method in one of these two sections, which no other kind of file has.
        let names_a_method = |file: toml::Table| file.contains_key("settings") || file.contains_key("grid");
        let mut files = self.sources().into_iter().filter(|source| Catalog::is_path(source.name()));
        files.find(|source| source.text().parse().is_ok_and(names_a_method))
    }

    /// The experiment as it was run.
    pub(super) fn experiment(&self, catalog: &Catalog) -> Option<crate::Result<Experiment>> {
        let sources = self.sources();
        let files = catalog.files_among(&sources, &self.record);
        Some(Experiment::read(&self.experiment, &self.experiment_file()?, &files))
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
    pub(super) fn describes(&self, experiment: &Experiment) -> bool {
        self.has_design_of(experiment) && self.has_code_of(experiment)
    }

    /// Whether the scripts and their helpers are unchanged.
    pub(super) fn has_code_of(&self, experiment: &Experiment) -> bool {
        let files = experiment.files();
        let is_unchanged =
            |source: &Source| still_holds(&files.location(source.name().as_ref()), source.text());
        experiment.is_as_stored
            || experiment.scripts.is_empty()
            || self.code(experiment).iter().all(is_unchanged)
    }

    /// Whether the files other than scripts and their helpers are unchanged.
    pub(super) fn has_design_of(&self, experiment: &Experiment) -> bool {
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

fn by_name<'a>(sources: impl Iterator<Item = &'a Source>) -> BTreeMap<String, String> {
    sources.map(|source| (source.name().to_owned(), source.text().to_owned())).collect()
}

/// Reads a JSON file whose `version` is from 1 to `newest`.
pub(crate) fn read_versioned<T: DeserializeOwned>(path: &Path, newest: u64) -> Result<T> {
    let json: Json = serde_json::from_str(&read_text(path)?).map_err(|error| Error::new(path, error))?;
    if json["version"].as_u64().is_none_or(|version| !(1..=newest).contains(&version)) {
        let problem = format!(
            "format version {} is unknown to this release, whose newest is {newest}",
            json["version"]
        );
        return Err(Error::new(path, problem));
    }
    serde_json::from_value(json).map_err(|error| Error::new(path, error))
}
