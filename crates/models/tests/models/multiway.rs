//! The estimators and tests with several fixed effects.

mod against_r;
mod draws;
mod weighted;

use nalgebra::{DMatrix, DVector};
use serde_json::Value;
use varcoef_models::multiway::{self, EffectsMean, MultiwayNull, MultiwayPanel, MultiwayTest, ProfileFit};
use varcoef_models::{Clusters, Kernel};

use crate::support::*;
use varcoef_models::interact;

const HYPOTHESES: [MultiwayNull; 4] =
    [MultiwayNull::Linearity, MultiwayNull::Varying, MultiwayNull::Relevance(1), MultiwayNull::Hausman];

#[derive(Clone)]
struct Sample {
    y: Vec<f64>,
    x: Vec<Vec<f64>>,
    z: Vec<Vec<f64>>,
    /// The last index is time.
    indices: Vec<Vec<usize>>,
    effects: Vec<Vec<usize>>,
}

impl Sample {
    /// Three indices with all pairwise effects, a fifth of the rows missing, two regressors and two moderators.
    fn random(seed: u64, sizes: [usize; 3]) -> Self {
        Self::with_gaps(seed, sizes, sizes.iter().product::<usize>() / 5)
    }

    fn with_gaps(seed: u64, [first, second, periods]: [usize; 3], gaps: usize) -> Self {
        let mut random = Random::new(seed);
        let cells = random.permutation(first * second * periods).split_off(gaps);
        let index = |of_cell: &dyn Fn(usize) -> usize| cells.iter().map(|&cell| of_cell(cell)).collect();
        let mut normals = || random.normals(cells.len());
        Self {
            y: normals(),
            x: vec![normals(), normals()],
            z: [normals(), normals()].map(|z| z.iter().map(|z| (5.0 * z).sin()).collect()).to_vec(),
            indices: vec![
                index(&|cell| cell / periods / second),
                index(&|cell| cell / periods % second),
                index(&|cell| cell % periods),
            ],
            effects: vec![vec![0, 1], vec![0, 2], vec![1, 2]],
        }
    }

    fn labels(&self, indices: &[usize]) -> Vec<usize> {
        interact(&indices.iter().map(|&index| self.indices[index].as_slice()).collect::<Vec<_>>())
    }

    fn panel(&self) -> MultiwayPanel {
        let effects: Vec<Vec<usize>> = self.effects.iter().map(|effect| self.labels(effect)).collect();
        let units = self.labels(&(0..self.indices.len() - 1).collect::<Vec<_>>());
        let mut sample = labelled(&self.y, &self.x, &self.z, &effects);
        sample.unit = units;
        MultiwayPanel::new(&sample).unwrap()
    }

    fn dummies(&self) -> Vec<Vec<f64>> {
        self.effects.iter().flat_map(|effect| dummies(&self.labels(effect))).collect()
    }

    /// S, and the M of (3.10) that takes the effects out of the response.
    fn smoother_and_m(&self, kernel: Kernel, h: f64) -> [DMatrix<f64>; 2] {
        let (x, rows, within) = (matrix(&self.x), self.y.len(), annihilator_of_span(&self.dummies()));
        let fitted =
            |row: usize| x.row(row) * self.local_weights([self.z[0][row], self.z[1][row]], kernel, h);
        let (smoother, identity) =
            (DMatrix::from_rows(&(0..rows).map(fitted).collect::<Vec<_>>()), DMatrix::identity(rows, rows));
        let (weight, span) =
            ((&identity - &smoother).transpose() * (&identity - &smoother), &identity - &within);
        [smoother, identity - &span * inverse(&span * &weight * &span + within) * span * weight]
    }

    /// g(z)' of (3.10).
    fn local_weights(&self, at: [f64; 2], kernel: Kernel, h: f64) -> DMatrix<f64> {
        let x = matrix(&self.x);
        let weight =
            |row: usize| (0..2).map(|l| kernel.weight((self.z[l][row] - at[l]) / h)).product::<f64>();
        let weighted = x.map_with_location(|row, _, value| value * weight(row)).transpose();
        inverse(&weighted * x) * weighted
    }
}

fn counts(value: &Value) -> Vec<Vec<usize>> {
    list(value).iter().map(|row| list(row).iter().map(count).collect()).collect()
}

fn bandwidths(hypothesis: MultiwayNull, for_x: &[f64], for_z: &[f64]) -> Vec<f64> {
    [if hypothesis == MultiwayNull::Linearity { for_x } else { &[] }, for_z].concat()
}

