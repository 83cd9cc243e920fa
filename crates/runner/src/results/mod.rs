//! A run's summaries, and the folder that stores them.

mod manifest;
mod raw;
mod tables;

use std::collections::BTreeMap;
use std::path::Path;

use varcoef_syntax::Value;

use crate::verdict::{LARGEST_AGREEING_Z, LEAST_UNINFORMATIVE_RATE};
use crate::{Catalog, DataUsed, Error, Experiment, Explanation, Result, Run};
pub use manifest::Provenance;
pub(crate) use manifest::read_versioned;

/// The level at which p-values from observed data are compared with published ones.
const DECISION_LEVEL: f64 = 0.05;

const STAGING: &str = "raw/staging";

/// The columns that follow the keys in the stored files, so no key may have their names.
pub(crate) const RESERVED_COLUMNS: [&str; 9] =
    ["estimate", "mc_se", "reps", "failed", "published", "z", "agrees", "measure", "value"];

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
            && run(self) == run(other)
    }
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
    pub(crate) is_observed: bool,
    /// Whether it is compared as a rate.
    pub(crate) is_rate: bool,
}

impl Row {
    pub(crate) fn mostly_failed(&self) -> bool {
        2 * self.failed > self.reps
    }

    /// Whether it counts toward a verdict: it does unless our rate and the paper's are both 0.97 or more.
    pub fn is_informative(&self) -> bool {
        let is_high = |rate: Option<f64>| rate >= Some(LEAST_UNINFORMATIVE_RATE);
        !(self.is_rate && is_high(self.estimate) && is_high(self.published)) || self.mostly_failed()
    }

    /// Whether |z| ≤ 3. `None` without a published value. An entry disagrees if most replications failed,
    /// since the few that are left are a selected sample and would agree with anything.
    ///
    /// A p-value from observed data agrees if it leads to the same decision at 5%.
    pub fn agrees(&self) -> Option<bool> {
        self.published.map(|published| match self.is_observed {
            true => self.estimate.is_some_and(|ours| (ours < DECISION_LEVEL) == (published < DECISION_LEVEL)),
            false => !self.mostly_failed() && self.z.is_some_and(|z| z.abs() <= LARGEST_AGREEING_Z),
        })
    }
}

impl Results {
    /// Reads what [`Run::save`] stored in `folder`. The raw replications are not needed.
    ///
    /// The estimates are compared with the published values anew, so the rules and values are always today's.
    pub fn load(experiment: &Experiment, folder: &Path) -> Result<Self> {
        let mut results = Self::load_as_stored(experiment, folder)?;
        results.rows.iter_mut().for_each(|row| experiment.published.compare(row));
        results.explain(experiment, folder);
        Ok(results)
    }

    /// Writes the comparison of these results, loaded from `folder`, back into it. No estimate changes.
    pub fn store_comparison(&self, experiment: &Experiment, folder: &Path) -> Result<()> {
        tables::write(experiment, self, folder)?;
        Ok(manifest::renew(experiment, self, folder)?)
    }

    pub(crate) fn load_as_stored(experiment: &Experiment, folder: &Path) -> Result<Self> {
        if Self::is_unfinished(folder) && !folder.join(manifest::FILE).exists() {
            return Err(Error::Incomplete(format!(
                "the run in {} is incomplete; the same command resumes it",
                folder.display()
            )));
        }
        let manifest = manifest::read(folder)?;
        Ok(Self {
            rows: tables::read_summary(experiment, folder)?,
            beside: tables::read_beside(experiment, folder)?,
            reps: manifest.reps,
            seed: manifest.seed,
            as_specified: manifest.as_specified,
            is_partial: manifest.reps < experiment.reps
                || !manifest.only.is_empty() && !manifest.as_specified,
            is_current: manifest.describes(experiment),
            failures: manifest.failures,
            data: manifest.data_used,
            explanations: Vec::new(),
        })
    }

    /// Whether a run in `folder` has started and not finished. Any results there are an earlier run's.
    pub fn is_unfinished(folder: &Path) -> bool {
        folder.join(crate::store::MARK).exists()
    }
}

impl Catalog {
    /// The experiment whose results are in `folder`, from the files that their manifest holds.
    pub fn stored_experiment(&self, folder: &Path) -> Result<Experiment> {
        let manifest = manifest::read(folder)?;
        let sources = manifest.sources();
        let own = sources
            .iter()
            .find(|source| source.text().parse::<toml::Table>().is_ok_and(|file| file.contains_key("grid")));
        let own = own.ok_or_else(|| varcoef_data::Error::new(folder, "the manifest holds no experiment"))?;
        Experiment::read(&manifest.provenance.experiment, own, &self.files_among(&sources))
    }
}

impl Run<'_> {
    /// Stores the summaries, the raw replications and the manifest in `folder`, and returns the summaries.
    ///
    /// All are written aside first, so a full disk leaves earlier results as they were. Where the folder has these
    /// very numbers already, its manifest still tells of the run that first gave them.
    pub fn save(&self, folder: &Path) -> Result<Results> {
        let (experiment, staging) = (self.plan.experiment, folder.join(STAGING));
        let mut results = self.results();
        results.explain(experiment, folder);
        let is_repeat = Results::load(experiment, folder).is_ok_and(|stored| stored == results);
        let stage = || {
            tables::write(experiment, &results, &staging)?;
            raw::write(self, &staging.join(raw::FILE))?;
            manifest::write(self, &results, is_repeat.then_some(folder), &staging)
        };
        stage().map_err(|error| Error::Incomplete(format!("{error}; the same command resumes the run")))?;
        // A folder without its manifest does not load, so an interrupted move cannot pass for a result.
        varcoef_data::remove_if_present(&folder.join(manifest::FILE))?;
        for name in tables::FILES.into_iter().chain([raw::FILE, manifest::FILE]) {
            let (from, to) = (staging.join(name), folder.join(name));
            match from.exists() {
                true => std::fs::rename(from, &to).map_err(|error| varcoef_data::Error::new(to, error))?,
                false => varcoef_data::remove_if_present(&to)?,
            }
        }
        std::fs::remove_dir_all(&staging).map_err(|error| varcoef_data::Error::new(staging, error))?;
        Ok(results)
    }
}
