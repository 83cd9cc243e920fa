//! Samples of a process, as a table that `fit` and `test` read.

use std::ops::Range;
use std::path::PathBuf;

use varcoef_analysis::{Model, Role};
use varcoef_data::Column;
use varcoef_dgp::{Family, Generator, Sample, Stream};
use varcoef_syntax::{Diagnostic, Parameter, Settings};

use crate::catalog::PROCESSES;
use crate::experiment::{check_reps, read_process};
use crate::{Catalog, Failure, Result};

/// A few GB, since the table is held in memory and then as text.
const MOST_VALUES: usize = 50_000_000;

/// Which samples to draw. The default is the first replication.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SimulateOptions {
    /// The index of the first replication, from 0.
    pub first: usize,
    /// How many to draw, one below the other and with a column `replication`.
    pub reps: Option<usize>,
    /// The variables that are drawn once, as in an experiment's `fixed`.
    pub fixed: Vec<String>,
    /// The parameters that do not change the random numbers, as in an experiment's `same_draws`.
    pub same_draws: Vec<String>,
}

/// A simulated sample as a long table.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Simulated {
    /// The indices, from 1, and then each variable once.
    pub columns: Vec<(String, Column)>,
    /// The columns in each role.
    pub model: Model,
    /// Among several replications, those that have no sample, each with its reason.
    pub failures: Vec<(usize, Failure)>,
    /// The files that [`Catalog::simulate`] read.
    pub inputs: Vec<PathBuf>,
}

impl Catalog {
    /// The sample of a process, by name or by a path that ends in `.toml`, with some parameters changed.
    ///
    /// It is the first replication of any experiment with this seed and these parameters.
    pub fn simulate(&self, process: &str, changes: &Settings, seed: u64) -> Result<Simulated> {
        self.simulate_with(process, changes, seed, &SimulateOptions::default())
    }

    /// As [`Catalog::simulate`], for any replication or for many.
    pub fn simulate_with(
        &self,
        process: &str,
        changes: &Settings,
        seed: u64,
        options: &SimulateOptions,
    ) -> Result<Simulated> {
        let files = self.files_here();
        let source = match Self::is_path(process) {
            true => files.read(process.as_ref()),
            false => files.in_catalog(PROCESSES, "process", process),
        };
        let source = source.map_err(|mistake| mistake.about("process"))?;
        let process = read_process(&source, &files)?;
        let mut parameters = Settings::defaults(process.parameters());
        for (name, value) in changes.iter() {
            let unknown =
                || Diagnostic::unknown("parameter", name, process.parameters().iter().map(Parameter::name));
            parameters.get(name).ok_or_else(unknown)?;
            parameters.set(name, value.clone());
        }
        let fixed: Vec<&str> = options.fixed.iter().map(String::as_str).collect();
        let same_draws: Vec<&str> = options.same_draws.iter().map(String::as_str).collect();
        let generator = process.bind_with_fixed(&parameters, &fixed)?;
        let of_stream = process.stream_parameters(&parameters, &same_draws)?;
        let draw = |replication| simulated(&generator, Stream::new(seed, &of_stream, replication));
        let sample = match options.reps.map(check_reps).transpose()? {
            Some(reps) => stacked(options.first..options.first.saturating_add(reps), draw)?,
            None => draw(options.first).map_err(|failure| Diagnostic::new(failure.to_string()))?,
        };
        Ok(Simulated { inputs: files.inputs(), ..sample })
    }
}

/// The samples that exist, one below the other.
fn stacked(
    replications: Range<usize>,
    draw: impl Fn(usize) -> std::result::Result<Simulated, Failure>,
) -> Result<Simulated> {
    let mut all = Simulated::default();
    for replication in replications.clone() {
        let Simulated { mut columns, model, .. } = match draw(replication) {
            Ok(sample) => sample,
            Err(failure) => {
                all.failures.push((replication, failure));
                continue;
            }
        };
        let rows = if let Column::Numbers(values) = &columns[0].1 { values.len() } else { 0 };
        let is_taken = columns.iter().any(|(name, _)| name == "replication");
        let name = if is_taken { "replication.index" } else { "replication" };
        columns.insert(0, (name.to_owned(), Column::Numbers(vec![Some(replication as f64); rows])));
        if (rows * columns.len()).saturating_mul(replications.len()) > MOST_VALUES {
            let message =
                format!("these samples would hold more than {MOST_VALUES} numbers; write them in parts");
            return Err(Diagnostic::new(message).into());
        }
        if all.columns.is_empty() {
            all.columns = columns;
            all.model = model;
            continue;
        }
        for ((_, whole), (_, part)) in all.columns.iter_mut().zip(columns) {
            if let (Column::Numbers(whole), Column::Numbers(part)) = (whole, part) {
                whole.extend(part);
            }
        }
    }
    match all.failures.first() {
        Some((_, failure)) if all.columns.is_empty() => {
            Err(Diagnostic::new(format!("no replication has a sample: {failure}")).into())
        }
        _ => Ok(all),
    }
}

pub(crate) fn simulated(generator: &Generator, stream: Stream) -> std::result::Result<Simulated, Failure> {
    use Role::*;
    let sample = generator.generate(stream)?;
    let indexed = match sample.shape().family {
        Family::Series => Model::default().with(Time, ["time"]),
        Family::Panel => Model::default().with(Unit, ["unit"]).with(Time, ["time"]),
        _ => Model::default().with(Effect, ["unit", "partner", "time"]),
    };
    let roles = [Response, Regressor, Moderator, Proxy, Common, Control, Weight, Cluster];
    Ok(Simulated {
        columns: columns(generator, &sample)
            .into_iter()
            .map(|(name, values)| (name.to_owned(), Column::Numbers(values.into_iter().map(Some).collect())))
            .collect(),
        model: roles
            .into_iter()
            .zip(generator.names())
            .fold(indexed, |model, (role, names)| model.with(role, names)),
        ..Simulated::default()
    })
}

/// The indices, from 1 and with `time` last, and then each variable of a `sample` of the `generator` once.
pub(crate) fn columns<'a>(generator: &'a Generator, sample: &Sample) -> Vec<(&'a str, Vec<f64>)> {
    let partners = sample.shape().partners;
    let from_one = |labels: &[usize], of: &dyn Fn(usize) -> usize| {
        labels.iter().map(|&label| of(label) as f64 + 1.0).collect::<Vec<f64>>()
    };
    let mut columns = vec![
        ("unit", from_one(&sample.unit, &|pair| pair / partners)),
        ("partner", from_one(&sample.unit, &|pair| pair % partners)),
        ("time", from_one(&sample.period, &|period| period)),
    ];
    let unused: &[&str] = match sample.shape().family {
        Family::Series => &["unit", "partner"],
        Family::Panel => &["partner"],
        _ => &[],
    };
    columns.retain(|(name, _)| !unused.contains(name));
    let factors =
        sample.factors.iter().map(|factor| sample.period.iter().map(|&period| factor[period]).collect());
    let values = [&sample.y]
        .into_iter()
        .chain(&sample.x)
        .chain(&sample.z)
        .chain(&sample.proxies)
        .cloned()
        .chain(factors)
        .chain(sample.controls.iter().cloned())
        .chain(sample.shape().weighted.then(|| sample.weights.clone()))
        .chain(sample.clusters.iter().map(|labels| from_one(labels, &|label| label)))
        .chain(sample.extra.iter().cloned());
    for (name, values) in generator.names().into_iter().flatten().chain(generator.extra_names()).zip(values) {
        if columns.iter().all(|(other, _)| *other != name) {
            columns.push((name, values));
        }
    }
    columns
}
