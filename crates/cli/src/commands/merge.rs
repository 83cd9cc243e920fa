//! `varcoef merge`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use varcoef_runner::{Error, Folder};

use crate::arguments::{RunArguments, Target, Threads};
use crate::output::with_progress;
use crate::so_far;
use crate::verdicts::Verdicts;
use crate::workspace::Workspace;

/// Join the shards of a run into its results, or name those that are missing, repeated or from another run
///
/// Give it the experiments and flags that the shards had.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  varcoef merge table3\n  varcoef merge zhang --reps 5000 --from node1 --from node2 --out joined"
)]
pub(crate) struct Merge {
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

impl Merge {
    fn others(&self, target: &Target) -> Vec<PathBuf> {
        let others = self.from.iter().map(|root| root.join(target.plan.experiment().name()));
        let own = target.folder.canonicalize().ok();
        others.filter(|other| other.canonicalize().ok() != own).collect()
    }

    pub fn run(self) -> Result<ExitCode> {
        let workspace = Workspace::discover()?;
        let experiments = workspace.experiments(&self.run.selectors)?;
        let targets = self.run.targets(&experiments, &workspace, None)?;
        if self.so_far {
            return so_far::print_tables(targets, |target| self.others(target));
        }
        let mut verdicts = Verdicts::default();
        let mut problems = Vec::new();
        for target in targets {
            let folders = [vec![target.folder.clone()], self.others(&target)].concat();
            let Target { plan, folder: path } = target;
            let experiment = plan.experiment();
            let folder = Folder::open(&path, None)?;
            let merged = with_progress(experiment.name(), self.threads.count, |progress| {
                match experiment.is_observed() {
                    true => Ok(plan.run(progress)),
                    false => plan.merge(&folders, self.shards.map(|count| count as usize), progress),
                }
            })?;
            match merged {
                Err(Error::Incomplete(problem)) => problems.push(problem),
                run => verdicts.publish(&run?, folder, &path, &workspace.catalog)?,
            }
        }
        verdicts.print()?;
        if problems.is_empty() {
            Ok(ExitCode::SUCCESS)
        } else {
            Err(Error::Incomplete(problems.join("\n")).into())
        }
    }
}
