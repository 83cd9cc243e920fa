//! Where the rows lie along a smoothing variable, which a plot shows under its curves.

use serde::Serialize;
use varcoef_models::quantile;

use super::points::{MIDDLE, Path};
use crate::analysis::Analysis;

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
