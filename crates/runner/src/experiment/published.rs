//! A paper's printed values. They reach the comparison and nothing else.

use std::collections::HashMap;

use varcoef_data::{Error, TextTable};
use varcoef_syntax::{Source, Value};

use super::Entry;
use super::file::{self, PublishedSection};
use crate::catalog::Files;
use crate::plan::check_reps;
use crate::summary::Summary;
use crate::{Result, Selection};

#[derive(Default)]
pub(crate) struct Published {
    values: HashMap<Vec<String>, f64>,
    pub reps: usize,
    pub sources: Vec<Source>,
    pub panels: Vec<(String, Selection)>,
}

impl Published {
    pub(super) fn read(
        source: &Source,
        section: &PublishedSection,
        names: &[String],
        entries: &[&Entry],
        files: &Files,
    ) -> Result<Self> {
        let reps = match &section.reps {
            Some(reps) => check_reps(*reps.get_ref()).map_err(|error| error.at(&source.place_of(reps)))?,
            None if entries.iter().all(|entry| entry.summary == Summary::Value) => 1,
            None => {
                return Err(source
                    .place_of(&section.files)
                    .error("missing key `reps`: the paper's replications")
                    .into());
            }
        };
        let mut published = Self { reps, ..Self::default() };
        for path in section.files.get_ref() {
            let place = source.place_of(path);
            let file = files.beside(path.get_ref(), &place)?;
            published.add_file(&file, names)?;
            published.sources.push(file);
            for entry in entries.iter().filter(|entry| matches!(entry.summary, Summary::RejectionRate(_))) {
                if let Some(rate) = published.value(&entry.key).filter(|rate| !(0.0..=1.0).contains(rate)) {
                    return Err(place
                        .error(format!("rates are proportions from 0 to 1, and this file has {rate}"))
                        .into());
                }
            }
        }
        if entries.iter().all(|entry| published.value(&entry.key).is_none()) {
            return Err(source
                .place_of(&section.files)
                .error("no published value belongs to an entry of the grid")
                .into());
        }
        let keys: Vec<&[Value]> = entries.iter().map(|entry| entry.key.as_slice()).collect();
        for (name, only) in &section.panels {
            published.panels.push((name.clone(), file::selection(source, only, names, &keys)?));
        }
        Ok(published)
    }

    pub fn value(&self, key: &[Value]) -> Option<f64> {
        self.values.get(&key.iter().map(Value::to_string).collect::<Vec<_>>()).copied()
    }

    fn add_file(&mut self, file: &Source, names: &[String]) -> varcoef_data::Result<()> {
        let table = TextTable::parse(file.name(), file.text())?;
        if table.header.split_last().is_none_or(|(last, keys)| last != "value" || keys != names) {
            let expected =
                format!("the columns must be the grid's keys and `value`: {},value", names.join(","));
            return Err(Error::new(file.name(), expected));
        }
        for (line, row) in (2..).zip(&table.rows) {
            let (key, value) = (&row[..names.len()], &row[names.len()]);
            let fail = |problem| Error::new(file.name(), format!("line {line}: {problem}"));
            let number =
                Value::parse(value).as_number().ok_or_else(|| fail(format!("`{value}` is not a number")))?;
            if self
                .values
                .insert(key.iter().map(|cell| Value::parse(cell).to_string()).collect(), number)
                .is_some()
            {
                return Err(fail(format!("{} has a value already", key.join(","))));
            }
        }
        Ok(())
    }
}
