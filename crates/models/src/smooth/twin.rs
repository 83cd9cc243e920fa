//! The sparse passes and the factorisations against dense matrices, at the priors that a fit chose.

use super::data::{Effect, SmoothData, SmoothModel};
use super::design::BlockKind;
use super::fit::SmoothFit;
use super::{Coefficient, splines};
use crate::linalg::dense::{Matrix, outer, scale_columns};
use crate::linalg::irregular;

const ROWS: usize = 330;

/// An unbalanced panel with weights, a control, persistent errors whose spread grows with x, and three effects.
fn data() -> SmoothData {
    let column = |seed: usize| (0..ROWS).map(|row| irregular(seed + row)).collect::<Vec<f64>>();
    let cells = (0..).filter(|&cell| irregular(9000 + cell) < 0.8).take(ROWS);
    let (unit, period): (Vec<usize>, Vec<usize>) = cells.map(|cell| (cell / 30, cell % 30)).unzip();
    let [x, z, w, shocks] = [0, 1000, 2000, 3000].map(column);
    let mut error = 0.0;
    let response = |row: usize| {
        error = 0.7 * error + (1.2 + x[row]) * shocks[row];
        4.0 * libm::sin(3.0 * z[row]) * x[row] + w[row] + error
    };
    let third = column(4000).iter().map(|value| (3.0 * value.abs()) as usize).collect();
    let y = (0..ROWS).map(response).collect();
    let mut data = SmoothData::new(
        crate::Sample::new(unit.clone(), period.clone(), y, vec![x]).unwrap().with_z(vec![z]),
    );
    (data.weights, data.controls) = (column(5000).iter().map(|value| 1.5 + value).collect(), vec![w]);
    data.absorbed =
        vec![Effect::new(unit, vec![column(6000)]), Effect::new(period, vec![]), Effect::new(third, vec![])];
    data
}

fn assert_close(found: &Matrix, expected: &Matrix) {
    assert!(
        (found - expected).amax() <= 1e-8 * expected.amax(),
        "{} of {}",
        (found - expected).amax(),
        expected.amax()
    );
}

/// The projection off the effects' weighted dummies.
fn annihilator(data: &SmoothData) -> Matrix {
    let mut columns = Vec::new();
    for effect in &data.absorbed {
        for level in 0..=*effect.levels.iter().max().unwrap() {
            for slope in [&vec![1.0; ROWS]].into_iter().chain(&effect.slopes) {
                columns.extend(
                    (0..ROWS).map(|row| {
                        f64::from(effect.levels[row] == level) * slope[row] * data.root_weight(row)
                    }),
                );
            }
        }
    }
    let dummies = Matrix::from_vec(ROWS, columns.len() / ROWS, columns);
    Matrix::identity(ROWS, ROWS) - &dummies * dummies.clone().pseudo_inverse(1e-9).unwrap()
}

#[test]
fn the_fit_and_its_covariance_are_those_of_dense_matrices() {
    let data = data();
    let fit = SmoothFit::new(data.clone(), &SmoothModel::default()).and_then(SmoothFit::refined).unwrap();
    let (_, sparse) = super::design::BlockDesign::new(&data, &fit.model, fit.design.middles.clone());
    let mut raw = Matrix::zeros(ROWS, sparse.columns);
    (0..ROWS).for_each(|row| sparse.row(row).for_each(|(column, value)| raw[(row, column)] = value));
    let design = annihilator(&data) * raw;
    let (gram, last) = (design.tr_mul(&design), sparse.columns - 1);
    assert_close(&fit.absorbed.gram, &gram);

    let variance = design.transpose() * fit.errors.dense(&fit.layout) * &design;
    assert_close(&fit.variance, &variance);

    // Ridge regression on Z T.
    let mut roots = Matrix::zeros(last + 1, fit.roots.iter().map(Matrix::ncols).sum());
    let mut noise = Vec::new();
    for ((block, root), own) in fit.design.blocks.iter().zip(&fit.roots).zip(&fit.noise) {
        roots.view_mut((block.columns.start, noise.len()), root.shape()).copy_from(root);
        noise.extend(vec![*own; root.ncols()]);
    }
    let inverse = (roots.transpose() * &gram * &roots + Matrix::identity(noise.len(), noise.len()))
        .cholesky()
        .unwrap()
        .inverse();
    let smoother = &roots * &inverse * roots.transpose();
    let mean = &smoother * gram.columns(last, 1);
    assert_close(&Matrix::from_columns(std::slice::from_ref(&fit.posterior.mean)), &mean);
    let bias = &roots * inverse * Matrix::from_diagonal(&noise.into()).map(f64::sqrt);
    let error = &smoother * &variance * &smoother + outer(&bias);
    assert_close(&outer(&fit.posterior.error(&fit.variance, &fit.roots, &fit.noise)), &error);

    // The clusters' scores add up to the sums of the residuals, whatever the model of the errors.
    let curve = &fit.design.blocks[fit.design.find(BlockKind::Curve(Coefficient::Slope(0), 0)).unwrap()];
    let weights = smoother.rows(curve.columns.start, curve.columns.len()).into_owned();
    let (sampling, ways) = fit.scores(&weights, &fit.posterior, &fit.roots, &fit.clusterings());
    assert_close(&sampling, &(&weights * variance * weights.transpose()));
    let sums = &weights * design.tr_mul(&(design.columns(last, 1) - &design * mean));
    for way in ways {
        let total = Matrix::from_columns(&[way.heavy.column_sum()]);
        assert_close(&(&total / total.norm()), &(&sums / sums.norm()));
    }
}

