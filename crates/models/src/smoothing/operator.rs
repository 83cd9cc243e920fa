//! The linear maps that local regressions and their transposes are:
//!
//! ```text
//! (A v)_ft = Σ_s k(s, t) (Σ_p left_fpt right_ps) v_s
//! ```
//!
//! for each output f and target t. No matrix of targets by sources is ever held.

use std::ops::Range;

use crate::kernel::Expansion;
use crate::lanes::Banded;
use crate::lanes::{Number, with_best_simd};
use crate::{Kernel, ProductSmoother, Smoother};

pub(crate) struct HatMatrix<'a> {
    pub windows: &'a Windows,
    /// For each output, a column over the targets for each p.
    pub left: &'a [Vec<f64>],
    /// A column over the sources for each p.
    pub right: &'a [Vec<f64>],
}

impl HatMatrix<'_> {
    /// For each vector over the sources in `inputs`, a vector over the targets for each output.
    pub fn apply<N: Number>(&self, inputs: &[N]) -> Vec<N> {
        let Some(sliding) = &self.windows.sliding else { return self.multiply(inputs) };
        let (targets, width) = (self.points(), self.right.len());
        let mut results = vec![N::default(); inputs.len() / self.columns() * self.outputs() * targets];
        let (mut running, mut sums) = (Vec::new(), vec![N::default(); targets]);
        for (input, result) in
            inputs.chunks_exact(self.columns()).zip(results.chunks_exact_mut(self.outputs() * targets))
        {
            for (p, right) in self.right.iter().enumerate() {
                sliding.sums(&self.windows.ranges, right, input, &mut running, &mut sums);
                with_best_simd!({
                    for (output, left) in result.chunks_exact_mut(targets).zip(self.left.chunks_exact(width))
                    {
                        for ((output, &sum), &left) in output.iter_mut().zip(&sums).zip(&left[p]) {
                            *output += sum * left;
                        }
                    }
                });
            }
        }
        results
    }
}

impl Banded for HatMatrix<'_> {
    fn points(&self) -> usize {
        self.windows.ranges.len()
    }

    fn outputs(&self) -> usize {
        self.left.len() / self.right.len()
    }

    fn columns(&self) -> usize {
        self.windows.source_count()
    }

    fn band(&self, points: Range<usize>) -> Range<usize> {
        self.windows.band(points)
    }

    fn fill(&self, target: usize, band: Range<usize>, rows: &mut [f64], kernel: &mut [f64]) {
        with_best_simd!({
            kernel.fill(1.0);
            self.windows.weigh(target, band.clone(), kernel);
            for (row, left) in rows.chunks_exact_mut(band.len()).zip(self.left.chunks_exact(self.right.len()))
            {
                let mut done = 0;
                while done < left.len() {
                    let terms = Terms {
                        left: &left[done..],
                        right: &self.right[done..],
                        target,
                        is_first: done == 0,
                    };
                    done += match terms.left.len() {
                        1 => terms.add::<1>(band.start, kernel, row),
                        2 | 5 => terms.add::<2>(band.start, kernel, row),
                        3 | 6 => terms.add::<3>(band.start, kernel, row),
                        _ => terms.add::<4>(band.start, kernel, row),
                    };
                }
            }
        });
    }
}

/// The terms of Σ_p that a row still lacks.
struct Terms<'a> {
    left: &'a [Vec<f64>],
    right: &'a [Vec<f64>],
    target: usize,
    is_first: bool,
}

impl Terms<'_> {
    /// Adds `COUNT` of them, times the kernel, in one trip through the row.
    #[inline(always)]
    fn add<const COUNT: usize>(&self, first_source: usize, kernel: &[f64], row: &mut [f64]) -> usize {
        let kernel = &kernel[..row.len()];
        let (mut left, mut right) = ([0.0; COUNT], [kernel; COUNT]);
        for p in 0..COUNT {
            (left[p], right[p]) = (self.left[p][self.target], &self.right[p][first_source..][..row.len()]);
        }
        for source in 0..row.len() {
            let mut sum = left[0] * right[0][source];
            for p in 1..COUNT {
                sum += left[p] * right[p][source];
            }
            row[source] =
                if self.is_first { sum * kernel[source] } else { row[source] + sum * kernel[source] };
        }
        COUNT
    }
}

