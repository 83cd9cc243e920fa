//! What identifies a row: its unit, its period, and its labels for the fixed effects.

use std::borrow::Cow;

use varcoef_data::{Frequency, Table, Times};
use varcoef_syntax::{Diagnostic, Message, Piece, message};

use super::evaluate::Evaluator;
use super::index::{Calendar, Labelling, distinct};
use super::inference::{Identified, is_calendar, time_by_data, time_by_name};
use crate::contract::{Description, Structure, Warning};
use crate::error::{Error, Result};
use crate::model::{Model, NAMES_OF_UNIT, Role, crossed};

#[derive(Default)]
pub(super) struct Keys {
    /// With its name. `None` for one series, and where each row is a unit.
    pub unit: Option<(String, Labelling)>,
    pub time: Option<(String, Times)>,
    /// The columns that the effects name, and for each effect the ones that it crosses.
    pub indices: Vec<(String, Labelling)>,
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
    pub fn effect_levels(&self) -> impl Iterator<Item = Cow<'_, Labelling>> {
        let crossed = |effect: &Vec<usize>| {
            let each = effect.iter().map(|&index| Cow::Borrowed(&self.indices[index].1));
            each.reduce(|all, next| Cow::Owned(all.crossed(&next)))
        };
        self.effects.iter().filter_map(crossed)
    }

    /// Each effect as a user would write it.
    pub fn effect_names(&self) -> Vec<String> {
        let name = |effect: &Vec<usize>| {
            Vec::from_iter(effect.iter().map(|&index| &*self.indices[index].0)).join(":")
        };
        self.effects.iter().map(name).filter(|name| !name.is_empty()).collect()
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
            Calendar::new(
                (0..rows).map(|row| if kept(row) { unit(row).zip(self.period_of(row)) } else { None }),
            )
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

struct Named<'a> {
    /// The columns that the unit crosses.
    pub unit: Vec<&'a str>,
    /// For each effect, the columns that it crosses.
    pub effects: Vec<Vec<&'a str>>,
    pub time: Option<&'a str>,
    pub is_time_guessed: bool,
    /// Whether nothing makes the rows a panel, so that they are one series or a cross-section.
    pub is_shape_open: bool,
}

impl<'a> Named<'a> {
    pub fn find(
        table: &'a Table,
        model: &'a Model,
        structure: Structure,
        method: &Description,
    ) -> Result<Self> {
        let reads_shape = method.takes_any_shape() && model.columns(Role::Effect).is_empty();
        let method = method.name;
        let has_effects = structure == Structure::Effects;
        let is_panel = !has_effects && structure != Structure::Series;
        let given_or_named = |role: Role, is_wanted: bool, is_needed: bool| match model.columns(role) {
            [] if is_wanted && table.find(role.name())?.is_some() => Ok(vec![role.name()]),
            [] if is_wanted && is_needed => Err(Error::input(message!(format!("`{method}` needs "), role))),
            given => Ok(given.iter().map(String::as_str).collect::<Vec<_>>()),
        };
        let wants_unit = is_panel || (has_effects && model.columns(Role::Effect).is_empty());
        let unit = given_or_named(Role::Unit, wants_unit, is_panel)?;
        let unit: Vec<&str> = unit.into_iter().flat_map(|text| crossed(table, text)).collect();
        let effects = if has_effects { effects(table, model, &unit)? } else { Vec::new() };
        let given_time = given_or_named(Role::Time, is_panel, true)?.pop();
        let time = match given_time {
            None if reads_shape => time_by_name(table, model).filter(|name| !unit.contains(name)),
            None => guessed_time(table, &unit, &effects),
            given => given,
        };
        let is_time_guessed = given_time.is_none() && time.is_some();
        Ok(Self { is_shape_open: reads_shape && unit.is_empty(), unit, effects, time, is_time_guessed })
    }
}

fn effects<'a>(table: &Table, model: &'a Model, unit: &[&'a str]) -> Result<Vec<Vec<&'a str>>> {
    let given = model.columns(Role::Effect);
    if given.is_empty() {
        // With no unit either, this effect has one level: it is the constant.
        return Ok(vec![unit.to_vec()]);
    }
    let effects: Vec<Vec<&str>> = given.iter().map(|effect| crossed(table, effect)).collect();
    if effects.iter().any(Vec::is_empty) {
        return Err(Error::input(message!(
            Role::Effect,
            " lists columns and their interactions, as in i,j,i:t"
        )));
    }
    Ok(effects)
}

/// The one of the effects' columns that seems to be the time.
fn guessed_time<'a>(table: &Table, unit: &[&str], effects: &[Vec<&'a str>]) -> Option<&'a str> {
    let mut columns = effects.concat();
    columns.retain(|name| !unit.contains(name));
    time_by_data(table, &columns)
}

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
        let (name, times) = match &keys.time {
            Some(time) if keys.has_few_neighbours() => time,
            _ => return Ok(keys),
        };
        // Units that each have their own day of the month, or their own fiscal year, share a coarser calendar. One that
        // joins no times would only close true gaps.
        let coarser = if !times.is_given() && times.frequency().is_some() { Frequency::ALL } else { &[] };
        let is_better = |other: &Self| {
            other.count_periods() < keys.count_periods() && other.is_calendar() && !other.has_few_neighbours()
        };
        if let Some(better) = coarser.iter().filter_map(|&frequency| at(Some(frequency)).ok()).find(is_better)
        {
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
        let columns: Vec<&Labelling> = free.iter().map(|&index| &self.indices[index].1).collect();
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
        let may_have_units = if self.time.is_some() {
            !first.is_empty() || !tells_rows_apart
        } else {
            !first.is_empty() && tells_rows_apart
        };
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
        if was_given
            && !indices.is_empty()
            && let Some((name, _)) = &self.unit
        {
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
            Some((_, times)) => Labelling::of_periods(times.periods()),
            None => evaluator.groups(Role::Effect, name)?,
        };
        self.indices.push((name.to_owned(), levels));
        Ok(self.indices.len() - 1)
    }

    fn cross_unit(&mut self, name: &str, levels: Labelling) {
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
        } else if let Some(unit) = unit
            && model.columns(Role::Cluster).is_empty()
        {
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
        let levels = Labelling::of(&table.identifiers(column).ok()?);
        let recurs = levels.among(by_period.rows).labels.len() < by_period.rows.len();
        (recurs && by_period.fewest_of(&[&levels]).1).then(|| table.names()[column].as_str())
    })
}
