//! The default fit and test: beside a NumPy prototype, and under changes that must not matter.

use varcoef_models::smooth::{
    Coefficient, Effect, Restriction, SmoothData, SmoothFit, SmoothModel, SmoothNull,
};
use varcoef_models::{Bootstrap, PointError};

use crate::support::Rows;
use crate::support::{Random, assert_close, fixture_cases, message, numbers};

const SLOPE: Coefficient = Coefficient::Slope(0);
const POINTS: [f64; 5] = [-1.2, -0.5, 0.0, 0.4, 1.3];

/// 30 units and 16 periods with two-way effects, or with `units` = 1 a series of as many rows.
fn sample(seed: u64, units: usize, slope: fn(f64) -> f64) -> SmoothData {
    let mut random = Random::new(seed);
    let [x, z, w, errors] = [(); 4].map(|()| random.normals(480));
    let (unit, period) = (0..480).map(|row| (row / (480 / units), row % (480 / units))).unzip();
    let mut data = SmoothData::new(Rows::new(unit, period, Vec::new(), Vec::new()).unwrap());
    data.y = (0..480)
        .map(|row| 2.0 + z[row].cos() + slope(z[row]) * x[row] + 0.5 * w[row] + errors[row])
        .collect();
    (data.x, data.z, data.controls) = (vec![x], vec![z], vec![w]);
    if units > 1 {
        data.absorbed =
            [&data.unit, &data.period].map(|levels| Effect::new(levels.clone(), Vec::new())).into();
    }
    data
}

fn fit(data: &SmoothData) -> SmoothFit {
    SmoothFit::new(data.clone(), &SmoothModel::default()).and_then(SmoothFit::refined).unwrap()
}

fn mean(fit: &SmoothFit, coefficient: Coefficient) -> PointError {
    fit.estimates(&[], &[coefficient], false).means.remove(0).unwrap()
}

fn values(fit: &SmoothFit, coefficient: Coefficient, points: &[f64]) -> Vec<PointError> {
    let curve = fit.curve(coefficient).unwrap();
    points.iter().map(|&z| curve.at(&[z]).unwrap()).collect()
}

/// The estimates, and then their standard errors.
fn flat(values: &[PointError], scale: f64) -> Vec<f64> {
    values
        .iter()
        .map(|value| value.estimate * scale)
        .chain(values.iter().map(|value| value.standard_error * scale.abs()))
        .collect()
}

fn null(restriction: Restriction) -> SmoothNull {
    let mut null = SmoothNull::default();
    null.restrictions.push((SLOPE, restriction));
    null
}

fn p_value(fit: &SmoothFit, null: &SmoothNull) -> f64 {
    fit.test(null, &Bootstrap::new(199, 1).unwrap()).unwrap().monte_carlo_p_value()
}

/// The prototype filters the rows to choose its priors, and allows smaller ones, so the two agree closely and not exactly.
#[test]
fn it_is_near_the_prototype() {
    for case in fixture_cases(include_str!("../fixtures/smooth.json")) {
        let sample = Rows::cross_section(numbers(&case["y"]), vec![numbers(&case["x"])]);
        let data = SmoothData::new(sample.with_z(vec![numbers(&case["z"])]));
        let expected = numbers(&case["estimate"]).into_iter().zip(numbers(&case["se"]));
        for (found, (estimate, error)) in
            values(&fit(&data), SLOPE, &numbers(&case["at"])).iter().zip(expected)
        {
            assert!((found.estimate - estimate).abs() < 0.5 * error, "{} and {estimate}", found.estimate);
            assert!(
                (found.standard_error / error - 1.0).abs() < 0.15,
                "{} and {error}",
                found.standard_error
            );
        }
    }
}

#[test]
fn units_of_measurement_and_origins_change_nothing() {
    for (seed, units) in [(1, 30), (2, 1), (3, 480)] {
        let mut data = sample(seed, units, |z| (2.0 * z).sin());
        data.absorbed.truncate(if units == 480 { 0 } else { 2 });
        let mut moved = data.clone();
        moved.y.iter_mut().for_each(|y| *y = 1e4 * *y + 3e6);
        moved.x[0].iter_mut().for_each(|x| *x = 100.0 - 0.01 * *x);
        moved.z[0].iter_mut().for_each(|z| *z = 1990.0 + 7.0 * *z);
        moved.controls[0].iter_mut().for_each(|w| *w = 1e-5 * (*w - 40.0));
        let [before, after] = [&data, &moved].map(fit);
        let found = values(&after, SLOPE, &POINTS.map(|z| 1990.0 + 7.0 * z));
        assert_close(&flat(&found, -1e-6), &flat(&values(&before, SLOPE, &POINTS), 1.0), 1e-6);
        let statistic = |fit: &SmoothFit| {
            fit.test(&null(Restriction::Linear), &Bootstrap::new(1, 1).unwrap()).unwrap().statistic
        };
        assert_close(&[statistic(&after)], &[statistic(&before)], 1e-6);
    }
}