/// The cases cover models (2.1) to (2.5), with and without gaps and redundant effects.
#[test]
fn estimates_and_statistics_match_the_reference() {
    for case in fixture_cases(include_str!("../fixtures/multiway.json")) {
        let (indices, effects) = (counts(&case["indices"]), counts(&case["effects"]));
        let panel = Sample {
            y: numbers(&case["y"]),
            x: columns(&case["x"]),
            z: columns(&case["z"]),
            indices,
            effects,
        }
        .panel();
        let (hx, hz) = (numbers(&case["hx"]), numbers(&case["hz"]));
        let mean = |expected: &Value| {
            if expected["sum_to_zero"] == true { EffectsMean::Zero } else { EffectsMean::Free }
        };

        let linear = multiway::lsdv(&panel).unwrap();
        assert_close(
            &[vec![linear.intercept], linear.slopes.coefficients].concat(),
            &numbers(&case["lsdv"]),
            1e-8,
        );
        assert_eq!(panel.effects_rank(), count(&case["rank"]));
        for expected in list(&case["fits"]) {
            let fit = ProfileFit::new(&panel, &product_smoother(Kernel::Epanechnikov, &hz), mean(expected))
                .unwrap();
            let curve = fit.curve(&columns(&case["points"])).unwrap();
            let at_points: Vec<f64> =
                curve.into_iter().flat_map(|point| point.estimate.unwrap().coefficients).collect();
            assert_close(&at_points, &numbers(&expected["at_points"]), 1e-8);
            assert_close(
                &take_all(&fit.at_rows().unwrap(), &[0, 1, 2]).concat(),
                &numbers(&expected["at_first_rows"]),
                1e-8,
            );
        }
        for expected in list(&case["tests"]) {
            let hypothesis = HYPOTHESES["abcd".find(expected["test"].as_str().unwrap()).unwrap()];
            let smoother = product_smoother(Kernel::Epanechnikov, &bandwidths(hypothesis, &hx, &hz));
            let test = MultiwayTest::new(&panel, hypothesis, &smoother, mean(expected)).unwrap();
            assert_close(&test.statistics().unwrap(), &numbers(&expected["sample"]), 1e-8);
            assert_close(
                &test.bootstrap_statistics(&numbers(&case["eta"])).unwrap(),
                &numbers(&expected["bootstrap"]),
                1e-8,
            );
        }
    }
}

#[test]
fn standard_errors_match_the_dense_twin() {
    let sample = Sample::random(3, [7, 6, 5]);
    let (panel, rows, x, y) =
        (sample.panel(), sample.y.len(), matrix(&sample.x), DVector::from(sample.y.clone()));
    let (within, identity) = (annihilator_of_span(&sample.dummies()), DMatrix::<f64>::identity(rows, rows));
    let variance = (annihilator(&(&within * &x)) * &within * &y).norm_squared() / (within.trace() - 2.0);
    let expected = (inverse(x.transpose() * &within * &x) * variance).diagonal().map(f64::sqrt);
    assert_close(&multiway::lsdv(&panel).unwrap().slopes.standard_errors.unwrap(), expected.as_slice(), 1e-9);

    let pairs = sample.labels(&[0, 1]);
    let estimator = inverse(x.transpose() * &within * &x) * x.transpose() * &within;
    let scale = (rows - 1) as f64 / (within.trace() - 2.0 + (panel.units() - 1) as f64);
    let residuals = &within * (&y - &x * &estimator * &y) * scale.sqrt();
    let clusters = Clusters::new(std::slice::from_ref(&pairs)).unwrap();
    let found = multiway::lsdv(&panel).unwrap().clustered(&clusters).unwrap();
    assert_close(&found.standard_errors.unwrap(), &clustered(&estimator, residuals.as_slice(), &pairs), 1e-9);

    for kernel in KERNELS {
        let [smoother, m] = sample.smoother_and_m(kernel, 1.1);
        let (residuals, freedom) = ((&identity - &smoother) * &m * &y, within.trace() - smoother.trace());
        let variance = residuals.norm_squared() / freedom;
        let weights = sample.local_weights([0.2, -0.4], kernel, 1.1) * m;

        let fit = ProfileFit::new(&panel, &product_smoother(kernel, &[1.1, 1.1]), EffectsMean::Free).unwrap();
        let curve = fit.curve(&[vec![7.0, 0.2], vec![0.0, -0.4]]).unwrap();
        let estimate = curve[1].estimate.clone().unwrap();
        assert!(curve[0].estimate.is_none() && fit.iterations() > 0);
        assert_close(&estimate.coefficients, (&weights * &y).as_slice(), 1e-8);
        assert_close(
            &estimate.standard_errors.unwrap(),
            &[0, 1].map(|k| weights.row(k).norm() * variance.sqrt()),
            1e-8,
        );
    }
}

#[test]
fn intervals_cover_when_levels_have_few_rows() {
    let covers = |seed: &u64| {
        let panel = Sample::random(*seed, [9, 8, 3]).panel();
        let fit =
            ProfileFit::new(&panel, &product_smoother(Kernel::Epanechnikov, &[1.0, 2.0]), EffectsMean::Zero)
                .unwrap();
        let estimate = fit.curve(&[vec![0.0], vec![0.0]]).unwrap().remove(0).estimate.unwrap();
        estimate.coefficients[0].abs() < 1.96 * estimate.standard_errors.unwrap()[0]
    };
    let covered = (0..300).filter(covers).count();
    assert!((272..=295).contains(&covered), "{covered}");
}

