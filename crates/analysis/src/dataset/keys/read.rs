//! Reads the keys from their columns, and settles the frequency and the unit where the model leaves them open.

use varcoef_data::{Frequency, Table, Times};
use varcoef_syntax::{Diagnostic, Piece, message};

use super::Keys;
use super::named::Named;
use crate::contract::Warning;
use crate::contract::{Description, Structure};
use crate::dataset::evaluate::Evaluator;
use crate::dataset::index::{Levels, distinct};
use crate::dataset::inference::Identified;
use crate::error::Result;
use crate::model::{Model, Role};

impl Keys {
    pub fn read(
        evaluator: &mut Evaluator,
        model: &Model,
        structure: Structure,
        method: &Description,
    ) -> Result<Self> {
        let named = Named::find(evaluator.table, model, structure, method)?;
        let mut at = |frequency| Self::read_at(evaluator, model, structure, &named, frequency);
        let mut keys = at(None)?;
        let Some((name, times)) = keys.time.as_ref().filter(|_| keys.has_few_neighbours()) else {
            return Ok(keys);
        };
        // Units that each have their own day of the month, or their own fiscal year, share a coarser calendar. One that
        // joins no times would only close true gaps.
        let coarser = Frequency::ALL.iter().filter(|_| !times.is_given() && times.frequency().is_some());
        let is_better = |other: &Self| {
            other.count_periods() < keys.count_periods() && other.is_calendar() && !other.has_few_neighbours()
        };
        if let Some(better) = coarser.filter_map(|&frequency| at(Some(frequency)).ok()).find(is_better) {
            return Ok(better);
        }
        let read = times.frequency().unwrap_or_else(|| "plain numbers".to_owned());
        let doubt = format!(
            "{name} is read as {read}, and so most rows have no row in the period before; if that is wrong, give "
        );
        keys.doubt = Some(message!(doubt, Piece::Argument("frequency")));
        Ok(keys)
    }

    fn count_periods(&self) -> usize {
        self.time.as_ref().map_or(0, |(_, times)| distinct(times.periods().iter().flatten().copied()).len())
    }

    /// Whether no two rows have the same unit and period.
    fn is_calendar(&self) -> bool {
        self.time.as_ref().is_some_and(|(_, times)| self.calendar(times.periods().len(), |_| true).is_ok())
    }

    /// Whether most of the rows that follow another of their unit do so after a gap.
    fn has_few_neighbours(&self) -> bool {
        let calendar =
            self.time.as_ref().and_then(|(_, times)| self.calendar(times.periods().len(), |_| true).ok());
        calendar.is_some_and(|calendar| {
            2 * calendar.steps().filter(|&step| step > 1).count() > calendar.steps().count()
        })
    }

    fn read_at(
        evaluator: &mut Evaluator,
        model: &Model,
        structure: Structure,
        named: &Named,
        frequency: Option<Frequency>,
    ) -> Result<Self> {
        let table = evaluator.table;
        let &Named { ref unit, ref effects, time, is_time_guessed, is_shape_open } = named;
        let is_series =
            structure == Structure::Series || (is_shape_open && time.is_none() && evaluator.uses_lags());
        let mut keys = Self { is_series, is_time_guessed, is_shape_open, ..Self::default() };
        if let Some(name) = time {
            keys.time = Some((
                name.to_owned(),
                times(table, name, frequency).map_err(|error| error.about(Role::Time.name()))?,
            ));
        }
        for effect in effects {
            let positions = effect.iter().map(|name| keys.index(evaluator, name)).collect::<Result<_>>()?;
            keys.effects.push(positions);
        }
        for name in unit {
            keys.cross_unit(name, evaluator.groups(Role::Unit, name)?);
        }
        if structure == Structure::Effects
            && !is_shape_open
            && (unit.is_empty() || keys.calendar(table.rows(), |_| true).is_err())
        {
            let is_free =
                |name: &str| !unit.iter().chain(&time).any(|taken| taken.eq_ignore_ascii_case(name));
            let free = (0..keys.indices.len()).filter(|&index| is_free(&keys.indices[index].0)).collect();
            let parts = keys.infer_unit(evaluator, model, free);
            keys.widen_unit(&parts);
        }
        keys.warn_of_near_twins();
        Ok(keys)
    }

