//! Reads a process, with its script, or any file of the user's that it takes columns from.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use serde::Deserialize;
use varcoef_data::{ReadOptions, Table};
use varcoef_dgp::{ColumnsFile, Data, Process};
use varcoef_syntax::{Diagnostic, Place, Result, Source};

use crate::catalog::{Files, PROCESSES, sha256};
use crate::script::Script;

/// What stands for a user's file among an experiment's sources, and so in manifests and in the checkpoints' key. The
/// data themselves may be large or confidential.
#[derive(Deserialize)]
struct DataRecord {
    sizes: [usize; 3],
}

pub(crate) fn read_process(source: &Source, files: &Files) -> Result<(Process, Option<Arc<Script>>)> {
    let process = Process::parse(source, &|name, place| files.named(PROCESSES, name, place))?;
    let script = process.script().map(|file| Script::read(None, file, files)).transpose()?;
    Ok((with_data(process, files)?, script))
}

fn with_data(process: Process, files: &Files) -> Result<Process> {
    let Some(file) = process.data_file() else { return Ok(process) };
    let record_name = format!("{}#data", file.place.source().name());
    if files.are_stored() {
        let record = files.read(Path::new(&record_name))?;
        let sizes = record.parse_toml::<DataRecord>(1)?.sizes;
        return Ok(process.with_data(Data::absent(sizes), record));
    }
    let path = files.path_beside(&file.path, &file.place);
    let bytes =
        std::fs::read(&path).map_err(|error| file.place.error(format!("{}: {error}", path.display())))?;
    let table = Table::parse(&file.path, &bytes, &ReadOptions::default()).map_err(at(&file.place))?;
    let data = contents(&table, file)?;
    let checksum = sha256(&bytes);
    let record = format!("version = 1\nsha256 = \"{checksum}\"\nsizes = {:?}\n", data.sizes());
    Ok(process.with_data(data, Source::new(record_name, &record)))
}

fn at(place: &Place) -> impl Fn(varcoef_data::Error) -> Diagnostic {
    |error| place.error(error.to_string())
}

fn find(table: &Table, (name, place): &(String, Place)) -> Result<usize> {
    let unknown = || place.unknown("column", name, table.names().iter().map(String::as_str));
    table.find(name).map_err(at(place))?.ok_or_else(unknown)
}

fn contents(table: &Table, file: &ColumnsFile) -> Result<Data> {
    let mut rows = vec![[0; 3]; table.rows()];
    if let Some(index) = file.by_row {
        rows.iter_mut().enumerate().for_each(|(number, row)| row[index] = number);
    }
    for (index, named) in file.indices.iter().enumerate() {
        let Some(named @ (name, place)) = named else { continue };
        let column = find(table, named)?;
        let positions = match index {
            2 => table.times(column).map(|times| times.periods().to_vec()),
            _ => ranks(table, column),
        };
        for (row, position) in positions.map_err(at(place))?.into_iter().enumerate() {
            let missing = || place.error(format!("{}: {}: `{name}` is missing", file.path, table.place(row)));
            rows[row][index] = position.ok_or_else(missing)?;
        }
    }
    let mut seen = HashMap::new();
    for (row, indices) in rows.iter().enumerate() {
        if let Some(earlier) = seen.insert(indices, row) {
            let names: Vec<&str> = file.indices.iter().flatten().map(|(name, _)| name.as_str()).collect();
            let [first, second] = [earlier, row].map(|row| table.place(row));
            let message =
                format!("{}: {first} and {second} have the same `{}`", file.path, names.join("` and `"));
            return Err(file.place.error(message));
        }
    }
    let numbers = |named: &(String, Place)| table.numbers(find(table, named)?).map_err(at(&named.1));
    Ok(Data::new(rows, file.columns.iter().map(numbers).collect::<Result<_>>()?))
}

/// Each label's rank, numbers first and by their value, so that the order of the rows does not matter.
fn ranks(table: &Table, column: usize) -> varcoef_data::Result<Vec<Option<usize>>> {
    let labels = table.labels(column)?;
    let mut sorted: Vec<&str> = labels.iter().flatten().map(AsRef::as_ref).collect();
    sorted.sort_unstable();
    sorted.dedup();
    let value = |label: &str| label.parse().unwrap_or(f64::INFINITY);
    sorted.sort_by(|a, b| value(a).total_cmp(&value(b)));
    let rank_of: HashMap<&str, usize> = sorted.into_iter().zip(0..).collect();
    Ok(labels.iter().map(|label| Some(rank_of[label.as_deref()?])).collect())
}
