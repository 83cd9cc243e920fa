//! The values chosen for some parameters.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

use crate::{Diagnostic, Parameter, Result, Value};

/// Values by name, in the order of the names.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Settings(BTreeMap<String, Value>);

impl Settings {
    /// Every parameter that has a default, at that default.
    pub fn defaults(parameters: &[Parameter]) -> Self {
        Self(
            parameters
                .iter()
                .filter_map(|parameter| Some((parameter.name().to_owned(), parameter.default()?.clone())))
                .collect(),
        )
    }

    /// The values of `parameters` alone.
    #[must_use]
    pub fn of(&self, parameters: &[Parameter]) -> Self {
        Self(
            parameters
                .iter()
                .filter_map(|wanted| Some((wanted.name().to_owned(), self.get(wanted.name())?.clone())))
                .collect(),
        )
    }

    /// The values of `parameters` that are not their defaults.
    #[must_use]
    pub fn changed_from(&self, parameters: &[Parameter]) -> Self {
        let changed = |parameter: &Parameter| {
            let value = self.get(parameter.name()).filter(|&value| Some(value) != parameter.default())?;
            Some((parameter.name().to_owned(), value.clone()))
        };
        Self(parameters.iter().filter_map(changed).collect())
    }

    /// Sets a value.
    pub fn set(&mut self, name: &str, value: impl Into<Value>) {
        self.0.insert(name.to_owned(), value.into());
    }

    /// The value of `name`.
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.0.get(name)
    }

    /// The value of `name`, which must be a number.
    pub fn number(&self, name: &str) -> Result<f64> {
        self.get(name)
            .and_then(Value::as_number)
            .ok_or_else(|| Diagnostic::new(format!("`{name}` is not a number")))
    }

    /// The value of `name`, which was declared with [`Parameter::count`].
    pub fn count(&self, name: &str) -> Result<usize> {
        self.number(name).map(|number| number as usize)
    }

    /// The value of `name` as text; empty if it has none.
    pub fn text(&self, name: &str) -> String {
        self.get(name).map(Value::to_string).unwrap_or_default()
    }

    /// The names and values.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value))
    }
}

impl fmt::Display for Settings {
    /// `n=50,t=12`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pairs: Vec<String> = self.iter().map(|(name, value)| format!("{name}={value}")).collect();
        pairs.join(",").fmt(f)
    }
}
