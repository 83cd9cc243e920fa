//! From a table and a model to the sample that a method takes.

mod evaluate;
mod index;
mod inference;
mod keys;
pub(crate) mod own_effect;
mod rows;
mod variables;

use indexmap::IndexSet;
use rayon::prelude::*;
use varcoef_data::{Table, Times};
use varcoef_models::{Family, Sample, Shape};
use varcoef_syntax::{Message, Settings, message};

use crate::contract::Warning;
use crate::contract::{Description, Procedure, Structure};
use crate::error::{Error, Result};
use crate::model::{Model, Names, Role};
use evaluate::Evaluator;
use keys::Keys;
use rows::Rows;
use variables::Variables;

const MOST_PERIODS: usize = 20_000_000;

/// The rows of a table that a method can use, in an order that does not depend on the table's.
#[derive(Clone, Debug)]
pub struct Dataset {
    pub(crate) sample: Sample,
    pub(crate) names: Names,
    /// The table's name, and how many rows it has.
    pub(crate) file: String,
    pub(crate) rows_read: usize,
    /// Each of the sample's rows in the table.
    pub(crate) rows: Vec<usize>,
    /// Why the others are left out, and how many for each reason.
    pub(crate) dropped: Vec<(Message, usize)>,
    pub(crate) warnings: Vec<Warning>,
    /// What was assumed about the rows, and which controls are left out.
    pub(crate) notes: Vec<Message>,
    /// The fixed effects.
    pub(crate) effects: Vec<String>,
    /// Whether each row is a unit only because nothing says otherwise.
    pub(crate) is_cross_section: bool,
    /// For each smoothing variable, its times if it is a time column.
    pub(crate) dates: Vec<Option<Times>>,
    /// The regressors and controls that are left out because the intercept's function holds them.
    pub(crate) absorbed: Vec<String>,
    /// The columns that give the unit and the time.
    pub(crate) unit: Option<String>,
    pub(crate) time: Option<String>,
    pub(crate) frequency: Option<String>,
    /// Whether `period` is an order in time.
    pub(crate) has_time: bool,
    /// The sample's periods that occur, with their labels.
    pub(crate) period_labels: Vec<(usize, String)>,
}

