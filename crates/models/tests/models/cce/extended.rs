//! Gaps, controls, weights, clusters, lagged means and the state's own effect, against regressions on dummies.

use nalgebra::{DMatrix, DVector};
use varcoef_models::cce::{ConstancyTest, Errors, LinearFit, LocalFit, Model, OwnEffect};
use varcoef_models::{Bootstrap, Kernel, Multipliers, Panel, Smoother, cce, is_function_of};

use super::{Sample, coefficients, standard_errors};
use crate::support::*;

const UNITS: usize = 6;
const PERIODS: usize = 32;
/// The fourth root of the rows.
const KNOTS: usize = 3;

#[derive(Clone)]
struct Long {
    unit: Vec<usize>,
    period: Vec<usize>,
    y: Vec<f64>,
    x: Vec<Vec<f64>>,
    u: Vec<f64>,
    control: Vec<f64>,
    weights: Vec<f64>,
    clusters: Vec<Vec<usize>>,
}

impl Long {
    fn random(seed: u64) -> Self {
        let sample = Sample::random(seed, UNITS, PERIODS, 0.5);
        let rows: Vec<usize> =
            (0..sample.y.len()).filter(|row| row % 7 != 3 && row % PERIODS >= row / PERIODS).collect();
        let mut random = Random::new(seed + 100);
        Self {
            unit: rows.iter().map(|row| row / PERIODS).collect(),
            period: rows.iter().map(|row| row % PERIODS).collect(),
            y: take(&sample.y, &rows),
            x: take_all(&sample.x, &rows),
            u: take(&sample.u, &rows),
            control: random.normals(rows.len()),
            weights: random.normals(rows.len()).iter().map(|value| (0.5 * value).exp()).collect(),
            clusters: Vec::new(),
        }
    }

    fn panel(&self) -> Panel {
        Panel::unbalanced(&self.unit, &self.period, self.y.clone(), self.x.clone())
            .and_then(|panel| panel.with_state(self.u.clone()))
            .and_then(|panel| panel.with_control(self.control.clone()))
            .and_then(|panel| panel.with_weights(self.weights.clone()))
            .and_then(|panel| panel.with_clusters(self.clusters.clone()))
            .unwrap()
    }

    fn roots(&self) -> Vec<f64> {
        self.weights.iter().map(|weight| weight.sqrt()).collect()
    }

    /// The units' dummies times 1 and times the means of x, the control and `last`, with their lags.
    fn proxies(&self, last: &Vec<f64>, lags: usize) -> Vec<Vec<f64>> {
        let mut series = vec![vec![1.0; self.y.len()]];
        for column in self.x.iter().chain([&self.control, last]) {
            let mean = |period: usize| {
                let rows: Vec<usize> = (0..column.len()).filter(|&row| self.period[row] == period).collect();
                take(column, &rows).iter().sum::<f64>() / rows.len() as f64
            };
            series.extend(
                (0..=lags).map(|lag| self.period.iter().map(|t| mean(t.saturating_sub(lag))).collect()),
            );
        }
        dummies(&self.unit)
            .iter()
            .flat_map(|dummy| series.iter().map(|column| times(column, dummy)))
            .collect()
    }

    /// The splines, and their products with each of the `varying` regressors.
    fn curves(&self, varying: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let splines = cubic_splines(&self.u, KNOTS, &self.u);
        let products =
            varying.iter().flat_map(|x| splines.iter().map(|spline| times(spline, x)).chain([x.clone()]));
        splines.iter().cloned().chain(products).collect()
    }

    /// The control, the splines of all the curves, and the proxies.
    fn spline_regression(&self) -> Regression {
        let columns = [vec![self.control.clone()], self.curves(&self.x)].concat();
        Regression::new(&self.y, &columns, &self.proxies(&self.u, 0), &self.roots())
    }

    fn local_regression(&self, y: &[f64], at: f64, smoother: Smoother) -> Regression {
        let distances: Vec<f64> = self.u.iter().map(|u| (u - at) / smoother.bandwidth().get()).collect();
        let kernel: Vec<f64> = distances.iter().map(|&d| smoother.kernel().weight(d).sqrt()).collect();
        let slopes = self.x.iter().map(|x| times(x, &distances)).collect();
        let columns = [self.x.clone(), slopes, vec![distances]].concat();
        Regression::new(y, &columns, &self.proxies(&self.u, 0), &times(&kernel, &self.roots()))
    }
}

