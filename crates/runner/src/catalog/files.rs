//! The files and methods that an experiment file refers to.

use std::path::{Component, Path};
use std::sync::Arc;

use varcoef_syntax::{Diagnostic, Place, Source};

use super::{Catalog, EXPERIMENTS, PROCESSES};
use crate::Method;

/// What one experiment file can refer to.
pub(crate) struct Files<'a> {
    pub(crate) catalog: &'a Catalog,
    /// The folder that the names of sources are relative to.
    pub(super) base: &'a Path,
    pub(super) stored: &'a [Source],
}

impl Files<'_> {
    pub fn code(&self) -> &str {
        &self.catalog.code
    }

    /// Whether the experiment is read from a manifest.
    pub fn are_stored(&self) -> bool {
        !self.stored.is_empty()
    }

    pub fn read(&self, path: &Path) -> varcoef_syntax::Result<Source> {
        if let Some(stored) = self.stored.iter().find(|source| Path::new(source.name()) == path) {
            return Ok(stored.clone());
        }
        let mut full = self.base.join(path);
        if !full.exists() && full.with_extension("TOML").exists() {
            full.set_extension("TOML");
        }
        let built_in =
            self.catalog.built_in.iter().find(|(name, _)| Path::new(name) == path && !full.exists());
        let text = built_in.map_or_else(|| varcoef_data::read_text(&full), |(_, text)| Ok(text.to_string()));
        // Names are the same on every system, since manifests hold them.
        let parts: Vec<_> = path
            .components()
            .map(
                |part| {
                    if part == Component::RootDir { "".into() } else { part.as_os_str().to_string_lossy() }
                },
            )
            .collect();
        Ok(Source::new(parts.join("/"), &text.map_err(|error| Diagnostic::new(error.to_string()))?))
    }

    /// The file at `path`, relative to the file that mentions it at `place`.
    pub fn beside(&self, path: &str, place: &Place) -> varcoef_syntax::Result<Source> {
        self.read(&Path::new(place.source().name()).with_file_name(path)).map_err(|error| error.at(place))
    }

    /// A process's file, by its name in the catalog or by a path that ends in `.toml`.
    pub fn process(&self, name: &str, place: &Place) -> varcoef_syntax::Result<Source> {
        if Catalog::is_path(name) {
            return self.beside(name, place);
        }
        let stored = self.stored.iter().find(|source| source.name() == format!("{PROCESSES}/{name}.toml"));
        stored
            .cloned()
            .map_or_else(|| self.catalog.source(PROCESSES, "process", name), Ok)
            .map_err(|error| error.at(place))
    }

    /// Another experiment's file, by its name in the catalog or by a path that ends in `.toml`.
    pub fn experiment(&self, name: &str, place: &Place) -> varcoef_syntax::Result<Source> {
        if Catalog::is_path(name) {
            return self.beside(name, place);
        }
        self.catalog.source(EXPERIMENTS, "experiment", name).map_err(|error| error.at(place))
    }

    pub fn method(
        &self,
        name: &str,
        is_observed: bool,
        place: &Place,
    ) -> varcoef_syntax::Result<Arc<dyn Method>> {
        let methods = if is_observed { &self.catalog.observed_methods } else { &self.catalog.methods };
        let found = methods.iter().find(|method| method.name() == name).cloned();
        found.ok_or_else(|| place.unknown("method", name, methods.iter().map(|method| method.name())))
    }
}
