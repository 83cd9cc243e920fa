//! What identifies a row: its unit, its period, and its labels for the fixed effects.

mod named;
mod read;
mod shape;

use std::borrow::Cow;

use varcoef_data::{Table, Times};
use varcoef_syntax::{Message, Piece, message};

use super::index::{Calendar, Levels};
use crate::contract::Warning;
use crate::error::Result;
use crate::model::Role;

#[derive(Default)]
pub(super) struct Keys {
    /// With its name. `None` for one series, and where each row is a unit.
    pub unit: Option<(String, Levels)>,
    pub time: Option<(String, Times)>,
    /// The columns that the effects name, and for each effect the ones that it crosses.
    pub indices: Vec<(String, Levels)>,
    pub effects: Vec<Vec<usize>>,
    pub warnings: Vec<Warning>,
    /// Why the time may be misread.
    pub doubt: Option<Message>,
    is_time_guessed: bool,
    /// Whether a unit is known to have many rows in a period, as in a survey.
    expects_duplicates: bool,
    pub is_series: bool,
    /// Whether nothing makes the rows a panel, so that they are one series or a cross-section.
    pub is_shape_open: bool,
}

impl Keys {
    /// The levels of each effect, but for the constant.
    pub fn effect_levels(&self) -> impl Iterator<Item = Cow<'_, Levels>> {
        let crossed = |effect: &Vec<usize>| {
            let each = effect.iter().map(|&index| Cow::Borrowed(&self.indices[index].1));
            each.reduce(|all, next| Cow::Owned(all.crossed(&next)))
        };
        self.effects.iter().filter_map(crossed)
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

    /// The calendar of those of the `rows` that are `kept`. Without a unit they are one series, if their times differ.
    pub fn calendar(
        &self,
        rows: usize,
        kept: impl Fn(usize) -> bool,
    ) -> std::result::Result<Calendar, [usize; 2]> {
        let of_units = |unit: &dyn Fn(usize) -> Option<usize>| {
            Calendar::new((0..rows).map(|row| unit(row).zip(self.period_of(row)).filter(|_| kept(row))))
        };
        let series = self.unit.is_none().then(|| of_units(&|_| Some(0)).ok()).flatten();
        series.map_or_else(|| of_units(&|row| self.unit_of(row)), Ok)
    }

    /// Says what two rows share. If the time was only a guess, it is given up, and this is at most a warning.
    pub fn duplicate(&mut self, table: &Table, [first, second]: [usize; 2]) -> Result<Option<Message>> {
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
            return Ok((!self.expects_duplicates)
                .then(|| message!(found, "; with ", Role::Time, " this would be refused")));
        }
        if self.is_series && unit.is_none() {
            found = message!(found, "; for one series of a panel, choose it with ", Piece::Argument("where"));
        }
        if self
            .time
            .as_ref()
            .is_some_and(|(name, times)| !times.is_given() && are_spelt_apart(table, name, first, second))
        {
            found = message!(
                found,
                "; if their dates are different periods, give a shorter ",
                Piece::Argument("frequency")
            );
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

fn are_spelt_apart(table: &Table, name: &str, first: usize, second: usize) -> bool {
    let labels = table.find(name).ok().flatten().and_then(|column| table.labels(column).ok());
    labels.is_some_and(|labels| labels[first] != labels[second])
}
