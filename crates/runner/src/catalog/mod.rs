//! Finds experiments, processes and methods by name.

mod files;
mod paper;
mod program;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use varcoef_analysis::{Methods, Procedure};
use varcoef_data::children;
use varcoef_syntax::{Diagnostic, Source};

use crate::retired::Record;
use crate::{Method, Result};
pub(crate) use files::{Files, sha256};
pub use paper::Paper;

pub(crate) const EXPERIMENTS: &str = "experiments";
pub(crate) const PROCESSES: &str = "dgps";

/// The folder under which results of files given by path are kept, in place of a paper's name.
pub(crate) const CUSTOM: &str = "custom";

/// A folder with `experiments/` and `dgps/` in it, and the methods that experiments may name.
#[derive(Clone)]
pub struct Catalog {
    root: PathBuf,
    built_in: Vec<(&'static str, &'static str)>,
    methods: Vec<Arc<dyn Method>>,
    observed_methods: Vec<Arc<dyn Method>>,
    /// The fingerprint of the code, under which checkpoints are filed.
    pub(crate) code: String,
}

impl Catalog {
    /// The catalog in `root`, with the built-in methods.
    pub fn open(root: impl Into<PathBuf>) -> Self {
        let methods = Methods::built_in();
        Self {
            root: root.into(),
            built_in: Vec::new(),
            methods: methods.simulated().collect(),
            observed_methods: methods.observed().collect(),
            code: env!("VARCOEF_CODE").to_owned(),
        }
    }

    /// The catalog in the current folder or the nearest one above it. Without any, it is the current folder.
    pub fn discover() -> Result<Self> {
        let here = std::env::current_dir().map_err(|error| varcoef_data::Error::new(".", error))?;
        let levels = here
            .ancestors()
            .position(|folder| folder.join(EXPERIMENTS).is_dir() && folder.join(PROCESSES).is_dir());
        Ok(Self::open(std::iter::repeat_n("..", levels.unwrap_or(0)).collect::<PathBuf>()))
    }

    /// Adds `files`, each a path under the root and its text, to be used where the folder lacks them.
    ///
    /// Those added earlier stay, unless a new one has the same path.
    #[must_use]
    pub fn with_built_in(mut self, files: &'static [(&'static str, &'static str)]) -> Self {
        self.built_in.retain(|(earlier, _)| files.iter().all(|(path, _)| path != earlier));
        self.built_in.extend(files);
        self
    }

    /// Adds estimators and tests, each in place of any method of its name.
    ///
    /// Their source is unknown here, so checkpoints then count only for a program with the same bytes.
    #[must_use]
    pub fn with_methods(mut self, methods: &Methods) -> Self {
        methods.simulated().for_each(|method| add(&mut self.methods, method));
        methods.observed().for_each(|method| add(&mut self.observed_methods, method));
        Self { code: program::fingerprint(), ..self }
    }

    /// Adds a method for simulated samples alone, as [`Catalog::with_methods`] adds those that also run on tables.
    #[must_use]
    pub fn with_method(mut self, method: impl Method + 'static) -> Self {
        add(&mut self.methods, Arc::new(method));
        Self { code: program::fingerprint(), ..self }
    }

    /// Whether a name is a file's path, as against a name in the catalog: it ends in `.toml`, in any letter case.
    pub fn is_path(name: &str) -> bool {
        Path::new(name).extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
    }

    /// The name of the experiment that a path or a name means. A file's is `custom/` and its stem.
    pub fn name_of(selector: &str) -> String {
        if Self::is_path(selector) { custom_name(Path::new(selector)) } else { selector.to_owned() }
    }

    /// The folder.
    pub fn root(&self) -> &Path {
        &self.root
    }

    /// Every experiment's name, as `paper/name`, sorted: the folder's, or if it has none the built-in ones.
    pub fn experiment_names(&self) -> Vec<String> {
        Some(self.stored_names(EXPERIMENTS))
            .filter(|names| !names.is_empty())
            .unwrap_or_else(|| self.names(EXPERIMENTS))
    }

    /// Every process's name, as `paper/name`, sorted.
    pub fn process_names(&self) -> Vec<String> {
        self.names(PROCESSES)
    }

    /// The methods. A built-in name may come twice, once for each procedure.
    pub fn methods(&self) -> impl Iterator<Item = &dyn Method> {
        self.methods.iter().map(Arc::as_ref)
    }

    /// The text of the file at `path` under the root, or of the built-in one.
    pub fn text(&self, path: &str) -> Option<String> {
        self.files().read(Path::new(path)).ok().map(|source| source.text().to_owned())
    }

    pub(crate) fn files(&self) -> Files<'_> {
        Files {
            catalog: self,
            base: &self.root,
            stored: &[],
            record: None,
            has_median_default: false,
            inputs: Default::default(),
        }
    }

    pub(crate) fn files_here(&self) -> Files<'_> {
        Files { base: Path::new(""), ..self.files() }
    }

    /// Files that a manifest holds come before any others.
    pub(crate) fn files_among<'a>(&'a self, stored: &'a [Source], record: &'a Record) -> Files<'a> {
        Files {
            stored,
            record: Some(record),
            has_median_default: record.has_median_default(),
            ..self.files_here()
        }
    }

    fn stored_names(&self, folder: &str) -> Vec<String> {
        let name = |path: PathBuf| {
            let paper = path.parent()?.file_name()?.to_str()?;
            let file = path.file_name()?.to_str()?;
            let (stem, _) = file.rsplit_once('.').filter(|_| Self::is_path(file))?;
            Some(format!("{paper}/{stem}"))
        };
        let mut names: Vec<String> = children(&self.root.join(folder))
            .iter()
            .flat_map(|paper| children(paper))
            .filter_map(name)
            .collect();
        names.sort();
        names
    }

    fn names(&self, folder: &str) -> Vec<String> {
        let built_in = self
            .built_in
            .iter()
            .filter_map(|(path, _)| path.strip_prefix(folder)?.strip_prefix('/')?.strip_suffix(".toml"));
        let mut names = self.stored_names(folder);
        names.extend(built_in.filter(|name| name.matches('/').count() == 1).map(str::to_owned));
        names.sort();
        names.dedup();
        names
    }

    fn source(&self, folder: &str, noun: &str, name: &str) -> varcoef_syntax::Result<Source> {
        let names = self.names(folder);
        if names.is_empty() {
            return Err(Diagnostic::new(format!(
                "no {noun} `{name}`: there is no {folder}/ in or above this folder"
            )));
        }
        if !names.iter().any(|known| known == name) {
            return Err(Diagnostic::unknown(noun, name, names.iter().map(String::as_str)));
        }
        self.files().read(Path::new(&format!("{folder}/{name}.toml")))
    }
}

pub(crate) fn custom_name(path: &Path) -> String {
    format!("{CUSTOM}/{}", path.file_stem().unwrap_or_default().display())
}

fn add(methods: &mut Vec<Arc<dyn Method>>, method: Arc<dyn Method>) {
    methods.retain(|other| {
        other.name() != method.name() || Procedure::are_distinct(other.procedure(), method.procedure())
    });
    methods.push(method);
}
