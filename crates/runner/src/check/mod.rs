//! The regression check: each experiment's `[check]` cells, rerun twice.
//!
//! - On the experiment's own seed they must give the committed *baseline*. That catches any change.
//! - On another seed they must agree with the committed full *results* within Monte Carlo error. That
//!   catches a wrong change even after its baseline was renewed.

mod baseline;
mod monte_carlo;

use std::fmt;
use std::path::Path;

use varcoef_syntax::Diagnostic;

use crate::selection::describe;
use crate::{Experiment, Observer, Plan, Result, Results, RunOptions};
pub use baseline::bless;

/// The chance that a correct program fails the comparison with the results, over all entries together.
pub const FALSE_ALARM_RATE: f64 = 0.01;

/// What a rerun was compared with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reference {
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

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.experiment, self.detail)
    }
}

/// What the check found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// How many values were compared with a baseline.
    pub pinned: usize,
    /// How many entries were compared with the full results.
    pub resampled: usize,
    /// Empty if the check passes.
    pub mismatches: Vec<Mismatch>,
}

/// Checks `experiments` against the folders of `baselines` and `results`.
pub fn run(
    experiments: &[Experiment],
    baselines: &Path,
    results: &Path,
    observer: &dyn Observer,
) -> Result<Report> {
    // Everything is read first, so that a missing file shows before any work.
    let mut jobs = Vec::new();
    for experiment in experiments {
        let stored = Results::load_as_stored(experiment, &results.join(experiment.name()))?;
        let plans = (plan(experiment, experiment.seed)?, plan(experiment, experiment.seed.wrapping_add(1))?);
        plans.0.load_scripts()?;
        jobs.push((experiment, baseline::read(experiment, baselines)?, stored, plans));
    }
    let main_entries = |plan: &Plan| plan.entries.iter().filter(|entry| entry.beside.is_none()).count();
    let mut report =
        Report { resampled: jobs.iter().map(|job| main_entries(&job.3.1)).sum(), ..Report::default() };
    // Bonferroni's bound holds however the entries depend on each other.
    let threshold = FALSE_ALARM_RATE / report.resampled as f64;

    for (experiment, baseline, stored, (pinned, resampled)) in jobs {
        report.pinned += pinned.entries.len();
        let against_baseline = baseline.differences(&pinned.try_run(observer)?);
        let against_results = match stale(experiment, &stored) {
            Some(problem) => vec![problem],
            None => monte_carlo::differences(&resampled.try_run(observer)?, &stored, threshold),
        };
        for (reference, details) in
            [(Reference::Baseline, against_baseline), (Reference::Results, against_results)]
        {
            let mismatch = |detail| Mismatch { reference, experiment: experiment.name().to_owned(), detail };
            report.mismatches.extend(details.into_iter().map(mismatch));
        }
    }
    Ok(report)
}

fn plan(experiment: &Experiment, seed: u64) -> Result<Plan<'_>> {
    let cells = experiment.check.as_ref();
    let cells =
        cells.ok_or_else(|| Diagnostic::new(format!("{} has no [check] section", experiment.name())))?;
    let options = RunOptions {
        reps: Some(cells.reps),
        seed: Some(seed),
        only: cells.only.clone(),
        ..RunOptions::default()
    };
    // The results are conditional on the fixed variables, so those stay as they were.
    Ok(Plan { fixed_seed: experiment.seed, ..experiment.plan(&options)? })
}

/// Why the stored results are not those of the experiment as it now stands, if they are not.
fn stale(experiment: &Experiment, stored: &Results) -> Option<String> {
    if (stored.reps, stored.seed) != (experiment.reps, experiment.seed) {
        return Some(format!(
            "has results for {} replications on seed {}, not the file's",
            stored.reps, stored.seed
        ));
    }
    let entries: Vec<_> = experiment.entries.iter().filter(|entry| entry.beside.is_none()).collect();
    if !stored.is_current
        || !entries.iter().map(|entry| &entry.key).eq(stored.rows.iter().map(|row| &row.key))
    {
        return Some(
            "has results for other settings, another grid, another script or another process than its files now state"
                .to_owned(),
        );
    }
    let changed = stored.rows.iter().find(|row| row.published != experiment.published.value(&row.key))?;
    Some(format!(
        "{}: the results hold another published value",
        describe(experiment.keys().iter().zip(&changed.key))
    ))
}

fn shown(value: Option<f64>) -> String {
    value.map_or_else(|| "no value".to_owned(), |value| value.to_string())
}
