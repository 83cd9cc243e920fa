//! The default tests of slopes that change over time or differ between units.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector};
use varcoef_models::drift::{DriftNull, DriftTest};
use varcoef_models::{Bootstrap, Result};

use crate::support::Rows;
use crate::support::{
    Random, annihilator_of_span, assert_close, columns, count, fixture_cases, inverse, list, matrix, message,
    numbers, take, take_all, times,
};

const NULLS: [DriftNull; 4] =
    [DriftNull::Joint, DriftNull::Stability, DriftNull::Homogeneity, DriftNull::TwoWay];

#[derive(Clone)]
struct Data {
    unit: Vec<usize>,
    period: Vec<usize>,
    y: Vec<f64>,
    x: Vec<Vec<f64>>,
    controls: Vec<Vec<f64>>,
    weights: Vec<f64>,
}

impl Data {
    /// Independent regressors with slopes of 1, and AR(1) errors of 0.5.
    fn new(units: usize, periods: usize, regressors: usize, random: &mut Random) -> Self {
        let rows = units * periods;
        let (unit, period): (Vec<usize>, Vec<usize>) =
            (0..rows).map(|row| (row / periods, row % periods)).unzip();
        let x: Vec<Vec<f64>> = (0..regressors).map(|_| random.normals(rows)).collect();
        let mut y = random.normals(rows);
        (0..rows).filter(|&row| period[row] > 0).for_each(|row| y[row] += 0.5 * y[row - 1]);
        (0..rows).for_each(|row| y[row] += x.iter().map(|x| x[row]).sum::<f64>());
        Self { unit, period, y, x, controls: Vec::new(), weights: Vec::new() }
    }

    /// Two regressors, a control, weights and gaps.
    fn with_everything(units: usize, periods: usize, seed: u64) -> Self {
        let mut random = Random::new(seed);
        let mut data = Self::new(units, periods, 3, &mut random);
        data.controls = data.x.split_off(2);
        data.weights = random.normals(units * periods).iter().map(|z| (0.1 * z).exp()).collect();
        data.rows(&Vec::from_iter((0..units * periods).filter(|row| row % 23 != 0)))
    }

    fn rows(&self, rows: &[usize]) -> Self {
        Self {
            unit: take(&self.unit, rows),
            period: take(&self.period, rows),
            y: take(&self.y, rows),
            x: take_all(&self.x, rows),
            controls: take_all(&self.controls, rows),
            weights: if self.weights.is_empty() { Vec::new() } else { take(&self.weights, rows) },
        }
    }

    /// Adds `change(unit, period, x)` to the response.
    fn plus(mut self, change: impl Fn(usize, usize, f64) -> f64) -> Self {
        (0..self.y.len())
            .for_each(|row| self.y[row] += change(self.unit[row], self.period[row], self.x[0][row]));
        self
    }

    fn testing(&self, null: DriftNull, tested: &[usize]) -> Result<DriftTest> {
        let mut rows = Rows::new(self.unit.clone(), self.period.clone(), self.y.clone(), self.x.clone())?;
        (rows.controls, rows.weights) = (self.controls.clone(), self.weights.clone());
        DriftTest::new(&rows, null, tested)
    }

    fn test(&self, null: DriftNull) -> DriftTest {
        self.testing(null, &[0]).unwrap()
    }

    fn rejects(&self, null: DriftNull) -> bool {
        self.test(null).run(&Bootstrap::new(99, 1).unwrap()).monte_carlo_p_value() <= 0.05
    }
}

/// In how many of 40 samples the null is rejected.
fn rejections(null: DriftNull, sample: impl Fn(&mut Random) -> Data) -> usize {
    (0..40).filter(|&seed| sample(&mut Random::new(seed)).rejects(null)).count()
}

