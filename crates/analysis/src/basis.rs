//! What every report on a user's data states: its rows, its tuning and its warnings.

use indexmap::IndexMap;
use serde::Serialize;
use varcoef_models::FEWEST_CLUSTERS;
use varcoef_syntax::Value;

use crate::methods::{Chosen, Layout, is_robust};
use crate::{Analysis, Dataset, Dropped};

/// The version of the JSON that the reports serialise to.
const FORMAT_VERSION: u32 = 1;

/// What a result rests on.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Basis {
    /// The version of this report's JSON.
    pub version: u32,
    /// The method's name.
    pub method: &'static str,
    /// What it is, and whose.
    pub title: &'static str,
    /// Whether the procedure is the paper's own.
    pub as_published: bool,
    /// The response.
    pub response: String,
    /// The rows in the file.
    pub rows_read: usize,
    /// The rows that the method used.
    pub rows_used: usize,
    /// The others, by reason.
    pub dropped: Vec<Dropped>,
    /// The columns that identify a unit.
    pub unit: Option<String>,
    /// How many units there are.
    pub units: usize,
    /// The column that gives the time.
    pub time: Option<String>,
    /// How many periods occur.
    pub periods: Option<usize>,
    /// The first and the last of them.
    pub span: Option<[String; 2]>,
    /// Each smoothed column's bandwidth, in its own units.
    pub bandwidths: IndexMap<String, f64>,
    /// The other tuning that was given or chosen.
    pub tuning: IndexMap<&'static str, Value>,
    /// The bootstrap's draws, if there is one.
    pub draws: Option<usize>,
    /// Its seed.
    pub seed: Option<u64>,
    /// Reasons for caution.
    pub warnings: Vec<String>,
}

impl Analysis {
    pub(crate) fn basis(&self, chosen: &Chosen, has_draws: bool) -> Basis {
        let Dataset { sample, names, period_labels, .. } = &self.dataset;
        let bandwidths = chosen
            .iter()
            .filter(|(name, _)| *name == "bandwidth")
            .flat_map(|(_, values)| values.iter().copied());
        let mut tuning: IndexMap<_, _> = chosen
            .iter()
            .filter(|(name, _)| *name != "bandwidth")
            .map(|(name, values)| (*name, Value::from(values[0])))
            .collect();
        tuning.extend(self.tuning.get("kernel").map(|kernel| ("kernel", kernel.clone())));
        let mut warnings = self.dataset.warnings.clone();
        let draws_by_unit =
            self.method.needs().layout == Layout::Effects && has_draws && !is_robust(&self.tuning);
        if draws_by_unit && sample.shape.units < FEWEST_CLUSTERS {
            warnings.push(format!(
                "with one multiplier for each of {} units, many draws repeat the sample",
                sample.shape.units
            ));
        }
        warnings.extend(chosen.iter().filter_map(|(name, values)| self.caveat(name, values[0])));
        Basis {
            version: FORMAT_VERSION,
            method: self.method.name(),
            title: self.method.title(),
            as_published: !is_robust(&self.tuning),
            response: names.y.clone(),
            rows_read: self.dataset.rows_read,
            rows_used: sample.y.len(),
            dropped: self.dataset.dropped.clone(),
            unit: self.dataset.unit.clone(),
            units: sample.shape.units,
            time: self.dataset.time.clone(),
            periods: self.dataset.time.as_ref().map(|_| period_labels.len()),
            span: period_labels
                .first()
                .zip(period_labels.last())
                .map(|(first, last)| [first.1.clone(), last.1.clone()]),
            bandwidths: self.dataset.smoothed(self.method).into_iter().zip(bandwidths).collect(),
            tuning,
            draws: self.tuning.count("draws").ok().filter(|_| has_draws),
            seed: has_draws.then_some(self.options.seed),
            warnings,
        }
    }

    /// What a user should know of the value that a tuning ended up with.
    fn caveat(&self, name: &str, chosen: f64) -> Option<String> {
        if let Some(given) = self.options.settings.number(name).ok().filter(|&given| given != chosen) {
            return Some(format!("with {name} = {given} some window is singular, so {chosen} is used"));
        }
        let ceilings = self.method.ceilings(&self.dataset.sample.shape, &self.tuning);
        ceilings.contains(&(name, chosen as usize)).then(|| {
            format!(
                "the data chose {chosen} {name}, the most that were tried; --set most_{name}=... tries more"
            )
        })
    }
}

pub(crate) fn unconverged(draws: usize) -> Option<String> {
    (draws > 0).then(|| {
        format!("the fit did not converge in {draws} bootstrap draw(s), which enter with their best iterate")
    })
}
