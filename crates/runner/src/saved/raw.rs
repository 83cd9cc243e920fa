//! `raw/replications.parquet`: a row for each replication of each cell, under the grid's keys.

use std::collections::{BTreeMap, HashMap, HashSet};

use indexmap::IndexMap;
use varcoef_analysis::Levels;
use varcoef_data::Column;
use varcoef_syntax::Value;

use crate::Run;
use crate::experiment::{Entry, counts_draws};
use crate::selection::spelt;

/// The measure of a cell that no entry shows, and that only serves as the null or the other side of one.
const REFERENCE: &str = "reference";

/// One cell's replications under one set of keys.
struct CellRows<'a> {
    cell: usize,
    /// The grid's keys, by name; none for a reference.
    keys: Vec<(&'a str, &'a Value)>,
    /// `None` behind `summary.csv`.
    measure: Option<&'a str>,
}

pub(super) fn columns(run: &Run) -> Vec<(String, Column)> {
    let experiment = run.plan.experiment;
    let blocks = blocks(run);
    let reps: Vec<usize> = blocks.iter().map(|block| run.records(block.cell).count()).collect();
    let mut settings: IndexMap<String, Vec<Option<Value>>> = IndexMap::new();
    let mut outcomes: IndexMap<&str, Vec<Option<f64>>> = IndexMap::new();
    let mut first_row = 0;
    for (position, block) in blocks.iter().enumerate() {
        let cell = &experiment.cells[block.cell];
        let design = &experiment.designs[cell.design];
        let process = Value::from(design.process.as_str());
        let named =
            [("process", &process)].into_iter().chain(design.parameters.iter()).chain(cell.tuning.iter());
        for (name, value) in named.chain(block.keys.iter().copied()) {
            settings.entry(name.to_owned()).or_insert_with(|| vec![None; reps.len()])[position] =
                Some(value.clone());
        }
        for (outcome, name) in cell.method.outcomes().iter().enumerate() {
            let column = outcomes.entry(name).or_insert_with(|| vec![None; reps.iter().sum()]);
            for (value, record) in column[first_row..].iter_mut().zip(run.records(block.cell)) {
                *value = record.at(outcome);
            }
        }
        first_row += reps[position];
    }

    let mut columns: Vec<_> =
        settings.into_iter().map(|(name, by_block)| (name, repeated(&by_block, &reps))).collect();
    columns.extend(about_replications(run, &blocks));
    columns.extend(bounds(run, &blocks, outcomes.keys().copied()));
    columns.extend(
        outcomes.into_iter().map(|(name, values)| (format!("outcome.{name}"), Column::Numbers(values))),
    );
    columns
}

/// The dots in the names keep these columns apart from any parameter's.
fn about_replications(run: &Run, blocks: &[CellRows]) -> Vec<(String, Column)> {
    let rows = || blocks.iter().flat_map(|block| run.records(block.cell).map(move |record| (block, record)));
    let indices = rows().map(|(_, record)| Some(record.replication as f64));
    let measures = rows().map(|(block, _)| block.measure.map(str::to_owned));
    let failures = rows().map(|(_, record)| record.failure());
    let mut columns = vec![
        ("replication.index".to_owned(), Column::Numbers(indices.collect())),
        ("replication.measure".to_owned(), Column::Text(measures.collect())),
        ("replication.failure".to_owned(), Column::Text(failures.collect())),
    ];
    if !run.plan.scripts().is_empty() {
        let warnings =
            rows().map(|(_, record)| Some(record.warnings.join("\n")).filter(|text| !text.is_empty()));
        columns.push(("replication.warnings".to_owned(), Column::Text(warnings.collect())));
    }
    columns
}

/// If the bootstraps stop early, a column for each of their p-values that says where it is only a lower bound.
fn bounds<'a>(
    run: &Run,
    blocks: &[CellRows],
    outcomes: impl Iterator<Item = &'a str>,
) -> Vec<(String, Column)> {
    let Some([smallest, largest]) = run.plan.levels.map(Levels::ends) else { return Vec::new() };
    let column = |name: &str| {
        let of_block = |block: &CellRows| {
            let cell = &run.plan.experiment.cells[block.cell];
            let outcome =
                cell.method.outcomes().iter().position(|own| *own == name && counts_draws(cell, name));
            run.records(block.cell).map(move |record| {
                let p_value = record.at(outcome?)?;
                Some(!(smallest..=largest).contains(&p_value))
            })
        };
        let flags: Vec<Option<bool>> = blocks.iter().flat_map(of_block).collect();
        flags.iter().any(Option::is_some).then(|| (format!("is_lower_bound.{name}"), Column::Booleans(flags)))
    };
    outcomes.filter_map(column).collect()
}

/// A cell that stands behind several values of a key, as when its method ignores that setting, has a block for each.
/// Every row of the summary then finds its replications by the columns that the two files share.
fn blocks<'a>(run: &Run<'a>) -> Vec<CellRows<'a>> {
    let experiment = run.plan.experiment;
    let names = experiment.keys();
    let kept: Vec<usize> =
        (0..names.len()).filter(|&key| !only_picks_a_summary(key, &experiment.entries)).collect();
    let kept_keys = |entry: &Entry| spelt(kept.iter().map(|&key| &entry.key[key]));
    let entries = &run.plan.entries;
    let in_summary: HashSet<(usize, Vec<String>)> = entries
        .iter()
        .filter(|entry| entry.beside.is_none())
        .map(|entry| (entry.cell, kept_keys(entry)))
        .collect();

    let mut by_cell: BTreeMap<usize, Vec<CellRows>> =
        run.reps.keys().map(|&cell| (cell, Vec::new())).collect();
    let mut seen = HashSet::new();
    for &entry in entries {
        let identity = (entry.cell, kept_keys(entry));
        let beside = if in_summary.contains(&identity) { None } else { entry.beside };
        if seen.insert((identity, beside)) {
            by_cell.entry(entry.cell).or_default().push(CellRows {
                cell: entry.cell,
                keys: kept.iter().map(|&key| (names[key].as_str(), &entry.key[key])).collect(),
                measure: beside.map(|index| experiment.presentation().beside[index].name.as_str()),
            });
        }
    }
    for (&cell, blocks) in by_cell.iter_mut().filter(|(_, blocks)| blocks.is_empty()) {
        blocks.push(CellRows { cell, keys: Vec::new(), measure: Some(REFERENCE) });
    }
    by_cell.into_values().flatten().collect()
}

/// Whether the key at this position, like `level`, has several values and never changes the cell.
fn only_picks_a_summary(key: usize, entries: &[Entry]) -> bool {
    let mut cells = HashMap::new();
    for entry in entries {
        let others = entry.key.iter().enumerate().filter(|(other, _)| *other != key).map(|(_, value)| value);
        if *cells.entry((entry.beside, spelt(others))).or_insert(entry.cell) != entry.cell {
            return false;
        }
    }
    cells.len() < entries.len()
}

/// Each block's value once for each of its `reps`: numbers or truths if all are, and otherwise text.
fn repeated(by_block: &[Option<Value>], reps: &[usize]) -> Column {
    let rows = by_block.iter().zip(reps).flat_map(|(value, &reps)| std::iter::repeat_n(value.as_ref(), reps));
    if by_block.iter().flatten().all(|value| value.as_number().is_some()) {
        Column::Numbers(rows.map(|value| value?.as_number()).collect())
    } else if by_block.iter().flatten().all(|value| value.as_truth().is_some()) {
        Column::Booleans(rows.map(|value| value?.as_truth()).collect())
    } else {
        Column::Text(rows.map(|value| value.map(Value::to_string)).collect())
    }
}
