//! `check`: whether short reruns still give the stored numbers.

use std::path::PathBuf;
use std::process::ExitCode;

use varcoef_api::{ErrorCode, Result, Threads, Workspace};
use varcoef_runner::check::{self, CheckOptions, FALSE_ALARM_RATE, Reference};
use varcoef_runner::{Error, Experiment, RunOptions};
use varcoef_syntax::message;

use crate::output::{STDERR, print, say, with_progress};

/// Check that the numbers have not changed: rerun a little of each experiment, and compare it with what is stored
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  varcoef check\n  varcoef check --data downloads\n  varcoef check cfx/table3 --bless"
)]
pub(crate) struct CheckCommand {
    /// Experiments, as for `replicate`
    #[arg(default_value = "all", value_name = "EXPERIMENT")]
    selectors: Vec<String>,
    /// Renew the baselines, the stored numbers of those short runs, where the results are current. Pin results that lack pins and pass the check
    #[arg(long)]
    bless: bool,
    /// Leave out the longer runs (`pooled`), which find small shifts in a test's size and take most of the time
    #[arg(long, conflicts_with = "bless")]
    quick: bool,
    /// The seed of the comparison with the results [default: the one after each experiment's]
    #[arg(long, value_name = "S", conflicts_with = "bless")]
    seed: Option<u64>,
    /// The folder with the files that the empirical tables need, which are then checked too
    #[arg(long, value_name = "DIR", conflicts_with = "bless")]
    data: Option<PathBuf>,
    #[command(flatten)]
    threads: Threads,
}

impl CheckCommand {
    pub fn run(self) -> Result<ExitCode> {
        let workspace = Workspace::discover()?;
        let mut experiments = workspace.experiments(&self.selectors, STDERR)?;
        experiments.retain(|experiment| {
            !experiment.is_observed()
                || Workspace::is_named(experiment, &self.selectors)
                || self.has_data_for(experiment)
        });
        let is_own = |experiment: &Experiment| experiment.selector() != experiment.name();
        let program = if experiments.iter().all(is_own) { "varcoef" } else { "cargo xtask" };
        let (baselines, results) = (workspace.baselines(), workspace.results());
        if self.bless {
            let refused = with_progress("bless", self.threads, |progress| {
                check::bless(&experiments, &baselines, &results, progress)
            })?;
            let renewed = experiments.len() - refused.len();
            print(&format!("Renewed {renewed} baseline(s) in {}.\n", baselines.display()))?;
            if refused.is_empty() {
                return Ok(ExitCode::SUCCESS);
            }
            let lines: String = refused.iter().map(|mismatch| format!("  {mismatch}\n")).collect();
            print(&format!(
                "REFUSED, since the results are stale:\n{lines}  Run `{program} replicate --stale <experiment>` first.\n"
            ))?;
            return Ok(ExitCode::FAILURE);
        }

        let mut options = CheckOptions::default();
        options.is_quick = self.quick;
        options.seed = self.seed;
        options.data = self.data;
        let report = with_progress("check", self.threads, |progress| {
            check::run(&experiments, &baselines, &results, &options, progress)
        });
        let report = report.map_err(|error| match error.code() {
            ErrorCode::BadData => {
                error.after("the check needs results (`replicate`) and baselines (`check --bless`)")
            }
            _ => error,
        })?;
        print_outcome(&report, experiments.len(), program)?;
        Ok(if report.mismatches.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }

    fn has_data_for(&self, experiment: &Experiment) -> bool {
        let mut options = RunOptions::default();
        options.data.clone_from(&self.data);
        match experiment.plan(&options) {
            Err(Error::MissingData(needs)) => {
                if self.data.is_some() {
                    STDERR.note(message!("skipped: ", needs));
                }
                false
            }
            _ => true,
        }
    }
}

/// What was compared and what failed, with the command of the `program` that accepts the change.
fn print_outcome(report: &check::Report, experiments: usize, program: &str) -> Result<()> {
    let sums =
        if report.pooled > 0 { format!(" and {} sum(s) of rates", report.pooled) } else { String::new() };
    let against_results = format!(
        "{} entries{sums} on another seed against the full results, at a family-wise false-alarm rate of {}%",
        report.resampled,
        100.0 * FALSE_ALARM_RATE
    );
    let with_pins = experiments - report.without_pins.len();
    let parts = [
        (
            Reference::Pins,
            format!(
                "every cell of {with_pins} experiment(s) against the replications pinned with the results"
            ),
            format!("`{program} replicate --stale <experiment>`"),
        ),
        (
            Reference::Baseline,
            format!("{} entries on the experiments' seeds against the baselines", report.pinned),
            format!("`{program} replicate <experiment>`, then `{program} check --bless <experiment>`,"),
        ),
        (Reference::Results, against_results, format!("`{program} replicate <experiment>`")),
    ];
    for (reference, what, remedy) in parts {
        let mismatches = report.mismatches.iter().filter(|mismatch| mismatch.reference == reference);
        let lines: String = mismatches.map(|mismatch| format!("  {mismatch}\n")).collect();
        print(&match lines.is_empty() {
            true => format!("ok: {what}\n"),
            false => format!(
                "FAILED: {what}\n{lines}  If the change is meant, run {remedy} and commit what it writes.\n"
            ),
        })?;
    }
    if !report.without_pins.is_empty() {
        let names = report.without_pins.join(", ");
        say(&format!("note: these results have no pins, which `{program} check --bless` adds: {names}"));
    }
    Ok(())
}
