//! Input that has no answer gets an error or a missing point, never a number.

use varcoef_models::{Bootstrap, Error, Kernel, Panel, Variable, cce};

use super::{Sample, ccep, lcce, lccep};
use crate::support::*;

#[test]
fn malformed_panels() {
    let ones = |count| vec![1.0; count];
    let new = |units, y, x| Rows::panel(units, y, x).and_then(Panel::new);
    assert_eq!(message(new(4, ones(10), vec![ones(10)])), "10 rows do not make a balanced panel of 4 units");
    assert_eq!(message(new(2, ones(10), vec![ones(9)])), "regressor 1: expected 10 values, found 9");
    assert_eq!(message(new(0, ones(10), vec![ones(10)])), "too few units: found 0, need at least 2");
    let with_gap = vec![1.0, 2.0, f64::NAN, 4.0];
    assert_eq!(message(new(2, with_gap, vec![ones(4)])), "the response: value 3 is NaN");
    let panel = new(2, ones(4), vec![ones(4)]).unwrap();
    assert_eq!(
        message(cce::ConstancyTest::new(&panel, 0)),
        "too few smoothing variables: found 0, need at least 1"
    );
    assert_eq!(
        message(cce::ConstancyTest::new(&changed(&panel, |sample| sample.z = vec![ones(4)]).unwrap(), 0)),
        "smoothing variable 1 is constant"
    );
}

#[test]
fn too_few_periods_or_too_many_components() {
    let test = |periods, components| {
        cce::ConstancyTest::new(&Sample::random(1, 20, periods, 0.0).panel(), components).err()
    };
    assert_eq!(test(4, 0).unwrap().to_string(), "too few periods: found 4, need at least 5");
    assert_eq!(test(5, 3), None);
    assert_eq!(
        test(5, 4).unwrap().to_string(),
        "too many principal components: found 4, at most 3 are possible"
    );
}

#[test]
fn regressors_without_variation_of_their_own() {
    let sample = Sample::random(1, 10, 12, 0.0);
    let collinear = sample.x[0].iter().zip(&sample.x[1]).map(|(a, b)| a - 3.0 * b).collect();
    let fixed_over_time = (0..120).map(|row| f64::from(row / 12)).collect();
    for third in [collinear, fixed_over_time] {
        let mut sample = sample.clone();
        sample.x.push(third);
        let expected = Some(Error::Collinear(Variable::Regressor(2)));
        assert_eq!(ccep(&sample.panel()).err(), expected);
        assert_eq!(lccep(&sample.panel(), &[0.0], smoother(Kernel::Uniform, 1.0)).err(), expected);
    }
}

#[test]
fn the_ccep_refuses_a_regressor_common_to_all_units() {
    let mut sample = Sample::random(1, 10, 12, 0.0);
    sample.x[1] = sample.x[1][..12].repeat(10);
    assert_eq!(ccep(&sample.panel()).err(), Some(Error::Common(Variable::Regressor(1))));
    sample.x[1].fill(1.0);
    assert_eq!(
        lccep(&sample.panel(), &[0.0], smoother(Kernel::Uniform, 1.0)).err(),
        Some(Error::Collinear(Variable::Regressor(1)))
    );
}

#[test]
fn an_exact_fit_has_nothing_to_test() {
    let mut sample = Sample::random(1, 10, 12, 0.0);
    sample.y = sample.x[0].iter().map(|x| 0.3 * x + 2.0).collect();
    assert_eq!(cce::ConstancyTest::new(&sample.panel(), 2).err(), Some(Error::PerfectFit));
}

#[test]
fn a_bandwidth_without_pairs_fails_alone() {
    let panel = Sample::random(1, 10, 12, 0.0).panel();
    let smoothers = [1e-9, 1.0].map(|h| smoother(Kernel::Epanechnikov, h));
    let (test, bootstrap) = (cce::ConstancyTest::new(&panel, 2).unwrap(), Bootstrap::new(20, 1).unwrap());
    let results = test.run(&smoothers, &bootstrap);
    assert_eq!(results[0], Err(Error::ZeroVariance));
    assert!(results[1].is_ok() && results[1..] == test.run(&smoothers[1..], &bootstrap));
}

#[test]
fn sparse_windows_are_missing_and_saturated_ones_have_no_standard_error() {
    let mut sample = Sample::random(1, 3, 30, 0.0);
    // Four proxies and four local coefficients: unit 1 gets seven rows near 50, unit 2 eight, unit 3 nine.
    for (unit, rows) in [7, 8, 9].into_iter().enumerate() {
        sample.u[unit * 30..][..rows].iter_mut().for_each(|u| *u += 50.0);
    }
    let curves = lcce(&sample.panel(), &[50.0, 500.0], smoother(Kernel::Epanechnikov, 10.0)).unwrap();
    let describe = |unit: usize, point: usize| {
        let point = &curves[unit][point];
        (point.rows_in_window, point.estimate.as_ref().map(|estimate| estimate.standard_errors.is_some()))
    };
    assert_eq!([0, 1, 2].map(|unit| describe(unit, 0)), [(7, None), (8, Some(false)), (9, Some(true))]);
    assert_eq!(describe(0, 1), (0, None));
}

#[test]
fn a_last_period_without_rows_leaves_a_panel_balanced() {
    let whole = Sample::random(1, 5, 8, 0.0).with_extras(2).panel();
    let shorter = whole.take(&Vec::from_iter((0..40).filter(|row| row % 8 < 7)));
    let panel = Panel::new(shorter.clone()).unwrap();
    assert!(panel.is_balanced() && panel.periods() == 7 && ccep(&panel).is_ok());
    assert_eq!(Panel::over_time(shorter).unwrap().periods(), 8);
}
