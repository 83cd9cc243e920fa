//! `varcoef check`.

use std::process::ExitCode;

use anyhow::{Context, Result};
use varcoef_runner::check::{self, FALSE_ALARM_RATE, Reference};
use varcoef_runner::{Error, Experiment};

use crate::arguments::Threads;
use crate::output::{print, with_progress};
use crate::workspace::Workspace;

/// Rerun a few cells of each experiment, against its baseline and against its full results
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  varcoef check\n  varcoef check cfx/table3 --bless")]
pub(crate) struct Check {
    /// Experiments, as for `replicate`
    #[arg(default_value = "all", value_name = "EXPERIMENT")]
    selectors: Vec<String>,
    /// Renew the baselines instead, after a change that is meant to move the numbers
    #[arg(long)]
    bless: bool,
    #[command(flatten)]
    threads: Threads,
}

impl Check {
    pub fn run(self) -> Result<ExitCode> {
        let workspace = Workspace::discover()?;
        let mut experiments = workspace.experiments(&self.selectors)?;
        experiments.retain(|experiment| {
            !experiment.is_observed() || Workspace::is_named(experiment, &self.selectors)
        });
        let (baselines, results) = (workspace.baselines(), workspace.results());
        if self.bless {
            with_progress("bless", self.threads.count, |progress| {
                check::bless(&experiments, &baselines, progress)
            })??;
            print(&format!("Renewed {} baselines in {}.\n", experiments.len(), baselines.display()))?;
            return Ok(ExitCode::SUCCESS);
        }

        let report = with_progress("check", self.threads.count, |progress| {
            check::run(&experiments, &baselines, &results, progress)
        })?;
        let report = match report {
            // A script that does not load, or an experiment without [check], is not mended by either.
            Err(error @ Error::Input(_)) => return Err(error.into()),
            report => {
                report.context("the check needs results (`replicate`) and baselines (`check --bless`)")?
            }
        };
        let against_results = format!(
            "{} entries on another seed against the full results, at a family-wise false-alarm rate of {}%",
            report.resampled,
            100.0 * FALSE_ALARM_RATE
        );
        let parts = [
            (
                Reference::Baseline,
                format!("{} entries on the pinned seed against the baselines", report.pinned),
                "check --bless <experiment>",
            ),
            (Reference::Results, against_results, "replicate <experiment>"),
        ];
        let is_own = |experiment: &Experiment| experiment.selector() != experiment.name();
        let program = if experiments.iter().all(is_own) { "varcoef" } else { "cargo xtask" };
        for (reference, what, remedy) in parts {
            let mismatches = report.mismatches.iter().filter(|mismatch| mismatch.reference == reference);
            let lines: String = mismatches.map(|mismatch| format!("  {mismatch}\n")).collect();
            print(&match lines.is_empty() {
                true => format!("ok: {what}\n"),
                false => format!(
                    "FAILED: {what}\n{lines}  If the change is meant, run `{program} {remedy}` and commit what it writes.\n"
                ),
            })?;
        }
        Ok(if report.mismatches.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }
}
