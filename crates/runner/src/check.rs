//! The regression check.
//!
//! - Every cell must give the replications that are *pinned* with the results. If not, those are stale.
//! - On the experiment's own seed its `[check]` cells must give the committed *baseline*. That also catches a change
//!   in a summary, or in a few samples only.
//! - On another seed they must agree with the committed full *results* within Monte Carlo error. That
//!   catches a wrong change even after its baseline was renewed.
//! - Its `pooled` cells, on that seed, must agree with those results in the sum of each test's rejection rates. That
//!   catches a shift too small to show in any one entry.

use std::fmt;
use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::experiment::{CheckedCells, main_keys};
use crate::resampled::{differing_entries, differing_sums, summed_rates};
use crate::retired::DEFAULT_SUMMARY;
use crate::row::shown;
use crate::run::{is_same_entry, is_same_outcome};
use crate::saved::{PINNED_REPS, Pins, read_versioned};
use crate::selection::{as_stored, describe};
use crate::{Error, Experiment, Observer, Plan, Result, Results, Row, Run, RunOptions};

/// The chance that a correct program fails the comparison with the results, over all entries and sums together.
pub const FALSE_ALARM_RATE: f64 = 0.01;

/// What a rerun was compared with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reference {
    /// The replications that are pinned with the results, or the entries of an empirical table.
    Pins,
    /// The baseline, on the same seed.
    Baseline,
    /// The full results, on another seed.
    Results,
}

/// Something that differs from what is committed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Mismatch {
    /// What it was compared with.
    pub reference: Reference,
    /// The experiment's name.
    pub experiment: String,
    /// The entry, and both values.
    pub detail: String,
}

impl Mismatch {
    fn new(reference: Reference, experiment: &Experiment, detail: String) -> Self {
        Self { reference, experiment: experiment.name().to_owned(), detail }
    }
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.experiment, self.detail)
    }
}

/// What the check found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The experiments whose results have no pins, so that only the other comparisons bear on them.
    pub without_pins: Vec<String>,
    /// How many values were compared with a baseline.
    pub pinned: usize,
    /// How many entries were compared with the full results.
    pub resampled: usize,
    /// How many sums of rejection rates were compared with the full results.
    pub pooled: usize,
    /// Empty if the check passes.
    pub mismatches: Vec<Mismatch>,
}

/// Departures from the usual check. The default is none.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CheckOptions {
    /// The seed of the comparisons with the results, in place of the one after each experiment's own.
    pub seed: Option<u64>,
    /// Whether to leave out the `pooled` cells.
    pub is_quick: bool,
    /// In place of [`FALSE_ALARM_RATE`].
    pub false_alarm_rate: Option<f64>,
    /// The folder with the files of the empirical tables.
    pub data: Option<PathBuf>,
}

/// What one simulation is compared with.
struct Committed<'a> {
    stored: PinnedResults<'a>,
    baseline: Baseline,
    /// The experiment as its file was understood when the baseline was stored, if that differs.
    for_baseline: Option<Experiment>,
}

/// The plans for the baseline, for the entries on another seed, and for any pooled ones.
type Reruns<'a> = (Plan<'a>, Plan<'a>, Option<Plan<'a>>);

