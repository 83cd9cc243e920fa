//! Fixtures, random numbers and dense algebra for the tests.

use nalgebra::DMatrix;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;
pub(crate) use varcoef_models::Sample as Rows;
use varcoef_models::{Bandwidth, Kernel, ProductSmoother, Smoother};
use varcoef_models::{Family, Panel, Shape};

pub const KERNELS: [Kernel; 3] = [Kernel::Uniform, Kernel::Epanechnikov, Kernel::Quartic];

pub struct Random(Xoshiro256PlusPlus);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    pub fn normals(&mut self, count: usize) -> Vec<f64> {
        (0..count).map(|_| self.0.sample(StandardNormal)).collect()
    }

    pub fn permutation(&mut self, count: usize) -> Vec<usize> {
        let mut order: Vec<usize> = (0..count).collect();
        order.shuffle(&mut self.0);
        order
    }
}

pub fn smoother(kernel: Kernel, bandwidth: f64) -> Smoother {
    Smoother::new(kernel, Bandwidth::new(bandwidth).unwrap())
}

pub fn fixture_cases(json: &str) -> Vec<Value> {
    let cases = list(&serde_json::from_str::<Value>(json).unwrap()["cases"]).to_vec();
    assert!(!cases.is_empty());
    cases
}

pub fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

pub fn count(value: &Value) -> usize {
    value.as_u64().unwrap() as usize
}

pub fn numbers(value: &Value) -> Vec<f64> {
    list(value).iter().map(number).collect()
}

pub fn columns(value: &Value) -> Vec<Vec<f64>> {
    list(value).iter().map(numbers).collect()
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    assert!(!found.is_empty());
    for (position, (a, b)) in found.iter().zip(expected).enumerate() {
        assert!((a - b).abs() <= tolerance, "value {position}: {a} against {b}");
    }
}

pub fn matrix(columns: &[Vec<f64>]) -> DMatrix<f64> {
    DMatrix::from_fn(columns[0].len(), columns.len(), |row, column| columns[column][row])
}

pub fn inverse(matrix: DMatrix<f64>) -> DMatrix<f64> {
    matrix.lu().try_inverse().unwrap()
}

/// I - A (A'A)⁻¹A'.
pub fn annihilator(a: &DMatrix<f64>) -> DMatrix<f64> {
    DMatrix::identity(a.nrows(), a.nrows()) - a * inverse(a.transpose() * a) * a.transpose()
}

pub fn product_smoother(kernel: Kernel, bandwidths: &[f64]) -> ProductSmoother {
    ProductSmoother::new(kernel, bandwidths.iter().map(|&h| Bandwidth::new(h).unwrap()).collect())
}

pub fn take<T: Copy>(column: &[T], rows: &[usize]) -> Vec<T> {
    rows.iter().map(|&row| column[row]).collect()
}

pub fn take_all(columns: &[Vec<f64>], rows: &[usize]) -> Vec<Vec<f64>> {
    columns.iter().map(|column| take(column, rows)).collect()
}

/// One column for each distinct label.
pub fn dummies(labels: &[usize]) -> Vec<Vec<f64>> {
    let levels: std::collections::BTreeSet<usize> = labels.iter().copied().collect();
    levels.into_iter().map(|level| labels.iter().map(|&label| f64::from(label == level)).collect()).collect()
}

/// The annihilator of columns that may be dependent, by plain Gram-Schmidt done twice.
pub fn annihilator_of_span(columns: &[Vec<f64>]) -> DMatrix<f64> {
    let mut rest = DMatrix::identity(columns[0].len(), columns[0].len());
    for column in matrix(columns).column_iter() {
        let new = &rest * (&rest * column);
        if new.norm() > 1e-9 * column.norm() {
            rest -= &new * new.transpose() / new.norm_squared();
        }
    }
    rest
}

#[track_caller]
pub fn message<T>(result: varcoef_models::Result<T>) -> String {
    result.err().expect("an error").to_string()
}

/// Σ e_a w_ab e_b / sqrt(2 Σ e_a² w_ab² e_b²), with the diagonal left out.
pub fn studentised(weights: &DMatrix<f64>, residuals: &[f64]) -> f64 {
    let terms =
        weights.map_with_location(|a, b, weight| f64::from(a != b) * residuals[a] * weight * residuals[b]);
    terms.sum() / (2.0 * terms.norm_squared()).sqrt()
}

/// X_a'X_b times the Epanechnikov product kernel.
pub fn kernel_weights(x: &[Vec<f64>], z: &[Vec<f64>], bandwidth: f64) -> DMatrix<f64> {
    let kernel = |a: usize, b: usize| {
        z.iter().map(|z| Kernel::Epanechnikov.weight((z[a] - z[b]) / bandwidth)).product::<f64>()
    };
    (matrix(x) * matrix(x).transpose()).map_with_location(|a, b, product| product * kernel(a, b))
}

/// The standard errors of `estimator` y, clustered by `labels`, with the factor G/(G - 1).
pub fn clustered(estimator: &DMatrix<f64>, residuals: &[f64], labels: &[usize]) -> Vec<f64> {
    let scores =
        estimator.map_with_location(|_, row, weight| weight * residuals[row]) * matrix(&dummies(labels));
    let clusters = scores.ncols() as f64;
    scores.row_iter().map(|scores| scores.norm() * (clusters / (clusters - 1.0)).sqrt()).collect()
}

pub fn times(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a * b).collect()
}

/// (A'A)⁻¹A'.
pub fn least_squares(a: &DMatrix<f64>) -> DMatrix<f64> {
    inverse(a.transpose() * a) * a.transpose()
}

/// `matrix` × `column`.
pub fn applied(matrix: &DMatrix<f64>, column: &[f64]) -> Vec<f64> {
    (matrix * DMatrix::from_column_slice(column.len(), 1, column)).data.into()
}

/// A balanced panel with one smoothing variable.
pub(crate) fn balanced(units: usize, y: Vec<f64>, x: Vec<Vec<f64>>, z: Vec<f64>) -> Panel {
    Panel::new(Rows::panel(units, y, x).unwrap().with_z(vec![z])).unwrap()
}

/// The `panel` after a `change` to its sample.
pub(crate) fn changed(panel: &Panel, change: impl FnOnce(&mut Rows)) -> varcoef_models::Result<Panel> {
    let mut sample = Rows::clone(panel);
    change(&mut sample);
    Panel::new(sample)
}

pub(crate) fn series_of(y: &[f64], x: &[Vec<f64>], z: &[Vec<f64>]) -> Rows {
    Rows::series(y.to_vec(), x.to_vec()).with_z(z.to_vec())
}

/// Rows that are each a unit, with fixed effects.
pub(crate) fn labelled(y: &[f64], x: &[Vec<f64>], z: &[Vec<f64>], effects: &[Vec<usize>]) -> Rows {
    Rows::cross_section(y.to_vec(), x.to_vec()).with_z(z.to_vec()).with_effects(effects.to_vec())
}

/// A panel of these (unit, period) `rows` among so many `periods`.
pub(crate) fn over_time(
    periods: usize,
    rows: &[(usize, usize)],
    y: &[f64],
    x: &[Vec<f64>],
) -> varcoef_models::Result<Panel> {
    let (unit, period): (Vec<usize>, _) = rows.iter().copied().unzip();
    let mut sample =
        Rows::laid_out(Shape::new(Family::Panel, unit.iter().max().unwrap() + 1, 1, periods), unit, period);
    (sample.y, sample.x) = (y.to_vec(), x.to_vec());
    Panel::over_time(sample)
}
