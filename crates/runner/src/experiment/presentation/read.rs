//! Reads a presentation from an experiment's file, and checks it against the grid.

use varcoef_syntax::{Place, Result, Source, Value};

use super::{Beside, Figure, FigureKind, Presentation, TableLayout, Target};
use crate::Selection;
use crate::experiment::Entry;
use crate::experiment::file::{self, FigureSection, File, TargetSection, Text};
use crate::experiment::grid::Grid;
use crate::summary::Summary;

impl Presentation {
    pub(in crate::experiment) fn read(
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
            note: file.note.as_deref().map(file::paragraph),
            measures,
            table: keys.table(file)?,
            beside: beside.collect(),
            figures: file.figures.iter().map(|figure| keys.figure(file, figure)).collect::<Result<_>>()?,
            target: file.target.as_ref().map(|section| keys.target(section)).transpose()?,
            key_labels,
            value_labels,
        })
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