// Σ_s k((u_s - u_t)/h) w_s for every target t, in linear time.
//
// The targets are cut into bins two bandwidths wide. About a bin's centre the kernel is a polynomial in
// the source's offset s, so a window's sum is a combination of differences of running sums Σ s^j w.
// The running sums start afresh in each bin, where no offset passes 2.

pub(super) struct Sliding {
    /// Each bin's targets, and the sources near them.
    bins: Vec<(Range<usize>, Range<usize>)>,
    moments: usize,
    /// For the sources of each bin in turn, and for each target.
    powers: Vec<f64>,
    coefficients: Vec<f64>,
}

impl Sliding {
    pub fn new(sources: &[f64], targets: &[f64], windows: &[Range<usize>], smoother: Smoother) -> Self {
        let expansion = Expansion::new(smoother.kernel().polynomial());
        let (mut bins, mut powers, mut coefficients) = (Vec::new(), Vec::new(), Vec::new());
        let mut first = 0;
        while let Some(&origin) = targets.get(first) {
            let end = first + targets[first..].partition_point(|&at| smoother.distance(at, origin) <= 2.0);
            let near = windows[first].start..windows[end - 1].end;
            sources[near.clone()]
                .iter()
                .for_each(|&u| powers.extend(expansion.powers(smoother.distance(u, origin) - 1.0)));
            targets[first..end].iter().for_each(|&at| {
                coefficients.extend(expansion.coefficients(smoother.distance(at, origin) - 1.0))
            });
            bins.push((first..end, near));
            first = end;
        }
        Self { bins, moments: expansion.moments, powers, coefficients }
    }

    /// The sum of `factors` × `values` in each of the `windows`. `running` is scratch space.
    pub fn sums<N: Number>(
        &self,
        windows: &[Range<usize>],
        factors: &[f64],
        values: &[N],
        running: &mut Vec<N>,
        out: &mut [N],
    ) {
        let longest = self.bins.iter().map(|(_, near)| near.len()).max().unwrap_or(0);
        running.resize((longest + 1) * self.moments, N::default());
        match self.moments {
            1 => self.sums_with::<N, 1>(windows, factors, values, running, out),
            3 => self.sums_with::<N, 3>(windows, factors, values, running, out),
            5 => self.sums_with::<N, 5>(windows, factors, values, running, out),
            moments => unreachable!("no kernel has {moments} coefficients"),
        }
    }

    fn sums_with<N: Number, const M: usize>(
        &self,
        windows: &[Range<usize>],
        factors: &[f64],
        values: &[N],
        running: &mut [N],
        out: &mut [N],
    ) {
        let running = running.as_chunks_mut::<M>().0;
        let (mut powers, coefficients) =
            (self.powers.as_chunks::<M>().0, self.coefficients.as_chunks::<M>().0);
        with_best_simd!({
            for (targets, near) in &self.bins {
                let mut totals = [N::default(); M];
                running[0] = totals;
                let sources = values[near.clone()].iter().zip(&factors[near.clone()]).zip(powers);
                for (((&value, &factor), powers), running) in sources.zip(&mut running[1..]) {
                    for m in 0..M {
                        totals[m] += value * (factor * powers[m]);
                    }
                    *running = totals;
                }
                powers = &powers[near.len()..];
                let each_target = windows[targets.clone()].iter().zip(&coefficients[targets.clone()]);
                for ((window, coefficients), out) in each_target.zip(&mut out[targets.clone()]) {
                    let (before, through) =
                        (&running[window.start - near.start], &running[window.end - near.start]);
                    let mut sum = (through[0] - before[0]) * coefficients[0];
                    for m in 1..M {
                        sum += (through[m] - before[m]) * coefficients[m];
                    }
                    *out = sum;
                }
            }
        });
    }
}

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
