//! Reads a presentation from an experiment's file, and checks it against the grid.

use varcoef_syntax::{Parameter, Place, Result, Settings, Source, Value};

use super::{Beside, EntryFigure, FigureKind, Presentation, TableLayout, TargetRange};
use crate::Selection;
use crate::experiment::file::{self, FigureSection, File, TargetSection, Text};
use crate::experiment::grid::Grid;
use crate::experiment::resolve::Resolved;
use crate::experiment::{Cell, Entry};
use crate::selection::distinct;
use crate::summary::Summary;

impl Presentation {
    pub(in crate::experiment) fn read(
        name: &str,
        source: &Source,
        file: &File,
        grid: &Grid,
        resolved: &Resolved,
    ) -> Result<Self> {
        let keys = GridKeys { source, names: grid.keys(), entries: &resolved.entries };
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
        let mut table = keys.table(file)?;
        let has_lines_beside = file.beside.iter().any(|beside| beside.grid.is_empty());
        if has_lines_beside && file.published.is_none() && file.target.is_none() {
            table.label = table.label.or_else(|| keys.label(resolved));
        }
        let (of_samples, of_entries): (Vec<_>, Vec<_>) =
            file.figures.iter().partition(|figure| *figure.kind.get_ref() == FigureKind::MedianSample);
        let mut figures: Vec<EntryFigure> =
            of_entries.iter().map(|figure| keys.figure(file, figure)).collect::<Result<_>>()?;
        for figure in figures.iter_mut().filter(|figure| resolved.mixed_measures.contains(&figure.measure)) {
            figure.y_label += " (outcomes differ)";
        }
        Ok(Self {
            title: file.title.clone().unwrap_or_else(|| name.to_owned()),
            note: file.note.as_deref().map(file::paragraph),
            measures: keys.measures(resolved),
            table,
            beside: beside.collect(),
            figures,
            sample_figures: of_samples
                .iter()
                .map(|figure| keys.sample_figure(figure, resolved))
                .collect::<Result<_>>()?,
            target: file.target.as_ref().map(|section| keys.target(section)).transpose()?,
            cautions: resolved.cautions.clone(),
            key_labels,
            value_labels,
        })
    }
}

pub(super) struct GridKeys<'a> {
    pub source: &'a Source,
    pub names: Vec<String>,
    entries: &'a [Entry],
}

