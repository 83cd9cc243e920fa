//! Which of a file's names are settings, which are its own, and which are mistakes.

use std::collections::BTreeSet;

use varcoef_syntax::{Diagnostic, Place, Result};

use super::look_up::is_among;
use super::point::Point;
use crate::experiment::Entry;
use crate::experiment::assignments::{Assignment, LISTS};
use crate::experiment::file::misplaced;
use crate::experiment::grid::Grid;
use crate::retired;
use crate::summary::Summary;

/// A name must set a parameter for some entry, feed an expression, or name a bundle.
pub(super) fn refuse_unknown(grid: &Grid, points: &[Point], known: &BTreeSet<String>) -> Result<()> {
    let is_used = |own: &Assignment| {
        known.contains(&own.name)
            || !own.is_setting()
            || retired::means_not_given(&own.value)
            || grid.is_helper(&own.name)
            || grid.assignments().any(|other| other.mentions().any(|name| name == own.name))
    };
    match grid.assignments().find(|assignment| !is_used(assignment)) {
        Some(Assignment { name, name_place, .. }) if LISTS.contains(&name.as_str()) => {
            Err(name_place.error(format!("`{name}` takes a list of names, at the top or under [settings]")))
        }
        Some(Assignment { name, name_place, .. }) => {
            let unknown = || name_place.unknown("key", name, known.iter().map(String::as_str));
            Err(of_other_procedure(name, name_place, points)
                .or_else(|| misplaced(name, name_place))
                .unwrap_or_else(unknown))
        }
        None => Ok(()),
    }
}

/// The refusal of a setting that one of the `points`' methods has only in its other procedure.
fn of_other_procedure(name: &str, place: &Place, points: &[Point]) -> Option<Diagnostic> {
    let mut others = points.iter().filter_map(|point| point.other_procedure.as_ref());
    let method = others.find(|method| is_among(name, &method.parameters()))?;
    let procedure = method.procedure()?.name();
    Some(place.error(format!(
        "`{name}` belongs to the {procedure} procedure of `{}`, which no entry runs; remove it, or set `procedure = \"{procedure}\"`",
        method.name()
    )))
}

/// Refuses the setting of a summary that no entry has.
pub(super) fn refuse_idle(grid: &Grid, points: &[Point], entries: &[Entry]) -> Result<()> {
    let has =
        |is_it: fn(Summary) -> bool| entries.iter().flat_map(Entry::terms).any(|term| is_it(term.summary));
    let has_probability = points.iter().any(|point| point.for_summary("probability").is_some())
        && !grid.is_helper("probability");
    for (name, is_used, needs) in [
        ("level", has(Summary::is_rate), "a rejection rate"),
        ("null", has(|summary| matches!(summary, Summary::SizeAdjustedPower(_))), "a size-adjusted power"),
        (
            "probability",
            !has_probability || has(|summary| matches!(summary, Summary::Quantile(_))),
            "a quantile",
        ),
    ] {
        if let Some(idle) = grid
            .assignments()
            .find(|assignment| assignment.name == name && !is_used && !assignment.names_a_bundle)
        {
            return Err(idle.name_place.error(format!("`{name}` has no effect, since no entry is {needs}")));
        }
    }
    Ok(())
}
