//! Gaps, weights, controls, clusters and lagged means, against regressions on dummies.

use nalgebra::DMatrix;
use varcoef_models::cce::{ConstancyTest, LinearFit, LocalFit};
use varcoef_models::{Bootstrap, Clusters, Kernel, Multipliers, Panel, Smoother, is_function_of};

use super::{Sample, ccep, coefficients, lccep, standard_errors};
use crate::support::*;

const UNITS: usize = 6;
const PERIODS: usize = 32;

#[derive(Clone)]
struct Long {
    unit: Vec<usize>,
    period: Vec<usize>,
    y: Vec<f64>,
    x: Vec<Vec<f64>>,
    u: Vec<f64>,
    control: Vec<f64>,
    weights: Vec<f64>,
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
        }
    }

    fn panel(&self) -> Panel {
        let mut sample =
            Rows::new(self.unit.clone(), self.period.clone(), self.y.clone(), self.x.clone()).unwrap();
        (sample.z, sample.weights) = (vec![self.u.clone()], self.weights.clone());
        Panel::new(sample).unwrap()
    }

    fn with_control(&self) -> Panel {
        changed(&self.panel(), |sample| sample.controls.push(self.control.clone())).unwrap()
    }

    fn roots(&self) -> Vec<f64> {
        self.weights.iter().map(|weight| weight.sqrt()).collect()
    }

    /// The units' dummies times 1 and times the means of x and the `others`, with their lags.
    fn proxies(&self, others: &[&Vec<f64>], lags: usize) -> Vec<Vec<f64>> {
        let mut series = vec![vec![1.0; self.y.len()]];
        for column in self.x.iter().chain(others.iter().copied()) {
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

    fn local_regression(&self, y: &[f64], at: f64, smoother: Smoother) -> Regression {
        let distances: Vec<f64> = self.u.iter().map(|u| (u - at) / smoother.bandwidth().get()).collect();
        let kernel: Vec<f64> = distances.iter().map(|&d| smoother.kernel().weight(d).sqrt()).collect();
        let slopes = self.x.iter().map(|x| times(x, &distances)).collect();
        let columns = [self.x.clone(), slopes].concat();
        Regression::new(y, &columns, &self.proxies(&[&self.u], 0), &times(&kernel, &self.roots()))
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

fn wide() -> Smoother {
    smoother(Kernel::Epanechnikov, 2.0)
}

#[test]
fn ccep_with_lagged_means_drops_the_first_periods_and_clusters_as_told() {
    let long = Long::random(1);
    let clusters = [long.unit.iter().map(|unit| unit / 2).collect()];
    let panel = long.with_control();
    let fit = LinearFit::pooled(&panel, 2).unwrap();
    let estimate = fit.clustered(&Clusters::new(&clusters).unwrap()).unwrap();

    let roots = times(&long.roots(), &long.period.iter().map(|&t| f64::from(t >= 2)).collect::<Vec<_>>());
    let columns = [long.x.clone(), vec![long.control.clone()]].concat();
    let dense = Regression::new(&long.y, &columns, &long.proxies(&[&long.control, &long.y], 2), &roots);
    let used: Vec<usize> = (0..roots.len()).filter(|&row| roots[row] > 0.0).collect();
    assert_close(&fit.estimate().coefficients, &dense.coefficients, 1e-9);
    let errors = dense.errors(&dense.estimator, &clusters[0]);
    assert_close(&estimate.standard_errors.unwrap(), &errors, 1e-9);
    let residuals: Vec<f64> = fit.residuals().into_iter().flatten().collect();
    assert_close(&times(&residuals, &take(&roots, &used)), &take(&dense.residuals, &used), 1e-9);
}

#[test]
fn the_mean_group_weighs_the_units_and_leaves_out_a_singular_one() {
    let mut long = Long::random(2);
    long.weights = long.unit.iter().map(|&unit| 1.0 + unit as f64).collect();
    long.control =
        times(&long.control, &long.unit.iter().map(|&unit| f64::from(unit != 0)).collect::<Vec<_>>());
    let panel = long.with_control();
    let fit = LinearFit::mean_group(&panel, 0).unwrap();
    let columns = [long.x.clone(), vec![long.control.clone()]].concat();
    let own = |unit: usize| {
        Regression::new(
            &long.y,
            &columns,
            &long.proxies(&[&long.control, &long.y], 0),
            &dummies(&long.unit)[unit],
        )
    };
    let mean: f64 = (1..UNITS).map(|unit| (1 + unit) as f64 / 20.0 * own(unit).coefficients[0]).sum();
    assert_close(&fit.estimate().coefficients[..1], &[mean], 1e-9);
    assert!(
        fit.residuals().iter().zip(&long.unit).all(|(residual, &unit)| residual.is_none() == (unit == 0))
    );
}

#[test]
fn lccep_and_its_residuals_are_those_of_a_window_at_every_row() {
    let long = Long::random(4);
    let (panel, smoother) = (long.panel(), smoother(Kernel::Quartic, 5.0));
    let fit = LocalFit::pooled(&panel, smoother).unwrap();
    let slopes = coefficients(&fit.curves(&long.u).unwrap()[0]);
    assert_close(&slopes[..2], &long.local_regression(&long.y, long.u[0], smoother).coefficients[..2], 1e-8);

    let explained = |row: usize| slopes[2 * row] * long.x[0][row] + slopes[2 * row + 1] * long.x[1][row];
    let partial: Vec<f64> = (0..long.y.len()).map(|row| long.y[row] - explained(row)).collect();
    let proxies: Vec<_> = long.proxies(&[&long.u], 0).iter().map(|q| times(q, &long.roots())).collect();
    let expected = applied(&annihilator_of_span(&proxies), &times(&partial, &long.roots()));
    let residuals: Vec<f64> = fit.residuals().into_iter().flatten().collect();
    assert_close(&times(&residuals, &long.roots()), &expected, 0.02);
}

#[test]
fn every_draw_of_the_test() {
    let long = Long::random(6);
    let (panel, roots) = (long.panel(), long.roots());
    let bootstrap = Bootstrap::new(9, 2).unwrap().with_multipliers(Multipliers::Rademacher);
    let test = ConstancyTest::new(&panel, 1).unwrap();
    let result = test.run(&[wide()], &bootstrap).remove(0).unwrap();

    let weighted = |columns: &[Vec<f64>]| columns.iter().map(|x| times(x, &roots)).collect::<Vec<_>>();
    let without = |columns: &[Vec<f64>]| annihilator_of_span(&weighted(columns));
    let null = without(&[long.proxies(&[&long.u], 0), long.x.clone()].concat());
    let weights = kernel_weights(&weighted(&long.x), std::slice::from_ref(&long.u), 2.0)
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
        let response = |row: usize| residuals[row] + errors[row] * (signs[row] - 1.0);
        studentised(&weights, &applied(&null, &(0..roots.len()).map(response).collect::<Vec<_>>()))
    };
    assert_close(
        &result.bootstrap_statistics,
        &bootstrap.multipliers(roots.len()).map(draw).collect::<Vec<_>>(),
        1e-8,
    );
}

#[test]
fn the_test_ignores_fixed_effects_units_of_measurement_and_the_order_of_units() {
    let long = Long::random(7);
    let statistic = |long: &Long| ConstancyTest::new(&long.panel(), 2).unwrap().statistic(wide()).unwrap();
    let mut changed = long.clone();
    for (row, y) in changed.y.iter_mut().enumerate() {
        *y += 50.0 * long.unit[row] as f64;
    }
    changed.x.iter_mut().flatten().for_each(|x| *x *= 7.0);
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
    };
    assert_close(&[statistic(&reversed)], &[statistic(&long)], 1e-7);
}

#[test]
fn equal_weights_give_the_balanced_path() {
    let panel = Sample::random(8, 12, 25, 0.5).with_extras(9).panel();
    let weighted = changed(&panel, |sample| sample.weights = vec![4.0; panel.rows()]).unwrap();
    let numbers = |panel: &Panel| {
        let (linear, curve) = (ccep(panel).unwrap(), lccep(panel, &[0.2], wide()).unwrap());
        [linear.coefficients, linear.standard_errors.unwrap(), coefficients(&curve), standard_errors(&curve)]
            .concat()
    };
    assert_close(&numbers(&weighted), &numbers(&panel), 1e-9);
}

#[test]
fn functions_of_the_moderator_are_recognised() {
    let long = Long::random(11);
    let of_moderator = |function: fn(f64) -> f64| long.u.iter().map(|&u| function(u)).collect::<Vec<_>>();
    let moderators = [long.u.clone()];
    for column in [
        of_moderator(|_| 1.0),
        of_moderator(|u| 3.0 - u),
        of_moderator(|u| u * u),
        of_moderator(|u| (u + 9.0).ln()),
    ] {
        assert!(is_function_of(&column, &moderators));
    }
    let near: Vec<f64> = long.u.iter().zip(&long.control).map(|(u, w)| 1e4 + u + 0.01 * w).collect();
    assert!(!is_function_of(&near, &moderators) && !is_function_of(&long.u, &[]));
}

#[test]
fn what_cannot_be_done_is_refused_by_name() {
    let long = Long::random(12);
    let with_control = |control: Vec<f64>| Long { control, ..long.clone() }.with_control();
    let single_precision_sum =
        long.x[0].iter().zip(&long.x[1]).map(|(a, b)| f64::from((a + b) as f32)).collect();
    let common = with_control(long.period.iter().map(|&t| (t as f64).cos()).collect());
    let both = Clusters::new(&[long.unit.clone(), long.period.clone()]).unwrap();
    let unsorted = |unit: &[usize], period: &[usize]| {
        Panel::new(Rows::new(unit.to_vec(), period.to_vec(), vec![0.0; 2], vec![vec![0.0; 2]]).unwrap())
    };
    let found = [
        (message(ccep(&with_control(single_precision_sum))), "control 1 is collinear"),
        (message(ccep(&common)), "control 1 is the same for all units"),
        (message(lccep(&long.with_control(), &[0.0], wide())), "too many controls"),
        (
            message(LinearFit::mean_group(&long.panel(), 0).unwrap().clustered(&both)),
            "each unit must lie within one cluster",
        ),
        (message(LinearFit::pooled(&long.panel(), 9)), "too few periods"),
        (message(LinearFit::pooled(&long.panel(), usize::MAX)), "too many lags"),
        (
            message(changed(&long.panel(), |sample| sample.weights.fill(0.0))),
            "value 1 is 0, but must be positive",
        ),
        (message(unsorted(&[1, 0], &[0, 0])), "row 2 is out of order"),
        (message(unsorted(&[1, 1], &[3, 3])), "rows 1 and 2 have the same unit and period"),
    ];
    for (message, expected) in found {
        assert!(message.contains(expected), "{message}");
    }
}
