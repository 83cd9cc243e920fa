//! With two smoothing variables, the curves along each at low, middle and high values of the other.

use serde::Serialize;
use varcoef_models::quantile;

use super::Curve;
use super::distribution::Distribution;
use super::points::Path;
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
