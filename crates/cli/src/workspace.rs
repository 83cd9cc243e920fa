//! Which experiments a name on the command line means, and where their files go.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use varcoef_runner::{Catalog, Diagnostic, Experiment, Results};

use crate::output::say;

/// The paper that a bare name belongs to, when several have it.
const FIRST_PAPER: &str = "cfx";

pub(crate) struct Workspace {
    pub catalog: Catalog,
}

impl Workspace {
    pub fn discover() -> Result<Self> {
        Ok(Self { catalog: crate::catalog()? })
    }

    /// For runs as specified.
    pub fn results(&self) -> PathBuf {
        self.catalog.root().join("results")
    }

    /// For runs that a flag changes.
    pub fn scratch(&self) -> PathBuf {
        self.catalog.root().join("scratch")
    }

    pub fn baselines(&self) -> PathBuf {
        self.catalog.root().join("baselines")
    }

    /// Reads and checks everything that the `selectors` name, each experiment once.
    pub fn experiments(&self, selectors: &[String]) -> Result<Vec<Experiment>> {
        let read = |selector: &String| Ok(self.read(selector)?);
        expanded(selectors, &self.catalog.experiment_names())?.iter().map(read).collect()
    }

    /// The same, to show their results under `root`. One whose file is refused or gone is taken as it was run. Without
    /// results it is left out, unless it was named or no other is shown.
    pub fn to_show(&self, selectors: &[String], root: &Path) -> Result<Vec<Experiment>> {
        let mut names = [self.catalog.experiment_names(), Results::names_in(root)].concat();
        names.retain(|name| !name.starts_with("custom/"));
        names.sort();
        names.dedup();
        let (mut experiments, mut first_refusal) = (Vec::new(), None);
        for selector in expanded(selectors, &names)? {
            let name = Catalog::name_of(&selector);
            let folder = root.join(&name);
            let reason = match (self.read(&selector), Results::are_in(&folder)) {
                (Ok(experiment), true)
                    if self.is_built_in(&experiment) && !self.has_results_in(&name, &folder) =>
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
            say(&format!("warning: {name} is drawn as it was run, since {reason}"));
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

    fn has_results_in(&self, name: &str, folder: &Path) -> bool {
        let experiment = self.catalog.experiment(name).and_then(|own| own.as_stored_in(folder));
        experiment.and_then(|own| Results::load(&own, folder)).is_ok_and(|results| results.is_current)
    }

    fn read(&self, selector: &str) -> varcoef_runner::Result<Experiment> {
        if Catalog::is_path(selector) {
            self.catalog.experiment_file(Path::new(selector))
        } else {
            self.catalog.experiment(selector)
        }
    }

    /// Whether the `selectors` ask for an experiment by itself, as against through its paper or `all`.
    pub fn is_named(experiment: &Experiment, selectors: &[String]) -> bool {
        let paper = experiment.name().split('/').next().unwrap_or_default();
        experiment.selector() != experiment.name()
            || selectors.iter().all(|selector| selector != "all" && selector.trim_end_matches('/') != paper)
    }
}

/// The path or the full name of each experiment that the `selectors` mean.
fn expanded(selectors: &[String], known: &[String]) -> Result<Vec<String>> {
    let mut all: Vec<String> = Vec::new();
    for selector in selectors {
        let is_path = Catalog::is_path(selector);
        for one in if is_path { vec![selector.clone()] } else { names(selector, known)? } {
            let name = Catalog::name_of(&one);
            if all.iter().all(|other| Catalog::name_of(other) != name) {
                all.push(one);
            } else if is_path {
                bail!("{selector} and an earlier file would both be stored as {name}");
            }
        }
    }
    Ok(all)
}

fn names(selector: &str, all: &[String]) -> Result<Vec<String>> {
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
        say(&format!("`{selector}` means {name}"));
        return Ok(vec![name.clone()]);
    }
    let papers: Vec<String> = all.iter().map(paper).collect();
    let bare = all.iter().filter_map(|name| name.strip_prefix(FIRST_PAPER)?.strip_prefix('/'));
    let valid = all.iter().chain(&papers).map(String::as_str).chain(bare).chain(["all"]);
    Err(Diagnostic::unknown("experiment", selector, valid).into())
}