#[test]
fn statistics_match_numpy() {
    for case in fixture_cases(include_str!("../fixtures/drift.json")) {
        let [unit, period] = ["unit", "period"].map(|key| Vec::from_iter(list(&case[key]).iter().map(count)));
        let (y, x) = (numbers(&case["y"]), columns(&case["x"]));
        for (null, name) in NULLS.into_iter().zip(["joint", "stability", "homogeneity", "two-way"]) {
            let test = DriftTest::new(
                &Rows::new(unit.clone(), period.clone(), y.clone(), x.clone()).unwrap(),
                null,
                &Vec::from_iter(0..x.len()),
            );
            // The reference puts its ridge on another basis of the spectra.
            assert_close(&test.unwrap().statistics(), &numbers(&case["statistics"][name]), 2e-3);
        }
    }
}

fn as_columns(matrix: &DMatrix<f64>) -> Vec<Vec<f64>> {
    matrix.column_iter().map(|column| column.iter().copied().collect()).collect()
}

/// Burg's lattice, with a row of weights for each period.
fn dense_filter(moments: &DMatrix<f64>, lags: usize) -> DMatrix<f64> {
    let periods = moments.nrows();
    let (mut forward, mut backward) =
        (DMatrix::identity(periods, periods), DMatrix::identity(periods, periods));
    for lag in 1..=lags {
        let ahead: DMatrix<f64> = forward.rows(lag, periods - lag).into();
        let behind: DMatrix<f64> = backward.rows(lag - 1, periods - lag).into();
        let moment = |a: &DMatrix<f64>, b: &DMatrix<f64>| (a * moments).dot(b);
        let partial = 2.0 * moment(&ahead, &behind) / (moment(&ahead, &ahead) + moment(&behind, &behind));
        let spread = (1.0 - partial * partial).sqrt();
        forward.rows_mut(lag, periods - lag).copy_from(&((&ahead - &behind * partial) / spread));
        backward.rows_mut(lag, periods - lag).copy_from(&((behind - ahead * partial) / spread));
    }
    forward
}

