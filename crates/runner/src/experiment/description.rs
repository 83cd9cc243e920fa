//! An experiment's design in words: what a reader needs to run it again without this program.

use varcoef_syntax::Value;

use super::assignments::Assignment;
use super::grid::{Choice, Grid};
use super::measures::MEASURE;
use super::resolve::Resolved;
use super::{Cell, Entry};
use crate::selection::distinct;

/// Headings, each with its lines.
pub type Description = Vec<(String, Vec<String>)>;

/// Of a grid key with more values than this, the rest are counted.
const MOST_VALUES: usize = 40;

pub(super) fn describe(run: String, grid: &Grid, resolved: &Resolved) -> Description {
    let written = |own: &Assignment| format!("{} = {}", own.name, own.value);
    let choice = |choice: &Choice| match &choice.brings[..] {
        brings if brings.is_empty() || choice.own.name == MEASURE => choice.own.value.to_string(),
        brings => format!("{} ({})", choice.own.value, Vec::from_iter(brings.iter().map(written)).join(", ")),
    };
    let axis = |axis: &Vec<Choice>| {
        let rest = (axis.len() > MOST_VALUES).then(|| format!("and {} more", axis.len() - MOST_VALUES));
        let values: Vec<String> = axis.iter().take(MOST_VALUES).map(choice).chain(rest).collect();
        format!("{}: {}", axis[0].own.name, values.join(", "))
    };
    let of_entry = |entry: &Entry| estimand(&resolved.cells[entry.cell], resolved);
    let mut sections: Description = vec![
        ("Settings".to_owned(), grid.settings.iter().map(written).chain([run]).collect()),
        ("Grid".to_owned(), grid.axes.iter().map(axis).collect()),
        ("Estimand".to_owned(), distinct(resolved.entries.iter().filter_map(of_entry))),
    ];
    for (name, process) in &resolved.processes {
        let mut own = process.description();
        own[0].1.insert(0, name.clone());
        sections.extend(own);
    }
    sections.retain(|(_, lines)| !lines.is_empty());
    sections
}

/// What a `cell`'s estimator is scored against.
pub(super) fn estimand(cell: &Cell, resolved: &Resolved) -> Option<String> {
    let generator = resolved.designs[cell.design].generator()?;
    let [_, regressors, moderators, ..] = generator.names();
    let truths: Vec<&str> = generator.coefficient_names().collect();
    let named = |position: usize| match (regressors.get(position), truths.get(position)) {
        (Some(regressor), Some(truth)) => Some(format!("the coefficient on {regressor} ({truth})")),
        (_, truth) => truth.map(ToString::to_string),
    };
    let [term, coefficient] =
        ["term", "coefficient"].map(|name| cell.tuning.get(name).and_then(Value::as_number));
    let Some(term) = term.filter(|&term| term != 1.0).or(coefficient).or(term) else {
        let all: Vec<String> = (0..truths.len()).filter_map(named).collect();
        let is_estimator = !cell.method.further_uses().is_empty() && !all.is_empty();
        return is_estimator.then(|| all.join(" together with "));
    };
    let place = match (cell.tuning.text("at").as_str(), cell.tuning.number("middle")) {
        (_, Ok(middle)) => format!(", over the middle {middle} of {}", moderators.first()?),
        ("", _) => String::new(),
        (at, _) => format!(", at {} = {at}", moderators.join(", ")),
    };
    Some(named((term as usize).checked_sub(1)?)? + &place)
}
