//! The files that a script's numbers depend on: itself, the helpers that it names, and those that the experiment lists.

use std::path::{Path, PathBuf};

use varcoef_syntax::{Diagnostic, Place, Result, Source};

use super::language::Language;
use crate::catalog::{Files, sha256};

/// Code as its text, and any other file as its checksum. The script is first.
pub(super) struct Code {
    pub sources: Vec<Source>,
    paths: Vec<PathBuf>,
}

impl Code {
    /// Reads the files that are `named`, each relative to the file that has its place, and their helpers.
    pub fn read(named: &[(&str, Place)], files: &Files) -> Result<Self> {
        let mut code = Self { sources: Vec::new(), paths: Vec::new() };
        for (name, place) in named {
            let path = Path::new(place.source().name()).with_file_name(name);
            code.add(&path, files).map_err(|error| error.at(place))?;
        }
        let folder = Path::new(code.sources[0].name()).with_file_name("");
        let mut searched = 0;
        while let Some(source) = code.sources.get(searched).cloned() {
            for path in mentioned(&source, &folder).iter().filter(|path| files.has(path)) {
                code.add(path, files)?;
            }
            searched += 1;
        }
        Ok(code)
    }

    fn add(&mut self, path: &Path, files: &Files) -> Result<()> {
        let full = files.location(path);
        // Two helpers may name each other by way of `..`, in ever longer paths.
        let real = full.canonicalize().unwrap_or_else(|_| full.clone());
        if self
            .paths
            .iter()
            .any(|other| *other == full || other.canonicalize().is_ok_and(|other| other == real))
        {
            return Ok(());
        }
        self.sources.push(match files.are_stored() {
            true => files.read(path)?,
            false => Source::new(Files::name_of(path), &contents(&full)?),
        });
        self.paths.push(full);
        Ok(())
    }

    pub fn script(&self) -> &Path {
        &self.paths[0]
    }

    /// Workers load from the disk, and what they load must be what the checkpoints and the manifest say.
    pub fn check_unchanged(&self) -> Result<()> {
        for (source, path) in self.sources.iter().zip(&self.paths) {
            if Source::new(source.name(), &contents(path)?) != *source {
                return Err(Diagnostic::new(format!("{} has changed since the run began", source.name())));
            }
        }
        Ok(())
    }
}

fn contents(path: &Path) -> Result<String> {
    let checksum = |bytes: Vec<u8>| format!("SHA-256 {}", sha256(&bytes));
    let text = match Language::of(&path.to_string_lossy()) {
        Some(_) => varcoef_data::read_text(path),
        None => std::fs::read(path).map(checksum).map_err(|error| varcoef_data::Error::new(path, error)),
    };
    text.map_err(|error| Diagnostic::new(error.to_string()))
}

/// The files that `source` may load when it runs in `folder`: scripts that it names in quotes, and Python's modules.
fn mentioned(source: &Source, folder: &Path) -> Vec<PathBuf> {
    let Some(language) = Language::of(source.name()) else { return Vec::new() };
    let quoted = source.text().split(['"', '\'', '\n']).filter(|piece| Language::of(piece).is_some());
    let mut paths: Vec<PathBuf> = quoted.map(|name| folder.join(name)).collect();
    for module in imports(source.text()).iter().filter(|_| language == Language::Python) {
        let name = module.trim_start_matches('.');
        let mut path = match module.len() - name.len() {
            0 => folder.to_owned(),
            dots => Path::new(source.name()).ancestors().nth(dots).unwrap_or(folder).to_owned(),
        };
        for part in name.split('.').filter(|part| !part.is_empty()) {
            path.push(part);
            paths.extend([path.with_extension("py"), path.join("__init__.py")]);
        }
    }
    paths
}

/// The dotted names that Python's import statements may mean.
fn imports(text: &str) -> Vec<String> {
    let mut modules = Vec::new();
    let mut statements =
        text.lines().flat_map(|line| line.split('#').next().unwrap_or(line).split([';', ':']));
    while let Some(first) = statements.next() {
        let mut statement = first.trim().to_owned();
        while statement.starts_with("from ") && statement.contains("import (") && !statement.contains(')') {
            statement += " ";
            statement += statements.next().unwrap_or(")");
        }
        let words = statement.split(|c: char| !c.is_alphanumeric() && c != '_' && c != '.');
        match words.filter(|word| !word.is_empty()).collect::<Vec<_>>().as_slice() {
            ["import", names @ ..] => modules.extend(names.iter().map(|&name| name.to_owned())),
            ["from", package, "import", names @ ..] => {
                let dot = if package.ends_with('.') { "" } else { "." };
                modules.push((*package).to_owned());
                modules.extend(names.iter().map(|name| format!("{package}{dot}{name}")));
            }
            _ => {}
        }
    }
    modules
}

#[test]
fn the_usual_ways_to_load_a_helper_are_seen() {
    let sees = |file: &str, text: &str, helper: &str| {
        mentioned(&Source::new(file, text), Path::new("study")).contains(&helper.into())
    };
    assert!(sees("study/a.R", "# it's needed\nsource('lib/fit.R')", "study/lib/fit.R"));
    assert!(sees("study/a.py", "import os, fit as f  # why", "study/fit.py"));
    assert!(sees("study/a.py", "def f():\n    from lib.fit import *", "study/lib/__init__.py"));
    assert!(sees("study/a.py", "from lib import (\n    one,\n    two,\n)", "study/lib/two.py"));
    assert!(sees("study/lib/deep/a.py", "from .. import fit", "study/lib/fit.py"));
    assert!(!sees("study/a.py", "# import fit", "study/fit.py"));
    assert!(!sees("study/a.R", "import fit", "study/fit.py"));
}
