//! The files and methods that an experiment file refers to.

use std::cell::RefCell;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use sha2::{Digest, Sha256};
use varcoef_analysis::Procedure;
use varcoef_syntax::{Diagnostic, Place, Source};

use super::{Catalog, EXPERIMENTS, PROCESSES};
use crate::Method;
use crate::retired::Record;
use crate::selection::distinct;

/// What one experiment file can refer to.
pub(crate) struct Files<'a> {
    pub(crate) catalog: &'a Catalog,
    /// The folder that the names of sources are relative to.
    pub(super) base: &'a Path,
    pub(super) stored: &'a [Source],
    /// With those, the rest of their manifest.
    pub(crate) record: Option<&'a Record>,
    /// Whether an outcome without a `summary` gets its median, as in stored files that do not say otherwise.
    pub(crate) has_median_default: bool,
    pub(super) inputs: RefCell<Vec<PathBuf>>,
}

/// The method that runs, and any of its name that follows the other procedure.
type BothProcedures = (Arc<dyn Method>, Option<Arc<dyn Method>>);

enum Found<'a> {
    /// In a manifest, or built in.
    Text(&'a str),
    OnDisk(PathBuf),
}

impl Files<'_> {
    pub fn with_median_default(self, has_median_default: bool) -> Self {
        Self { has_median_default, ..self }
    }

    /// Whether the experiment is read from a manifest.
    pub fn are_stored(&self) -> bool {
        self.record.is_some()
    }

    pub fn read(&self, path: &Path) -> varcoef_syntax::Result<Source> {
        let text = match self.find(path) {
            Found::Text(text) => Ok(text.to_owned()),
            Found::OnDisk(full) => varcoef_data::read_text(&full),
        };
        Ok(Source::new(Self::name_of(path), &text.map_err(|error| Diagnostic::new(error.to_string()))?))
    }

    /// The name and the contents of a file in any format, found as by [`Files::beside`].
    pub fn bytes_beside(&self, path: &str, place: &Place) -> varcoef_syntax::Result<(String, Vec<u8>)> {
        let path = Path::new(place.source().name()).with_file_name(path);
        let bytes = match self.find(&path) {
            Found::Text(text) => text.into(),
            Found::OnDisk(full) => {
                std::fs::read(&full).map_err(|error| place.error(format!("{}: {error}", full.display())))?
            }
        };
        Ok((Self::name_of(&path), bytes))
    }

    fn find(&self, path: &Path) -> Found<'_> {
        if let Some(stored) = self.stored.iter().find(|source| Path::new(source.name()) == path) {
            return Found::Text(stored.text());
        }
        let mut full = self.base.join(path);
        if !full.exists() && full.with_extension("TOML").exists() {
            full.set_extension("TOML");
        }
        match self.catalog.built_in.iter().find(|(name, _)| Path::new(name) == path && !full.exists()) {
            Some((_, text)) => Found::Text(text),
            None => Found::OnDisk(self.input(full)),
        }
    }

    /// Notes that the file at `path` on the disk is read.
    pub fn input(&self, path: PathBuf) -> PathBuf {
        self.inputs.borrow_mut().push(path.clone());
        path
    }

    /// The files on the disk that have been read, which no command may write to.
    pub fn inputs(&self) -> Vec<PathBuf> {
        self.inputs.borrow().clone()
    }

    /// Names are the same on every system, since manifests hold them.
    pub fn name_of(path: &Path) -> String {
        let spelt = |part: Component| match part {
            Component::RootDir => String::new(),
            _ => part.as_os_str().to_string_lossy().into_owned(),
        };
        path.components().map(spelt).collect::<Vec<_>>().join("/")
    }

    /// Where `path` is on the disk.
    pub fn location(&self, path: &Path) -> PathBuf {
        self.base.join(path)
    }

    /// The file at `path`, relative to the file that mentions it at `place`.
    pub fn beside(&self, path: &str, place: &Place) -> varcoef_syntax::Result<Source> {
        self.read(&Path::new(place.source().name()).with_file_name(path)).map_err(|error| error.at(place))
    }

    /// Where such a file is on disk. A process of the catalog has its files under the catalog's root.
    pub fn path_beside(&self, path: &str, place: &Place) -> PathBuf {
        let mentioning = Path::new(place.source().name());
        let base = if self.base.join(mentioning).exists() { self.base } else { &self.catalog.root };
        self.input(base.join(mentioning.with_file_name(path)))
    }

    /// A process's file, by its name in the catalog or by a path that ends in `.toml`.
    pub fn process(&self, name: &str, place: &Place) -> varcoef_syntax::Result<Source> {
        if Catalog::is_path(name) {
            return self.beside(name, place);
        }
        let stored = self.stored.iter().find(|source| source.name() == format!("{PROCESSES}/{name}.toml"));
        stored
            .cloned()
            .map_or_else(|| self.in_catalog(PROCESSES, "process", name), Ok)
            .map_err(|error| error.at(place))
    }

    /// Another experiment's file, by its name in the catalog or by a path that ends in `.toml`.
    pub fn experiment(&self, name: &str, place: &Place) -> varcoef_syntax::Result<Source> {
        if Catalog::is_path(name) {
            return self.beside(name, place);
        }
        self.in_catalog(EXPERIMENTS, "experiment", name).map_err(|error| error.at(place))
    }

    pub fn in_catalog(&self, folder: &str, noun: &str, name: &str) -> varcoef_syntax::Result<Source> {
        let source = self.catalog.source(folder, noun, name)?;
        self.input(self.catalog.root.join(source.name()));
        Ok(source)
    }

    /// The method of this `name` that follows the `wanted` procedure. A lone method serves for both.
    /// The experiment's `own` methods come first, so that no built-in one can take their names.
    pub fn method(
        &self,
        name: &str,
        wanted: Procedure,
        own: &[Arc<dyn Method>],
        is_observed: bool,
        place: &Place,
    ) -> varcoef_syntax::Result<BothProcedures> {
        if let Some(method) = own.iter().find(|method| method.name() == name) {
            return Ok((method.clone(), None));
        }
        let built_in = if is_observed { &self.catalog.observed_methods } else { &self.catalog.methods };
        let mut named = built_in.iter().filter(|method| method.name() == name).cloned();
        match (named.next(), named.next()) {
            (Some(first), Some(second)) if second.procedure() == Some(wanted) => Ok((second, Some(first))),
            (Some(first), second) => Ok((first, second)),
            (None, _) => Err(place.unknown(
                "method",
                name,
                distinct(own.iter().chain(built_in).map(|method| method.name())),
            )),
        }
    }
}

/// The checksum of a file's `bytes`, in hexadecimal.
pub(crate) fn sha256(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}
