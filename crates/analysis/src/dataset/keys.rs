//! What identifies a row: its unit, its period, and its labels for the fixed effects.

use varcoef_data::{Table, Times};
use varcoef_syntax::{Diagnostic, Message, Piece, message};

use super::evaluate::Evaluator;
use super::index::{Calendar, Levels};
use crate::contract::Structure;
use crate::error::{Error, Result};
use crate::model::{Model, Role, name_or_list};

/// Among the fixed effects, a column of one of these names is taken for the time when none is given.
const NAMES_OF_TIME: [&str; 7] = ["time", "t", "year", "period", "date", "quarter", "month"];

#[derive(Default)]
pub(super) struct Keys {
    /// With its name. `None` for one series, and where each row is a unit.
    pub unit: Option<(String, Levels)>,
    pub time: Option<(String, Times)>,
    /// The columns that the effects name, and for each effect the ones that it crosses.
    pub indices: Vec<(String, Levels)>,
    pub effects: Vec<Vec<usize>>,
    /// Whether the unit that was given had to be crossed with other indices.
    is_unit_widened: bool,
    is_time_guessed: bool,
    is_series: bool,
}

impl Keys {
    pub fn read(
        evaluator: &mut Evaluator,
        model: &Model,
        structure: Structure,
        method: &str,
    ) -> Result<Self> {
        let table = evaluator.table;
        let has_effects = structure == Structure::Effects;
        let is_panel = !has_effects && structure != Structure::Series;
        let given_or_usual = |role: Role, is_needed: bool| match model.columns(role) {
            [] if is_needed && table.find(role.name())?.is_none() => {
                Err(Error::input(message!(format!("`{method}` needs "), role)))
            }
            [] if is_needed => Ok(vec![role.name()]),
            given => Ok(given.iter().map(String::as_str).collect::<Vec<_>>()),
        };
        let crossed = |text| name_or_list(table, text, &[':']);
        let given_effects = model.columns(Role::Effect);
        let unit = given_or_usual(Role::Unit, is_panel || (has_effects && given_effects.is_empty()))?;
        let unit: Vec<&str> = unit.into_iter().flat_map(crossed).collect();
        let mut time = given_or_usual(Role::Time, is_panel)?.pop();
        let effects: Vec<Vec<&str>> = match given_effects {
            _ if !has_effects => Vec::new(),
            [] => vec![unit.clone()],
            given => given.iter().map(|effect| crossed(effect)).collect(),
        };
        if effects.iter().any(Vec::is_empty) {
            return Err(Error::input(message!(
                Role::Effect,
                " lists columns and their interactions, as in i,j,i:t"
            )));
        }

        let mut keys = Self { is_series: structure == Structure::Series, ..Self::default() };
        let is_time_like = |name: &&str| {
            NAMES_OF_TIME.contains(&name.to_lowercase().as_str())
                && table.find(name).ok().flatten().is_some_and(|column| table.times(column).is_ok())
        };
        if time.is_none() {
            time = effects.iter().flatten().copied().find(is_time_like);
            keys.is_time_guessed = time.is_some();
        }
        if let Some(name) = time {
            keys.time =
                Some((name.to_owned(), times(table, name).map_err(|error| error.about(Role::Time.name()))?));
        }
        for effect in &effects {
            let positions = effect.iter().map(|name| keys.index(evaluator, name)).collect::<Result<_>>()?;
            keys.effects.push(positions);
        }
        for name in &unit {
            keys.cross_unit(name, Levels::new(&evaluator.labels(Role::Unit, name)?));
        }
        // With several effects, a unit is all that they tell apart besides the time.
        if has_effects && (unit.is_empty() || keys.calendar(table.rows(), |_| true).is_err()) {
            for (name, levels) in keys.indices.clone() {
                if !unit.iter().chain(&time).any(|taken| taken.eq_ignore_ascii_case(&name)) {
                    keys.cross_unit(&name, levels);
                    keys.is_unit_widened = !unit.is_empty();
                }
            }
        }
        Ok(keys)
    }

