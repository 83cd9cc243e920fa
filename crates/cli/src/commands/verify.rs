//! `varcoef verify`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use varcoef_data::TextTable;
use varcoef_runner::{Experiment, Folder, Results};

use super::report::commit_holding;
use crate::arguments::{RunArguments, Target, Threads};
use crate::output::{print, say, with_progress};
use crate::verdicts::store;
use crate::workspace::Workspace;

/// The path and the text of each CSV file under `results/` when the program was built.
const BUILT_IN: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/results.rs"));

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
pub(crate) struct Verify {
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
struct Reference {
    /// Where they are from, in words.
    origin: String,
    /// Each file's name and text.
    files: Vec<(String, String)>,
}

impl Verify {
    pub fn run(self) -> Result<ExitCode> {
        let workspace = Workspace::discover()?;
        let mut experiments = workspace.experiments(&self.selectors)?;
        let mut references = Vec::new();
        for experiment in &experiments {
            let reference = Reference::of(experiment, &workspace)?;
            let (name, is_missing) = (experiment.name(), reference.files.is_empty());
            ensure!(
                !(is_missing && Workspace::is_named(experiment, &self.selectors)),
                "{name} has no stored results to compare with"
            );
            if is_missing {
                say(&format!("skipped: {name} has no stored results to compare with"));
            } else {
                references.push((name.to_owned(), reference));
            }
        }
        experiments.retain(|experiment| references.iter().any(|(name, _)| name == experiment.name()));
        let arguments =
            RunArguments::as_specified(&self.selectors, workspace.scratch().join("verify"), self.data);
        let targets = arguments.targets(&experiments, &workspace, None)?;
        let (compared, mut differing) = (targets.len(), 0);
        ensure!(compared > 0, "there is nothing to compare");
        for Target { plan, folder: path } in targets {
            let experiment = plan.experiment();
            let name = experiment.name();
            let (folder, others) = (Folder::open(&path, None)?, [workspace.results().join(name)]);
            let run = with_progress(name, self.threads.count, |progress| {
                plan.run_in(&folder, &others, self.fresh, progress)
            })??;
            let results = store(&run, folder, &path, &workspace.catalog)?;
            let (_, reference) = references.iter().find(|(own, _)| own == name).context("no reference")?;
            let differences = reference.differences(&path)?;
            if differences.is_empty() {
                print(&format!("same: {name}, against {}\n", reference.origin))?;
                continue;
            }
            differing += 1;
            print(&format!(
                "DIFFERS: {name}, against {}, in {} row(s)\n",
                reference.origin,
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

impl Reference {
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
                files: BUILT_IN.iter().filter_map(own).collect(),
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
