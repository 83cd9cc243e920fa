//! From a table and the parts that its columns play to the sample that a method takes.

mod columns;
mod evaluate;
mod index;
mod keys;
mod names;
mod rows;

use std::fmt::Display;

use varcoef_data::Table;
use varcoef_dgp::{Family, Sample};

use crate::methods::{Layout, Procedure, is_constant, procedure};
use crate::{Error, Result};
pub use columns::Columns;
pub(crate) use columns::split;
use evaluate::{Cell, Evaluator};
use keys::Keys;
pub(crate) use names::{INTERCEPT, Names};
pub use rows::Dropped;
use rows::Rows;

const MOST_PERIODS: usize = 20_000_000;

/// The fourth power of anything larger overflows.
const LARGEST_VALUE: f64 = 1e70;

/// The rows of a table that a method can use, in an order that does not depend on the file's.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct Dataset {
    pub(crate) sample: Sample<'static>,
    pub(crate) names: Names,
    pub(crate) file: String,
    pub(crate) rows_read: usize,
    pub(crate) dropped: Vec<Dropped>,
    pub(crate) warnings: Vec<String>,
    /// The columns that give the unit and the time.
    pub(crate) unit: Option<String>,
    pub(crate) time: Option<String>,
    /// Whether `period` is an order in time.
    pub(crate) has_time: bool,
    /// The sample's periods that occur, with their labels.
    pub(crate) period_labels: Vec<(usize, String)>,
}

impl Dataset {
    /// The sample that the built-in `method` takes from `table`.
    pub fn new(table: &Table, columns: &Columns, method: &str) -> Result<Self> {
        let needs = procedure(method)?.needs();
        let layout = if needs.layout == Layout::Series && !columns.unit.is_empty() {
            Layout::Balanced
        } else {
            needs.layout
        };
        let names = Names::read(table, columns, *needs.states.end() > 0)?;
        if !needs.states.contains(&names.z.len()) {
            let flags = if *needs.states.start() > 1 { "--z and --candidate" } else { "--z" };
            return Err(Error::input(format!(
                "`{method}` needs {} column(s) in {flags}, not {}",
                needs.states_in_words(),
                names.z.len()
            )));
        }
        let mut evaluator = Evaluator::new(table, columns);
        let mut keys = Keys::read(&mut evaluator, columns, layout, method)?;
        let mut warnings = table.notes().to_vec();
        let twins = keys
            .unit
            .iter()
            .chain(&keys.indices)
            .find_map(|(name, levels)| Some((name, levels.near_twins()?)));
        warnings.extend(
            twins.map(|(name, [a, b])| format!("{name} has both `{a}` and `{b}`, which count as different")),
        );
        warnings.extend(keys.unit.iter().filter(|_| keys.is_unit_widened).map(|(name, _)| {
            format!(
                "a value of --unit has several rows in a period, so the units and the clusters are {name}"
            )
        }));
        let mut rows = select(&mut evaluator, &mut keys, columns, &mut warnings)?;

        let parts = [
            ("--y", std::slice::from_ref(&names.y)),
            ("--x", &names.x),
            ("--z", &names.z),
            ("--proxies", &names.proxies),
            ("--common", &names.common),
        ];
        let mut variables = Vec::new();
        for (flag, name) in parts.iter().flat_map(|(flag, names)| names.iter().map(move |name| (flag, name)))
        {
            let cells = evaluator.cells(flag, name)?;
            rows.drop_where(format!("{name} is missing"), |row| matches!(cells[row], Cell::Missing));
            variables.push((name, cells));
        }
        if rows.kept.is_empty() {
            return Err(table
                .error(format!("none of its {} rows is left{}", table.rows(), rows.reasons()))
                .into());
        }
        variables
            .iter()
            .try_for_each(|(name, cells)| numbers(&evaluator, name, cells, &rows.kept).map(drop))?;
        sort(&mut rows.kept, &keys, &variables);
        if layout == Layout::Balanced || (columns.balance && keys.time.is_some()) {
            rows.balance(&keys, table, method, columns.balance)?;
        }

        let (mut sample, period_labels) = indexed(&rows, &keys, layout);
        if sample.shape.periods > MOST_PERIODS {
            return Err(table
                .error(format!(
                    "its times span {} periods, past the limit of {MOST_PERIODS}",
                    sample.shape.periods
                ))
                .into());
        }
        let mut values = variables.iter().map(|(name, cells)| numbers(&evaluator, name, cells, &rows.kept));
        let [y, x, z, proxies, common] =
            parts.map(|(_, names)| values.by_ref().take(names.len()).collect::<Result<Vec<_>>>());
        (sample.y, sample.x, sample.z, sample.proxies) = (y?.remove(0), x?, z?, proxies?);
        sample.factors = by_period(common?, &names.common, sample.shape.periods, table)?;
        if let Some(position) = sample.z.iter().position(|state| is_constant(state)) {
            let (name, value) = (&names.z[position], sample.z[position][0]);
            return Err(table
                .error(format!(
                    "the smoothing variable `{name}` is constant: it is {value} in every row used"
                ))
                .into());
        }
        let shape = &mut sample.shape;
        (shape.regressors, shape.states, shape.effects) = (names.x.len(), names.z.len(), keys.effects.len());
        (shape.proxies, shape.factors) = (names.proxies.len(), names.common.len());
        Ok(Self {
            sample,
            names,
            file: table.name().to_owned(),
            rows_read: table.rows(),
            dropped: rows.dropped,
            warnings,
            has_time: keys.has_time(),
            unit: keys.unit.map(|(name, _)| name),
            time: keys.time.map(|(name, _)| name),
            period_labels,
        })
    }

