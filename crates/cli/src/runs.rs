//! `replicate` and `merge`: runs on one machine, or in shards on several.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use varcoef_api::{
    Destination, Error, ErrorCode, ReplicateArguments, Result, RunArguments, Threads, Workspace,
};
use varcoef_report::{ResultsTable, verdict_lines};
use varcoef_runner::{Folder, Run, Shard, check};

use crate::output::{STDERR, print, say, with_progress};
use crate::slurm::Submission;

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
pub(crate) struct ReplicateCommand {
    #[command(flatten)]
    arguments: ReplicateArguments,
    /// Run only the experiments whose results are missing, lack pins, or are not what their files and this program give
    #[arg(long, conflicts_with_all = ["shard", "slurm", "so_far", "target_se", "reps", "seed", "only", "allow_gaps"])]
    stale: bool,
    /// Print a table of what the checkpoints hold, and compute nothing. The run may be under way
    #[arg(long, conflicts_with_all = ["shard", "slurm", "fresh"])]
    so_far: bool,
    /// Run shard (part) I of N, counted from 1, for `varcoef merge` to join
    #[arg(long, value_name = "I/N", conflicts_with_all = ["slurm", "target_se"], help_heading = ON_SEVERAL_MACHINES)]
    shard: Option<Shard>,
    /// Submit the unfinished ones of N shards as a Slurm job array, and a merge that waits for them
    #[arg(long, value_name = "N", conflicts_with_all = ["target_se", "fresh"], value_parser = clap::value_parser!(u32).range(1..=100_000), help_heading = ON_SEVERAL_MACHINES)]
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

/// Join the shards of a run into its results, or name those that are missing, repeated or from another run
///
/// Give it the experiments and flags that the shards had.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  varcoef merge table3\n  varcoef merge zhang --reps 5000 --from node1 --from node2 --out joined"
)]
pub(crate) struct MergeCommand {
    #[command(flatten)]
    run: RunArguments,
    /// Another folder that shards had as their --out
    #[arg(long, value_name = "DIR")]
    from: Vec<PathBuf>,
    /// How many shards there are [default: what their files say]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    shards: Option<u32>,
    /// Print a table of what the shards hold, finished or not, and store nothing
    #[arg(long)]
    so_far: bool,
    #[command(flatten)]
    threads: Threads,
}

impl ReplicateCommand {
    pub fn run(self, launcher: &[OsString]) -> Result<ExitCode> {
        let (run, workspace) = (&self.arguments.run, Workspace::discover()?);
        let experiments = workspace.experiments(&run.experiment, STDERR)?;
        let planned = run.plan(&experiments, &workspace, self.arguments.target_se, STDERR)?;
        if self.so_far {
            return print_so_far(planned, |own| self.others(own, &workspace));
        }
        if !self.print_script {
            planned.iter().try_for_each(|own| own.plan.load_scripts())?;
        }
        match (self.shard, self.slurm) {
            (Some(shard), _) => self.run_shard(planned, shard)?,
            (_, Some(shards)) => self.submit(planned, shards as usize, launcher, &workspace)?,
            _ => self.run_whole(planned, &workspace)?,
        }
        Ok(ExitCode::SUCCESS)
    }

    /// The other folders whose checkpoints count: a trial and the full run share their first replications.
    fn others(&self, own: &Destination, workspace: &Workspace) -> Vec<PathBuf> {
        let usual =
            [workspace.results(), workspace.scratch()].map(|root| root.join(own.plan.experiment().name()));
        usual.into_iter().filter(|other| self.arguments.run.out.is_none() && *other != own.folder).collect()
    }

    fn run_whole(&self, planned: Vec<Destination>, workspace: &Workspace) -> Result<()> {
        let ReplicateArguments { run, fresh, threads, .. } = &self.arguments;
        let mut verdicts = Verdicts::default();
        for own in planned {
            let others = self.others(&own, workspace);
            let Destination { plan, folder: path } = own;
            let name = plan.experiment().name();
            if self.stale {
                let staleness = with_progress(name, *threads, |progress| {
                    check::staleness(plan.experiment(), &path, run.data.as_deref(), progress)
                })?;
                say(&format!("{name} {}", staleness.as_deref().unwrap_or("is current")));
                if staleness.is_none() {
                    continue;
                }
            }
            let folder = Folder::open(&path, None)?;
            let done =
                with_progress(name, *threads, |progress| plan.run_in(&folder, &others, *fresh, progress))?;
            verdicts.publish(&done, folder, &path, workspace)?;
        }
        verdicts.print()
    }

    fn run_shard(&self, planned: Vec<Destination>, shard: Shard) -> Result<()> {
        let ReplicateArguments { fresh, threads, .. } = self.arguments;
        for Destination { plan, folder: path } in simulations(planned) {
            let name = plan.experiment().name();
            let folder = Folder::open(&path, Some(shard))?;
            with_progress(name, threads, |progress| plan.run_shard(&folder, fresh, progress))?;
            say(&format!(
                "{name}: shard {shard} is stored in {}; the run is partial until `varcoef merge` joins the shards",
                path.display()
            ));
        }
        Ok(())
    }