/// Weighted least squares on `columns` and `nuisance`, by Frisch and Waugh.
struct Regression {
    /// From the weighted response to the coefficients of the columns.
    estimator: DMatrix<f64>,
    coefficients: Vec<f64>,
    /// Weighted.
    residuals: Vec<f64>,
    /// The rows beyond the nuisance, over the rows beyond all columns.
    scale: f64,
}

impl Regression {
    fn new(y: &[f64], columns: &[Vec<f64>], nuisance: &[Vec<f64>], roots: &[f64]) -> Self {
        let weighted =
            |columns: &[Vec<f64>]| columns.iter().map(|column| times(column, roots)).collect::<Vec<_>>();
        let m = annihilator_of_span(&weighted(nuisance));
        let design = &m * matrix(&weighted(columns));
        let y = times(y, roots);
        let free = m.trace() - roots.iter().filter(|root| **root == 0.0).count() as f64;
        let estimator = least_squares(&design);
        Self {
            coefficients: applied(&estimator, &y),
            residuals: applied(&(m - &design * &estimator), &y),
            estimator,
            scale: free / (free - columns.len() as f64),
        }
    }

    fn errors(&self, estimator: &DMatrix<f64>, labels: &[usize]) -> Vec<f64> {
        clustered(estimator, &self.residuals, labels).iter().map(|error| error * self.scale.sqrt()).collect()
    }
}

fn model(mean_lags: usize) -> Model {
    let mut model = Model::default();
    model.own_effect = true;
    model.mean_lags = mean_lags;
    model.errors = Errors::Jackknife;
    model
}

fn wide() -> Smoother {
    smoother(Kernel::Epanechnikov, 2.0)
}

#[test]
fn ccep_with_lagged_means_drops_the_first_periods_and_clusters_as_told() {
    let mut long = Long::random(1);
    long.clusters = vec![long.unit.iter().map(|unit| unit / 2).collect()];
    let panel = long.panel();
    let fit = LinearFit::pooled(&panel, &model(2)).unwrap();

    let roots = times(&long.roots(), &long.period.iter().map(|&t| f64::from(t >= 2)).collect::<Vec<_>>());
    let columns = [long.x.clone(), vec![long.control.clone()]].concat();
    let dense = Regression::new(&long.y, &columns, &long.proxies(&long.y, 2), &roots);
    let used: Vec<usize> = (0..roots.len()).filter(|&row| roots[row] > 0.0).collect();
    assert_eq!(fit.used_rows(), used);
    assert_close(&fit.estimate().coefficients, &dense.coefficients, 1e-9);
    let errors = dense.errors(&dense.estimator, &long.clusters[0]);
    assert_close(fit.estimate().standard_errors.as_ref().unwrap(), &errors, 1e-9);
    let residuals: Vec<f64> = fit.residuals().into_iter().flatten().collect();
    assert_close(&times(&residuals, &take(&roots, &used)), &take(&dense.residuals, &used), 1e-9);
}

#[test]
fn the_mean_group_weighs_the_units_and_leaves_out_a_singular_one() {
    let mut long = Long::random(2);
    long.weights = long.unit.iter().map(|&unit| 1.0 + unit as f64).collect();
    long.control =
        times(&long.control, &long.unit.iter().map(|&unit| f64::from(unit != 0)).collect::<Vec<_>>());
    let panel = long.panel();
    let fit = LinearFit::mean_group(&panel, &model(0)).unwrap();
    let columns = [long.x.clone(), vec![long.control.clone()]].concat();
    let own = |unit: usize| {
        Regression::new(&long.y, &columns, &long.proxies(&long.y, 0), &dummies(&long.unit)[unit])
    };
    let mean: f64 = (1..UNITS).map(|unit| (1 + unit) as f64 / 20.0 * own(unit).coefficients[0]).sum();
    assert_close(&fit.estimate().coefficients[..1], &[mean], 1e-9);
    assert!(
        fit.residuals().iter().zip(&long.unit).all(|(residual, &unit)| residual.is_none() == (unit == 0))
    );
}

