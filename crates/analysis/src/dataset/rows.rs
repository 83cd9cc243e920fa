//! Which rows are used, and why each of the others is not.

use std::collections::{HashMap, HashSet};

use varcoef_data::Table;
use varcoef_syntax::{Message, Piece, message};

use super::evaluate::Evaluator;
use super::index::{Labelling, distinct};
use super::keys::Keys;
use crate::contract::Warning;
use crate::error::{Error, Result};
use crate::model::{Model, Reading, Role};

const BALANCE: Piece = Piece::Argument("balance");
const FROM: Piece = Piece::Argument("from");
const TO: Piece = Piece::Argument("to");

pub(super) struct Rows {
    pub kept: Vec<usize>,
    /// Each reason with its count. A row counts under the first that applies to it.
    pub dropped: Vec<(Message, usize)>,
    /// What may explain it if none is left.
    doubt: Option<Message>,
}

impl Rows {
    /// The rows that the keys, the filter and the range of periods leave. Gives the evaluator its calendar.
    pub fn select(
        evaluator: &mut Evaluator,
        keys: &mut Keys,
        model: &Model,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self> {
        let table = evaluator.table;
        let mut rows =
            Self { kept: (0..table.rows()).collect(), dropped: Vec::new(), doubt: keys.doubt.clone() };
        evaluator.calendar = if keys.has_time() { keys.calendar(table.rows(), |_| true).ok() } else { None };
        if let Some(filter) = &model.filter {
            let holds = evaluator.holds(filter)?;
            rows.drop_where(format!("`{filter}` does not hold"), |row| !holds[row]);
        }
        let totals = Totals::find(evaluator, keys, model, &rows.kept);
        let is_total =
            |row: usize| totals.as_ref().is_some_and(|totals| totals.are_sums && totals.holds(row));
        // The filter may be what makes the rows distinct, as when it picks one series from a panel.
        let spans_table = evaluator
            .calendar
            .as_ref()
            .is_some_and(|calendar| keys.unit.is_some() || calendar.steps().next().is_some());
        if keys.has_time() && (!spans_table || totals.is_some()) {
            let is_kept =
                |row: usize| !is_total(row) && (spans_table || rows.kept.binary_search(&row).is_ok());
            match keys.calendar(table.rows(), is_kept) {
                Ok(calendar) => evaluator.calendar = Some(calendar),
                Err(twins) => warnings
                    .extend(keys.duplicate(table, twins)?.map(|found| Warning::new("duplicate_rows", found))),
            }
        }
        rows.drop_unidentified(keys);
        warnings.extend(keys.doubt.clone().map(|doubt| Warning::new("assumed_frequency", doubt)));
        match &totals {
            Some(totals) if totals.are_sums => rows.drop_where(totals.reason(), is_total),
            Some(totals) => warnings.push(Warning::new("total_row", totals.warning())),
            None => {}
        }
        if let Some(first) = &model.from {
            let [start, _] = locate(keys, FROM, first)?;
            rows.drop_where(format!("before {first}"), |row| keys.period_of(row) < Some(start));
        }
        if let Some(last) = &model.to {
            let [_, end] = locate(keys, TO, last)?;
            rows.drop_where(format!("after {last}"), |row| keys.period_of(row) >= Some(end));
        }
        Ok(rows)
    }

    pub fn drop_where(&mut self, reason: impl Into<Message>, is_dropped: impl Fn(usize) -> bool) {
        let before = self.kept.len();
        self.kept.retain(|&row| !is_dropped(row));
        if self.kept.len() < before {
            self.dropped.push((reason.into(), before - self.kept.len()));
        }
    }

    fn drop_unidentified(&mut self, keys: &Keys) {
        for (name, levels) in keys.indices.iter().chain(&keys.unit) {
            self.drop_where(format!("{name} is missing"), |row| levels.of_row[row].is_none());
        }
        if let Some((name, times)) = &keys.time {
            self.drop_where(format!("{name} is missing"), |row| times.periods()[row].is_none());
        }
    }

    /// Drops the rows that are alone in a level of some effect, until none is. The effect fits such a row exactly.
    pub fn drop_singletons(&mut self, keys: &Keys) {
        let effects: Vec<Labelling> = keys.effect_levels().map(|levels| levels.among(&self.kept)).collect();
        // A level's number of rows, and the XOR of their positions, which is the last row's own.
        let mut tallies: Vec<Vec<(usize, usize)>> =
            effects.iter().map(|effect| vec![(0, 0); effect.labels.len()]).collect();
        for (effect, tallies) in effects.iter().zip(&mut tallies) {
            for (position, &level) in effect.of_row.iter().flatten().enumerate() {
                tallies[level] = (tallies[level].0 + 1, tallies[level].1 ^ position);
            }
        }
        let mut pending: Vec<usize> =
            tallies.iter().flatten().filter(|tally| tally.0 == 1).map(|tally| tally.1).collect();
        let mut dropped = HashSet::new();
        while let Some(position) = pending.pop() {
            if !dropped.insert(self.kept[position]) {
                continue;
            }
            for (effect, tallies) in effects.iter().zip(&mut tallies) {
                let tally = &mut tallies[effect.of_row[position].unwrap_or_default()];
                *tally = (tally.0 - 1, tally.1 ^ position);
                pending.extend((tally.0 == 1).then_some(tally.1));
            }
        }
        self.drop_where("singletons, each alone in a level of some effect", |row| dropped.contains(&row));
    }

    /// Drops the units with fewer than `fewest` rows, and says whether there were any. The kept rows are sorted.
    pub fn drop_short_units(&mut self, keys: &Keys, fewest: usize) -> bool {
        let short: Vec<_> =
            self.by_unit(keys).filter(|rows| rows.len() < fewest).map(|rows| keys.unit_of(rows[0])).collect();
        let reason =
            format!("in the {} unit(s) with fewer than the {fewest} rows that the method needs", short.len());
        self.drop_where(reason, |row| short.binary_search(&keys.unit_of(row)).is_ok());
        !short.is_empty()
    }

    pub fn check_any_left(&self, table: &Table) -> Result<()> {
        if !self.kept.is_empty() {
            return Ok(());
        }
        let doubt = self.doubt.clone().map(|doubt| message!("; ", doubt)).unwrap_or_default();
        Err(table
            .refusal(message!(format!("none of its {} rows is left", table.rows()), self.reasons(), doubt))
            .into())
    }

    /// The periods that the kept rows have, in order.
    pub fn periods(&self, keys: &Keys) -> Vec<usize> {
        distinct(self.kept.iter().filter_map(|&row| keys.period_of(row)))
    }

    /// Each unit's rows, once the kept ones are sorted.
    pub fn by_unit(&self, keys: &Keys) -> impl Iterator<Item = &[usize]> {
        self.kept.chunk_by(|&a, &b| keys.unit_of(a) == keys.unit_of(b))
    }

    /// Drops the units that lack a period which another has, or refuses to. The kept rows are sorted.
    pub fn balance(&mut self, keys: &Keys, table: &Table, method: &str, may_drop: bool) -> Result<()> {
        let periods = self.periods(keys);
        let units = self.by_unit(keys).count();
        let short: Vec<&[usize]> = self.by_unit(keys).filter(|rows| rows.len() < periods.len()).collect();
        let (Some(first), Some((name, _))) = (short.first(), &keys.unit) else { return Ok(()) };
        if may_drop && short.len() < units {
            let incomplete: Vec<Option<usize>> = short.iter().map(|rows| keys.unit_of(rows[0])).collect();
            let reason = message!(format!("in the {} unit(s) with gaps (", incomplete.len()), BALANCE, ")");
            self.drop_where(reason, |row| incomplete.binary_search(&keys.unit_of(row)).is_ok());
            return Ok(());
        }
        let lacking = (0..periods.len()).find(|&position| {
            first.get(position).and_then(|&row| keys.period_of(row)) != Some(periods[position])
        });
        let problem = format!(
            "`{method}` needs a balanced panel, and {} of {units} units have gaps: {name} {} has no usable row for {}",
            short.len(),
            keys.unit_label(first[0]).unwrap_or_default(),
            keys.period_in_words(periods[lacking.unwrap_or(0)]),
        );
        let remedy = if short.len() < units {
            message!(" drops those units")
        } else {
            message!(" would leave none, so narrow the periods with ", FROM, " and ", TO)
        };
        Err(table.refusal(message!(problem, self.reasons(), "; ", BALANCE, remedy)).into())
    }

    /// ` (rows dropped, x is missing: 3)`, or nothing.
    fn reasons(&self) -> Message {
        let each = self.dropped.iter().map(|(reason, rows)| reason.clone().then(format!(": {rows}")));
        let all = each.reduce(|earlier, next| message!(earlier, "; ", next));
        all.map(|reasons| message!(" (rows dropped, ", reasons, ")")).unwrap_or_default()
    }
}

/// The first period within the `time` that an `argument` gives, and the first after it.
fn locate(keys: &Keys, argument: Piece, time: &str) -> Result<[usize; 2]> {
    let Some((name, times)) = &keys.time else {
        return Err(Error::input(message!(argument, " needs ", Role::Time)));
    };
    let kind = format!(
        "` is not a time like those of {name}, which start at {}",
        times.label(0).unwrap_or_default()
    );
    times.locate(time).ok_or_else(|| Error::input(message!(argument, ": `", Piece::value(time), kind)))
}

const LABELS: [&str; 6] = ["total", "totals", "grand total", "subtotal", "sum", "all"];

/// A printed total may differ from the sum of its printed parts by this share of their sizes.
const ROUNDING: f64 = 1e-3;

/// The rows of the units that are called totals.
pub(super) struct Totals {
    unit: String,
    label: String,
    of_row: Vec<bool>,
    /// Whether they add the others up in one of the model's variables. If not, they may be a firm of that name.
    pub are_sums: bool,
}

impl Totals {
    /// `None` if there is none, or none but a unit of that name that is not `kept` anyway.
    pub fn find(evaluator: &Evaluator, keys: &Keys, model: &Model, kept: &[usize]) -> Option<Self> {
        let table = evaluator.table;
        let (unit, levels) = keys.unit.as_ref()?;
        let is_label = |part: &str| LABELS.iter().any(|label| part.trim().eq_ignore_ascii_case(label));
        let called: Vec<bool> = levels.labels.iter().map(|label| label.split(':').any(is_label)).collect();
        called.contains(&true).then_some(())?;
        let of_row: Vec<bool> =
            levels.of_row.iter().map(|level| level.is_some_and(|level| called[level])).collect();
        let label = keys.unit_label(of_row.iter().position(|&is_total| is_total)?)?.to_owned();

        let adds_up = |values: &[f64], rows: &[usize]| {
            // By period: whether there is a total, the parts less the totals, and the size of the parts.
            let mut periods: HashMap<Option<usize>, (bool, f64, f64)> = HashMap::new();
            for &row in rows.iter().filter(|&&row| values[row].is_finite() && levels.of_row[row].is_some()) {
                let (has_total, gap, size) =
                    periods.entry(keys.time.as_ref().and(keys.period_of(row))).or_default();
                *has_total |= of_row[row];
                *gap += if of_row[row] { -values[row] } else { values[row] };
                *size += if of_row[row] { 0.0 } else { values[row].abs() };
            }
            periods.retain(|_, (has_total, ..)| *has_total);
            !periods.is_empty() && periods.values().all(|(_, gap, size)| gap.abs() < ROUNDING * size)
        };
        // The filter may leave out some of the parts, or pick one of several indicators.
        let all: Vec<usize> = (0..table.rows()).collect();
        let variables = Role::ALL
            .iter()
            .filter(|role| !matches!(role.reading(), Reading::Labels(_) | Reading::Elsewhere));
        let columns =
            variables.flat_map(|&role| model.columns(role)).flat_map(|text| evaluator.columns_in(text));
        let are_sums = levels.labels.len() > 2
            && columns
                .filter_map(|column| table.numbers(column).ok())
                .any(|values| adds_up(&values, &all) || adds_up(&values, kept));
        let matters = are_sums || kept.iter().any(|&row| of_row[row]);
        matters.then(|| Self { unit: unit.clone(), label, of_row, are_sums })
    }

    pub fn holds(&self, row: usize) -> bool {
        self.of_row[row]
    }

    pub fn reason(&self) -> String {
        format!("{} is `{}`, the sum of the other rows", self.unit, self.label)
    }

    pub fn warning(&self) -> Message {
        let Self { unit, label, .. } = self;
        message!(
            format!("`{label}` counts as one more {unit}; if it sums up the others, leave it out with "),
            Piece::ArgumentWith("where", format!("\"{unit} != '{label}'\""))
        )
    }
}