impl GridKeys<'_> {
    pub fn position(&self, key: &Text) -> Result<usize> {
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

    /// What the main entries are.
    fn measures(&self, resolved: &Resolved) -> Vec<String> {
        let is_named = self.names.iter().any(|key| key == "outcome");
        let describe = |term: &Entry| {
            let outcome = resolved.cells[term.cell].method.outcomes()[term.outcome];
            term.summary.describe((!is_named).then_some(outcome))
        };
        let measure = |entry: &Entry| match entry.difference {
            Some(_) => {
                format!(
                    "paired differences in {}",
                    distinct(entry.terms().iter().map(describe)).join(" less ")
                )
            }
            None => describe(entry),
        };
        distinct(self.entries_of(None).into_iter().map(measure))
    }

    /// What the main entries are called, if they are all alike.
    fn label(&self, resolved: &Resolved) -> Option<String> {
        let label =
            |entry: &Entry| entry.summary.label(resolved.cells[entry.cell].method.outcomes()[entry.outcome]);
        let [label] = distinct(self.entries_of(None).into_iter().map(label)).try_into().ok()?;
        Some(label)
    }

    /// Where a [table] says too little, the last of the other keys labels the columns and the rest the rows.
    fn table(&self, file: &File) -> Result<TableLayout> {
        let mut layout = TableLayout {
            blocks: Vec::new(),
            rows: Vec::new(),
            columns: Vec::new(),
            decimals: 3,
            label: None,
        };
        let Some(section) = &file.table else { return Ok(self.completed(layout)) };
        let table = section.get_ref();
        layout.blocks = self.positions(&table.blocks)?;
        layout.rows = self.positions(&table.rows)?;
        layout.columns = self.positions(&table.columns)?;
        layout.decimals = table.decimals.map_or(layout.decimals, usize::from);
        layout.label.clone_from(&table.label);
        let check = |layout: &TableLayout| {
            self.check_placed(&layout.placed(), &self.entries_of(None), &self.source.place_of(section))
        };
        if layout.placed().is_empty() || check(&layout).is_err() {
            layout = self.completed(layout);
        }
        check(&layout).map(|()| layout)
    }

    fn completed(&self, mut layout: TableLayout) -> TableLayout {
        let mut others: Vec<usize> =
            (0..self.names.len()).filter(|key| !layout.placed().contains(key)).collect();
        if layout.columns.is_empty() {
            let first = if layout.rows.is_empty() { others.len().saturating_sub(1) } else { 0 };
            layout.columns = others.split_off(first);
        }
        if layout.rows.is_empty() {
            layout.rows = others;
        }
        layout
    }

    fn target(&self, section: &TargetSection) -> Result<TargetRange> {
        let only = section.only.as_ref().map(|only| self.selection(only, &self.entries_of(None)));
        Ok(TargetRange { range: section.range[0]..=section.range[1], only: only.transpose()? })
    }

    pub fn selection(&self, text: &Text, entries: &[&Entry]) -> Result<Selection> {
        let keys: Vec<&[Value]> = entries.iter().map(|entry| entry.key.as_slice()).collect();
        file::selection(self.source, text, &self.names, &keys)
    }

    pub fn entries_of(&self, measure: Option<usize>) -> Vec<&Entry> {
        self.entries.iter().filter(|entry| entry.beside == measure).collect()
    }

    fn figure(&self, file: &File, section: &FigureSection) -> Result<EntryFigure> {
        let kind_place = self.source.place_of(&section.kind);
        if section.median_of.is_some() || section.intervals || !section.settings.is_empty() {
            return Err(
                kind_place.error("only `median-sample` takes `median_of`, `intervals` and `settings`")
            );
        }
        let x =
            section.x.as_ref().ok_or_else(|| kind_place.error("missing key `x`, which this kind needs"))?;
        let measures = || file.beside.iter().map(|beside| beside.name.get_ref().as_str());
        let position = |name: &Text| {
            let unknown = || self.source.place_of(name).unknown("measure", name.get_ref(), measures());
            measures().position(|other| other == name.get_ref()).ok_or_else(unknown)
        };
        let measure = section.measure.as_ref().map(position).transpose()?;
        let entries = self.entries_of(measure);
        let mut figure = EntryFigure {
            name: section.name.get_ref().clone(),
            kind: *section.kind.get_ref(),
            x: self.position(x)?,
            series: section.series.as_ref().map(|key| self.position(key)).transpose()?,
            panels: self.positions(&section.panels)?,
            only: section.only.as_ref().map(|only| self.selection(only, &entries)).transpose()?,
            measure,
            y_label: section.y_label.clone(),
            log: section.log,
            arcsine: section.arcsine,
            reference: section.reference.clone(),
            x_limits: section.x_limits,
            y_limits: section.y_limits,
            extends_main: measure.is_some_and(|measure| file.beside[measure].settings.is_empty()),
            levels: Vec::new(),
        };
        let is_shown =
            |entry: &&Entry| figure.only.as_ref().is_none_or(|only| only.matches(&self.names, &entry.key));
        let shown: Vec<&Entry> = entries.iter().copied().filter(is_shown).collect();
        let level = |entry: &&Entry| match entry.summary {
            Summary::RejectionRate(level, _) | Summary::SizeAdjustedPower(level)
                if entry.difference.is_none() =>
            {
                Some((entry.key.clone(), level))
            }
            _ => None,
        };
        figure.levels = shown.iter().filter_map(level).collect();
        let placed: Vec<usize> =
            figure.panels.iter().copied().chain(figure.series).chain([figure.x]).collect();
        self.check_placed(&placed, &shown, &self.source.place_of(&section.name))?;
        let problem = match figure.kind {
            kind if figure.arcsine
                && (kind != FigureKind::Curves || figure.log || figure.levels.len() < shown.len()) =>
            {
                "`arcsine` needs curves of rejection rates, and no `log`"
            }
            FigureKind::Boxplots
                if measure.is_some() || shown.iter().any(|entry| !entry.summary.is_average()) =>
            {
                "boxplots need the main measure to be a median, a mean or a root mean square"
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
        Err(kind_place.error(problem))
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

/// A figure of the kind `median-sample`. It has a panel for each regressor of the process.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SampleFigure {
    /// The stem of its files.
    pub name: String,
    /// The key that tells its fits apart.
    pub series: Option<usize>,
    /// The title of the horizontal axis: the smoothing variable's name.
    pub x_label: String,
    /// The title of the vertical axis.
    pub y_label: String,
    /// Whether it shows the pointwise intervals.
    pub intervals: bool,
    pub(crate) fits: Vec<ShownFit>,
    /// The cells and outcomes whose sum ranks the replications.
    pub(crate) ranked_by: Vec<(usize, usize)>,
}

/// One estimator in a [`SampleFigure`].
#[derive(Clone, Debug)]
pub(crate) struct ShownFit {
    /// Its value of the series key.
    pub series: Option<Value>,
    pub cell: usize,
    /// The cell's, with the figure's `settings`.
    pub tuning: Settings,
}

impl GridKeys<'_> {
    pub(super) fn sample_figure(&self, section: &FigureSection, resolved: &Resolved) -> Result<SampleFigure> {
        let place = self.source.place_of(&section.kind);
        if section.x.is_some() || section.measure.is_some() || !section.panels.is_empty() || section.log {
            return Err(place.error(
                "this kind has a panel for each regressor, and takes no `x`, `panels`, `measure` or `log`",
            ));
        }
        let all = self.entries_of(None);
        let select = |text: Option<_>| -> Result<Vec<&Entry>> {
            let only = text.map(|text| self.selection(text, &all)).transpose()?;
            let is_selected =
                |entry: &&Entry| only.as_ref().is_none_or(|only| only.matches(&self.names, &entry.key));
            Ok(all.iter().copied().filter(is_selected).collect())
        };
        let shown = select(section.only.as_ref())?;
        let ranked = select(section.median_of.as_ref().or(section.only.as_ref()))?;
        let design_of = |entry: &Entry| &resolved.designs[resolved.cells[entry.cell].design];
        let first = design_of(shown[0]);
        let Some(generator) = &first.generator else {
            return Err(place.error("observed data have no true curves; draw them as `bands`"));
        };
        if shown.iter().chain(&ranked).any(|entry| design_of(entry).parameters != first.parameters) {
            let problem =
                "the figure shows one sample, so `only` and `median_of` must fix the process's parameters";
            return Err(self.source.place_of(&section.name).error(problem));
        }

        let series = section.series.as_ref().map(|key| self.position(key)).transpose()?;
        let mut fits: Vec<ShownFit> = Vec::new();
        for entry in shown {
            let value = series.map(|key| entry.key[key].clone());
            let cell = &resolved.cells[entry.cell];
            match fits.iter().find(|fit| fit.series == value) {
                Some(fit) if is_same_fit(&resolved.cells[fit.cell], cell) => {}
                Some(_) => {
                    let problem = "the figure has several fits for one line; set `series`, or narrow `only`";
                    return Err(self.source.place_of(&section.name).error(problem));
                }
                None => {
                    let tuning = self.tuning(section, cell)?;
                    let shape = design_of(entry).generator.as_ref().unwrap_or(generator).shape();
                    cell.method
                        .check_curves(shape, &tuning)
                        .map_err(|refusal| place.error(refusal.to_string()))?;
                    fits.push(ShownFit { series: value, cell: entry.cell, tuning });
                }
            }
        }
        let [_, _, smoothing_variables, ..] = generator.names();
        Ok(SampleFigure {
            name: section.name.get_ref().clone(),
            series,
            x_label: smoothing_variables.first().copied().unwrap_or_default().to_owned(),
            y_label: section.y_label.clone(),
            intervals: section.intervals,
            fits,
            ranked_by: distinct(ranked.iter().map(|entry| (entry.cell, entry.outcome))),
        })
    }

    /// A `cell`'s tuning with the figure's `settings`.
    fn tuning(&self, section: &FigureSection, cell: &Cell) -> Result<Settings> {
        let parameters = cell.method.parameters();
        let mut tuning = cell.tuning.clone();
        for (name, value) in &section.settings {
            let names = parameters.iter().map(Parameter::name);
            let unknown = || self.source.place_of(name).unknown("setting", name.get_ref(), names);
            let parameter = parameters.iter().find(|own| own.name() == name.get_ref()).ok_or_else(unknown)?;
            let place = self.source.place_of(value);
            let value = Value::try_from(value.get_ref()).map_err(|message| place.error(message))?;
            parameter.check(&value).map_err(|error| error.at(&place))?;
            tuning.set(name.get_ref(), value);
        }
        Ok(tuning)
    }
}

/// Whether two cells differ at most in what they score.
fn is_same_fit(one: &Cell, other: &Cell) -> bool {
    let of_fit = |cell: &Cell| cell.method.description().map(|method| cell.tuning.of(&method.parameters));
    one.design == other.design && one.method.name() == other.method.name() && of_fit(one) == of_fit(other)
}
