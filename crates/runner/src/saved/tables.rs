//! `summary.csv`, `quantiles.csv` and `beside.csv`: the grid's keys, then each file's own columns. And `curves.csv`,
//! which has the points of the figures of one sample.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use varcoef_data::{Error, Result, TextTable, read_text, remove_if_present};
use varcoef_syntax::Value;

use super::install::TABLES;
use crate::selection::distinct;
use crate::{Experiment, Results, Row, SamplePoint};

struct Format {
    file: &'static str,
    columns: &'static [&'static str],
}

const SUMMARY: Format =
    Format { file: TABLES[0], columns: &["estimate", "mc_se", "reps", "failed", "published", "z", "agrees"] };
const QUANTILES: Format = Format { file: TABLES[1], columns: &["q05", "q25", "q50", "q75", "q95"] };
const BESIDE: Format =
    Format { file: TABLES[2], columns: &["estimate", "mc_se", "reps", "failed", "measure"] };
/// Where a measure beside the main one has published values.
const BESIDE_COMPARED: Format = Format {
    columns: &["estimate", "mc_se", "reps", "failed", "measure", "published", "z", "agrees"],
    ..BESIDE
};

/// It has none of the grid's keys.
const CURVES: Format = Format {
    file: TABLES[3],
    columns: &["figure", "replication", "series", "regressor", "at", "truth", "estimate", "lower", "upper"],
};

pub(super) fn write(experiment: &Experiment, results: &Results, folder: &Path) -> Result<()> {
    fn text(value: Option<impl ToString>) -> String {
        value.map(|value| value.to_string()).unwrap_or_default()
    }
    let estimate =
        |row: &Row| vec![text(row.estimate), text(row.mc_se), row.reps.to_string(), row.failed.to_string()];
    let comparison = |row: &Row| vec![text(row.published), text(row.z), text(row.agrees())];
    let compared = |row| (row, [estimate(row), comparison(row)].concat());
    SUMMARY.write(experiment, folder, results.rows.iter().map(compared))?;
    let boxes =
        results.rows.iter().filter_map(|row| Some((row, row.quantiles?.map(|q| q.to_string()).to_vec())));
    QUANTILES.write(experiment, folder, boxes)?;
    let measures = experiment.presentation().beside.iter().zip(&results.beside);
    let is_compared = results.beside.iter().flatten().any(|row| row.published.is_some());
    let format = if is_compared { BESIDE_COMPARED } else { BESIDE };
    let beside = measures.flat_map(|(measure, rows)| {
        let cells = |row| [estimate(row), vec![measure.name.clone()], comparison(row)].concat();
        rows.iter().map(move |row| (row, cells(row)[..format.columns.len()].to_vec()))
    });
    format.write(experiment, folder, beside)?;
    let point = |point: &SamplePoint| {
        let [lower, upper] = [0, 1].map(|side| point.ends.map(|ends| ends[side]));
        let labels = [
            point.figure.clone(),
            point.replication.to_string(),
            point.series.clone(),
            point.regressor.clone(),
        ];
        labels
            .into_iter()
            .chain([Some(point.at), Some(point.truth), point.estimate, lower, upper].map(text))
            .collect()
    };
    CURVES.write_lines(&[], folder, results.curves.iter().map(point))
}

pub(super) fn read_curves(folder: &Path) -> Result<Vec<SamplePoint>> {
    if !folder.join(CURVES.file).exists() {
        return Ok(Vec::new());
    }
    let point = |line: &StoredLine| {
        Ok(SamplePoint {
            figure: line.cells[0].clone(),
            replication: line.required(1)? as usize,
            series: line.cells[2].clone(),
            regressor: line.cells[3].clone(),
            at: line.required(4)?,
            truth: line.required(5)?,
            estimate: line.number(6)?,
            ends: line.number(7)?.zip(line.number(8)?).map(Into::into),
        })
    };
    CURVES.read(&[], folder)?.iter().map(point).collect()
}

pub(super) fn read_summary(experiment: &Experiment, folder: &Path) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for line in SUMMARY.read(experiment.keys(), folder)? {
        rows.push(Row {
            published: line.number(4)?,
            z: line.number(5)?,
            is_observed: experiment.is_observed(),
            ..line.estimate()?
        });
    }
    if folder.join(QUANTILES.file).exists() {
        let mut by_key: HashMap<Vec<Value>, &mut Row> =
            rows.iter_mut().map(|row| (row.key.clone(), row)).collect();
        for line in QUANTILES.read(experiment.keys(), folder)? {
            let row = by_key.get_mut(&line.key);
            let row = row.ok_or_else(|| line.error("the entry is not in summary.csv"))?;
            row.quantiles =
                (0..5).map(|column| line.required(column)).collect::<Result<Vec<_>>>()?.try_into().ok();
        }
    }
    Ok(rows)
}

