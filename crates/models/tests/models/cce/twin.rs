//! Against the paper's formulas as dense matrices, with extra proxies, observed factors and every kernel.

use nalgebra::{DMatrix, DVector};
use varcoef_models::{Bootstrap, Kernel, Multipliers, cce};

use super::{Sample, ccep, coefficients, lcce, lccep, standard_errors};
use crate::support::*;

impl Sample {
    /// (f_1, the cross-section mean of each of `averaged`).
    fn proxy_matrix(&self, averaged: &[&Vec<f64>]) -> DMatrix<f64> {
        let mut columns = vec![vec![1.0; self.periods]];
        columns.extend(self.factors.clone());
        for column in averaged {
            columns
                .push(DMatrix::from_column_slice(self.periods, self.units, column).column_mean().data.into());
        }
        matrix(&columns)
    }

    fn q(&self) -> DMatrix<f64> {
        self.proxy_matrix(&self.x.iter().chain([&self.u]).chain(&self.proxies).collect::<Vec<_>>())
    }

    fn for_each_unit(&self, block: &DMatrix<f64>) -> DMatrix<f64> {
        DMatrix::identity(self.units, self.units).kronecker(block)
    }

    /// β̂, Y - X β̂ and the clustered standard errors.
    fn dense_ccep(&self) -> (DVector<f64>, DVector<f64>, Vec<f64>) {
        let h = self.proxy_matrix(&self.x.iter().chain([&self.y]).collect::<Vec<_>>());
        let (m, x, y) =
            (self.for_each_unit(&annihilator(&h)), matrix(&self.x), DVector::from(self.y.clone()));
        let estimator = inverse(x.transpose() * &m * &x) * x.transpose() * &m;
        let slopes = &estimator * &y;
        let residuals = y - x * &slopes;
        let same_unit = self.for_each_unit(&DMatrix::repeat(self.periods, self.periods, 1.0));
        let meat = (&m * &residuals * residuals.transpose() * &m).component_mul(&same_unit);
        let variance = &estimator * meat * estimator.transpose();
        (slopes, residuals, variance.diagonal().map(f64::sqrt).data.into())
    }

    /// (3.3)-(3.5), constants included.
    fn dense_statistic(&self, kernel: Kernel, h: f64) -> f64 {
        let v = self.for_each_unit(&annihilator(&self.q())) * self.dense_ccep().1;
        let rows = self.y.len();
        let terms = DMatrix::from_fn(rows, rows, |a, b| {
            let inner: f64 = self.x.iter().map(|x| x[a] * x[b]).sum();
            let weight = inner * kernel.weight((self.u[a] - self.u[b]) / h);
            if a / self.periods == b / self.periods { 0.0 } else { v[a] * weight * v[b] }
        });
        let scale = (rows * rows) as f64 * h;
        rows as f64 * h.sqrt() * (terms.sum() / scale) / (2.0 * terms.norm_squared() / scale).sqrt()
    }

    /// Steps (ii) and (iii) of section 3.3.
    fn resampled(&self, components: usize, multipliers: &[f64]) -> Self {
        let residuals = DMatrix::from_column_slice(self.periods, self.units, self.dense_ccep().1.as_slice());
        let cleared = annihilator(&self.proxy_matrix(&[])) * residuals;
        let leading = cleared.clone().svd(true, false).u.unwrap().columns(0, components).into_owned();
        let errors = &cleared - &leading * leading.transpose() * &cleared;
        let y = (0..self.y.len()).map(|row| self.y[row] + errors[row] * (multipliers[row] - 1.0)).collect();
        Self { y, ..self.clone() }
    }

