//! The Fourier, GLR and Wald tests, the local linear estimator and its cross-validation.

use nalgebra::{DMatrix, DVector};
use varcoef_models::series::{
    CrossValidation, KernelTest, LocalLinear, SeriesNull, SpecificationTest, Statistic, Weight,
};
use varcoef_models::{Bootstrap, CurvePoint, Error, Kernel, ProductSmoother, Result, Series, cce};

use crate::support::*;

const STATISTICS: [Statistic; 4] = [
    Statistic::Fourier(Weight::Gaussian),
    Statistic::Glr,
    Statistic::Wald,
    Statistic::Fourier(Weight::Laplace),
];

#[derive(Clone)]
struct Sample {
    y: Vec<f64>,
    x: Vec<Vec<f64>>,
    z: Vec<Vec<f64>>,
}

impl Sample {
    /// An intercept and two regressors, with moderators in (-1, 1).
    fn random(seed: u64, rows: usize, moderators: usize) -> Self {
        let mut random = Random::new(seed);
        let z =
            (0..moderators).map(|_| random.normals(rows).iter().map(|z| (5.0 * z).sin()).collect()).collect();
        Self {
            y: random.normals(rows),
            x: vec![vec![1.0; rows], random.normals(rows), random.normals(rows)],
            z,
        }
    }

    fn series(&self) -> Series {
        Series::new(&series_of(&self.y, &self.x, &self.z)).unwrap()
    }

    /// For each row, the matrix that takes y to β̂ there.
    fn local_estimators(&self, x: &DMatrix<f64>, kernel: Kernel, bandwidths: &[f64]) -> Vec<DMatrix<f64>> {
        let (rows, width) = x.shape();
        let at = |t: usize| {
            let gap = |l: usize, s: usize| self.z[l][s] - self.z[l][t];
            let design = DMatrix::from_fn(rows, width * (1 + self.z.len()), |s, c| {
                x[(s, c % width)] * (c / width).checked_sub(1).map_or(1.0, |l| gap(l, s))
            });
            let weight = |s: usize| {
                bandwidths.iter().enumerate().map(|(l, h)| kernel.weight(gap(l, s) / h)).product::<f64>()
            };
            let weighted = design.map_with_location(|s, _, entry| entry * weight(s)).transpose();
            (inverse(&weighted * design) * weighted).rows(0, width).into_owned()
        };
        (0..rows).map(at).collect()
    }
}

fn local_linear(series: &Series, points: &[Vec<f64>], smoother: &ProductSmoother) -> Result<Vec<CurvePoint>> {
    LocalLinear::new(series, smoother)?.curve(points)
}

fn hat(x: &DMatrix<f64>, estimators: &[DMatrix<f64>]) -> DMatrix<f64> {
    DMatrix::from_rows(
        &estimators.iter().enumerate().map(|(t, estimator)| x.row(t) * estimator).collect::<Vec<_>>(),
    )
}

fn reference_null<'a>(name: &str, z: &'a [f64], width: usize) -> SeriesNull<'a> {
    let identity: Vec<Vec<f64>> = dummies(&(0..width).collect::<Vec<_>>());
    let each = move |form: &dyn Fn(usize, f64) -> f64| {
        (0..width).map(|k| z.iter().map(|&z| form(k, z)).collect()).collect()
    };
    match name {
        "constant" => SeriesNull::constant(),
        "zero_intercept" => {
            SeriesNull::form(identity[..1].to_vec(), Vec::new(), |_| vec![vec![0.0; z.len()]])
        }
        "affine" => SeriesNull::form(identity, vec![0.3; 2 * width], move |theta| {
            each(&|k, z| theta[k] + theta[width + k] * z * z)
        }),
        _ => SeriesNull::form(identity, vec![0.5; width + 1], move |theta| {
            each(&|k, z| theta[k] * (theta[width] * z).exp())
        }),
    }
}