/// Checks `experiments` against the folders of `baselines` and `results`.
pub fn run(
    experiments: &[Experiment],
    baselines: &Path,
    results: &Path,
    options: &CheckOptions,
    observer: &dyn Observer,
) -> Result<Report> {
    // Everything is read first, so that a missing file shows before any work.
    let (mut empirical, mut simulated) = (Vec::new(), Vec::new());
    for experiment in experiments {
        let folder = results.join(experiment.name());
        if experiment.is_observed() {
            empirical.push(PinnedResults::read(experiment, &folder)?);
        } else {
            simulated.push(Committed::read(experiment, baselines, &folder)?);
        }
    }
    let jobs: Vec<Reruns> = simulated.iter().map(|own| own.reruns(options)).collect::<Result<_>>()?;
    let mut report = Report {
        pinned: jobs.iter().map(|(pinned, ..)| pinned.entries.len()).sum(),
        resampled: jobs.iter().map(|(_, resampled, _)| resampled.entries.len()).sum(),
        pooled: jobs.iter().flat_map(|(.., pooled)| pooled).map(|plan| summed_rates(plan).len()).sum(),
        ..Report::default()
    };
    for stored in simulated.iter().map(|committed| &committed.stored).chain(&empirical) {
        if let Some(detail) = stored.staleness(options.data.as_deref(), observer)? {
            report.mismatches.push(Mismatch::new(Reference::Pins, stored.experiment(), detail));
        } else if stored.lacks_pins() {
            report.without_pins.push(stored.experiment().name().to_owned());
        }
    }
    // Bonferroni's bound holds however the comparisons depend on each other. Any sums get half of the rate.
    let rate =
        options.false_alarm_rate.unwrap_or(FALSE_ALARM_RATE) / if report.pooled > 0 { 2.0 } else { 1.0 };
    let for_an_entry = rate / report.resampled as f64;
    let for_a_sum = rate / report.pooled.max(1) as f64;

    for (Committed { baseline, stored, .. }, (pinned, resampled, pooled)) in simulated.iter().zip(jobs) {
        let (experiment, results) = (stored.experiment(), &stored.results);
        let against_baseline = baseline.differences(&pinned.run(observer).completed()?);
        let mut against_results = Vec::new();
        if stored.change_of_design().is_none() {
            against_results.extend(other_published_value(experiment, results));
            let run = resampled.run(observer).completed()?;
            against_results.extend(differing_entries(&run, results, for_an_entry));
            if let Some(plan) = pooled {
                let run = plan.run(observer).completed()?;
                against_results.extend(differing_sums(&run, results, for_a_sum));
            }
        }
        for (reference, details) in
            [(Reference::Baseline, against_baseline), (Reference::Results, against_results)]
        {
            let mismatch = |detail| Mismatch::new(reference, experiment, detail);
            report.mismatches.extend(details.into_iter().map(mismatch));
        }
    }
    Ok(report)
}

/// Renews the `baselines` of those `experiments` whose `results` are not stale, and says why any other is refused.
///
/// Results without pins get them if they pass the whole check, which is the only sign that they are current.
pub fn bless(
    experiments: &[Experiment],
    baselines: &Path,
    results: &Path,
    observer: &dyn Observer,
) -> Result<Vec<Mismatch>> {
    let false_alarm_rate = Some(FALSE_ALARM_RATE / experiments.len() as f64);
    let options = CheckOptions { false_alarm_rate, ..CheckOptions::default() };
    let mut refused = Vec::new();
    for experiment in experiments {
        let (plan, folder) = (pinned(experiment)?, results.join(experiment.name()));
        let stale = |detail| Mismatch::new(Reference::Pins, experiment, detail);
        let stored =
            Results::are_in(&folder).then(|| PinnedResults::read(experiment, &folder)).transpose()?;
        let refusal = match &stored {
            None => None,
            Some(stored) if !stored.lacks_pins() => stored.staleness(None, observer)?.map(stale),
            Some(_) if !baseline_path(experiment, baselines).exists() => {
                Some(stale("has results with neither pins nor a baseline".to_owned()))
            }
            Some(stored) => {
                let report = run(std::slice::from_ref(experiment), baselines, results, &options, observer)?;
                if report.mismatches.is_empty() {
                    Pins::of(&stored.pinned_plan()?.run_pins(observer)?).write(&folder)?;
                }
                report.mismatches.into_iter().next()
            }
        };
        match refusal {
            Some(refusal) => refused.push(refusal),
            None => Baseline::of(&plan.run(observer).completed()?).write(experiment, baselines)?,
        }
    }
    Ok(refused)
}

impl<'a> Committed<'a> {
    fn read(experiment: &'a Experiment, baselines: &Path, folder: &Path) -> Result<Self> {
        checked_cells(experiment)?;
        let stored = PinnedResults::read(experiment, folder)?;
        let baseline: Baseline = read_versioned(&baseline_path(experiment, baselines), BASELINE_VERSION)?;
        let for_baseline =
            if baseline.default_summary.is_none() { experiment.with_median_default()? } else { None };
        Ok(Self { stored, baseline, for_baseline })
    }

