//! More replications for the cells whose Monte Carlo error is above the target.

use super::Run;
use crate::Observer;

/// Aiming a little past the target saves most cells another round.
const MARGIN: f64 = 1.05;

/// An early standard error is rough, so one round multiplies the replications by at most this.
const MOST_GROWTH: f64 = 4.0;

impl Run<'_> {
    /// Says whether any cell got more. The rounds depend on the outcomes alone, so a resumed run repeats them.
    pub(crate) fn raise_reps(&mut self, observer: &dyn Observer) -> bool {
        let Some(target) = self.plan.target_se else { return false };
        let mut raised = self.reps.clone();
        let mut short = 0;
        for entry in self.plan.entries.iter().filter(|entry| entry.beside.is_none()) {
            let row = self.row(entry);
            let count = self.values(entry.cell, entry.outcome).len();
            let error = if row.mostly_failed() { 0.0 } else { entry.summary.cautious_error(&row, count) };
            if error > target {
                let wanted =
                    (row.reps as f64 * (MARGIN * (error / target).powi(2)).min(MOST_GROWTH)).ceil() as usize;
                short += usize::from(row.reps == self.plan.most_reps());
                for cell in entry.cells() {
                    raised
                        .entry(cell)
                        .and_modify(|reps| *reps = wanted.min(self.plan.most_reps()).max(*reps));
                }
            }
        }
        let has_grown = std::mem::replace(&mut self.reps, raised) != self.reps;
        if !has_grown && short > 0 {
            observer.note(
                format!(
                    "{short} entries are short of the target at the limit of {} replications",
                    self.plan.most_reps()
                )
                .into(),
            );
        }
        has_grown
    }
}
