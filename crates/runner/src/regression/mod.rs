//! What [`crate::check`] exports. The folder has another name because `R CMD build` drops any called `check`.

mod baseline;
mod currency;
mod monte_carlo;
mod pooled;

use std::fmt;
use std::path::{Path, PathBuf};

use varcoef_syntax::{Diagnostic, Value};

use crate::experiment::CheckedCells;
use crate::saved::Pins;
use crate::selection::{as_typed, describe};
use crate::{Experiment, Observer, Plan, Result, Results, Row, RunOptions};
use baseline::Baseline;
use currency::Stored;
pub use currency::staleness;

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
    stored: Stored<'a>,
    baseline: Baseline,
    /// The experiment as its file was understood when the baseline was stored, if that differs.
    for_baseline: Option<Experiment>,
}

/// One simulation's reruns.
struct Job<'a> {
    committed: &'a Committed<'a>,
    pinned: Plan<'a>,
    resampled: Plan<'a>,
    pooled: Option<Plan<'a>>,
}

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
            empirical.push(Stored::read(experiment, &folder)?);
        } else {
            simulated.push(Committed::read(experiment, baselines, &folder)?);
        }
    }
    let jobs: Vec<Job> =
        simulated.iter().map(|committed| Job::new(committed, options)).collect::<Result<_>>()?;
    let mut report = Report {
        pinned: jobs.iter().map(|job| job.pinned.entries.len()).sum(),
        resampled: jobs.iter().map(|job| job.resampled.entries.len()).sum(),
        pooled: jobs.iter().flat_map(|job| &job.pooled).map(|plan| pooled::groups(plan).len()).sum(),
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

    for Job { committed: Committed { baseline, stored, .. }, pinned, resampled, pooled } in jobs {
        let (experiment, results) = (stored.experiment(), &stored.results);
        let against_baseline = baseline.differences(&pinned.run(observer).completed()?);
        let mut against_results = Vec::new();
        if stored.change_of_design().is_none() {
            against_results.extend(other_published_value(experiment, results));
            let run = resampled.run(observer).completed()?;
            against_results.extend(monte_carlo::differences(&run, results, for_an_entry));
            if let Some(plan) = pooled {
                let run = plan.run(observer).completed()?;
                against_results.extend(pooled::differences(&run, results, for_a_sum));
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
        let stored = Results::are_in(&folder).then(|| Stored::read(experiment, &folder)).transpose()?;
        let refusal = match &stored {
            None => None,
            Some(stored) if !stored.lacks_pins() => stored.staleness(None, observer)?.map(stale),
            Some(_) if !baseline::path(experiment, baselines).exists() => {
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
        let stored = Stored::read(experiment, folder)?;
        let baseline = Baseline::read(experiment, baselines)?;
        Ok(Self { stored, for_baseline: baseline.experiment(experiment)?, baseline })
    }
}

impl<'a> Job<'a> {
    fn new(committed: &'a Committed<'a>, options: &CheckOptions) -> Result<Self> {
        let experiment = committed.stored.experiment();
        let pinned = pinned(committed.for_baseline.as_ref().unwrap_or(committed.stored.today))?;
        pinned.load_scripts()?;
        let seed = options.seed.unwrap_or(experiment.seed.wrapping_add(1));
        if seed == experiment.seed {
            return Err(
                Diagnostic::new(format!("{seed} is the seed of {}'s results", experiment.name())).into()
            );
        }
        let cells = checked_cells(experiment)?;
        let pooled = if options.is_quick { None } else { cells.pooled.as_deref() };
        Ok(Self {
            committed,
            pinned,
            resampled: plan(experiment, cells, seed)?.of_main_measure(),
            pooled: pooled
                .map(|cells| plan(experiment, cells, seed).map(Plan::of_main_measure))
                .transpose()?,
        })
    }
}

fn checked_cells(experiment: &Experiment) -> Result<&CheckedCells> {
    let missing = || Diagnostic::new(format!("{} has no [check] section", experiment.name())).into();
    experiment.check.as_ref().ok_or_else(missing)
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

/// A `key` as `summary.csv` gives it back, where the text "0.5" is a number.
fn as_stored(key: &[Value]) -> Vec<Value> {
    key.iter().map(as_typed).collect()
}

fn stored_row<'a>(stored: &'a Results, key: &[Value]) -> Option<&'a Row> {
    let key = as_stored(key);
    stored.rows.iter().find(|row| row.key == key)
}

fn shown(value: Option<f64>) -> String {
    value.map_or_else(|| "no value".to_owned(), |value| value.to_string())
}