#[test]
fn statistics_estimates_and_scores_match_the_reference() {
    for case in fixture_cases(include_str!("../fixtures/series.json")) {
        let sample = Sample { y: numbers(&case["y"]), x: columns(&case["x"]), z: columns(&case["z"]) };
        let (series, smoother) = (
            sample.series(),
            product_smoother(Kernel::Epanechnikov, &vec![number(&case["bandwidth"]); sample.z.len()]),
        );
        assert_close(
            &[CrossValidation::new(&series).unwrap().score(&smoother).unwrap()],
            &[number(&case["ams"])],
            1e-8,
        );
        let curve = local_linear(&series, &take_all(&sample.z, &[0, 1, 2, 3]), &smoother).unwrap();
        let estimates: Vec<f64> =
            curve.into_iter().flat_map(|point| point.estimate.unwrap().coefficients).collect();
        assert_close(&estimates, &numbers(&case["first_estimates"]), 1e-8);

        for expected in list(&case["tests"]) {
            let null = reference_null(expected["null"].as_str().unwrap(), &sample.z[0], sample.x.len());
            let test = SpecificationTest::new(&series, &null, &smoother).unwrap();
            assert_close(
                &STATISTICS.map(|statistic| test.statistic(statistic))[..3],
                &numbers(&expected["q_glr_wald"]),
                1e-8,
            );
            let draws = STATISTICS
                .map(|statistic| test.bootstrap_statistic(statistic, &numbers(&case["eta"])).unwrap());
            assert_close(&draws[..3], &numbers(&expected["bootstrap"]), 1e-8);
        }
    }
}

/// The null β₁ + 2β₂ = 0.2 + θ z₁ with the rest free, so R⁺ = (0, 1, 2)'/5.
#[test]
fn every_draw_matches_the_dense_twin_under_a_partial_restriction() {
    for (kernel, bandwidths, rows) in [
        (Kernel::Uniform, &[0.5][..], 70),
        (Kernel::Quartic, &[0.6], 200),
        (Kernel::Epanechnikov, &[0.9, 1.4], 110),
    ] {
        let sample = Sample::random(1, rows, bandwidths.len());
        let (x, z) = (matrix(&sample.x), DVector::from(sample.z[0].clone()));
        let free = &x * DMatrix::from_column_slice(3, 2, &[1.0, 0.0, 0.0, 0.0, 2.0, -1.0]);
        let clear =
            DMatrix::identity(rows, rows) - hat(&free, &sample.local_estimators(&free, kernel, bandwidths));
        let estimators = sample.local_estimators(&x, kernel, bandwidths);
        let (smoother, restricted) = (hat(&x, &estimators), &x * DVector::from(vec![0.0, 0.2, 0.4]));
        let weights = |of_squared_gap: fn(f64) -> f64| {
            DMatrix::from_fn(rows, rows, |s, t| {
                sample.z.iter().map(|z| of_squared_gap((z[s] - z[t]).powi(2))).product::<f64>()
            })
        };
        let (gaussian, laplace) = (weights(|gap| (-gap / 2.0).exp()), weights(|gap| 1.0 / (1.0 + gap)));
        let dense = |y: &DVector<f64>| {
            let (column, target) = (&clear * restricted.component_mul(&z), &clear * (y - &restricted * 0.2));
            let theta = column.dot(&target) / column.norm_squared();
            let (null_residuals, residuals) = (target - column * theta, y - &smoother * y);
            let d = DVector::from_fn(rows, |t, _| {
                (&estimators[t] * y).dot(&DVector::from(vec![0.0, 1.0, 2.0])) - 0.2 - theta * z[t]
            });
            let glr = rows as f64 / 2.0 * (null_residuals.norm_squared() / residuals.norm_squared() - 1.0);
            let [q, wald, q_laplace] =
                [d.dot(&(&gaussian * &d)), d.dot(&d), d.dot(&(&laplace * &d))].map(|sum| sum / rows as f64);
            ([q, glr, wald, q_laplace], y - null_residuals, residuals)
        };
        let (statistics, fitted, residuals) = dense(&DVector::from(sample.y.clone()));
        // More draws than one batch holds.
        let bootstrap = Bootstrap::new(if rows == 70 { 270 } else { 11 }, 3).unwrap();
        let draws: Vec<[f64; 4]> = bootstrap
            .multipliers(rows)
            .map(|eta| dense(&(&fitted + residuals.component_mul(&DVector::from(eta)))).0)
            .collect();

        // The second form is the same line, written so that its fit is nonlinear.
        for slope in [|theta: f64| theta, f64::sinh] {
            let form = |theta: &[f64]| vec![z.iter().map(|z| 0.2 + slope(theta[0]) * z).collect()];
            let (null, series) =
                (SeriesNull::form(vec![vec![0.0, 1.0, 2.0]], vec![0.0], form), sample.series());
            let test = SpecificationTest::new(&series, &null, &product_smoother(kernel, bandwidths)).unwrap();
            for (position, result) in
                test.run(&STATISTICS, &bootstrap).into_iter().map(Result::unwrap).enumerate()
            {
                assert_close(&[result.statistic], &[statistics[position]], 1e-8);
                assert_close(
                    &result.bootstrap_statistics,
                    &draws.iter().map(|draw| draw[position]).collect::<Vec<_>>(),
                    2e-8,
                );
            }
        }
    }
}

