//! A part of a grid, written `n=70,t=35`.

use std::fmt;
use std::hash::Hash;
use std::str::FromStr;

use indexmap::IndexSet;
use varcoef_syntax::{Diagnostic, Place, Result, Source, Value};

/// A part of a grid: `n=70,t=35`. A key that is repeated may have any of its values: `n=50,n=70`.
#[derive(Clone, Debug)]
pub struct Selection {
    terms: Vec<(String, Value)>,
    place: Place,
}

impl Selection {
    /// The part in which each key of the `terms` has one of the values that they give it.
    pub fn new(terms: Vec<(String, Value)>) -> Self {
        Self { place: in_argument(&describe(terms.iter().map(|(name, value)| (name, value)))), terms }
    }

    /// The part of it in which the key `name` has this `value`.
    pub(crate) fn and(mut self, name: &str, value: Value) -> Self {
        self.terms.push((name.to_owned(), value));
        self
    }

    pub(crate) fn parse(text: &str, place: Place) -> Result<Self> {
        let term = |term: &str| match term.split_once('=') {
            Some((key, value)) => Ok((key.trim().to_owned(), Value::parse(value.trim()))),
            None => Err(place.error(format!("expected key=value, found `{term}`"))),
        };
        Ok(Self { terms: text.split(',').map(term).collect::<Result<_>>()?, place })
    }

    /// Whether the entry with the values `key` in the columns `names` is selected.
    pub fn matches(&self, names: &[String], key: &[Value]) -> bool {
        names.iter().zip(key).all(|(name, value)| {
            let mut wanted = self.terms.iter().filter(|term| term.0 == *name).peekable();
            wanted.peek().is_none() || wanted.any(|term| term.1.means(&as_typed(value)))
        })
    }

    /// Refuses a selection with a term that selects nothing.
    pub(crate) fn check(&self, names: &[String], keys: &[&[Value]]) -> Result<()> {
        let mut columns = Vec::new();
        for (name, value) in &self.terms {
            let unknown = || self.place.unknown("grid key", name, names.iter().map(String::as_str));
            let column = names.iter().position(|other| other == name).ok_or_else(unknown)?;
            if keys.iter().all(|key| !value.means(&as_typed(&key[column]))) {
                let values = distinct(keys.iter().map(|key| key[column].to_string())).join(", ");
                return Err(self
                    .place
                    .error(format!("the grid has no {name}={value}; `{name}` takes {values}")));
            }
            columns.push(column);
        }
        for ((name, value), column) in self.terms.iter().zip(columns) {
            if !keys.iter().any(|key| value.means(&as_typed(&key[column])) && self.matches(names, key)) {
                return Err(self
                    .place
                    .error(format!("no entry has {name}={value} together with the other values")));
            }
        }
        Ok(())
    }
}

/// A `value` as an argument or a summary gives it back, where the text "0.5" is a number.
pub(crate) fn as_typed(value: &Value) -> Value {
    match value {
        Value::Word(word) => Value::parse(word),
        _ => value.clone(),
    }
}

/// A `key` as `summary.csv` gives it back, where the text "0.5" is a number.
pub(crate) fn as_stored(key: &[Value]) -> Vec<Value> {
    key.iter().map(as_typed).collect()
}

impl FromStr for Selection {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text, in_argument(text)).map_err(|mistake| mistake.about("only"))
    }
}

fn in_argument(text: &str) -> Place {
    Source::new("only", text).place(0..text.len())
}

impl fmt::Display for Selection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        describe(self.terms.iter().map(|(name, value)| (name, value))).fmt(f)
    }
}

/// `n=70,t=35`: an entry's name in messages, which a [`Selection`] reads back.
pub(crate) fn describe<'a>(terms: impl IntoIterator<Item = (&'a String, &'a Value)>) -> String {
    terms.into_iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(",")
}

/// A key's values as text, which can be hashed.
pub(crate) fn spelt<'a>(key: impl IntoIterator<Item = &'a Value>) -> Vec<String> {
    key.into_iter().map(Value::to_string).collect()
}

/// The different items, in the order of their first appearance.
pub(crate) fn distinct<T: Hash + Eq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    items.into_iter().collect::<IndexSet<T>>().into_iter().collect()
}
