//! Whether rows with no unit and no effects are one series or a cross-section.

use varcoef_data::Table;
use varcoef_syntax::{Message, Piece, message};

use super::Keys;
use crate::contract::Warning;
use crate::dataset::evaluate::Evaluator;
use crate::dataset::index::{Levels, distinct};
use crate::dataset::inference::{Identified, is_calendar};
use crate::error::Result;
use crate::model::{Model, NAMES_OF_UNIT, Role};

impl Keys {
    /// The `rows` are one series if their times differ, and otherwise each is a unit. Returns a note on what was assumed.
    pub fn settle_shape(
        &mut self,
        evaluator: &Evaluator,
        model: &Model,
        rows: &[usize],
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<Message>> {
        let table = evaluator.table;
        let Some((time, times)) = &self.time else {
            let note = message!(
                "the rows are taken as one series in their own order; if that is wrong, give ",
                Role::Time
            );
            return Ok(self.is_series.then_some(note));
        };
        self.is_series = distinct(rows.iter().filter_map(|&row| times.periods()[row])).len() == rows.len();
        if self.is_series {
            return Ok(None);
        }
        let repeats = message!(Piece::column(time), " repeats");
        if evaluator.uses_lags() {
            let remedy = message!(
                ", so a lag or a lead needs ",
                Role::Unit,
                ", or a ",
                Role::Time,
                " that tells the rows apart"
            );
            return Err(table.refusal(repeats.then(remedy)).into());
        }
        let unit = likely_unit(table, &Identified { rows, known: vec![times.periods()] });
        let mut note = None;
        if self.is_time_guessed && unit.is_none() && is_calendar(table, time) != Some(true) {
            // Such a `t` is as likely a treatment.
            self.time = None;
        } else if let Some(unit) = unit.filter(|_| model.columns(Role::Cluster).is_empty()) {
            let remedy = Piece::ArgumentWith(Role::Unit.name(), unit.to_owned());
            let found = message!(
                " for each ",
                Piece::column(unit),
                " as in a panel, but each row counts as a unit of its own; give "
            );
            warnings.push(Warning::new(
                "looks_like_panel",
                message!(repeats, found, remedy, " for unit effects, or ", Role::Cluster),
            ));
        } else {
            note = Some(message!(
                repeats,
                ", so the rows are taken as repeated cross-sections; for a panel, give ",
                Role::Unit
            ));
        }
        Ok(note)
    }
}

/// A column that is named as a unit is, whose values recur, and that tells the rows of a period apart.
fn likely_unit<'a>(table: &'a Table, by_period: &Identified) -> Option<&'a str> {
    NAMES_OF_UNIT.split(' ').find_map(|name| {
        let column = table.find(name).ok()??;
        let levels = Levels::of(&table.identifiers(column).ok()?);
        let recurs = levels.among(by_period.rows).labels.len() < by_period.rows.len();
        (recurs && by_period.fewest_of(&[&levels]).1).then(|| table.names()[column].as_str())
    })
}
