//! A paper's printed values. They reach the comparison and nothing else.

mod precision;

use std::collections::HashMap;
use std::mem::discriminant;

use varcoef_data::{Error, TextTable};
use varcoef_syntax::{Source, Value};

use super::file::{self, PublishedSection, paragraph};
use super::{Cell, Entry};
use crate::catalog::Files;
use crate::experiment::check_reps;
use crate::selection::distinct;
use crate::summary::{Reference, Summary};
use crate::{Result, Row, Selection};

/// No paper prints a rate more coarsely than in whole per cents.
const FEWEST_DECIMALS_OF_A_RATE: i32 = 2;

#[derive(Default)]
pub(crate) struct Published {
    values: HashMap<Vec<String>, Printed>,
    /// `None` for exact values.
    pub reps: Option<usize>,
    pub sources: Vec<Source>,
    pub panels: Vec<(String, Selection)>,
    pub chosen_after: Vec<String>,
    pub undefined: Option<String>,
    pub vintage: Option<u32>,
    /// Whether rounding and uninformative entries are ignored, as in release 0.1.0.
    has_old_rules: bool,
}

struct Printed {
    value: f64,
    summary: Summary,
    /// The decimals that printing rounded it to, if it did.
    decimals: Option<i32>,
}

/// One line of a file of published values.
struct Line {
    key: Vec<String>,
    text: String,
    value: f64,
}

fn spelt(key: &[Value]) -> Vec<String> {
    key.iter().map(Value::to_string).collect()
}

impl Published {
    pub(super) fn read(
        source: &Source,
        section: &PublishedSection,
        names: &[String],
        entries: &[&Entry],
        cells: &[Cell],
        files: &Files,
    ) -> Result<Self> {
        let has_old_rules = files.catalog.has_old_verdicts();
        let mut published = Self {
            reps: replications(source, section, entries)?,
            chosen_after: section.chosen_after.clone(),
            undefined: section.undefined.as_deref().map(paragraph).filter(|_| !has_old_rules),
            vintage: section.vintage,
            has_old_rules,
            ..Self::default()
        };
        let by_key: HashMap<_, _> = entries.iter().map(|&entry| (spelt(&entry.key), entry)).collect();
        let measure = |entry: &Entry| {
            (cells[entry.cell].method.outcomes()[entry.outcome], discriminant(&entry.summary))
        };
        let measures = distinct(entries.iter().map(|entry| measure(entry)));
        let mut seen = Vec::new();
        for path in section.files.get_ref() {
            let place = source.place_of(path);
            let file = files.beside(path.get_ref(), &place)?;
            let lines = read_lines(&file, names, &seen)?;
            // A table prints each measure to one precision, which lines outside the grid show as well.
            for own in &measures {
                let is_alike = |line: &&Line| {
                    by_key.get(&line.key).map_or(measures.len() == 1, |entry| measure(entry) == *own)
                };
                let alike: Vec<&Line> = lines.iter().filter(is_alike).collect();
                let shown = precision::decimals(alike.iter().map(|line| line.text.as_str()));
                for (line, shown) in alike.into_iter().zip(shown) {
                    let Some(entry) = by_key.get(&line.key) else { continue };
                    if matches!(entry.summary, Summary::RejectionRate(..))
                        && !(0.0..=1.0).contains(&line.value)
                    {
                        let problem =
                            format!("rates are proportions from 0 to 1, and this file has {}", line.value);
                        return Err(place.error(problem).into());
                    }
                    let decimals = published.rounding(entry.summary, section.decimals, shown);
                    let printed = Printed { value: line.value, summary: entry.summary, decimals };
                    published.values.insert(line.key.clone(), printed);
                }
            }
            seen.extend(lines.into_iter().map(|line| line.key));
            published.sources.push(file);
        }
        if published.values.is_empty() {
            let place = source.place_of(&section.files);
            return Err(place.error("no published value belongs to an entry of the grid").into());
        }
        let keys: Vec<&[Value]> = entries.iter().map(|entry| entry.key.as_slice()).collect();
        for (name, only) in &section.panels {
            published.panels.push((name.clone(), file::selection(source, only, names, &keys)?));
        }
        Ok(published)
    }