#[test]
fn lccep_takes_its_controls_and_own_effect_from_splines_and_passes_on_their_error() {
    let long = Long::random(3);
    let panel = long.panel();
    let fit = LocalFit::pooled(&panel, &model(0), wide()).unwrap();
    let spline = long.spline_regression();
    let controls = fit.controls().unwrap();
    assert_close(&controls.coefficients, &spline.coefficients[..1], 1e-8);
    assert_close(
        &controls.standard_errors.unwrap(),
        &spline.errors(&spline.estimator, &long.unit)[..1],
        1e-8,
    );

    let total: f64 = long.weights.iter().sum();
    let centred = |(at, column): (&Vec<f64>, &Vec<f64>)| {
        at[0] - times(column, &long.weights).iter().sum::<f64>() / total
    };
    let terms: Vec<f64> =
        cubic_splines(&long.u, KNOTS, &[0.4]).iter().zip(&long.curves(&[])).map(centred).collect();
    let own = DMatrix::from_row_slice(1, terms.len(), &terms) * spline.estimator.rows(1, terms.len());
    let found = fit.own_effect_curves(&[0.4, 99.0]).unwrap().remove(0);
    assert_close(&coefficients(&found[..1]), &applied(&own, &times(&long.y, &long.roots())), 1e-8);
    assert_close(&standard_errors(&found[..1]), &spline.errors(&own, &long.unit), 1e-8);
    assert_eq!(found[1].estimate, None);

    let y: Vec<f64> = long.y.iter().zip(&long.control).map(|(y, w)| y - spline.coefficients[0] * w).collect();
    let mut local = long.local_regression(&y, 0.4, wide());
    let kernel: Vec<f64> =
        long.u.iter().map(|u| Kernel::Epanechnikov.weight((u - 0.4) / 2.0).sqrt()).collect();
    let direct = local.estimator.rows(0, 2) * DMatrix::from_diagonal(&DVector::from(kernel.clone()));
    let whole =
        &direct - &direct * DVector::from(times(&long.control, &long.roots())) * spline.estimator.row(0);
    for (row, residual) in local.residuals.iter_mut().enumerate() {
        *residual = if kernel[row] > 0.0 { *residual / kernel[row] } else { spline.residuals[row] };
    }
    let curve = fit.curves(&[0.4]).unwrap().remove(0);
    assert_close(&coefficients(&curve), &local.coefficients[..2], 1e-8);
    assert_close(&standard_errors(&curve), &local.errors(&whole, &long.unit), 1e-8);
}

#[test]
fn the_local_fits_residuals_are_those_of_a_window_at_every_row() {
    let long = Long::random(4);
    let panel = long.panel();
    let fit = LocalFit::pooled(&panel, &model(0), smoother(Kernel::Quartic, 5.0)).unwrap();
    let control = fit.controls().unwrap().coefficients[0];
    let slopes = coefficients(&fit.curves(&long.u).unwrap()[0]);
    let explained = |row: usize| slopes[2 * row] * long.x[0][row] + slopes[2 * row + 1] * long.x[1][row];
    let partial: Vec<f64> =
        (0..long.y.len()).map(|row| long.y[row] - explained(row) - control * long.control[row]).collect();
    let dense = Regression::new(&partial, &long.curves(&[]), &long.proxies(&long.u, 0), &long.roots());
    let residuals: Vec<f64> = fit.residuals().unwrap().into_iter().flatten().collect();
    assert_close(&times(&residuals, &long.roots()), &dense.residuals, 0.02);
}

#[test]
fn lcce_recovers_each_units_own_lines_and_the_common_control() {
    let mut long = Long::random(5);
    let slope = |unit: usize, u: f64| 1.0 + 0.1 * unit as f64 * u;
    for row in 0..long.y.len() {
        let (unit, u) = (long.unit[row], long.u[row]);
        long.y[row] = unit as f64 * (1.0 + u) + slope(unit, u) * long.x[0][row] + 0.7 * long.control[row];
    }
    let panel = long.panel();
    let fit = LocalFit::by_unit(&panel, &model(0), smoother(Kernel::Epanechnikov, 9.0)).unwrap();
    assert_close(&fit.controls().unwrap().coefficients, &[0.7], 1e-9);
    let own_effects = fit.own_effect_curves(&[-0.5, 0.5]).unwrap();
    for (unit, curve) in fit.curves(&[0.5]).unwrap().iter().enumerate() {
        assert_close(&coefficients(curve), &[slope(unit, 0.5), 0.0], 1e-9);
        let own = coefficients(&own_effects[unit]);
        assert_close(&[own[1] - own[0]], &[unit as f64], 1e-9);
    }
    assert!(fit.residuals().unwrap().iter().all(|residual| residual.unwrap().abs() < 1e-8));
}

