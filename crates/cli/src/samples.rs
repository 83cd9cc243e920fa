//! `simulate` and `replay`: one sample at a time.

use std::path::PathBuf;

use varcoef_analysis::{Model, Role};
use varcoef_api::{Reply, Result, SimulateArguments, Workspace};
use varcoef_runner::{RunOptions, Simulated};
use varcoef_syntax::{Flags, Vocabulary};

use crate::output::{STDERR, print, say, say_warnings, write_columns};

/// Write a sample of a process, as a file for `fit` and `test`
#[derive(clap::Args)]
#[command(after_help = "Examples:
  varcoef simulate cfx/test --n 50 --t 12 --seed 1 --out sample.csv
  varcoef simulate hps/estimation --n1 20 --n2 15 --set c=0 --out flows.parquet
  varcoef simulate my-process.toml --reps 1000 --out samples.parquet")]
pub(crate) struct SimulateCommand {
    #[command(flatten)]
    arguments: SimulateArguments,
    /// A CSV, TSV or Parquet file [default: CSV on standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl SimulateCommand {
    pub fn run(self) -> Result<()> {
        let mut sample = self.arguments.run()?;
        varcoef_data::check_outputs(&sample.inputs, &self.out)?;
        let (columns, flags) = (std::mem::take(&mut sample.columns), flags_of(&sample.model));
        say_warnings(&Reply::Sample(sample));
        write_columns(self.out.as_deref(), columns)?;
        let file = self.out.as_ref().map(|path| format!("The sample is in {}. ", path.display()));
        say(&format!("{}Its columns are {flags}", file.unwrap_or_default()));
        Ok(())
    }
}

/// The flags that tell `fit` and `test` which column is which. A column that is named by an expression needs quotes.
fn flags_of(model: &Model) -> String {
    let flag = |role: &Role| {
        let list = model.columns(*role).join(",");
        let is_plain = list.chars().all(|c| c.is_alphanumeric() || "_.,".contains(c));
        let value = if is_plain { list } else { format!("\"{list}\"") };
        (!value.is_empty()).then(|| Flags.argument(role.name(), Some(&value)))
    };
    Role::ALL.iter().filter_map(flag).collect::<Vec<_>>().join(" ")
}

/// Rerun one replication, to look into its outcomes or its failure
#[derive(clap::Args)]
#[command(after_help = "Examples:
  varcoef replay table3 --only n=50,t=6 --rep 17 --out sample.csv
  varcoef replay zhang/table3 --only errors=normal,l=1,t=200")]
pub(crate) struct ReplayCommand {
    /// One experiment, as for `replicate`
    #[arg(value_name = "EXPERIMENT")]
    selector: String,
    /// The part of the grid; it must leave one value for each of the process's parameters
    #[arg(long, value_name = "KEY=VALUE,...")]
    only: Vec<String>,
    /// The replication's index, from 0 as in the raw results [default: the first that fails]
    #[arg(long, visible_alias = "replication", value_name = "INDEX")]
    rep: Option<usize>,
    /// The seed [default: the experiment's]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// Write the sample here, as CSV, TSV or Parquet
    #[arg(long, visible_alias = "sample", value_name = "FILE")]
    out: Option<PathBuf>,
}

impl ReplayCommand {
    pub fn run(self) -> Result<()> {
        let experiments = Workspace::discover()?.experiments(std::slice::from_ref(&self.selector), STDERR)?;
        let [experiment] = experiments.as_slice() else {
            return Err(format!("`{}` is {} experiments; name one", self.selector, experiments.len()).into());
        };
        let mut options = RunOptions::default();
        options.seed = self.seed;
        options.only = self.only.iter().map(|text| text.parse()).collect::<std::result::Result<_, _>>()?;
        let replay = experiment.plan(&options)?.replay(self.rep)?;
        // A script's helpers are known only once it has run.
        varcoef_data::check_outputs(&experiment.inputs(), &self.out)?;

        let mut text = format!(
            "{}, replication {}\n{}\nThe methods' seed is {}.\n",
            experiment.name(),
            replay.replication,
            replay.design,
            replay.method_seed
        );
        for ((tuning, outcomes), printed) in replay.cells.iter().zip(&replay.printed) {
            text += &format!("\n{tuning}\n");
            text.extend(printed.lines().map(|line| format!("  | {line}\n")));
            match outcomes {
                Ok(outcomes) => {
                    text.extend(outcomes.iter().map(|(name, value)| format!("  {name:<20} {value}\n")))
                }
                Err(failure) => text += &format!("  failed: {failure}\n"),
            }
        }
        print(&text)?;
        if let Some(path) = &self.out {
            let Simulated { columns, model, .. } =
                replay.sample.map_err(|failure| format!("there is no sample to write: {failure}"))?;
            write_columns(Some(path), columns)?;
            print(&format!(
                "\nThe sample is in {}, with the columns {}\n",
                path.display(),
                flags_of(&model)
            ))?;
        }
        Ok(())
    }
}
