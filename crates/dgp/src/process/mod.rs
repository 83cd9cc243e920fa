//! A process as its file states it, before its parameters have values.

mod definition;
mod file;
mod names;

use std::sync::Arc;
use std::time::Duration;

use toml::Spanned;
use varcoef_syntax::{Diagnostic, Parameter, Place, Result, Settings, Source};

use crate::family::Layout;
use crate::{ColumnsFile, Data};
pub(crate) use definition::{Definition, NameUse, Signature, column_name};

/// A data-generating process.
#[derive(Clone, Debug)]
pub struct Process {
    pub(crate) family: Layout,
    pub(crate) burn_in: usize,
    pub(crate) divergence_limit: f64,
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) definitions: Vec<Definition>,
    pub(crate) roles: Roles,
    pub(crate) script: Option<ScriptFile>,
    data_file: Option<ColumnsFile>,
    pub(crate) data: Option<Arc<Data>>,
    /// The sizes whose defaults are those of the data.
    sizes_from_data: Vec<&'static str>,
    sources: Vec<Source>,
}

/// A script, as a process's or an experiment's file names it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ScriptFile {
    /// The script and then the other files that it depends on, each relative to the file that has its place.
    pub files: Vec<(String, Place)>,
    /// The program that runs it, unless that is the usual one.
    pub interpreter: Option<String>,
    /// How long one call may take.
    pub time_limit: Duration,
}

impl ScriptFile {
    /// From the values of the keys `script`, `files`, `interpreter` and `time_limit` in a `source`.
    pub fn new(
        source: &Source,
        script: &Spanned<String>,
        files: &[Spanned<String>],
        interpreter: Option<&str>,
        time_limit: Option<&Spanned<f64>>,
    ) -> Result<Self> {
        if let Some(limit) = time_limit.filter(|limit| *limit.get_ref() <= 0.0 || limit.get_ref().is_nan()) {
            let message = format!("`time_limit` is a positive number of seconds, not {}", limit.get_ref());
            return Err(source.place_of(limit).error(message));
        }
        let named = [script].into_iter().chain(files);
        Ok(Self {
            files: named.map(|path| (path.get_ref().clone(), source.place_of(path))).collect(),
            interpreter: interpreter.map(str::to_owned),
            time_limit: Duration::try_from_secs_f64(time_limit.map_or(600.0, |limit| *limit.get_ref()))
                .unwrap_or(Duration::MAX),
        })
    }
}

/// The keys of `[sample]` that name variables. The rows where `observed` is zero are missing.
pub(crate) const ROLES: [&str; 10] =
    ["y", "x", "z", "proxies", "factors", "controls", "weights", "cluster", "extra", "observed"];

/// Which variables make up the sample.
#[derive(Clone, Debug, Default)]
pub(crate) struct Roles {
    /// Those in each of the [`ROLES`].
    pub columns: [Vec<NameUse>; 10],
    /// The true coefficient of each x. Without any x, the true values of whatever is estimated.
    pub coefficients: Vec<Definition>,
}

impl Roles {
    pub fn variables(&self) -> impl Iterator<Item = &NameUse> {
        self.columns.iter().flatten()
    }
}

impl Process {
    /// The parameters, sizes included.
    pub fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    /// The script that makes its samples, if equations do not.
    pub fn script(&self) -> Option<&ScriptFile> {
        self.script.as_ref()
    }

    /// All that it states, by the sections of a file, with what it extends filled in.
    pub fn description(&self) -> Vec<(String, Vec<String>)> {
        let written = |own: &NameUse| own.place.text().trim_matches(['"', '\'']).to_owned();
        let mut origin = vec![format!("family = {}", self.family)];
        origin.extend((self.burn_in > 0).then(|| format!("burn_in = {}", self.burn_in)));
        origin.extend(self.script.iter().map(|script| format!("script = {}", script.files[0].0)));
        origin.extend(self.data_file.iter().map(|file| format!("data = {}", file.path)));
        let parameter = |own: &Parameter| {
            let default = own.default().map(ToString::to_string).unwrap_or_default();
            let others: Vec<&str> = own.words().filter(|word| *word != default).collect();
            let others =
                if others.is_empty() { String::new() } else { format!(" (or {})", others.join(", ")) };
            format!("{} = {default}{others}", own.name())
        };
        let equations = self.definitions.iter().filter(|own| own.head.name != own.text);
        let coefficients: Vec<NameUse> = self.roles.coefficients.iter().map(|own| own.head.clone()).collect();
        let roles = ROLES.into_iter().zip(&self.roles.columns).chain([("coefficients", &coefficients)]);
        let role = |(role, own): (&str, &Vec<NameUse>)| {
            (!own.is_empty())
                .then(|| format!("{role}: {}", Vec::from_iter(own.iter().map(written)).join(", ")))
        };
        let sections: [(&str, Vec<String>); 4] = [
            ("Process", origin),
            ("Parameters, with their defaults", self.parameters.iter().map(parameter).collect()),
            ("Equations", equations.map(|own| format!("{} = {}", written(&own.head), own.text)).collect()),
            ("Sample", roles.filter_map(role).collect()),
        ];
        sections.into_iter().filter(|own| !own.1.is_empty()).map(|own| (own.0.to_owned(), own.1)).collect()
    }

    /// The names that `x` and `controls` have under any parameters.
    pub fn regressor_names(&self) -> impl Iterator<Item = &str> {
        let [_, x, _, _, _, controls, ..] = &self.roles.columns;
        x.iter().chain(controls).map(|role| role.name.as_str())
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
