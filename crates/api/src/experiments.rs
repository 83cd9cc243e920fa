//! `simulate` and `replicate`: the commands on processes and experiments.

use std::path::{Path, PathBuf};

use serde::Deserialize;
use varcoef_runner::{
    Experiment, Folder, Observer, Plan, Results, RunOptions, Selection, SimulateOptions, Simulated, Value,
};
use varcoef_syntax::{Piece, message};

use crate::values::{self, parse_assignment, parse_selection, parse_setting};
use crate::{Caller, Frame, Reply, Result, Threads, Workspace};

/// The arguments of `simulate`.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SimulateArguments {
    /// A process that `varcoef list` shows, or a file (my.toml)
    pub process: String,
    /// Units
    #[arg(long, allow_negative_numbers = true, value_parser = parse_setting)]
    #[serde(deserialize_with = "values::setting")]
    pub n: Option<Value>,
    /// Units of a three-way process
    #[arg(long, allow_negative_numbers = true, value_parser = parse_setting)]
    #[serde(deserialize_with = "values::setting")]
    pub n1: Option<Value>,
    /// Their partners, as importers are to exporters
    #[arg(long, allow_negative_numbers = true, value_parser = parse_setting)]
    #[serde(deserialize_with = "values::setting")]
    pub n2: Option<Value>,
    /// Periods
    #[arg(long, allow_negative_numbers = true, value_parser = parse_setting)]
    #[serde(deserialize_with = "values::setting")]
    pub t: Option<Value>,
    /// Any other of the process's parameters
    #[arg(long, value_name = "NAME=VALUE", value_delimiter = ',', value_parser = parse_assignment)]
    #[serde(deserialize_with = "values::assignments")]
    pub set: Vec<(String, Value)>,
    /// The seed [default: 1]
    #[arg(long, value_name = "S", allow_negative_numbers = true)]
    pub seed: Option<u64>,
    /// The replication's index, from 0 as in the raw results. With --reps, the first one's [default: 0]
    #[arg(long, visible_alias = "replication", value_name = "INDEX")]
    pub rep: Option<usize>,
    /// Write this many replications, one below the other, with a column `replication`
    #[arg(long, value_name = "R", allow_negative_numbers = true)]
    pub reps: Option<usize>,
    /// Variables that are drawn once for all replications
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    #[serde(deserialize_with = "values::listed")]
    pub fixed: Vec<String>,
    /// Parameters that do not change the random numbers
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    #[serde(deserialize_with = "values::listed")]
    pub same_draws: Vec<String>,
}

impl SimulateArguments {
    /// Draws the sample.
    pub fn run(&self) -> Result<Simulated> {
        let sizes = [("n", &self.n), ("n1", &self.n1), ("n2", &self.n2), ("t", &self.t)];
        let mut options = SimulateOptions::default();
        options.first = self.rep.unwrap_or(0);
        options.reps = self.reps;
        options.fixed = self.fixed.clone();
        options.same_draws = self.same_draws.clone();
        let changes = values::settings(&self.set, sizes);
        Ok(crate::catalog()?.simulate_with(&self.process, &changes, self.seed.unwrap_or(1), &options)?)
    }
}

/// Which experiments are run, how, and into which folders.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct RunArguments {
    /// An experiment (cfx/table3), a paper (cfx), `all`, or a file (my.toml). A bare table3 is cfx's
    #[arg(required = true)]
    #[serde(deserialize_with = "values::names")]
    pub experiment: Vec<String>,
    /// Replications behind each entry; raising it adds to what is stored [default: the experiment's]
    #[arg(long, value_name = "R", allow_negative_numbers = true)]
    pub reps: Option<usize>,
    /// The seed [default: the experiment's]
    #[arg(long, value_name = "S", allow_negative_numbers = true)]
    pub seed: Option<u64>,
    /// Run a part of the grid, as in n=70,t=35. Repeat a key, or the flag, to add to it
    #[arg(long, value_name = "KEY=VALUE,...", value_parser = parse_selection)]
    #[serde(deserialize_with = "values::selections")]
    pub only: Vec<Selection>,
    /// Where results go [default: results/, or scratch/ when a flag changes the run]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// The folder with the files that the empirical tables need
    #[arg(long, value_name = "DIR")]
    pub data: Option<PathBuf>,
    /// Run an empirical table even if its files do not cover its sample
    #[arg(long)]
    pub allow_gaps: bool,
    /// Take every bootstrap draw even if the experiment says `stop_early`, so that the raw p-values are exact
    #[arg(long)]
    pub every_draw: bool,
}

/// A run, and the folder of its results.
#[expect(clippy::exhaustive_structs, reason = "callers take it apart")]
pub struct Destination<'a> {
    /// The run.
    pub plan: Plan<'a>,
    /// The folder.
    pub folder: PathBuf,
}

