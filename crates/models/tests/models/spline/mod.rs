//! The spline estimator with interactive effects, its corrections, its bootstrap and its test.

mod selection;

use nalgebra::{DMatrix, DVector};
use varcoef_models::Panel;
use varcoef_models::spline::{BlockBootstrap, Knots, SplineFit, SplineModel, SplineTest};

use crate::support::*;

const POINTS: [f64; 3] = [-0.5, 0.1, 0.7];

#[derive(Clone)]
struct Sample {
    units: usize,
    periods: usize,
    y: Vec<f64>,
    x: Vec<Vec<f64>>,
    u: Vec<f64>,
}

/// The paper's own alternation on a cubic polynomial, which is the spline without interior knots.
struct PlainFit {
    gamma: DVector<f64>,
    /// T × r with F'F/T = I, and N × r.
    factors: DMatrix<f64>,
    loadings: DMatrix<f64>,
    residuals: DMatrix<f64>,
}

impl Sample {
    /// An intercept and one regressor, with two factors of the given `strength`.
    fn random(seed: u64, units: usize, periods: usize, strength: f64) -> Self {
        let (mut random, rows) = (Random::new(seed), units * periods);
        let common = DMatrix::from_vec(periods, 2, random.normals(2 * periods))
            * DMatrix::from_vec(2, units, random.normals(2 * units));
        let u: Vec<f64> = random.normals(rows).iter().map(|z| (5.0 * z).sin()).collect();
        let x: Vec<f64> =
            random.normals(rows).iter().zip(&common).map(|(noise, common)| noise + 0.5 * common).collect();
        let y = random
            .normals(rows)
            .iter()
            .enumerate()
            .map(|(row, e)| 1.0 + u[row] * x[row] + strength * common[row] + e)
            .collect();
        Self { units, periods, y, x: vec![vec![1.0; rows], x], u }
    }

    fn with_unit_effects(&self) -> Panel {
        balanced(self.units, self.y.clone(), self.x.clone(), self.u.clone())
    }

    fn panel(&self) -> Panel {
        self.with_unit_effects().without_intercept()
    }

    fn select(&self, units: &[usize], periods: &[usize]) -> Self {
        let rows: Vec<usize> =
            units.iter().flat_map(|i| periods.iter().map(move |t| i * self.periods + t)).collect();
        Self {
            units: units.len(),
            periods: periods.len(),
            y: take(&self.y, &rows),
            x: take_all(&self.x, &rows),
            u: take(&self.u, &rows),
        }
    }

    /// The powers of u times each regressor; the second has only the first `second_terms`.
    fn polynomials(&self, second_terms: usize) -> DMatrix<f64> {
        DMatrix::from_fn(self.y.len(), 4 + second_terms, |row, k| {
            self.x[k / 4][row] * self.u[row].powi(k as i32 % 4)
        })
    }

    fn plain_fit(&self, second_terms: usize) -> PlainFit {
        let (design, y, periods) =
            (self.polynomials(second_terms), DVector::from(self.y.clone()), self.periods);
        let estimator = inverse(design.transpose() * &design) * design.transpose();
        let mut gamma = &estimator * &y;
        loop {
            let unexplained =
                DMatrix::from_column_slice(periods, self.units, (&y - &design * &gamma).as_slice());
            let factors =
                unexplained.clone().svd(true, false).u.unwrap().columns(0, 2) * (periods as f64).sqrt();
            let loadings = unexplained.transpose() * &factors / periods as f64;
            let residuals = unexplained - &factors * loadings.transpose();
            let step = &estimator * DVector::from_column_slice(residuals.as_slice());
            if step.amax() < 1e-11 {
                return PlainFit { gamma, factors, loadings, residuals };
            }
            gamma += step;
        }
    }

    /// `fit`'s fitted values plus the resampled `residuals`.
    fn resampled(&self, fit: &PlainFit, residuals: &DMatrix<f64>, [periods, units]: [Vec<usize>; 2]) -> Self {
        let value = |row: usize| {
            self.y[row] - fit.residuals[row]
                + residuals[(periods[row % self.periods], units[row / self.periods])]
        };
        Self { y: (0..self.y.len()).map(value).collect(), ..self.clone() }
    }
}

fn plain_curves(gamma: &DVector<f64>) -> Vec<f64> {
    gamma
        .as_slice()
        .chunks(4)
        .flat_map(|powers| POINTS.map(|u| powers.iter().rfold(0.0, |sum, a| sum * u + a)))
        .collect()
}

fn cubic(factors: usize) -> SplineModel {
    SplineModel::new(Knots::Equal(0), factors)
}

