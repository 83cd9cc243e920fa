//! One series with controls, weights, clusters and a free intercept, against dense matrices.

mod serial;

use nalgebra::{DMatrix, DVector};
use varcoef_models::series::{
    CrossValidation, KernelTest, LocalLinear, Null, SpecificationTest, Statistic, Weight,
};
use varcoef_models::{Bootstrap, Kernel, Multipliers, ProductSmoother, Series};

use crate::support::*;

type Matrix = DMatrix<f64>;

const ROWS: usize = 90;
const BANDWIDTH: f64 = 2.5;
const CLUSTERS: usize = 6;
const STATISTICS: [Statistic; 3] = [Statistic::Glr, Statistic::Wald, Statistic::Fourier(Weight::Gaussian)];

#[derive(Clone)]
struct Sample {
    y: Vec<f64>,
    x: Vec<f64>,
    z: Vec<f64>,
    control: Vec<f64>,
    roots: Vec<f64>,
}

impl Sample {
    fn random(seed: u64) -> Self {
        let mut random = Random::new(seed);
        let [noise, x, z, control, spread] = std::array::from_fn(|_| random.normals(ROWS));
        let y = (0..ROWS).map(|t| z[t].sin() + (1.0 + 0.3 * z[t]) * x[t] + control[t] + noise[t]).collect();
        Self { y, x, z, control, roots: spread.iter().map(|value| (0.3 * value).exp()).collect() }
    }

    fn series(&self, clusters: Vec<Vec<usize>>) -> Series {
        Series::new(self.y.clone(), vec![vec![1.0; ROWS], self.x.clone()], vec![self.z.clone()])
            .and_then(|series| series.with_weights(times(&self.roots, &self.roots)))
            .and_then(|series| series.with_control(self.control.clone()))
            .and_then(|series| series.with_clusters(clusters))
            .unwrap()
    }

    fn weighted(&self, column: &[f64]) -> Vec<f64> {
        times(column, &self.roots)
    }

    /// From the weighted response to the coefficients of the weighted `regressors` at one point, and their slopes.
    fn local(&self, regressors: &[Vec<f64>], at: f64) -> DMatrix<f64> {
        let distances: Vec<f64> = self.z.iter().map(|z| (z - at) / BANDWIDTH).collect();
        let kernel = DMatrix::from_diagonal(&DVector::from_fn(ROWS, |t, _| {
            Kernel::Epanechnikov.weight(distances[t]).sqrt()
        }));
        let slopes: Vec<_> = regressors.iter().map(|x| times(x, &distances)).collect();
        least_squares(&(&kernel * matrix(&[regressors, &slopes].concat()))) * kernel
    }

    /// I - S.
    fn unsmoothed(&self, regressors: &[Vec<f64>]) -> DMatrix<f64> {
        let fitted = |t: usize| {
            matrix(regressors).row(t) * self.local(regressors, self.z[t]).rows(0, regressors.len())
        };
        DMatrix::identity(ROWS, ROWS) - DMatrix::from_rows(&(0..ROWS).map(fitted).collect::<Vec<_>>())
    }

    /// From the weighted response to the coefficients of the `constant` columns, and to what they leave of it.
    fn profile(&self, varying: &[Vec<f64>], constant: &[Vec<f64>]) -> (DMatrix<f64>, DMatrix<f64>) {
        let (unsmoothed, constant) = (self.unsmoothed(varying), matrix(constant));
        let estimator = least_squares(&(&unsmoothed * &constant)) * unsmoothed;
        let rest = DMatrix::identity(ROWS, ROWS) - constant * &estimator;
        (estimator, rest)
    }
}

fn wide() -> ProductSmoother {
    product_smoother(Kernel::Epanechnikov, &[BANDWIDTH])
}

fn labels() -> Vec<usize> {
    (0..ROWS).map(|t| t * CLUSTERS / ROWS).collect()
}

fn constant_slope() -> Null<'static> {
    Null::form(vec![vec![0.0, 1.0]], vec![0.0], |slope| vec![vec![slope[0]; ROWS]]).with_bias_correction()
}

#[test]
fn the_fit_is_profile_least_squares_with_clustered_errors() {
    let sample = Sample::random(1);
    let fit = LocalLinear::new(&sample.series(vec![labels()]), &wide()).unwrap();
    let (y, control) = (sample.weighted(&sample.y), sample.weighted(&sample.control));
    let varying = [sample.roots.clone(), sample.weighted(&sample.x)];
    let (estimator, rest) = sample.profile(&varying, &[control]);
    let unsmoothed = sample.unsmoothed(&varying);
    let residuals = applied(&(&unsmoothed * &rest), &y);
    assert_close(&fit.controls().coefficients, &applied(&estimator, &y), 1e-9);
    assert_close(&sample.weighted(&fit.residuals().unwrap()), &residuals, 1e-9);
    let scale = (ROWS as f64 / (unsmoothed.trace() - 1.0)).sqrt();
    let error = scale * clustered(&estimator, &residuals, &labels())[0];
    assert_close(&fit.controls().standard_errors.unwrap(), &[error], 1e-9);

    let found = fit.curve(&[vec![0.3]]).unwrap().remove(0).estimate.unwrap();
    let local = sample.local(&varying, 0.3) * &rest;
    let theta = applied(&local, &y);
    assert_close(&found.coefficients, &theta[..2], 1e-9);
    let mut mixed = residuals;
    for (t, partial) in applied(&rest, &y).into_iter().enumerate() {
        let distance = (sample.z[t] - 0.3) / BANDWIDTH;
        if distance.abs() < 1.0 {
            mixed[t] =
                partial - (0..2).map(|k| varying[k][t] * (theta[k] + theta[2 + k] * distance)).sum::<f64>();
        }
    }
    // The two coefficients share one factor for the degrees of freedom.
    let (errors, plain) = (found.standard_errors.unwrap(), clustered(&local, &mixed, &labels()));
    assert_close(&[errors[0] / plain[0]], &[errors[1] / plain[1]], 1e-9);
    assert_close(&[errors[0] / plain[0]], &[1.04], 0.03);
}

