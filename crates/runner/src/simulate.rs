//! One sample of a process, as a table that `fit` and `test` read.

use varcoef_data::Column;
use varcoef_dgp::{Family, Generator, Process, Sample, Stream};
use varcoef_syntax::{Diagnostic, Parameter, Settings, Source};

use crate::{Catalog, Failure, Result};

/// A simulated sample as a long table.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Simulated {
    /// The indices, from 1, and then each variable once.
    pub columns: Vec<(String, Column)>,
    /// The flags that tell `varcoef fit` and `varcoef test` which column is which.
    pub flags: String,
}

impl Catalog {
    /// The sample of a process, by name or by a path that ends in `.toml`, with some parameters changed.
    ///
    /// It is the first replication of any experiment with this seed and these parameters.
    pub fn simulate(&self, process: &str, changes: &Settings, seed: u64) -> Result<Simulated> {
        let (files, place) = (self.files_here(), Source::new("PROCESS", process).place(0..process.len()));
        let source = if Self::is_path(process) {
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

pub(crate) fn simulated(generator: &Generator, stream: Stream) -> std::result::Result<Simulated, Failure> {
    let sample = generator.generate(stream)?;
    let indices = match sample.shape.family {
        Family::Series => "--time time",
        Family::Panel => "--unit unit --time time",
        _ => "--effects unit,partner,time",
    };
    let parts = ["y", "x", "z", "proxies", "common", "controls", "weights", "cluster"]
        .iter()
        .zip(generator.names())
        .filter(|(_, names)| !names.is_empty());
    Ok(Simulated {
        columns: columns(generator, &sample)
            .into_iter()
            .map(|(name, values)| (name.to_owned(), Column::Numbers(values.into_iter().map(Some).collect())))
            .collect(),
        flags: parts.map(|(flag, names)| format!("--{flag} {} ", names.join(","))).collect::<String>()
            + indices,
    })
}

/// The indices, from 1 and with `time` last, and then each variable of a `sample` of the `generator` once.
pub(crate) fn columns<'a>(generator: &'a Generator, sample: &Sample) -> Vec<(&'a str, Vec<f64>)> {
    let partners = sample.shape.partners;
    let from_one = |labels: &[usize], of: &dyn Fn(usize) -> usize| {
        labels.iter().map(|&label| of(label) as f64 + 1.0).collect::<Vec<f64>>()
    };
    let mut columns = vec![
        ("unit", from_one(&sample.unit, &|pair| pair / partners)),
        ("partner", from_one(&sample.unit, &|pair| pair % partners)),
        ("time", from_one(&sample.period, &|period| period)),
    ];
    let unused: &[&str] = match sample.shape.family {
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
        .chain(sample.shape.weighted.then(|| sample.weights.clone()))
        .chain(sample.clusters.iter().map(|labels| from_one(labels, &|label| label)))
        .chain(sample.extra.iter().cloned());
    for (name, values) in generator.names().into_iter().flatten().chain(generator.extra_names()).zip(values) {
        if columns.iter().all(|(other, _)| *other != name) {
            columns.push((name, values));
        }
    }
    columns
}
