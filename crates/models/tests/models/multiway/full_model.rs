//! The model with the states' own effect, controls, weights and clusters.

use nalgebra::{DMatrix, DVector};
use varcoef_models::multiway::{
    EffectsMean, Hypothesis, KernelTest, MultiwayPanel, OwnEffect, ProfileFit, lsdv,
};
use varcoef_models::{Bootstrap, Clusters, Error, Estimate, Kernel, Multipliers, Variable, quantile};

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
    clusters: Vec<Vec<usize>>,
}

impl Sample {
    /// 21 units in 7 clusters, 10 periods, some gaps.
    fn random(seed: u64, states: usize) -> Self {
        let mut random = Random::new(seed);
        let cells = random.permutation(210).split_off(210 - ROWS);
        let labels = |of_cell: fn(usize) -> usize| cells.iter().copied().map(of_cell).collect();
        let mut normals = || random.normals(ROWS);
        Self {
            y: normals(),
            x: vec![normals(), normals()],
            z: (0..states).map(|_| normals().iter().map(|z| (5.0 * z).sin()).collect()).collect(),
            controls: vec![normals(), normals()],
            weights: normals().iter().map(|value| (value / 2.0).exp()).collect(),
            effects: vec![labels(|cell| cell / 10), labels(|cell| cell % 10)],
            clusters: vec![labels(|cell| cell / 30)],
        }
    }

    fn panel(&self) -> MultiwayPanel {
        let panel = MultiwayPanel::new(&self.y, &self.x, &self.z, &self.effects).unwrap();
        let panel = panel.with_controls(&self.controls).unwrap().with_weights(&self.weights).unwrap();
        panel.with_clusters(&Clusters::new(&self.clusters).unwrap()).unwrap()
    }

    fn weighted(&self, columns: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let roots: Vec<f64> = self.weights.iter().map(|weight| weight.sqrt()).collect();
        times(columns, &roots)
    }

    fn dummies(&self) -> Vec<Vec<f64>> {
        self.effects.iter().flat_map(|labels| dummies(labels)).collect()
    }

    fn adding(&self, term: impl Fn(usize) -> f64) -> Self {
        Self { y: (0..ROWS).map(|row| self.y[row] + term(row)).collect(), ..self.clone() }
    }

    fn at(&self, point: f64) -> Estimate {
        let panel = self.panel();
        let smoother = product_smoother(Kernel::Epanechnikov, &[BANDWIDTH]);
        let fit = ProfileFit::with_own_effect(&panel, &smoother, EffectsMean::Free).unwrap();
        fit.curve(&[vec![point]]).unwrap().remove(0).estimate.unwrap()
    }

    /// The statistic and then its draws.
    fn test(&self, hypothesis: Hypothesis, tested: &[usize]) -> Vec<f64> {
        let panel = self.panel();
        let smoothed = self.z.len() + if hypothesis == Hypothesis::Linearity { self.x.len() } else { 0 };
        let smoother = product_smoother(Kernel::Epanechnikov, &vec![BANDWIDTH; smoothed]);
        let test = KernelTest::with_splines(&panel, hypothesis, &smoother, tested, true).unwrap();
        let result = test.run(&bootstrap()).unwrap().studentised;
        [vec![result.statistic], result.bootstrap_statistics].concat()
    }
}

fn bootstrap() -> Bootstrap {
    Bootstrap::new(11, 5).unwrap().with_multipliers(Multipliers::Webb)
}

fn times(columns: &[Vec<f64>], factor: &[f64]) -> Vec<Vec<f64>> {
    columns.iter().map(|column| column.iter().zip(factor).map(|(a, b)| a * b).collect()).collect()
}

fn sorted(column: &[f64]) -> Vec<f64> {
    let mut sorted = column.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted
}

/// Truncated powers with the span of cubic splines with knots at these quantiles of each state, and the product of two states.
fn splines(states: &[Vec<f64>], levels: &[f64]) -> Vec<Vec<f64>> {
    let mut columns = Vec::new();
    for z in states {
        columns.extend((0..4).map(|power| z.iter().map(|z| z.powi(power)).collect::<Vec<_>>()));
        for knot in levels.iter().map(|&level| quantile(&sorted(z), level)) {
            // Powers that point to the nearer end are far from collinear.
            columns.push(z.iter().map(|z| ((z - knot) * knot.signum()).max(0.0).powi(3)).collect());
        }
    }
    if let [first, _] = states {
        columns.extend(times(&states[1..], first));
    }
    columns
}

fn cleared(columns: &[Vec<f64>], span: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let left = annihilator_of_span(span) * matrix(columns);
    left.column_iter().map(|column| column.iter().copied().collect()).collect()
}

