//! Finds experiments, processes and methods by name.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use varcoef_syntax::{Diagnostic, Place, Source};

use crate::{Experiment, Method, Result, methods};

const EXPERIMENTS: &str = "experiments";
const PROCESSES: &str = "dgps";

/// The folder under which results of files given by path are kept, in place of a paper's name.
const CUSTOM: &str = "custom";

/// A folder with `experiments/` and `dgps/` in it, and the methods that experiments may name.
#[derive(Clone)]
pub struct Catalog {
    root: PathBuf,
    methods: Vec<Arc<dyn Method>>,
}

impl Catalog {
    /// The catalog in `root`, with the built-in methods.
    pub fn open(root: impl Into<PathBuf>) -> Self {
        Self { root: root.into(), methods: methods::built_in() }
    }

    /// The catalog in the current folder or the nearest one above it. Without any, it is empty.
    pub fn discover() -> Result<Self> {
        let here = std::env::current_dir().map_err(|error| varcoef_data::Error::new(".", error))?;
        let levels = here
            .ancestors()
            .position(|folder| folder.join(EXPERIMENTS).is_dir() && folder.join(PROCESSES).is_dir());
        Ok(Self::open(std::iter::repeat_n("..", levels.unwrap_or(0)).collect::<PathBuf>()))
    }

    /// Adds a method, in place of any of the same name.
    #[must_use]
    pub fn with_method(mut self, method: impl Method + 'static) -> Self {
        self.methods.retain(|other| other.name() != method.name());
        self.methods.push(Arc::new(method));
        self
    }

    /// The folder.
    pub fn root(&self) -> &Path {
        &self.root
    }

    /// Every experiment's name, as `paper/name`, sorted.
    pub fn experiment_names(&self) -> Vec<String> {
        self.names_in(EXPERIMENTS)
    }

    /// Every process's name, as `paper/name`, sorted.
    pub fn process_names(&self) -> Vec<String> {
        self.names_in(PROCESSES)
    }

    /// The methods.
    pub fn methods(&self) -> impl Iterator<Item = &dyn Method> {
        self.methods.iter().map(Arc::as_ref)
    }

    /// Reads and checks the experiment `paper/name`.
    pub fn experiment(&self, name: &str) -> Result<Experiment> {
        let files = Files { catalog: self, base: &self.root };
        Experiment::read(name, &self.source(EXPERIMENTS, "experiment", name)?, &files)
    }

    /// Reads and checks an experiment file anywhere. Its name is `custom/` and the file's stem.
    pub fn experiment_file(&self, path: &Path) -> Result<Experiment> {
        let files = Files { catalog: self, base: Path::new("") };
        let name = format!("{CUSTOM}/{}", path.file_stem().unwrap_or_default().display());
        Experiment::read(&name, &read(files.base, path)?, &files)
    }

    fn names_in(&self, folder: &str) -> Vec<String> {
        let children = |path: PathBuf| fs::read_dir(path).into_iter().flatten().flatten();
        let mut names = Vec::new();
        for paper in children(self.root.join(folder)) {
            let files = children(paper.path()).map(|file| file.file_name().to_string_lossy().into_owned());
            let stems = files.filter_map(|file| file.strip_suffix(".toml").map(str::to_owned));
            names.extend(stems.map(|stem| format!("{}/{stem}", paper.file_name().display())));
        }
        names.sort();
        names
    }

    fn source(&self, folder: &str, noun: &str, name: &str) -> varcoef_syntax::Result<Source> {
        let names = self.names_in(folder);
        if names.is_empty() {
            return Err(Diagnostic::new(format!(
                "no {noun} `{name}`: there is no {folder}/ in or above this folder"
            )));
        }
        if !names.iter().any(|known| known == name) {
            return Err(Diagnostic::unknown(noun, name, names.iter().map(String::as_str)));
        }
        read(&self.root, Path::new(&format!("{folder}/{name}.toml")))
    }
}

/// What one experiment file can refer to.
pub(crate) struct Files<'a> {
    catalog: &'a Catalog,
    /// The folder that the names of sources are relative to.
    base: &'a Path,
}

impl Files<'_> {
    /// The file at `path`, relative to the file that mentions it at `place`.
    pub fn beside(&self, path: &str, place: &Place) -> varcoef_syntax::Result<Source> {
        read(self.base, &Path::new(place.source().name()).with_file_name(path))
            .map_err(|error| error.at(place))
    }

    /// A process's file, by its name in the catalog or by a path that ends in `.toml`.
    pub fn process(&self, name: &str, place: &Place) -> varcoef_syntax::Result<Source> {
        if name.ends_with(".toml") {
            return self.beside(name, place);
        }
        self.catalog.source(PROCESSES, "process", name).map_err(|error| error.at(place))
    }

    pub fn method(&self, name: &str, place: &Place) -> varcoef_syntax::Result<Arc<dyn Method>> {
        let found = self.catalog.methods.iter().find(|method| method.name() == name).cloned();
        found.ok_or_else(|| place.unknown("method", name, self.catalog.methods().map(Method::name)))
    }
}

fn read(base: &Path, path: &Path) -> varcoef_syntax::Result<Source> {
    let text =
        varcoef_data::read_text(&base.join(path)).map_err(|error| Diagnostic::new(error.to_string()))?;
    Ok(Source::new(path.to_string_lossy(), &text))
}