#[test]
fn every_draw_of_the_standardised_tests_with_null_residuals_matches_the_dense_twin() {
    let (sample, bootstrap) = (Sample::random(3, 90, 1), Bootstrap::new(9, 3).unwrap());
    let (x, y, z) = (matrix(&sample.x), DVector::from(sample.y.clone()), DVector::from(sample.z[0].clone()));
    let estimators = sample.local_estimators(&x, Kernel::Epanechnikov, &[0.7]);
    let gaussian =
        DMatrix::from_fn(90, 90, |s, t| (-(z[s] - z[t]).powi(2) / (2.0 * z.variance() * 90.0 / 89.0)).exp());
    let dense = |y: &DVector<f64>| {
        let constant = inverse(x.transpose() * &x) * x.transpose() * y;
        let gaps = DMatrix::from_columns(
            &estimators.iter().map(|estimator| estimator * y - &constant).collect::<Vec<_>>(),
        );
        let (products, centre) =
            (gaps.transpose() * x.transpose() * &x * gaps / 90.0, annihilator(&DMatrix::repeat(90, 1, 1.0)));
        let ratio = (annihilator(&x) * y).norm_squared() / (y - hat(&x, &estimators) * y).norm_squared();
        [(&centre * &products * &centre).dot(&gaussian) / 90.0, 45.0 * (ratio - 1.0), products.trace() / 90.0]
    };
    let draw = |eta: Vec<f64>| dense(&(annihilator(&x) * &y).component_mul(&DVector::from(eta)));
    let (null, draws) = (SeriesNull::constant(), bootstrap.multipliers(90).map(draw).collect::<Vec<_>>());
    let series = sample.series();
    let test =
        SpecificationTest::new(&series, &null, &product_smoother(Kernel::Epanechnikov, &[0.7])).unwrap();
    let test = test.multiplying_null_residuals().standardised(&series, &null).unwrap();
    for (k, result) in test.run(&STATISTICS[..3], &bootstrap).into_iter().map(Result::unwrap).enumerate() {
        assert_close(&[result.statistic], &[dense(&y)[k]], 1e-8);
        assert_close(
            &result.bootstrap_statistics,
            &draws.iter().map(|draw| draw[k]).collect::<Vec<_>>(),
            1e-8,
        );
    }
}

#[test]
fn every_draw_of_the_kernel_test_matches_the_dense_twin() {
    for moderators in [1, 2] {
        let (sample, bootstrap, null) =
            (Sample::random(4, 70, moderators), Bootstrap::new(9, 3).unwrap(), SeriesNull::constant());
        let weights = kernel_weights(&sample.x, &sample.z, 0.6);
        let residuals = |y: DVector<f64>| annihilator(&matrix(&sample.x)) * y;
        let errors = residuals(sample.y.clone().into());
        let draw = |eta: Vec<f64>| {
            studentised(&weights, residuals(errors.component_mul(&DVector::from(eta))).as_slice())
        };
        let result = KernelTest::new(
            &sample.series(),
            &null,
            &product_smoother(Kernel::Epanechnikov, &vec![0.6; moderators]),
        )
        .unwrap()
        .run(&bootstrap)
        .unwrap();
        assert_close(&[result.statistic], &[studentised(&weights, errors.as_slice())], 1e-9);
        assert_close(
            &result.bootstrap_statistics,
            &bootstrap.multipliers(70).map(draw).collect::<Vec<_>>(),
            1e-9,
        );
    }
}

#[test]
fn weights_multiply_the_response_and_the_regressors_by_their_roots() {
    let sample = Sample::random(7, 80, 1);
    let roots: Vec<f64> = Random::new(8).normals(80).iter().map(|value| (0.3 * value).exp()).collect();
    let x = sample.x.iter().map(|x| times(x, &roots)).collect();
    let multiplied = Sample { y: times(&sample.y, &roots), x, ..sample.clone() };
    let answers = |series: Series| {
        let (null, smoother) = (SeriesNull::constant(), product_smoother(Kernel::Epanechnikov, &[0.9]));
        let estimate = local_linear(&series, &[vec![0.2]], &smoother).unwrap().remove(0).estimate.unwrap();
        let glr = SpecificationTest::new(&series, &null, &smoother).unwrap().statistic(Statistic::Glr);
        [estimate.coefficients, estimate.standard_errors.unwrap(), vec![glr]].concat()
    };
    let mut weighted = series_of(&sample.y, &sample.x, &sample.z);
    weighted.weights = times(&roots, &roots);
    let weighted = Series::new(&weighted).unwrap();
    assert_close(&answers(weighted), &answers(multiplied.series()), 1e-9);
}

