//! `varcoef replicate`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, bail};
use varcoef_report::{Table, verdict_lines, write_all};
use varcoef_runner::{Plan, RunOptions, Selection};

use super::Threads;
use crate::output::{print, with_progress};
use crate::workspace::Workspace;

/// Run experiments, print their tables with the verdicts, and store the results
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  varcoef replicate table3\n  varcoef replicate cfx/table4 --only n=60,delta=0.1 --reps 2000"
)]
pub(crate) struct Replicate {
    /// An experiment (cfx/table3), a paper (cfx), `all`, or a file (my.toml). A bare name is one of cfx's
    #[arg(required = true, value_name = "EXPERIMENT")]
    selectors: Vec<String>,
    /// Replications of each cell [default: the experiment's]
    #[arg(long, value_name = "R", allow_negative_numbers = true)]
    reps: Option<usize>,
    /// The seed [default: the experiment's]
    #[arg(long, value_name = "S", allow_negative_numbers = true)]
    seed: Option<u64>,
    /// Run a part of the grid, as in n=70,t=35. Repeat a key, or the flag, to add to it
    #[arg(long, value_name = "KEY=VALUE,...")]
    only: Vec<String>,
    #[command(flatten)]
    threads: Threads,
    /// Where results go [default: results/, or scratch/ when a flag changes the run]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Replicate {
    pub fn run(self) -> Result<ExitCode> {
        let workspace = Workspace::discover()?;
        let experiments = workspace.experiments(&self.selectors)?;
        let mut options = RunOptions::default();
        (options.reps, options.seed) = (self.reps, self.seed);
        options.only =
            self.only.iter().map(|text| Selection::from_flag("--only", text)).collect::<Result<_, _>>()?;
        let plans =
            experiments.iter().map(|experiment| experiment.plan(&options)).collect::<Result<Vec<_>, _>>()?;
        let folders = plans.iter().map(|plan| self.folder(plan, &workspace)).collect::<Result<Vec<_>>>()?;

        let mut scoreboard = String::new();
        for (plan, folder) in plans.into_iter().zip(folders) {
            let (experiment, samples) = (plan.experiment(), plan.samples());
            let run = with_progress(experiment.name(), samples, self.threads.count, |tick| plan.run(tick))?;
            // The table comes first, so that a full disk does not take the numbers with it.
            let separator = if scoreboard.is_empty() { "" } else { "\n" };
            print(&format!("{separator}{}", Table::new(experiment, &run.results()).terminal()))?;
            let results = run.save(&folder)?;
            write_all(experiment, &results, &folder)?;
            eprintln!(
                "{}: {:.1} s; stored in {}",
                experiment.name(),
                run.elapsed().as_secs_f64(),
                folder.display()
            );
            scoreboard += &format!("{:<26} {}\n", experiment.name(), verdict_lines(experiment, &results)[0]);
        }
        if experiments.len() > 1 {
            print(&format!("\n{scoreboard}"))?;
        }
        Ok(ExitCode::SUCCESS)
    }

    /// Creates the run's folder now, so that one which cannot be made costs no work.
    fn folder(&self, plan: &Plan, workspace: &Workspace) -> Result<PathBuf> {
        let default = if plan.is_as_specified() { workspace.results() } else { workspace.scratch() };
        let folder = self.out.as_ref().unwrap_or(&default).join(plan.experiment().name());
        let committed = workspace.results().join(plan.experiment().name()).canonicalize();
        if !plan.is_as_specified()
            && committed.is_ok_and(|path| folder.canonicalize().is_ok_and(|other| other == path))
        {
            bail!(
                "--out: a flag changes this run, so it may not replace the full results in {}",
                folder.display()
            );
        }
        std::fs::create_dir_all(&folder).with_context(|| format!("cannot create {}", folder.display()))?;
        Ok(folder)
    }
}
