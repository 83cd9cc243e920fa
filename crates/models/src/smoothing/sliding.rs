//! Σ_s k((u_s - u_t)/h) w_s for every target t, in linear time.
//!
//! The targets are cut into bins two bandwidths wide. About a bin's centre the kernel is a polynomial in
//! the source's offset s, so a window's sum is a combination of differences of running sums Σ s^j w.
//! The running sums start afresh in each bin, where no offset passes 2.

use std::ops::Range;

use crate::Smoother;
use crate::expansion::Expansion;
use crate::lanes::{Number, with_best_simd};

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