    fn submit(
        &self,
        planned: Vec<Destination>,
        shards: usize,
        launcher: &[OsString],
        workspace: &Workspace,
    ) -> Result<()> {
        let mut missing = Vec::new();
        for Destination { plan, folder } in simulations(planned) {
            missing.extend(plan.missing_shards(&folder, shards)?);
        }
        missing.sort_unstable();
        missing.dedup();
        let logs = self.arguments.run.out.clone().unwrap_or_else(|| workspace.scratch()).join("slurm");
        let submission = Submission {
            launcher,
            run: &self.arguments.run,
            shards,
            missing,
            at_once: self.at_once,
            threads: self.arguments.threads.threads,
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

impl MergeCommand {
    fn others(&self, own: &Destination) -> Vec<PathBuf> {
        let others = self.from.iter().map(|root| root.join(own.plan.experiment().name()));
        others.filter(|other| other.canonicalize().ok() != own.folder.canonicalize().ok()).collect()
    }

    pub fn run(self) -> Result<ExitCode> {
        let workspace = Workspace::discover()?;
        let experiments = workspace.experiments(&self.run.experiment, STDERR)?;
        let planned = self.run.plan(&experiments, &workspace, None, STDERR)?;
        if self.so_far {
            return print_so_far(planned, |own| self.others(own));
        }
        let mut verdicts = Verdicts::default();
        let mut problems = Vec::new();
        for own in planned {
            let folders = [vec![own.folder.clone()], self.others(&own)].concat();
            let Destination { plan, folder: path } = own;
            let experiment = plan.experiment();
            let folder = Folder::open(&path, None)?;
            let merged =
                with_progress(experiment.name(), self.threads, |progress| match experiment.is_observed() {
                    true => Ok(plan.run(progress)),
                    false => plan.merge(&folders, self.shards.map(|count| count as usize), progress),
                });
            match merged {
                Err(problem) if problem.code() == ErrorCode::Incomplete => problems.push(problem.to_string()),
                run => verdicts.publish(&run?, folder, &path, &workspace)?,
            }
        }
        verdicts.print()?;
        match problems.is_empty() {
            true => Ok(ExitCode::SUCCESS),
            false => Err(Error::new(ErrorCode::Incomplete, problems.join("\n"))),
        }
    }
}

/// Observed data are one sample. They have no checkpoints and no shards, and the merge runs them.
fn simulations(planned: Vec<Destination<'_>>) -> impl Iterator<Item = Destination<'_>> {
    planned.into_iter().filter(|own| !own.plan.experiment().is_observed())
}

/// Prints what each run has in its own folder and in the `others`. The exit code says whether all are complete.
fn print_so_far(
    planned: Vec<Destination>,
    others: impl Fn(&Destination) -> Vec<PathBuf>,
) -> Result<ExitCode> {
    let mut is_complete = true;
    let mut separator = "";
    for own in simulations(planned) {
        let experiment = own.plan.experiment();
        let folders = [vec![own.folder.clone()], others(&own)].concat();
        let so_far = match own.plan.so_far(&folders) {
            Err(varcoef_runner::Error::Incomplete(nothing)) => {
                STDERR.note(nothing);
                is_complete = false;
                continue;
            }
            so_far => so_far?,
        };
        print(&format!("{separator}{}", ResultsTable::new(experiment, &so_far.results).terminal()))?;
        let samples = so_far.done + so_far.missing;
        say(&format!("{}: {} of {samples} samples are done", experiment.name(), so_far.done));
        is_complete &= so_far.missing == 0;
        separator = "\n";
    }
    Ok(if is_complete { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Each finished run's verdict, for a list at the end.
#[derive(Default)]
struct Verdicts(Vec<String>);

impl Verdicts {
    /// Prints a run's table and stores its results.
    fn publish(&mut self, run: &Run, folder: Folder, path: &Path, workspace: &Workspace) -> Result<()> {
        let (experiment, name) = (run.experiment(), run.experiment().name());
        // The table comes first, so that a full disk does not take the numbers with it.
        let separator = if self.0.is_empty() { "" } else { "\n" };
        let mut shown = run.results();
        shown.explain(experiment, path);
        print(&format!("{separator}{}", ResultsTable::new(experiment, &shown).terminal()))?;
        let results = workspace.store(run, folder, path, STDERR)?;
        say(&format!("{name}: {:.1} s; stored in {}", run.elapsed().as_secs_f64(), path.display()));
        let verdict = verdict_lines(experiment, &results).into_iter().next();
        self.0.push(verdict.map(|line| format!("{name:<26} {line}\n")).unwrap_or_default());
        Ok(())
    }

    fn print(&self) -> Result<()> {
        if self.0.len() > 1 { print(&format!("\n{}", self.0.concat())) } else { Ok(()) }
    }
}
