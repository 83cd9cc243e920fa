//! A run's summaries, and the folder that stores them.

mod manifest;
mod raw;
mod tables;

use std::collections::BTreeMap;
use std::path::Path;

use varcoef_syntax::Value;

use crate::verdict::LARGEST_AGREEING_Z;
use crate::{Experiment, Result, Run};
pub(crate) use manifest::read_versioned;

/// The columns that follow the keys in the stored files, so no key may have their names.
pub(crate) const RESERVED_COLUMNS: [&str; 9] =
    ["estimate", "mc_se", "reps", "failed", "published", "z", "agrees", "measure", "value"];

/// What a run found.
#[derive(Clone, Debug, PartialEq)]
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
    /// Whether the experiment's settings, grid and processes are still those that were run.
    pub is_current: bool,
    /// How many replications failed for each reason, summed over the cells.
    pub failures: BTreeMap<String, usize>,
}

/// One entry of a table.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Row {
    /// Its value of each of the grid's keys.
    pub key: Vec<Value>,
    /// The summary of the replications that did not fail; `None` if all did.
    pub estimate: Option<f64>,
    /// The estimate's Monte Carlo standard error.
    pub mc_se: Option<f64>,
    /// The replications run, failed ones included.
    pub reps: usize,
    /// The replications that gave no value.
    pub failed: usize,
    /// The paper's value.
    pub published: Option<f64>,
    /// The estimate less the paper's value, in standard errors of that difference.
    pub z: Option<f64>,
    /// For a median, the outcome's 5%, 25%, 50%, 75% and 95% quantiles.
    pub quantiles: Option<[f64; 5]>,
}

impl Row {
    pub(crate) fn mostly_failed(&self) -> bool {
        2 * self.failed > self.reps
    }

    /// Whether |z| ≤ 3. `None` without a published value. An entry disagrees if most replications failed,
    /// since the few that are left are a selected sample and would agree with anything.
    pub fn agrees(&self) -> Option<bool> {
        self.published.map(|_| !self.mostly_failed() && self.z.is_some_and(|z| z.abs() <= LARGEST_AGREEING_Z))
    }
}

impl Results {
    /// Reads what [`Run::save`] stored in `folder`. The raw replications are not needed.
    pub fn load(experiment: &Experiment, folder: &Path) -> Result<Self> {
        let manifest = manifest::read(folder)?;
        Ok(Self {
            rows: tables::read_summary(experiment, folder)?,
            beside: tables::read_beside(experiment, folder)?,
            reps: manifest.reps,
            seed: manifest.seed,
            as_specified: manifest.as_specified,
            is_current: manifest.describes(experiment),
            failures: manifest.failures,
        })
    }
}

impl Run<'_> {
    /// Stores the summaries, the raw replications and the manifest in `folder`, and returns the summaries.
    pub fn save(&self, folder: &Path) -> Result<Results> {
        let results = self.results();
        // A folder without its manifest does not load, so an interrupted save cannot pass for a result.
        manifest::remove(folder)?;
        tables::write(self.plan.experiment, &results, folder)?;
        raw::write(self, folder)?;
        manifest::write(self, &results, folder)?;
        Ok(results)
    }
}
