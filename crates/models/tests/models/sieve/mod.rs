//! The sieve tests and estimator.

mod weighted;

use std::f64::consts::{PI, SQRT_2};

use nalgebra::DVector;
use varcoef_models::sieve::{self, HomogeneousFit, SieveNull, SieveTest};
use varcoef_models::{Bootstrap, Panel};

use crate::support::*;

const NULLS: [SieveNull; 4] =
    [SieveNull::Joint, SieveNull::Stability, SieveNull::Homogeneity(None), SieveNull::TwoWay];

#[derive(Clone)]
struct Sample {
    periods: usize,
    rows: Vec<(usize, usize)>,
    y: Vec<f64>,
    x: Vec<Vec<f64>>,
}

impl Sample {
    fn balanced(units: usize, y: Vec<f64>, x: Vec<Vec<f64>>) -> Self {
        let periods = y.len() / units;
        Self { periods, rows: (0..y.len()).map(|row| (row / periods, row % periods)).collect(), y, x }
    }

    /// About a tenth of the rows are missing.
    fn with_gaps(seed: u64, units: usize, periods: usize, regressors: usize) -> Self {
        let (mut random, rows) = (Random::new(seed), units * periods);
        let x = (0..regressors).map(|_| random.normals(rows).iter().map(|x| x + 1.0).collect()).collect();
        let mut kept = random.permutation(rows)[rows / 10..].to_vec();
        kept.sort_unstable();
        Self::balanced(units, random.normals(rows), x).select(&kept)
    }

    fn select(&self, rows: &[usize]) -> Self {
        Self {
            periods: self.periods,
            rows: take(&self.rows, rows),
            y: take(&self.y, rows),
            x: take_all(&self.x, rows),
        }
    }

    fn panel(&self) -> Panel {
        over_time(self.periods, &self.rows, &self.y, &self.x).unwrap()
    }

    /// `column` times each of the first terms of the basis.
    fn expanded(&self, column: &[f64], terms: usize) -> Vec<Vec<f64>> {
        let basis = |j: usize, t: usize| {
            if j == 0 { 1.0 } else { SQRT_2 * (j as f64 * PI * (t + 1) as f64 / self.periods as f64).cos() }
        };
        (0..terms)
            .map(|j| column.iter().zip(&self.rows).map(|(x, row)| x * basis(j, row.1)).collect())
            .collect()
    }

    /// The residuals of one regression on all of the null's columns, dummies included.
    fn null_residuals(&self, null: SieveNull, terms: usize) -> Vec<f64> {
        let (units, periods): (Vec<usize>, Vec<usize>) = self.rows.iter().copied().unzip();
        let mut columns = [dummies(&units), self.x.clone()].concat();
        let ones = vec![1.0; units.len()];
        match null {
            SieveNull::TwoWay => columns.extend(dummies(&periods)),
            SieveNull::Homogeneity(_) => {
                columns.extend(self.x.iter().chain([&ones]).flat_map(|x| self.expanded(x, 2 * terms)))
            }
            SieveNull::Stability => {
                for dummy in dummies(&units) {
                    columns.extend(
                        self.x.iter().map(|x| x.iter().zip(&dummy).map(|(x, d)| x * d).collect::<Vec<_>>()),
                    );
                }
            }
            _ => {}
        }
        (annihilator_of_span(&columns) * DVector::from(self.y.clone())).data.into()
    }

    /// (3.3) and (3.4) as traces of dense matrices.
    fn dense_statistic(&self, null: SieveNull, terms: usize) -> f64 {
        let mut all = Self { y: self.null_residuals(null, terms), ..self.clone() };
        if null == SieveNull::TwoWay {
            let demean =
                annihilator_of_span(&dummies(&self.rows.iter().map(|row| row.1).collect::<Vec<_>>()));
            all.x = self.x.iter().map(|x| (&demean * DVector::from(x.clone())).data.into()).collect();
        }
        let (mut centred, mut variance) = (0.0, 0.0);
        for unit in 0..=self.rows[self.rows.len() - 1].0 {
            let own =
                all.select(&(0..self.rows.len()).filter(|&row| self.rows[row].0 == unit).collect::<Vec<_>>());
            let mut columns = own.expanded(&vec![1.0; own.y.len()], terms);
            columns.extend(own.x.iter().flat_map(|x| own.expanded(x, terms)));
            let (nuisance, z) = columns.split_at(if null == SieveNull::TwoWay { terms } else { 1 });
            let (z, e) = (matrix(z), DVector::from(own.y));
            let cleared = annihilator(&matrix(nuisance)) * &z;
            let gram = inverse(cleared.transpose() * &cleared);
            let q_omega = &gram
                * z.transpose()
                * &z
                * &gram
                * cleared.transpose()
                * nalgebra::DMatrix::from_diagonal(&e.component_mul(&e))
                * &cleared;
            centred += (z * gram * cleared.transpose() * e).norm_squared() - q_omega.trace();
            variance += 2.0 * (&q_omega * &q_omega).trace();
        }
        centred / variance.sqrt()
    }
}