#[test]
fn the_profile_fit_matches_the_dense_twin() {
    for has_effects in [true, false] {
        let mut sample = Sample::random(1, 1);
        sample.effects.retain(|_| has_effects);
        let z = &sample.z[0];
        // The rows of the result give b₀, its slope and the two coefficients.
        let local = |at: f64| {
            let line = vec![vec![1.0; ROWS], z.iter().map(|z| z - at).collect()];
            let design = matrix(&sample.weighted(&[line, sample.x.clone()].concat()));
            let kernel = |row: usize| Kernel::Epanechnikov.weight((z[row] - at) / BANDWIDTH);
            let weighted = design.map_with_location(|row, _, value| value * kernel(row)).transpose();
            (inverse(&weighted * &design) * weighted, design)
        };
        let fitted = |row: usize| {
            let (estimator, design) = local(z[row]);
            design.row(row) * estimator
        };
        let smoother = DMatrix::from_rows(&(0..ROWS).map(fitted).collect::<Vec<_>>());
        let identity = DMatrix::<f64>::identity(ROWS, ROWS);
        let rough = &identity - &smoother;
        // Each effect's first level is left out, which changes only the level of b₀.
        let levels = sample.effects.iter().flat_map(|labels| dummies(labels).split_off(1));
        let constants =
            matrix(&sample.weighted(&sample.controls.iter().cloned().chain(levels).collect::<Vec<_>>()));
        let design = &rough * &constants;
        let of_constants = inverse(design.tr_mul(&design)) * design.transpose() * &rough;
        let m = &identity - constants * &of_constants;
        let y = DVector::from(sample.weighted(std::slice::from_ref(&sample.y)).remove(0));
        let residuals = &rough * &m * &y;
        let (rank, nested) = if has_effects { (30.0, 21.0) } else { (0.0, 0.0) };
        let scale = (ROWS as f64 - nested) / (ROWS as f64 - rank - 2.0 - smoother.trace());
        let matches = |found: Estimate, estimator: DMatrix<f64>| {
            let errors = clustered(&estimator, (&residuals * scale.sqrt()).as_slice(), &sample.clusters[0]);
            assert_close(&found.coefficients, (estimator * &y).as_slice(), 1e-8);
            assert_close(&found.standard_errors.unwrap(), &errors, 1e-8);
            assert_eq!(found.uncertainty.len(), errors.len());
        };

        let panel = sample.panel();
        let kernel = product_smoother(Kernel::Epanechnikov, &[BANDWIDTH]);
        let fit = ProfileFit::with_own_effect(&panel, &kernel, EffectsMean::Free).unwrap();
        let median = sorted(z)[ROWS / 2];
        assert_eq!(fit.origin(), has_effects.then_some(&[median][..]));
        let at = local(0.6).0;
        let own = at.row(0) - local(median).0.row(0) * f64::from(has_effects);
        matches(sample.at(0.6), DMatrix::from_rows(&[at.row(2).into(), at.row(3).into(), own]) * &m);
        matches(fit.controls(), of_constants.rows(0, 2).into());
        assert_close(&sample.weighted(&[fit.residuals()])[0], residuals.as_slice(), 1e-8);
        assert_close(&[fit.at_rows().unwrap()[1][7]], &[(local(z[7]).0 * m * y)[3]], 1e-8);
    }
}

#[test]
fn a_linear_own_effect_and_the_level_of_a_regressor_change_no_slope() {
    let sample = Sample::random(2, 1);
    let mut changed = sample.adding(|row| 20.0 * sample.z[0][row] - 3.0 * sample.controls[1][row]);
    let (before, after) = (sample.at(0.5).coefficients, changed.at(0.5).coefficients);
    let median = sorted(&sample.z[0])[ROWS / 2];
    assert_close(&after, &[before[0], before[1], before[2] + 20.0 * (0.5 - median)], 1e-8);
    changed.x[0].iter_mut().for_each(|x| *x += 10.0);
    assert_close(&changed.at(0.5).coefficients[..2], &before[..2], 1e-7);

    let at_origin = sample.at(median);
    assert_eq!([at_origin.coefficients[2], at_origin.uncertainty[2].half_width(0.95)], [0.0; 2]);
}

