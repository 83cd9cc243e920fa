//! The sieve tests that allow for serial correlation and common shocks.

mod twin;

use std::f64::consts::PI;

use varcoef_models::sieve::{DependentTest, Hypothesis, Null, SieveTest, Trend};
use varcoef_models::{Bootstrap, LongPanel, Multipliers};

use super::{NULLS, Sample};
use crate::support::*;
use twin::Twin;

#[derive(Clone, Copy, Debug)]
struct Case {
    null: Null,
    trend: Trend,
    /// Whether only the first of the two coefficients is tested.
    is_subset: bool,
}

impl Case {
    const JOINT: Self = Self { null: Null::Joint, trend: Trend::Spline, is_subset: false };

    fn all() -> impl Iterator<Item = Self> {
        let kinds = [(Trend::Spline, false), (Trend::Spline, true), (Trend::Absent, false)];
        NULLS
            .into_iter()
            .flat_map(move |null| kinds.map(|(trend, is_subset)| Self { null, trend, is_subset }))
    }

    fn tested(self) -> usize {
        if self.is_subset { 1 } else { 2 }
    }

    fn hypothesis(self) -> Hypothesis {
        let hypothesis = Hypothesis::from(self.null).with_trend(self.trend);
        if self.is_subset { hypothesis.testing(&[0]) } else { hypothesis }
    }
}

#[derive(Clone)]
struct Data {
    sample: Sample,
    control: Vec<f64>,
    weights: Vec<f64>,
}

/// An AR(2) with these `slopes`, from fifty innovations more than it has periods.
fn autoregression(slopes: [f64; 2], innovations: Vec<f64>) -> Vec<f64> {
    let mut values = innovations;
    for t in 2..values.len() {
        values[t] += slopes[0] * values[t - 1] + slopes[1] * values[t - 2];
    }
    values.split_off(50)
}

impl Data {
    /// Two regressors and gaps. The response is an AR(2) for each unit, and `shock` times a common one.
    fn random(seed: u64, (units, periods): (usize, usize), slopes: [f64; 2], shock: f64) -> Self {
        let mut sample = Sample::with_gaps(seed, units, periods, 2);
        let mut random = Random::new(500 + seed);
        let own: Vec<_> = (0..units).map(|_| autoregression(slopes, random.normals(periods + 50))).collect();
        let common = autoregression([0.3, 0.0], random.normals(periods + 50));
        let loadings = random.normals(units);
        sample.y = sample.rows.iter().map(|&(i, t)| own[i][t] + shock * loadings[i] * common[t]).collect();
        let control = random.normals(sample.y.len());
        let weights = random.normals(sample.y.len()).iter().map(|z| (0.1 * z).exp()).collect();
        Self { sample, control, weights }
    }

    /// Replaces each response by a function of it, the unit, t/T and the regressors.
    fn changed(mut self, response: impl Fn(f64, usize, f64, [f64; 2]) -> f64) -> Self {
        let Sample { rows, y, x, periods } = &mut self.sample;
        for (row, &(unit, period)) in rows.iter().enumerate() {
            y[row] = response(y[row], unit, (period + 1) as f64 / *periods as f64, [x[0][row], x[1][row]]);
        }
        self
    }

    fn units(&self) -> Vec<usize> {
        self.sample.rows.iter().map(|row| row.0).collect()
    }

    fn periods(&self) -> Vec<usize> {
        self.sample.rows.iter().map(|row| row.1).collect()
    }

    fn panel(&self) -> LongPanel {
        self.sample.panel().with_control(&self.control).unwrap().with_weights(&self.weights).unwrap()
    }

    fn test(&self, case: Case) -> DependentTest {
        DependentTest::over(&self.panel(), &case.hypothesis(), 2..=6).unwrap()
    }
}

fn signs(seed: u64) -> Bootstrap {
    Bootstrap::new(99, seed).unwrap().with_multipliers(Multipliers::Rademacher)
}

fn p_value(test: &DependentTest) -> f64 {
    test.run(&signs(1)).unwrap().monte_carlo_p_value()
}

fn alternating(unit: usize) -> f64 {
    if unit.is_multiple_of(2) { 1.0 } else { -1.0 }
}

