//! How an argument is read: by clap from a flag's text, and by serde from a value of Python's or R's.
//!
//! In those languages one value stands for a list of one, and a number for its text, as in `from_=2001`.

use std::convert::Infallible;
use std::fmt::Display;
use std::str::FromStr;

use serde::de::{Deserialize, DeserializeOwned, Deserializer, Error};
use serde_json::Value as Json;
use varcoef_runner::{Selection, Settings, Value};

type Read<T> = Result<T, String>;

fn read<'de, D: Deserializer<'de>, T>(
    value: D,
    convert: impl FnOnce(Json) -> Read<T>,
) -> Result<T, D::Error> {
    convert(Json::deserialize(value)?).map_err(D::Error::custom)
}

fn each<T>(value: Json, convert: impl FnMut(Json) -> Read<T>) -> Read<Vec<T>> {
    let items = if let Json::Array(items) = value { items } else { vec![value] };
    items.into_iter().map(convert).collect()
}

fn as_text(value: Json) -> Read<String> {
    match value {
        Json::String(text) => Ok(text),
        Json::Number(number) => Ok(number.to_string()),
        Json::Array(mut items) if items.len() == 1 => as_text(items.remove(0)),
        Json::Array(items) => Err(format!("expected one value, found {}", items.len())),
        other => Err(format!("expected text or a number, found {other}")),
    }
}

fn as_setting(value: Json) -> Read<Value> {
    match value {
        Json::Bool(is_on) => Ok(if is_on { "yes" } else { "no" }.into()),
        list => Ok(Value::parse(&each(list, as_text)?.join(","))),
    }
}

/// Text, or whatever is parsed from it.
pub(crate) fn parsed<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
    value: D,
) -> Result<Option<T>, D::Error> {
    read(value, |value| as_text(value)?.parse().map(Some).map_err(|error: T::Err| error.to_string()))
}

/// Names of columns or terms. Only the table can tell whether a comma in one separates two.
pub(crate) fn names<'de, D: Deserializer<'de>>(value: D) -> Result<Vec<String>, D::Error> {
    read(value, |value| each(value, as_text))
}

/// Words, codes or points. Commas separate them too, and a point of several coordinates is a list.
pub(crate) fn listed<'de, D: Deserializer<'de>>(value: D) -> Result<Vec<String>, D::Error> {
    let items = |item| match item {
        Json::String(text) => Ok(text.split(',').map(str::to_owned).collect()),
        point => Ok(vec![each(point, as_text)?.join(":")]),
    };
    read(value, |value| Ok(each(value, items)?.concat()))
}

/// One value, or a list of them.
pub(crate) fn several<'de, D: Deserializer<'de>, T: DeserializeOwned>(value: D) -> Result<Vec<T>, D::Error> {
    read(value, |value| each(value, |item| serde_json::from_value(item).map_err(|error| error.to_string())))
}

pub(crate) fn setting<'de, D: Deserializer<'de>>(value: D) -> Result<Option<Value>, D::Error> {
    read(value, |value| as_setting(value).map(Some))
}

/// Settings by name, or texts such as `c0=2`.
pub(crate) fn assignments<'de, D: Deserializer<'de>>(value: D) -> Result<Vec<(String, Value)>, D::Error> {
    read(value, |value| match value {
        Json::Object(named) => {
            let given = named.into_iter().filter(|(_, value)| !value.is_null());
            given.map(|(name, value)| Ok((name, as_setting(value)?))).collect()
        }
        texts => each(texts, |text| parse_assignment(&as_text(text)?)),
    })
}

/// Texts by name.
pub(crate) fn labels<'de, D: Deserializer<'de>>(value: D) -> Result<Vec<(String, String)>, D::Error> {
    read(value, |value| match value {
        Json::Object(named) => named.into_iter().map(|(name, text)| Ok((name, as_text(text)?))).collect(),
        other => Err(format!("expected a label for each name, found {other}")),
    })
}

/// A dummy's name has an equals sign of its own, so the last one counts.
pub(crate) fn parse_label(text: &str) -> Read<(String, String)> {
    let (name, label) = text.rsplit_once('=').ok_or("expected name=text")?;
    Ok((name.trim().to_owned(), label.trim().to_owned()))
}

/// One part of a grid, as the values of each key; or texts such as `n=50,t=6`, each of which is a part.
pub(crate) fn selections<'de, D: Deserializer<'de>>(value: D) -> Result<Vec<Selection>, D::Error> {
    read(value, |value| match value {
        Json::Object(keys) => {
            let terms =
                |(key, values): (String, Json)| each(values, |value| Ok((key.clone(), as_setting(value)?)));
            let terms = keys.into_iter().map(terms).collect::<Read<Vec<_>>>()?.concat();
            Ok(if terms.is_empty() { Vec::new() } else { vec![Selection::new(terms)] })
        }
        texts => each(texts, |text| parse_selection(&as_text(text)?)),
    })
}

pub(crate) fn parse_setting(text: &str) -> Result<Value, Infallible> {
    Ok(Value::parse(text))
}

pub(crate) fn parse_assignment(text: &str) -> Read<(String, Value)> {
    let (name, value) = text.split_once('=').ok_or("expected name=value")?;
    Ok((name.trim().to_owned(), Value::parse(value.trim())))
}

pub(crate) fn parse_selection(text: &str) -> Read<Selection> {
    text.parse().map_err(|mistake: varcoef_runner::Diagnostic| mistake.message().to_owned())
}

/// The settings of `set`, and those of the `arguments` that are given.
pub(crate) fn settings<const N: usize>(
    set: &[(String, Value)],
    arguments: [(&str, &Option<Value>); N],
) -> Settings {
    let given = arguments.into_iter().filter_map(|(name, value)| Some((name, value.as_ref()?)));
    let mut settings = Settings::default();
    for (name, value) in set.iter().map(|(name, value)| (name.as_str(), value)).chain(given) {
        settings.set(name, value.clone());
    }
    settings
}
