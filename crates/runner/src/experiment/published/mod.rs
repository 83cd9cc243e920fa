//! A paper's printed values. They reach the comparison and nothing else.

mod lines;

use std::collections::{HashMap, HashSet};
use std::mem::discriminant;

use toml::Spanned;
use varcoef_syntax::{Diagnostic, Place, Source, Value};

use super::file::{File, PublishedSection, Text, paragraph};
use super::resolve::Resolved;
use super::{Entry, check_reps, file, main_keys};
use crate::catalog::Files;
use crate::row::DECISION_LEVEL;
use crate::selection::{distinct, spelt};
use crate::summary::{PublishedValue, Summary};
use crate::{Result, Row, Selection};
use lines::Line;

#[derive(Default)]
pub(crate) struct Published {
    /// By the measure beside the main one, if any, and the key.
    values: HashMap<(Option<usize>, Vec<String>), Printed>,
    /// Those behind the main measure; `None` for exact values.
    pub reps: Option<usize>,
    /// The measures whose values come from theory, and not from a paper's table.
    pub exact: Vec<Option<usize>>,
    pub sources: Vec<Source>,
    /// What the reader of those files guessed or passed over.
    pub notes: Vec<String>,
    pub panels: Vec<(String, Selection)>,
    pub chosen_after: Vec<String>,
    pub undefined: Option<String>,
    pub vintage: Option<u32>,
}

struct Printed {
    value: f64,
    summary: Summary,
    is_observed_coefficient: bool,
    reps: Option<usize>,
    /// The decimals that printing rounded it to, if it did.
    decimals: Option<i32>,
    /// As in a [`Row`].
    draws: usize,
    class: Option<[f64; 2]>,
    is_share: bool,
}

impl Published {
    pub(super) fn read(
        source: &Source,
        file: &File,
        keys: &[String],
        resolved: &Resolved,
        files: &Files,
    ) -> Result<Self> {
        let mut published = Self::default();
        let main = file.published.as_ref().map(|section| section.get_ref());
        for (measure, own) in file.published_sections() {
            // The main section may hold nothing but what the others share.
            let has_values = own.get_ref().files.is_some() || own.get_ref().formula.is_some();
            if has_values || measure.is_some() || file.published_sections().count() == 1 {
                let is_conjecture = file.explains.is_some();
                Section { source, measure, own, main, keys, resolved, is_conjecture }
                    .read(&mut published, files)?;
            }
        }
        let Some(section) = main else { return Ok(published) };
        published.chosen_after.clone_from(&section.chosen_after);
        published.undefined = section.undefined.as_deref().map(paragraph);
        published.vintage = section.vintage;
        let entries = main_keys(&resolved.entries);
        for (name, only) in &section.panels {
            published.panels.push((name.clone(), file::selection(source, only, keys, &entries)?));
        }
        Ok(published)
    }

    /// The published value of an entry of the main measure.
    pub fn value(&self, key: &[Value]) -> Option<f64> {
        self.values.get(&(None, spelt(key))).map(|printed| printed.value)
    }

    /// The different numbers of decimals that the values count as rounded to.
    pub fn decimals(&self) -> Vec<i32> {
        let mut decimals = distinct(self.values.values().filter_map(|printed| printed.decimals));
        decimals.sort_unstable();
        decimals
    }

    /// Compares a row with its published value. It uses only what `summary.csv` holds, so stored results are
    /// judged as fresh ones are.
    pub fn compare(&self, measure: Option<usize>, row: &mut Row) {
        let printed = self.values.get(&(measure, spelt(&row.key)));
        row.published = printed.map(|printed| printed.value);
        row.is_rate = printed.is_some_and(|printed| printed.summary.is_rate());
        row.is_observed_coefficient = printed.is_some_and(|printed| printed.is_observed_coefficient);
        row.published_class = printed.and_then(|printed| printed.class);
        row.is_share = printed.is_some_and(|printed| printed.is_share);
        row.draws = printed.map_or(0, |printed| printed.draws);
        let z = printed.zip(row.estimate).and_then(|(printed, estimate)| {
            let step = printed.decimals.map_or(0.0, |decimals| 10f64.powi(-decimals));
            let reference = PublishedValue { value: printed.value, reps: printed.reps, step };
            printed.summary.z(estimate, row.mc_se, row.reps - row.failed, reference)
        });
        row.z = z.map(|z| (z * 1000.0).round() / 1000.0 + 0.0);
    }
}

/// No paper prints a rate more coarsely than in whole per cents.
const FEWEST_DECIMALS_OF_A_RATE: i32 = 2;

