//! An experiment, read and checked. One that exists can be run: every mistake shows while reading.
//!
//! The grid's product is the list of *entries*, a number each. Entries that differ only in how they are
//! summarised share a *cell*: a method at one tuning. Cells that differ only in method or tuning share a
//! *design*: a process at one setting of its parameters, and so the same samples.

mod assignments;
mod equations;
mod file;
mod grid;
mod presentation;
mod published;
mod resolve;

use std::sync::Arc;

use serde::Deserialize;
use varcoef_dgp::Generator;
use varcoef_syntax::{Settings, Source, Value};

use crate::catalog::Files;
use crate::observed::Observed;
use crate::plan::check_reps;
use crate::selection::distinct;
use crate::summary::Summary;
use crate::{Assessment, Method, Result, Results, Selection};
pub(crate) use equations::essence;
pub use presentation::{Beside, Figure, FigureKind, Presentation, TableLayout, Target};
pub(crate) use published::Published;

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

/// A checked experiment.
pub struct Experiment {
    name: String,
    status: Status,
    keys: Vec<String>,
    presentation: Presentation,
    pub(crate) reps: usize,
    pub(crate) seed: u64,
    pub(crate) designs: Vec<Design>,
    pub(crate) cells: Vec<Cell>,
    pub(crate) entries: Vec<Entry>,
    pub(crate) published: Published,
    pub(crate) check: Option<CheckedCells>,
    pub(crate) observed: Option<Observed>,
    /// The experiment's file, and then those of its data, its processes and its published values.
    pub(crate) sources: Vec<Source>,
    /// The fingerprint of the code that runs it.
    pub(crate) code: String,
}

pub(crate) struct Design {
    pub process: String,
    pub parameters: Settings,
    /// The process's files, less what cannot change a sample.
    pub equations: String,
    /// `None` for observed data.
    pub generator: Option<Generator>,
}

pub(crate) struct Cell {
    pub design: usize,
    pub method: Arc<dyn Method>,
    pub tuning: Settings,
}

pub(crate) struct Entry {
    pub key: Vec<Value>,
    /// Which of the measures shown beside the main one this is, if any.
    pub beside: Option<usize>,
    pub cell: usize,
    pub outcome: usize,
    pub summary: Summary,
    /// For a size-adjusted power, the cell that gives the critical value.
    pub null_cell: Option<usize>,
}

impl Entry {
    pub fn cells(&self) -> impl Iterator<Item = usize> {
        [self.cell].into_iter().chain(self.null_cell)
    }
}

/// The part of the grid that the regression check reruns.
pub(crate) struct CheckedCells {
    pub only: Vec<Selection>,
    pub reps: usize,
}

impl Experiment {
    pub(crate) fn read(name: &str, source: &Source, files: &Files) -> Result<Self> {
        let file: file::File = source.parse_toml(file::FORMAT_VERSION)?;
        let reps = |reps: &toml::Spanned<usize>| {
            check_reps(*reps.get_ref()).map_err(|error| error.at(&source.place_of(reps)))
        };
        let grid = grid::Grid::read(source, &file)?;
        let keys = grid.keys();
        let data = file.data.iter().map(|path| files.beside(path.get_ref(), &source.place_of(path)));
        let (data, mut observed) = (data.collect::<varcoef_syntax::Result<Vec<_>>>()?, None::<Observed>);
        data.iter().try_for_each(|source| observed.get_or_insert_default().add(source))?;
        let resolved = resolve::resolve(&grid, files, observed.is_some())?;
        let main: Vec<&Entry> = resolved.entries.iter().filter(|entry| entry.beside.is_none()).collect();
        let main_keys: Vec<&[Value]> = main.iter().map(|entry| entry.key.as_slice()).collect();

        let published = match &file.published {
            Some(section) => Published::read(source, section, &keys, &main, files)?,
            None => Published::default(),
        };
        let check = match &file.check {
            Some(section) => {
                let only = section.cells.iter().map(|text| file::selection(source, text, &keys, &main_keys));
                Some(CheckedCells {
                    only: only.collect::<varcoef_syntax::Result<_>>()?,
                    reps: reps(&section.reps)?,
                })
            }
            None => None,
        };
        let measure = |entry: &&Entry| {
            let outcome = resolved.cells[entry.cell].method.outcomes()[entry.outcome];
            entry.summary.describe(Some(outcome).filter(|_| !keys.iter().any(|key| key == "outcome")))
        };
        let measures = distinct(main.iter().map(measure));
        Ok(Self {
            name: name.to_owned(),
            status: file.status.unwrap_or(if file.published.is_some() {
                Status::Printed
            } else {
                Status::Own
            }),
            presentation: Presentation::read(name, source, &file, &grid, &resolved.entries, measures)?,
            keys,
            reps: match (&file.reps, &observed) {
                (Some(given), None) => reps(given)?,
                (None, Some(_)) => 1,
                (None, None) => return Err(source.place(0..0).error("missing key `reps`").into()),
                (Some(given), Some(_)) => {
                    return Err(source
                        .place_of(given)
                        .error("observed data are one sample, with no `reps`")
                        .into());
                }
            },
            seed: file.seed,
            designs: resolved.designs,
            cells: resolved.cells,
            entries: resolved.entries,
            check,
            sources: [vec![source.clone()], data, resolved.sources, published.sources.clone()].concat(),
            observed,
            code: files.code().to_owned(),
            published,
        })
    }

    /// `paper/name`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What the design is, relative to the paper.
    pub fn status(&self) -> Status {
        self.status
    }

    /// What `varcoef replicate` takes to run it: its name, or the path of a file of one's own.
    #[doc(hidden)]
    pub fn selector(&self) -> &str {
        let path = self.sources[0].name();
        if path == format!("experiments/{}.toml", self.name) { &self.name } else { path }
    }

    /// Whether it runs on observed data, and so needs files that the user supplies.
    pub fn is_observed(&self) -> bool {
        self.observed.is_some()
    }

    /// Each of those files, and who publishes it.
    pub fn needed_files(&self) -> Vec<(&str, &str)> {
        self.observed.iter().flat_map(Observed::needed).collect()
    }

    /// The replications behind the published values, if there are any.
    pub fn published_reps(&self) -> Option<usize> {
        Some(self.published.reps).filter(|&reps| reps > 0)
    }

    /// The grid's keys, which are the first columns of `summary.csv`.
    pub fn keys(&self) -> &[String] {
        &self.keys
    }

    /// How the results are shown.
    #[doc(hidden)]
    pub fn presentation(&self) -> &Presentation {
        &self.presentation
    }

    /// Compares `results` with the published values: the whole table first, then each panel.
    pub fn assess(&self, results: &Results) -> Vec<Assessment> {
        let as_printed = self.status == Status::Printed;
        let panels = self.published.panels.iter().map(|(name, only)| {
            let rows = results.rows.iter().filter(|row| only.matches(&self.keys, &row.key));
            Assessment::of(Some(name), rows, as_printed)
        });
        [Assessment::of(None, results.rows.iter(), as_printed)].into_iter().chain(panels).flatten().collect()
    }
}