    fn reruns(&self, options: &CheckOptions) -> Result<Reruns<'_>> {
        let experiment = self.stored.experiment();
        let pinned = pinned(self.for_baseline.as_ref().unwrap_or(self.stored.today))?;
        pinned.load_scripts()?;
        let seed = options.seed.unwrap_or(experiment.seed.wrapping_add(1));
        if seed == experiment.seed {
            return Err(Error::input(format!("{seed} is the seed of {}'s results", experiment.name())));
        }
        let resampled = |cells| plan(experiment, cells, seed).map(Plan::of_main_measure);
        let cells = checked_cells(experiment)?;
        let pooled = cells.pooled.as_deref().filter(|_| !options.is_quick);
        Ok((pinned, resampled(cells)?, pooled.map(resampled).transpose()?))
    }
}

fn checked_cells(experiment: &Experiment) -> Result<&CheckedCells> {
    experiment
        .check
        .as_ref()
        .ok_or_else(|| Error::input(format!("{} has no [check] section", experiment.name())))
}

fn pinned(experiment: &Experiment) -> Result<Plan<'_>> {
    plan(experiment, checked_cells(experiment)?, experiment.seed)
}

fn plan<'a>(experiment: &'a Experiment, cells: &CheckedCells, seed: u64) -> Result<Plan<'a>> {
    let options = RunOptions {
        reps: Some(cells.reps),
        seed: Some(seed),
        only: cells.only.clone(),
        ..RunOptions::default()
    };
    // The results are conditional on the fixed variables, so those stay as they were.
    Ok(Plan { fixed_seed: experiment.seed, ..experiment.plan(&options)? })
}

fn other_published_value(experiment: &Experiment, stored: &Results) -> Option<String> {
    let changed = stored.rows.iter().find(|row| row.published != experiment.published.value(&row.key))?;
    Some(format!(
        "{}: the results hold another published value, which `figures` renews",
        describe(experiment.keys().iter().zip(&changed.key))
    ))
}

/// Stored results, with their pins.
struct PinnedResults<'a> {
    today: &'a Experiment,
    /// The experiment as its file was understood when they were stored, if that differs.
    as_run: Option<Experiment>,
    results: Results,
    pins: Option<Pins>,
}

/// Why the results in `folder` are not known to be what `experiment` gives now, or `None` if they are.
///
/// It reruns their pinned replications, or an empirical table on the files in the folder `data`.
pub fn staleness(
    experiment: &Experiment,
    folder: &Path,
    data: Option<&Path>,
    observer: &dyn Observer,
) -> Result<Option<String>> {
    match PinnedResults::read(experiment, folder) {
        Ok(_) if Results::is_unfinished(folder) => Ok(Some("has an unfinished run".to_owned())),
        Ok(stored) if stored.lacks_pins() => Ok(Some("has results without pins".to_owned())),
        Ok(stored) => stored.staleness(data, observer),
        Err(_) => Ok(Some("has no usable results".to_owned())),
    }
}

impl<'a> PinnedResults<'a> {
    fn read(today: &'a Experiment, folder: &Path) -> Result<Self> {
        let (as_run, pins) = (today.for_results_in(folder)?, Pins::read(folder)?);
        // Pins show whether an edited script still behaves as it did, so its text need not be the same.
        let results = Results::load_as_stored(as_run.as_ref().unwrap_or(today), folder, pins.is_none())?;
        Ok(Self { today, as_run, results, pins })
    }

    fn experiment(&self) -> &Experiment {
        self.as_run.as_ref().unwrap_or(self.today)
    }

    /// An empirical table needs no pins, since it is one replication.
    fn lacks_pins(&self) -> bool {
        self.pins.is_none() && !self.today.is_observed()
    }

    /// How the files or the program have moved away from the results, as far as a few replications tell.
    fn staleness(&self, data: Option<&Path>, observer: &dyn Observer) -> Result<Option<String>> {
        match (self.change_of_design(), &self.pins) {
            (Some(change), _) => Ok(Some(change)),
            _ if self.today.is_observed() => self.moved_entries(data, observer),
            (None, Some(pins)) => self.moved_pins(pins, observer),
            (None, None) => Ok(None),
        }
    }

