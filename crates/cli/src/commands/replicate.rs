//! `varcoef replicate`.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use varcoef_runner::{Experiment, Folder, Observer, Results, Shard, check};

use crate::arguments::{RunArguments, Target, Threads};
use crate::output::{print, say, with_progress};
use crate::slurm::Submission;
use crate::so_far;
use crate::verdicts::{Verdicts, store};
use crate::workspace::Workspace;

const ON_SEVERAL_MACHINES: &str = "On several machines";

/// Run experiments, print their tables with the verdicts, and store the results
///
/// An interrupted run resumes from its checkpoints when the same command is given again.
/// An experiment with a method in a script runs that script, with your permissions.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  varcoef replicate table3
  varcoef replicate cfx/table4 --only n=60,delta=0.1 --reps 2000
  varcoef replicate my.toml --target-se 0.005
  varcoef replicate my.toml --so-far
  varcoef replicate all --data downloads
  varcoef replicate all --stale
  varcoef replicate zhang --slurm 20 --sbatch=--time=10")]
pub(crate) struct Replicate {
    #[command(flatten)]
    run: RunArguments,
    /// Add replications until each entry's Monte Carlo standard error is at most this
    #[arg(long, value_name = "SE", allow_negative_numbers = true, conflicts_with_all = ["shard", "slurm"])]
    target_se: Option<f64>,
    /// Compute everything again, whatever the checkpoints hold
    #[arg(long, conflicts_with = "slurm")]
    fresh: bool,
    /// Run only the experiments whose results are missing, lack pins, or are not what their files and this program give
    #[arg(long, conflicts_with_all = ["shard", "slurm", "so_far", "target_se", "reps", "seed", "only", "allow_gaps"])]
    stale: bool,
    /// Print a table of what the checkpoints hold, and compute nothing. The run may be under way
    #[arg(long, conflicts_with_all = ["shard", "slurm", "fresh"])]
    so_far: bool,
    #[command(flatten)]
    threads: Threads,
    /// Run shard (part) I of N, counted from 1, for `varcoef merge` to join
    #[arg(long, value_name = "I/N", conflicts_with = "slurm", help_heading = ON_SEVERAL_MACHINES)]
    shard: Option<Shard>,
    /// Submit the unfinished ones of N shards as a Slurm job array, and a merge that waits for them
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100_000), help_heading = ON_SEVERAL_MACHINES)]
    slurm: Option<u32>,
    /// Run at most K of the array's shards at a time
    #[arg(long, value_name = "K", requires = "slurm", value_parser = clap::value_parser!(u32).range(1..), help_heading = ON_SEVERAL_MACHINES)]
    at_once: Option<u32>,
    /// Options for sbatch, for both jobs
    #[arg(
        long,
        value_name = "OPTIONS",
        requires = "slurm",
        allow_hyphen_values = true,
        help_heading = ON_SEVERAL_MACHINES
    )]
    sbatch: Vec<String>,
    /// Print the script that submits the jobs, in place of running it
    #[arg(long, visible_alias = "dry-run", requires = "slurm", help_heading = ON_SEVERAL_MACHINES)]
    print_script: bool,
}

impl Replicate {
    pub fn run(self, launcher: &[OsString]) -> Result<ExitCode> {
        let workspace = Workspace::discover()?;
        let experiments = workspace.experiments(&self.run.selectors)?;
        let targets = self.run.targets(&experiments, &workspace, self.target_se)?;
        if self.so_far {
            return so_far::print_tables(targets, |target| self.others(target, &workspace));
        }
        if !self.print_script {
            targets.iter().try_for_each(|target| target.plan.load_scripts())?;
        }
        match (self.shard, self.slurm) {
            (Some(shard), _) => self.run_shard(targets, shard)?,
            (_, Some(shards)) => self.submit(targets, shards as usize, launcher, &workspace)?,
            _ => self.run_whole(targets, &workspace)?,
        }
        Ok(ExitCode::SUCCESS)
    }