/// From a weighted response: the null's residuals, the full model's, and the GLR, Wald and kernel statistics.
fn dense_tests(sample: &Sample) -> (Matrix, Matrix, impl Fn(&[f64]) -> [f64; 3] + use<>) {
    let x = sample.weighted(&sample.x);
    let varying = [sample.roots.clone(), x.clone()];
    let curved = cubic_splines(&sample.z, 3, &sample.z).split_off(1);
    let constant: Vec<_> =
        curved.iter().chain([&sample.control]).map(|column| sample.weighted(column)).collect();

    let (null_estimator, null_rest) =
        sample.profile(&varying[..1], &[std::slice::from_ref(&x), &constant].concat());
    let null_residuals = sample.unsmoothed(&varying[..1]) * null_rest;
    let rest = sample.profile(&varying, &constant).1;
    let full_residuals = sample.unsmoothed(&varying) * &rest;
    let gap = |&at: &f64| sample.local(&varying, at).row(1) * &rest - null_estimator.row(0);
    let gaps = DMatrix::from_rows(&sample.z.iter().map(gap).collect::<Vec<_>>());
    let squares =
        |map: &DMatrix<f64>, y: &[f64]| applied(map, y).iter().map(|value| value * value).sum::<f64>();
    let tested = applied(&sample.unsmoothed(&varying[..1]), &x);
    let weights = kernel_weights(&[tested], std::slice::from_ref(&sample.z), BANDWIDTH);
    let maps = (null_residuals.clone(), full_residuals.clone());
    let statistics = move |y: &[f64]| {
        let glr = ROWS as f64 / 2.0 * (squares(&null_residuals, y) / squares(&full_residuals, y) - 1.0);
        [glr, squares(&gaps, y) / ROWS as f64, studentised(&weights, &applied(&null_residuals, y))]
    };
    (maps.0, maps.1, statistics)
}

#[test]
fn every_draw_of_the_tests_with_a_free_intercept() {
    let (sample, null) = (Sample::random(2), constant_slope());
    let series = sample.series(vec![labels()]);
    let bootstrap = Bootstrap::new(9, 3).unwrap().with_multipliers(Multipliers::Rademacher);
    let y = sample.weighted(&sample.y);
    let (null_residuals, full_residuals, statistics) = dense_tests(&sample);

    let mut results =
        SpecificationTest::new(&series, &null, &wide()).unwrap().run(&STATISTICS[..2], &bootstrap);
    results.push(KernelTest::robust(&series, &null, &wide()).unwrap().run(&bootstrap));
    let under_null = applied(&null_residuals, &y);
    for (k, resampled) in [&full_residuals, &full_residuals, &null_residuals].into_iter().enumerate() {
        let errors = applied(resampled, &y);
        let draw = |signs: Vec<f64>| {
            let signed = times(&errors, &take(&signs, &labels()));
            statistics(&(0..ROWS).map(|t| y[t] - under_null[t] + signed[t]).collect::<Vec<_>>())[k]
        };
        let result = results[k].as_ref().unwrap();
        assert_close(&[result.statistic], &[statistics(&y)[k]], 1e-6);
        assert_close(
            &result.bootstrap_statistics,
            &bootstrap.multipliers(CLUSTERS).map(draw).collect::<Vec<_>>(),
            1e-6,
        );
    }
}

#[test]
fn no_statistic_or_draw_moves_with_a_cubic_in_the_state_or_a_controls_coefficient() {
    let (sample, null) = (Sample::random(3), constant_slope());
    let numbers = |sample: &Sample| {
        let (series, bootstrap) = (sample.series(Vec::new()), Bootstrap::new(5, 1).unwrap());
        let mut results =
            SpecificationTest::robust(&series, &null, &wide()).unwrap().run(&STATISTICS, &bootstrap);
        results.push(KernelTest::robust(&series, &null, &wide()).unwrap().run(&bootstrap));
        let all = results.into_iter().map(Result::unwrap);
        all.flat_map(|result| [vec![result.statistic], result.bootstrap_statistics].concat())
            .collect::<Vec<_>>()
    };
    let y = (0..ROWS)
        .map(|t| sample.y[t] + 4.0 * sample.z[t].powi(2) - sample.z[t].powi(3) + 9.0 * sample.control[t]);
    assert_close(&numbers(&Sample { y: y.collect(), ..sample.clone() }), &numbers(&sample), 1e-6);
}

#[test]
fn cross_validation_does_not_depend_on_a_controls_coefficient() {
    let sample = Sample::random(4);
    let score =
        |sample: &Sample| CrossValidation::new(&sample.series(Vec::new())).unwrap().score(&wide()).unwrap();
    let y = sample.y.iter().zip(&sample.control).map(|(y, w)| y + 30.0 * w).collect();
    assert_close(&[score(&Sample { y, ..sample.clone() })], &[score(&sample)], 1e-8);
}

#[test]
fn a_control_that_a_varying_coefficient_absorbs_is_named() {
    let sample = Sample::random(5);
    for control in [sample.z.clone(), times(&sample.x, &sample.z)] {
        let series = Sample { control, ..sample.clone() }.series(Vec::new());
        assert!(message(LocalLinear::new(&series, &wide())).starts_with("control 1 is collinear"));
    }
    assert!(
        message(sample.series(Vec::new()).with_clusters(vec![vec![0, 1]])).contains("expected 90 values")
    );
}