pub(super) fn read_beside(experiment: &Experiment, folder: &Path) -> Result<Vec<Vec<Row>>> {
    let measures = &experiment.presentation().beside;
    let lines = if measures.is_empty() { Vec::new() } else { lines_beside(experiment.keys(), folder)? };
    let rows_of = |name: &String| {
        lines.iter().filter(|line| line.cells[4] == *name).map(StoredLine::estimate).collect()
    };
    let mut all = measures.iter().map(|measure| rows_of(&measure.name)).collect::<Result<Vec<Vec<Row>>>>()?;
    all.iter_mut().flatten().for_each(|row| row.is_observed = experiment.is_observed());
    Ok(all)
}

fn lines_beside(keys: &[String], folder: &Path) -> Result<Vec<StoredLine>> {
    BESIDE_COMPARED.read(keys, folder).or_else(|_| BESIDE.read(keys, folder))
}

/// The names of the measures that are stored beside the main one.
pub(super) fn measures_beside(keys: &[String], folder: &Path) -> Result<Vec<String>> {
    let lines = if folder.join(BESIDE.file).exists() { lines_beside(keys, folder)? } else { Vec::new() };
    Ok(distinct(lines.iter().map(|line| line.cells[4].clone())))
}

impl Format {
    fn empty(&self, keys: &[String]) -> TextTable {
        TextTable::new(keys.iter().map(String::as_str).chain(self.columns.iter().copied()))
    }

    fn write<'a>(
        &self,
        experiment: &Experiment,
        folder: &Path,
        rows: impl Iterator<Item = (&'a Row, Vec<String>)>,
    ) -> Result<()> {
        let lines = rows.map(|(row, cells)| row.key.iter().map(Value::to_string).chain(cells).collect());
        self.write_lines(experiment.keys(), folder, lines)
    }

    /// A file that would have no rows is removed, so that an earlier run's cannot linger.
    fn write_lines(
        &self,
        keys: &[String],
        folder: &Path,
        lines: impl Iterator<Item = Vec<String>>,
    ) -> Result<()> {
        let path = folder.join(self.file);
        let mut table = self.empty(keys);
        table.rows.extend(lines);
        if table.rows.is_empty() { remove_if_present(&path) } else { table.write(&path) }
    }

    fn read(&self, keys: &[String], folder: &Path) -> Result<Vec<StoredLine>> {
        let path = folder.join(self.file);
        let table = TextTable::parse(&path, &read_text(&path)?)?;
        let expected = self.empty(keys).header;
        if table.header != expected {
            return Err(Error::new(
                &path,
                format!("expected the columns {}; has the grid changed?", expected.join(",")),
            ));
        }
        let line = |(number, mut row): (usize, Vec<String>)| {
            let cells = row.split_off(keys.len());
            StoredLine {
                path: path.clone(),
                number,
                key: row.iter().map(|cell| Value::parse(cell)).collect(),
                cells,
            }
        };
        Ok((2..).zip(table.rows).map(line).collect())
    }
}

struct StoredLine {
    path: PathBuf,
    number: usize,
    key: Vec<Value>,
    cells: Vec<String>,
}

impl StoredLine {
    fn error(&self, problem: &str) -> Error {
        Error::new(&self.path, format!("line {}: {problem}", self.number))
    }

    fn required(&self, column: usize) -> Result<f64> {
        let cell = &self.cells[column];
        Value::parse(cell).as_number().ok_or_else(|| self.error(&format!("`{cell}` is not a number")))
    }

    fn number(&self, column: usize) -> Result<Option<f64>> {
        (!self.cells[column].is_empty()).then(|| self.required(column)).transpose()
    }

    fn estimate(&self) -> Result<Row> {
        let (reps, failed) = (self.required(2)? as usize, self.required(3)? as usize);
        if failed > reps {
            return Err(self.error("more replications failed than were run"));
        }
        Ok(Row {
            key: self.key.clone(),
            estimate: self.number(0)?,
            mc_se: self.number(1)?,
            reps,
            failed,
            ..Row::default()
        })
    }
}