    /// Runs one experiment and prints nothing. It writes files only if it is given a folder for them.
    pub fn compute(&self, observer: &dyn Observer) -> Result<(Experiment, Results)> {
        let workspace = Workspace::discover()?;
        let mut experiments = workspace.experiments(&self.run.selectors)?;
        let names: Vec<&str> = experiments.iter().map(Experiment::name).collect();
        ensure!(names.len() == 1, "name one experiment at a time, of {}", names.join(", "));
        let Some(Target { plan, folder: path }) =
            self.run.targets(&experiments, &workspace, self.target_se)?.pop()
        else {
            anyhow::bail!("{} needs its files; give --data", names[0]);
        };
        let results = if self.run.out.is_some() {
            let folder = Folder::open(&path, None)?;
            store(&plan.run_in(&folder, &[], self.fresh, observer)?, folder, &path, &workspace.catalog)?
        } else {
            plan.run(observer).completed()?.results()
        };
        Ok((experiments.remove(0), results))
    }

    /// The other folders whose checkpoints count: a trial and the full run share their first replications.
    fn others(&self, target: &Target, workspace: &Workspace) -> Vec<PathBuf> {
        let usual =
            [workspace.results(), workspace.scratch()].map(|root| root.join(target.plan.experiment().name()));
        usual.into_iter().filter(|other| self.run.out.is_none() && *other != target.folder).collect()
    }

    fn run_whole(&self, targets: Vec<Target>, workspace: &Workspace) -> Result<()> {
        let mut verdicts = Verdicts::default();
        for target in targets {
            let others = self.others(&target, workspace);
            let Target { plan, folder: path } = target;
            let name = plan.experiment().name();
            if self.stale {
                let staleness = with_progress(name, self.threads.count, |progress| {
                    check::staleness(plan.experiment(), &path, self.run.data.as_deref(), progress)
                })??;
                say(&format!("{name} {}", staleness.as_deref().unwrap_or("is current")));
                if staleness.is_none() {
                    continue;
                }
            }
            let folder = Folder::open(&path, None)?;
            let run = with_progress(name, self.threads.count, |progress| {
                plan.run_in(&folder, &others, self.fresh, progress)
            })??;
            verdicts.publish(&run, folder, &path, &workspace.catalog)?;
        }
        verdicts.print()
    }

    fn run_shard(&self, targets: Vec<Target>, shard: Shard) -> Result<()> {
        // Observed data are one sample, which the merge runs.
        for Target { plan, folder: path } in
            targets.into_iter().filter(|target| !target.plan.experiment().is_observed())
        {
            let name = plan.experiment().name();
            let folder = Folder::open(&path, Some(shard))?;
            with_progress(name, self.threads.count, |progress| {
                plan.run_shard(&folder, self.fresh, progress)
            })??;
            say(&format!(
                "{name}: shard {shard} is stored in {}; the run is partial until `varcoef merge` joins the shards",
                path.display()
            ));
        }
        Ok(())
    }

    fn submit(
        &self,
        targets: Vec<Target>,
        shards: usize,
        launcher: &[OsString],
        workspace: &Workspace,
    ) -> Result<()> {
        let mut missing = Vec::new();
        for Target { plan, folder } in
            targets.into_iter().filter(|target| !target.plan.experiment().is_observed())
        {
            missing.extend(plan.missing_shards(&folder, shards)?);
        }
        missing.sort_unstable();
        missing.dedup();
        let logs = self.run.out.clone().unwrap_or_else(|| workspace.scratch()).join("slurm");
        let submission = Submission {
            launcher,
            arguments: self.run.spelt(),
            shards,
            missing,
            at_once: self.at_once,
            threads: self.threads.count,
            sbatch_options: &self.sbatch,
            logs: &logs,
        };
        if self.print_script {
            return print(&submission.script()?);
        }
        submission.submit()?;
        say(&format!("The jobs' logs go to {}.", logs.display()));
        Ok(())
    }
}