#[test]
fn fits_and_statistics_match_the_reference() {
    for case in fixture_cases(include_str!("../../fixtures/spline.json")) {
        let panel =
            balanced(count(&case["units"]), numbers(&case["y"]), columns(&case["x"]), numbers(&case["u"]))
                .without_intercept();
        let model = SplineModel::new(Knots::Equal(count(&case["knots"])), count(&case["factors"]));
        let test =
            SplineTest::new(&panel, &model, &list(&case["constant"]).iter().map(count).collect::<Vec<_>>())
                .unwrap();
        assert_close(&[test.statistic()], &[number(&case["statistic"])], 1e-9);
        for (fit, expected) in [(test.full_fit(), &case["full"]), (test.null_fit(), &case["null"])] {
            assert_close(
                &fit.curves(&numbers(&case["points"])).unwrap().concat(),
                &numbers(&expected["curves"]),
                1e-7,
            );
            assert_close(
                &fit.common_component()[..panel.periods()],
                &numbers(&expected["first_common"]),
                1e-7,
            );
            assert_close(&[fit.rss()], &[number(&expected["rss"])], 1e-8);
            assert!(fit.iterations() <= count(&expected["iterations"]));
        }
    }
}

/// Draws are fitted to a hundredth of a standard error. The weaker factors take many more rounds.
#[test]
fn the_bootstraps_match_plain_refits_of_each_draw() {
    for (units, periods, strength) in [(17, 13, 2.0), (12, 20, 0.8)] {
        let (sample, bootstrap) =
            (Sample::random(1, units, periods, strength), BlockBootstrap::new(11, 2).unwrap());
        let (full, null) = (sample.plain_fit(4), sample.plain_fit(1));
        let test = SplineTest::new(&sample.panel(), &cubic(2), &[1]).unwrap();
        let statistic = |indices| {
            let draw = sample.resampled(&null, &full.residuals, indices);
            draw.plain_fit(1).residuals.norm_squared() / draw.plain_fit(4).residuals.norm_squared() - 1.0
        };
        let expected: Vec<f64> = bootstrap.resamples(periods, units).map(statistic).collect();
        assert_close(&test.run(&bootstrap).unwrap().bootstrap_statistics, &expected, 1e-6);

        let refit =
            |indices| plain_curves(&sample.resampled(&full, &full.residuals, indices).plain_fit(4).gamma);
        let draws = matrix(&bootstrap.resamples(periods, units).map(refit).collect::<Vec<_>>());
        let found = test.full_fit().bootstrap(&POINTS, &bootstrap).unwrap();
        assert_close(
            &found.corrected.concat(),
            (DVector::from(plain_curves(&full.gamma)) * 2.0 - draws.column_mean()).as_slice(),
            3e-3,
        );
        assert_close(
            &found.standard_errors.concat(),
            draws.column_variance().map(|variance| (variance * 1.1).sqrt()).as_slice(),
            3e-3,
        );
    }
}

#[test]
fn resamples_are_whole_blocks() {
    let [periods, units] = BlockBootstrap::new(1, 5).unwrap().resamples(64, 29).next().unwrap();
    for (indices, size, length) in [(periods, 64, 4), (units, 29, 3)] {
        assert!(indices.len() == size && indices != (0..size).collect::<Vec<_>>());
        assert!(
            indices.chunks(length).all(|block| block[0] % length == 0
                && block.windows(2).all(|pair| pair[1] == (pair[0] + 1) % size))
        );
    }
}

/// The level of a fit without factors is a mean, whose variance is 1 / (NT).
#[test]
fn the_printed_resampling_triples_the_variance_of_a_mean_and_centring_mends_it() {
    let ratio = |change: fn(BlockBootstrap) -> BlockBootstrap| {
        let variance = |seed| {
            let mut random = Random::new(seed);
            let sample = Sample {
                units: 64,
                periods: 64,
                y: random.normals(4096),
                x: vec![vec![1.0; 4096]],
                u: random.normals(4096),
            };
            let fit = SplineFit::new(&sample.panel(), &cubic(0).with_constant(&[0])).unwrap();
            fit.bootstrap(&[0.0], &change(BlockBootstrap::new(64, 100 + seed).unwrap()))
                .unwrap()
                .standard_errors[0][0]
                .powi(2)
        };
        (0..40).map(variance).sum::<f64>() / 40.0 * 4096.0
    };
    assert_close(&[ratio(|printed| printed)], &[2.76], 0.35);
    assert_close(&[ratio(BlockBootstrap::centred)], &[1.0], 0.12);
}