/// The two-way test of the first of two regressors, on a sample without shapes, factors or a spread.
fn dense_statistics(data: &Data, units: usize, periods: usize) -> Vec<f64> {
    let identity = DMatrix::<f64>::identity(periods, periods);
    let (ones, time) = (vec![1.0; periods], Vec::from_iter((0..periods).map(|t| t as f64)));
    let angles =
        |k: usize| DVector::from_fn(periods, |t, _| PI * k as f64 * (t as f64 + 0.5) / periods as f64);
    let cosine = |k: usize| angles(k).map(f64::cos);
    // For each unit: its own columns, the shared ones, y, the tested x, and the roots of its weights.
    let prepare = |unit: usize| {
        let by_period = |values: &[f64]| {
            let mut column = DVector::zeros(periods);
            (0..values.len())
                .filter(|&r| data.unit[r] == unit)
                .for_each(|r| column[data.period[r]] = values[r]);
            column
        };
        let weights = by_period(&data.weights);
        let mut own = as_columns(&identity);
        own.retain(|dummy| DVector::from_row_slice(dummy).dot(&weights) == 0.0);
        own.push(ones.clone());
        let off_level = annihilator_of_span(&own);
        own.push(time.clone());
        let off_trend = annihilator_of_span(&own);
        let [y, x, free, control] =
            [&data.y, &data.x[0], &data.x[1], &data.controls[0]].map(|v| &off_trend * by_period(v));
        let tilt = &off_level * by_period(&data.x[0]) - &x;
        let with_mild_trend = |x: DVector<f64>| &tilt / (1.0 + (tilt.norm() / x.norm()).powi(4)) + x;
        let tested = with_mild_trend(&x - &free * x.dot(&free) / free.norm_squared());
        let x = with_mild_trend(x);
        own.extend([times(free.as_slice(), &ones), times(free.as_slice(), &time)]);
        let shared = [identity.clone(), DMatrix::from_diagonal(&free), DMatrix::from_columns(&[x, control])];
        let roots =
            (off_level * weights.map(|w| if w > 0.0 { w.ln() } else { 0.0 })).map(|log| (log / 2.0).exp());
        (
            own,
            matrix(&shared.iter().flat_map(as_columns).collect::<Vec<_>>()),
            y,
            tested,
            DMatrix::from_diagonal(&roots),
        )
    };
    let prepared: Vec<_> = (0..units).map(prepare).collect();

    // Each unit's M, its standardised residuals and its weight.
    let fit = |filter: &DMatrix<f64>, weights: &[f64], drifts: bool| {
        let mut design = DMatrix::zeros(units * periods, 2 * periods + 2);
        let (mut response, mut makers) = (DVector::zeros(units * periods), Vec::new());
        for (i, (own, shared, y, tested, roots)) in prepared.iter().enumerate() {
            let mut own = own.clone();
            if drifts {
                own.push(times(tested.as_slice(), cosine(1).as_slice()));
            }
            makers.push(annihilator_of_span(&as_columns(&(filter * roots * matrix(&own)))));
            let transform = &makers[i] * filter * roots * weights[i];
            design.rows_mut(i * periods, periods).copy_from(&(&transform * shared));
            response.rows_mut(i * periods, periods).copy_from(&(transform * y));
        }
        let all = annihilator_of_span(&as_columns(&design)) * response;
        let standardise = |(i, maker): (usize, DMatrix<f64>)| {
            let residuals = all.rows(i * periods, periods) / weights[i];
            let weight = maker.trace().sqrt() / residuals.norm();
            (maker, residuals * weight, weight)
        };
        Vec::from_iter(makers.into_iter().enumerate().map(standardise))
    };
    let (mut filter, mut weights) = (identity.clone(), vec![1.0; units]);
    weights = fit(&filter, &weights, false).iter().map(|unit| unit.2).collect();
    for _ in 0..2 {
        let fits = fit(&filter, &weights, true);
        let moments: DMatrix<f64> = fits.iter().map(|(m, e, _)| e * e.transpose() + &identity - m).sum();
        let back = inverse(filter);
        filter = dense_filter(&(&back * moments * back.transpose()), 4);
        weights = fits.iter().map(|unit| unit.2).collect();
    }
    let fits = fit(&filter, &weights, false);

    // The forms are the residuals of one regression, with a row for each entry of each unit's matrix.
    let square = |v: &DVector<f64>| v * v.transpose();
    let wave = |m: usize| square(&(&filter * cosine(m))) + square(&(&filter * angles(m).map(f64::sin)));
    let waves = Vec::from_iter((0..periods).map(|m| wave(m) / wave(m).trace()));
    let lag = |h: usize| -> DMatrix<f64> {
        let spectrum = |m: usize| (PI * (m * h) as f64 / periods as f64).cos() / (periods as f64).sqrt();
        (0..periods).map(|m| &waves[m] * spectrum(m)).sum()
    };
    let stacked = |part: &dyn Fn(usize) -> DMatrix<f64>| -> Vec<f64> {
        (0..units).flat_map(|i| (&fits[i].0 * part(i) * &fits[i].0).as_slice().to_vec()).collect()
    };
    let mut allowed = Vec::from_iter(waves.iter().map(|wave| stacked(&|_| wave / (units as f64).sqrt())));
    for own in (0..periods).map(|t| square(&identity.column(t).into())).chain([lag(0), lag(1)]) {
        allowed.extend((0..units).map(|unit| stacked(&|i| &own * f64::from(i == unit))));
    }
    let allowed = matrix(&allowed);
    let solver =
        inverse(allowed.transpose() * &allowed + DMatrix::identity(allowed.ncols(), allowed.ncols()) * 1e-6);
    let direction = |i: usize, k: usize| {
        (&fits[i].0 * &filter * &prepared[i].4 * prepared[i].3.component_mul(&cosine(k))).normalize()
    };
    let standardised = |axes: &DMatrix<f64>, highest: usize| {
        let whole = DVector::from_vec(stacked(&|i| (0..=highest).map(|k| square(&direction(i, k))).sum()));
        let forms = &whole - &allowed * (&solver * allowed.tr_mul(&whole));
        let (mut statistic, mut pairs) = (0.0, DMatrix::zeros(periods, periods));
        for (i, form) in forms.as_slice().chunks(periods * periods).enumerate() {
            let (form, (maker, errors, _)) = (DMatrix::from_column_slice(periods, periods, form), &fits[i]);
            statistic += errors.dot(&(&form * errors));
            let maker = maker - square(&direction(i, 1));
            let spreads = (axes.transpose() * &maker * axes).diagonal().map(|v| v.max(1e-10).sqrt());
            let u = (axes.transpose() * maker * errors).component_div(&spreads);
            pairs += (axes.transpose() * form * axes).component_mul(&square(&u));
        }
        pairs.fill_diagonal(0.0);
        statistic / pairs.norm()
    };
    let cosines = DMatrix::from_columns(&Vec::from_iter((0..periods).map(|k| cosine(k).normalize())));
    let largest =
        |axes| [1, 3, 6].map(|highest| standardised(axes, highest)).into_iter().fold(f64::MIN, f64::max);
    vec![largest(&identity), largest(&cosines)]
}

