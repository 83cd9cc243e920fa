//! `pins.json`: the first replications of every cell. Results are current while the program still gives these.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::Path;

use indexmap::IndexMap;
use serde::Deserialize;
use serde_json::json;
use varcoef_analysis::Levels;
use varcoef_data::{Result, write_file};

use super::install::{PINS, current};
use super::manifest::read_versioned;
use crate::experiment::Entry;
use crate::run::{is_same_outcome, six_digits};
use crate::{Experiment, Plan, Run};

const FORMAT_VERSION: u64 = 1;

/// How many replications of a cell are pinned.
pub(crate) const PINNED_REPS: usize = 2;

#[derive(Deserialize)]
pub(crate) struct Pins {
    /// A p-value outside these levels is a bound, which only a bootstrap that stops alike gives again.
    stopped_early_for_levels: Option<[f64; 2]>,
    /// By cell and then by outcome, the value in each replication. A failure has none.
    cells: IndexMap<String, IndexMap<String, Vec<Option<f64>>>>,
}

/// A pinned value that a run does not give.
#[derive(PartialEq)]
pub(crate) struct Moved<'a> {
    pub cell: &'a str,
    pub outcome: &'a str,
    pub replication: usize,
    pub pinned: Option<f64>,
    pub found: Option<f64>,
}

impl Pins {
    pub fn of(run: &Run) -> Self {
        let (experiment, outcomes) = (run.experiment(), pinned_outcomes(&run.plan));
        let pin = |(name, cell): (String, usize)| {
            let names = experiment.cells[cell].method.outcomes();
            let by_name = |&outcome: &usize| (names[outcome].to_owned(), first_values(run, cell, outcome));
            (name, outcomes[&cell].iter().map(by_name).collect())
        };
        let mut seen = HashSet::new();
        Self {
            stopped_early_for_levels: run.plan.levels.map(Levels::ends),
            cells: named_cells(&run.plan).filter(|&(_, cell)| seen.insert(cell)).map(pin).collect(),
        }
    }

    /// The pins of the results in `folder`, if they have any.
    pub fn read(folder: &Path) -> Result<Option<Self>> {
        let path = current(folder).join(PINS);
        path.exists().then(|| read_versioned(&path, FORMAT_VERSION)).transpose()
    }

    /// A line to a cell keeps the file small and its differences legible.
    pub fn write(&self, folder: &Path) -> Result<()> {
        let lines: Vec<String> = self
            .cells
            .iter()
            .map(|(cell, outcomes)| format!("{}:{}", json!(cell), json!(outcomes)))
            .collect();
        let levels = json!(self.stopped_early_for_levels);
        let head = format!("\"version\":{FORMAT_VERSION},\"stopped_early_for_levels\":{levels}");
        write_file(&folder.join(PINS), format!("{{{head},\"cells\":{{\n{}\n}}}}\n", lines.join(",\n")))
    }

    pub fn levels(&self) -> Option<Levels> {
        Levels::spanning(self.stopped_early_for_levels?)
    }

    pub fn moved_in(&self, run: &Run) -> Vec<Moved<'_>> {
        let cells: BTreeMap<String, usize> = named_cells(&run.plan).collect();
        let mut moved = Vec::new();
        for (name, outcomes) in &self.cells {
            for (outcome, values) in outcomes {
                let found = cells.get(name).and_then(|&cell| {
                    let names = run.experiment().cells[cell].method.outcomes();
                    Some(first_values(run, cell, names.iter().position(|own| own == outcome)?))
                });
                for (replication, &pinned) in values.iter().enumerate() {
                    let found = found.as_ref().and_then(|found| *found.get(replication)?);
                    if !is_same_outcome(found, pinned) {
                        moved.push(Moved { cell: name, outcome, replication, pinned, found });
                    }
                }
            }
        }
        moved
    }
}

fn first_values(run: &Run, cell: usize, outcome: usize) -> Vec<Option<f64>> {
    let records = run.records(cell).take(PINNED_REPS);
    records.map(|record| record.at(outcome).map(six_digits)).collect()
}

/// Each cell under the name of every entry that reads it. Unlike its settings, those names come from the file alone.
fn named_cells<'a>(plan: &'a Plan) -> impl Iterator<Item = (String, usize)> {
    let experiment: &Experiment = plan.experiment;
    let of_entry = move |entry: &&'a Entry| {
        let name = experiment.entry_name(entry);
        let roles = entry.terms().iter().zip(["", " (versus)"]).flat_map(|(term, role)| {
            [(role.to_owned(), term.cell)]
                .into_iter()
                .chain(term.null_cell.map(|cell| (format!("{role} (null)"), cell)))
        });
        roles.map(move |(role, cell)| (format!("{name}{role}"), cell))
    };
    plan.entries.iter().flat_map(of_entry)
}

/// By cell, the outcomes that entries read. A p-value or a coverage is discrete and can hide a change, so a test's
/// statistic or an estimator's first outcome comes too. Any outcome of a script may be its statistic.
fn pinned_outcomes(plan: &Plan) -> BTreeMap<usize, BTreeSet<usize>> {
    let mut all: BTreeMap<usize, BTreeSet<usize>> = BTreeMap::new();
    for term in plan.entries.iter().flat_map(|entry| entry.terms()) {
        for index in term.cells() {
            let (cell, outcomes) = (&plan.experiment.cells[index], all.entry(index).or_default());
            let names = cell.method.outcomes();
            outcomes.extend(term.reads().map(|(_, position)| position));
            outcomes.insert(names.iter().position(|name| *name == "statistic").unwrap_or(0));
            if cell.script.is_some() {
                outcomes.extend(0..names.len());
            }
        }
    }
    all
}