#[test]
fn an_own_effect_that_the_effects_absorb_has_no_curve() {
    let sample = Sample::random(3, 1);
    let with_state = |state: fn(f64, f64) -> f64| {
        let cells = sample.effects[0].iter().zip(&sample.effects[1]);
        let z = cells.map(|(&unit, &period)| state((unit as f64).sin(), period as f64 / 10.0)).collect();
        Sample { z: vec![z], ..sample.clone() }
    };
    for (sample, expected, curves) in [
        (with_state(|unit, _| unit), OwnEffect::Absorbed, 2),
        (with_state(|_, period| period), OwnEffect::Absorbed, 2),
        (with_state(|unit, period| unit + period), OwnEffect::PartlyAbsorbed, 2),
        (with_state(|unit, period| unit * period), OwnEffect::Identified, 3),
    ] {
        assert_eq!(sample.panel().own_effect(), Ok(expected));
        let changed = sample.adding(|row| 5.0 * sample.z[0][row]);
        assert_eq!(sample.at(0.3).coefficients.len(), curves);
        assert_close(&changed.at(0.3).coefficients[..2], &sample.at(0.3).coefficients[..2], 1e-7);
        for hypothesis in [Hypothesis::Varying, Hypothesis::Hausman] {
            assert_close(&changed.test(hypothesis, &[0, 1]), &sample.test(hypothesis, &[0, 1]), 1e-6);
        }
    }
}

#[test]
fn a_state_with_two_values_gives_the_regression_with_interactions() {
    let mut sample = Sample::random(4, 1);
    sample.z[0].iter_mut().for_each(|z| *z = f64::from(*z > 0.0));
    let others: Vec<f64> = sample.z[0].iter().map(|z| 1.0 - z).collect();
    let x = [times(&sample.x, &sample.z[0]), times(&sample.x, &others), sample.z.clone()].concat();
    let linear = lsdv(&Sample { x, ..sample.clone() }.panel()).unwrap().slopes.coefficients;
    let (high, low) = (sample.at(1.0).coefficients, sample.at(0.0).coefficients);
    assert_close(&[high[0], high[1], low[0], low[1], high[2] - low[2]], &linear[..5], 1e-8);
}

#[test]
fn tests_with_splines_match_the_dense_twin() {
    let cases = [
        (Hypothesis::Varying, &[0, 1][..], 1),
        (Hypothesis::Varying, &[1], 1),
        (Hypothesis::Linearity, &[0, 1], 1),
        (Hypothesis::Relevance(1), &[0, 1], 2),
    ];
    let levels: Vec<f64> =
        (1..9).map(|k| (f64::from(k) * std::f64::consts::PI / 18.0).sin().powi(2)).collect();
    for (hypothesis, tested, states) in cases {
        let sample = Sample::random(5, states);
        let mut free = splines(&sample.z, &levels);
        if tested == [1] {
            free.extend(times(&free, &sample.x[0]));
        }
        let mut null = [free.clone(), sample.x.clone(), sample.controls.clone(), sample.dummies()].concat();
        if states == 2 {
            null.extend(sample.x.iter().flat_map(|x| times(&splines(&sample.z[..1], &levels), x)));
        }
        let weights = if hypothesis == Hypothesis::Linearity {
            let smoothed = [sample.x.clone(), sample.z.clone()].concat();
            kernel_weights(&sample.weighted(&[vec![1.0; ROWS]]), &smoothed, BANDWIDTH)
        } else {
            let x: Vec<Vec<f64>> = tested.iter().map(|&k| sample.x[k].clone()).collect();
            let x = cleared(&sample.weighted(&x), &sample.weighted(&free));
            kernel_weights(&whitened(&x), &sample.z, BANDWIDTH)
        };
        let annihilator = annihilator_of_span(&sample.weighted(&null));
        let residuals =
            &annihilator * DVector::from(sample.weighted(std::slice::from_ref(&sample.y)).remove(0));
        let bootstrap = bootstrap();
        let multipliers = [vec![1.0; 7]].into_iter().chain(bootstrap.multipliers(7));
        let statistic = |drawn: Vec<f64>| {
            let errors = residuals.component_mul(&DVector::from(take(&drawn, &sample.clusters[0])));
            studentised(&weights, (&annihilator * errors).as_slice())
        };
        assert_close(&sample.test(hypothesis, tested), &multipliers.map(statistic).collect::<Vec<_>>(), 1e-7);
    }
}

