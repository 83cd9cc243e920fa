use nalgebra::{DMatrix, DVector};

use super::*;
use crate::linalg::{dot, irregular};

const ROWS: usize = 60;

fn labels(of_row: impl Fn(usize) -> usize) -> Vec<usize> {
    (0..ROWS).map(of_row).collect()
}

fn noise(seed: usize) -> Vec<f64> {
    (0..ROWS).map(|row| irregular(seed * ROWS + row)).collect()
}

/// The influence and residuals of the regression of `y` on `x` alone.
fn regression(x: &[f64], y: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let influence: Vec<f64> = x.iter().map(|value| value / dot(x, x)).collect();
    let slope = dot(&influence, y);
    (influence, y.iter().zip(x).map(|(y, x)| y - slope * x).collect())
}

#[test]
fn the_interval_is_the_jackknife_with_bell_and_mccaffreys_freedom() {
    let (x, y, cluster) = (noise(1), noise(2), labels(|row| row.isqrt()));
    let (influence, residuals) = regression(&x, &y);
    let found =
        Clusters::new(std::slice::from_ref(&cluster)).unwrap().uncertainty(&influence, &residuals, 1.0);

    let only = |c: usize, values: &[f64]| {
        DVector::from_fn(ROWS, |row, _| f64::from(cluster[row] == c) * values[row])
    };
    let x = DVector::from(x);
    let change = |c| {
        let kept = &x - only(c, x.as_slice());
        dot(kept.as_slice(), &y) / kept.norm_squared() - dot(&influence, &y)
    };
    let jackknife = (0..8).map(|c| change(c).powi(2)).sum::<f64>() * 7.0 / 8.0;
    let annihilator = DMatrix::identity(ROWS, ROWS) - &x * x.transpose() / x.norm_squared();
    let adjusted = |c| {
        let score = &annihilator * only(c, &influence);
        &score * only(c, &influence).norm() / score.norm()
    };
    let scores = DMatrix::from_columns(&(0..8).map(adjusted).collect::<Vec<_>>());
    let covariance = scores.tr_mul(&scores);
    assert!((found.unwrap().interval_error - jackknife.sqrt()).abs() < 1e-12);
    assert!((found.unwrap().freedom - covariance.trace().powi(2) / covariance.norm_squared()).abs() < 1e-10);
}

#[test]
fn the_mean_of_five_values_gets_students_interval() {
    let clusters = Clusters::new(&[vec![9, 7, 5, 3, 1]]).unwrap();
    let found = clusters.uncertainty(&[0.2; 5], &[-2.0, -1.0, 0.0, 1.0, 2.0], 1.0).unwrap();
    assert!((found.standard_error - 0.5f64.sqrt()).abs() < 1e-14);
    assert!((found.half_width(0.95) - 2.776_445_105_2 * 0.5f64.sqrt()).abs() < 1e-8);
    assert!((found.effective_clusters - 5.0).abs() < 1e-12 && !found.rests_on_few_clusters());
}

#[test]
fn two_ways_add_the_pairs_that_share_either_and_are_never_negative() {
    let ways = [labels(|row| row % 4), labels(|row| row / 20)];
    let clusters = Clusters::new(&ways).unwrap();
    let mut negatives = 0;
    for seed in 0..40 {
        let (influence, residuals) = regression(&noise(2 * seed), &noise(2 * seed + 1));
        let sum = |ways: &[Vec<usize>]| {
            let pairs = (0..ROWS).flat_map(|a| (0..ROWS).map(move |b| (a, b)));
            let sharing = pairs.filter(|&(a, b)| ways.iter().any(|way| way[a] == way[b]));
            sharing.map(|(a, b)| influence[a] * residuals[a] * influence[b] * residuals[b]).sum::<f64>()
        };
        negatives += usize::from(sum(&ways) < 0.0);
        let expected = if sum(&ways) > 0.0 { sum(&ways) } else { sum(&ways[..1]).max(sum(&ways[1..])) };
        let found = clusters.uncertainty(&influence, &residuals, 2.0).unwrap();
        assert!((found.standard_error - (2.0 * 1.5 * expected).sqrt()).abs() < 1e-12);
        assert!(found.interval_error > 0.0 && found.freedom <= 2.0 && found.rests_on_few_clusters());
    }
    assert!(negatives > 0);
}

#[test]
fn a_way_within_the_other_is_left_out() {
    let (counties, moderators) = (labels(|row| row / 2), labels(|row| row / 10));
    assert_eq!(Clusters::new(&[counties, moderators.clone()]), Clusters::new(&[moderators]));
}

#[test]
fn an_estimate_from_one_cluster_is_flagged_and_has_no_interval() {
    let clusters = Clusters::new(&[labels(|row| row / 6)]).unwrap();
    let x: Vec<f64> = (0..ROWS).map(|row| f64::from(row < 3)).collect();
    let (influence, residuals) = regression(&x, &noise(1));
    let found = clusters.uncertainty(&influence, &residuals, 1.0).unwrap();
    assert!(found.rests_on_few_clusters() && found.half_width(0.95).is_infinite());
    assert_eq!(clusters.take(&[0, 1]).uncertainty(&influence[..2], &residuals[..2], 1.0), None);
}

#[test]
fn bad_labels_are_refused() {
    let message = |ways: &[Vec<usize>]| Clusters::new(ways).unwrap_err().to_string();
    assert_eq!(message(&[vec![4, 4]]), "too few clusters: found 1, need at least 2");
    assert_eq!(message(&[vec![0, 1], vec![0]]), "the clusters' labels: expected 2 values, found 1");
    assert!(message(&vec![vec![0, 1]; 3]).starts_with("too many ways"));
}
