//! The supplement's rules for the knots and the factors, and its additive effects.

use nalgebra::{DMatrix, DVector};
use varcoef_models::spline::{self, BlockBootstrap, Knots, LeaveOut, SplineFit, SplineTest};

use super::{Sample, cubic};
use crate::support::*;

impl Sample {
    /// Each regressor times the truncated powers that span the splines with its number of equally spaced knots.
    fn truncated_powers(&self, counts: &[usize]) -> DMatrix<f64> {
        let (low, high) = self.u.iter().fold((0f64, 0f64), |(low, high), &u| (low.min(u), high.max(u)));
        let mut columns = Vec::new();
        for (x, &count) in self.x.iter().zip(counts) {
            for k in 0..count + 4 {
                let spline = |u: f64| match k.checked_sub(4) {
                    None => u.powi(k as i32),
                    Some(knot) => {
                        (u - low - (high - low) * (knot + 1) as f64 / (count + 1) as f64).max(0.0).powi(3)
                    }
                };
                columns.push(DVector::from_fn(x.len(), |row, _| x[row] * spline(self.u[row])));
            }
        }
        DMatrix::from_columns(&columns)
    }
}

fn least_squares(design: &DMatrix<f64>, y: &DVector<f64>) -> DVector<f64> {
    design.clone().svd(true, true).solve(y, 1e-12).unwrap()
}

fn every_pair(most: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..=most).flat_map(move |first| (0..=most).map(move |second| [first, second]))
}

#[test]
fn without_factors_the_scores_are_those_of_refits_without_each_unit() {
    for (seed, units, periods) in [(1, 11, 9), (2, 16, 5), (3, 7, 20)] {
        let sample = Sample::random(seed, units, periods, 1.0);
        let (panel, model, y) = (sample.panel(), cubic(0), DVector::from(sample.y.clone()));
        let scores = LeaveOut::new(&panel, &model, 2).unwrap();
        for counts in every_pair(2) {
            let design = sample.truncated_powers(&counts);
            let error = |unit: usize| {
                let first = unit * periods;
                let gamma = least_squares(
                    &design.clone().remove_rows(first, periods),
                    &y.clone().remove_rows(first, periods),
                );
                (y.rows(first, periods) - design.rows(first, periods) * gamma).norm_squared()
            };
            assert_close(&[scores.of(&counts).unwrap() / (0..units).map(error).sum::<f64>()], &[1.0], 1e-8);
        }
    }
}

#[test]
fn with_factors_one_step_scores_about_as_full_refits_do() {
    for seed in 0..3 {
        let sample = Sample::random(seed, 30, 20, 2.0);
        let all: Vec<usize> = (0..20).collect();
        let error = |unit: usize| {
            let others: Vec<usize> = (0..30).filter(|&other| other != unit).collect();
            let (fit, own) = (sample.select(&others, &all).plain_fit(4), sample.select(&[unit], &all));
            (annihilator(&fit.factors) * (DVector::from(own.y.clone()) - own.polynomials(4) * fit.gamma))
                .norm_squared()
        };
        let score = LeaveOut::new(&sample.panel(), &cubic(2), 1).unwrap().of(&[0, 0]).unwrap();
        assert_close(&[score / (0..30).map(error).sum::<f64>()], &[1.0], 0.01);
    }
}

#[test]
fn each_curve_gets_its_own_knots_however_many_curves_there_are() {
    let (mut sample, mut random) = (Sample::random(7, 30, 30, 0.0), Random::new(70));
    sample.x.extend((0..3).map(|_| random.normals(900)));
    let wanted = [1, 2, 1, 2, 2];
    let design = sample.truncated_powers(&wanted);
    let signal = &design * DVector::from_fn(design.ncols(), |k, _| if k % 2 == 0 { 200.0 } else { -300.0 });
    sample.y.iter_mut().zip(&signal).for_each(|(y, signal)| *y += signal);
    let chosen = spline::choose_knots_of_each(&sample.panel(), &cubic(0), 0..=2).unwrap();
    assert_eq!([0, 1, 2, 3, 4].map(|regressor| chosen.knots_of(regressor)), wanted.map(Knots::Equal));

    let y = DVector::from(sample.y.clone());
    let rss = (&y - &design * least_squares(&design, &y)).norm_squared();
    assert_close(&[SplineFit::new(&sample.panel(), &chosen).unwrap().rss() / rss], &[1.0], 1e-8);
}

#[test]
fn the_papers_criterion_is_the_least_of_a_fit_for_every_number_of_factors() {
    let mut found = Vec::new();
    for (seed, strength) in (0..).zip([0.0, 1.0, 2.0, 4.0, 8.0, 30.0]) {
        let panel = Sample::random(seed, 50, 40, strength).with_unit_effects();
        let penalty = 90.0 * 8.0 / 2000.0 * (2000f64 / 90.0).ln();
        let bic = |r: &usize| SplineFit::new(&panel, &cubic(*r)).unwrap().rss().ln() + *r as f64 * penalty;
        let least = (0..=4).min_by(|a, b| bic(a).total_cmp(&bic(b))).unwrap();
        assert_eq!(spline::choose_factors(&panel, &cubic(4)), Ok(cubic(least)));
        found.push(least);
    }
    assert_eq!([found[0], found[5]], [0, 2]);
}

#[test]
fn effects_that_sum_to_zero_are_the_dummies_of_appendix_d() {
    let mut sample = Sample::random(8, 9, 12, 1.0);
    sample.x[0] = Random::new(80).normals(108).iter().map(|x| 2.0 + x).collect();
    let mut design = sample.truncated_powers(&[0, 0]).insert_columns(8, 8 + 11, 0.0);
    for row in 0..108 {
        let contrast = |label: usize, other: usize| f64::from(label == other) - f64::from(label == 0);
        (1..9).for_each(|unit| design[(row, 7 + unit)] = contrast(row / 12, unit));
        (1..12).for_each(|period| design[(row, 15 + period)] = contrast(row % 12, period));
    }
    let gamma = least_squares(&design, &sample.y.clone().into()).rows(0, 8).into_owned();
    let model = cubic(0).with_period_effects().with_zero_sum_effects();
    let fit = SplineFit::new(&sample.with_unit_effects(), &model).unwrap();
    assert_close(&fit.curves(&super::POINTS).unwrap().concat(), &super::plain_curves(&gamma), 1e-9);
}

#[test]
fn without_factors_the_tests_draws_are_two_regressions_each() {
    let sample = Sample::random(10, 9, 12, 1.0);
    let residuals = |terms: usize, y: &DVector<f64>| {
        let design = sample.polynomials(terms);
        y - &design * least_squares(&design, y)
    };
    let errors = residuals(4, &sample.y.clone().into());
    let bootstrap = BlockBootstrap::new(19, 5).unwrap();
    let statistic = |[periods, units]: [Vec<usize>; 2]| {
        let drawn = DVector::from_fn(108, |row, _| errors[units[row / 12] * 12 + periods[row % 12]]);
        residuals(1, &drawn).norm_squared() / residuals(4, &drawn).norm_squared() - 1.0
    };
    let result = SplineTest::new(&sample.panel(), &cubic(0), &[1]).unwrap().run(&bootstrap).unwrap();
    assert_close(
        &result.bootstrap_statistics,
        &Vec::from_iter(bootstrap.resamples(12, 9).map(statistic)),
        1e-9,
    );
}