#[test]
fn every_draw_of_the_test_of_one_coefficient() {
    let mut long = Long::random(6);
    long.clusters = vec![long.unit.iter().map(|unit| unit % 3).collect()];
    let (panel, roots) = (long.panel(), long.roots());
    let bootstrap = Bootstrap::new(9, 2).unwrap().with_multipliers(Multipliers::Rademacher);
    let test = ConstancyTest::with_model(&panel, &model(0), &[0], 1).unwrap();
    let result = test.run(&[wide()], &bootstrap).remove(0).unwrap();

    let without = |columns: &[Vec<f64>]| {
        annihilator_of_span(&columns.iter().map(|x| times(x, &roots)).collect::<Vec<_>>())
    };
    let free = [long.curves(&long.x[1..]), vec![vec![1.0; roots.len()]]].concat();
    let null = without(
        &[long.proxies(&long.u, 0), free.clone(), vec![long.x[0].clone(), long.control.clone()]].concat(),
    );
    let tested = applied(&without(&free), &times(&long.x[0], &roots));
    let weights = kernel_weights(&[tested], std::slice::from_ref(&long.u), 2.0)
        .map_with_location(|a, b, weight| f64::from(long.unit[a] != long.unit[b]) * weight);
    let residuals = applied(&null, &times(&long.y, &roots));
    assert_close(&[result.statistic], &[studentised(&weights, &residuals)], 1e-8);

    let mut filled = DMatrix::zeros(PERIODS, UNITS);
    (0..roots.len()).for_each(|row| filled[(long.period[row], long.unit[row])] = residuals[row] / roots[row]);
    let component = take(filled.svd(true, false).u.unwrap().column(0).as_slice(), &long.period);
    let held: Vec<_> =
        dummies(&long.unit).into_iter().flat_map(|dummy| [times(&dummy, &component), dummy]).collect();
    let errors = applied(&without(&held), &residuals);
    assert_close(&times(&test.null_residuals(), &roots), &errors, 1e-8);
    let draw = |signs: Vec<f64>| {
        let response = |row: usize| residuals[row] + errors[row] * (signs[long.clusters[0][row]] - 1.0);
        studentised(&weights, &applied(&null, &(0..roots.len()).map(response).collect::<Vec<_>>()))
    };
    assert_close(&result.bootstrap_statistics, &bootstrap.multipliers(3).map(draw).collect::<Vec<_>>(), 1e-8);
}

#[test]
fn the_test_ignores_the_states_own_effect_fixed_effects_and_the_order_of_units() {
    let long = Long::random(7);
    let statistic = |long: &Long| {
        ConstancyTest::with_model(&long.panel(), &model(0), &[0, 1], 2).unwrap().statistic(wide()).unwrap()
    };
    let mut changed = long.clone();
    for (row, y) in changed.y.iter_mut().enumerate() {
        *y +=
            2.0 * long.u[row] - long.u[row].powi(3) + 50.0 * long.unit[row] as f64 + 3.0 * long.control[row];
    }
    changed.x[0].iter_mut().for_each(|x| *x = 100.0 + 7.0 * *x);
    changed.weights.iter_mut().for_each(|weight| *weight *= 1e6);
    let mut rows: Vec<usize> = (0..long.y.len()).collect();
    rows.sort_by_key(|&row| UNITS - long.unit[row]);
    let reversed = Long {
        unit: rows.iter().map(|&row| 10 * (UNITS - long.unit[row])).collect(),
        period: take(&long.period, &rows),
        y: take(&changed.y, &rows),
        x: take_all(&changed.x, &rows),
        u: take(&long.u, &rows),
        control: take(&long.control, &rows),
        weights: take(&changed.weights, &rows),
        clusters: Vec::new(),
    };
    assert_close(&[statistic(&reversed)], &[statistic(&long)], 1e-7);
}

#[test]
fn a_short_panel_holds_fewer_components_fixed() {
    for (periods, expected) in [(6, 0), (7, 1), (9, 2)] {
        let panel = Sample::random(13, 30, periods, 0.0).panel();
        assert_eq!(ConstancyTest::with_model(&panel, &model(0), &[0, 1], 2).unwrap().components(), expected);
    }
}

