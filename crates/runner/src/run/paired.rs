//! Entries that read several outcomes or cells, replication by replication.

use std::collections::BTreeMap;

use super::Run;
use crate::experiment::Entry;
use crate::summary::{Linearised, Summary};

/// An entry over the replications in which all that it reads has a value.
pub(super) struct Paired {
    /// The replications that all its cells have run.
    pub reps: usize,
    /// Those of them that count.
    pub complete: usize,
    pub found: Option<Linearised>,
}

/// The cell and the outcome of a term's values, and of their partners if it has any.
fn inputs(term: &Entry) -> Vec<(usize, usize)> {
    let partners = match term.summary {
        Summary::SeOverSd(standard_error) => Some((term.cell, standard_error)),
        _ => term.null_cell.map(|cell| (cell, term.outcome)),
    };
    [(term.cell, term.outcome)].into_iter().chain(partners).collect()
}

impl Run<'_> {
    /// `None` for an entry whose inputs are independent.
    pub(super) fn paired(&self, entry: &Entry) -> Option<Paired> {
        let experiment = self.plan.experiment;
        let is_paired = match entry.summary {
            Summary::SizeAdjustedPower(_) => {
                experiment.designs[experiment.cells[entry.cell].design].has_same_draws
            }
            summary => matches!(summary, Summary::Difference | Summary::SeOverSd(_)),
        };
        if !is_paired {
            return None;
        }
        let by_replication = |(cell, outcome): (usize, usize)| -> BTreeMap<usize, Option<f64>> {
            let records = self.records(cell);
            records
                .map(|record| {
                    (record.replication, record.outcomes.as_ref().ok().and_then(|all| all[outcome]))
                })
                .collect()
        };
        let terms: Vec<Vec<_>> =
            entry.terms().iter().map(|term| inputs(term).into_iter().map(by_replication).collect()).collect();
        let columns = || terms.iter().flatten();
        let mut replications: Vec<usize> = terms[0][0].keys().copied().collect();
        replications.retain(|replication| columns().all(|column| column.contains_key(replication)));
        let reps = replications.len();
        replications.retain(|replication| columns().all(|column| column[replication].is_some()));

        let linearised = |(term, columns): (&Entry, &Vec<BTreeMap<usize, Option<f64>>>)| {
            let values = |k: usize| -> Vec<f64> {
                replications.iter().filter_map(|replication| columns.get(k)?[replication]).collect()
            };
            Linearised::new(term.summary, &values(0), &values(1))
        };
        let terms = entry.terms().iter().zip(&terms).filter(|_| !replications.is_empty()).map(linearised);
        Some(Paired {
            reps,
            complete: replications.len(),
            found: terms.reduce(|own, other| own.less(&other)),
        })
    }
}