#[test]
fn gaps_weights_a_control_and_a_free_regressor_match_a_dense_twin() {
    let data = Data::with_everything(7, 18, 1);
    assert_close(&data.test(DriftNull::TwoWay).statistics(), &dense_statistics(&data, 7, 18), 1e-6);
}

#[test]
fn scales_origins_own_trends_and_the_order_of_the_units_change_nothing() {
    let data = Data::with_everything(12, 20, 2).plus(|unit, t, x| (unit * t) as f64 * 0.005 * x);
    let mut order: Vec<usize> = (0..data.y.len()).collect();
    order.sort_by_key(|&row| 11 - data.unit[row]);
    let mut changed = data.rows(&order).plus(|unit, t, _| (unit * unit) as f64 * (3.0 - t as f64));
    changed.unit.iter_mut().for_each(|unit| *unit = 11 - *unit);
    changed.y.iter_mut().for_each(|y| *y *= -1e9);
    changed.x[0].iter_mut().for_each(|x| *x = 1e-7 * (*x + 1000.0));
    changed.x[1].iter_mut().chain(&mut changed.controls[0]).for_each(|x| *x = 1e5 * (*x - 50.0));
    changed.weights.iter_mut().for_each(|weight| *weight *= 1e4);
    for null in NULLS {
        let (before, after) = (data.test(null), changed.test(null));
        assert_close(&after.statistics(), &before.statistics(), 1e-5);
        let residuals = Vec::from_iter(after.null_residuals().iter().map(|e| e / -1e9));
        assert_close(&residuals, &take(before.null_residuals(), &order), 1e-5);
    }
}

#[test]
fn each_null_rejects_the_slopes_that_it_rules_out_and_no_others() {
    type Slope = fn(usize, usize) -> f64;
    let slopes: [(Slope, [bool; 4]); 4] = [
        (|_, _| 0.0, [false; 4]),
        (|unit, _| (unit % 2) as f64, [true, false, true, true]),
        (|_, t| t as f64 / 12.0, [true, true, false, true]),
        (|unit, t| (unit % 2) as f64 * t as f64 / 8.0, [true; 4]),
    ];
    for (slope, are_false) in slopes {
        for (null, is_false) in NULLS.into_iter().zip(are_false) {
            let count =
                rejections(null, |random| Data::new(16, 20, 1, random).plus(|i, t, x| slope(i, t) * x));
            assert!(if is_false { count >= 34 } else { count <= 5 }, "{null:?}, {are_false:?}: {count}");
        }
    }
}

