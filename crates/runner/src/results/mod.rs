//! A run's summaries, and their comparison with the published values.

mod explanation;

use std::collections::BTreeMap;

use crate::{Assessment, DataUsed, Experiment, Row, Selection, Status};
pub use explanation::Explanation;

/// What a run found. Two are equal when their numbers are, whatever their `data` and `explanations`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Results {
    /// The entries, in the order of the grid.
    pub rows: Vec<Row>,
    /// The same for each measure shown beside the main one.
    pub beside: Vec<Vec<Row>>,
    /// Replications of each cell.
    pub reps: usize,
    /// The seed.
    pub seed: u64,
    /// Whether this was the whole experiment, with its own seed and replications.
    pub as_specified: bool,
    /// Whether it had fewer entries or replications than the experiment's file asks for.
    pub is_partial: bool,
    /// Whether the experiment's settings, grid and processes are still those that were run.
    pub is_current: bool,
    /// How many replications failed for each reason, summed over the cells.
    pub failures: BTreeMap<String, usize>,
    /// How many replications gave each warning of a script, summed over the cells.
    pub warnings: BTreeMap<String, usize>,
    /// The observed data that were read, if the run recorded them.
    pub data: Option<DataUsed>,
    /// The conjectures about this table.
    pub explanations: Vec<Explanation>,
}

impl PartialEq for Results {
    fn eq(&self, other: &Self) -> bool {
        let run = |own: &Self| (own.reps, own.seed, own.as_specified, own.is_partial, own.is_current);
        self.rows == other.rows
            && self.beside == other.beside
            && self.failures == other.failures
            && self.warnings == other.warnings
            && run(self) == run(other)
    }
}

impl Experiment {
    /// Compares `results` with the published values: the whole table first, then each panel.
    pub fn assess(&self, results: &Results) -> Vec<Assessment> {
        let has_verdict = self.status() == Status::Printed && self.undefined().is_none();
        let panels = self.published.panels.iter().map(|(name, only)| (Some(name), Some(only)));
        let assess = |(name, only): (Option<&String>, Option<&Selection>)| {
            let rows =
                results.rows.iter().filter(|row| only.is_none_or(|only| only.matches(self.keys(), &row.key)));
            let assessment = Assessment { panel: name.cloned(), ..Assessment::of(rows.clone())? };
            Some(if has_verdict { assessment.with_verdict(rows, &results.failures) } else { assessment })
        };
        [(None, None)].into_iter().chain(panels).filter_map(assess).collect()
    }
}
