//! What a figure shows beside the curves: where the rows lie, and with two smoothing variables the curves along each at low, middle
//! and high values of the other.

use indexmap::IndexMap;
use serde::Serialize;
use varcoef_models::{is_dummy, quantile};

use super::Curve;
use super::points::{Domain, MIDDLE, Path};
use crate::model::Role;

/// The medians of a variable's lowest, middle and highest third.
const LEVELS: [f64; 3] = [1.0 / 6.0, 0.5, 5.0 / 6.0];
const BINS: usize = 40;

/// The curves along one smoothing variable, while the other is held at one value.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Slice {
    /// The variable that is held.
    pub held: String,
    /// Its value: the median of its lowest, middle or highest third.
    pub value: f64,
    /// The other variable's distribution, in the rows that are nearer to this value than to another slice's.
    pub distribution: Option<Distribution>,
    /// Each coefficient, over the middle 95% of those rows.
    pub curves: Vec<Curve>,
}

/// A histogram of one smoothing variable, over its middle 95% and the range of the whole curve along it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Distribution {
    /// The variable, as [`Curve::along`] names it.
    pub variable: String,
    /// The bins' edges, rising. A bin holds its lower edge, and the last one its upper edge too.
    pub edges: Vec<f64>,
    /// The rows in each bin.
    pub rows: Vec<usize>,
    /// For each regressor that is a dummy, those of them in which it is 1.
    pub treated: IndexMap<String, Vec<usize>>,
}

impl Domain<'_> {
    /// Each slice without its curves, and their path. There are none unless there are two smoothing variables.
    pub(super) fn slices(&self) -> (Vec<Slice>, Vec<Path>) {
        let variables = if self.sorted.len() == 2 { 0..2 } else { 0..0 };
        variables.flat_map(|variable| self.slices_along(variable)).unzip()
    }

    fn slices_along(&self, variable: usize) -> Vec<(Slice, Path)> {
        let (z, of_held) = (&self.analysis.dataset.sample.z, &self.sorted[1 - variable]);
        // Each is one of the variable's values, so that a dummy is held at 0 and at 1.
        let own_value =
            |share| of_held[of_held.partition_point(|&value| value <= quantile(of_held, share)) - 1];
        let mut levels = LEVELS.map(own_value).to_vec();
        levels.dedup();
        let nearest = |value: f64| levels.windows(2).filter(|pair| value > pair[0].midpoint(pair[1])).count();
        let slice = |(level, &value): (usize, &f64)| {
            let rows: Vec<usize> =
                (0..of_held.len()).filter(|&row| nearest(z[1 - variable][row]) == level).collect();
            let mut sorted: Vec<f64> = rows.iter().map(|&row| z[variable][row]).collect();
            sorted.sort_unstable_by(f64::total_cmp);
            let path = self.default_path(variable, &sorted, &[value; 2]);
            let held = self.analysis.name_of(1 - variable).to_owned();
            (
                Slice {
                    held,
                    value,
                    distribution: self.distribution(&path, &sorted, rows.into_iter()),
                    curves: Vec::new(),
                },
                path,
            )
        };
        levels.iter().enumerate().map(slice).collect()
    }

    /// The distribution of each variable that has one.
    pub(super) fn distributions(&self) -> Vec<Distribution> {
        let along = |path: &Path| {
            let sorted = &self.sorted[path.variable];
            self.distribution(path, sorted, 0..sorted.len())
        };
        self.whole().iter().filter_map(along).collect()
    }

    /// That of the `path`'s variable in some `rows`, whose values are `sorted`. Time and factors have none.
    fn distribution(
        &self,
        path: &Path,
        sorted: &[f64],
        rows: impl Iterator<Item = usize> + Clone,
    ) -> Option<Distribution> {
        let middle = MIDDLE.map(|share| quantile(sorted, share));
        let [low, high] = path.positions().fold(middle, |[low, high], at| [low.min(at), high.max(at)]);
        if self.is_time(path.variable) || self.is_categorical() || low == high {
            return None;
        }
        let dataset = &self.analysis.dataset;
        let counts = |is_counted: &dyn Fn(usize) -> bool| {
            let mut counts = vec![0; BINS];
            let values =
                rows.clone().filter(|&row| is_counted(row)).map(|row| dataset.sample.z[path.variable][row]);
            for value in values.filter(|value| (low..=high).contains(value)) {
                counts[(((value - low) / (high - low) * BINS as f64) as usize).min(BINS - 1)] += 1;
            }
            counts
        };
        let regressors = dataset.names.of(Role::Regressor).iter().zip(&dataset.sample.x);
        Some(Distribution {
            variable: self.analysis.name_of(path.variable).to_owned(),
            edges: (0..=BINS).map(|bin| low + (high - low) * bin as f64 / BINS as f64).collect(),
            rows: counts(&|_| true),
            treated: regressors
                .filter(|(_, x)| is_dummy(x))
                .map(|(name, x)| (name.clone(), counts(&|row| x[row] == 1.0)))
                .collect(),
        })
    }
}
