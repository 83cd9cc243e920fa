//! One sample on its own: simulated from a process, or rerun from an experiment.

use varcoef_data::Column;
use varcoef_dgp::{Family, Generator, Process, Stream};
use varcoef_syntax::{Diagnostic, Parameter, Settings, Source, Value};

use crate::selection::describe;
use crate::{Catalog, Failure, Plan, Result};

/// A simulated sample as a long table.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Simulated {
    /// The indices, from 1, and then each variable once.
    pub columns: Vec<(String, Column)>,
    /// The flags that tell `varcoef fit` and `varcoef test` which column is which.
    pub flags: String,
}

/// One replication, rerun.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Replay {
    /// The process and its parameters.
    pub design: String,
    /// The replication's index, from 0.
    pub replication: usize,
    /// The seed of the methods' own draws.
    pub method_seed: u64,
    /// Each cell's tuning, and its outcomes by name.
    pub cells: Vec<(String, std::result::Result<Settings, Failure>)>,
    /// The sample, or why there is none.
    pub sample: std::result::Result<Simulated, Failure>,
}

impl Catalog {
    /// The sample of a process, by name or by a path that ends in `.toml`, with some parameters changed.
    ///
    /// It is the first replication of any experiment with this seed and these parameters.
    pub fn simulate(&self, process: &str, changes: &Settings, seed: u64) -> Result<Simulated> {
        let (files, place) = (self.files_here(), Source::new("PROCESS", process).place(0..process.len()));
        let source = if process.ends_with(".toml") {
            files.read(process.as_ref())?
        } else {
            files.process(process, &place)?
        };
        let process = Process::parse(&source, &|name, place| files.process(name, place))?;
        let mut parameters = Settings::defaults(process.parameters());
        for (name, value) in changes.iter() {
            let unknown =
                || Diagnostic::unknown("parameter", name, process.parameters().iter().map(Parameter::name));
            parameters.get(name).ok_or_else(unknown)?;
            parameters.set(name, value.clone());
        }
        let sample = simulated(&process.bind(&parameters)?, Stream::new(seed, &parameters, 0));
        Ok(sample.map_err(|failure| Diagnostic::new(failure.to_string()))?)
    }
}

impl Plan<'_> {
    /// Reruns one replication of a plan that has one design. Without an index, it is the first that fails.
    pub fn replay(&self, replication: Option<usize>) -> Result<Replay> {
        let [batch] = self.batches.as_slice() else {
            let example =
                self.entries.first().map(|entry| describe(self.experiment.keys().iter().zip(&entry.key)));
            let message = format!(
                "that is {} designs; choose one, as with --only {}",
                self.batches.len(),
                example.unwrap_or_default()
            );
            return Err(Diagnostic::new(message).into());
        };
        let design = &self.experiment.designs[batch.design];
        let generator =
            design.generator.as_ref().ok_or_else(|| Diagnostic::new("observed data have no replications"))?;
        let run = |replication| self.replicate(batch.design, &batch.cells, replication);
        let replication = replication
            .or_else(|| (0..self.reps).find(|&index| run(index).iter().any(|outcomes| outcomes.is_err())));
        let replication = replication.ok_or_else(|| {
            Diagnostic::new(format!("none of the {} replications fails; choose one with --rep", self.reps))
        })?;
        let named = |(&cell, outcomes): (&usize, crate::Outcomes)| {
            let cell = &self.experiment.cells[cell];
            let defaults = Settings::defaults(&cell.method.parameters());
            let changed = cell.tuning.iter().filter(|(name, value)| defaults.get(name) != Some(value));
            let by_name = |values: Vec<Option<f64>>| {
                let mut named = Settings::default();
                cell.method
                    .outcomes()
                    .iter()
                    .zip(values)
                    .for_each(|(name, value)| named.set(name, value.map_or("none".into(), Value::from)));
                named
            };
            (
                changed.map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(" "),
                outcomes.map(by_name),
            )
        };
        let stream = self.stream(batch.design, replication);
        Ok(Replay {
            design: format!("{} with {}", design.process, design.parameters),
            replication,
            method_seed: stream.method_seed(),
            cells: batch.cells.iter().zip(run(replication)).map(named).collect(),
            sample: simulated(generator, stream),
        })
    }
}

fn simulated(generator: &Generator, stream: Stream) -> std::result::Result<Simulated, Failure> {
    let (sample, names) = (generator.generate(stream)?, generator.names());
    let partners = sample.shape.partners;
    let from_one = |labels: &[usize], of: &dyn Fn(usize) -> usize| {
        labels.iter().map(|&label| of(label) as f64 + 1.0).collect::<Vec<f64>>()
    };
    let mut columns = vec![
        ("unit", from_one(&sample.unit, &|pair| pair / partners)),
        ("partner", from_one(&sample.unit, &|pair| pair % partners)),
        ("time", from_one(&sample.period, &|period| period)),
    ];
    let (unused, indices): (&[&str], _) = match sample.shape.family {
        Family::Series => (&["unit", "partner"], "--time time"),
        Family::Panel => (&["partner"], "--unit unit --time time"),
        _ => (&[], "--effects unit,partner,time"),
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
        .chain(factors);
    for (&name, values) in names.iter().flatten().zip(values) {
        if columns.iter().all(|(other, _)| *other != name) {
            columns.push((name, values));
        }
    }
    let parts =
        ["y", "x", "z", "proxies", "common"].iter().zip(&names).filter(|(_, names)| !names.is_empty());
    Ok(Simulated {
        columns: columns
            .into_iter()
            .map(|(name, values)| (name.to_owned(), Column::Numbers(values.into_iter().map(Some).collect())))
            .collect(),
        flags: parts.map(|(flag, names)| format!("--{flag} {} ", names.join(","))).collect::<String>()
            + indices,
    })
}
