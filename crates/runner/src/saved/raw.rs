//! `raw/replications.parquet`: a row for each replication of each cell.

use std::path::Path;

use indexmap::IndexMap;
use varcoef_data::{Column, Result, write_parquet};
use varcoef_syntax::Value;

use crate::Run;

pub(super) const FILE: &str = "raw/replications.parquet";

pub(super) fn write(run: &Run, path: &Path) -> Result<()> {
    let (experiment, reps) = (run.plan.experiment, run.reps.values().copied().collect::<Vec<_>>());
    let mut settings: IndexMap<String, Vec<Option<Value>>> = IndexMap::new();
    let mut outcomes: IndexMap<&str, Vec<Option<f64>>> = IndexMap::new();
    let (mut indices, mut failures) = (Vec::new(), Vec::new());
    for (position, &index) in run.reps.keys().enumerate() {
        let cell = &experiment.cells[index];
        let design = &experiment.designs[cell.design];
        let process = Value::from(design.process.as_str());
        let named = [("process", &process)].into_iter().chain(design.parameters.iter());
        for (name, value) in named.chain(cell.tuning.iter()) {
            settings.entry(name.to_owned()).or_insert_with(|| vec![None; reps.len()])[position] =
                Some(value.clone());
        }
        for (outcome, name) in cell.method.outcomes().iter().enumerate() {
            let column = outcomes.entry(name).or_insert_with(|| vec![None; reps.iter().sum()]);
            for (value, record) in column[indices.len()..].iter_mut().zip(run.records(index)) {
                *value = record.outcomes.as_ref().ok().and_then(|values| values[outcome]);
            }
        }
        indices.extend(run.records(index).map(|record| Some(record.replication as f64)));
        failures
            .extend(run.records(index).map(|record| record.outcomes.as_ref().err().map(ToString::to_string)));
    }

    let mut columns: Vec<_> =
        settings.into_iter().map(|(name, by_cell)| (name, repeated(&by_cell, &reps))).collect();
    // The dots keep these apart from any parameter's name.
    columns.push(("replication.index".to_owned(), Column::Numbers(indices)));
    columns.push(("replication.failure".to_owned(), Column::Text(failures)));
    columns.extend(
        outcomes.into_iter().map(|(name, values)| (format!("outcome.{name}"), Column::Numbers(values))),
    );
    write_parquet(path, columns)
}

/// Each cell's value once for each of its `reps`: numbers if all are, and otherwise text.
fn repeated(by_cell: &[Option<Value>], reps: &[usize]) -> Column {
    let rows = by_cell.iter().zip(reps).flat_map(|(value, &reps)| std::iter::repeat_n(value.as_ref(), reps));
    if by_cell.iter().flatten().all(|value| value.as_number().is_some()) {
        Column::Numbers(rows.map(|value| value?.as_number()).collect())
    } else {
        Column::Text(rows.map(|value| value.map(Value::to_string)).collect())
    }
}