#[test]
fn the_fitted_processes_match_the_reference() {
    for case in fixture_cases(include_str!("../../../fixtures/sieve_dependence.json")) {
        let rows = list(&case["rows"]).iter().map(|row| (count(&row[0]), count(&row[1]))).collect();
        let periods = count(&case["periods"]);
        let sample = Sample { periods, rows, y: numbers(&case["y"]), x: columns(&case["x"]) };
        let test = DependentTest::new(&sample.panel(), &NULLS[count(&case["null"])].into(), 2).unwrap();
        let errors = test.errors();
        assert_eq!(errors.scales, None);
        assert_close(errors.units.as_flattened(), &columns(&case["units"]).concat(), 1e-8);
        if let Some(shocks) = case.get("shocks") {
            // The reference does not raise a shock's ρ.
            let raised = |process: &Vec<f64>| {
                let angle = process[0].asin();
                let error = 1.0 / (periods as f64).sqrt();
                let second = if NULLS[count(&case["null"])] == Null::Stability { error } else { 0.0 };
                [(angle + (angle + second).clamp(0.0, error + second)).sin(), process[1]]
            };
            let expected: Vec<f64> = columns(shocks).iter().flat_map(raised).collect();
            assert_close(errors.shocks.as_flattened(), &expected, 1e-7);
        }
    }
}

#[test]
fn the_statistic_and_every_draw_match_the_dense_twin() {
    let samples = [
        Data::random(1, (10, 20), [0.5, 0.0], 2.0),
        Data::random(2, (8, 20), [0.9, -0.5], 0.0).changed(|y, _, _, x| y * (0.3 * x[0]).exp()),
    ];
    let bootstrap = Bootstrap::new(9, 2).unwrap().with_multipliers(Multipliers::Webb);
    let mut found = Vec::new();
    for (data, case) in samples.iter().flat_map(|data| Case::all().map(move |case| (data, case))) {
        let test = DependentTest::over(&data.panel(), &case.hypothesis(), 2..=3).unwrap();
        let (result, twin) = (test.run(&bootstrap).unwrap(), Twin::new(data, case, &test.errors()));
        assert!((result.statistic - twin.statistic()).abs() < 1e-6, "{case:?}");
        let draws: Vec<f64> = bootstrap.multipliers(20).map(|multipliers| twin.draw(&multipliers)).collect();
        assert_close(&result.bootstrap_statistics, &draws, 1e-6);
        found.push(test.errors());
    }
    // The samples take every branch.
    assert!(
        found.iter().any(|errors| errors.scales.is_some())
            && found.iter().any(|errors| errors.scales.is_none())
    );
    assert!(
        found.iter().any(|errors| errors.shocks.is_empty())
            && found.iter().any(|errors| !errors.shocks.is_empty())
    );
    assert!(
        found.iter().any(|errors| errors.units[0][1] == 0.0)
            && found.iter().any(|errors| errors.units[0][1] != 0.0)
    );
}

#[test]
fn the_null_residuals_are_those_of_the_test_for_independent_errors() {
    let panel = Data::random(3, (8, 20), [0.5, 0.0], 1.0).panel();
    for hypothesis in Case::all().map(Case::hypothesis) {
        let expected = SieveTest::robust_under(&panel, &hypothesis, 2).unwrap().null_residuals();
        assert_close(DependentTest::new(&panel, &hypothesis, 2).unwrap().null_residuals(), &expected, 1e-9);
    }
}

#[test]
fn row_order_labels_units_of_measure_and_what_the_null_holds_do_not_matter() {
    for (seed, case) in (0..).zip(Case::all()) {
        let data = Data::random(seed, (9, 22), [0.6, 0.0], 1.5);
        let order = Random::new(seed).permutation(data.control.len());
        let shuffled = Data {
            sample: data.sample.select(&order),
            control: take(&data.control, &order),
            weights: take(&data.weights, &order).iter().map(|weight| 1e3 * weight).collect(),
        };
        let trend = if case.trend == Trend::Spline { 40.0 } else { 0.0 };
        let mut changed =
            shuffled.changed(|y, unit, tau, x| 1e6 * (y + unit as f64 + trend * tau.powi(3) + x[0]));
        changed.sample.rows.iter_mut().for_each(|row| row.0 = 100 - row.0);
        changed.sample.x[0].iter_mut().for_each(|x| *x *= 1e-4);
        let [expected, found] = [data, changed].map(|data| data.test(case).run(&signs(1)).unwrap());
        assert_close(&[found.statistic], &[expected.statistic], 1e-6);
        assert_close(&found.bootstrap_statistics, &expected.bootstrap_statistics, 1e-6);
    }
}

#[test]
fn it_holds_where_the_test_for_independent_errors_does_not() {
    let (mut ours, mut independent) = (0, 0);
    for seed in 0..60 {
        let data = Data::random(seed, (20, 25), [0.7, 0.0], 1.0);
        ours += usize::from(p_value(&data.test(Case::JOINT)) <= 0.05);
        let panel = data.panel();
        let test = SieveTest::robust_under(&panel, &Case::JOINT.hypothesis(), 2).unwrap();
        independent += usize::from(test.run(&signs(1)).unwrap().monte_carlo_p_value() <= 0.05);
    }
    assert!(ours <= 8 && independent >= 30, "{ours} and {independent} of 60");
}