    /// Those of the `free` indices that belong to the unit. Where the data do not settle it, there is a warning.
    fn infer_unit(&mut self, evaluator: &mut Evaluator, model: &Model, mut free: Vec<usize>) -> Vec<usize> {
        // A condition with a lag cannot be evaluated before the unit is known.
        let holds = model.filter.as_ref().and_then(|filter| evaluator.holds(filter).ok());
        let rows: Vec<usize> = (0..evaluator.table.rows())
            .filter(|&row| holds.as_ref().is_none_or(|holds| holds[row]))
            .collect();
        // Where the condition picks one unit, the rows are its series.
        free.retain(|&index| {
            let mut levels = rows.iter().filter_map(|&row| self.indices[index].1.of_row[row]);
            levels.next().is_some_and(|first| levels.any(|level| level != first))
        });
        let periods = self.time.iter().map(|(_, times)| times.periods());
        let known = periods.chain(self.unit.iter().map(|(_, levels)| &levels.of_row[..])).collect();
        let identified = Identified { rows: &rows, known };
        let columns: Vec<&Levels> = free.iter().map(|&index| &self.indices[index].1).collect();
        let (fewest, tells_rows_apart) = identified.fewest_of(&columns);
        let fewest: Vec<usize> = fewest.into_iter().map(|position| free[position]).collect();
        let is_panel = self.time.is_some() && tells_rows_apart;
        self.expects_duplicates = !is_panel;
        if self.unit.is_some() || fewest.len() == 1 || (is_panel && !fewest.is_empty()) {
            return fewest;
        }
        let own = |effect: &Vec<usize>| {
            effect.iter().copied().filter(|index| free.contains(index)).collect::<Vec<_>>()
        };
        let first = self.effects.iter().map(own).find(|indices| !indices.is_empty()).unwrap_or_default();
        // A cross-section or one series has no unit to miss.
        let may_have_units = !first.is_empty() || (self.time.is_some() && !tells_rows_apart);
        if may_have_units && model.columns(Role::Cluster).is_empty() {
            let names: Vec<&str> = first.iter().map(|&index| self.indices[index].0.as_str()).collect();
            let taken = match names.join(":") {
                name if name.is_empty() => {
                    "no column is known to be a unit, so each row counts as one".to_owned()
                }
                name => format!(
                    "the data do not show which columns are the unit and the time, so the unit is taken to be {name}"
                ),
            };
            let remedy = message!(
                "; if that is wrong, give ",
                Role::Unit,
                " and ",
                Role::Time,
                ", or ",
                Role::Cluster
            );
            self.warnings.push(Warning::new("assumed_unit", message!(taken, remedy)));
        }
        first
    }

    /// Crosses the unit with these indices.
    fn widen_unit(&mut self, indices: &[usize]) {
        let was_given = self.unit.is_some();
        for &index in indices {
            let (name, levels) = self.indices[index].clone();
            self.cross_unit(&name, levels);
        }
        if let Some((name, _)) = self.unit.as_ref().filter(|_| was_given && !indices.is_empty()) {
            let widened = format!(" has several rows in a period, so the units and the clusters are {name}");
            self.warnings.push(Warning::new("widened_unit", message!("a value of ", Role::Unit, widened)));
        }
    }

    fn warn_of_near_twins(&mut self) {
        let mut columns = self.unit.iter().chain(&self.indices);
        if let Some((name, [a, b])) = columns.find_map(|(name, levels)| Some((name, levels.near_twins()?))) {
            self.warnings.insert(
                0,
                Warning::new(
                    "similar_labels",
                    format!("{name} has both `{a}` and `{b}`, which count as different"),
                ),
            );
        }
    }

    fn index(&mut self, evaluator: &mut Evaluator, name: &str) -> Result<usize> {
        if let Some(known) = self.indices.iter().position(|(other, _)| other == name) {
            return Ok(known);
        }
        let levels = match self.time.as_ref().filter(|(time, _)| time.eq_ignore_ascii_case(name)) {
            // One period may be spelt in several ways.
            Some((_, times)) => Levels::of_periods(times.periods()),
            None => evaluator.groups(Role::Effect, name)?,
        };
        self.indices.push((name.to_owned(), levels));
        Ok(self.indices.len() - 1)
    }

    fn cross_unit(&mut self, name: &str, levels: Levels) {
        self.unit = Some(match self.unit.take() {
            Some((earlier, unit)) => (format!("{earlier}:{name}"), unit.crossed(&levels)),
            None => (name.to_owned(), levels),
        });
    }
}

fn times(table: &Table, name: &str, frequency: Option<Frequency>) -> Result<Times> {
    let unknown = || {
        let unknown = Diagnostic::unknown("column", name, table.names().iter().map(String::as_str));
        unknown.then(message!(" (", Role::Time, format!(", in {})", table.name())))
    };
    let column = table.find(name.trim_matches('`'))?.ok_or_else(unknown)?;
    Ok(if frequency.is_some() { table.times_at(column, frequency) } else { table.times(column) }?)
}
