//! The planned SIMD sum against the double loop that defines it.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::any::ListedPairs;
use super::*;
use crate::{Bandwidth, Kernel};

const KERNELS: [Kernel; 3] = [Kernel::Uniform, Kernel::Epanechnikov, Kernel::Quartic];

struct Case {
    moderator: Vec<f64>,
    regressors: Vec<Vec<f64>>,
    residuals: Vec<Lanes>,
    group_size: usize,
}

impl Case {
    fn random(seed: u64, groups: usize, group_size: usize, width: usize) -> Self {
        let mut stream = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut normal = || stream.sample::<f64, _>(StandardNormal);
        let rows = 0..groups * group_size;
        Self {
            moderator: rows.clone().map(|_| normal()).collect(),
            regressors: (0..width).map(|_| rows.clone().map(|_| 1.0 + normal()).collect()).collect(),
            residuals: rows.map(|_| Lanes(std::array::from_fn(|_| normal()))).collect(),
            group_size,
        }
    }

    fn double_loop(&self, kernel: Kernel, h: f64, lane: usize) -> f64 {
        let (mut terms, mut squares) = (0.0, 0.0);
        for a in 0..self.moderator.len() {
            for b in (0..a).filter(|b| a / self.group_size != b / self.group_size) {
                let inner: f64 = self.regressors.iter().map(|x| x[a] * x[b]).sum();
                let weight = inner * kernel.weight((self.moderator[a] - self.moderator[b]) / h);
                let term = weight * self.residuals[a].0[lane] * self.residuals[b].0[lane];
                terms += term;
                squares += term * term;
            }
        }
        terms / squares.sqrt()
    }

    fn planned(&self, level: Level, kernel: Kernel, h: f64) -> Lanes {
        let rows = SortedRows::new(&self.moderator, &self.regressors, self.group_size);
        PairSum::new(&rows, Smoother::new(kernel, Bandwidth::new(h).unwrap()))
            .totals(level, &self.residuals)
            .statistic()
    }

    #[track_caller]
    fn assert_agrees(&self, h: f64) {
        for kernel in KERNELS {
            let found = [Level::new(), Level::baseline()].map(|level| self.planned(level, kernel, h));
            for lane in [0, 3, 7] {
                let expected = self.double_loop(kernel, h, lane);
                for found in found.map(|lanes| lanes.0[lane]) {
                    assert!(
                        (found - expected).abs() < 1e-10,
                        "{kernel:?}, h = {h}: {found} against {expected}"
                    );
                }
            }
        }
    }
}

#[test]
fn agrees_across_shapes_and_bandwidths() {
    for (seed, (groups, size, width)) in
        (0..).zip([(40, 10, 2), (3, 150, 1), (400, 1, 3), (4, 100, 6), (2, 2, 1)])
    {
        let case = Case::random(seed, groups, size, width);
        for h in [0.02, 0.3, 1.5, 100.0].into_iter().filter(|&h| groups * size > 4 || h > 10.0) {
            case.assert_agrees(h);
        }
    }
}

#[test]
fn the_cases_reach_both_thin_and_crowded_bins() {
    let case = Case::random(1, 3, 150, 1);
    let rows = SortedRows::new(&case.moderator, &case.regressors, case.group_size);
    let sum = PairSum::new(&rows, Smoother::new(Kernel::Epanechnikov, Bandwidth::new(0.3).unwrap()));
    for plan in [&sum.all_pairs, &sum.same_group] {
        assert!(!plan.pairs.is_empty() && plan.visits.iter().any(|visit| visit.is_target));
    }
}

#[test]
fn ties_and_pairs_exactly_a_bandwidth_apart_are_counted() {
    let mut case = Case::random(5, 30, 12, 2);
    case.moderator.iter_mut().for_each(|u| *u = (*u * 2.0).round() * 0.1);
    for h in [0.05, 0.1, 0.2, 0.3] {
        case.assert_agrees(h);
    }
}

#[test]
fn keeps_its_digits_when_the_range_is_a_billion_bandwidths() {
    let mut case = Case::random(6, 30, 12, 2);
    case.moderator.iter_mut().enumerate().for_each(|(row, u)| *u += 1e9 * (row % 2) as f64);
    case.assert_agrees(0.7);
}

#[test]
fn keeps_its_digits_when_one_row_dominates() {
    for size in [30.0, 1e3, 1e9] {
        let mut case = Case::random(7, 30, 12, 2);
        case.moderator[17] = 0.0;
        case.residuals[17] = Lanes::splat(size);
        case.assert_agrees(0.7);
    }
}

#[test]
fn is_not_a_number_when_only_rows_of_one_group_are_close() {
    let mut case = Case::random(8, 3, 100, 2);
    case.moderator.iter_mut().enumerate().for_each(|(row, u)| *u += 50.0 * (row / 100) as f64);
    assert!(case.planned(Level::new(), Kernel::Epanechnikov, 1.0).0.iter().all(|value| value.is_nan()));
}

#[test]
fn pairs_listed_in_chunks_give_what_pairs_held_whole_give() {
    let (case, other) = (Case::random(9, 200, 1, 2), Case::random(10, 200, 1, 1).moderator);
    let (rows, smoother) = (
        SortedRows::new(&case.moderator, &case.regressors, 1),
        Smoother::new(Kernel::Quartic, Bandwidth::new(0.8).unwrap()),
    );
    let blocks = case.residuals.repeat(2);
    let [whole, chunked] = [usize::MAX, 50].map(|size| {
        ListedPairs::with_chunk_size(&rows, smoother, &[(&other, smoother)], size).totals(&blocks)
    });
    assert_eq!(chunked.len(), 2);
    assert!((whole[0].statistic() - chunked[1].statistic()).all(|gap| gap.abs() < 1e-12));
}
