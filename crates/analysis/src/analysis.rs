//! One method on one table, checked and ready to run.

use std::fmt::Display;

use indexmap::IndexMap;
use serde::Serialize;
use varcoef_data::Table;
use varcoef_models::{FEWEST_CLUSTERS, Variable};
use varcoef_syntax::{Diagnostic, Settings, Value};

use crate::methods::{Chosen, ESTIMATORS, Layout, Procedure, TESTS, has_intercept, is_constant, is_robust};
use crate::options::Tuning;
use crate::{Columns, Dataset, Dropped, Error, Failure, Options, Result};

/// The version of the JSON that the reports serialise to.
const FORMAT_VERSION: u32 = 1;

/// Buffers whose size does not grow with the rows.
const FIXED_BYTES: u64 = 150 << 20;

/// The names of the estimators.
pub fn estimator_names() -> impl Iterator<Item = &'static str> {
    ESTIMATORS.iter().map(|estimator| estimator.name())
}

/// The names of the tests.
pub fn test_names() -> impl Iterator<Item = &'static str> {
    TESTS.iter().map(|test| test.name())
}

pub(crate) fn procedure(name: &str) -> Result<&'static dyn Procedure> {
    let all = ESTIMATORS
        .iter()
        .map(|&estimator| estimator as &dyn Procedure)
        .chain(TESTS.iter().map(|&test| test as &dyn Procedure));
    all.into_iter()
        .find(|method| method.name() == name)
        .ok_or_else(|| Diagnostic::unknown("method", name, estimator_names().chain(test_names())).into())
}

/// A method with its rows and its tuning.
pub struct Analysis {
    pub(crate) method: &'static dyn Procedure,
    pub(crate) dataset: Dataset,
    pub(crate) tuning: Settings,
    pub(crate) options: Options,
}

/// What a result rests on.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Basis {
    /// The version of this report's JSON.
    pub version: u32,
    /// The method's name.
    pub method: &'static str,
    /// What it is, and whose.
    pub title: &'static str,
    /// Whether the procedure is the paper's own.
    pub as_published: bool,
    /// The response.
    pub response: String,
    /// The rows in the file.
    pub rows_read: usize,
    /// The rows that the method used.
    pub rows_used: usize,
    /// The others, by reason.
    pub dropped: Vec<Dropped>,
    /// The columns that identify a unit.
    pub unit: Option<String>,
    /// How many units there are.
    pub units: usize,
    /// The column that gives the time.
    pub time: Option<String>,
    /// How many periods occur.
    pub periods: Option<usize>,
    /// The first and the last of them.
    pub span: Option<[String; 2]>,
    /// Each smoothed column's bandwidth, in its own units.
    pub bandwidths: IndexMap<String, f64>,
    /// The other tuning that was given or chosen.
    pub tuning: IndexMap<&'static str, Value>,
    /// The bootstrap's draws, if there is one.
    pub draws: Option<usize>,
    /// Its seed.
    pub seed: Option<u64>,
    /// Reasons for caution.
    pub warnings: Vec<String>,
}

impl Analysis {
    /// Selects the rows, and refuses whatever can be refused before any work.
    pub fn new(method: &str, table: &Table, columns: &Columns, options: &Options) -> Result<Self> {
        let method = procedure(method)?;
        let (name, needs) = (method.name(), method.needs());
        if needs.layout == Layout::Series && !columns.unit.is_empty() {
            return Err(Error::input(format!(
                "`{name}` takes one series, so --unit has no effect; choose a unit with --where"
            )));
        }
        let mut dataset = Dataset::new(table, columns, name)?;
        if needs.layout != Layout::Series && dataset.sample.shape.units < 2 {
            return Err(dataset.error(format!("`{name}` needs at least 2 units, and the rows used have 1")));
        }
        if *needs.states.end() == 0 && !columns.z.is_empty() {
            dataset.warnings.push(format!("`{name}` has no smoothing variable, so --z is not used"));
        }
        let tuning = Tuning::of(method, &dataset, columns, options)?;
        if let Some(k) =
            dataset.sample.x.iter().position(|x| is_constant(x)).filter(|_| has_intercept(&tuning))
        {
            let regressor = &dataset.names.x[k];
            return Err(dataset.error(format!("`{regressor}` is constant, so it is collinear with the intercept; drop it, or pass --no-intercept")));
        }
        let analysis = Self { method, dataset, tuning, options: options.clone() };
        analysis.check_memory(1, 0).map(|()| analysis)
    }

    /// Refuses a job that holds `copies` of the method's working memory and `extra` bytes, if they do not fit.
    pub(crate) fn check_memory(&self, copies: usize, extra: u64) -> Result<()> {
        let sample = &self.dataset.sample;
        let per_row = self.method.bytes_per_row(&sample.shape, &self.tuning) as u64;
        let needed = (per_row.saturating_mul(sample.y.len() as u64).saturating_add(FIXED_BYTES))
            .saturating_mul(copies as u64)
            .saturating_add(extra);
        match self.options.most_bytes.or_else(available_bytes).filter(|&limit| needed > limit) {
            Some(limit) => Err(self.dataset.error(format!(
                "`{}` would need about {:.1} GB of memory for {} rows, past the limit of {:.1} GB; --max-memory sets another",
                self.method.name(),
                needed as f64 / 1e9,
                sample.y.len(),
                limit as f64 / 1e9
            ))),
            None => Ok(()),
        }
    }

