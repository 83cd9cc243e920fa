//! Changes to a sample that must not change the answers, and the answers' statistical meaning.

use varcoef_models::{Bootstrap, Kernel, cce};

use super::{Sample, ccep, coefficients, lcce, lccep, standard_errors};
use crate::support::*;

/// The CCEP, the LCCEP at two points, their standard errors, J, and J* for the `multipliers`.
fn answers(sample: &Sample, multipliers: &[f64]) -> Vec<f64> {
    let (panel, smoother) = (sample.panel(), smoother(Kernel::Epanechnikov, 1.4));
    let linear = ccep(&panel).unwrap();
    let curve = lccep(&panel, &[-0.4, 0.5], smoother).unwrap();
    let test = cce::ConstancyTest::new(&panel, 2).unwrap();
    let statistics =
        vec![test.statistic(smoother).unwrap(), test.bootstrap_statistic(smoother, multipliers).unwrap()];
    [
        linear.coefficients,
        linear.standard_errors.unwrap(),
        coefficients(&curve),
        standard_errors(&curve),
        statistics,
    ]
    .concat()
}

fn for_random_samples(property: impl Fn(Sample, Vec<f64>, &mut Random)) {
    for seed in 0..10 {
        let sample = Sample::random(seed, 8 + seed as usize, 30 - seed as usize, 0.5).with_extras(100 + seed);
        let mut random = Random::new(200 + seed);
        let multipliers = random.normals(sample.y.len());
        property(sample, multipliers, &mut random);
    }
}

#[test]
fn the_order_of_units_and_periods_does_not_matter() {
    for_random_samples(|sample, multipliers, random| {
        let (units, periods) = (random.permutation(sample.units), random.permutation(sample.periods));
        let shuffle = |column: &Vec<f64>| -> Vec<f64> {
            units.iter().flat_map(|i| periods.iter().map(move |t| column[i * sample.periods + t])).collect()
        };
        let shuffled = Sample {
            y: shuffle(&sample.y),
            x: sample.x.iter().map(shuffle).collect(),
            u: shuffle(&sample.u),
            proxies: sample.proxies.iter().map(shuffle).collect(),
            factors: vec![periods.iter().map(|&t| sample.factors[0][t]).collect()],
            ..sample
        };
        assert_close(&answers(&shuffled, &shuffle(&multipliers)), &answers(&sample, &multipliers), 1e-9);
    });
}

#[test]
fn fixed_effects_and_loadings_on_observed_factors_do_not_matter() {
    for_random_samples(|sample, multipliers, random| {
        let (effects, loadings) = (random.normals(sample.units), random.normals(sample.units));
        let mut shifted = sample.clone();
        for (row, y) in shifted.y.iter_mut().enumerate() {
            let (i, t) = (row / sample.periods, row % sample.periods);
            *y += 100.0 * effects[i] + 10.0 * loadings[i] * sample.factors[0][t];
        }
        assert_close(&answers(&shifted, &multipliers), &answers(&sample, &multipliers), 1e-9);
    });
}

#[test]
fn a_repeated_proxy_does_not_matter() {
    for_random_samples(|sample, multipliers, _| {
        let mut repeated = sample.clone();
        repeated.proxies.push(sample.u.iter().map(|u| 2.0 * u + 1.0).collect());
        assert_close(&answers(&repeated, &multipliers), &answers(&sample, &multipliers), 1e-9);
    });
}

#[test]
fn the_statistics_ignore_constant_slopes_and_common_scales() {
    for_random_samples(|sample, multipliers, _| {
        let mut changed = sample.clone();
        changed.y.iter_mut().zip(&sample.x[1]).for_each(|(y, x)| *y = 1e90 * (*y + 5.0 * x));
        changed.x.iter_mut().flatten().for_each(|x| *x *= 1e-90);
        let statistics = |sample| answers(sample, &multipliers).into_iter().rev().take(2).collect::<Vec<_>>();
        assert_close(&statistics(&changed), &statistics(&sample), 1e-9);
    });
}

#[test]
fn means_that_are_zero_by_construction_are_no_proxies() {
    let demeaned = |order: &[usize]| {
        let mut sample = Sample::random(1, 10, 20, 0.5);
        for column in sample.x.iter_mut().chain([&mut sample.y]) {
            for t in 0..20 {
                let mean = order.iter().map(|i| column[i * 20 + t]).sum::<f64>() / 10.0;
                (0..10).for_each(|i| column[i * 20 + t] -= mean);
            }
        }
        answers(&sample, &Random::new(2).normals(200))
    };
    // The two orders of summation leave different rounding noise in the means.
    assert_close(
        &demeaned(&Random::new(3).permutation(10)),
        &demeaned(&Random::new(4).permutation(10)),
        1e-9,
    );
}

#[test]
fn regressors_common_to_all_units_are_identified() {
    let mut random = Random::new(1);
    let (market, moderator) = (random.normals(50).repeat(6), random.normals(50).repeat(6));
    let y = market.iter().zip(&moderator).map(|(x, u)| 0.2 * u + (1.0 - u) * x).collect();
    let panel = balanced(6, y, vec![vec![1.0; 300], market], moderator).without_intercept();
    let curve = lccep(&panel, &[0.5], smoother(Kernel::Quartic, 1.0)).unwrap();
    assert_close(&coefficients(&curve), &[0.1, 0.5], 1e-10);
}

#[test]
fn intervals_cover_when_the_errors_are_independent() {
    let mut covered = [0, 0, 0];
    for seed in 0..400 {
        let mut sample = Sample::random(seed, 30, 100, 0.0);
        let noise = Random::new(1000 + seed).normals(3000);
        let spread = |row: usize| 0.5 + (row / 100 % 3) as f64;
        sample.y = (0..3000).map(|row| sample.x[0][row] + spread(row) * noise[row]).collect();
        let (panel, smoother) = (sample.panel(), smoother(Kernel::Epanechnikov, 1.0));
        let estimates = [
            ccep(&panel).unwrap(),
            lccep(&panel, &[0.0], smoother).unwrap().remove(0).estimate.unwrap(),
            lcce(&panel, &[0.0], smoother).unwrap().remove(1).remove(0).estimate.unwrap(),
        ];
        for (count, estimate) in covered.iter_mut().zip(estimates) {
            *count += u32::from(
                (estimate.coefficients[0] - 1.0).abs() < 1.96 * estimate.standard_errors.unwrap()[0],
            );
        }
    }
    // 95% of 400 is 380, with a standard deviation of 4.4.
    assert!(covered.iter().all(|count| (362..=393).contains(count)), "{covered:?}");
}

#[test]
fn p_values_are_upper_tails() {
    let panel = Sample::random(1, 30, 15, 1.0).panel();
    let test = cce::ConstancyTest::new(&panel, 2).unwrap();
    let results = test.run(&[smoother(Kernel::Epanechnikov, 0.5)], &Bootstrap::new(99, 1).unwrap());
    let mut result = results[0].clone().unwrap();
    assert!(result.bootstrap_p_value() == 0.0 && result.normal_p_value() < 1e-6);
    result.statistic = 1.644_853_626_951_472_2;
    assert_close(&[result.normal_p_value()], &[0.05], 1e-15);
}
