//! The parameters of processes and methods: what each accepts, and the values chosen.

use std::collections::BTreeMap;
use std::fmt;

use serde::de::{self, Deserialize, Deserializer};
use serde::{Serialize, Serializer};

use crate::{Diagnostic, Result};

/// A finite number or a word.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// A number. Whole numbers are numbers too.
    Number(f64),
    /// One of a parameter's choices.
    Word(String),
}

impl Value {
    /// Reads a number if `text` is one, and a word otherwise.
    pub fn parse(text: &str) -> Self {
        text.parse().ok().filter(|number: &f64| number.is_finite()).map_or_else(|| text.into(), Self::from)
    }

    /// The number, if it is one.
    pub fn as_number(&self) -> Option<f64> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Word(_) => None,
        }
    }

    /// The word, if it is one.
    pub fn as_word(&self) -> Option<&str> {
        match self {
            Self::Number(_) => None,
            Self::Word(word) => Some(word),
        }
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        // Adding zero turns -0 into 0, so that equal numbers are spelt alike.
        Self::Number(number + 0.0)
    }
}

impl From<&str> for Value {
    fn from(word: &str) -> Self {
        Self::Word(word.to_owned())
    }
}

impl fmt::Display for Value {
    /// A number in the fewest digits that identify it: `1`, `0.05`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Word(word) => word.fmt(f),
        }
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        match self {
            Self::Number(number) if *number == f64::from(*number as i32) => {
                serializer.serialize_i32(*number as i32)
            }
            Self::Number(number) => serializer.serialize_f64(*number),
            Self::Word(word) => serializer.serialize_str(word),
        }
    }
}

impl TryFrom<&toml::Value> for Value {
    type Error = String;

    fn try_from(value: &toml::Value) -> std::result::Result<Self, String> {
        match value {
            toml::Value::Integer(number) => Ok((*number as f64).into()),
            toml::Value::Float(number) if number.is_finite() => Ok((*number).into()),
            toml::Value::String(text) => Ok(text.as_str().into()),
            other => Err(format!("expected a finite number or a string, found {other}")),
        }
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        Self::try_from(&toml::Value::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Numbers {
    None,
    /// Any text, and so a number too.
    AsText,
    Any,
    Positive,
    Whole {
        least: usize,
        most: usize,
    },
}

/// A named input of a process or a method, with its default and the values that it accepts.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    name: String,
    default: Value,
    numbers: Numbers,
    choices: Vec<Value>,
}

impl Parameter {
    /// Any finite number.
    pub fn number(name: &str, default: f64) -> Self {
        Self { name: name.to_owned(), default: default.into(), numbers: Numbers::Any, choices: Vec::new() }
    }

    /// A number above zero.
    pub fn positive(name: &str, default: f64) -> Self {
        Self { numbers: Numbers::Positive, ..Self::number(name, default) }
    }

    /// A whole number from `least` to `most`.
    pub fn count(name: &str, default: usize, least: usize, most: usize) -> Self {
        Self { numbers: Numbers::Whole { least, most }, ..Self::number(name, default as f64) }
    }

    /// `default` or one of the `others`.
    pub fn choice<V: Into<Value>>(name: &str, default: V, others: impl IntoIterator<Item = V>) -> Self {
        let choices: Vec<Value> = [default].into_iter().chain(others).map(Into::into).collect();
        Self { name: name.to_owned(), default: choices[0].clone(), numbers: Numbers::None, choices }
    }

    /// Text that the method reads for itself.
    pub fn text(name: &str, default: &str) -> Self {
        Self { name: name.to_owned(), default: default.into(), numbers: Numbers::AsText, choices: Vec::new() }
    }

    /// Accepts `word` as well, and makes it the default.
    #[must_use]
    pub fn or_by_default(mut self, word: &str) -> Self {
        self.default = word.into();
        self.choices.retain(|choice| *choice != self.default);
        self.choices.push(word.into());
        self
    }

    /// Changes the default to another value that it accepts.
    #[must_use]
    pub fn with_default(self, default: impl Into<Value>) -> Self {
        Self { default: default.into(), ..self }
    }

    /// The name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The value when none is given.
    pub fn default(&self) -> &Value {
        &self.default
    }

    /// The words that it accepts.
    pub fn words(&self) -> impl Iterator<Item = &str> {
        self.choices.iter().filter_map(Value::as_word)
    }

    /// Whether it stands for a number, which an expression may then give.
    pub fn takes_numbers(&self) -> bool {
        !matches!(self.numbers, Numbers::None | Numbers::AsText)
            || self.choices.iter().any(|choice| choice.as_number().is_some())
    }

    /// Refuses a value that the parameter does not accept.
    pub fn check(&self, value: &Value) -> Result<()> {
        if self.choices.contains(value) {
            return Ok(());
        }
        let expected = match (value, self.numbers) {
            (_, Numbers::AsText) => return Ok(()),
            (Value::Word(word), Numbers::None) => {
                return Err(Diagnostic::unknown(&self.name, word, self.words()));
            }
            (_, Numbers::None) => {
                format!("one of {}", self.choices.iter().map(Value::to_string).collect::<Vec<_>>().join(", "))
            }
            (Value::Number(_), Numbers::Any) => return Ok(()),
            (_, Numbers::Any) => "a number".to_owned(),
            (Value::Number(number), Numbers::Positive) if *number > 0.0 => return Ok(()),
            (_, Numbers::Positive) => "positive".to_owned(),
            (Value::Number(number), Numbers::Whole { least, most })
                if number.fract() == 0.0 && (least as f64..=most as f64).contains(number) =>
            {
                return Ok(());
            }
            (_, Numbers::Whole { least, most }) => format!("a whole number from {least} to {most}"),
        };
        Err(Diagnostic::new(format!("`{}` must be {expected}, not {value}", self.name)))
    }
}

/// Values by name, in the order of the names.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Settings(BTreeMap<String, Value>);

impl Settings {
    /// Every parameter at its default.
    pub fn defaults(parameters: &[Parameter]) -> Self {
        Self(parameters.iter().map(|parameter| (parameter.name.clone(), parameter.default.clone())).collect())
    }

    /// The values of `parameters` alone.
    #[must_use]
    pub fn of(&self, parameters: &[Parameter]) -> Self {
        Self(
            parameters
                .iter()
                .filter_map(|wanted| Some((wanted.name.clone(), self.get(&wanted.name)?.clone())))
                .collect(),
        )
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