#[test]
fn the_order_of_a_cross_section_and_added_effects_change_nothing() {
    let mut data = sample(4, 480, f64::sin);
    data.calendar.clear();
    data.absorbed.clear();
    let mut shuffled = data.take(&Random::new(5).permutation(480));
    shuffled.unit.sort_unstable();
    let [before, after] = [&data, &shuffled].map(|data| flat(&values(&fit(data), SLOPE, &POINTS), 1.0));
    assert_close(&after, &before, 1e-8);

    let mut panel = sample(6, 30, f64::sin);
    let before = flat(&values(&fit(&panel), SLOPE, &POINTS), 1.0);
    (0..480).for_each(|row| {
        panel.y[row] += 50.0 * ((panel.unit[row] * panel.unit[row]) as f64).sin() + panel.period[row] as f64
    });
    assert_close(&flat(&values(&fit(&panel), SLOPE, &POINTS), 1.0), &before, 1e-6);
}

#[test]
fn it_finds_the_intercept_at_zero_and_the_control() {
    let mut data = sample(7, 1, |z| z);
    for row in 0..480 {
        let z = data.z[0][row];
        data.y[row] += z + 1.5;
        data.x[0][row] += 1.0;
        data.controls[0][row] += 3.0;
    }
    let fit = fit(&data);
    let truths = POINTS.map(|z| 2.0 + z.cos()).into_iter().chain([0.5]);
    let found =
        [values(&fit, Coefficient::Intercept, &POINTS), vec![mean(&fit, Coefficient::Control(0))]].concat();
    for (value, truth) in found.iter().zip(truths) {
        assert!(
            (value.estimate - truth).abs() < 3.0 * value.standard_error && value.standard_error < 0.4,
            "{value:?} for {truth}"
        );
    }
}

#[test]
fn an_exact_line_is_fitted_and_not_tested_as_one() {
    let mut data = sample(8, 30, |z| z);
    data.y = (0..480).map(|row| (1.0 + data.z[0][row]) * data.x[0][row]).collect();
    let fit = fit(&data);
    assert_close(&flat(&values(&fit, SLOPE, &POINTS), 1.0)[..5], &POINTS.map(|z| 1.0 + z), 1e-4);
    assert!(
        message(fit.test(&null(Restriction::Linear), &Bootstrap::new(9, 1).unwrap())).contains("exactly")
    );
}

#[test]
fn each_null_is_rejected_just_when_it_is_false() {
    let slopes: [fn(f64) -> f64; 4] = [|_| 0.0, |_| 1.0, |z| z, |z| (2.0 * z).cos()];
    for (degree, slope) in slopes.into_iter().enumerate() {
        let fit = fit(&sample(9, 30, slope));
        for (terms, restriction) in
            [Restriction::Zero, Restriction::Constant, Restriction::Linear].into_iter().enumerate()
        {
            assert_eq!(
                p_value(&fit, &null(restriction)) <= 0.01,
                degree > terms,
                "degree {degree}, {restriction:?}"
            );
        }
    }
}

#[test]
fn a_parametric_form_is_rejected_just_when_it_is_false() {
    let data = sample(10, 1, |z| (0.6 * z).exp());
    let zero = null(Restriction::Zero);
    let p_of = |form: fn(&[f64], f64) -> f64| {
        let term =
            |theta: &[f64]| data.z[0].iter().zip(&data.x[0]).map(|(&z, x)| x * form(theta, z)).collect();
        p_value(
            &SmoothFit::about_form(&data, &[0.0, 0.0], term, &zero, |data| {
                SmoothFit::new(data, &SmoothModel::default())
            })
            .unwrap(),
            &zero,
        )
    };
    assert!(p_of(|theta, z| theta[0] * (theta[1] * z).exp()) > 0.05);
    assert!(p_of(|theta, z| theta[0] + theta[1] * z * z) <= 0.01);
}