    pub fn warnings(&self) -> Vec<Message> {
        let mut warnings = Vec::new();
        let mut columns = self.unit.iter().chain(&self.indices);
        if let Some((name, [a, b])) = columns.find_map(|(name, levels)| Some((name, levels.near_twins()?))) {
            warnings.push(format!("{name} has both `{a}` and `{b}`, which count as different").into());
        }
        if let Some((name, _)) = self.unit.as_ref().filter(|_| self.is_unit_widened) {
            let widened = format!(" has several rows in a period, so the units and the clusters are {name}");
            warnings.push(message!("a value of ", Role::Unit, widened));
        }
        warnings
    }

    fn index(&mut self, evaluator: &mut Evaluator, name: &str) -> Result<usize> {
        if let Some(known) = self.indices.iter().position(|(other, _)| other == name) {
            return Ok(known);
        }
        let labels = match self.time.as_ref().filter(|(time, _)| time.eq_ignore_ascii_case(name)) {
            // One period may be spelt in several ways.
            Some((_, times)) => {
                times.periods().iter().map(|period| period.map(|period| period.to_string().into())).collect()
            }
            None => evaluator.labels(Role::Effect, name)?,
        };
        self.indices.push((name.to_owned(), Levels::new(&labels)));
        Ok(self.indices.len() - 1)
    }

    fn cross_unit(&mut self, name: &str, levels: Levels) {
        self.unit = Some(match self.unit.take() {
            Some((earlier, unit)) => (format!("{earlier}:{name}"), unit.crossed(&levels)),
            None => (name.to_owned(), levels),
        });
    }

    pub fn unit_of(&self, row: usize) -> Option<usize> {
        self.unit
            .as_ref()
            .map_or(Some(if self.is_series { 0 } else { row }), |(_, levels)| levels.of_row[row])
    }

    /// Without a time column, the file's order is the order in time.
    pub fn period_of(&self, row: usize) -> Option<usize> {
        self.time.as_ref().map_or(Some(row), |(_, times)| times.periods()[row])
    }

    pub fn has_time(&self) -> bool {
        self.time.is_some() || self.is_series
    }

    /// The calendar of those of the `rows` that are `kept`.
    pub fn calendar(
        &self,
        rows: usize,
        kept: impl Fn(usize) -> bool,
    ) -> std::result::Result<Calendar, [usize; 2]> {
        Calendar::new((0..rows).map(|row| self.unit_of(row).zip(self.period_of(row)).filter(|_| kept(row))))
    }

    /// Says what two rows share. If the time was only a guess, it is given up, and this is a warning.
    pub fn duplicate(&mut self, table: &Table, [first, second]: [usize; 2]) -> Result<Message> {
        let unit = self
            .unit
            .as_ref()
            .zip(self.unit_label(first))
            .map(|((name, _), label)| format!("{name} {label} and "));
        let period = self.period_in_words(self.period_of(first).unwrap_or(0));
        let shared = format!(" are duplicates: both have {}{period}", unit.as_deref().unwrap_or_default());
        let mut found = message!(table.place(first), " and ", table.place(second), shared);
        if self.is_time_guessed {
            self.time = None;
            return Ok(message!(found, "; with ", Role::Time, " this would be refused"));
        }
        if self.is_series && unit.is_none() {
            found = message!(found, "; for one series of a panel, choose it with ", Piece::Argument("where"));
        }
        Err(table.refusal(found.about(Role::Time.name())).into())
    }

    pub fn unit_label(&self, row: usize) -> Option<&str> {
        let (_, levels) = self.unit.as_ref()?;
        Some(&levels.labels[levels.of_row[row]?])
    }

    pub fn period_in_words(&self, period: usize) -> String {
        self.time
            .as_ref()
            .map(|(name, times)| format!("{name} {}", times.label(period).unwrap_or_default()))
            .unwrap_or_default()
    }
}

fn times(table: &Table, name: &str) -> Result<Times> {
    let unknown = || {
        let unknown = Diagnostic::unknown("column", name, table.names().iter().map(String::as_str));
        unknown.then(message!(" (", Role::Time, format!(", in {})", table.name())))
    };
    Ok(table.times(table.find(name.trim_matches('`'))?.ok_or_else(unknown)?)?)
}