    /// The sample.
    pub fn sample(&self) -> &Sample<'static> {
        &self.sample
    }

    pub(crate) fn error(&self, problem: impl Display) -> Error {
        varcoef_data::Error::new(&self.file, problem).into()
    }

    /// The columns that have a bandwidth.
    pub(crate) fn smoothed(&self, method: &dyn Procedure) -> Vec<String> {
        if method.smooths_regressors() {
            [&self.names.x[..], &self.names.z].concat()
        } else {
            self.names.z.clone()
        }
    }
}

/// The rows that the keys, the filter and the range of periods leave. Gives the evaluator its calendar.
fn select(
    evaluator: &mut Evaluator,
    keys: &mut Keys,
    columns: &Columns,
    warnings: &mut Vec<String>,
) -> Result<Rows> {
    let table = evaluator.table;
    let mut rows = Rows { kept: (0..table.rows()).collect(), dropped: Vec::new() };
    evaluator.calendar = keys.calendar(table.rows(), |_| true).ok().filter(|_| keys.has_time());
    if !columns.filter.is_empty() {
        let cells = evaluator.cells("--where", &columns.filter)?;
        let holds = cells
            .into_iter()
            .map(|cell| Ok(evaluator.number(cell)?.is_some_and(|truth| truth != 0.0)))
            .collect::<Result<Vec<_>>>()?;
        rows.drop_where(format!("`{}` does not hold", columns.filter), |row| !holds[row]);
    }
    // The filter may be what makes the rows distinct, as when it picks one series from a panel.
    if evaluator.calendar.is_none() && keys.has_time() {
        match keys.calendar(table.rows(), |row| rows.kept.binary_search(&row).is_ok()) {
            Ok(calendar) => evaluator.calendar = Some(calendar),
            Err(twins) => warnings.push(keys.duplicate(table, twins)?),
        }
    }
    rows.drop_unidentified(keys);
    rows.drop_outside_range(keys, columns).map(|()| rows)
}

/// By unit and period. Rows that no time orders go by their labels and values, so the file's order is never used.
fn sort(kept: &mut [usize], keys: &Keys, variables: &[(&String, Vec<Cell>)]) {
    if keys.has_time() && (keys.unit.is_some() || keys.effects.is_empty()) {
        return kept.sort_by_cached_key(|&row| (keys.unit_of(row), keys.period_of(row)));
    }
    kept.sort_by_cached_key(|&row| {
        let labels = keys.unit.iter().chain(&keys.indices).map(|(_, levels)| levels.of_row[row]);
        let values = variables.iter().map(|(_, cells)| {
            if let Cell::Number(number) = cells[row] { Some(number.to_bits() as usize) } else { None }
        });
        labels.chain(values).collect::<Vec<_>>()
    });
}

fn numbers(evaluator: &Evaluator, name: &str, cells: &[Cell], rows: &[usize]) -> Result<Vec<f64>> {
    let number = |&row: &usize| match evaluator.number(cells[row])?.unwrap_or_default() {
        number if number.abs() <= LARGEST_VALUE => Ok(number),
        number => {
            let place = evaluator.table.place(row);
            Err(evaluator
                .table
                .error(format!("{place}: `{name}` is {number:e}, past the limit of {LARGEST_VALUE:e}"))
                .into())
        }
    };
    rows.iter().map(number).collect()
}

/// A sample with its units, periods and effects, and the periods' labels. Only a sieve needs to know of gaps.
fn indexed(rows: &Rows, keys: &Keys, layout: Layout) -> (Sample<'static>, Vec<(usize, String)>) {
    let periods = rows.periods(keys);
    let renumbered = |period: usize| {
        if layout == Layout::Panel {
            period - periods[0]
        } else {
            periods.partition_point(|&other| other < period)
        }
    };
    let (mut pairs, mut unit_labels) = (Vec::new(), Vec::new());
    for (unit, own) in rows.kept.chunk_by(|&a, &b| keys.unit_of(a) == keys.unit_of(b)).enumerate() {
        let period = |(count, &row): (usize, &usize)| {
            keys.period_of(row).filter(|_| keys.has_time()).map_or(count, renumbered)
        };
        pairs.extend(own.iter().enumerate().map(|row| (unit, period(row))));
        unit_labels.extend(
            keys.unit
                .as_ref()
                .zip(keys.unit_of(own[0]))
                .map(|((_, levels), unit)| levels.labels[unit].clone()),
        );
    }
    let mut sample =
        Sample::observed(if layout == Layout::Series { Family::Series } else { Family::Panel }, &pairs);
    let labels =
        |&index: &usize| rows.kept.iter().filter_map(|&row| keys.indices[index].1.of_row[row]).collect();
    sample.effects = keys.effects.iter().map(|effect| effect.iter().map(labels).collect()).collect();
    sample.unit_labels = unit_labels;
    let label = |&period: &usize| Some((renumbered(period), keys.time.as_ref()?.1.label(period)?));
    (sample, periods.iter().filter_map(label).collect())
}

/// The one value that each common factor has in each period of a balanced panel.
fn by_period(
    columns: Vec<Vec<f64>>,
    names: &[String],
    periods: usize,
    table: &Table,
) -> Result<Vec<Vec<f64>>> {
    let first_unit = |(column, name): (Vec<f64>, &String)| match column
        .chunks(periods)
        .all(|unit| *unit == column[..periods])
    {
        true => Ok(column[..periods].to_vec()),
        false => {
            Err(table.error(format!("--common: `{name}` differs between the units of one period")).into())
        }
    };
    columns.into_iter().zip(names).map(first_unit).collect()
}
