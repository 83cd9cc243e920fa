//! Which experiments a name means, and where their files go.

use std::path::{Path, PathBuf};

use varcoef_report::characters_without_a_font;
use varcoef_runner::{Catalog, Diagnostic, Experiment, Folder, Observer, Results, Run};
use varcoef_syntax::ErrorCode;

use crate::{Error, Result};

/// The paper that a bare name belongs to, when several have it.
const FIRST_PAPER: &str = "cfx";

/// A catalog, with the folders for results beside it.
#[non_exhaustive]
pub struct Workspace {
    /// The experiments and processes.
    pub catalog: Catalog,
}

impl Workspace {
    /// The one in or above the current folder.
    pub fn discover() -> Result<Self> {
        Ok(Self { catalog: crate::catalog()? })
    }

    /// The folder for runs as specified.
    pub fn results(&self) -> PathBuf {
        self.catalog.root().join("results")
    }

    /// The folder for runs that an argument changes.
    pub fn scratch(&self) -> PathBuf {
        self.catalog.root().join("scratch")
    }

    /// The folder of the regression check's baselines.
    pub fn baselines(&self) -> PathBuf {
        self.catalog.root().join("baselines")
    }

    /// Reads and checks everything that the `selectors` name, each experiment once.
    pub fn experiments(&self, selectors: &[String], observer: &dyn Observer) -> Result<Vec<Experiment>> {
        let read = |selector: &String| Ok(self.catalog.experiment(selector)?);
        expanded(selectors, &self.catalog.experiment_names(), observer)?.iter().map(read).collect()
    }

    /// The experiments that the `selectors` name, to show their results under `root`. One whose file is refused or gone is taken as it was run. Without
    /// results it is left out, unless it was named or no other is shown.
    pub fn to_show(
        &self,
        selectors: &[String],
        root: &Path,
        observer: &dyn Observer,
    ) -> Result<Vec<Experiment>> {
        let mut names = [self.catalog.experiment_names(), Results::names_in(root)].concat();
        names.retain(|name| !name.starts_with("custom/"));
        names.sort();
        names.dedup();
        let (mut experiments, mut first_refusal) = (Vec::new(), None);
        for selector in expanded(selectors, &names, observer)? {
            let name = Catalog::name_of(&selector);
            let folder = root.join(&name);
            let reason = match (self.catalog.experiment(&selector), Results::are_in(&folder)) {
                (Ok(experiment), true)
                    if self.is_built_in(&experiment)
                        && self.catalog.current_results(&name, &folder).is_none() =>
                {
                    "the built-in experiment is another".to_owned()
                }
                (Ok(experiment), _) => {
                    experiments.push(experiment);
                    continue;
                }
                (Err(refusal), true) => format!("its file is refused: {refusal}"),
                (Err(refusal), false) if selectors.contains(&selector) => return Err(refusal.into()),
                (Err(refusal), false) => {
                    first_refusal.get_or_insert(refusal);
                    continue;
                }
            };
            observer.note(format!("warning: {name} is drawn as it was run, since {reason}").into());
            experiments.push(self.catalog.stored_experiment(&folder)?);
        }
        match first_refusal {
            Some(refusal) if experiments.is_empty() => Err(refusal.into()),
            _ => Ok(experiments),
        }
    }

    /// Whether the program carries its file, and the folder has none.
    pub fn is_built_in(&self, experiment: &Experiment) -> bool {
        let name = experiment.name();
        experiment.selector() == name
            && !self.catalog.root().join(format!("experiments/{name}.toml")).exists()
    }

