//! An experiment, read and checked. One that is read from its file can be run: every mistake shows while reading.
//!
//! The grid's product is the list of *entries*, a number each. Entries that differ only in how they are
//! summarised share a *cell*: a method at one tuning. Cells that differ only in method or tuning share a
//! *design*: a process at one setting of its parameters, and so the same samples.

mod assignments;
mod conjecture;
mod description;
mod equations;
mod file;
mod grid;
mod measures;
mod outcome;
mod presentation;
mod process;
mod published;
mod read;
mod resolve;
mod stop_early;

use std::path::PathBuf;
use std::sync::Arc;

use serde::Deserialize;
use varcoef_analysis::Levels;
use varcoef_dgp::Generator;
use varcoef_syntax::{Settings, Source, Value};

use crate::catalog::Files;
use crate::observed::Observed;
use crate::script::{Sampler, Script, ScriptCell};
use crate::selection::{describe, distinct};
use crate::summary::Summary;
use crate::{Catalog, Method, Selection};
pub use conjecture::Conjecture;
pub(crate) use conjecture::claims_to_explain;
pub use description::Description;
pub(crate) use equations::{essence, without_summaries};
pub use file::FigureKind;
pub(crate) use file::check_reps;
pub(crate) use outcome::Outcome;
pub(crate) use presentation::ShownFit;
pub use presentation::{Beside, EntryFigure, Presentation, SampleFigure, Scale, TableLayout, TargetRange};
pub(crate) use process::read_process;
pub(crate) use published::Published;
pub(crate) use stop_early::{counts_draws, levels_of};

/// What an experiment's design is, relative to the paper. Only the printed design gets a verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Status {
    /// The paper's design.
    Printed,
    /// A guess at what the paper ran, made after seeing the numbers.
    Conjecture,
    /// A change that makes a design runnable which is not as printed.
    Repair,
    /// The paper's analysis, on other data than its own.
    StandIn,
    /// A design for which nothing is published.
    Own,
}

/// What is known of why a table differs from the published one.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Gap {
    /// The explanation, in a few sentences.
    pub account: String,
    /// How many readings of the paper were tried.
    pub readings_tried: Option<usize>,
}

/// A checked experiment.
pub struct Experiment {
    name: String,
    status: Status,
    keys: Vec<String>,
    pub(crate) presentation: Presentation,
    conjecture: Option<Conjecture>,
    gap: Option<Gap>,
    pub(crate) reps: usize,
    pub(crate) seed: u64,
    /// With `stop_early`, the levels that its bootstraps must settle.
    pub(crate) levels: Option<Levels>,
    pub(crate) designs: Vec<Design>,
    pub(crate) cells: Vec<Cell>,
    pub(crate) entries: Vec<Entry>,
    pub(crate) published: Published,
    pub(crate) check: Option<CheckedCells>,
    pub(crate) observed: Option<Observed>,
    description: Description,
    /// Those of its own methods, and then those of its processes.
    pub(crate) scripts: Vec<Arc<Script>>,
    /// The experiment's file, and then those of its data, its processes, its scripts and its published values.
    pub(crate) sources: Vec<Source>,
    inputs: Vec<PathBuf>,
    /// Whether it was read from a manifest, and so cannot run.
    pub(crate) is_as_stored: bool,
    /// Where the conjectures about it are found.
    pub(crate) catalog: Catalog,
}

pub(crate) struct Design {
    pub process: String,
    pub parameters: Settings,
    /// The values that its random stream depends on, which designs along `same_draws` share.
    pub stream_parameters: Settings,
    pub has_same_draws: bool,
    /// The process's files, less what cannot change a sample, and all else that can.
    pub equations: String,
    /// `None` for observed data.
    pub sampler: Option<Sampler>,
}

impl Design {
    pub fn generator(&self) -> Option<&Generator> {
        self.sampler.as_ref().map(|sampler| &sampler.generator)
    }
}

pub(crate) struct Cell {
    pub design: usize,
    pub method: Arc<dyn Method>,
    pub tuning: Settings,
    pub script: Option<ScriptCell>,
}

#[derive(Clone)]
pub(crate) struct Entry {
    pub key: Vec<Value>,
    /// Which of the measures shown beside the main one this is, if any.
    pub beside: Option<usize>,
    pub cell: usize,
    pub outcome: Outcome,
    /// The other outcomes that its summary reads.
    pub partners: Vec<Outcome>,
    pub summary: Summary,
    /// For a size-adjusted power, the cell that gives the critical value.
    pub null_cell: Option<usize>,
    /// With `versus`, the two that it compares.
    pub difference: Option<Box<[Entry; 2]>>,
}

impl Entry {
    /// The two terms of a difference, or else the entry itself.
    pub fn terms(&self) -> &[Self] {
        self.difference.as_deref().map_or(std::slice::from_ref(self), |terms| terms)
    }

    /// The method's outcomes that its own value depends on, each with its position among them.
    pub fn reads(&self) -> impl Iterator<Item = (&'static str, usize)> {
        [&self.outcome].into_iter().chain(&self.partners).flat_map(|outcome| outcome.reads.iter().copied())
    }