impl Dataset {
    /// The sample that a method of this description takes from `table`, at these `settings`.
    pub fn new(table: &Table, model: &Model, method: &Description, settings: &Settings) -> Result<Self> {
        let structure = match method.needs.structure {
            // An experiment may test one series of a panel.
            Structure::Series if !model.columns(Role::Unit).is_empty() => Structure::Balanced,
            structure => structure,
        };
        let mut names = Names::read(model, method.needs.has_moderators())?;
        check_moderators(&names, method)?;
        let is_default = method.procedure == Some(Procedure::Default);
        // The own effect of z can be the whole model.
        let needs_regressor =
            !(method.needs.has_moderators() && own_effect::absorbs_columns(method, settings));
        if needs_regressor && names.of(Role::Regressor).is_empty() {
            return Err(Error::input(message!(format!("`{}` needs ", method.name), Role::Regressor)));
        }
        let mut evaluator = Evaluator::new(table, model);
        let mut keys = Keys::read(&mut evaluator, model, structure, method)?;
        let remarks = table.remarks().iter().map(|remark| Warning::new("file", remark.clone()));
        let mut warnings: Vec<Warning> = remarks.chain(keys.warnings.clone()).collect();
        let mut rows = Rows::select(&mut evaluator, &mut keys, model, &mut warnings)?;
        let note = if keys.is_shape_open {
            keys.settle_shape(&evaluator, model, &rows.kept, &mut warnings)?
        } else {
            None
        };
        let time = if is_default { keys.time.as_ref() } else { None };
        let dates =
            names.of(Role::Moderator).iter().map(|name| dates(&evaluator, name, time)).collect::<Vec<_>>();
        let takes_factor = is_default && dates.len() == 1;
        let variables = Variables::read(&mut evaluator, &names, &dates, takes_factor, &mut rows)?;
        if method.procedure != Some(Procedure::Published) {
            rows.drop_singletons(&keys);
        }
        sort(&mut rows.kept, &keys, &variables);
        if structure == Structure::Balanced || (model.balance && keys.time.is_some()) {
            rows.balance(&keys, table, method.name, model.balance)?;
        }

        let (mut absorbed, mut redundant) = (Vec::new(), None);
        let has_unit_effects = is_default && matches!(structure, Structure::Panel | Structure::OverTime);
        let (sample, period_labels) = loop {
            rows.check_any_left(table)?;
            let (mut sample, period_labels) = indexed(&rows, &keys, structure);
            check_span(&sample, table)?;
            variables.fill(&mut sample, &mut names, &evaluator, &rows.kept)?;
            if own_effect::absorbs_columns(method, settings) {
                absorbed = own_effect::take_absorbed(&mut sample, &mut names, structure);
            }
            if is_default && settings.text("intercept") != "no" {
                redundant = own_effect::take_redundant(&mut sample, &mut names, has_unit_effects)
                    .map_err(|error| table.error(error.to_string()))?;
            }
            if let (true, [], [_, ..]) = (needs_regressor, &sample.x[..], &absorbed[..]) {
                let problem =
                    own_effect::explanation(&absorbed, &names).then(", and no other regressor is left");
                return Err(table.refusal(problem).into());
            }
            // What a unit needs depends on the number of dummies, and that on the rows.
            if !rows.drop_short_units(&keys, (method.fewest_rows)(settings, &sample.shape())) {
                break (sample, period_labels);
            }
        };
        let mut effects = keys.effect_names();
        if has_unit_effects {
            let given = model.columns(Role::Effect).iter();
            effects
                .extend(keys.unit.iter().map(|unit| &unit.0).chain(given).cloned().collect::<IndexSet<_>>());
        }
        Ok(Self {
            effects,
            sample,
            names,
            file: table.name().to_owned(),
            rows_read: table.rows(),
            rows: rows.kept,
            dropped: rows.dropped,
            warnings,
            notes: note.into_iter().chain(redundant).collect(),
            is_cross_section: keys.is_shape_open && !keys.is_series,
            dates,
            absorbed,
            frequency: keys.time.as_ref().and_then(|(_, times)| times.frequency()),
            has_time: keys.has_time(),
            unit: keys.unit.map(|(name, _)| name),
            time: keys.time.map(|(name, _)| name),
            period_labels,
        })
    }

    /// Text that is equal for two `settings` of a method if they give it the same rows.
    pub fn rules(method: &Description, settings: &Settings) -> String {
        // The need for rows grows with the regressors, so one of them shows whether two settings differ in it.
        let mut shape = Shape::new(Family::Panel, 0, 1, 0);
        shape.regressors = 1;
        format!(
            ";{};{}",
            (method.fewest_rows)(settings, &shape),
            own_effect::absorbs_columns(method, settings)
        )
    }

    /// The sample.
    pub fn sample(&self) -> &Sample {
        &self.sample
    }

    pub(crate) fn error(&self, problem: impl Into<Message>) -> Error {
        varcoef_data::Error::saying(&self.file, problem.into()).into()
    }
}

fn check_moderators(names: &Names, method: &Description) -> Result<()> {
    let count = names.of(Role::Moderator).len();
    if method.needs.moderators.contains(&count) {
        return Ok(());
    }
    let wanted = format!("`{}` needs {} column(s) in ", method.name, method.needs.moderators_in_words());
    let mut mistake = message!(wanted, Role::Moderator);
    if method.roles.contains(&Role::Candidate) {
        mistake = message!(mistake, " and ", Role::Candidate);
    }
    Err(Error::input(mistake.then(format!(", not {count}"))))
}