impl RunArguments {
    /// Plans every run before any starts. An empirical table without its data is skipped, unless it was asked for by name.
    pub fn plan<'a>(
        &self,
        experiments: &'a [Experiment],
        workspace: &Workspace,
        target_se: Option<f64>,
        observer: &dyn Observer,
    ) -> Result<Vec<Destination<'a>>> {
        if self.allow_gaps && self.data.is_none() {
            return Err(message!(Piece::Argument("allow_gaps"), " needs ", Piece::Argument("data")).into());
        }
        let mut options = RunOptions::default();
        options.reps = self.reps;
        options.seed = self.seed;
        options.target_se = target_se;
        options.data = self.data.clone();
        options.allow_gaps = self.allow_gaps;
        options.every_draw = self.every_draw;
        options.only = self.only.clone();
        let mut destinations = Vec::new();
        for experiment in experiments {
            let plan = match experiment.plan(&options) {
                Err(varcoef_runner::Error::MissingData(needs))
                    if !Workspace::is_named(experiment, &self.experiment) =>
                {
                    observer.note(message!("skipped: ", needs));
                    continue;
                }
                plan => plan?,
            };
            let is_trial = !plan.is_as_specified()
                || (experiment.is_observed() && (self.reps.is_some() || target_se.is_some()));
            let usual = if is_trial { workspace.scratch() } else { workspace.results() };
            let folder = self.out.as_ref().unwrap_or(&usual).join(experiment.name());
            check_replaceable(&plan, &folder, workspace)?;
            destinations.push(Destination { plan, folder });
        }
        Ok(destinations)
    }
}

fn check_replaceable(plan: &Plan, folder: &Path, workspace: &Workspace) -> Result<()> {
    plan.experiment().check_owns(folder)?;
    varcoef_data::check_outputs(&plan.experiment().inputs(), &Results::files_in(folder))?;
    let usual = workspace.results().join(plan.experiment().name()).canonicalize();
    let is_usual = usual.is_ok_and(|path| folder.canonicalize().is_ok_and(|other| other == path));
    let problem = if is_usual && !plan.is_as_specified() {
        "an argument changes this run, so it may not replace the full results"
    } else if plan.is_partial()
        && Results::load(plan.experiment(), folder).is_ok_and(|stored| stored.as_specified)
    {
        "this run is partial, so it may not replace the complete results"
    } else {
        return Ok(());
    };
    Err(message!(Piece::Argument("out"), format!(": {problem} in {}", folder.display())).into())
}

/// The arguments of `replicate`, but for those of a run on several machines.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ReplicateArguments {
    /// The experiments.
    #[command(flatten)]
    #[serde(flatten)]
    pub run: RunArguments,
    /// Add replications until each entry's Monte Carlo standard error is at most this
    #[arg(long, value_name = "SE", allow_negative_numbers = true)]
    pub target_se: Option<f64>,
    /// Compute everything again, whatever the checkpoints hold
    #[arg(long)]
    pub fresh: bool,
    /// The threads.
    #[command(flatten)]
    #[serde(flatten)]
    pub threads: Threads,
}

impl ReplicateArguments {
    /// Runs one experiment. It writes files only if `out` names a folder for them.
    pub fn run(&self, caller: Caller) -> Result<(Experiment, Results)> {
        self.run_keeping(caller, false).map(|(experiment, results, _)| (experiment, results))
    }

    /// As [`ReplicateArguments::run`], with the raw replications if it `keeps_raw`.
    pub(crate) fn reply(&self, caller: Caller, keeps_raw: bool) -> Result<Reply> {
        self.run_keeping(caller, keeps_raw).map(|run| Reply::Replication(Box::new(run)))
    }

    fn run_keeping(
        &self,
        Caller { observer, .. }: Caller,
        keeps_raw: bool,
    ) -> Result<(Experiment, Results, Frame)> {
        let workspace = Workspace::discover()?;
        let mut experiments = workspace.experiments(&self.run.experiment, observer)?;
        let names: Vec<&str> = experiments.iter().map(Experiment::name).collect();
        if names.len() != 1 {
            return Err(format!("name one experiment at a time, of {}", names.join(", ")).into());
        }
        let planned = self.run.plan(&experiments, &workspace, self.target_se, observer)?.pop();
        let Destination { plan, folder: path } =
            planned.ok_or_else(|| message!(names[0], " needs its files; give ", Piece::Argument("data")))?;
        let (results, raw) = self.threads.install(|| {
            if self.run.out.is_none() {
                return Ok((plan.run(observer).completed()?.results(), Frame::new()));
            }
            let folder = Folder::open(&path, None)?;
            let run = plan.run_in(&folder, &[], self.fresh, observer)?;
            let raw = if keeps_raw { run.raw() } else { Frame::new() };
            workspace.store(&run, folder, &path, observer).map(|results| (results, raw))
        })?;
        Ok((experiments.remove(0), results, raw))
    }
}
