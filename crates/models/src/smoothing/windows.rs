//! Which rows are near which points.

use std::ops::Range;

use super::sliding::Sliding;
use crate::{Kernel, ProductSmoother, Smoother};

/// The rows by rising `moderator`. Ties keep their order.
pub(crate) fn sorting_order(moderator: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..moderator.len()).collect();
    order.sort_by(|&a, &b| moderator[a].total_cmp(&moderator[b]));
    order
}

/// Undoes [`crate::sample::take`] for an `order` that has every row once.
pub(crate) fn restore<T: Copy + Default>(sorted: &[T], order: &[usize]) -> Vec<T> {
    let mut column = vec![T::default(); order.len()];
    order.iter().zip(sorted).for_each(|(&row, &value)| column[row] = value);
    column
}

/// The product kernel between *sources* (rows) and *targets* (points), both sorted by their first coordinate.
pub(crate) struct Windows {
    sources: Vec<Vec<f64>>,
    pub targets: Vec<Vec<f64>>,
    smoothers: Vec<Smoother>,
    /// For each target, the sources within a bandwidth in the first coordinate.
    pub ranges: Vec<Range<usize>>,
    /// With one coordinate, sums over the windows take linear time.
    pub(super) sliding: Option<Sliding>,
}

impl Windows {
    pub fn new(sources: Vec<Vec<f64>>, targets: Vec<Vec<f64>>, smoother: &ProductSmoother) -> Self {
        let smoothers: Vec<Smoother> = smoother.factors().collect();
        let (first, moderator, mut range) = (smoothers[0], &sources[0], 0..0);
        let mut ranges = Vec::with_capacity(targets[0].len());
        for &at in &targets[0] {
            range.start +=
                moderator[range.start..].iter().take_while(|&&u| first.distance(u, at) < -1.0).count();
            range.end += moderator[range.end..].iter().take_while(|&&u| first.distance(u, at) <= 1.0).count();
            ranges.push(range.clone());
        }
        let sliding = (smoothers.len() == 1).then(|| Sliding::new(moderator, &targets[0], &ranges, first));
        Self { sources, targets, smoothers, ranges, sliding }
    }

    pub fn source_count(&self) -> usize {
        self.sources[0].len()
    }

    /// Whether a sum over the windows builds the kernel matrix, which several inputs can then share.
    pub fn builds_matrix(&self) -> bool {
        self.sliding.is_none()
    }

    /// The sources near any of these targets.
    pub fn band(&self, targets: Range<usize>) -> Range<usize> {
        self.ranges[targets.start].start..self.ranges[targets.end - 1].end
    }

    /// Multiplies each of `weights` by the kernel between `target` and its source in `sources`.
    #[inline(always)]
    pub fn weigh(&self, target: usize, sources: Range<usize>, weights: &mut [f64]) {
        for ((column, targets), smoother) in self.sources.iter().zip(&self.targets).zip(&self.smoothers) {
            let (at, kernel) = (targets[target], smoother.kernel());
            let (peak, inverse) = (kernel.weight(0.0), smoother.bandwidth().get().recip());
            let pairs = weights.iter_mut().zip(&column[sources.clone()]);
            // A kernel that falls to zero at its edge can do without the exact division.
            let bump = |u: f64| {
                let bump = 1.0 - ((u - at) * inverse) * ((u - at) * inverse);
                if bump > 0.0 { bump } else { 0.0 }
            };
            match kernel {
                Kernel::Epanechnikov => pairs.for_each(|(weight, &u)| *weight *= peak * bump(u)),
                Kernel::Quartic => pairs.for_each(|(weight, &u)| *weight *= peak * bump(u) * bump(u)),
                Kernel::Uniform => {
                    pairs.for_each(|(weight, &u)| *weight *= kernel.weight(smoother.distance(u, at)))
                }
            }
        }
    }

    /// The sources of positive weight at `target`, with the square roots of their weights.
    pub fn members(&self, target: usize) -> (Vec<usize>, Vec<f64>) {
        let mut weights = vec![1.0; self.ranges[target].len()];
        for ((column, targets), smoother) in self.sources.iter().zip(&self.targets).zip(&self.smoothers) {
            for (weight, &u) in weights.iter_mut().zip(&column[self.ranges[target].clone()]) {
                *weight *= smoother.kernel().weight(smoother.distance(u, targets[target]));
            }
        }
        self.ranges[target]
            .clone()
            .zip(weights)
            .filter(|(_, weight)| *weight > 0.0)
            .map(|(row, weight)| (row, weight.sqrt()))
            .unzip()
    }
}