#[test]
fn the_hausman_statistic_with_splines_matches_the_dense_twin() {
    let sample = Sample::random(6, 1);
    let own = sample.weighted(&splines(&sample.z, &[0.25, 0.5, 0.75]));
    let varying = sample.x.iter().flat_map(|x| times(&own, x));
    let columns: Vec<_> =
        own[1..].iter().cloned().chain(varying).chain(sample.weighted(&sample.controls)).collect();
    let within = annihilator_of_span(&sample.weighted(&sample.dummies()));
    let y = DVector::from(sample.weighted(std::slice::from_ref(&sample.y)).remove(0));
    let slopes = (&within * matrix(&columns)).svd(true, true).solve(&y, 1e-12).unwrap();
    let left = y - matrix(&columns) * slopes;
    let effects = annihilator(&matrix(&own[..1])) * (&left - within * &left);
    let in_weight = whitened(&[own[..1].to_vec(), cleared(&sample.weighted(&sample.x), &own)].concat());
    let sum = effects.dot(&(kernel_weights(&in_weight, &sample.z, BANDWIDTH) * &effects));
    assert_close(&sample.test(Hypothesis::Hausman, &[0, 1])[..1], &[sum / effects.norm_squared()], 1e-6);
}

#[test]
fn row_order_and_whatever_the_null_holds_change_no_test() {
    let mut sample = Sample::random(7, 2);
    sample.clusters.push(sample.effects[1].clone());
    let order = Random::new(70).permutation(ROWS);
    let reordered = |labels: &[Vec<usize>]| labels.iter().map(|labels| take(labels, &order)).collect();
    let own_effect = |row: usize| sample.z[0][row].powi(3) - 4.0 * sample.z[1][row].powi(2);
    let changed = sample.adding(|row| own_effect(row) + 2.0 * sample.controls[0][row] + sample.x[1][row]);
    let changed = Sample {
        y: take(&changed.y, &order),
        x: take_all(&sample.x, &order),
        z: take_all(&sample.z, &order),
        controls: take_all(&sample.controls, &order),
        weights: take(&sample.weights, &order).iter().map(|weight| 9.0 * weight).collect(),
        effects: reordered(&sample.effects),
        clusters: reordered(&sample.clusters),
    };
    for hypothesis in HYPOTHESES {
        assert_close(&changed.test(hypothesis, &[0, 1]), &sample.test(hypothesis, &[0, 1]), 1e-6);
    }
}

#[test]
fn the_papers_tests_leave_out_the_controls() {
    let sample = Sample::random(8, 2);
    let changed = sample.adding(|row| 7.0 * sample.controls[1][row]);
    for hypothesis in HYPOTHESES {
        let smoothed = if hypothesis == Hypothesis::Linearity { 4 } else { 2 };
        let smoother = product_smoother(Kernel::Epanechnikov, &vec![1.5; smoothed]);
        for is_robust in [false, true] {
            let draws = |sample: &Sample| {
                let panel = sample.panel();
                let new = if is_robust { KernelTest::robust } else { KernelTest::new };
                let test = new(&panel, hypothesis, &smoother, EffectsMean::Free).unwrap();
                let result = test.run(&bootstrap()).unwrap().studentised;
                [vec![result.statistic], result.bootstrap_statistics].concat()
            };
            assert_close(&draws(&changed), &draws(&sample), 1e-6);
        }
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
        let panel = MultiwayPanel::new(&persistent(), &[persistent()], &[], &effects).unwrap();
        let estimate = lsdv(&panel.with_clusters(&clusters).unwrap()).unwrap().by_cluster.unwrap();
        estimate.coefficients[0].abs() < estimate.uncertainty[0].half_width(0.95)
    };
    let covered = (0..2000).filter(covers).count();
    assert!((1860..=1940).contains(&covered), "{covered}");
}

#[test]
fn columns_without_a_coefficient_of_their_own_are_named() {
    let sample = Sample::random(10, 1);
    let smoother = product_smoother(Kernel::Epanechnikov, &[BANDWIDTH]);
    let refusals = |sample: Sample| {
        let panel = sample.panel();
        [
            ProfileFit::with_own_effect(&panel, &smoother, EffectsMean::Free).err(),
            KernelTest::with_splines(&panel, Hypothesis::Varying, &smoother, &[0], true).err(),
        ]
    };
    let named = |variable| [Some(Error::Collinear(variable)), Some(Error::Collinear(variable))];
    let of_unit: Vec<f64> = sample.effects[0].iter().map(|&unit| unit as f64).collect();
    for column in [sample.z[0].clone(), vec![1.0; ROWS], of_unit] {
        let mut with_control = sample.clone();
        with_control.controls[1].clone_from(&column);
        assert_eq!(refusals(with_control), named(Variable::Control(1)));
        let mut with_regressor = sample.clone();
        with_regressor.x[1] = column;
        assert_eq!(refusals(with_regressor), named(Variable::Regressor(1)));
    }
    let cross_section = Sample { effects: Vec::new(), ..sample }.panel();
    assert_eq!(
        message(KernelTest::with_splines(&cross_section, Hypothesis::Hausman, &smoother, &[0], true)),
        "too few fixed effects: found 0, need at least 1"
    );
}