    pub(crate) fn basis(&self, chosen: &Chosen, has_draws: bool) -> Basis {
        let Dataset { sample, names, period_labels, .. } = &self.dataset;
        let bandwidths = chosen
            .iter()
            .filter(|(name, _)| *name == "bandwidth")
            .flat_map(|(_, values)| values.iter().copied());
        let mut tuning: IndexMap<_, _> = chosen
            .iter()
            .filter(|(name, _)| *name != "bandwidth")
            .map(|(name, values)| (*name, Value::from(values[0])))
            .collect();
        tuning.extend(self.tuning.get("kernel").map(|kernel| ("kernel", kernel.clone())));
        let mut warnings = self.dataset.warnings.clone();
        let draws_by_unit =
            self.method.needs().layout == Layout::Effects && has_draws && !is_robust(&self.tuning);
        if draws_by_unit && sample.shape.units < FEWEST_CLUSTERS {
            warnings.push(format!(
                "with one multiplier for each of {} units, many draws repeat the sample",
                sample.shape.units
            ));
        }
        warnings.extend(chosen.iter().filter_map(|(name, values)| self.caveat(name, values[0])));
        Basis {
            version: FORMAT_VERSION,
            method: self.method.name(),
            title: self.method.title(),
            as_published: !is_robust(&self.tuning),
            response: names.y.clone(),
            rows_read: self.dataset.rows_read,
            rows_used: sample.y.len(),
            dropped: self.dataset.dropped.clone(),
            unit: self.dataset.unit.clone(),
            units: sample.shape.units,
            time: self.dataset.time.clone(),
            periods: self.dataset.time.as_ref().map(|_| period_labels.len()),
            span: period_labels
                .first()
                .zip(period_labels.last())
                .map(|(first, last)| [first.1.clone(), last.1.clone()]),
            bandwidths: self.dataset.smoothed(self.method).into_iter().zip(bandwidths).collect(),
            tuning,
            draws: self.tuning.count("draws").ok().filter(|_| has_draws),
            seed: has_draws.then_some(self.options.seed),
            warnings,
        }
    }

    /// What a user should know of the value that a tuning ended up with.
    fn caveat(&self, name: &str, chosen: f64) -> Option<String> {
        if let Some(given) = self.options.settings.number(name).ok().filter(|&given| given != chosen) {
            return Some(format!("with {name} = {given} some window is singular, so {chosen} is used"));
        }
        let ceilings = self.method.ceilings(&self.dataset.sample.shape, &self.tuning);
        ceilings.contains(&(name, chosen as usize)).then(|| {
            format!(
                "the data chose {chosen} {name}, the most that were tried; --set most_{name}=... tries more"
            )
        })
    }

    /// A method's failure, in the user's own names for the variables and the units.
    pub(crate) fn explain(&self, failure: &Failure) -> Error {
        use varcoef_models::Error as Cause;
        let (Dataset { sample, names, .. }, mut message) = (&self.dataset, failure.to_string());
        let name = |variable| match variable {
            Variable::Response => Some(names.y.as_str()),
            Variable::Regressor(k) => names.terms(&self.tuning).get(k).copied(),
            Variable::State(l) => names.z.get(l).map(String::as_str),
            _ => None,
        };
        if let Some((variable, name)) =
            failure.cause().and_then(Cause::variable).and_then(|variable| Some((variable, name(variable)?)))
        {
            message = message.replace(&variable.to_string(), &format!("`{name}`"));
        }
        match failure.cause() {
            Some(Cause::SingularUnit { unit, .. }) => {
                message = message
                    .replace(&format!("unit {}", unit + 1), &format!("unit `{}`", sample.unit_labels[*unit]));
            }
            Some(Cause::TooFew { what: "periods in some unit", .. }) => {
                let shortest = sample
                    .unit
                    .chunk_by(|a, b| a == b)
                    .min_by_key(|rows| rows.len())
                    .map_or(0, |rows| rows[0]);
                message = message.replace("some unit", &format!("unit `{}`", sample.unit_labels[shortest]));
            }
            Some(Cause::SingularWindow | Cause::ZeroVariance | Cause::Saturated) => {
                message += "; try a larger --bandwidth"
            }
            Some(Cause::Common(_)) => message += " with --common",
            Some(Cause::Collinear(Variable::Regressor(0))) if has_intercept(&self.tuning) => {
                message += "; try --no-intercept"
            }
            _ => {}
        }
        self.dataset.error(message)
    }
}

impl Dataset {
    pub(crate) fn error(&self, problem: impl Display) -> Error {
        varcoef_data::Error::new(&self.file, problem).into()
    }

    /// The columns that have a bandwidth.
    pub(crate) fn smoothed(&self, method: &dyn Procedure) -> Vec<String> {
        if method.name() == "linearity" {
            [&self.names.x[..], &self.names.z].concat()
        } else {
            self.names.z.clone()
        }
    }
}

/// What the machine has to spare, or a container's limit if that is less.
fn available_bytes() -> Option<u64> {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let limit = system.cgroup_limits().map_or(u64::MAX, |limits| limits.total_memory);
    Some(system.available_memory().min(limit)).filter(|&bytes| bytes > 0)
}