/// One measure's section, in its file.
struct Section<'a> {
    pub source: &'a Source,
    pub measure: Option<usize>,
    pub own: &'a Spanned<PublishedSection>,
    /// The main measure's section, which has what a measure beside it leaves unsaid.
    pub main: Option<&'a PublishedSection>,
    pub keys: &'a [String],
    pub resolved: &'a Resolved,
    /// A conjecture may take up only a part of the table that it explains.
    pub is_conjecture: bool,
}

impl Section<'_> {
    /// Adds its values to those that are `published`.
    pub fn read(&self, published: &mut Published, files: &Files) -> Result<()> {
        let own = self.own.get_ref();
        let place = self.source.place_of(self.own);
        let is_of_whole_table = !(own.panels.is_empty() && own.chosen_after.is_empty())
            || own.undefined.is_some()
            || own.vintage.is_some();
        if self.measure.is_some() && is_of_whole_table {
            let message = "a measure beside the main one takes only `files`, `rows_used`, `formula`, `reps`, `exact` and `decimals`";
            return Err(place.error(message).into());
        }
        match (&own.files, &own.formula) {
            (Some(paths), None) => self.read_files(paths, published, files),
            (None, Some(formula)) if own.reps.is_none() && own.decimals.is_none() => {
                self.read_formula(&self.source.place_of(formula), published)
            }
            (_, Some(formula)) => {
                let message = "a formula gives exact values, so it has no `files`, `reps` or `decimals`";
                Err(self.source.place_of(formula).error(message).into())
            }
            (None, None) => Err(place.error("missing key `files`, or a `formula`").into()),
        }
    }

    fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.resolved.entries.iter().filter(|entry| entry.beside == self.measure)
    }

    /// A value without Monte Carlo error or rounding.
    fn exactly(&self, entry: &Entry, value: f64) -> Printed {
        let outcome = entry.outcome.name.as_str();
        Printed {
            value,
            summary: entry.summary,
            is_observed_coefficient: entry.summary == Summary::Value
                && ["estimate", "lower", "upper"].contains(&outcome),
            reps: None,
            decimals: None,
            draws: self.resolved.draws[entry.cell],
            class: None,
            is_share: entry.summary == Summary::Value && outcome == "share_rejected",
        }
    }

    fn read_formula(&self, place: &Place, published: &mut Published) -> Result<()> {
        let entries = self.resolved.entries.iter().zip(&self.resolved.exact);
        for (entry, value) in entries.filter(|(entry, _)| entry.beside == self.measure) {
            let value = value.ok_or_else(|| place.error("the formula must give a number"))?;
            check_rate(entry, value, "formula gives", place)?;
            published.values.insert((self.measure, spelt(&entry.key)), self.exactly(entry, value));
        }
        published.exact.push(self.measure);
        Ok(())
    }

    fn read_files(&self, paths: &Spanned<Vec<Text>>, published: &mut Published, files: &Files) -> Result<()> {
        let reps = self.replications(&self.source.place_of(paths))?;
        let by_key: HashMap<_, _> = self.entries().map(|entry| (spelt(&entry.key), entry)).collect();
        let kind = |entry: &Entry| (entry.outcome.name.clone(), discriminant(&entry.summary));
        let kinds = distinct(self.entries().map(kind));
        let values_before = published.values.len();
        let values_of = |key: usize| distinct(self.entries().map(|entry| entry.key[key].to_string()));
        let keys: Vec<_> =
            self.keys.iter().enumerate().map(|(key, name)| (name.as_str(), values_of(key))).collect();
        let (mut seen, mut strays) = (HashSet::new(), Vec::new());
        for path in paths.get_ref() {
            let place = self.source.place_of(path);
            let (name, bytes) = files.bytes_beside(path.get_ref(), &place)?;
            let lines::PublishedFile { lines, source, notes } = lines::read(&name, &bytes, &keys)?;
            if let Some(line) = lines.iter().find(|line| !seen.insert(line.key.clone())) {
                let message = format!("{}: {} has a value already", line.place, line.key.join(","));
                return Err(Diagnostic::new(message).into());
            }
            // A table prints each kind of number to one precision, which lines outside the grid show as well.
            for own in &kinds {
                let is_alike = |line: &&Line| {
                    by_key.get(&line.key).map_or(kinds.len() == 1, |entry| kind(entry) == *own)
                };
                let alike: Vec<&Line> = lines.iter().filter(is_alike).collect();
                let shown = lines::decimals(alike.iter().map(|line| line.text.as_str()));
                for (line, shown) in alike.into_iter().zip(shown) {
                    let Some(entry) = by_key.get(&line.key) else { continue };
                    check_rate(entry, line.value, "file has", &place)?;
                    let decimals = self.rounding(entry.summary, reps, shown);
                    check_class(entry, line)?;
                    let printed =
                        Printed { reps, decimals, class: line.class, ..self.exactly(entry, line.value) };
                    published.values.insert((self.measure, line.key.clone()), printed);
                }
            }
            strays.extend(lines.into_iter().filter(|line| !by_key.contains_key(&line.key)));
            published.sources.push(source);
            published.notes.extend(notes);
        }
        let used = published.values.len() - values_before;
        // Stored results open whatever was passed over when they were run.
        if !files.are_stored() {
            self.check_all_are_used(used, &strays, &keys, paths)?;
        }
        if used == 0 {
            let place = self.source.place_of(paths);
            return Err(place.error("no published value belongs to an entry of the grid").into());
        }
        // A file's exact values may well be a paper's, unless they stand beside a formula.
        if reps.is_none() && published.exact.contains(&None) {
            published.exact.push(self.measure);
        }
        if self.measure.is_none() {
            published.reps = reps;
        }
        Ok(())
    }

    /// A row that is dropped, as for a misspelt key, might be the one that disagrees.
    fn check_all_are_used(
        &self,
        used: usize,
        strays: &[Line],
        keys: &[(&str, Vec<String>)],
        paths: &Spanned<Vec<Text>>,
    ) -> Result<()> {
        let message = match (self.own.get_ref().rows_used, strays.first()) {
            (Some(stated), _) if stated != used => {
                format!("`rows_used` is {stated}, and {used} published values belong to entries of the grid")
            }
            (None, Some(stray)) if !self.is_conjecture => {
                let cells = || keys.iter().zip(&stray.key);
                let key: Vec<String> = cells().map(|((name, _), cell)| format!("{name}={cell}")).collect();
                let unknown = cells().find(|((_, values), cell)| !values.contains(cell));
                let hint =
                    unknown.map(|((name, values), _)| format!("; `{name}` takes {}", values.join(", ")));
                format!(
                    "{}: the grid has no entry {}{}. {} of {} published values would be left out; if that is meant, \
                     set `rows_used = {used}`",
                    stray.place,
                    key.join(","),
                    hint.unwrap_or_default(),
                    strays.len(),
                    strays.len() + used
                )
            }
            _ => return Ok(()),
        };
        Err(self.source.place_of(paths).error(message).into())
    }

    /// The decimals to which printing rounded a value: those stated in the experiment, or `shown` in the CSV file.
    fn rounding(&self, summary: Summary, reps: Option<usize>, shown: Option<i32>) -> Option<i32> {
        if summary == Summary::Value {
            return None;
        }
        let stated = self.own.get_ref().decimals.map(i32::from);
        if !summary.is_rate() {
            return stated.or(shown);
        }
        let decimals = stated.or(shown.map(|shown| shown.max(FEWEST_DECIMALS_OF_A_RATE)))?;
        // A count out of 500, say, loses nothing at three decimals.
        let is_whole = reps.is_some_and(|reps| 10f64.powi(decimals) % reps as f64 == 0.0);
        (!is_whole).then_some(decimals)
    }

    /// `None` for exact values.
    fn replications(&self, place: &Place) -> Result<Option<usize>> {
        let own = self.own.get_ref();
        let section = if own.reps.is_none() && !own.exact { self.main.unwrap_or(own) } else { own };
        match (&section.reps, section.exact) {
            (Some(reps), true) => Err(self.source.place_of(reps).error("exact values have no `reps`").into()),
            (Some(reps), false) => {
                Ok(Some(check_reps(*reps.get_ref()).map_err(|error| error.at(&self.source.place_of(reps)))?))
            }
            (None, true) => Ok(None),
            (None, false) if self.entries().all(|entry| entry.summary == Summary::Value) => Ok(Some(1)),
            (None, false) => {
                let problem = "missing key `reps`: the paper's replications; for values from a formula, say `exact = true`";
                Err(place.error(problem).into())
            }
        }
    }
}

/// A class is compared by its decision, so it must have one.
fn check_class(entry: &Entry, line: &Line) -> Result<()> {
    let Some([above, below]) = line.class else { return Ok(()) };
    let is_decided = below <= DECISION_LEVEL || DECISION_LEVEL <= above;
    if entry.summary == Summary::Value && 0.0 <= above && above < below && below <= 1.0 && is_decided {
        return Ok(());
    }
    let rule = "`above` and `below` must be the ends of a class of observed p-values, on one side of 0.05";
    Err(Diagnostic::new(format!("{}: {rule}", line.place)).into())
}

fn check_rate(entry: &Entry, value: f64, origin: &str, place: &Place) -> Result<()> {
    if matches!(entry.summary, Summary::RejectionRate(..)) && !(0.0..=1.0).contains(&value) {
        return Err(place
            .error(format!("rates are proportions from 0 to 1, and this {origin} {value}"))
            .into());
    }
    Ok(())
}