#[test]
fn equal_weights_give_the_balanced_path() {
    let panel = Sample::random(8, 12, 25, 0.5).with_extras(9).panel();
    let weighted = panel.clone().with_weights(vec![4.0; panel.rows()]).unwrap();
    let numbers = |panel: &Panel| {
        let (linear, curve) = (cce::ccep(panel).unwrap(), cce::lccep(panel, &[0.2], wide()).unwrap());
        let test = ConstancyTest::with_model(panel, &model(0), &[1], 2).unwrap();
        let draws =
            test.run(&[wide()], &Bootstrap::new(3, 1).unwrap()).remove(0).unwrap().bootstrap_statistics;
        [
            linear.coefficients,
            linear.standard_errors.unwrap(),
            coefficients(&curve),
            standard_errors(&curve),
            draws,
        ]
        .concat()
    };
    assert_close(&numbers(&weighted), &numbers(&panel), 1e-9);
}

#[test]
fn an_own_effect_that_the_effects_or_factors_hide_has_no_curve() {
    let long = Long::random(10);
    let states = [(&long.unit, OwnEffect::FixedWithinUnits), (&long.period, OwnEffect::CommonToUnits)];
    for (labels, expected) in states {
        let panel =
            Long { u: labels.iter().map(|&label| (label as f64).sin()).collect(), ..long.clone() }.panel();
        let fit = LocalFit::pooled(&panel, &model(0), wide()).unwrap();
        assert_eq!(fit.own_effect(), expected);
        assert!(fit.own_effect_curves(&[0.0]).unwrap().is_empty());
        assert_close(&coefficients(&fit.curves(&[0.0]).unwrap()[0]), &[1.0, -1.0], 0.5);
        assert!(ConstancyTest::with_model(&panel, &model(0), &[0, 1], 0).unwrap().statistic(wide()).is_ok());
    }
}

#[test]
fn functions_of_the_state_are_recognised() {
    let long = Long::random(11);
    let of_state = |function: fn(f64) -> f64| long.u.iter().map(|&u| function(u)).collect::<Vec<_>>();
    let states = [long.u.clone()];
    for column in
        [of_state(|_| 1.0), of_state(|u| 3.0 - u), of_state(|u| u * u), of_state(|u| (u + 9.0).ln())]
    {
        assert!(is_function_of(&column, &states));
    }
    let near: Vec<f64> = long.u.iter().zip(&long.control).map(|(u, w)| 1e4 + u + 0.01 * w).collect();
    assert!(!is_function_of(&near, &states) && !is_function_of(&long.u, &[]));
}

#[test]
fn what_cannot_be_done_is_refused_by_name() {
    let long = Long::random(12);
    let with_control = |control: Vec<f64>| Long { control, ..long.clone() }.panel();
    let single_precision_sum =
        long.x[0].iter().zip(&long.x[1]).map(|(a, b)| f64::from((a + b) as f32)).collect();
    let common = with_control(long.period.iter().map(|&t| (t as f64).cos()).collect());
    let by = |labels: &Vec<usize>| Long { clusters: vec![labels.clone()], ..long.clone() }.panel();
    let unsorted =
        |unit: &[usize], period: &[usize]| Panel::unbalanced(unit, period, vec![0.0; 2], vec![vec![0.0; 2]]);
    let found = [
        (
            message(LocalFit::pooled(&with_control(single_precision_sum), &model(0), wide())),
            "control 1 is collinear",
        ),
        (
            message(LocalFit::pooled(&with_control(long.u.clone()), &model(0), wide())),
            "control 1 is collinear",
        ),
        (message(cce::ccep(&common)), "control 1 is the same for all units"),
        (
            message(LinearFit::mean_group(&by(&long.period), &model(0))),
            "each unit must lie within one cluster",
        ),
        (
            message(LocalFit::by_unit(&by(&long.unit), &model(0), wide()).unwrap().curves(&[0.0])),
            "comes from one unit",
        ),
        (message(LinearFit::pooled(&long.panel(), &model(9))), "too few periods"),
        (message(LinearFit::pooled(&long.panel(), &model(usize::MAX))), "too many lags"),
        (message(ConstancyTest::with_model(&long.panel(), &model(0), &[2], 0)), "regressors named as tested"),
        (message(long.panel().with_weights(vec![0.0; long.y.len()])), "value 1 is 0, but must be positive"),
        (message(unsorted(&[1, 0], &[0, 0])), "row 2 is out of order"),
        (message(unsorted(&[1, 1], &[3, 3])), "rows 1 and 2 have the same unit and period"),
    ];
    for (message, expected) in found {
        assert!(message.contains(expected), "{message}");
    }
}
