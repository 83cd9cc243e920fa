//! `stop_early`: an experiment that asks nothing of its bootstraps but their decisions.

use varcoef_analysis::Levels;

use super::{Cell, Entry};
use crate::summary::Summary;

/// Whether a built-in test's `outcome` is a p-value that counts draws.
pub(crate) fn counts_draws(cell: &Cell, outcome: &str) -> bool {
    cell.method.description().is_some() && outcome.starts_with("p_") && outcome != "p_normal"
}

/// The levels of the `entries`' rejection rates, or why their bootstraps cannot stop early. There are none if a
/// caller's own test stands in for ours.
pub(crate) fn levels_of<'a>(
    entries: impl IntoIterator<Item = &'a Entry>,
    cells: &[Cell],
) -> Result<Option<Levels>, String> {
    let mut levels = Vec::new();
    let mut has_own_test = false;
    for term in entries.into_iter().flat_map(Entry::terms) {
        let cell = &cells[term.cell];
        let needs_draws =
            term.reads().any(|(name, _)| counts_draws(cell, name) || name == "unconverged_draws");
        match term.summary {
            Summary::RejectionRate(level, _) if needs_draws && !term.outcome.is_formula() => {
                levels.push(level)
            }
            Summary::RejectionRate(..) if !needs_draws => has_own_test |= cell.method.description().is_none(),
            summary if needs_draws => {
                let needy = summary.describe(Some(&term.outcome.name));
                return Err(format!(
                    "`stop_early` leaves only a bound on each p-value, and {needy} need every draw; remove it"
                ));
            }
            _ => {}
        }
    }
    if levels.is_empty() && !has_own_test {
        return Err(
            "`stop_early` has no effect, since no entry is the rejection rate of a bootstrap test".to_owned()
        );
    }
    Ok(Levels::spanning(levels))
}
