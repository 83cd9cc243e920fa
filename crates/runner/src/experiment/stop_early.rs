//! `stop_early`: an experiment that asks nothing of its bootstraps but their decisions.

use varcoef_analysis::Levels;
use varcoef_syntax::{Place, Result};

use super::resolve::Resolved;
use super::{Cell, Entry};
use crate::summary::Summary;

/// Whether a built-in test's `outcome` is a p-value that counts draws.
pub(crate) fn counts_draws(cell: &Cell, outcome: &str) -> bool {
    cell.method.description().is_some() && outcome.starts_with("p_") && outcome != "p_normal"
}

/// The levels of the rejection rates. It refuses an entry that needs every draw, and an experiment with nothing to stop.
pub(super) fn levels(resolved: &Resolved, place: &Place) -> Result<Levels> {
    let mut levels = Vec::new();
    for term in resolved.entries.iter().flat_map(Entry::terms) {
        let cell = &resolved.cells[term.cell];
        let outcome = cell.method.outcomes()[term.outcome];
        match term.summary {
            Summary::RejectionRate(level, _) if counts_draws(cell, outcome) => levels.push(level),
            summary if counts_draws(cell, outcome) || outcome == "unconverged_draws" => {
                let needy = summary.describe(Some(outcome));
                return Err(place.error(format!(
                    "`stop_early` leaves only a bound on each p-value, and {needy} need every draw; remove it"
                )));
            }
            _ => {}
        }
    }
    let idle =
        "`stop_early` has no effect, since no entry is the rejection rate of a built-in bootstrap test";
    Levels::spanning(levels).ok_or_else(|| place.error(idle))
}
