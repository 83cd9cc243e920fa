//! The conjectures about a table, each scored on the entries that it was not chosen on.

use std::collections::HashMap;

use crate::selection::spelt;
use crate::{Assessment, Conjecture, Experiment, Results, Row};

/// A conjecture as it bears on one table. It never changes that table's verdict.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Explanation {
    /// The name of the conjecture's experiment.
    pub experiment: String,
    /// What it says.
    pub conjecture: Conjecture,
    /// Whether it has full results for its present design.
    pub is_run: bool,
    /// How it fares on the table's held-out entries; `None` if there are none.
    pub held_out: Option<Assessment>,
    /// How the printed design fares on those.
    pub as_printed: Option<Assessment>,
    /// How it fares on all the table's entries that it has.
    pub overall: Option<Assessment>,
}

impl Experiment {
    /// For a conjecture, compares the entries that it was not chosen on with the published values.
    pub fn assess_held_out(&self, results: &Results) -> Option<Assessment> {
        let conjecture = self.conjecture()?;
        Assessment::of(results.rows.iter().filter(|row| conjecture.holds_out(self.keys(), &row.key)))
    }

    /// What this conjecture, with its `own` results if it has any, says about `table`. `None` if it explains others.
    pub fn explanation(
        &self,
        own: Option<&Results>,
        table: &Experiment,
        of_table: &Results,
    ) -> Option<Explanation> {
        let conjecture =
            self.conjecture().filter(|own| own.explains.iter().any(|name| name == table.name()))?;
        let own = own.filter(|own| own.as_specified && own.is_current);
        let printed: HashMap<_, &Row> = of_table.rows.iter().map(|row| (spelt(&row.key), row)).collect();
        let pairs: Vec<(&Row, &Row)> = own
            .iter()
            .flat_map(|own| &own.rows)
            .filter_map(|row| Some((row, *printed.get(&spelt(&row.key))?)))
            .filter(|(row, printed)| row.published == printed.published)
            .collect();
        let held_out = || pairs.iter().filter(|(row, _)| conjecture.holds_out(self.keys(), &row.key));
        Some(Explanation {
            experiment: self.name().to_owned(),
            conjecture: conjecture.clone(),
            is_run: own.is_some(),
            held_out: Assessment::of(held_out().map(|pair| pair.0)),
            as_printed: Assessment::of(held_out().map(|pair| pair.1)),
            overall: Assessment::of(pairs.iter().map(|pair| pair.0)),
        })
    }
}
