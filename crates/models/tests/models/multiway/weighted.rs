//! Controls, weights and clusters.

use nalgebra::{DMatrix, DVector};
use varcoef_models::multiway::{EffectsMean, MultiwayNull, MultiwayPanel, MultiwayTest, ProfileFit, lsdv};
use varcoef_models::{Bootstrap, Clusters, Error, Kernel, Multipliers, Variable};

use super::HYPOTHESES;
use crate::support::*;

const ROWS: usize = 190;
const BANDWIDTH: f64 = 0.9;

#[derive(Clone)]
struct Sample {
    y: Vec<f64>,
    x: Vec<Vec<f64>>,
    z: Vec<Vec<f64>>,
    controls: Vec<Vec<f64>>,
    weights: Vec<f64>,
    /// Units and periods.
    effects: Vec<Vec<usize>>,
}

impl Sample {
    /// 21 units, 10 periods, some gaps.
    fn random(seed: u64, moderators: usize) -> Self {
        let mut random = Random::new(seed);
        let cells = random.permutation(210).split_off(210 - ROWS);
        let labels = |of_cell: fn(usize) -> usize| cells.iter().copied().map(of_cell).collect();
        let mut normals = || random.normals(ROWS);
        Self {
            y: normals(),
            x: vec![normals(), normals()],
            z: (0..moderators).map(|_| normals().iter().map(|z| (5.0 * z).sin()).collect()).collect(),
            controls: vec![normals(), normals()],
            weights: normals().iter().map(|value| (value / 2.0).exp()).collect(),
            effects: vec![labels(|cell| cell / 10), labels(|cell| cell % 10)],
        }
    }

    fn panel(&self) -> MultiwayPanel {
        let mut sample = labelled(&self.y, &self.x, &self.z, &self.effects);
        (sample.controls, sample.weights) = (self.controls.clone(), self.weights.clone());
        sample.unit.clone_from(&self.effects[0]);
        MultiwayPanel::new(&sample).unwrap()
    }

    fn weighted(&self, columns: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let roots: Vec<f64> = self.weights.iter().map(|weight| weight.sqrt()).collect();
        times(columns, &roots)
    }

    fn adding(&self, term: impl Fn(usize) -> f64) -> Self {
        Self { y: (0..ROWS).map(|row| self.y[row] + term(row)).collect(), ..self.clone() }
    }
}

fn bootstrap() -> Bootstrap {
    Bootstrap::new(11, 5).unwrap().with_multipliers(Multipliers::Webb)
}

fn times(columns: &[Vec<f64>], factor: &[f64]) -> Vec<Vec<f64>> {
    columns.iter().map(|column| column.iter().zip(factor).map(|(a, b)| a * b).collect()).collect()
}

#[test]
fn the_profile_fit_matches_the_dense_twin() {
    let sample = Sample::random(1, 1);
    let (z, x) = (&sample.z[0], matrix(&sample.weighted(&sample.x)));
    let local = |at: f64| {
        let kernel = |row: usize| Kernel::Epanechnikov.weight((z[row] - at) / BANDWIDTH);
        let weighted = x.map_with_location(|row, _, value| value * kernel(row)).transpose();
        inverse(&weighted * &x) * weighted
    };
    let smoother = DMatrix::from_rows(&(0..ROWS).map(|row| x.row(row) * local(z[row])).collect::<Vec<_>>());
    let identity = DMatrix::<f64>::identity(ROWS, ROWS);
    let rough = &identity - &smoother;
    let levels =
        [sample.controls.clone(), dummies(&sample.effects[0]), dummies(&sample.effects[1]).split_off(1)];
    let constants = matrix(&sample.weighted(&levels.concat()));
    let of_constants = least_squares(&(&rough * &constants)) * &rough;
    let y = DVector::from(sample.weighted(std::slice::from_ref(&sample.y)).remove(0));
    let cleared = (identity - constants * &of_constants) * &y;

    let (panel, kernel) = (sample.panel(), product_smoother(Kernel::Epanechnikov, &[BANDWIDTH]));
    let fit = ProfileFit::new(&panel, &kernel, EffectsMean::Free).unwrap();
    let estimate = fit.curve(&[vec![0.6]]).unwrap().remove(0).estimate.unwrap();
    assert_close(&estimate.coefficients, (local(0.6) * &cleared).as_slice(), 1e-8);
    assert_close(&fit.controls().coefficients, &(of_constants * y).as_slice()[..2], 1e-8);
    assert_close(&sample.weighted(&[fit.residuals()])[0], (rough * cleared).as_slice(), 1e-8);
}