#[test]
fn statistics_scores_and_fits_match_the_reference() {
    for case in fixture_cases(include_str!("../../fixtures/sieve.json")) {
        let sample = Sample::balanced(count(&case["units"]), numbers(&case["y"]), columns(&case["x"]));
        let panel = sample.panel();
        for expected in list(&case["tests"]) {
            let null = match expected["null"].as_str().unwrap() {
                "joint" => SieveNull::Joint,
                "stability" => SieveNull::Stability,
                "homogeneity" => SieveNull::Homogeneity(Some(count(&expected["null_terms"]))),
                _ => SieveNull::TwoWay,
            };
            let terms = count(&expected["terms"]);
            let test = SieveTest::new(&panel, null, terms).unwrap();
            let score =
                sieve::cross_validation_score(&panel, null, terms).unwrap() / number(&expected["score"]);
            let found =
                [test.statistic().unwrap(), test.bootstrap_statistic(&numbers(&case["eta"])).unwrap(), score];
            assert_close(&found, &[number(&expected["j"]), number(&expected["j_star"]), 1.0], 1e-8);
        }
        let times: Vec<f64> = (1..=sample.periods).map(|t| t as f64 / sample.periods as f64).collect();
        let curves = HomogeneousFit::new(&panel, 3)
            .unwrap()
            .bands(&times, 0.9, &Bootstrap::new(9, 1).unwrap())
            .unwrap();
        let fitted = |t: usize| {
            curves[0][t].value
                + sample.x.iter().zip(&curves[1..]).map(|(x, beta)| x[t] * beta[t].value).sum::<f64>()
        };
        assert_close(
            &(0..sample.periods).map(fitted).collect::<Vec<_>>(),
            &numbers(&case["fitted_with_3_terms"]),
            1e-8,
        );
    }
}

#[test]
fn every_draw_matches_the_dense_twin_with_missing_periods() {
    for (regressors, terms) in [(1, 2), (2, 3)] {
        let sample = Sample::with_gaps(1, 5, 22, regressors);
        let (panel, bootstrap) = (sample.panel(), Bootstrap::new(10, 2).unwrap());
        let tests = NULLS.map(|null| SieveTest::new(&panel, null, terms).unwrap());
        for ((result, null), test) in
            SieveTest::run_all(&tests.each_ref(), &bootstrap).into_iter().zip(NULLS).zip(&tests)
        {
            assert_eq!(result, test.run(&bootstrap));
            let residuals = sample.null_residuals(null, terms);
            let draw = |eta: Vec<f64>| {
                let y = (0..eta.len()).map(|row| sample.y[row] + residuals[row] * (eta[row] - 1.0)).collect();
                Sample { y, ..sample.clone() }.dense_statistic(null, terms)
            };
            let result = result.unwrap();
            assert_close(&[result.statistic], &[sample.dense_statistic(null, terms)], 1e-8);
            assert_close(
                &result.bootstrap_statistics,
                &bootstrap.multipliers(panel.rows()).map(draw).collect::<Vec<_>>(),
                1e-8,
            );
        }
    }
}