#[test]
fn a_proxy_with_a_large_level_does_not_hide_an_alpha() {
    let (mut sample, mut random) = (Sample::random(5, 200, 1), Random::new(6));
    sample.y.iter_mut().for_each(|y| *y += 1.0);
    let panel = balanced(
        3,
        [sample.y.clone(), random.normals(400)].concat(),
        sample.x.iter().map(|x| x.repeat(3)).collect(),
        sample.z[0].repeat(3),
    );
    let proxy = random.normals(600).iter().map(|noise| 50.0 + noise).collect();
    let panel = changed(&panel, |sample| sample.proxies.push(proxy)).unwrap().without_intercept();
    let null = SeriesNull::form(vec![vec![1.0, 0.0, 0.0]], Vec::new(), |_| vec![vec![0.0; 200]]);
    let test =
        KernelTest::new(&sample.series(), &null, &product_smoother(Kernel::Epanechnikov, &[0.8])).unwrap();
    let test = test.with_common_factors(&cce::CommonFactors::new(&panel, 0).unwrap()).unwrap();
    assert!(test.run(&Bootstrap::new(1, 1).unwrap()).unwrap().statistic > 10.0);
}

/// As the moderators shrink, G tends to 1 - |Z_s - Z_t|²/2, so the centred Q shrinks with their square.
#[test]
fn the_fourier_statistic_is_right_for_moderators_of_a_tiny_range() {
    let statistic = |scale: f64| {
        let mut sample = Sample::random(6, 90, 1);
        sample.z[0].iter_mut().for_each(|z| *z *= scale);
        let (null, smoother) = (SeriesNull::constant(), product_smoother(Kernel::Epanechnikov, &[scale]));
        SpecificationTest::new(&sample.series(), &null, &smoother).unwrap().statistic(STATISTICS[0])
            / scale.powi(2)
    };
    assert_close(&[statistic(1e-5) / statistic(1e-3)], &[1.0], 1e-3);
}

#[test]
fn row_order_the_level_of_the_moderators_and_constant_coefficients_do_not_matter() {
    for seed in 0..6 {
        let (sample, mut random) = (Sample::random(seed, 120, 1 + seed as usize % 3), Random::new(90 + seed));
        let (order, eta) = (random.permutation(120), random.normals(120));
        let mut changed = Sample {
            y: take(&sample.y, &order),
            x: take_all(&sample.x, &order),
            z: take_all(&sample.z, &order),
        };
        changed.y.iter_mut().zip(&changed.x[1]).for_each(|(y, x)| *y += 40.0 - 7.0 * x);
        changed.z[0].iter_mut().for_each(|z| *z += 1000.0);
        let answers = |sample: &Sample, eta: &[f64]| {
            let (series, null) = (sample.series(), SeriesNull::constant());
            let test = SpecificationTest::new(
                &series,
                &null,
                &product_smoother(Kernel::Epanechnikov, &vec![1.6; sample.z.len()]),
            )
            .unwrap();
            STATISTICS
                .map(|statistic| {
                    [test.statistic(statistic), test.bootstrap_statistic(statistic, eta).unwrap()]
                })
                .concat()
        };
        assert_close(&answers(&changed, &take(&eta, &order)), &answers(&sample, &eta), 1e-8);
    }
}

#[test]
fn windows_too_ill_conditioned_for_the_normal_equations_are_still_exact() {
    let mut sample = Sample::random(2, 150, 1);
    sample.z[0].iter_mut().take(50).for_each(|z| *z += 1e4);
    let (series, smoother) = (sample.series(), product_smoother(Kernel::Epanechnikov, &[0.8]));
    let null = SeriesNull::form(vec![vec![0.0, 1.0, 0.0]], Vec::new(), |_| vec![vec![0.0; 150]]);
    let slopes = sample.local_estimators(&matrix(&sample.x), Kernel::Epanechnikov, &[0.8]);
    let y = DVector::from(sample.y.clone());
    let expected = slopes.iter().map(|estimator| (estimator * &y)[1].powi(2)).sum::<f64>() / 150.0;
    assert_close(
        &[SpecificationTest::new(&series, &null, &smoother).unwrap().statistic(Statistic::Wald)],
        &[expected],
        1e-9,
    );
}

