//! `stop_early`: an experiment that asks nothing of its bootstraps but their decisions.

use varcoef_analysis::Levels;

use super::{Cell, Entry};
use crate::summary::Summary;

/// Whether a built-in test's `outcome` is a p-value that counts draws.
pub(crate) fn counts_draws(cell: &Cell, outcome: &str) -> bool {
    cell.method.description().is_some() && outcome.starts_with("p_") && outcome != "p_normal"
}

/// The levels of the `entries`' rejection rates, or why their bootstraps cannot stop early.
pub(crate) fn levels_of<'a>(
    entries: impl IntoIterator<Item = &'a Entry>,
    cells: &[Cell],
) -> Result<Levels, String> {
    let mut levels = Vec::new();
    for term in entries.into_iter().flat_map(Entry::terms) {
        let cell = &cells[term.cell];
        let outcome = cell.method.outcomes()[term.outcome];
        match term.summary {
            Summary::RejectionRate(level, _) if counts_draws(cell, outcome) => levels.push(level),
            summary if counts_draws(cell, outcome) || outcome == "unconverged_draws" => {
                let needy = summary.describe(Some(outcome));
                return Err(format!(
                    "`stop_early` leaves only a bound on each p-value, and {needy} need every draw; remove it"
                ));
            }
            _ => {}
        }
    }
    let idle =
        "`stop_early` has no effect, since no entry is the rejection rate of a built-in bootstrap test";
    Levels::spanning(levels).ok_or_else(|| idle.to_owned())
}
