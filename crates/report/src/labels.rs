//! What keys and their values are called, in tables and figures alike.

use std::collections::HashMap;
use std::hash::Hash;

use varcoef_runner::{Experiment, Row, Value};

/// A value on its own, under its key's heading: `50`, `5%`, `Full rank`.
pub(crate) fn bare(experiment: &Experiment, key: usize, value: &Value) -> String {
    named(experiment, key, value).unwrap_or_else(|| value.to_string())
}

/// A value with its key's name, unless it has a label: `N = 50`, `5%`, `Full rank`.
pub(crate) fn qualified(experiment: &Experiment, key: usize, value: &Value) -> String {
    named(experiment, key, value)
        .unwrap_or_else(|| format!("{} = {value}", experiment.presentation().key_label(key)))
}

/// Several keys' values, each [`qualified`].
pub(crate) fn joined(experiment: &Experiment, keys: &[usize], values: &[Value]) -> String {
    keys.iter()
        .zip(values)
        .map(|(&key, value)| qualified(experiment, key, value))
        .collect::<Vec<_>>()
        .join(", ")
}

/// Text without the control characters that a terminal would act on, and that XML forbids.
pub(crate) fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ")
}

fn named(experiment: &Experiment, key: usize, value: &Value) -> Option<String> {
    let level = if experiment.keys()[key] == "level" { value.as_number() } else { None };
    let as_level = level.map(|level| format!("{}%", percent(level)));
    experiment.presentation().value_label(key, value).map(str::to_owned).or(as_level)
}

/// Whether every entry of the main measure is a rejection rate.
pub(crate) fn has_only_rates(experiment: &Experiment) -> bool {
    experiment.presentation().measures == ["rejection rates"]
}

/// Whether every entry of the main measure is the share of an observed panel's units that a test rejects.
pub(crate) fn has_only_shares(experiment: &Experiment) -> bool {
    experiment.presentation().measures == ["values of share_rejected"]
}

/// A row's values of `keys`.
pub(crate) fn pick(row: &Row, keys: &[usize]) -> Vec<Value> {
    keys.iter().map(|&key| row.key[key].clone()).collect()
}

/// The rows grouped by their values of `keys`. Groups nest by key, and otherwise keep the grid's order.
pub(crate) fn groups<'a>(rows: &[&'a Row], keys: &[usize]) -> Vec<(Vec<Value>, Vec<&'a Row>)> {
    let Some((&outer, inner)) = keys.split_first() else {
        return vec![(Vec::new(), rows.to_vec())];
    };
    let within = |members: Vec<&'a Row>| {
        let value = members[0].key[outer].clone();
        groups(&members, inner)
            .into_iter()
            .map(move |(values, rows)| ([vec![value.clone()], values].concat(), rows))
    };
    grouped_by(rows.iter().copied(), |row| &row.key[outer]).into_iter().flat_map(within).collect()
}

/// The `items` that have the same `key`, in the order of each key's first item.
pub(crate) fn grouped_by<T, K: Hash + Eq>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> Vec<Vec<T>> {
    let (mut groups, mut positions): (Vec<Vec<T>>, _) = (Vec::new(), HashMap::new());
    for item in items {
        let position = *positions.entry(key(&item)).or_insert(groups.len());
        groups.resize_with(groups.len().max(position + 1), Vec::new);
        groups[position].push(item);
    }
    groups
}

/// A proportion in per cent, without the noise of binary fractions.
pub(crate) fn percent(proportion: f64) -> f64 {
    (proportion * 1e10).round() / 1e8
}

/// `a`, `a and b`, `a, b and c`.
pub(crate) fn listed(items: &[impl AsRef<str>]) -> String {
    let items: Vec<&str> = items.iter().map(AsRef::as_ref).collect();
    match items.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => items.concat(),
    }
}

/// `1 unit`, `16,500 rows`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}

/// A count with commas between its thousands.
pub(crate) fn grouped(count: usize) -> String {
    if count < 1000 { count.to_string() } else { format!("{},{:03}", grouped(count / 1000), count % 1000) }
}

/// The name of an experiment or a paper, as an anchor in a web page.
pub(crate) fn anchor(name: &str) -> String {
    name.replace(|c: char| !c.is_alphanumeric() && c != '_', "-")
}