#[test]
fn the_splines_sum_to_one_and_reproduce_a_line() {
    let splines = splines::Splines::new(&[-0.9, 0.7], 7.3);
    let line = splines.power(1);
    for place in (0..=160).map(|step| f64::from(step - 90) / 100.0) {
        let (first, values) = splines.at(place);
        assert!((values.iter().sum::<f64>() - 1.0).abs() < 1e-12);
        assert!(((first..).zip(values).map(|(k, value)| line[k] * value).sum::<f64>() - place).abs() < 1e-12);
    }
}

#[test]
fn a_burst_of_large_errors_gets_its_own_variance() {
    let mut data = data();
    (200..203).for_each(|row| data.y[row] += if row % 2 == 0 { 25.0 } else { -25.0 });
    let fit = SmoothFit::new(data, &SmoothModel::default()).unwrap();
    let variances = fit.errors.dense(&fit.layout).diagonal();
    assert!(variances[201] > 10.0 * variances.rows(0, 190).mean(), "{variances}");
}

#[test]
fn the_sparse_weighted_gram_is_the_dense_one() {
    let fit = SmoothFit::new(data(), &SmoothModel::default()).unwrap();
    let weight = |row: usize| 1.5 + irregular(7000 + row);
    let rows = fit.absorbed.combined(None).of_rows(ROWS);
    assert_close(&fit.absorbed.weighted_gram(weight), &outer(&scale_columns(rows, |row| weight(row).sqrt())));
}

/// With independent errors of one variance, the fit takes W G U from a cluster's score, where G is that cluster's Gram matrix.
#[test]
fn what_the_fit_takes_from_long_clusters_is_near_the_sum_over_all_their_rows() {
    let rows = 30_000;
    let [z, noise] = [0, 40_000].map(|seed| (0..rows).map(|row| irregular(seed + row)).collect::<Vec<f64>>());
    // A rare regressor, whose rows an even sample would miss.
    let x = (0..rows).map(|row| f64::from(irregular(80_000 + row) > 0.98)).collect();
    let mut data = SmoothData::new(crate::Sample::cross_section(noise, vec![x]).with_z(vec![z]));
    data.clusters = vec![(0..rows).map(|row| row % 3).collect()];
    let mut fit = SmoothFit::new(data, &SmoothModel::default()).unwrap();
    fit.errors = fit.layout.white(1.0 / 3.0);
    let weights = outer(&fit.posterior.root).rows(1, 1).into_owned();
    let (variance, scores) = fit.scores(&weights, &fit.posterior, &fit.roots, &fit.clusterings()[..1]);
    let uncertain = fit.posterior.error(&fit.variance, &fit.roots, &fit.noise);
    let of_cluster = |own| {
        (&weights * fit.absorbed.weighted_gram(|row| f64::from(row % 3 == own)) * &uncertain).norm_squared()
    };
    let taken: f64 = (0..3).map(of_cluster).sum();
    let expected = taken * (scores[0].heavy.norm_squared() / (variance[0] - taken)).max(1.0);
    assert!((scores[0].rest[0] / expected - 1.0).abs() < 0.02, "{} against {expected}", scores[0].rest[0]);
}
