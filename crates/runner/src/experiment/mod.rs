//! An experiment, read and checked. One that exists can be run: every mistake shows while reading.
//!
//! The grid's product is the list of *entries*, a number each. Entries that differ only in how they are
//! summarised share a *cell*: a method at one tuning. Cells that differ only in method or tuning share a
//! *design*: a process at one setting of its parameters, and so the same samples.

mod assignments;
mod conjecture;
mod equations;
mod file;
mod grid;
mod presentation;
mod process;
mod published;
mod resolve;
mod stop_early;

use std::path::Path;
use std::sync::Arc;

use serde::Deserialize;
use varcoef_analysis::Levels;
use varcoef_dgp::Generator;
use varcoef_syntax::{Settings, Source, Value};

use crate::catalog::{CUSTOM, EXPERIMENTS, Files};
use crate::observed::Observed;
use crate::script::Script;
use crate::summary::Summary;
use crate::{Catalog, Method, Result, Selection};
pub use conjecture::Conjecture;
pub(crate) use conjecture::claims_to_explain;
pub(crate) use equations::essence;
pub(crate) use file::check_reps;
pub use presentation::{Beside, Figure, FigureKind, Presentation, TableLayout, Target};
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
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Gap {
    /// That, in a few sentences.
    pub account: String,
    /// How many readings of the paper were tried.
    pub readings_tried: Option<usize>,
}

/// A checked experiment.
pub struct Experiment {
    name: String,
    status: Status,
    keys: Vec<String>,
    presentation: Presentation,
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
    /// The methods of its own.
    pub(crate) scripts: Vec<Arc<Script>>,
    /// The experiment's file, and then those of its data, its processes, its scripts and its published values.
    pub(crate) sources: Vec<Source>,
    /// The fingerprint of the code that runs it.
    pub(crate) code: String,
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
    pub generator: Option<Generator>,
}

pub(crate) struct Cell {
    pub design: usize,
    pub method: Arc<dyn Method>,
    pub tuning: Settings,
}

#[derive(Clone)]
pub(crate) struct Entry {
    pub key: Vec<Value>,
    /// Which of the measures shown beside the main one this is, if any.
    pub beside: Option<usize>,
    pub cell: usize,
    pub outcome: usize,
    pub summary: Summary,
    /// For a size-adjusted power, the cell that gives the critical value.
    pub null_cell: Option<usize>,
    /// With `versus`, the two that it is the difference of.
    pub difference: Option<Box<[Entry; 2]>>,
}

impl Entry {
    /// The two terms of a difference, or else the entry itself.
    pub fn terms(&self) -> &[Self] {
        self.difference.as_deref().map_or(std::slice::from_ref(self), |terms| terms)
    }

    pub fn cells(&self) -> impl Iterator<Item = usize> {
        self.terms().iter().flat_map(|term| [term.cell].into_iter().chain(term.null_cell))
    }
}

/// The part of the grid that the regression check reruns.
pub(crate) struct CheckedCells {
    pub only: Vec<Selection>,
    pub reps: usize,
    /// Those whose rejection rates are also compared in their sum.
    pub pooled: Option<Box<CheckedCells>>,
}

impl Catalog {
    /// Reads and checks the experiment `paper/name`.
    pub fn experiment(&self, name: &str) -> Result<Experiment> {
        Experiment::read(name, &self.source(EXPERIMENTS, "experiment", name)?, &self.files())
    }

    /// Reads and checks an experiment file anywhere. Its name is `custom/` and the file's stem.
    pub fn experiment_file(&self, path: &Path) -> Result<Experiment> {
        let name = format!("{CUSTOM}/{}", path.file_stem().unwrap_or_default().display());
        Experiment::read(&name, &self.files_here().read(path)?, &self.files_here())
    }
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
        let scripts = Script::read_all(&file.methods, source, files, observed.is_some())?;
        let code = scripts.iter().flat_map(|script| script.sources().to_vec()).collect();
        let own_methods: Vec<Arc<dyn Method>> = scripts.iter().map(|script| script.clone() as _).collect();
        let resolved = resolve::resolve(&grid, files, &own_methods, observed.is_some())?;
        let main: Vec<&Entry> = resolved.entries.iter().filter(|entry| entry.beside.is_none()).collect();
        let main_keys: Vec<&[Value]> = main.iter().map(|entry| entry.key.as_slice()).collect();

        let published = Published::read(source, &file, &keys, &resolved, files)?;
        let conjecture = Conjecture::read(name, source, &file, &keys, &main_keys, files)?;
        let checked = |cells: &[file::Text], count, pooled| -> varcoef_syntax::Result<CheckedCells> {
            let only = cells.iter().map(|text| file::selection(source, text, &keys, &main_keys));
            Ok(CheckedCells {
                only: only.collect::<varcoef_syntax::Result<_>>()?,
                reps: reps(count)?,
                pooled,
            })
        };
        let check = file.check.as_ref().map(|section| {
            let pooled = section.pooled.as_ref().map(|pooled| checked(&pooled.cells, &pooled.reps, None));
            checked(&section.cells, &section.reps, pooled.transpose()?.map(Box::new))
        });
        let check = check.transpose()?;
        let stop_early = file.stop_early.as_ref().filter(|flag| *flag.get_ref());
        Ok(Self {
            name: name.to_owned(),
            levels: stop_early
                .map(|flag| {
                    levels_of(&resolved.entries, &resolved.cells)
                        .map_err(|problem| source.place_of(flag).error(problem))
                })
                .transpose()?
                .flatten(),
            status: file.status.unwrap_or(match (&conjecture, file.published_sections().next()) {
                (Some(_), _) => Status::Conjecture,
                (None, Some(_)) => Status::Printed,
                (None, None) => Status::Own,
            }),
            conjecture,
            gap: file.gap.as_ref().map(|gap| Gap {
                account: file::paragraph(&gap.account),
                readings_tried: gap.readings_tried,
            }),
            presentation: Presentation::read(name, source, &file, &grid, &resolved)?,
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
            sources: [vec![source.clone()], data, resolved.sources, code, published.sources.clone()].concat(),
            scripts,
            observed,
            code: files.code().to_owned(),
            catalog: files.catalog.clone(),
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

    /// The grid's keys, which are the first columns of `summary.csv`.
    pub fn keys(&self) -> &[String] {
        &self.keys
    }

    /// How the results are shown.
    pub fn presentation(&self) -> &Presentation {
        &self.presentation
    }
}