#[test]
fn the_analytic_correction_matches_theorem_4_term_by_term() {
    let (units, periods) = (18, 11);
    let sample = Sample::random(4, units, periods, 2.0);
    let PlainFit { gamma, factors, loadings, residuals } = sample.plain_fit(4);
    let (n, t, design) = (units as f64, periods as f64, sample.polynomials(4));
    let (r, m) = (|i: usize| design.rows(i * periods, periods).into_owned(), annihilator(&factors));
    let scaled = inverse(loadings.transpose() * &loadings / n) * loadings.transpose();
    let v = |i: usize| {
        (0..units).map(|j| r(j) * (loadings.row(j) * scaled.column(i))[0] / n).sum::<DMatrix<f64>>()
    };
    let d = (0..units).map(|i| &m * (r(i) - v(i))).map(|z| z.transpose() * z / (n * t)).sum::<DMatrix<f64>>();

    // ⌊√11⌋ = 3 units and ⌈11^(1/5)⌉ = 2 lags.
    let pair = |k: usize| {
        (r(k / 3) - v(k / 3)).transpose() * &factors / t
            * scaled.column(k % 3)
            * (residuals.column(k / 3).dot(&residuals.column(k % 3)) / t)
    };
    let w1 = (0..9).map(pair).sum::<DVector<f64>>() / 3.0;
    let omega = (&residuals * residuals.transpose() / n)
        .map_with_location(|a, b, value| value * (1.0 - a.abs_diff(b) as f64 / 3.0).max(0.0));
    let w2 = (0..units)
        .map(|i| r(i).transpose() * &m * &omega * &factors * scaled.column(i))
        .sum::<DVector<f64>>()
        / (n * t);
    let corrected = &gamma + inverse(d) * (w1 / n + w2 / t);

    assert!((&corrected - gamma).amax() > 1e-4);
    let fit = SplineFit::new(&sample.panel(), &cubic(2)).unwrap();
    assert_close(&fit.residuals(), residuals.as_slice(), 1e-7);
    assert_close(&fit.corrected_curves(&POINTS).unwrap().concat(), &plain_curves(&corrected), 1e-7);
}

#[test]
fn additive_effects_are_least_squares_with_dummies_that_sum_to_zero() {
    let sample = Sample::random(8, 9, 12, 1.0);
    let effects = [
        dummies(&(0..108).map(|row| row / 12).collect::<Vec<_>>()),
        dummies(&(0..108).map(|row| row % 12).collect::<Vec<_>>()),
    ];
    let (clear, design) =
        (annihilator_of_span(&effects.concat()).add_scalar(1.0 / 108.0), sample.polynomials(4));
    let gamma = inverse(design.transpose() * &clear * &design)
        * design.transpose()
        * clear
        * DVector::from(sample.y.clone());
    let fit = SplineFit::new(&sample.with_unit_effects(), &cubic(0).with_period_effects()).unwrap();
    assert_close(&fit.curves(&POINTS).unwrap().concat(), &plain_curves(&gamma), 1e-9);
}

#[test]
fn order_scale_and_added_effects_do_not_matter() {
    for seed in 0..5 {
        let (sample, mut random) = (Sample::random(seed, 20, 16, 2.0), Random::new(30 + seed));
        let mut changed = sample.select(&random.permutation(20), &random.permutation(16));
        let effects = random.normals(20);
        changed.y.iter_mut().enumerate().for_each(|(row, y)| *y = 1e3 * (*y + 30.0 * effects[row / 16]));
        changed.x[1].iter_mut().for_each(|x| *x *= 1e3);
        let answers = |sample: &Sample| {
            let test =
                SplineTest::new(&sample.with_unit_effects(), &SplineModel::new(Knots::Quantiles(2), 2), &[1])
                    .unwrap();
            [test.full_fit().curves(&POINTS).unwrap().remove(1), vec![test.statistic()]].concat()
        };
        assert_close(&answers(&changed), &answers(&sample), 1e-7);
    }
}

#[test]
fn input_without_an_answer_is_refused() {
    let sample = Sample::random(1, 8, 9, 2.0);
    let fit = |model: &SplineModel| SplineFit::new(&sample.panel(), model);
    assert_eq!(message(fit(&cubic(8))), "too many factors: found 8, at most 7 are possible");
    assert!(message(fit(&cubic(1).with_constant(&[usize::MAX]))).starts_with("too many regressors named"));
    assert!(
        message(fit(&SplineModel::new(Knots::Equal(30), 2)))
            .starts_with("too few rows beyond the effects and factors")
    );
    assert!(message(fit(&cubic(2)).unwrap().curves(&[1.5])).starts_with("the point 1.5 is outside"));
    assert!(
        message(SplineTest::new(&sample.panel(), &cubic(2).with_constant(&[1]), &[1]))
            .starts_with("too few varying")
    );
    let with_moderator_as_regressor =
        Sample { x: vec![sample.x[0].clone(), sample.u.clone()], ..sample.clone() };
    assert!(
        message(SplineFit::new(&with_moderator_as_regressor.panel(), &cubic(1)))
            .starts_with("regressor 2 is collinear")
    );

    // One factor comes ever closer to additive effects as the intercept runs off, so there is no minimum.
    let additive =
        (0..72).map(|row| 50.0 * ((row / 9) as f64).sin() + 50.0 * ((row % 9) as f64).cos()).collect();
    let error = message(SplineFit::new(&Sample { y: additive, ..sample }.panel(), &cubic(1)));
    assert!(error.starts_with("the estimated factors absorb"), "{error}");
}
