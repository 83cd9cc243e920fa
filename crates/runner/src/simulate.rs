//! Samples of a process, as a table that `fit` and `test` read.

use std::path::PathBuf;

use varcoef_analysis::{Model, Role};
use varcoef_data::Column;
use varcoef_dgp::Stream;
use varcoef_syntax::{Diagnostic, Parameter, Settings, Source};

use crate::catalog::{Files, PROCESSES};
use crate::experiment::{Description, check_reps, read_process};
use crate::script::{Drawn, Sampler, draw};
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
        let (process, script) = read_process(&process_file(process, &files)?, &files)?;
        let mut parameters = Settings::defaults(process.parameters());
        for (name, value) in changes.iter() {
            let unknown =
                || Diagnostic::unknown("parameter", name, process.parameters().iter().map(Parameter::name));
            let parameter = process.parameters().iter().find(|own| own.name() == name).ok_or_else(unknown)?;
            parameters.set(name, parameter.spelling(value));
        }
        let fixed: Vec<&str> = options.fixed.iter().map(String::as_str).collect();
        let same_draws: Vec<&str> = options.same_draws.iter().map(String::as_str).collect();
        let sampler =
            Sampler::new(process.bind_with_fixed(&parameters, &fixed)?, script.as_ref(), &parameters);
        let of_stream = process.stream_parameters(&parameters, &same_draws)?;
        let (reps, mut all) = (check_reps(options.reps.unwrap_or(1))?, Simulated::default());
        for replication in options.first..options.first.saturating_add(reps) {
            let drawn = draw(&[(&sampler, Stream::new(seed, &of_stream, replication))])?.remove(0);
            match drawn.outcomes.map(|drawn| Simulated::new(&sampler, &drawn)) {
                Err(failure) if options.reps.is_none() => {
                    return Err(Diagnostic::new(format!("{failure}\n{}", drawn.printed).trim_end()).into());
                }
                Err(failure) => all.failures.push((replication, failure)),
                Ok(sample) if options.reps.is_none() => all = sample,
                Ok(sample) => all.append(replication, sample, reps)?,
            }
        }
        if let Some((_, failure)) = all.failures.first().filter(|_| all.columns.is_empty()) {
            return Err(Diagnostic::new(format!("no replication has a sample: {failure}")).into());
        }
        let helpers = script.iter().flat_map(|script| script.code.helper_paths());
        Ok(Simulated { inputs: files.inputs().into_iter().chain(helpers).collect(), ..all })
    }

    /// The parameters, equations and sample of a process, by name or by a path that ends in `.toml`.
    pub fn describe_process(&self, process: &str) -> Result<Description> {
        let files = self.files_here();
        Ok(read_process(&process_file(process, &files)?, &files)?.0.description())
    }
}

fn process_file(name: &str, files: &Files) -> varcoef_syntax::Result<Source> {
    let source = match Catalog::is_path(name) {
        true => files.read(name.as_ref()),
        false => files.in_catalog(PROCESSES, name),
    };
    source.map_err(|mistake| mistake.about("process"))
}

impl Simulated {
    pub(crate) fn new(sampler: &Sampler, drawn: &Drawn) -> Self {
        use Role::*;
        let indexed = match sampler.generator.index_names()[..] {
            [] => Model::default(),
            [time] => Model::default().with(Time, [time]),
            [unit, time] => Model::default().with(Unit, [unit]).with(Time, [time]),
            ref all => Model::default().with(Effect, all.iter().copied()),
        };
        let roles = [Response, Regressor, Moderator, Proxy, Common, Control, Weight, Cluster];
        let column = |(name, values): &(String, Vec<f64>)| {
            (
                name.clone(),
                Column::Numbers(values.iter().map(|&value| (!value.is_nan()).then_some(value)).collect()),
            )
        };
        let named = roles.into_iter().zip(sampler.generator.names());
        Self {
            columns: sampler.columns(drawn).iter().map(column).collect(),
            model: named.fold(indexed, |model, (role, names)| model.with(role, names)),
            ..Self::default()
        }
    }

    /// Puts one of `reps` samples below the others.
    fn append(
        &mut self,
        replication: usize,
        Self { mut columns, model, .. }: Self,
        reps: usize,
    ) -> Result<()> {
        let rows = if let Column::Numbers(values) = &columns[0].1 { values.len() } else { 0 };
        let is_taken = columns.iter().any(|(name, _)| name == "replication");
        let name = if is_taken { "replication.index" } else { "replication" };
        columns.insert(0, (name.to_owned(), Column::Numbers(vec![Some(replication as f64); rows])));
        if (rows * columns.len()).saturating_mul(reps) > MOST_VALUES {
            let message =
                format!("these samples would hold more than {MOST_VALUES} numbers; write them in parts");
            return Err(Diagnostic::new(message).into());
        } else if self.columns.is_empty() {
            (self.columns, self.model) = (columns, model);
            return Ok(());
        } else if !self.columns.iter().map(|own| &own.0).eq(columns.iter().map(|own| &own.0)) {
            return Err(Diagnostic::new(format!(
                "replication {replication} has other columns than the first"
            ))
            .into());
        }
        for ((_, whole), (_, part)) in self.columns.iter_mut().zip(columns) {
            if let (Column::Numbers(whole), Column::Numbers(part)) = (whole, part) {
                whole.extend(part);
            }
        }
        Ok(())
    }
}