#[test]
fn the_order_of_the_units_effects_and_units_of_measurement_do_not_matter() {
    for seed in 0..6 {
        let (sample, mut random) = (Sample::with_gaps(seed, 7, 24, 2), Random::new(50 + seed));
        let (labels, effects, time_effects) = (random.permutation(7), random.normals(7), random.normals(24));
        for null in NULLS {
            let mut changed = sample.select(&random.permutation(sample.y.len()));
            for (row, y) in changed.rows.iter_mut().zip(&mut changed.y) {
                *y = 1e5
                    * (*y
                        + 50.0 * effects[row.0]
                        + f64::from(null == SieveNull::TwoWay) * time_effects[row.1]);
                row.0 = 3 * labels[row.0];
            }
            changed.x[1].iter_mut().for_each(|x| *x *= 1e-4);
            assert!(
                message(over_time(24, &changed.rows, &changed.y, &changed.x)).contains("is out of order")
            );
            let mut order: Vec<usize> = (0..changed.y.len()).collect();
            order.sort_by_key(|&row| changed.rows[row]);
            let changed = changed.select(&order);
            let answers = |panel: Panel| {
                [
                    SieveTest::new(&panel, null, 3).unwrap().statistic().unwrap(),
                    sieve::choose_terms(&panel, null, 1..=4).unwrap() as f64,
                ]
            };
            assert_close(&answers(changed.panel()), &answers(sample.panel()), 1e-8);
        }
    }
}

#[test]
fn cross_validation_finds_the_terms_that_made_the_data() {
    let mut sample = Sample::with_gaps(3, 12, 40, 1);
    let signal = sample.expanded(&sample.x[0], 4).remove(3);
    sample.y.iter_mut().zip(signal).for_each(|(y, signal)| *y += 3.0 * signal);
    assert_eq!(sieve::choose_terms(&sample.panel(), SieveNull::Joint, 1..=500), Ok(4));
    assert_eq!(HomogeneousFit::cross_validated(&sample.panel(), 1..=4).unwrap().terms(), 4);
}

#[test]
fn the_estimators_residuals_are_those_of_least_squares_with_dummies() {
    let sample = Sample::with_gaps(2, 5, 22, 2);
    let fit = HomogeneousFit::new(&sample.panel(), 4).unwrap();
    assert_close(&fit.residuals(), &sample.null_residuals(SieveNull::Homogeneity(None), 2), 1e-9);
}

#[test]
fn bands_cover_a_curve_in_the_sieve() {
    let covers = |seed: &u64| {
        let mut sample = Sample::with_gaps(*seed, 15, 30, 1);
        let signal = sample.expanded(&sample.x[0], 2).remove(1);
        sample.y.iter_mut().zip(signal).for_each(|(y, signal)| *y += signal);
        let fit = HomogeneousFit::new(&sample.panel(), 2).unwrap();
        let band = fit.bands(&[0.25], 0.9, &Bootstrap::new(199, 1000 + seed).unwrap()).unwrap()[1][0];
        (band.ends.unwrap()[0]..=band.ends.unwrap()[1]).contains(&1.0)
    };
    // 90% of 400 is 360, with a standard deviation of 6.
    let covered = (0..400).filter(covers).count();
    assert!((338..=378).contains(&covered), "{covered}");
}

#[test]
fn input_without_an_answer_is_refused() {
    let sample = Sample::balanced(3, Random::new(1).normals(30), vec![Random::new(2).normals(30)]);
    let test = |sample: &Sample, null, terms| message(SieveTest::new(&sample.panel(), null, terms));
    assert_eq!(test(&sample, SieveNull::Stability, 1), "too few sieve terms: found 1, need at least 2");
    assert_eq!(test(&sample, SieveNull::Joint, 5), "too few periods in unit 1: found 10, need at least 11");
    assert_eq!(
        message(sieve::choose_terms(&sample.panel(), SieveNull::Joint, 5..=9)),
        test(&sample, SieveNull::Joint, 5)
    );
    assert!(message(HomogeneousFit::new(&sample.panel(), usize::MAX)).starts_with("too few periods"));

    let mut flat_in_one_unit = sample.clone();
    flat_in_one_unit.x[0][10..20].fill(2.0);
    assert!(
        test(&flat_in_one_unit, SieveNull::Joint, 2).starts_with("the regressors of unit 2 are collinear")
    );
    let common = Sample { x: vec![sample.x[0][..10].repeat(3)], ..sample.clone() };
    assert!(test(&common, SieveNull::TwoWay, 2).starts_with("regressor 1 is collinear"));
    assert!(
        test(&Sample { y: sample.x[0].clone(), ..sample.clone() }, SieveNull::Joint, 2)
            .contains("fits exactly")
    );

    let mut rows = sample.rows.clone();
    rows[5] = rows[4];
    assert_eq!(
        message(over_time(10, &rows, &sample.y, &sample.x)),
        "rows 5 and 6 have the same unit and period"
    );
}
