//! What every report on a user's data states: its rows, its tuning and its warnings.

use indexmap::IndexMap;
use serde::Serialize;
use varcoef_models::{Details, FEWEST_RELIABLE_CLUSTERS};
use varcoef_syntax::{Message, Value, Vocabulary};

use super::{Analysis, settings};
use crate::contract::{Procedure, Warning};
use crate::dataset::{Dataset, own_effect};
use crate::model::Role;

/// The version of the JSON that the reports serialise to.
const FORMAT_VERSION: u32 = 1;

/// What a result rests on.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Setup {
    /// The version of this report's JSON.
    pub version: u32,
    /// The method's name.
    pub method: &'static str,
    /// A line that says what it is and names its source.
    pub title: &'static str,
    /// Whether the procedure is the paper's own.
    pub as_published: bool,
    /// Which procedure ran. `None` for a method that is not built in.
    pub procedure: Option<Procedure>,
    /// The response.
    pub response: String,
    /// The rows in the file.
    pub rows_read: usize,
    /// The rows that the method used.
    pub rows_used: usize,
    /// Their positions in the table, from 0 and in its order.
    #[serde(skip)]
    pub rows: Vec<usize>,
    /// The others, by reason.
    pub dropped: Vec<Dropped>,
    /// The columns that identify a unit.
    pub unit: Option<String>,
    /// How many units there are.
    pub units: usize,
    /// The column that gives the time.
    pub time: Option<String>,
    /// How long a period is, in words such as `quarterly`. `None` where the times are plain numbers.
    pub frequency: Option<String>,
    /// How many periods occur.
    pub periods: Option<usize>,
    /// The first and the last of them.
    pub span: Option<[String; 2]>,
    /// The fixed effects that are absorbed.
    pub effects: Vec<String>,
    /// The columns within whose levels the errors may be correlated. `None` if the inference does not allow for that.
    pub cluster: Option<String>,
    /// How many clusters there are; with two ways, the smaller number.
    pub clusters: Option<usize>,
    /// The rows' weights.
    pub weights: Option<String>,
    /// For each categorical variable, the level that has no dummy and that the others are compared with.
    pub base_levels: IndexMap<String, String>,
    /// Each smoothed column's bandwidth, in its own units.
    pub bandwidths: IndexMap<String, f64>,
    /// The other tuning that was given or chosen.
    pub tuning: IndexMap<&'static str, Value>,
    /// The bootstrap's draws, if there is one.
    pub draws: Option<usize>,
    /// Its seed.
    pub seed: Option<u64>,
    /// What a reader must know to read the result.
    pub notes: Vec<String>,
    /// Reasons for caution.
    pub warnings: Vec<String>,
    /// The [code](Warning::code) of each of those.
    pub warning_codes: Vec<&'static str>,
    /// How the notes and the warnings name arguments, and how a summary should.
    #[serde(skip)]
    pub vocabulary: &'static dyn Vocabulary,
}

/// Rows that are left out for one reason. A row counts under the first reason that applies to it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Dropped {
    /// Why.
    pub reason: String,
    /// How many.
    pub rows: usize,
}

