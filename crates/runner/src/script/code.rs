//! The files and packages that a script's numbers depend on: those that the experiment names, and those that its
//! workers report having loaded.

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};
use varcoef_syntax::{Diagnostic, Place, Result, Source};

use super::language::Language;
use crate::catalog::{Files, sha256};

const CHECKSUM: &str = "SHA-256 ";

pub(crate) struct Code {
    /// The script as its text, and then the experiment's `files`.
    pub sources: Vec<Source>,
    paths: Vec<PathBuf>,
    loaded: Mutex<Loaded>,
}

/// What workers have loaded besides the script.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Loaded {
    /// The checksum of each file outside the installed packages, by its path from the script's folder.
    helpers: BTreeMap<String, String>,
    /// The versions of the interpreter and the packages.
    versions: BTreeMap<String, String>,
}

impl Code {
    /// Reads the files that are `named`, each relative to the file that has its place.
    pub(super) fn read(named: &[(String, Place)], files: &Files) -> Result<Self> {
        let mut code = Self { sources: Vec::new(), paths: Vec::new(), loaded: Mutex::default() };
        for (name, place) in named {
            let path = Path::new(place.source().name()).with_file_name(name);
            let full = files.input(files.location(&path));
            let source = match files.are_stored() {
                true => files.read(&path),
                false => contents(&full).map(|text| Source::new(Files::name_of(&path), &text)),
            };
            code.sources.push(source.map_err(|error| error.at(place))?);
            code.paths.push(full);
        }
        Ok(code)
    }

    pub fn script(&self) -> &Path {
        &self.paths[0]
    }

    /// Workers load from the disk, and what they load must be what the checkpoints and the manifest say.
    pub(super) fn check_unchanged(&self) -> Result<()> {
        match self.sources.iter().zip(&self.paths).find(|(source, path)| !still_holds(path, source.text())) {
            Some((source, _)) => Err(changed(source.name())),
            None => Ok(()),
        }
    }

    pub fn loaded(&self) -> MutexGuard<'_, Loaded> {
        self.loaded.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Adds a worker's `report`, whose lines are `file PATH` and `version NAME NUMBER`.
    pub(super) fn note_loaded(&self, report: &str) -> Result<()> {
        let mut loaded = self.loaded();
        for line in report.lines() {
            let (known, item) = match line.split_once(' ') {
                Some(("file", path)) => {
                    (&mut loaded.helpers, self.helper_name(path.as_ref()).zip(checksum(path.as_ref()).ok()))
                }
                Some(("version", rest)) => (
                    &mut loaded.versions,
                    rest.split_once(' ').map(|(name, number)| (name.into(), number.into())),
                ),
                _ => continue,
            };
            if let Some((name, now)) = item
                && *known.entry(name.clone()).or_insert(now.clone()) != now
            {
                return Err(changed(&name));
            }
        }
        Ok(())
    }

    /// The path from the script's folder, which still holds when the project is moved. `None` for the script itself.
    fn helper_name(&self, path: &Path) -> Option<String> {
        let path = path
            .canonicalize()
            .ok()
            .filter(|path| self.script().canonicalize().ok().as_ref() != Some(path))?;
        let folder = self.script().with_file_name(".").canonicalize().ok()?;
        let relative = folder.ancestors().enumerate().find_map(|(levels, above)| {
            let up: PathBuf = std::iter::repeat_n(Component::ParentDir, levels).collect();
            Some(up.join(path.strip_prefix(above).ok()?))
        });
        Some(Files::name_of(relative.as_ref().unwrap_or(&path)))
    }

    pub fn helper_paths(&self) -> Vec<PathBuf> {
        self.loaded().helpers.keys().map(|name| self.script().with_file_name(name)).collect()
    }

    /// What is no longer as it was in `earlier` workers: a helper on the disk, or a version that today's have loaded.
    pub fn change_since(&self, earlier: &Loaded) -> Option<String> {
        let is_edited =
            |(name, then): &(&String, &String)| !still_holds(&self.script().with_file_name(name), then);
        let edited =
            earlier.helpers.iter().find(is_edited).map(|(name, _)| format!("another version of {name}"));
        let now = self.loaded();
        let is_other =
            |(name, then): &(&String, &String)| now.versions.get(*name).is_some_and(|now| now != *then);
        edited.or_else(|| earlier.versions.iter().find(is_other).map(|(name, then)| format!("{name} {then}")))
    }

    /// The helpers that were `loaded`, for a manifest. One outside the script's folder may not be meant for sharing, so
    /// only its checksum is given.
    pub fn helper_sources(&self, loaded: &Loaded) -> Vec<Source> {
        let source = |(name, checksum): (&String, &String)| {
            let path = self.script().with_file_name(name);
            let is_shown =
                !name.starts_with("..") && Path::new(name).is_relative() && still_holds(&path, checksum);
            let text = if is_shown { contents(&path).ok() } else { None };
            let name = Files::name_of(&Path::new(self.sources[0].name()).with_file_name(name));
            Source::new(name, text.as_ref().unwrap_or(checksum))
        };
        loaded.helpers.iter().map(source).collect()
    }
}

impl Loaded {
    /// Adds `other`. Shards may have run under different versions, and all of those are kept.
    pub fn extend(&mut self, other: &Self) {
        self.helpers.extend(other.helpers.clone());
        for (name, version) in &other.versions {
            let known = self.versions.entry(name.clone()).or_insert_with(|| version.clone());
            if known.split(" or ").all(|known| known != version) {
                *known += &format!(" or {version}");
            }
        }
    }

    /// `Python 3.11.2, numpy 2.4.6`.
    pub fn versions(&self) -> String {
        let mut all: Vec<_> = self.versions.iter().collect();
        all.sort_by_key(|(name, _)| {
            [Language::Python, Language::R].iter().all(|language| language.name() != *name)
        });
        all.iter().map(|(name, version)| format!("{name} {version}")).collect::<Vec<_>>().join(", ")
    }
}

/// Whether one of a manifest's sources is a script, or a file that a script depends on.
pub(crate) fn is_code(source: &Source) -> bool {
    Language::of(source.name()).is_some() || source.text().starts_with(CHECKSUM)
}

/// Whether the file at `path` has the text or the checksum that was `recorded`.
pub(crate) fn still_holds(path: &Path, recorded: &str) -> bool {
    let now = if recorded.starts_with(CHECKSUM) { checksum(path) } else { contents(path) };
    now.is_ok_and(|now| Source::new("", &now).text() == recorded)
}

/// Code as its text, and any other file as its checksum.
fn contents(path: &Path) -> Result<String> {
    match Language::of(&path.to_string_lossy()) {
        Some(_) => varcoef_data::read_text(path).map_err(|error| Diagnostic::new(error.to_string())),
        None => checksum(path),
    }
}

fn checksum(path: &Path) -> Result<String> {
    let bytes =
        std::fs::read(path).map_err(|error| Diagnostic::new(format!("{}: {error}", path.display())))?;
    Ok(format!("{CHECKSUM}{}", sha256(&bytes)))
}

fn changed(name: &str) -> Diagnostic {
    Diagnostic::new(format!("{name} has changed since the run began"))
}
