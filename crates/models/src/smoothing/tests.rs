//! The sliding and the tiled kernel products against the double loop that defines them.

use super::*;
use crate::lanes::{Lanes, lane_of};
use crate::sample::take_each;
use crate::{Bandwidth, Kernel, ProductSmoother};

fn column(count: usize, seed: usize) -> Vec<f64> {
    (0..count).map(|row| 2.0 * ((row * row + seed * 7919) as f64).sin().powi(3)).collect()
}

/// Sorted by the first coordinate, which has ties and a far cluster.
fn points(count: usize, dimensions: usize, seed: usize) -> Vec<Vec<f64>> {
    let mut moderators: Vec<Vec<f64>> = (0..dimensions).map(|l| column(count, seed + l)).collect();
    for (row, u) in moderators[0].iter_mut().enumerate() {
        *u = (*u * 20.0).round() / 20.0 + if row % 9 == 0 { 1e6 } else { 0.0 };
    }
    take_each(&moderators, &sorting_order(&moderators[0]))
}

#[test]
fn operators_match_the_double_loop() {
    for (dimensions, kernel, h) in [1, 2, 3].into_iter().flat_map(|dimensions| {
        [
            (Kernel::Uniform, 0.25),
            (Kernel::Epanechnikov, 0.04),
            (Kernel::Epanechnikov, 0.9),
            (Kernel::Quartic, 7.0),
        ]
        .map(|(kernel, h)| (dimensions, kernel, h))
    }) {
        let (sources, targets) = (points(150, dimensions, 1), points(61, dimensions, 5));
        let bandwidths: Vec<f64> = (1..=dimensions).map(|l| h * l as f64).collect();
        let smoother =
            ProductSmoother::new(kernel, bandwidths.iter().map(|&h| Bandwidth::new(h).unwrap()).collect());
        let windows = Windows::new(sources.clone(), targets.clone(), &smoother);
        let (left, right): (Vec<_>, Vec<_>) =
            ((0..6).map(|k| column(61, k)).collect(), (6..9).map(|k| column(150, k)).collect());
        let operator = HatMatrix { windows: &windows, left: &left, right: &right };
        let inputs: Vec<Lanes> = column(2400, 9).as_chunks().0.iter().map(|&lanes| Lanes(lanes)).collect();

        let input = lane_of(&inputs, 5);
        for found in [lane_of(&operator.apply(&inputs), 5), operator.apply(&input)] {
            assert_eq!(found.len(), 2 * 2 * 61);
            for (position, found) in found.into_iter().enumerate() {
                let (block, output, target) = (position / 122, position / 61 % 2, position % 61);
                let term = |source: usize| {
                    let weight =
                        |l: usize| kernel.weight((sources[l][source] - targets[l][target]) / bandwidths[l]);
                    let factor: f64 = (0..3).map(|p| left[output * 3 + p][target] * right[p][source]).sum();
                    (0..dimensions).map(weight).product::<f64>() * factor * input[block * 150 + source]
                };
                let expected: f64 = (0..150).map(term).sum();
                assert!(
                    (found - expected).abs() < 1e-10,
                    "{dimensions}, {kernel:?}, {h}: {found} against {expected}"
                );
            }
        }
    }
}
