//! What a setting can be.

use std::fmt;
use std::hash::{Hash, Hasher};

use serde::de::{self, Deserialize, Deserializer};
use serde::{Serialize, Serializer};

/// A finite number or a word. True and false are the words `true` and `false`.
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

    /// The truth, if it is `true` or `false`.
    pub fn as_truth(&self) -> Option<bool> {
        self.as_word()?.parse().ok()
    }

    /// Whether the two are equal, or one is `yes` or `no` for the other's `true` or `false`.
    pub fn means(&self, other: &Self) -> bool {
        let words = [self.as_word(), other.as_word()].map(Option::unwrap_or_default);
        self == other
            || matches!(words, ["yes", "true"] | ["true", "yes"] | ["no", "false"] | ["false", "no"])
    }
}

impl Eq for Value {}

impl Hash for Value {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.as_number().map(|number| (number + 0.0).to_bits()), self.as_word()).hash(state);
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        // Adding zero turns -0 into 0, so that equal numbers are spelt alike.
        Self::Number(number + 0.0)
    }
}

impl From<i32> for Value {
    fn from(number: i32) -> Self {
        f64::from(number).into()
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
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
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

    fn try_from(value: &toml::Value) -> Result<Self, String> {
        match value {
            toml::Value::Integer(number) => Ok((*number as f64).into()),
            toml::Value::Float(number) if number.is_finite() => Ok((*number).into()),
            toml::Value::String(text) => Ok(text.as_str().into()),
            toml::Value::Boolean(truth) => Ok(Self::Word(truth.to_string())),
            other => Err(format!("expected a finite number, a string, true or false, found {other}")),
        }
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::try_from(&toml::Value::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}
