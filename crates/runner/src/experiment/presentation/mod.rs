//! How an experiment's results are laid out as a table and drawn as figures.

use serde::Deserialize;
use varcoef_syntax::{Place, Result, Source, Value};

use super::Entry;
use super::file::{self, FigureSection, File, TargetSection, Text};
use super::grid::Grid;
use crate::Selection;
use crate::summary::Summary;

/// How results are shown. Keys are given by their position in [`crate::Experiment::keys`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Presentation {
    /// The table's caption.
    pub title: String,
    /// What a reader of the table should know about the design.
    pub note: Option<String>,
    /// What the entries are, such as `medians of rmse`; several if the grid mixes them.
    pub measures: Vec<String>,
    /// Where each key goes in the table.
    pub table: TableLayout,
    /// The measures shown beside the main one.
    pub beside: Vec<Beside>,
    /// The figures.
    pub figures: Vec<Figure>,
    /// Where the entries ought to lie, if this is an audit.
    pub target: Option<Target>,
    key_labels: Vec<String>,
    value_labels: Vec<(usize, Value, String)>,
}

/// A range for the main measure. Any entry outside it is marked.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Target {
    /// The range.
    pub range: std::ops::RangeInclusive<f64>,
    /// The entries that are held to it, and counted under the table.
    pub only: Option<Selection>,
}

/// Where each key goes in a table. A key that is left out has one value only.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TableLayout {
    /// Keys that split the table into blocks, one below the other.
    pub blocks: Vec<usize>,
    /// Keys that label the rows.
    pub rows: Vec<usize>,
    /// Keys that label the columns, the outermost first.
    pub columns: Vec<usize>,
    /// Digits after the decimal point.
    pub decimals: usize,
}

/// A measure shown beside the main one.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Beside {
    /// Its name in `beside.csv`.
    pub name: String,
    /// Its name in the table; `None` if it has a grid of its own, and so is for figures only.
    pub label: Option<String>,
}

/// What a figure draws.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum FigureKind {
    /// The estimates, joined by lines.
    Curves,
    /// The distribution behind each median.
    Boxplots,
    /// One curve in each panel, between the measures `lower` and `upper`.
    Bands,
    /// P-values as shaded tiles, with `series` up the vertical axis.
    HeatMap,
}

/// One figure.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Figure {
    /// The stem of its files.
    pub name: String,
    /// What it draws.
    pub kind: FigureKind,
    /// The key along the horizontal axis.
    pub x: usize,
    /// The key that tells lines or boxes apart.
    pub series: Option<usize>,
    /// The keys that split it into panels.
    pub panels: Vec<usize>,
    /// The part of the grid that it shows.
    pub only: Option<Selection>,
    /// The measure beside the main one that it shows in its place.
    pub measure: Option<usize>,
    /// The title of the vertical axis.
    pub y_label: String,
    /// Whether the vertical axis is logarithmic.
    pub log: bool,
}

impl Presentation {
    pub(super) fn read(
        name: &str,
        source: &Source,
        file: &File,
        grid: &Grid,
        entries: &[Entry],
        measures: Vec<String>,
    ) -> Result<Self> {
        let keys = Keys { source, names: grid.keys(), entries };
        let mut key_labels = keys.names.clone();
        for (key, label) in &file.labels {
            key_labels[keys.position(key)?].clone_from(label);
        }
        let mut value_labels = Vec::new();
        for (key, axis) in grid.axes.iter().enumerate() {
            let labelled =
                axis.iter().filter_map(|choice| Some((key, choice.own.value.clone(), choice.label.clone()?)));
            value_labels.extend(labelled);
        }
        check_file_names(source, file.beside.iter().map(|beside| &beside.name))?;
        check_file_names(source, file.figures.iter().map(|figure| &figure.name))?;
        let beside = file.beside.iter().map(|beside| Beside {
            name: beside.name.get_ref().clone(),
            label: beside
                .grid
                .is_empty()
                .then(|| beside.label.clone().unwrap_or_else(|| beside.name.get_ref().clone())),
        });
        Ok(Self {
            title: file.title.clone().unwrap_or_else(|| name.to_owned()),
            note: file.note.as_ref().map(|note| note.split_whitespace().collect::<Vec<_>>().join(" ")),
            measures,
            table: keys.table(file)?,
            beside: beside.collect(),
            figures: file.figures.iter().map(|figure| keys.figure(file, figure)).collect::<Result<_>>()?,
            target: file.target.as_ref().map(|section| keys.target(section)).transpose()?,
            key_labels,
            value_labels,
        })
    }

    /// What a key is called in tables and figures.
    pub fn key_label(&self, key: usize) -> &str {
        &self.key_labels[key]
    }

    /// What a value of a key is called, if the file gives it a name.
    pub fn value_label(&self, key: usize, value: &Value) -> Option<&str> {
        self.value_labels
            .iter()
            .find(|label| label.0 == key && label.1 == *value)
            .map(|label| label.2.as_str())
    }
}

struct Keys<'a> {
    source: &'a Source,
    names: Vec<String>,
    entries: &'a [Entry],
}