#[test]
fn a_factor_in_both_x_and_the_error_is_absorbed() {
    let sample = |random: &mut Random| {
        let mut data = Data::new(20, 20, 1, random);
        let [factor, in_x, in_error] = [(); 3].map(|()| random.normals(20));
        (0..400).for_each(|row| data.x[0][row] += in_x[row / 20] * factor[row % 20]);
        data.plus(|unit, t, _| (in_x[unit] + 2.0 * in_error[unit]) * factor[t])
    };
    assert_eq!(sample(&mut Random::new(0)).test(DriftNull::Joint).factors(), 1);
    assert!(rejections(DriftNull::Joint, sample) <= 5);
}

#[test]
fn slopes_on_one_x_for_all_units_are_not_taken_for_loadings() {
    let sample = |random: &mut Random| {
        let mut data = Data::new(10, 40, 1, random).plus(|_, _, x| -x);
        data.x[0] = random.normals(40).repeat(10);
        data.plus(|unit, _, x| 2.0 * (unit % 2) as f64 * x)
    };
    assert_eq!(sample(&mut Random::new(0)).test(DriftNull::Joint).factors(), 0);
    assert!(rejections(DriftNull::Joint, sample) >= 34);
}

#[test]
fn a_spread_in_x_times_a_persistent_error_is_no_drift() {
    let sample = |random: &mut Random| {
        let (data, mut errors) = (Data::new(20, 20, 1, random), random.normals(400));
        (1..400).for_each(|row| errors[row] += 0.8 * errors[row - 1]);
        Data { y: vec![0.0; 400], ..data }.plus(|unit, t, x| (0.3 * x).exp() * errors[20 * unit + t])
    };
    assert!(rejections(DriftNull::Joint, sample) <= 6);
}

#[test]
fn a_free_regressor_may_drift() {
    let sample = |random: &mut Random| {
        let mut data = Data::new(16, 24, 2, random).plus(|unit, t, x| (unit * t) as f64 / 50.0 * x);
        data.x.swap(0, 1);
        data
    };
    assert!(rejections(DriftNull::Stability, sample) <= 5);
    let both = sample(&mut Random::new(0)).testing(DriftNull::Stability, &[0, 1]).unwrap();
    assert_eq!(both.run(&Bootstrap::new(299, 1).unwrap()).monte_carlo_p_value(), 1.0 / 300.0);
}

#[test]
fn short_units_and_those_whose_x_is_constant_carry_no_evidence() {
    let mut data = Data::new(8, 15, 1, &mut Random::new(3));
    data.x[0][30..45].fill(2.0);
    let data = data.rows(&Vec::from_iter(0..7 * 15 + 5));
    let test = data.test(DriftNull::Stability);
    assert_eq!(test.idle_units(), [2, 7]);
    assert_eq!(test.null_residuals().len(), data.y.len());
}

#[test]
fn refusals_name_their_cause() {
    let new = |units, periods| Data::new(units, periods, 2, &mut Random::new(4));
    let changed = |change: &dyn Fn(&mut Data)| {
        let mut data = new(6, 15);
        change(&mut data);
        data
    };
    let cases = [
        (new(1, 30), "too few units: found 1"),
        (new(9, 6), "too few periods: found 6"),
        (new(9, 7), "too few periods to tell a change"),
        (new(2, 1501), "too many periods: found 1501"),
        (new(201, 1000), "too many units for so many periods"),
        (new(100, 1000).rows(&Vec::from_iter((0..100_000).step_by(3))), "too many missing rows"),
        (new(3, 15).rows(&[1, 0]), "row 2 is out of order"),
        (changed(&|data| data.y[3] = f64::NAN), "the response: value 4 is NaN"),
        (changed(&|data| data.y = data.x[0].clone()), "fits exactly"),
        (changed(&|data| data.x[0] = data.x[1].clone()), "regressor 1 is collinear"),
        (changed(&|data| data.x[0][15..].fill(1.0)), "a regressor that moves: found 1"),
        (
            changed(&|data| data.x[0] = (0..90).map(f64::from).collect()),
            "regressor 1 is constant or a straight line",
        ),
    ];
    for (data, cause) in cases {
        let found = message(data.testing(DriftNull::Stability, &[0]));
        assert!(found.contains(cause), "{found}");
    }
}
