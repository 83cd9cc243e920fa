//! `verify`: whether full reruns give the committed numbers.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use varcoef_api::{BUILT_IN_RESULTS, Destination, Result, RunArguments, Threads, Workspace};
use varcoef_data::TextTable;
use varcoef_runner::{Experiment, Folder, Results};

use crate::output::{STDERR, print, say, with_progress};
use crate::redraw::commit_holding;

/// The comparison with the paper, which follows from the numbers and today's rules.
const DERIVED_COLUMNS: [&str; 3] = ["published", "z", "agrees"];

/// Six digits are stored, and processors may round the last two differently.
const RELATIVE_TOLERANCE: f64 = 1e-4;
const MOST_SHOWN: usize = 5;

/// Rerun experiments in full, and compare every number with the committed results, which stay as they are
///
/// In a clone those are the files under results/. Anywhere else, they are the copies that the program carries.
/// The reruns go to scratch/verify/. They resume from any checkpoints that this build has left, `replicate`'s too.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  varcoef verify cfx/table3\n  varcoef verify all --data downloads")]
pub(crate) struct VerifyCommand {
    /// Experiments, as for `replicate`
    #[arg(required = true, value_name = "EXPERIMENT")]
    selectors: Vec<String>,
    /// The folder with the files that the empirical tables need
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Compute everything again, whatever the checkpoints hold
    #[arg(long)]
    fresh: bool,
    #[command(flatten)]
    threads: Threads,
}

/// The stored numbers of one experiment.
struct StoredNumbers {
    /// Where they are from, in words.
    origin: String,
    /// Each file's name and text.
    files: Vec<(String, String)>,
}

impl VerifyCommand {
    pub fn run(self) -> Result<ExitCode> {
        let workspace = Workspace::discover()?;
        let (mut experiments, mut all_committed) = (Vec::new(), HashMap::new());
        for experiment in workspace.experiments(&self.selectors, STDERR)? {
            let (name, committed) = (experiment.name(), StoredNumbers::of(&experiment, &workspace)?);
            if !committed.files.is_empty() {
                all_committed.insert(name.to_owned(), committed);
                experiments.push(experiment);
            } else if Workspace::is_named(&experiment, &self.selectors) {
                return Err(format!("{name} has no stored results to compare with").into());
            } else {
                say(&format!("skipped: {name} has no stored results to compare with"));
            }
        }
        let mut run = RunArguments::default();
        (run.experiment, run.out, run.data) =
            (self.selectors, Some(workspace.scratch().join("verify")), self.data);
        let planned = run.plan(&experiments, &workspace, None, STDERR)?;
        let (compared, mut differing) = (planned.len(), 0);
        if compared == 0 {
            return Err("there is nothing to compare".to_owned().into());
        }
        for Destination { plan, folder: path } in planned {
            let experiment = plan.experiment();
            let name = experiment.name();
            let (folder, others) = (Folder::open(&path, None)?, [workspace.results().join(name)]);
            let run = with_progress(name, self.threads, |progress| {
                plan.run_in(&folder, &others, self.fresh, progress)
            })?;
            let results = workspace.store(&run, folder, &path, STDERR)?;
            let committed = &all_committed[name];
            let differences = committed.differences(&path)?;
            if differences.is_empty() {
                print(&format!("same: {name}, against {}\n", committed.origin))?;
                continue;
            }
            differing += 1;
            print(&format!(
                "DIFFERS: {name}, against {}, in {} row(s)\n",
                committed.origin,
                differences.len()
            ))?;
            let shown = differences.into_iter().take(MOST_SHOWN).chain(other_copies(experiment, &results));
            print(&shown.map(|line| format!("  {line}\n")).collect::<String>())?;
        }
        let skipped = match experiments.len() - compared {
            0 => String::new(),
            count => format!(" {count} more need --data, and were not compared."),
        };
        print(&format!(
            "{} of {compared} experiment(s) give the stored numbers.{skipped}\n",
            compared - differing
        ))?;
        Ok(if differing == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }
}

impl StoredNumbers {
    /// A built-in experiment has built-in results. One that is read from a file has them in the results' folder.
    fn of(experiment: &Experiment, workspace: &Workspace) -> Result<Self> {
        let name = experiment.name();
        if workspace.is_built_in(experiment) {
            let prefix = format!("results/{name}/");
            let own = |(path, text): &(&str, &str)| {
                Some((path.strip_prefix(&prefix)?.to_owned(), (*text).to_owned()))
            };
            return Ok(Self {
                origin: "the built-in results".to_owned(),
                files: BUILT_IN_RESULTS.iter().filter_map(own).collect(),
            });
        }
        let folder = workspace.results().join(name);
        let mut files = Vec::new();
        for path in varcoef_data::children(&folder)
            .iter()
            .filter(|path| path.extension().is_some_and(|own| own == "csv"))
        {
            files.push((
                path.file_name().unwrap_or_default().display().to_string(),
                varcoef_data::read_text(path)?,
            ));
        }
        let origin = match commit_holding(&folder) {
            Some(commit) => format!("commit {commit:.7}"),
            None => format!("{}, which no commit holds as it is", folder.display()),
        };
        Ok(Self { origin, files })
    }

    /// A line for each row that differs in the rerun's `folder`.
    fn differences(&self, folder: &Path) -> Result<Vec<String>> {
        let mut lines = Vec::new();
        for (name, text) in &self.files {
            let path = folder.join(name);
            let stored = TextTable::parse(name, text)?;
            let rerun = path
                .exists()
                .then(|| TextTable::parse(&path, &varcoef_data::read_text(&path)?))
                .transpose()?;
            match rerun.filter(|rerun| rerun.header == stored.header && rerun.rows.len() == stored.rows.len())
            {
                None => lines.push(format!("{name}: the rerun has other rows or columns")),
                Some(rerun) => {
                    let rows = stored.rows.iter().zip(&rerun.rows);
                    let found =
                        rows.filter_map(|(stored_row, row)| difference(&stored.header, stored_row, row));
                    lines.extend(found.map(|line| format!("{name}: {line}")));
                }
            }
        }
        Ok(lines)
    }
}

/// The first cell of a row that differs, after the cells before it, which are mostly its keys.
fn difference(header: &[String], stored: &[String], rerun: &[String]) -> Option<String> {
    let differs = |&column: &usize| {
        let (old, new) = (&stored[column], &rerun[column]);
        let is_near = |(a, b): (f64, f64)| (a - b).abs() <= RELATIVE_TOLERANCE * a.abs();
        old != new
            && !DERIVED_COLUMNS.contains(&&*header[column])
            && !old.parse().ok().zip(new.parse().ok()).is_some_and(is_near)
    };
    let column = (0..header.len()).find(differs)?;
    let keys: Vec<String> =
        header.iter().zip(stored).take(column).map(|(name, value)| format!("{name}={value}")).collect();
    Some(format!("{}: `{}` was {} and is {}", keys.join(","), header[column], stored[column], rerun[column]))
}

/// The data files that are not those behind the stored results, since a later vintage moves the numbers.
fn other_copies(experiment: &Experiment, results: &Results) -> Vec<String> {
    let read = || results.data.iter().flat_map(|data| &data.files);
    let stated =
        experiment.data_files().into_iter().filter_map(|file| Some((&file.name, file.sha256.as_ref()?)));
    let others = stated.filter(|(name, sha256)| {
        read().any(|own| own.name == **name && !own.sha256.eq_ignore_ascii_case(sha256))
    });
    others
        .map(|(name, _)| format!("your {name} is another copy than the one behind the stored results"))
        .collect()
}