#[test]
fn a_curve_has_the_degrees_of_freedom_that_are_asked_for() {
    let mut model = SmoothModel::default();
    for edf in [2.0, 3.5, 9.0] {
        model.edf = Some(edf);
        assert_close(
            &[SmoothFit::new(sample(11, 30, f64::sin), &model)
                .and_then(SmoothFit::refined)
                .unwrap()
                .edf(SLOPE)],
            &[edf],
            1e-3,
        );
    }
    model.edf = Some(90.0);
    assert!(
        message(SmoothFit::new(sample(11, 30, f64::sin), &model).and_then(SmoothFit::refined))
            .contains("too many effective degrees of freedom")
    );
}

#[test]
fn it_says_nothing_where_x_does_not_vary_and_refuses_by_cause() {
    let mut data = sample(12, 30, f64::sin);
    for row in 0..480 {
        if data.z[0][row] > 0.3 {
            data.x[0][row] = 0.0;
        }
    }
    let partial = fit(&data);
    let curve = partial.curve(SLOPE).unwrap();
    assert_eq!([-9.0, 0.0, 1.0].map(|z| curve.at(&[z]).is_some()), [false, true, false]);

    let mut twins = sample(12, 30, f64::sin);
    twins.x.extend_from_within(..1);
    assert!(message(SmoothFit::new(twins, &SmoothModel::default())).starts_with("regressor 2 is collinear"));
    let mut short = sample(12, 80, f64::sin);
    short.z[0] = short.period.iter().map(|&period| period as f64).collect();
    assert!(
        message(fit(&short).test(&null(Restriction::Constant), &Bootstrap::new(9, 1).unwrap()))
            .contains("fewer than 8 periods")
    );
}

#[test]
fn estimated_factors_remove_the_bias_of_a_factor_in_both_x_and_y() {
    let mut data = sample(13, 30, |_| 1.0);
    let [loadings, factor] = [30, 16].map(|count| Random::new(count as u64).normals(count));
    for row in 0..480 {
        let common = loadings[data.unit[row]] * factor[data.period[row]];
        data.x[0][row] += common;
        data.y[row] += 2.0 * common;
    }
    let average = |fit: &SmoothFit| mean(fit, SLOPE).estimate;
    let (with_factors, count) = SmoothFit::with_factors(data.clone(), &SmoothModel::default(), None).unwrap();
    assert!(count >= 1 && (average(&with_factors) - 1.0).abs() < 0.12 && average(&fit(&data)) > 1.25);
}

#[test]
fn a_short_panel_allows_for_units_that_copy_each_other_unless_they_are_declared_independent() {
    let rejections = |is_independent: bool| {
        let rejects = |&seed: &u64| {
            let mut data = sample(seed, 48, |_| 1.0);
            let copied = |column: &[f64]| (0..480).map(|row| column[row % 240]).collect::<Vec<f64>>();
            (data.y, data.x[0], data.z[0]) = (copied(&data.y), copied(&data.x[0]), copied(&data.z[0]));
            data.controls[0] = copied(&data.controls[0]);
            let mut model = SmoothModel::default();
            model.is_independent = is_independent;
            p_value(&SmoothFit::new(data, &model).unwrap(), &null(Restriction::Constant)) <= 0.05
        };
        (0..60).filter(rejects).count()
    };
    let [guarded, unguarded] = [false, true].map(rejections);
    assert!(3 * guarded < 2 * unguarded, "{guarded} and {unguarded} of 60");
}

#[test]
fn the_linear_counterpart_is_least_squares_with_an_interaction() {
    let data = sample(11, 30, f64::sin);
    let fit = fit(&data);
    let mut plain = data.take(fit.used_rows());
    let product = plain.x[0].iter().zip(&plain.z[0]).map(|(x, z)| x * z).collect();
    plain.x = vec![plain.x[0].clone(), product, plain.z[0].clone()];
    let plain = (*plain).clone().with_effects(vec![plain.unit.clone(), plain.period.clone()]);
    let panel = varcoef_models::multiway::MultiwayPanel::new(&plain).unwrap();
    let slopes = varcoef_models::multiway::lsdv(&panel).unwrap().slopes.coefficients;
    let line = fit.curve(SLOPE).unwrap().linear(&[vec![0.0], vec![50.0]]);
    assert_close(&line, &[slopes[0], slopes[0] + 50.0 * slopes[1]], 1e-7);
}