    fn change_of_design(&self) -> Option<String> {
        let (experiment, results) = (self.experiment(), &self.results);
        if (results.reps, results.seed) != (experiment.reps, experiment.seed) {
            let Results { reps, seed, .. } = results;
            return Some(format!("has results for {reps} replications on seed {seed}, not the file's"));
        }
        let keys = main_keys(&experiment.entries).into_iter().map(as_stored);
        let is_same = results.is_current && keys.eq(results.rows.iter().map(|row| as_stored(&row.key)));
        let change = "has results for other settings, another grid, another script or another process than its \
                      files now state";
        (!is_same).then(|| change.to_owned())
    }

    /// The replications that are pinned, of every cell.
    fn pinned_plan(&self) -> Result<Plan<'_>> {
        let reps = Some(PINNED_REPS.min(self.results.reps));
        self.experiment().plan(&RunOptions { reps, ..RunOptions::default() })
    }

    fn moved_pins(&self, pins: &Pins, observer: &dyn Observer) -> Result<Option<String>> {
        let rerun = || Plan { levels: pins.levels(), ..self.pinned_plan()? }.run_pins(observer);
        let mut moved = pins.moved_in(&rerun()?);
        if !moved.is_empty() && !self.today.scripts.is_empty() {
            // An outcome that never repeats, such as a running time, says nothing about the code.
            let again = pins.moved_in(&rerun()?);
            moved.retain(|one| again.contains(one));
        }
        Ok(moved.first().map(|first| {
            format!(
                "has moved in {} cell(s), as at {}: `{}` in replication {} is {} now, and {} is pinned",
                moved.chunk_by(|a, b| a.cell == b.cell).count(),
                first.cell,
                first.outcome,
                first.replication,
                shown(first.found),
                shown(first.pinned)
            )
        }))
    }

    fn moved_entries(&self, data: Option<&Path>, observer: &dyn Observer) -> Result<Option<String>> {
        let options = RunOptions { data: data.map(Path::to_owned), ..RunOptions::default() };
        let now = self.experiment().plan(&options)?.run(observer).completed()?.results();
        let moved: Vec<(&Row, &Row)> = now
            .all_rows()
            .zip(self.results.all_rows())
            .filter(|(new, old)| !is_same_outcome(new.estimate, old.estimate))
            .collect();
        let has_other_data = self.results.data.as_ref().zip(now.data.as_ref()).is_some_and(|(then, now)| {
            then.files.iter().zip(&now.files).any(|(then, now)| then.sha256 != now.sha256)
        });
        Ok(moved.first().map(|(new, old)| {
            format!(
                "has moved in {} of its entries, as at {}: {} now, {} in the results{}",
                moved.len(),
                describe(self.today.keys().iter().zip(&new.key)),
                shown(new.estimate),
                shown(old.estimate),
                if has_other_data { ", which are from other copies of the data" } else { "" }
            )
        }))
    }
}

const BASELINE_VERSION: u64 = 1;

/// What the checked cells give on the experiment's own seed.
#[derive(Serialize, Deserialize)]
struct Baseline {
    version: u64,
    default_summary: Option<String>,
    /// Each entry's estimate, and its count of failures where there are any.
    values: IndexMap<String, Option<f64>>,
}

fn baseline_path(experiment: &Experiment, baselines: &Path) -> PathBuf {
    baselines.join(format!("{}.json", experiment.name()))
}

impl Baseline {
    fn write(&self, experiment: &Experiment, baselines: &Path) -> Result<()> {
        let path = baseline_path(experiment, baselines);
        Ok(varcoef_data::write_file(&path, format!("{:#}\n", serde_json::json!(self)))?)
    }

    fn of(run: &Run) -> Self {
        let mut values = IndexMap::new();
        for entry in &run.plan.entries {
            let name = run.experiment().entry_name(entry);
            let row = run.row(entry);
            values.insert(name.clone(), row.estimate);
            if row.failed > 0 {
                values.insert(format!("{name} failures"), Some(row.failed as f64));
            }
        }
        Self { version: BASELINE_VERSION, default_summary: Some(DEFAULT_SUMMARY.to_owned()), values }
    }

    fn differences(&self, run: &Run) -> Vec<String> {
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