impl Analysis {
    pub(super) fn setup(&self, details: &Details, further: &[Warning]) -> Setup {
        let Dataset { sample, names, period_labels, .. } = &*self.dataset;
        let method = self.description();
        let worded = |message: &Message| message.worded(self.options.vocabulary);
        let mut tuning: IndexMap<_, _> =
            details.chosen.iter().map(|&(name, value)| (name, value.into())).collect();
        tuning.extend(self.tuning.values.get("kernel").map(|kernel| ("kernel", kernel.clone())));
        let rows = self.in_table_order(&self.dataset.rows, details);
        let mut units = self.in_table_order(&sample.unit, details);
        units.sort_unstable();
        units.dedup();
        let left_out = details.left_out.as_ref().map(|(reason, rows)| (reason.clone().into(), rows.len()));
        let absorbed = (!self.dataset.absorbed.is_empty())
            .then(|| own_effect::explanation(&self.dataset.absorbed, names));
        let dropped = |(reason, rows): &(Message, usize)| Dropped { reason: worded(reason), rows: *rows };
        let span = period_labels.first().zip(period_labels.last());
        let draws = if details.has_no_draws { None } else { self.tuning.values.count("draws").ok() };
        let (cluster, clusters) = if details.is_clustered { self.clustering().unzip() } else { (None, None) };
        let clusters = clusters.map(|count| if sample.clusters.is_empty() { units.len() } else { count });
        let too_few = clusters.and_then(too_few_clusters);
        let cautions: Vec<Warning> = details.cautions.iter().map(Warning::from).collect();
        let warnings = self.dataset.warnings.iter().chain(&cautions).chain(further).chain(&too_few);
        let smoothed = settings::smoothed(method, &self.dataset).into_iter();
        Setup {
            version: FORMAT_VERSION,
            method: method.name,
            title: method.title,
            as_published: method.procedure == Some(Procedure::Published),
            procedure: method.procedure,
            response: names.listed(Role::Response),
            rows_read: self.dataset.rows_read,
            rows_used: rows.len(),
            rows,
            dropped: self.dataset.dropped.iter().chain(&left_out).map(dropped).collect(),
            unit: self.dataset.unit.clone(),
            units: units.len(),
            time: self.dataset.time.clone(),
            frequency: self.dataset.frequency.clone(),
            periods: self.dataset.time.as_ref().map(|_| period_labels.len()),
            span: span.map(|(first, last)| [first.1.clone(), last.1.clone()]),
            bandwidths: smoothed.zip(details.bandwidths.clone()).collect(),
            tuning,
            effects: self.dataset.effects.clone(),
            cluster,
            clusters,
            weights: names.of(Role::Weight).first().cloned(),
            base_levels: names.base_levels.clone(),
            notes: self
                .dataset
                .notes
                .iter()
                .cloned()
                .chain(absorbed)
                .map(|note| worded(&note))
                .chain(details.notes.clone())
                .collect(),
            draws,
            seed: draws.map(|_| self.options.seed),
            vocabulary: self.options.vocabulary,
            warning_codes: warnings.clone().map(|warning| warning.code).collect(),
            warnings: warnings.map(|warning| worded(&warning.message)).collect(),
        }
    }

    /// The clusters' columns and their number. Without a unit each row is its own, which is no clustering.
    pub(super) fn clustering(&self) -> Option<(String, usize)> {
        let Dataset { sample, names, unit, .. } = &*self.dataset;
        match sample.clusters.iter().filter_map(|labels| labels.iter().max()).min() {
            Some(last) => Some((names.listed(Role::Cluster), last + 1)),
            None => Some((unit.clone()?, sample.shape().units)),
        }
    }

    /// From a value for each of the sample's rows, those of [`Setup::rows`].
    pub(super) fn in_table_order<T: Copy>(&self, values: &[T], details: &Details) -> Vec<T> {
        let left_out = details.left_out.as_ref().map_or(&[][..], |(_, rows)| rows);
        let used = values.iter().enumerate().filter(|(row, _)| left_out.binary_search(row).is_err());
        let mut rows: Vec<(usize, T)> = used.map(|(row, &value)| (self.dataset.rows[row], value)).collect();
        rows.sort_unstable_by_key(|row| row.0);
        rows.into_iter().map(|row| row.1).collect()
    }
}

fn too_few_clusters(count: usize) -> Option<Warning> {
    let warning = format!(
        "there are only {count} clusters; with fewer than five, no interval or p-value can be trusted"
    );
    (count < FEWEST_RELIABLE_CLUSTERS).then(|| Warning::new("few_clusters", warning))
}

pub(super) fn unconverged(draws: usize) -> Option<Warning> {
    let warning =
        format!("the fit did not converge in {draws} bootstrap draw(s), which enter with their best iterate");
    (draws > 0).then(|| Warning::new("unconverged_draws", warning))
}