#[test]
fn a_moderator_with_two_values_gives_the_regression_with_interactions() {
    let mut sample = Sample::random(4, 1);
    sample.z[0].iter_mut().for_each(|z| *z = f64::from(*z > 0.0));
    let others: Vec<f64> = sample.z[0].iter().map(|z| 1.0 - z).collect();
    let x = [times(&sample.x, &sample.z[0]), times(&sample.x, &others)].concat();
    let linear = lsdv(&Sample { x, ..sample.clone() }.panel()).unwrap().slopes.coefficients;
    let (panel, kernel) = (sample.panel(), product_smoother(Kernel::Epanechnikov, &[BANDWIDTH]));
    let curve =
        ProfileFit::new(&panel, &kernel, EffectsMean::Free).unwrap().curve(&[vec![1.0, 0.0]]).unwrap();
    let found: Vec<f64> = curve.into_iter().flat_map(|point| point.estimate.unwrap().coefficients).collect();
    assert_close(&found, &linear[..4], 1e-8);
}

#[test]
fn the_tests_leave_out_the_controls() {
    let sample = Sample::random(8, 2);
    let changed = sample.adding(|row| 7.0 * sample.controls[1][row]);
    for hypothesis in HYPOTHESES {
        let smoothed = if hypothesis == MultiwayNull::Linearity { 4 } else { 2 };
        let smoother = product_smoother(Kernel::Epanechnikov, &vec![1.5; smoothed]);
        let draws = |sample: &Sample| {
            let panel = sample.panel();
            let test = MultiwayTest::new(&panel, hypothesis, &smoother, EffectsMean::Free).unwrap();
            let result = test.run(&bootstrap()).unwrap().studentised;
            [vec![result.statistic], result.bootstrap_statistics].concat()
        };
        assert_close(&draws(&changed), &draws(&sample), 1e-6);
    }
}

#[test]
fn intervals_cover_with_five_clusters_of_persistent_errors() {
    let units: Vec<usize> = (0..50).map(|row| row / 10).collect();
    let effects = [units.clone(), (0..50).map(|row| row % 10).collect()];
    let clusters = Clusters::new(&[units]).unwrap();
    let mut random = Random::new(9);
    let mut persistent = || {
        let mut values = random.normals(50);
        (1..50).filter(|row| row % 10 > 0).for_each(|row| values[row] += 0.8 * values[row - 1]);
        values
    };
    let covers = |_: &usize| {
        let panel = MultiwayPanel::new(&labelled(&persistent(), &[persistent()], &[], &effects)).unwrap();
        let estimate = lsdv(&panel).unwrap().clustered(&clusters).unwrap();
        estimate.coefficients[0].abs() < estimate.uncertainty[0].half_width(0.95)
    };
    let covered = (0..2000).filter(covers).count();
    assert!((1860..=1940).contains(&covered), "{covered}");
}

#[test]
fn columns_without_a_coefficient_of_their_own_are_named() {
    let sample = Sample::random(10, 1);
    let smoother = product_smoother(Kernel::Epanechnikov, &[BANDWIDTH]);
    let refusal = |sample: Sample| ProfileFit::new(&sample.panel(), &smoother, EffectsMean::Free).err();
    let of_unit: Vec<f64> = sample.effects[0].iter().map(|&unit| unit as f64).collect();
    for column in [vec![1.0; ROWS], of_unit] {
        let mut with_control = sample.clone();
        with_control.controls[1].clone_from(&column);
        assert_eq!(refusal(with_control), Some(Error::Collinear(Variable::Control(1))));
        let mut with_regressor = sample.clone();
        with_regressor.x[1] = column;
        assert_eq!(refusal(with_regressor), Some(Error::Collinear(Variable::Regressor(1))));
    }
}
