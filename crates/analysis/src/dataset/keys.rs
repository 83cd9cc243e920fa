//! What identifies a row: its unit, its period, and its labels for the fixed effects.

use varcoef_data::Times;
use varcoef_syntax::Diagnostic;

use super::Columns;
use super::columns::split;
use super::evaluate::Evaluator;
use super::index::{Calendar, Levels};
use crate::methods::Layout;
use crate::{Error, Result};

/// Among the fixed effects, a column of one of these names is taken for the time when --time is not given.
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
    pub is_unit_widened: bool,
    is_time_guessed: bool,
    is_series: bool,
}

impl Keys {
    pub fn read(evaluator: &mut Evaluator, columns: &Columns, layout: Layout, method: &str) -> Result<Self> {
        let table = evaluator.table;
        let is_panel = matches!(layout, Layout::Balanced | Layout::Panel);
        let given_or_usual = |given: &str, usual: &str, is_needed: bool| match given {
            "" if is_needed && table.find(usual)?.is_none() => {
                Err(Error::input(format!("`{method}` needs --{usual}")))
            }
            "" if is_needed => Ok(usual.to_owned()),
            _ => Ok(given.to_owned()),
        };
        let unit = given_or_usual(
            &columns.unit,
            "unit",
            is_panel || (layout == Layout::Effects && columns.effects.is_empty()),
        )?;
        let mut time = given_or_usual(&columns.time, "time", is_panel)?;
        let list = |text, separators| {
            if matches!(table.find(text), Ok(Some(_))) { vec![text] } else { split(text, separators) }
        };
        let unit_parts = if unit.is_empty() { Vec::new() } else { list(&unit, &[',', ':']) };
        let effects: Vec<Vec<&str>> = match layout {
            Layout::Effects if columns.effects.is_empty() => vec![unit_parts.clone()],
            Layout::Effects => {
                list(&columns.effects, &[',']).into_iter().map(|effect| list(effect, &[':'])).collect()
            }
            _ => Vec::new(),
        };
        if layout == Layout::Effects && (effects.is_empty() || effects.iter().any(Vec::is_empty)) {
            return Err(Error::input("--effects lists columns and their interactions, as in i,j,i:t"));
        }

        let mut keys = Self { is_series: layout == Layout::Series, ..Self::default() };
        let is_time_like = |name: &&&str| {
            NAMES_OF_TIME.contains(&name.to_lowercase().as_str())
                && table.find(name).ok().flatten().is_some_and(|column| table.times(column).is_ok())
        };
        if let Some(name) = effects.iter().flatten().find(is_time_like).filter(|_| time.is_empty()) {
            (time, keys.is_time_guessed) = (name.to_string(), true);
        }
        if !time.is_empty() {
            let unknown = || {
                Diagnostic::unknown("column", &time, table.names().iter().map(String::as_str))
                    .when(format!("--time, in {}", table.name()))
            };
            keys.time =
                Some((time.clone(), table.times(table.find(time.trim_matches('`'))?.ok_or_else(unknown)?)?));
        }
        for effect in &effects {
            let positions = effect.iter().map(|name| keys.index(evaluator, name)).collect::<Result<_>>()?;
            keys.effects.push(positions);
        }
        for name in unit_parts {
            keys.cross_unit(name, Levels::new(&evaluator.labels("--unit", name)?));
        }
        // With several effects, a unit is all that they tell apart besides the time.
        if layout == Layout::Effects && (unit.is_empty() || keys.calendar(table.rows(), |_| true).is_err()) {
            for (name, levels) in keys.indices.clone() {
                let is_taken = |other: &str| other.eq_ignore_ascii_case(&name);
                if !is_taken(&time) && !split(&unit, &[',', ':']).into_iter().any(is_taken) {
                    keys.cross_unit(&name, levels);
                    keys.is_unit_widened = !unit.is_empty();
                }
            }
        }
        Ok(keys)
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
            None => evaluator.labels("--effects", name)?,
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
    pub fn duplicate(&mut self, table: &varcoef_data::Table, [first, second]: [usize; 2]) -> Result<String> {
        let unit = self
            .unit
            .as_ref()
            .zip(self.unit_of(first))
            .map(|((name, levels), unit)| format!("{name} {} and ", levels.labels[unit]));
        let shared = format!(
            "{}{}",
            unit.as_deref().unwrap_or_default(),
            self.period_in_words(self.period_of(first).unwrap_or(0))
        );
        let found =
            format!("{} and {} are duplicates: both have {shared}", table.place(first), table.place(second));
        if self.is_time_guessed {
            self.time = None;
            return Ok(format!("{found}; with --time this would be refused"));
        }
        let hint = if self.is_series && unit.is_none() {
            "; for one series of a panel, choose it with --where"
        } else {
            ""
        };
        Err(table.error(format!("{found}{hint}")).into())
    }

    pub fn period_in_words(&self, period: usize) -> String {
        self.time
            .as_ref()
            .map(|(name, times)| format!("{name} {}", times.label(period).unwrap_or_default()))
            .unwrap_or_default()
    }
}
