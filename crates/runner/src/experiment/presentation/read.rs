//! Reads a presentation from an experiment's file, and checks it against the grid.

use std::collections::{HashMap, HashSet};

use varcoef_analysis::confidence;
use varcoef_syntax::{Parameter, Place, Result, Settings, Source, Value};

use super::{Beside, EntryFigure, FigureKind, Presentation, Scale, TableLayout, TargetRange};
use crate::Selection;
use crate::experiment::description::estimand;
use crate::experiment::file::{self, FigureSection, File, TableSection, TargetSection, Text};
use crate::experiment::grid::Grid;
use crate::experiment::resolve::Resolved;
use crate::experiment::{Cell, Entry, Outcome};
use crate::selection::{as_stored, as_typed, distinct};
use crate::summary::Summary;

impl Presentation {
    pub(in crate::experiment) fn read(
        name: &str,
        source: &Source,
        file: &File,
        grid: &Grid,
        resolved: &Resolved,
    ) -> Result<Self> {
        let names = grid.keys();
        let measure_key = grid.has_named_measures().then(|| names.len() - 1);
        let keys = GridKeys { source, names, resolved, grid, measure_key };
        let mut key_labels = keys.names.clone();
        for (key, label) in &file.labels {
            key_labels[keys.position(key)?].clone_from(label);
        }
        let mut value_labels = HashMap::new();
        for (key, axis) in grid.axes.iter().enumerate() {
            let labelled = axis
                .iter()
                .filter_map(|choice| Some(((key, as_typed(&choice.own.value)), choice.label.clone()?)));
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
            table.label = table.label.or_else(|| keys.label(None));
        }
        let (of_samples, of_entries): (Vec<_>, Vec<_>) =
            file.figures.iter().partition(|figure| *figure.kind.get_ref() == FigureKind::MedianSample);
        let mut figures: Vec<EntryFigure> =
            of_entries.iter().map(|figure| keys.figure(file, figure)).collect::<Result<_>>()?;
        for figure in figures.iter_mut().filter(|figure| resolved.mixed_measures.contains(&figure.measure)) {
            figure.y_label += " (outcomes differ)";
        }
        let mut cautions = resolved.cautions.clone();
        // With several regressors, nothing else in the table says whose measures these are.
        let cells = resolved
            .entries
            .iter()
            .filter(|_| measure_key.is_some())
            .map(|entry| &resolved.cells[entry.cell]);
        let of_several = |cell: &&Cell| {
            resolved.designs[cell.design].generator().is_some_and(|own| own.coefficient_names().count() > 1)
        };
        if let [only] = &distinct(cells.filter(of_several).filter_map(|cell| estimand(cell, resolved)))[..] {
            cautions.push(format!("The estimand is {only}."));
        }
        let kind = |entry: &Entry| ((entry.beside, as_stored(&entry.key)), keys.kind_of(entry));
        Ok(Self {
            kinds: resolved.entries.iter().map(kind).collect(),
            left_out: resolved.left_out.clone(),
            measure_key,
            title: file.title.clone().unwrap_or_else(|| name.to_owned()),
            note: file.note.as_deref().map(file::paragraph),
            measures: keys.measures(),
            table,
            beside: beside.collect(),
            figures,
            sample_figures: of_samples
                .iter()
                .map(|figure| keys.sample_figure(figure))
                .collect::<Result<_>>()?,
            target: file.target.as_ref().map(|section| keys.target(section)).transpose()?,
            cautions,
            key_labels,
            value_labels,
        })
    }
}

