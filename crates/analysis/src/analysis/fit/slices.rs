//! With two smoothing variables, the curves along each at low, middle and high values of the other.

use serde::Serialize;
use varcoef_models::quantile;

use super::Curve;
use super::points::{MIDDLE, Path};
use crate::analysis::Analysis;

/// The medians of a variable's lowest, middle and highest third.
const LEVELS: [f64; 3] = [1.0 / 6.0, 0.5, 5.0 / 6.0];

/// The curves along one smoothing variable, while the other is held at one value.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Slice {
    /// The variable that is held.
    pub held: String,
    /// Its value: the median of its lowest, middle or highest third.
    pub value: f64,
    /// The other variable's distribution, in the rows that are nearer to this value than to another slice's.
    pub distribution: Distribution,
    /// Each coefficient, over the middle 95% of those rows.
    pub curves: Vec<Curve>,
}

impl Analysis {
    /// Each slice without its curves, and their path. There are none unless there are two smoothing variables.
    pub(super) fn slices(&self) -> (Vec<Slice>, Vec<Path>) {
        if self.dataset.sample.z.len() != 2 {
            return Default::default();
        }
        (0..2).flat_map(|variable| self.slices_along(variable)).unzip()
    }

    fn slices_along(&self, variable: usize) -> Vec<(Slice, Path)> {
        let moving = &self.dataset.sample.z[variable];
        let held = &self.dataset.sample.z[1 - variable];
        let levels = levels(held);
        let nearest = |value: f64| levels.windows(2).filter(|pair| value > pair[0].midpoint(pair[1])).count();
        let slice = |(level, &value): (usize, &f64)| {
            let rows = moving.iter().zip(held).filter(|(_, held)| nearest(**held) == level);
            let mut sorted: Vec<f64> = rows.map(|(moving, _)| *moving).collect();
            sorted.sort_unstable_by(f64::total_cmp);
            let path = self.default_path(variable, &sorted, &[value; 2]);
            let distribution = Distribution::new(self.name_of(variable), &sorted, path.positions());
            (
                Slice {
                    held: self.name_of(1 - variable).to_owned(),
                    value,
                    distribution,
                    curves: Vec::new(),
                },
                path,
            )
        };
        levels.iter().enumerate().map(slice).collect()
    }
}

/// The distinct [`LEVELS`] of a column. Each is one of its values, so that a dummy is held at 0 and at 1.
fn levels(column: &[f64]) -> Vec<f64> {
    let mut sorted = column.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let own_value = |share| sorted[sorted.partition_point(|&value| value <= quantile(&sorted, share)) - 1];
    let mut levels = LEVELS.map(own_value).to_vec();
    levels.dedup();
    levels
}

const BINS: usize = 40;

/// A histogram of one smoothing variable, or of t/T, over the range of the curves along it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Distribution {
    /// The variable, as [`Curve::along`](super::Curve::along) names it.
    pub variable: String,
    /// The bins' edges, rising. A bin holds its lower edge, and the last one its upper edge too.
    pub edges: Vec<f64>,
    /// The rows in each bin.
    pub rows: Vec<usize>,
}

impl Distribution {
    /// Equal bins over the middle 95% of the `sorted` values, and over any `points` beyond that.
    pub(super) fn new(variable: &str, sorted: &[f64], points: impl Iterator<Item = f64>) -> Self {
        let [low, high] = points
            .fold(MIDDLE.map(|share| quantile(sorted, share)), |[low, high], at| [low.min(at), high.max(at)]);
        let steps = (0..BINS).map(|bin| low + (high - low) * bin as f64 / BINS as f64);
        Self::between(variable, sorted, steps.chain([high]).collect())
    }

    fn between(variable: &str, sorted: &[f64], edges: Vec<f64>) -> Self {
        let last = edges.len() - 1;
        let before =
            |k: usize| sorted.partition_point(|&value| value < edges[k] || (k == last && value == edges[k]));
        let rows = (0..last).map(|bin| before(bin + 1) - before(bin)).collect();
        Self { variable: variable.to_owned(), edges, rows }
    }
}

impl Analysis {
    /// The distribution of the variable that each of the `paths` runs along.
    pub(super) fn distributions(&self, paths: &[Path]) -> Vec<Distribution> {
        if self.is_over_time() {
            return vec![self.rows_over_time()];
        }
        let sorted = self.sorted_moderators();
        let along = |path: &Path| {
            Distribution::new(self.name_of(path.variable), &sorted[path.variable], path.positions())
        };
        paths.iter().map(along).collect()
    }

    /// Each bin holds whole periods, so that a balanced panel looks flat.
    fn rows_over_time(&self) -> Distribution {
        let sample = &self.dataset.sample;
        let periods = sample.shape().periods;
        let time = |period: f64| (period + 1.0) / periods as f64;
        let mut times: Vec<f64> = sample.period.iter().map(|&period| time(period as f64)).collect();
        times.sort_by(f64::total_cmp);
        let starts = (0..periods).step_by(periods.div_ceil(2 * BINS)).chain([periods]);
        Distribution::between(self.name_of(0), &times, starts.map(|start| time(start as f64 - 0.5)).collect())
    }
}
