//! A process as its file states it, before its parameters have values.

mod definition;
mod file;
mod names;

use std::sync::Arc;

use varcoef_syntax::{Diagnostic, Parameter, Result, Settings, Source};

use crate::{ColumnsFile, Data, Family};
pub(crate) use definition::{CoefficientFunction, Definition, NameUse, Signature, column_name};

/// A data-generating process.
#[derive(Clone, Debug)]
pub struct Process {
    pub(crate) family: Family,
    pub(crate) burn_in: usize,
    pub(crate) divergence_limit: f64,
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) definitions: Vec<Definition>,
    pub(crate) roles: Roles,
    data_file: Option<ColumnsFile>,
    pub(crate) data: Option<Arc<Data>>,
    /// The sizes whose defaults are those of the data.
    sizes_from_data: Vec<&'static str>,
    sources: Vec<Source>,
}

/// Which variables make up the sample.
#[derive(Clone, Debug)]
pub(crate) struct Roles {
    pub y: NameUse,
    pub x: Vec<NameUse>,
    pub z: Vec<NameUse>,
    pub proxies: Vec<NameUse>,
    pub factors: Vec<NameUse>,
    pub controls: Vec<NameUse>,
    /// None or one.
    pub weights: Vec<NameUse>,
    pub cluster: Vec<NameUse>,
    /// None or one: the rows where it is zero are missing.
    pub observed: Vec<NameUse>,
    pub extra: Vec<NameUse>,
    /// The true coefficient of each x.
    pub coefficients: Vec<CoefficientFunction>,
}

impl Roles {
    fn variables(&self) -> impl Iterator<Item = &NameUse> {
        [&self.x, &self.z, &self.proxies, &self.factors, &self.observed, &self.extra]
            .into_iter()
            .chain([&self.controls, &self.weights, &self.cluster])
            .flatten()
            .chain([&self.y])
    }
}

impl Process {
    /// The parameters, sizes included.
    pub fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    /// The names that `x` and `controls` have under any parameters.
    pub fn regressor_names(&self) -> impl Iterator<Item = &str> {
        self.roles.x.iter().chain(&self.roles.controls).map(|role| role.name.as_str())
    }

    /// The names of the true coefficients under any parameters.
    pub fn coefficient_names(&self) -> impl Iterator<Item = &str> {
        self.roles.coefficients.iter().map(|coefficient| coefficient.head.name.as_str())
    }

    /// The files that it was read from: those that it extends, then its own, and then any record of its data.
    pub fn sources(&self) -> &[Source] {
        &self.sources
    }

    /// The values that a [`crate::Stream`] takes, so that it is the same whatever the parameters `same_draws` are.
    ///
    /// Those count as being at their defaults.
    pub fn stream_parameters(&self, settings: &Settings, same_draws: &[&str]) -> Result<Settings> {
        let mut values = settings.of(&self.parameters);
        for name in same_draws {
            let found = self.parameters.iter().find(|parameter| parameter.name() == *name);
            let names = self.parameters.iter().map(Parameter::name);
            let parameter =
                found.ok_or_else(|| Diagnostic::unknown("parameter of the process", name, names))?;
            parameter.default().into_iter().for_each(|default| values.set(name, default.clone()));
        }
        Ok(values)
    }
}