#[test]
fn intervals_cover_under_heteroskedasticity() {
    let covers = |seed: &u64| {
        let mut sample = Sample::random(*seed, 300, 1);
        (0..300).for_each(|t| sample.y[t] = sample.x[1][t] * (sample.z[0][t] + sample.y[t]));
        let curve =
            local_linear(&sample.series(), &[vec![0.3]], &product_smoother(Kernel::Epanechnikov, &[0.8]))
                .unwrap();
        let estimate = curve[0].estimate.clone().unwrap();
        (estimate.coefficients[1] - 0.3).abs() < 1.96 * estimate.standard_errors.unwrap()[1]
    };
    let covered = (0..400).filter(covers).count();
    assert!((360..=393).contains(&covered), "{covered}");
}

#[test]
fn input_without_an_answer_is_refused() {
    let sample = Sample::random(1, 60, 2);
    let (series, wide) = (sample.series(), product_smoother(Kernel::Epanechnikov, &[2.0, 2.0]));
    let narrow = product_smoother(Kernel::Epanechnikov, &[0.2, 0.2]);
    assert_eq!(
        SpecificationTest::new(&series, &SeriesNull::constant(), &narrow).err(),
        Some(Error::SingularWindow)
    );
    assert_eq!(CrossValidation::new(&series).unwrap().score(&narrow), Err(Error::SingularWindow));
    assert_eq!(local_linear(&series, &[vec![9.0], vec![0.0]], &wide).unwrap()[0].estimate, None);
    assert_eq!(
        message(local_linear(&series, &sample.z, &product_smoother(Kernel::Uniform, &[1.0]))),
        "the bandwidths: expected 2 values, found 1"
    );

    let refused = |restriction: &[[f64; 3]], start: &[f64], form: &dyn Fn(&[f64], f64) -> f64| {
        let column =
            |theta: &[f64]| vec![sample.z[0].iter().map(|&z| form(theta, z)).collect(); restriction.len()];
        message(SpecificationTest::new(
            &series,
            &SeriesNull::form(restriction.iter().map(|row| row.to_vec()).collect(), start.to_vec(), column),
            &wide,
        ))
    };
    let slope = [0.0, 1.0, 0.0];
    assert_eq!(refused(&[slope, slope], &[], &|_, _| 0.0), "restriction 2 follows from the earlier ones");
    assert!(refused(&[slope], &[], &|_, z| z.ln()).starts_with("the null's form: value "));
    let threshold = |theta: &[f64], z: f64| theta[0] * f64::from(z > theta[1]);
    assert!(
        refused(&[slope], &[1.0, 0.1], &threshold)
            .starts_with("parameter 2 of the null's form is not identified")
    );
    assert!(
        message(Series::new(&series_of(&sample.y, &vec![sample.x[1].clone(); 2], &sample.z)))
            .starts_with("regressor 2 is collinear")
    );
}

/// In a sample this small the best transition is often abrupt, with its steepness at infinity.
#[test]
fn a_weakly_identified_form_still_gives_a_test() {
    for seed in 0..6 {
        let mut sample = Sample::random(seed, 150, 1);
        let form = |theta: &[f64], z: f64| theta[0] + theta[1] / (1.0 + (theta[2] * (theta[3] - z)).exp());
        let truth = [0.5, 1.0, 4.0, 0.0];
        sample.x = vec![sample.x[1].clone()];
        (0..150).for_each(|t| sample.y[t] += form(&truth, sample.z[0][t]) * sample.x[0][t]);
        let null = SeriesNull::form(vec![vec![1.0]], truth.to_vec(), |theta| {
            vec![sample.z[0].iter().map(|&z| form(theta, z)).collect()]
        });
        let test =
            SpecificationTest::new(&sample.series(), &null, &product_smoother(Kernel::Epanechnikov, &[0.5]))
                .unwrap();
        let result = test.run(&STATISTICS[..1], &Bootstrap::new(40, seed).unwrap()).remove(0).unwrap();
        assert!(result.bootstrap_p_value() > 0.0 && result.unconverged_draws <= 8, "{result:?}");
    }
}
