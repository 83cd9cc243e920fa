//! From an experiment's file to the checked experiment.

use std::path::Path;
use std::sync::Arc;

use toml::Spanned;
use varcoef_analysis::Levels;
use varcoef_syntax::{Source, Value};

use super::file::{self, CheckSection, File};
use super::resolve::Resolved;
use super::{
    CheckedCells, Conjecture, Experiment, Gap, Presentation, Published, Status, check_reps, description,
    grid, levels_of, main_keys, resolve,
};
use crate::catalog::{EXPERIMENTS, Files, custom_name};
use crate::observed::Observed;
use crate::script::ScriptMethod;
use crate::selection::distinct;
use crate::{Catalog, Method, Result, retired};

impl Catalog {
    /// Reads and checks the experiment `paper/name`, or the file at a path that ends in `.toml`.
    pub fn experiment(&self, name: &str) -> Result<Experiment> {
        if Self::is_path(name) {
            return self.experiment_file(name.as_ref());
        }
        let files = self.files();
        Experiment::read(name, &files.in_catalog(EXPERIMENTS, name)?, &files)
    }

    /// Reads and checks an experiment file anywhere. Its name is `custom/` and the file's stem.
    pub fn experiment_file(&self, path: &Path) -> Result<Experiment> {
        let files = self.files_here();
        Experiment::read(&custom_name(path), &files.read(path)?, &files)
    }
}

impl Experiment {
    pub(crate) fn read(name: &str, source: &Source, files: &Files) -> Result<Self> {
        let file: File = source.parse_toml(file::FORMAT_VERSION)?;
        let grid = grid::Grid::read(source, &file)?;
        let keys = grid.keys();
        let data = file.data.iter().map(|path| files.beside(path.get_ref(), &source.place_of(path)));
        let data = data.collect::<varcoef_syntax::Result<Vec<_>>>()?;
        let mut observed: Option<Observed> = None;
        for source in &data {
            observed.get_or_insert_default().add(&retired::data_sources(source, files.are_stored())?)?;
        }
        let (mut scripts, mut own_methods) = (Vec::new(), Vec::<Arc<dyn Method>>::new());
        for (method, section) in &file.methods {
            if observed.is_some() {
                let problem = "a script runs on the samples of a process, not on observed data";
                return Err(source.place_of(method).error(problem).into());
            }
            let method = ScriptMethod::read(method.get_ref(), section, source, files)?;
            scripts.push(method.script.clone());
            own_methods.push(Arc::new(method));
        }
        let resolved = resolve::resolve(&grid, files, &own_methods, observed.is_some())?;
        scripts.extend(resolved.scripts.iter().cloned());
        let code = scripts.iter().flat_map(|script| script.sources().to_vec()).collect();
        let of_processes = distinct(resolved.processes.iter().flat_map(|(_, own)| own.sources().to_vec()));
        let main_keys = main_keys(&resolved.entries);

        let published = Published::read(source, &file, &keys, &resolved, files)?;
        let conjecture = Conjecture::read(name, source, &file, &keys, &main_keys, files)?;
        let check = file.check.as_ref().map(|section| checked_cells(source, section, &keys, &main_keys));
        let check = check.transpose()?;
        let mut presentation = Presentation::read(name, source, &file, &grid, &resolved)?;
        presentation.cautions.extend(published.notes.iter().cloned());
        let reps = reps(source, &file, observed.is_some())?;
        let seed = file.seed.ok_or_else(|| source.place(0..0).error("missing key `seed`"))?;
        Ok(Self {
            name: name.to_owned(),
            levels: levels(source, &file, &resolved)?,
            status: status(&file, conjecture.is_some()),
            conjecture,
            gap: file.gap.as_ref().map(|gap| Gap { account: file::paragraph(&gap.account), ..*gap }),
            presentation,
            keys,
            reps,
            seed,
            description: description::describe(format!("reps = {reps}, seed = {seed}"), &grid, &resolved),
            designs: resolved.designs,
            cells: resolved.cells,
            entries: resolved.entries,
            check,
            sources: [vec![source.clone()], data, of_processes, code, published.sources.clone()].concat(),
            scripts,
            observed,
            inputs: files.inputs(),
            is_as_stored: files.are_stored(),
            catalog: files.catalog.clone(),
            published,
        })
    }
}

fn checked_cells(
    source: &Source,
    section: &CheckSection,
    names: &[String],
    keys: &[&[Value]],
) -> varcoef_syntax::Result<CheckedCells> {
    let read = |cells: &[file::Text], reps: &Spanned<usize>| -> varcoef_syntax::Result<CheckedCells> {
        let only = cells.iter().map(|text| file::selection(source, text, names, keys));
        Ok(CheckedCells {
            only: only.collect::<varcoef_syntax::Result<_>>()?,
            reps: checked_reps(source, reps)?,
            pooled: None,
        })
    };
    let pooled = section.pooled.as_ref().map(|pooled| read(&pooled.cells, &pooled.reps)).transpose()?;
    Ok(CheckedCells { pooled: pooled.map(Box::new), ..read(&section.cells, &section.reps)? })
}

/// With `stop_early`, the levels that the bootstraps must settle.
fn levels(source: &Source, file: &File, resolved: &Resolved) -> varcoef_syntax::Result<Option<Levels>> {
    let Some(flag) = file.stop_early.as_ref().filter(|flag| *flag.get_ref()) else { return Ok(None) };
    levels_of(&resolved.entries, &resolved.cells).map_err(|problem| source.place_of(flag).error(problem))
}

/// The status that the file gives, or else the one that its sections imply.
fn status(file: &File, is_conjecture: bool) -> Status {
    file.status.unwrap_or(match (is_conjecture, file.published_sections().next()) {
        (true, _) => Status::Conjecture,
        (false, Some(_)) => Status::Printed,
        (false, None) => Status::Own,
    })
}

fn reps(source: &Source, file: &File, is_observed: bool) -> varcoef_syntax::Result<usize> {
    match (&file.reps, is_observed) {
        (Some(given), false) => checked_reps(source, given),
        (None, true) => Ok(1),
        (None, false) => Err(source.place(0..0).error("missing key `reps`")),
        (Some(given), true) => {
            Err(source.place_of(given).error("observed data are one sample, with no `reps`"))
        }
    }
}

fn checked_reps(source: &Source, reps: &Spanned<usize>) -> varcoef_syntax::Result<usize> {
    check_reps(*reps.get_ref()).map_err(|error| error.at(&source.place_of(reps)))
}