/// The times of a smoothing variable that is the `time`, or that holds other dates.
fn dates(evaluator: &Evaluator, name: &str, time: Option<&(String, Times)>) -> Option<Times> {
    let (table, column) = (evaluator.table, evaluator.find(name).ok()??);
    match time {
        _ if evaluator.variable(name).is_some() => None,
        Some((time, times)) if evaluator.find(time).ok()? == Some(column) => Some(times.clone()),
        _ if inference::holds_dates(table, &table.names()[column]) => table.times(column).ok(),
        _ => None,
    }
}

fn check_span(sample: &Sample, table: &Table) -> Result<()> {
    let span = sample.shape().periods;
    if span <= MOST_PERIODS {
        return Ok(());
    }
    Err(table.error(format!("its times span {span} periods, past the limit of {MOST_PERIODS}")).into())
}

/// By unit and period. Rows that no time orders go by their labels and values, so the table's order is never used.
fn sort(kept: &mut [usize], keys: &Keys, variables: &Variables) {
    if keys.has_time() && (keys.unit.is_some() || keys.is_series || keys.effects.is_empty()) {
        let key =
            |&row: &usize| (keys.unit_of(row).unwrap_or_default(), keys.period_of(row).unwrap_or_default());
        if !kept.is_sorted_by_key(key) {
            kept.sort_by_cached_key(key);
        }
        return;
    }
    let key = |row: usize| {
        let labels = keys.unit.iter().chain(&keys.indices).map(move |(_, levels)| levels.of_row[row]);
        labels.chain(variables.bits(row))
    };
    // The key's first part decides nearly every comparison.
    let mut keyed: Vec<_> = kept.iter().map(|&row| (key(row).next(), row)).collect();
    keyed.par_sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| key(a.1).cmp(key(b.1))).then(a.1.cmp(&b.1)));
    kept.iter_mut().zip(keyed).for_each(|(row, own)| *row = own.1);
}

/// A sample with its units, periods and effects, and the periods' labels.
fn indexed(rows: &Rows, keys: &Keys, structure: Structure) -> (Sample, Vec<(usize, String)>) {
    let periods = rows.periods(keys);
    let renumbered = |period: usize| match structure {
        Structure::OverTime => period - periods[0],
        _ => periods.partition_point(|&other| other < period),
    };
    let mut pairs = Vec::new();
    let mut unit_labels = Vec::new();
    for (unit, own) in rows.by_unit(keys).enumerate() {
        let period = |(count, &row): (usize, &usize)| {
            if keys.has_time() { keys.period_of(row).map_or(count, renumbered) } else { count }
        };
        pairs.extend(own.iter().enumerate().map(|row| (unit, period(row))));
        unit_labels.extend(keys.unit_label(own[0]).map(str::to_owned));
    }
    let family = if keys.is_series { Family::Series } else { Family::Panel };
    let (unit, period): (Vec<usize>, Vec<usize>) = pairs.iter().copied().unzip();
    let [units, span] = [&unit, &period].map(|labels| labels.iter().max().map_or(0, |last| last + 1));
    let mut layout = Shape::new(family, units, 1, span);
    layout.balanced = units.checked_mul(span) == Some(pairs.len());
    let mut sample = Sample::laid_out(layout, unit, period);
    let labels =
        |&index: &usize| rows.kept.iter().filter_map(|&row| keys.indices[index].1.of_row[row]).collect();
    let effect = |indices: &Vec<usize>| match indices[..] {
        [] => vec![vec![0; pairs.len()]],
        _ => indices.iter().map(labels).collect(),
    };
    sample.effects = keys.effects.iter().map(effect).collect();
    sample.unit_labels = unit_labels;
    if !keys.has_time() {
        sample.calendar.clear();
    } else if structure != Structure::OverTime {
        sample.calendar = periods.iter().map(|period| period - periods[0]).collect();
    }
    let label = |&period: &usize| Some((renumbered(period), keys.time.as_ref()?.1.label(period)?));
    (sample, periods.iter().filter_map(label).collect())
}