    /// The weighted regression (2.9) on the `units` given, each with its own coefficients on Q: the slopes and
    /// their standard errors.
    fn dense_local(&self, units: &[usize], at: f64, kernel: Kernel, h: f64) -> [Vec<f64>; 2] {
        let (q, p, periods) = (self.q(), self.x.len(), self.periods);
        let rows: Vec<usize> = units.iter().flat_map(|unit| unit * periods..(unit + 1) * periods).collect();
        let distance = |row: usize| (self.u[rows[row]] - at) / h;
        let own_proxies = DMatrix::identity(units.len(), units.len()).kronecker(&q);
        let weights = DVector::from_fn(rows.len(), |row, _| kernel.weight(distance(row)));
        let design = DMatrix::from_fn(rows.len(), 2 * p + own_proxies.ncols(), |row, column| {
            weights[row].sqrt()
                * match column / p {
                    0 => self.x[column][rows[row]],
                    1 => self.x[column - p][rows[row]] * distance(row),
                    _ => own_proxies[(row, column - 2 * p)],
                }
        });
        let y = DVector::from_fn(rows.len(), |row, _| weights[row].sqrt() * self.y[rows[row]]);
        let estimator = inverse(design.transpose() * &design) * design.transpose();
        let m = annihilator(&design);
        let (residuals, freedom) = (&m * &y, m.diagonal().component_mul(&weights));
        let variances = DVector::from_fn(rows.len(), |row, _| {
            let first = row / periods * periods;
            weights[row] * residuals.rows(first, periods).norm_squared() / freedom.rows(first, periods).sum()
        });
        let variance = &estimator * DMatrix::from_diagonal(&variances) * estimator.transpose();
        [(estimator * y).as_slice()[..p].to_vec(), (0..p).map(|k| variance[(k, k)].sqrt()).collect()]
    }
}

#[test]
fn ccep_and_its_standard_errors() {
    let sample = Sample::random(1, 9, 12, 0.5).with_extras(2);
    let (slopes, _, errors) = sample.dense_ccep();
    let fit = ccep(&sample.panel()).unwrap();
    assert_close(&fit.coefficients, slopes.as_slice(), 1e-10);
    assert_close(&fit.standard_errors.unwrap(), &errors, 1e-10);
}

#[test]
fn local_estimators_and_their_standard_errors() {
    let sample = Sample::random(3, 4, 40, 0.5).with_extras(4);
    for kernel in KERNELS {
        let pooled = lccep(&sample.panel(), &[0.3], smoother(kernel, 1.5)).unwrap();
        let alone = lcce(&sample.panel(), &[0.3], smoother(kernel, 1.5)).unwrap();
        for (curve, units) in [(&pooled, &[0, 1, 2, 3][..]), (&alone[2], &[2])] {
            let [slopes, errors] = sample.dense_local(units, 0.3, kernel, 1.5);
            assert_close(&coefficients(curve), &slopes, 1e-9);
            assert_close(&standard_errors(curve), &errors, 1e-9);
        }
    }
}

#[test]
fn every_draw_of_a_bootstrap() {
    let shapes = [(14, 10, 2, Multipliers::Normal), (5, 24, 1, Multipliers::Mammen)];
    for (units, periods, components, law) in shapes {
        let sample = Sample::random(5, units, periods, 0.3).with_extras(6);
        let panel = sample.panel();
        let bootstrap = Bootstrap::new(11, 7).unwrap().with_multipliers(law);
        let test = cce::ConstancyTest::new(&panel, components).unwrap();
        let results = test.run(&KERNELS.map(|kernel| smoother(kernel, 1.2)), &bootstrap);
        let resamples: Vec<Sample> =
            bootstrap.multipliers(panel.rows()).map(|eta| sample.resampled(components, &eta)).collect();
        for (result, kernel) in results.into_iter().map(Result::unwrap).zip(KERNELS) {
            let statistic = sample.dense_statistic(kernel, 1.2);
            let draws: Vec<f64> =
                resamples.iter().map(|sample| sample.dense_statistic(kernel, 1.2)).collect();
            assert_close(&[result.statistic], &[statistic], 1e-9);
            assert_close(&result.bootstrap_statistics, &draws, 1e-9);
            let exceeding = draws.iter().filter(|&&draw| draw >= statistic).count();
            assert_eq!(result.bootstrap_p_value(), exceeding as f64 / 11.0);
        }
    }
}
