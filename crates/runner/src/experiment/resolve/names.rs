//! Which of a file's names are settings, which are its own, and which are mistakes.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use varcoef_syntax::{Parameter, Result};

use super::point::Point;
use crate::experiment::Entry;
use crate::experiment::assignments::{Assignment, LISTS};
use crate::experiment::file::misplaced;
use crate::experiment::grid::Grid;
use crate::summary::Summary;

/// A file of version 1 keeps its meaning: where it has its own use for the name of a later setting, that use holds.
pub(super) struct TakenNames<'a>(HashSet<&'a str>);

impl<'a> TakenNames<'a> {
    pub fn new(grid: &'a Grid, points: &[Point], has_scripts: bool) -> Self {
        let parameters = points.iter().flat_map(|point| point.parameters.iter());
        let reserved: HashSet<&str> =
            parameters.filter(|own| !own.is_added_later()).map(Parameter::name).collect();
        // Scripts and the default procedure came with the later settings, so a file with either means them for every method.
        let is_newer = has_scripts
            || grid
                .assignments()
                .any(|own| own.name == "procedure" && own.value.as_word() == Some("default"));
        let names = grid.assignments().map(|assignment| assignment.name.as_str());
        Self(names.filter(|name| (reserved.contains(name) && !is_newer) || grid.is_helper(name)).collect())
    }

    /// Takes the later settings of those names from a point.
    pub fn withdraw(&self, point: &mut Point) {
        let is_kept = |own: &Parameter| !(own.is_added_later() && self.0.contains(own.name()));
        if !point.parameters.iter().all(is_kept) {
            Arc::make_mut(&mut point.parameters).retain(is_kept);
        }
    }
}

/// A name must set a parameter for some entry, feed an expression, or name a bundle.
pub(super) fn refuse_unknown(grid: &Grid, known: &BTreeSet<String>) -> Result<()> {
    let is_used = |own: &Assignment| {
        known.contains(&own.name)
            || !own.is_setting()
            || grid.is_helper(&own.name)
            || grid.assignments().any(|other| other.mentions().any(|name| name == own.name))
    };
    match grid.assignments().find(|assignment| !is_used(assignment)) {
        Some(Assignment { name, name_place, .. }) if LISTS.contains(&name.as_str()) => {
            Err(name_place.error(format!("`{name}` takes a list of names, at the top or under [settings]")))
        }
        Some(Assignment { name, name_place, .. }) => {
            let unknown = || name_place.unknown("key", name, known.iter().map(String::as_str));
            Err(misplaced(name, name_place).unwrap_or_else(unknown))
        }
        None => Ok(()),
    }
}

/// Refuses the setting of a summary that no entry has.
pub(super) fn refuse_idle(grid: &Grid, points: &[Point], entries: &[Entry]) -> Result<()> {
    let has =
        |is_it: fn(Summary) -> bool| entries.iter().flat_map(Entry::terms).any(|term| is_it(term.summary));
    let has_probability = points.iter().all(|point| point.has_later_setting("probability"));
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
