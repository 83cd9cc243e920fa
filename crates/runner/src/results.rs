//! A run's summaries, their comparison with the published values, and the conjectures about that comparison.

use std::collections::{BTreeMap, HashMap};

use varcoef_syntax::Value;

use crate::selection::{as_stored, spelt};
use crate::{Assessment, Conjecture, DataUsed, Experiment, Row, Status};

/// What a run found. Two are equal when their numbers are, whatever their `data` and `explanations`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Results {
    /// The entries, in the order of the grid.
    pub rows: Vec<Row>,
    /// The entries of each measure that is shown beside the main one.
    pub beside: Vec<Vec<Row>>,
    /// The points of the [figures of one sample](crate::SampleFigure), by figure, fit and regressor.
    pub curves: Vec<SamplePoint>,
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

/// One point of an estimated curve in a [`crate::SampleFigure`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SamplePoint {
    /// The figure's name.
    pub figure: String,
    /// The replication whose sample it shows, from 0.
    pub replication: usize,
    /// The value of the figure's series key; empty without one.
    pub series: String,
    /// The regressor whose coefficient it is.
    pub regressor: String,
    /// The smoothing variable's value.
    pub at: f64,
    /// The true coefficient.
    pub truth: f64,
    /// The estimate, unless the data there are too sparse.
    pub estimate: Option<f64>,
    /// The ends of its pointwise 95% interval.
    pub ends: Option<[f64; 2]>,
}

impl PartialEq for Results {
    fn eq(&self, other: &Self) -> bool {
        let run = |own: &Self| (own.reps, own.seed, own.as_specified, own.is_partial, own.is_current);
        self.rows == other.rows
            && self.beside == other.beside
            && self.curves == other.curves
            && self.failures == other.failures
            && self.warnings == other.warnings
            && run(self) == run(other)
    }
}

impl Experiment {
    /// Compares `results` with the published values: the whole table first, then each panel. Where a measure beside
    /// the main one is published too, each measure is a panel.
    pub fn assess(&self, results: &Results) -> Vec<Assessment> {
        let mut parts: Vec<(Option<String>, Vec<&Row>)> = vec![(None, results.all_rows().collect())];
        if results.beside.iter().flatten().any(|row| row.published.is_some()) {
            let presentation = self.presentation();
            let main = presentation.table.label.clone().unwrap_or_else(|| presentation.measures.join(" or "));
            parts.push((Some(main), results.rows.iter().collect()));
            for (measure, rows) in presentation.beside.iter().zip(&results.beside) {
                parts.push((
                    Some(measure.label.as_ref().unwrap_or(&measure.name).clone()),
                    rows.iter().collect(),
                ));
            }
        }
        for (name, only) in &self.published.panels {
            parts.push((
                Some(name.clone()),
                results.all_rows().filter(|row| only.matches(self.keys(), &row.key)).collect(),
            ));
        }
        let has_verdict = self.status() == Status::Printed && self.undefined().is_none();
        let assess = |(panel, rows): (Option<String>, Vec<&Row>)| {
            let assessment = Assessment { panel, ..Assessment::of(rows.iter().copied())? };
            if !has_verdict {
                return Some(assessment);
            }
            let judged = assessment.with_verdict(rows.into_iter(), &results.failures);
            // That a script fails says nothing about the paper's design.
            let is_of_script = |reason: &String| {
                self.scripts
                    .iter()
                    .any(|script| script.is_behind(reason) || !results.failures.contains_key(reason))
            };
            Some(Assessment {
                verdict: if judged.reason.iter().any(is_of_script) { None } else { judged.verdict },
                ..judged
            })
        };
        parts.into_iter().filter_map(assess).collect()
    }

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
    /// How the printed design fares on the held-out entries.
    pub as_printed: Option<Assessment>,
    /// How it fares on all the table's entries that it has.
    pub overall: Option<Assessment>,
}

impl Results {
    /// The entry with this `key`, which may be spelt as an experiment's file has it.
    pub(crate) fn row(&self, key: &[Value]) -> Option<&Row> {
        let key = as_stored(key);
        self.rows.iter().find(|row| row.key == key)
    }

    /// The entries of every measure.
    pub(crate) fn all_rows(&self) -> impl Iterator<Item = &Row> {
        self.rows.iter().chain(self.beside.iter().flatten())
    }
}