#[test]
fn row_order_labels_and_added_effects_do_not_matter() {
    for seed in 0..5 {
        let (sample, mut random) = (Sample::random(seed, [7, 6, 5]), Random::new(70 + seed));
        let (order, relabel) = (random.permutation(sample.y.len()), random.permutation(7));
        let mut changed = Sample {
            y: take(&sample.y, &order),
            x: take_all(&sample.x, &order),
            z: take_all(&sample.z, &order),
            indices: sample.indices.iter().map(|index| take(index, &order)).collect(),
            effects: vec![vec![1, 2], vec![2], vec![0, 2], vec![0, 1]],
        };
        changed.indices[0] = take(&relabel, &changed.indices[0]);
        let answers = |sample: &Sample, hypotheses: &[MultiwayNull]| {
            let panel = sample.panel();
            let fit = ProfileFit::new(
                &panel,
                &product_smoother(Kernel::Epanechnikov, &[1.2, 1.2]),
                EffectsMean::Free,
            )
            .unwrap();
            let estimate = fit.curve(&[vec![0.1], vec![0.3]]).unwrap().remove(0).estimate.unwrap();
            let statistic = |&hypothesis: &MultiwayNull| {
                let smoother =
                    product_smoother(Kernel::Epanechnikov, &bandwidths(hypothesis, &[2.0, 2.0], &[1.2, 1.2]));
                MultiwayTest::new(&panel, hypothesis, &smoother, EffectsMean::Free)
                    .unwrap()
                    .statistics()
                    .unwrap()[0]
            };
            [
                estimate.coefficients,
                estimate.standard_errors.unwrap(),
                hypotheses.iter().map(statistic).collect(),
            ]
            .concat()
        };
        assert_close(&answers(&changed, &HYPOTHESES), &answers(&sample, &HYPOTHESES), 1e-8);

        // The Hausman test is about the effects, so it alone must see them.
        let effects = matrix(&changed.dummies());
        changed.y = (DVector::from(changed.y.clone())
            + &effects * DVector::from(random.normals(effects.ncols())) * 1e3)
            .data
            .into();
        assert_close(&answers(&changed, &HYPOTHESES[..3]), &answers(&sample, &HYPOTHESES[..3]), 1e-8);
    }
}

#[test]
fn input_without_an_answer_is_refused() {
    let (sample, smoother) =
        (Sample::random(1, [6, 5, 5]), product_smoother(Kernel::Epanechnikov, &[1.5, 1.5]));
    let with_x = |column: Vec<f64>| Sample { x: vec![sample.x[0].clone(), column], ..sample.clone() }.panel();
    let absorbed = with_x(sample.labels(&[0, 1]).iter().map(|&label| (label as f64).sin()).collect());
    assert!(message(multiway::lsdv(&absorbed)).starts_with("regressor 2 is collinear"));
    assert!(
        message(ProfileFit::new(&absorbed, &smoother, EffectsMean::Zero))
            .starts_with("regressor 2 is collinear")
    );

    let one_regressor = Sample { x: sample.x[..1].to_vec(), ..sample.clone() }.panel();
    let narrow = product_smoother(Kernel::Epanechnikov, &[1e-6, 1e-6]);
    assert!(
        message(ProfileFit::new(&one_regressor, &narrow, EffectsMean::Zero)).contains("no degree of freedom")
    );

    let with_intercept = with_x(vec![1.0; sample.y.len()]);
    assert!(ProfileFit::new(&with_intercept, &smoother, EffectsMean::Zero).is_ok());
    assert!(
        message(ProfileFit::new(&with_intercept, &smoother, EffectsMean::Free))
            .starts_with("regressor 2 is collinear")
    );

    let test = |hypothesis, h: f64| {
        MultiwayTest::new(
            &sample.panel(),
            hypothesis,
            &product_smoother(Kernel::Uniform, &[h, h]),
            EffectsMean::Zero,
        )?
        .statistics()
    };
    assert_eq!(message(test(MultiwayNull::Linearity, 1.0)), "the bandwidths: expected 4 values, found 2");
    assert_eq!(
        message(test(MultiwayNull::Relevance(2), 1.0)),
        "too many smoothing variables under test: found 2, at most 1 are possible"
    );
    assert!(message(test(MultiwayNull::Hausman, 1e-6)).contains("no degree of freedom"));
    assert!(message(test(MultiwayNull::Varying, 1e-9)).contains("zero variance"));
    assert_eq!(
        message(MultiwayPanel::new(&labelled(&sample.y, &sample.x, &[], &[vec![0; 3]]))),
        "fixed effect 1: expected 120 values, found 3"
    );
}