    pub fn cells(&self) -> impl Iterator<Item = usize> {
        self.terms().iter().flat_map(|term| [term.cell].into_iter().chain(term.null_cell))
    }
}

/// The keys of those `entries` that are of the main measure.
pub(crate) fn main_keys(entries: &[Entry]) -> Vec<&[Value]> {
    entries.iter().filter(|entry| entry.beside.is_none()).map(|entry| entry.key.as_slice()).collect()
}

/// The part of the grid that the regression check reruns.
pub(crate) struct CheckedCells {
    pub only: Vec<Selection>,
    pub reps: usize,
    /// Those whose rejection rates are also compared in their sum.
    pub pooled: Option<Box<CheckedCells>>,
}

impl Experiment {
    /// `paper/name`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What the design is, relative to the paper.
    pub fn status(&self) -> Status {
        self.status
    }

    /// What `varcoef replicate` takes to run it: its name, or the path of a file of one's own.
    pub fn selector(&self) -> &str {
        let path = self.sources[0].name();
        if path == format!("experiments/{}.toml", self.name) { &self.name } else { path }
    }

    /// The files that it was read from, and those that its scripts have loaded so far.
    pub fn inputs(&self) -> Vec<PathBuf> {
        self.inputs
            .iter()
            .cloned()
            .chain(self.scripts.iter().flat_map(|script| script.code.helper_paths()))
            .collect()
    }

    /// Whether it runs on observed data, and so needs files that the user supplies.
    pub fn is_observed(&self) -> bool {
        self.observed.is_some()
    }

    /// Those files.
    pub fn data_files(&self) -> Vec<&crate::DataFile> {
        self.observed.iter().flat_map(Observed::needed).collect()
    }

    /// The replications behind the published values, unless there are none or they are exact.
    pub fn published_reps(&self) -> Option<usize> {
        self.published.reps
    }

    /// Whether the main measure, or the one beside it of this number, is compared with theory, and not with a paper.
    pub fn has_exact_values(&self, measure: Option<usize>) -> bool {
        self.published.exact.contains(&measure)
    }

    /// The numbers of decimals to which printing rounded the published values, where it did.
    pub fn published_decimals(&self) -> Vec<i32> {
        self.published.decimals()
    }

    /// The last year in which the paper can have taken its data.
    pub fn published_vintage(&self) -> Option<u32> {
        self.published.vintage
    }

    /// Why the published values are of no statistic that the paper defines, if they are not.
    pub fn undefined(&self) -> Option<&str> {
        self.published.undefined.as_deref()
    }

    /// What the paper leaves open and was chosen after seeing its numbers.
    pub fn chosen_after(&self) -> &[String] {
        &self.published.chosen_after
    }

    /// What it says as a conjecture about other experiments.
    pub fn conjecture(&self) -> Option<&Conjecture> {
        self.conjecture.as_ref()
    }

    /// Its own account of why it differs from the published table.
    pub fn gap(&self) -> Option<&Gap> {
        self.gap.as_ref()
    }

    /// The files that its own file can refer to.
    pub(crate) fn files(&self) -> Files<'_> {
        if self.selector() == self.name() { self.catalog.files() } else { self.catalog.files_here() }
    }

    /// Its settings, grid, estimand and processes, and the text of its scripts.
    pub fn description(&self) -> Description {
        let code = self.scripts.iter().map(|script| &script.sources()[0]);
        let listing =
            |source: &Source| (source.name().to_owned(), source.text().lines().map(str::to_owned).collect());
        self.description.iter().cloned().chain(distinct(code).into_iter().map(listing)).collect()
    }

    /// The scripts that a `cell`'s numbers depend on: its method's, and its process's.
    pub(crate) fn scripts_of(&self, cell: usize) -> impl Iterator<Item = &Script> {
        let cell = &self.cells[cell];
        let of_process = self.designs[cell.design].sampler.iter().filter_map(Sampler::script);
        cell.script.iter().map(|own| &*own.method.script).chain(of_process)
    }

    pub(crate) fn depends_on(&self, cell: usize, script: &Script) -> bool {
        self.scripts_of(cell).any(|own| std::ptr::eq(own, script))
    }

    /// Its keys, and the name of its measure unless that is the main one.
    pub(crate) fn entry_name(&self, entry: &Entry) -> String {
        let keys = describe(self.keys.iter().zip(&entry.key));
        match entry.beside {
            Some(beside) => format!("{keys} {}", self.presentation.beside[beside].name),
            None => keys,
        }
    }

    /// Whether the quantiles behind an `entry` are kept: they are for a median, and for boxplots.
    pub(crate) fn keeps_quantiles(&self, entry: &Entry) -> bool {
        let has_boxplots = self.presentation.figures.iter().any(|figure| figure.kind == FigureKind::Boxplots);
        entry.beside.is_none()
            && (entry.summary == Summary::Median || has_boxplots && entry.summary.is_average())
    }

    /// The grid's keys, which are the first columns of `summary.csv`.
    pub fn keys(&self) -> &[String] {
        &self.keys
    }

    /// How the results are shown.
    pub fn presentation(&self) -> &Presentation {
        &self.presentation
    }
}