#[test]
fn it_finds_a_wave_that_two_terms_miss() {
    let noise = Data::random(4, (25, 40), [0.3, 0.0], 0.0);
    let data = noise.changed(|y, unit, tau, x| y + 0.6 * alternating(unit) * (3.0 * PI * tau).cos() * x[0]);
    let test = data.test(Case::JOINT);
    assert_eq!((p_value(&test), test.terms()), (0.01, 4));
    assert!(p_value(&DependentTest::new(&data.panel(), &Case::JOINT.hypothesis(), 2).unwrap()) > 0.1);
}

#[test]
fn a_coefficient_that_is_not_under_test_gets_the_terms_that_it_needs() {
    let noise = Data::random(5, (20, 40), [0.3, 0.0], 0.0);
    let data = noise.changed(|y, unit, tau, x| y + 3.0 * alternating(unit) * (3.0 * PI * tau).cos() * x[1]);
    let case = Case { is_subset: true, ..Case::JOINT };
    let with_four = DependentTest::new(&data.panel(), &case.hypothesis(), 4).unwrap();
    assert_eq!(data.test(case).null_residuals(), with_four.null_residuals());
}

#[test]
fn it_finds_a_shared_change_in_the_slope_on_a_common_regressor() {
    let mut data = Data::random(6, (15, 60), [0.3, 0.0], 0.0);
    let common = Random::new(7).normals(60);
    data.sample.x[0] = take(&common, &data.periods());
    let data = data.changed(|y, _, tau, x| y + 2.0 * tau * x[0]);
    assert_eq!(p_value(&data.test(Case::JOINT)), 0.01);
    assert_eq!(p_value(&data.test(Case { null: Null::Stability, ..Case::JOINT })), 0.01);
    assert!(p_value(&data.test(Case { null: Null::Homogeneity(None), ..Case::JOINT })) > 0.05);
}

#[test]
fn units_that_are_alike_share_their_process() {
    let errors = Data::random(8, (60, 40), [0.6, 0.0], 0.0).test(Case::JOINT).errors();
    assert!(errors.units.iter().all(|process| *process == errors.units[0]));
    assert_close(&errors.units[0], &[0.6, 0.0], 0.05);
}

#[test]
fn a_scale_on_the_errors_is_found_and_one_on_the_innovations_is_not() {
    let (units, periods) = (150, 20);
    let mut random = Random::new(9);
    let x = random.normals(units * periods);
    let scales: Vec<f64> = x.iter().map(|x| (0.2 * x).exp()).collect();
    let (mut on_errors, mut on_innovations) = (Vec::new(), Vec::new());
    for scales in scales.chunks(periods) {
        let mut innovations = random.normals(periods + 50);
        on_errors.extend(times(&autoregression([0.8, 0.0], innovations.clone()), scales));
        innovations[50..].iter_mut().zip(scales).for_each(|(value, scale)| *value *= scale);
        on_innovations.extend(autoregression([0.8, 0.0], innovations));
    }
    let found = |y: Vec<f64>| {
        let panel = Sample::balanced(units, y, vec![x.clone()]).panel();
        DependentTest::new(&panel, &Case::JOINT.hypothesis(), 2).unwrap().errors().scales
    };
    assert_eq!(found(on_innovations), None);
    let products = found(on_errors).unwrap().into_iter().zip(&x).map(|(scale, x)| scale.ln() * x);
    assert_close(&[products.sum::<f64>() / x.len() as f64], &[0.2], 0.06);
}

#[test]
fn a_short_unit_does_not_limit_the_others_and_too_short_a_one_is_refused() {
    let data = Data::random(10, (8, 30), [0.5, 0.0], 0.0);
    let with_first = |kept: usize| {
        let rows: Vec<usize> =
            (0..data.control.len()).filter(|&row| row < kept || data.sample.rows[row].0 > 0).collect();
        let hypothesis = Case { null: Null::Homogeneity(None), ..Case::JOINT }.hypothesis();
        DependentTest::over(&data.sample.select(&rows).panel(), &hypothesis, 2..=6)
    };
    assert_eq!(with_first(7).unwrap().null_terms(), Some(12));
    assert!(message(with_first(6)).starts_with("too few periods in some unit"));
    let exact = data.clone().changed(|_, _, _, x| x[0]).panel();
    assert!(
        message(DependentTest::new(&exact, &Null::Joint.into(), 2)).starts_with("the model fits exactly")
    );
}