struct GridKeys<'a> {
    source: &'a Source,
    names: Vec<String>,
    grid: &'a Grid,
    resolved: &'a Resolved,
    measure_key: Option<usize>,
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
    fn measures(&self) -> Vec<String> {
        if self.measure_key.is_some() {
            return vec!["performance measures".to_owned()];
        }
        let is_named = self.names.iter().any(|key| key == "outcome");
        let describe = |term: &Entry| term.summary.describe((!is_named).then_some(&term.outcome.name));
        let measure = |entry: &Entry| match (entry.summary, distinct(entry.terms().iter().map(describe))) {
            (Summary::Difference, terms) => format!("paired differences in {}", terms.join(" less ")),
            (Summary::Ratio, terms) => format!("ratios of {}", terms.join(" to ")),
            _ => describe(entry),
        };
        distinct(self.entries_of(None).into_iter().map(measure))
    }

    /// What the entries of a measure are called, if they are all alike.
    fn label(&self, measure: Option<usize>) -> Option<String> {
        let labels =
            self.entries_of(measure).into_iter().map(|entry| entry.summary.label(&entry.outcome.name));
        let [label] = distinct(labels).try_into().ok()?;
        Some(label)
    }

    /// An `entry`'s scale, and the value that it ought to have.
    fn kind_of(&self, entry: &Entry) -> (Scale, Option<f64>) {
        let (term, name) = (&entry.terms()[0], entry.outcome.name.as_str());
        let confidence = confidence(&self.resolved.cells[entry.cell].tuning).ok();
        let is_share = name.contains("coverage") || name.ends_with("_share") || name == "significant";
        let (scale, nominal) = match term.summary {
            Summary::RejectionRate(level, _) | Summary::SizeAdjustedPower(level) => {
                (Scale::Proportion, Some(level))
            }
            Summary::Share if name == "significant" => {
                (Scale::Proportion, confidence.map(|level| 1.0 - level))
            }
            Summary::Share if name != "coverage" => (Scale::Proportion, None),
            Summary::Share | Summary::BiasEliminatedCoverage => (Scale::Proportion, confidence),
            Summary::Mean if is_share && !term.outcome.is_formula() => (Scale::Proportion, None),
            Summary::Mean if name == "bias" && self.measure_key.is_some() => (Scale::Plain, Some(0.0)),
            Summary::RelativeError | Summary::RelativePrecision => (Scale::Percent, Some(0.0)),
            _ => (Scale::Plain, None),
        };
        match entry.summary {
            Summary::Ratio => (Scale::Plain, None),
            Summary::Difference => (scale, None),
            _ => (scale, nominal),
        }
    }

    /// Where a [table] says too little, the last of the other keys labels the columns and the rest the rows.
    fn table(&self, file: &File) -> Result<TableLayout> {
        let usual = TableSection::default();
        let table = file.table.as_ref().map_or(&usual, |section| section.get_ref());
        let is_odd =
            |label: &&Text| !label.get_ref().chars().all(|c| c.is_ascii_alphanumeric() || ":-_.".contains(c));
        if let Some(label) = table.latex_label.as_ref().filter(is_odd) {
            return Err(self
                .source
                .place_of(label)
                .error("a label has only letters, digits, `:`, `-`, `_` and `.`"));
        }
        let mut layout = TableLayout {
            blocks: self.positions(&table.blocks)?,
            rows: self.positions(&table.rows)?,
            columns: self.positions(&table.columns)?,
            decimals: table.decimals.map_or(3, usize::from),
            label: table.label.clone(),
            errors: table.errors.unwrap_or(self.measure_key.is_some()),
            percent: table.percent,
            bare: table.bare,
            latex_label: table.latex_label.as_ref().map(|label| label.get_ref().clone()),
        };
        let Some(section) = &file.table else { return Ok(self.completed(layout)) };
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
        self.resolved.entries.iter().filter(|entry| entry.beside == measure).collect()
    }

    fn figure(&self, file: &File, section: &FigureSection) -> Result<EntryFigure> {
        let kind_place = self.source.place_of(&section.kind);
        if section.median_of.is_some() || section.intervals || !section.settings.is_empty() {
            return Err(
                kind_place.error("only `median-sample` takes `median_of`, `intervals` and `settings`")
            );
        }
        let kind = *section.kind.get_ref();
        let beside = || file.beside.iter().map(|beside| beside.name.get_ref().as_str());
        let named = || self.grid.named_measures.iter().map(|own| own.name);
        let asked = section.measure.as_ref().map(|name| name.get_ref().as_str());
        if let Some(name) =
            section.measure.as_ref().filter(|name| beside().chain(named()).all(|own| own != name.get_ref()))
        {
            return Err(self.source.place_of(name).unknown(
                "measure",
                name.get_ref(),
                beside().chain(named()),
            ));
        }
        let measure = beside().position(|name| Some(name) == asked);
        let entries = self.entries_of(measure);
        let mut figure = EntryFigure {
            name: section.name.get_ref().clone(),
            kind,
            x: self.positions(&section.x.as_ref().map(file::texts).unwrap_or_default())?,
            series: section.series.as_ref().map(|key| self.position(key)).transpose()?,
            panels: self.positions(&section.panels)?,
            only: section.only.as_ref().map(|only| self.selection(only, &entries)).transpose()?,
            measure,
            y_label: String::new(),
            log: section.log,
            arcsine: section.arcsine,
            reference: section.reference.clone(),
            x_limits: section.x_limits,
            y_limits: section.y_limits,
            extends_main: measure.is_some_and(|measure| file.beside[measure].settings.is_empty()),
            zips: Vec::new(),
            zip_cells: Vec::new(),
        };
        if let Some((key, name)) = self.measure_key.zip(asked) {
            figure.only =
                Some(figure.only.unwrap_or(Selection::new(Vec::new())).and(&self.names[key], name.into()));
        }
        let is_shown =
            |entry: &&Entry| figure.only.as_ref().is_none_or(|only| only.matches(&self.names, &entry.key));
        let mut shown: Vec<&Entry> = entries.iter().copied().filter(is_shown).collect();
        if kind == FigureKind::Zip {
            let mut cells = HashSet::new();
            shown.retain(|entry| cells.insert(entry.cell));
        }
        let varies = |key: &usize| shown.iter().any(|entry| entry.key[*key] != shown[0].key[*key]);
        // Each named measure has its own scale, and so its own panel.
        let of_measures = self.measure_key.filter(|key| varies(key) && kind != FigureKind::Zip);
        figure.panels.extend(of_measures.filter(|key| !figure.placed().contains(key)));
        let unplaced: Vec<usize> =
            (0..self.names.len()).filter(|key| varies(key) && !figure.placed().contains(key)).collect();
        match kind {
            FigureKind::Zip => {
                figure.panels.extend(unplaced.iter().filter(|key| Some(**key) != self.measure_key))
            }
            FigureKind::NestedLoop if figure.x.is_empty() => figure.x = unplaced,
            _ => {}
        }
        let of_named = |key: usize| {
            self.grid
                .named_measures
                .iter()
                .find(|own| shown.iter().all(|entry| entry.key[key].as_word() == Some(own.name)))
        };
        figure.y_label = match (&section.y_label, self.measure_key) {
            (Some(label), _) => label.clone(),
            _ if kind == FigureKind::Zip => "Centile of |error| / SE".to_owned(),
            (_, Some(key)) => of_named(key).map_or("", |own| own.label).to_owned(),
            _ => measure
                .and_then(|own| file.beside[own].label.clone())
                .or(self.label(measure))
                .unwrap_or_default(),
        };
        let is_rate = |entry: &&Entry| matches!(self.kind_of(entry), (Scale::Proportion, Some(_)));
        let has_intervals = |entry: &&Entry| {
            let cell = &self.resolved.cells[entry.cell];
            let shape = self.resolved.designs[cell.design].generator().map(|own| own.shape());
            cell.method.outcomes().contains(&"lower")
                && shape
                    .is_some_and(|shape| cell.method.check_outcome(shape, &cell.tuning, "coverage").is_ok())
        };
        let is_rising = |limits: &[f64; 2]| limits[0] < limits[1] && (limits[1] - limits[0]).is_finite();
        let has_extras = !figure.reference.is_empty() || figure.x_limits.or(figure.y_limits).is_some();
        let problem = match kind {
            _ if !figure.x_limits.iter().chain(&figure.y_limits).all(is_rising) => {
                "an axis's limits are its lower end and then its upper"
            }
            _ if !figure.reference.iter().all(|height| height.is_finite()) => {
                "a reference line needs a finite height"
            }
            FigureKind::Bands | FigureKind::HeatMap if has_extras => {
                "this kind takes no `reference` and no limits"
            }
            FigureKind::Boxplots | FigureKind::NestedLoop if figure.x_limits.is_some() => {
                "this kind takes no `x_limits`"
            }
            FigureKind::Zip if !figure.x.is_empty() || figure.series.is_some() || figure.log => {
                "a zip plot has a panel for each cell, and takes no `x`, `series` or `log`"
            }
            FigureKind::Zip if !shown.iter().all(has_intervals) => {
                "a zip plot needs one coefficient's intervals and its true value; set `measures` or `term`, and leave \
                 out any method without intervals with `only`"
            }
            FigureKind::NestedLoop if figure.x.is_empty() => "a nested loop needs a key for `x`",
            _ if figure.x.len() != 1 && ![FigureKind::Zip, FigureKind::NestedLoop].contains(&kind) => {
                "missing key `x`: this kind needs one grid key there"
            }
            _ if figure.arcsine
                && (kind != FigureKind::Curves || figure.log || !shown.iter().all(is_rate)) =>
            {
                "`arcsine` needs curves of rejection rates, and no `log`"
            }
            FigureKind::Boxplots
                if measure.is_some() || shown.iter().any(|entry| !entry.summary.is_average()) =>
            {
                "boxplots need the main measure to be a median, a mean or a root mean square"
            }
            FigureKind::Bands
                if !["lower", "upper"].iter().all(|end| beside().any(|name| name == *end))
                    || figure.series.is_some() =>
            {
                "bands need the measures `lower` and `upper` beside the main one, and no `series`"
            }
            FigureKind::HeatMap if figure.series.is_none() => {
                "a heat map needs `series`, for its vertical axis"
            }
            FigureKind::Curves | FigureKind::Bands
                if shown.iter().any(|entry| entry.key[figure.x[0]].as_number().is_none()) =>
            {
                "curves need numbers along `x`"
            }
            _ => "",
        };
        if !problem.is_empty() {
            return Err(kind_place.error(problem));
        }
        self.check_placed(&figure.placed(), &shown, &self.source.place_of(&section.name))?;
        for entry in shown.iter().filter(|_| kind == FigureKind::Zip) {
            let level = confidence(&self.resolved.cells[entry.cell].tuning).unwrap_or_default();
            figure.zips.push((figure.panels.iter().map(|&key| entry.key[key].clone()).collect(), level));
            figure.zip_cells.push(entry.cell);
        }
        Ok(figure)
    }

    /// Refuses a layout that would put two entries in one spot.
    fn check_placed(&self, placed: &[usize], entries: &[&Entry], place: &Place) -> Result<()> {
        let mut spots = HashMap::new();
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
    pub(crate) ranked_by: Vec<(usize, Outcome)>,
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
    fn sample_figure(&self, section: &FigureSection) -> Result<SampleFigure> {
        let (resolved, place) = (self.resolved, self.source.place_of(&section.kind));
        let has_extras = !section.reference.is_empty() || section.x_limits.or(section.y_limits).is_some();
        if section.x.is_some()
            || section.measure.is_some()
            || !section.panels.is_empty()
            || section.log
            || has_extras
        {
            return Err(place.error(
                "this kind has a panel for each regressor, and takes no `x`, `panels`, `measure`, `log`, `reference` or limits",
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
        let Some(generator) = first.generator() else {
            return Err(place.error("observed data have no true curves; draw them as `bands`"));
        };
        if first.sampler.iter().any(|sampler| sampler.script().is_some()) {
            return Err(place.error(
                "this kind draws its sample again whenever it is stored, so it needs a process in equations",
            ));
        }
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
                    let shape = design_of(entry).generator().unwrap_or(generator).shape();
                    cell.method
                        .check_curves(shape, &tuning)
                        .map_err(|refusal| place.error(refusal.to_string()))?;
                    fits.push(ShownFit { series: value, cell: entry.cell, tuning });
                }
            }
        }
        let mut seen = HashSet::new();
        let [_, _, smoothing_variables, ..] = generator.names();
        Ok(SampleFigure {
            name: section.name.get_ref().clone(),
            series,
            x_label: smoothing_variables.first().copied().unwrap_or_default().to_owned(),
            y_label: section.y_label.clone().unwrap_or_else(|| "Coefficient".to_owned()),
            intervals: section.intervals,
            fits,
            ranked_by: ranked
                .iter()
                .filter(|entry| seen.insert((entry.cell, &entry.outcome.name)))
                .map(|entry| (entry.cell, entry.outcome.clone()))
                .collect(),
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