    /// The decimals to which printing rounded a value: those `stated` in the experiment, or `shown` in the CSV file.
    fn rounding(&self, summary: Summary, stated: Option<u8>, shown: Option<i32>) -> Option<i32> {
        if self.has_old_rules || summary == Summary::Value {
            return None;
        }
        let stated = stated.map(i32::from);
        if !summary.is_rate() {
            return stated.or(shown);
        }
        let decimals = stated.or(shown.map(|shown| shown.max(FEWEST_DECIMALS_OF_A_RATE)))?;
        // A count out of 500, say, loses nothing at three decimals.
        let is_whole = self.reps.is_some_and(|reps| 10f64.powi(decimals) % reps as f64 == 0.0);
        (!is_whole).then_some(decimals)
    }

    pub fn value(&self, key: &[Value]) -> Option<f64> {
        self.values.get(&spelt(key)).map(|printed| printed.value)
    }

    /// The different numbers of decimals that the values count as rounded to.
    pub fn decimals(&self) -> Vec<i32> {
        let mut decimals = distinct(self.values.values().filter_map(|printed| printed.decimals));
        decimals.sort_unstable();
        decimals
    }

    /// Compares a row with its published value. It uses only what `summary.csv` holds, so stored results are
    /// judged as fresh ones are.
    pub fn compare(&self, row: &mut Row) {
        let printed = self.values.get(&spelt(&row.key));
        row.published = printed.map(|printed| printed.value);
        row.is_rate = printed.is_some_and(|printed| printed.summary.is_rate()) && !self.has_old_rules;
        let z = printed.zip(row.estimate).and_then(|(printed, estimate)| {
            let step = printed.decimals.map_or(0.0, |decimals| 10f64.powi(-decimals));
            let reference = Reference { value: printed.value, reps: self.reps, step };
            printed.summary.z(estimate, row.mc_se, row.reps - row.failed, reference)
        });
        row.z = z.map(|z| (z * 1000.0).round() / 1000.0 + 0.0);
    }
}

fn replications(source: &Source, section: &PublishedSection, entries: &[&Entry]) -> Result<Option<usize>> {
    match (&section.reps, section.exact) {
        (Some(reps), true) => Err(source.place_of(reps).error("exact values have no `reps`").into()),
        (Some(reps), false) => {
            Ok(Some(check_reps(*reps.get_ref()).map_err(|error| error.at(&source.place_of(reps)))?))
        }
        (None, true) => Ok(None),
        (None, false) if entries.iter().all(|entry| entry.summary == Summary::Value) => Ok(Some(1)),
        (None, false) => {
            let problem =
                "missing key `reps`: the paper's replications; for values from a formula, say `exact = true`";
            Err(source.place_of(&section.files).error(problem).into())
        }
    }
}

/// Refuses a key that the file has twice, or that is among the `earlier` files'.
fn read_lines(file: &Source, names: &[String], earlier: &[Vec<String>]) -> varcoef_data::Result<Vec<Line>> {
    let table = TextTable::parse(file.name(), file.text())?;
    if table.header.split_last().is_none_or(|(last, keys)| last != "value" || keys != names) {
        let expected = format!("the columns must be the grid's keys and `value`: {},value", names.join(","));
        return Err(Error::new(file.name(), expected));
    }
    let mut seen: std::collections::HashSet<Vec<String>> = earlier.iter().cloned().collect();
    let line = |(number, row): (usize, &Vec<String>)| {
        let (cells, text) = (&row[..names.len()], &row[names.len()]);
        let fail = |problem| Error::new(file.name(), format!("line {number}: {problem}"));
        let value =
            Value::parse(text).as_number().ok_or_else(|| fail(format!("`{text}` is not a number")))?;
        let key: Vec<String> = cells.iter().map(|cell| Value::parse(cell).to_string()).collect();
        if !seen.insert(key.clone()) {
            return Err(fail(format!("{} has a value already", cells.join(","))));
        }
        Ok(Line { key, text: text.clone(), value })
    };
    (2..).zip(&table.rows).map(line).collect()
}