    /// Writes a run's summaries, tables and figures into its `folder`, which is at `path`.
    pub fn store(&self, run: &Run, folder: Folder, path: &Path, observer: &dyn Observer) -> Result<Results> {
        let results = run.save(path)?;
        match write_all(run.experiment(), &results, path, observer) {
            Err(varcoef_runner::Error::File(error)) => {
                Err(Error::new(ErrorCode::Incomplete, format!("{error}; the same command finishes the run")))?
            }
            drawn => folder.finish(run).and(drawn)?,
        };
        // The tables that a conjecture explains show its score, so any that are stored beside it are redrawn.
        let explained = run.experiment().conjecture().into_iter().flat_map(|conjecture| &conjecture.explains);
        for name in explained {
            let Some(folder) = path.ancestors().nth(2).map(|root| root.join(name)) else { continue };
            let as_run = || {
                let table = self.catalog.stored_experiment(&folder).ok()?;
                Results::load(&table, &folder).ok().map(|results| (table, results))
            };
            let has_file = self.catalog.experiment(name).is_ok();
            if let Some((table, results)) =
                if has_file { self.catalog.current_results(name, &folder) } else { as_run() }
            {
                write_all(&table, &results, &folder, observer)?;
            }
        }
        Ok(results)
    }

    /// Whether the `selectors` ask for an experiment by itself, as against through its paper or `all`.
    pub fn is_named(experiment: &Experiment, selectors: &[String]) -> bool {
        let paper = experiment.name().split('/').next().unwrap_or_default();
        experiment.selector() != experiment.name()
            || selectors.iter().all(|selector| selector != "all" && selector.trim_end_matches('/') != paper)
    }
}

/// The path or the full name of each experiment that the `selectors` mean.
fn expanded(selectors: &[String], known: &[String], observer: &dyn Observer) -> Result<Vec<String>> {
    let mut all: Vec<String> = Vec::new();
    for selector in selectors {
        let is_path = Catalog::is_path(selector);
        for one in if is_path { vec![selector.clone()] } else { names(selector, known, observer)? } {
            let name = Catalog::name_of(&one);
            if all.iter().all(|other| Catalog::name_of(other) != name) {
                all.push(one);
            } else if is_path {
                return Err(format!("{selector} and an earlier file would both be stored as {name}").into());
            }
        }
    }
    Ok(all)
}

fn names(selector: &str, all: &[String], observer: &dyn Observer) -> Result<Vec<String>> {
    let paper = |name: &'_ String| name.split('/').next().unwrap_or_default().to_owned();
    let is_meant = |name: &&String| {
        selector == "all" || *name == selector || paper(name) == selector.trim_end_matches('/')
    };
    let meant: Vec<String> = all.iter().filter(is_meant).cloned().collect();
    if !meant.is_empty() {
        return Ok(meant);
    }
    let in_first_paper = format!("{FIRST_PAPER}/{selector}");
    let namesakes: Vec<&String> = all.iter().filter(|name| name.ends_with(&format!("/{selector}"))).collect();
    if let Some(&name) = namesakes.iter().find(|name| namesakes.len() == 1 || ***name == in_first_paper) {
        observer.note(format!("`{selector}` means {name}").into());
        return Ok(vec![name.clone()]);
    }
    let papers: Vec<String> = all.iter().map(paper).collect();
    let bare = all.iter().filter_map(|name| name.strip_prefix(FIRST_PAPER)?.strip_prefix('/'));
    let valid = all.iter().chain(&papers).map(String::as_str).chain(bare).chain(["all"]);
    Err(Diagnostic::unknown("experiment", selector, valid).into())
}

/// Writes an experiment's tables and figures, and lists the files.
pub fn write_all(
    experiment: &Experiment,
    results: &Results,
    folder: &Path,
    observer: &dyn Observer,
) -> varcoef_runner::Result<Vec<PathBuf>> {
    let paths = varcoef_report::write_all(experiment, results, folder)?;
    for svg in paths.iter().filter(|path| path.extension() == Some("svg".as_ref())) {
        note_missing_fonts(&svg.with_extension("png"), &varcoef_data::read_text(svg)?, observer);
    }
    Ok(paths)
}

/// Warns if the PNG or PDF at `path` has boxes in place of some characters of its `svg`.
pub fn note_missing_fonts(path: &Path, svg: &str, observer: &dyn Observer) {
    let (missing, path) = (characters_without_a_font(svg), path.display());
    if !missing.is_empty() {
        let remedy = "use SVG, or install a font and remove that file";
        observer.note(
            format!("warning: no font on this machine has {missing}, so {path} shows boxes there; {remedy}")
                .into(),
        );
    }
}
