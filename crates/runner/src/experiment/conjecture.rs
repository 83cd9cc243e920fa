//! `[explains]`: a guess at what a paper ran, and the entries that played no part in choosing it.

use std::path::Path;

use varcoef_syntax::{Place, Result, Source, Value};

use super::file::{self, ExplainsSection, File, paragraph, texts};
use crate::Selection;
use crate::catalog::{CUSTOM, EXPERIMENTS, Files};

/// The value of `chosen_on` that holds nothing out.
const ALL: &str = "all";

/// What a conjecture says of itself.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Conjecture {
    /// The names of the experiments whose gaps it explains.
    pub explains: Vec<String>,
    /// The guess, in words.
    pub reading: String,
    /// How many readings were tried, this one included.
    pub readings_tried: usize,
    /// The parts of the grid on which it was chosen; `None` if that is all of it.
    pub chosen_on: Option<Vec<Selection>>,
}

impl Conjecture {
    pub(super) fn read(
        name: &str,
        source: &Source,
        file: &File,
        names: &[String],
        keys: &[&[Value]],
        files: &Files,
    ) -> Result<Option<Self>> {
        let Some(spanned) = &file.explains else { return Ok(None) };
        let (section, place) = (spanned.get_ref(), source.place_of(spanned));
        if file.published.is_none() {
            return Err(
                place.error("a conjecture needs [published], with the values of the table that it explains")
            );
        }
        if file.status.is_some_and(|status| status != super::Status::Conjecture) {
            return Err(place.error("an experiment with [explains] has the status `conjecture`"));
        }
        let tables = texts(&section.experiment);
        if tables.is_empty() {
            return Err(source
                .place_of(&section.experiment)
                .error("name the experiment that this one explains"));
        }
        // Stored results stay readable whatever becomes of the table's file.
        if !files.are_stored() {
            tables
                .iter()
                .try_for_each(|table| check_table(table.get_ref(), &source.place_of(table), names, files))?;
        }
        let chosen_on = texts(&section.chosen_on);
        let holds_out = chosen_on.iter().all(|text| text.get_ref() != ALL);
        let selections = chosen_on.iter().map(|text| file::selection(source, text, names, keys));
        Ok(Some(Self {
            explains: explained_names(name, section),
            reading: paragraph(section.reading.as_deref().or(file.title.as_deref()).unwrap_or(name)),
            readings_tried: section.readings_tried.get(),
            chosen_on: holds_out.then(|| selections.collect()).transpose()?,
        }))
    }

    pub(crate) fn holds_out(&self, names: &[String], key: &[Value]) -> bool {
        self.chosen_on.as_ref().is_some_and(|parts| !parts.iter().any(|part| part.matches(names, key)))
    }
}

/// Whether the file of the experiment `name` says that it explains `table`, found without checking the rest of it.
pub(crate) fn claims_to_explain(name: &str, source: &Source, table: &str) -> bool {
    source.text().contains("explains")
        && source.parse_toml::<File>(file::FORMAT_VERSION).is_ok_and(|file| {
            file.explains.is_some_and(|section| {
                explained_names(name, section.get_ref()).iter().any(|own| own == table)
            })
        })
}

/// A file beside the conjecture's is stored under the same paper's name, or with it among one's own.
fn explained_names(own_name: &str, section: &ExplainsSection) -> Vec<String> {
    let paper = own_name.split_once('/').map_or(CUSTOM, |(paper, _)| paper);
    let name = |table: &String| match crate::Catalog::is_path(table) {
        true => format!("{paper}/{}", Path::new(table).file_stem().unwrap_or_default().display()),
        false => table.clone(),
    };
    texts(&section.experiment).iter().map(|text| name(text.get_ref())).collect()
}

fn check_table(table: &str, place: &Place, names: &[String], files: &Files) -> Result<()> {
    let file: File = files.named(EXPERIMENTS, table, place)?.parse_toml(file::FORMAT_VERSION)?;
    let is_printed =
        file.explains.is_none() && file.status.is_none_or(|status| status == super::Status::Printed);
    if file.published.is_none() || !is_printed {
        return Err(place
            .error(format!("`{table}` is not a published table as printed, so it has no gap to explain")));
    }
    let keys: Vec<&str> =
        file.grid.iter().flat_map(|grid| grid.get_ref().keys()).map(|key| key.get_ref().as_str()).collect();
    if keys != names {
        return Err(place.error(format!("the grid must have the keys of `{table}`: {}", keys.join(", "))));
    }
    Ok(())
}