impl Keys<'_> {
    fn position(&self, key: &Text) -> Result<usize> {
        let unknown = || {
            self.source.place_of(key).unknown(
                "grid key",
                key.get_ref(),
                self.names.iter().map(String::as_str),
            )
        };
        self.names.iter().position(|name| name == key.get_ref()).ok_or_else(unknown)
    }

    fn positions(&self, keys: &[Text]) -> Result<Vec<usize>> {
        keys.iter().map(|key| self.position(key)).collect()
    }

    /// Without a [table], the last key labels the columns and the others the rows.
    fn table(&self, file: &File) -> Result<TableLayout> {
        let Some(section) = &file.table else {
            let last = self.names.len() - 1;
            return Ok(TableLayout {
                blocks: Vec::new(),
                rows: (0..last).collect(),
                columns: vec![last],
                decimals: 3,
            });
        };
        let table = section.get_ref();
        let (blocks, rows, columns) =
            (self.positions(&table.blocks)?, self.positions(&table.rows)?, self.positions(&table.columns)?);
        self.check_placed(
            &[&blocks[..], &rows, &columns].concat(),
            &self.entries_of(None),
            &self.source.place_of(section),
        )?;
        Ok(TableLayout { blocks, rows, columns, decimals: table.decimals.map_or(3, usize::from) })
    }

    fn target(&self, section: &TargetSection) -> Result<Target> {
        let only = section.only.as_ref().map(|only| self.selection(only, &self.entries_of(None)));
        Ok(Target { range: section.range[0]..=section.range[1], only: only.transpose()? })
    }

    fn selection(&self, text: &Text, entries: &[&Entry]) -> Result<Selection> {
        let keys: Vec<&[Value]> = entries.iter().map(|entry| entry.key.as_slice()).collect();
        file::selection(self.source, text, &self.names, &keys)
    }

    fn entries_of(&self, measure: Option<usize>) -> Vec<&Entry> {
        self.entries.iter().filter(|entry| entry.beside == measure).collect()
    }

    fn figure(&self, file: &File, section: &FigureSection) -> Result<Figure> {
        let measures = || file.beside.iter().map(|beside| beside.name.get_ref().as_str());
        let position = |name: &Text| {
            let unknown = || self.source.place_of(name).unknown("measure", name.get_ref(), measures());
            measures().position(|other| other == name.get_ref()).ok_or_else(unknown)
        };
        let measure = section.measure.as_ref().map(position).transpose()?;
        let entries = self.entries_of(measure);
        let figure = Figure {
            name: section.name.get_ref().clone(),
            kind: *section.kind.get_ref(),
            x: self.position(&section.x)?,
            series: section.series.as_ref().map(|key| self.position(key)).transpose()?,
            panels: self.positions(&section.panels)?,
            only: section.only.as_ref().map(|only| self.selection(only, &entries)).transpose()?,
            measure,
            y_label: section.y_label.clone(),
            log: section.log,
        };
        let is_shown =
            |entry: &&Entry| figure.only.as_ref().is_none_or(|only| only.matches(&self.names, &entry.key));
        let shown: Vec<&Entry> = entries.iter().copied().filter(is_shown).collect();
        let placed: Vec<usize> =
            figure.panels.iter().copied().chain(figure.series).chain([figure.x]).collect();
        self.check_placed(&placed, &shown, &self.source.place_of(&section.name))?;
        let problem = match figure.kind {
            FigureKind::Boxplots
                if measure.is_some() || shown.iter().any(|entry| entry.summary != Summary::Median) =>
            {
                "boxplots need the main measure to be a median"
            }
            FigureKind::Bands
                if !["lower", "upper"].iter().all(|end| measures().any(|name| name == *end))
                    || figure.series.is_some() =>
            {
                "bands need the measures `lower` and `upper` beside the main one, and no `series`"
            }
            FigureKind::HeatMap if figure.series.is_none() => {
                "a heat map needs `series`, for its vertical axis"
            }
            FigureKind::Curves | FigureKind::Bands
                if shown.iter().any(|entry| entry.key[figure.x].as_number().is_none()) =>
            {
                "curves need numbers along `x`"
            }
            _ => return Ok(figure),
        };
        Err(self.source.place_of(&section.kind).error(problem))
    }

    /// Refuses a layout that would put two entries in one spot.
    fn check_placed(&self, placed: &[usize], entries: &[&Entry], place: &Place) -> Result<()> {
        let mut spots = std::collections::HashMap::new();
        for entry in entries {
            let spot: Vec<String> = placed.iter().map(|&key| entry.key[key].to_string()).collect();
            if let Some(other) = spots.insert(spot, &entry.key) {
                let differing =
                    self.names.iter().zip(other.iter().zip(&entry.key)).filter(|(_, (a, b))| a != b);
                let names: Vec<&str> = differing.map(|(name, _)| name.as_str()).collect();
                return Err(place
                    .error(format!("the layout has no place for `{}`, which varies", names.join("`, `"))));
            }
        }
        Ok(())
    }
}

fn check_file_names<'a>(source: &Source, names: impl Iterator<Item = &'a Text>) -> Result<()> {
    let mut seen = Vec::new();
    for name in names {
        let text = name.get_ref();
        if text.is_empty()
            || seen.contains(&text)
            || !text.chars().all(|c| c.is_alphanumeric() || "-_".contains(c))
        {
            return Err(source
                .place_of(name)
                .error("expected a name of its own, of letters, digits, `-` and `_`"));
        }
        seen.push(text);
    }
    Ok(())
}
