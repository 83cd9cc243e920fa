//! How an experiment's results are laid out as a table and drawn as figures.

mod read;

use std::collections::HashMap;

use varcoef_syntax::Value;

use super::file::FigureKind;
use crate::Selection;
use crate::selection::{as_stored, as_typed};
pub use read::SampleFigure;
pub(crate) use read::ShownFit;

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
    /// The figures of entries.
    pub figures: Vec<EntryFigure>,
    /// The figures of one sample's curves.
    pub sample_figures: Vec<SampleFigure>,
    /// Where the entries ought to lie, if this is an audit.
    pub target: Option<TargetRange>,
    /// Sentences on what a reader might take for something else.
    pub cautions: Vec<String>,
    /// Why some entries lack a measure that `measures` names.
    pub left_out: Vec<String>,
    /// The key whose values those measures are.
    pub measure_key: Option<usize>,
    key_labels: Vec<String>,
    value_labels: HashMap<(usize, Value), String>,
    /// By measure and key.
    kinds: HashMap<(Option<usize>, Vec<Value>), Kind>,
}

/// An entry's scale, and any nominal value.
type Kind = (Scale, Option<f64>);

/// What an entry's number is.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Scale {
    /// In the units of its outcome.
    Plain,
    /// A rate or a coverage, or a difference of those.
    Proportion,
    /// Already in per cent.
    Percent,
}

/// A range for the main measure. An entry that is held to it is marked if it lies outside.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TargetRange {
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
    /// The name of the main measure's lines, unless they are just ours beside the paper's.
    pub label: Option<String>,
    /// Whether each entry has its Monte Carlo standard error beside it.
    pub errors: bool,
    /// Whether proportions are shown in per cent.
    pub percent: bool,
    /// Whether the LaTeX is the `tabular` alone.
    pub bare: bool,
    /// What LaTeX's `\ref` knows it by.
    pub latex_label: Option<String>,
}

impl TableLayout {
    /// The keys that have a place.
    pub fn placed(&self) -> Vec<usize> {
        [&self.blocks[..], &self.rows, &self.columns].concat()
    }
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

/// One figure.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EntryFigure {
    /// The stem of its files.
    pub name: String,
    /// What it draws.
    pub kind: FigureKind,
    /// The key along the horizontal axis. A nested loop has several, the outermost first, and a zip plot none.
    pub x: Vec<usize>,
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
    /// Whether it has the scale asin √p, for rates that crowd near 0 or 1.
    pub arcsine: bool,
    /// The heights of its reference lines.
    pub reference: Vec<f64>,
    /// The ends of the horizontal axis, unless the entries decide them.
    pub x_limits: Option<[f64; 2]>,
    /// Those of the vertical axis.
    pub y_limits: Option<[f64; 2]>,
    /// Whether its `measure` is the main one on another grid, so that the main one's published values apply.
    pub extends_main: bool,
    /// For a zip plot, each panel's values of its keys, and its intervals' nominal coverage.
    pub zips: Vec<(Vec<Value>, f64)>,
    /// The cell behind each of those panels.
    pub(crate) zip_cells: Vec<usize>,
}

impl EntryFigure {
    /// The keys that have a place.
    fn placed(&self) -> Vec<usize> {
        [&self.panels[..], self.series.as_slice(), &self.x].concat()
    }
}

impl Presentation {
    /// The names of the figures of every kind.
    pub fn figure_names(&self) -> impl Iterator<Item = &String> {
        let of_samples = self.sample_figures.iter().map(|figure| &figure.name);
        self.figures.iter().map(|figure| &figure.name).chain(of_samples)
    }

    /// What a key is called in tables and figures.
    pub fn key_label(&self, key: usize) -> &str {
        &self.key_labels[key]
    }

    /// What a value of a key is called, if the file gives it a name.
    pub fn value_label(&self, key: usize, value: &Value) -> Option<&str> {
        self.value_labels.get(&(key, as_typed(value))).map(String::as_str)
    }

    /// The scale of the entry with this `key`, of the main measure or of the one beside it with this number. With it
    /// comes the value that the entry ought to have, such as a test's level.
    pub fn kind_of(&self, measure: Option<usize>, key: &[Value]) -> (Scale, Option<f64>) {
        self.kinds.get(&(measure, as_stored(key))).copied().unwrap_or((Scale::Plain, None))
    }
}
