//! Which experiments are run, how, and into which folders, as `replicate` and `merge` take them.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use varcoef_runner::{Error, Experiment, Plan, Results, RunOptions};

use crate::output::say;
use crate::workspace::Workspace;

#[derive(Default, clap::Args)]
pub(crate) struct RunArguments {
    /// An experiment (cfx/table3), a paper (cfx), `all`, or a file (my.toml). A bare table3 is cfx's
    #[arg(required = true, value_name = "EXPERIMENT")]
    pub selectors: Vec<String>,
    /// Replications behind each entry; raising it adds to what is stored [default: the experiment's]
    #[arg(long, value_name = "R", allow_negative_numbers = true)]
    reps: Option<usize>,
    /// The seed [default: the experiment's]
    #[arg(long, value_name = "S", allow_negative_numbers = true)]
    seed: Option<u64>,
    /// Run a part of the grid, as in n=70,t=35. Repeat a key, or the flag, to add to it
    #[arg(long, value_name = "KEY=VALUE,...")]
    only: Vec<String>,
    /// Where results go [default: results/, or scratch/ when a flag changes the run]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// The folder with the files that the empirical tables need
    #[arg(long, value_name = "DIR")]
    pub data: Option<PathBuf>,
    /// Run an empirical table even if its files do not cover its sample
    #[arg(long, requires = "data")]
    allow_gaps: bool,
    /// Take every bootstrap draw even if the experiment says `stop_early`, so that the raw p-values are exact
    #[arg(long)]
    every_draw: bool,
}

/// A run, and the folder of its results.
pub(crate) struct Target<'a> {
    pub plan: Plan<'a>,
    pub folder: PathBuf,
}

impl RunArguments {
    /// For runs that no flag changes.
    pub fn as_specified(selectors: &[String], out: PathBuf, data: Option<PathBuf>) -> Self {
        Self { selectors: selectors.to_vec(), out: Some(out), data, ..Self::default() }
    }

    /// Plans every run before any starts. An empirical table without its data is skipped, unless it was asked for by name.
    pub fn targets<'a>(
        &self,
        experiments: &'a [Experiment],
        workspace: &Workspace,
        target_se: Option<f64>,
    ) -> Result<Vec<Target<'a>>> {
        let mut options = RunOptions::default();
        options.reps = self.reps;
        options.seed = self.seed;
        options.target_se = target_se;
        options.data = self.data.clone();
        options.allow_gaps = self.allow_gaps;
        options.every_draw = self.every_draw;
        options.only = self.only.iter().map(|text| text.parse()).collect::<Result<_, _>>()?;
        let mut targets = Vec::new();
        for experiment in experiments {
            match experiment.plan(&options) {
                Err(Error::MissingData(needs)) if !Workspace::is_named(experiment, &self.selectors) => {
                    say(&format!("skipped: {needs}"))
                }
                plan => {
                    let plan = plan?;
                    let is_trial = !plan.is_as_specified()
                        || (experiment.is_observed() && (self.reps.is_some() || target_se.is_some()));
                    let usual = if is_trial { workspace.scratch() } else { workspace.results() };
                    let folder = self.out.as_ref().unwrap_or(&usual).join(experiment.name());
                    check_replaceable(&plan, &folder, workspace)?;
                    targets.push(Target { plan, folder });
                }
            }
        }
        Ok(targets)
    }

    /// The same arguments, for a job to be started with.
    pub fn spelt(&self) -> Vec<String> {
        let path = |path: &Option<PathBuf>| path.as_ref().map(|path| path.display().to_string());
        let flags = [
            ("reps", self.reps.map(|reps| reps.to_string())),
            ("seed", self.seed.map(|seed| seed.to_string())),
            ("out", path(&self.out)),
            ("data", path(&self.data)),
        ];
        let flags = flags.into_iter().chain(self.only.iter().map(|only| ("only", Some(only.clone()))));
        self.selectors
            .iter()
            .cloned()
            .chain(flags.filter_map(|(flag, value)| Some(format!("--{flag}={}", value?))))
            .chain(self.allow_gaps.then(|| "--allow-gaps".to_owned()))
            .chain(self.every_draw.then(|| "--every-draw".to_owned()))
            .collect()
    }
}

fn check_replaceable(plan: &Plan, folder: &Path, workspace: &Workspace) -> Result<()> {
    plan.experiment().check_owns(folder)?;
    varcoef_data::check_outputs(&plan.experiment().inputs(), &Results::files_in(folder))?;
    let usual = workspace.results().join(plan.experiment().name()).canonicalize();
    if !plan.is_as_specified()
        && usual.is_ok_and(|path| folder.canonicalize().is_ok_and(|other| other == path))
    {
        bail!(
            "--out: a flag changes this run, so it may not replace the full results in {}",
            folder.display()
        );
    }
    if plan.is_partial() && Results::load(plan.experiment(), folder).is_ok_and(|stored| stored.as_specified) {
        bail!(
            "--out: this run is partial, so it may not replace the complete results in {}",
            folder.display()
        );
    }
    Ok(())
}
