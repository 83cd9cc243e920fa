//! Gaps, weights, controls and clusters, against dense least squares with a column for every effect.

mod corrected;

use nalgebra::{DMatrix, DVector};
use varcoef_models::spline::{self, BlockBootstrap, ConstancyTest, FactorCriterion, Knots, Model, SplineFit};
use varcoef_models::{Bootstrap, Multipliers, Panel};

use super::{POINTS, Sample, cubic};
use crate::support::*;

/// Which of the unit and the period effects a model has.
type Additive = [bool; 2];

const ADDITIVE: [Additive; 4] = [[false, false], [true, false], [false, true], [true, true]];

#[derive(Clone)]
struct Rows {
    unit: Vec<usize>,
    period: Vec<usize>,
    y: Vec<f64>,
    x: Vec<f64>,
    u: Vec<f64>,
    control: Vec<f64>,
    weights: Vec<f64>,
}

/// Weighted least squares of a cubic own effect, a slope, the control, the effects and two factors.
struct DenseFit {
    /// The own effect's four, the slope's, and then the control's.
    gamma: DVector<f64>,
    /// Weighted, as are the matrices.
    residuals: DVector<f64>,
    regressors: DMatrix<f64>,
    /// The columns of each unit's regression, and of each period's: the additive effects and then the rest.
    by_unit: [Vec<Vec<f64>>; 2],
    by_period: [Vec<Vec<f64>>; 2],
}

impl Rows {
    /// Every third unit starts late, and a tenth of the other rows are missing.
    fn random(seed: u64, units: usize, periods: usize, strength: f64) -> Self {
        let sample = Sample::random(seed, units, periods, strength);
        let mut random = Random::new(100 + seed);
        let all = units * periods;
        let control = random.normals(all);
        let whole = Self {
            unit: (0..all).map(|row| row / periods).collect(),
            period: (0..all).map(|row| row % periods).collect(),
            y: sample.y.iter().zip(&control).map(|(y, w)| y + 0.7 * w).collect(),
            x: sample.x[1].clone(),
            u: sample.u,
            control,
            weights: random.normals(all).iter().map(|z| (0.4 * z).exp()).collect(),
        };
        let mut kept = random.permutation(all)[all / 10..].to_vec();
        kept.retain(|row| !(row / periods).is_multiple_of(3) || row % periods >= periods / 4);
        kept.sort_unstable();
        whole.select(&kept)
    }

    fn select(&self, rows: &[usize]) -> Self {
        Self {
            unit: take(&self.unit, rows),
            period: take(&self.period, rows),
            y: take(&self.y, rows),
            x: take(&self.x, rows),
            u: take(&self.u, rows),
            control: take(&self.control, rows),
            weights: take(&self.weights, rows),
        }
    }

    fn panel(&self, [unit_effects, _]: Additive) -> Panel {
        let regressors = vec![vec![1.0; self.y.len()], self.x.clone()];
        let panel = Panel::unbalanced(&self.unit, &self.period, self.y.clone(), regressors)
            .and_then(|panel| panel.with_state(self.u.clone()))
            .and_then(|panel| panel.with_control(self.control.clone()))
            .and_then(|panel| panel.with_weights(self.weights.clone()))
            .unwrap();
        if unit_effects { panel } else { panel.without_intercept() }
    }

    fn weighted(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        self.weights.iter().enumerate().map(|(row, weight)| weight.sqrt() * value(row)).collect()
    }

    /// For each group and each column of `partners`, that column on the group's rows.
    fn by_group(&self, group: &[usize], partner: &[usize], partners: &DMatrix<f64>) -> Vec<Vec<f64>> {
        let of_column = |k| {
            let of_group =
                move |dummy: Vec<f64>| self.weighted(|row| dummy[row] * partners[(partner[row], k)]);
            dummies(group).into_iter().map(of_group)
        };
        (0..partners.ncols()).flat_map(of_column).collect()
    }

    /// Alternates between two regressions: on the regressors, effects and factors, and with the loadings in place
    /// of the factors.
    fn dense_fit(&self, additive: Additive, slope_terms: usize) -> DenseFit {
        let powers = |x: &[f64], terms: usize| -> Vec<Vec<f64>> {
            (0..terms).map(|k| self.weighted(|row| x[row] * self.u[row].powi(k as i32))).collect()
        };
        let own = powers(&vec![1.0; self.y.len()], 4);
        let regressors = matrix(&[own, powers(&self.x, slope_terms), powers(&self.control, 1)].concat());
        let y = DVector::from(self.weighted(|row| self.y[row]));
        let [units, periods] = [&self.unit, &self.period].map(|labels| labels.iter().max().unwrap() + 1);
        let by_unit = |factors: &DMatrix<f64>| self.by_group(&self.unit, &self.period, factors);
        let by_period = |loadings: &DMatrix<f64>| self.by_group(&self.period, &self.unit, loadings);
        let unit_effects = by_unit(&DMatrix::repeat(periods, usize::from(additive[0]), 1.0));
        let period_effects = by_period(&DMatrix::repeat(units, usize::from(additive[1]), 1.0));
        // The ridge only picks one of the solutions that the dummies allow.
        let regress = |first: Vec<Vec<f64>>| {
            let shared = regressors.column_iter().map(|column| column.as_slice().to_vec()).collect();
            let design = matrix(&[first, shared, unit_effects.clone(), period_effects.clone()].concat());
            let gram =
                design.transpose() * &design + DMatrix::identity(design.ncols(), design.ncols()) * 1e-9;
            let coefficients = gram.cholesky().unwrap().solve(&design.tr_mul(&y));
            (&y - design * &coefficients, coefficients)
        };
        let mut grid = DMatrix::zeros(periods, units);
        (0..self.y.len()).for_each(|row| grid[(self.period[row], self.unit[row])] = self.y[row] - 1.0);
        let mut factors = grid.svd(true, false).u.unwrap().columns(0, 2).into_owned();
        let mut last = y.clone();
        loop {
            let loadings =
                DMatrix::from_column_slice(units, 2, &regress(by_unit(&factors)).1.as_slice()[..2 * units]);
            let (residuals, coefficients) = regress(by_period(&loadings));
            factors.copy_from_slice(&coefficients.as_slice()[..2 * periods]);
            if (&residuals - &last).amax() < 1e-8 {
                let mut gamma = coefficients.rows(2 * periods, regressors.ncols()).into_owned();
                if additive.contains(&true) {
                    let ones = regressors.column(0);
                    gamma[0] += ones.dot(&(&y - &regressors * &gamma)) / ones.norm_squared();
                }
                let by_unit = [unit_effects.clone(), by_unit(&factors)];
                let by_period = [period_effects.clone(), by_period(&loadings)];
                return DenseFit { gamma, residuals, regressors, by_unit, by_period };
            }
            last = residuals;
        }
    }
}

impl DenseFit {
    /// The weights on γ of the own effect, the slope and the control, each at each of the points.
    fn combinations(&self) -> DMatrix<f64> {
        DMatrix::from_fn(9, 9, |row, k| f64::from(row / 3 == k / 4) * POINTS[row % 3].powi(k as i32 % 4))
    }

    /// The residuals over the root of (1 - h_t)(1 - h_i).
    fn rescaled_residuals(&self) -> Vec<f64> {
        let kept = |[known, estimated]: &[Vec<Vec<f64>>; 2]| {
            let zero = vec![vec![0.0; self.residuals.len()]];
            let left = |columns: &[Vec<f64>]| annihilator_of_span(&[&zero, columns].concat()).diagonal();
            (left(&[known.clone(), estimated.clone()].concat()) - left(known)).add_scalar(1.0)
        };
        let shares = kept(&self.by_unit).component_mul(&kept(&self.by_period));
        self.residuals.iter().zip(&shares).map(|(residual, share)| residual / share.sqrt()).collect()
    }
}

fn model([_, period_effects]: Additive, factors: usize) -> Model {
    if period_effects { cubic(factors).with_period_effects() } else { cubic(factors) }
}

#[test]
fn fits_and_clustered_errors_match_dense_least_squares() {
    let rows = Rows::random(1, 13, 12, 3.0);
    let clusters: Vec<usize> = rows.unit.iter().map(|unit| unit / 2).collect();
    for additive in ADDITIVE {
        let dense = rows.dense_fit(additive, 4);
        let panel = rows.panel(additive).with_clusters(vec![clusters.clone()]).unwrap();
        let fit = SplineFit::new(&panel, &model(additive, 2)).unwrap();
        let residuals = fit.residuals();
        assert_close(&rows.weighted(|row| residuals[row]), dense.residuals.as_slice(), 1e-5);
        assert_close(
            &fit.curves(&POINTS).unwrap().concat(),
            (dense.combinations() * &dense.gamma).as_slice(),
            1e-5,
        );

        let mut clear = annihilator_of_span(&[dense.by_unit.concat(), dense.by_period.concat()].concat());
        if additive.contains(&true) {
            let ones = dense.regressors.column(0);
            clear += ones * ones.transpose() / ones.norm_squared();
        }
        let z = clear * &dense.regressors;
        let estimator = dense.combinations() * inverse(z.tr_mul(&z)) * z.transpose();
        let estimates = fit.estimates(&POINTS).unwrap();
        let errors: Vec<f64> = (0..9).map(|k| estimates[k % 3].uncertainty[k / 3].standard_error).collect();
        assert_close(&errors, &clustered(&estimator, &dense.rescaled_residuals(), &clusters), 1e-4);
    }
}

#[test]
fn each_clustered_draw_matches_dense_refits() {
    let (rows, additive) = (Rows::random(2, 13, 12, 3.0), [true, true]);
    let clusters: Vec<usize> = rows.unit.iter().map(|unit| unit / 2).collect();
    let bootstrap = Bootstrap::new(3, 2).unwrap().with_multipliers(Multipliers::Rademacher);
    let null = rows.dense_fit(additive, 1);
    let errors = null.rescaled_residuals();
    let statistic = |rows: &Rows| {
        let [null, full] = [1, 4].map(|terms| rows.dense_fit(additive, terms).residuals.norm_squared());
        null / full - 1.0
    };
    let draw = |signs: Vec<f64>| {
        let change = |row: usize| {
            (signs[clusters[row]] * errors[row] - null.residuals[row]) / rows.weights[row].sqrt()
        };
        statistic(&Rows {
            y: (0..rows.y.len()).map(|row| rows.y[row] + change(row)).collect(),
            ..rows.clone()
        })
    };
    let panel = rows.panel(additive).with_clusters(vec![clusters.clone()]).unwrap();
    let result = ConstancyTest::new(&panel, &model(additive, 2), &[1]).unwrap().run_wild(&bootstrap).unwrap();
    assert_close(&[result.statistic], &[statistic(&rows)], 1e-7);
    assert_close(&result.bootstrap_statistics, &bootstrap.multipliers(7).map(draw).collect::<Vec<_>>(), 1e-4);
    assert_eq!(result.unconverged_draws, 0);
}

/// Weights send a balanced panel down the path for gaps.
#[test]
fn equal_weights_give_what_principal_components_give() {
    let sample = Sample::random(3, 17, 14, 2.0);
    let bootstrap = Bootstrap::new(9, 2).unwrap();
    for additive in ADDITIVE {
        let panel = if additive[0] { sample.with_unit_effects() } else { sample.panel() };
        let panel = panel.with_common_factor(Random::new(4).normals(14)).unwrap();
        let answers = |panel: &Panel| {
            let test = ConstancyTest::new(panel, &model(additive, 2), &[1]).unwrap();
            let estimates = test.full_fit().estimates(&POINTS).unwrap();
            let mut answers: Vec<f64> = estimates.iter().flat_map(|at| at.coefficients.clone()).collect();
            answers.extend(estimates.iter().flat_map(|at| at.standard_errors.clone().unwrap()));
            answers.extend(test.null_residuals());
            answers.extend(test.run_wild(&bootstrap).unwrap().bootstrap_statistics);
            answers
        };
        assert_close(&answers(&panel.clone().with_weights(vec![7.0; 238]).unwrap()), &answers(&panel), 2e-5);
    }
}

#[test]
fn the_order_of_units_scale_and_added_effects_do_not_matter() {
    for seed in 0..4 {
        let (rows, mut random) = (Rows::random(seed, 20, 16, 2.0), Random::new(30 + seed));
        let (labels, by_unit, by_period) = (random.permutation(20), random.normals(20), random.normals(16));
        let mut order: Vec<usize> = (0..rows.y.len()).collect();
        order.sort_by_key(|&row| labels[rows.unit[row]]);
        let mut changed = rows.select(&order);
        for row in 0..order.len() {
            let effects = by_unit[changed.unit[row]] + by_period[changed.period[row]];
            changed.y[row] = 1e3 * (changed.y[row] + 30.0 * effects);
            changed.x[row] *= 1e3;
            changed.unit[row] = 2 * labels[changed.unit[row]];
            // Every other period then has no row.
            changed.period[row] *= 2;
        }
        let answers = |rows: &Rows| {
            let model = Model::new(Knots::Quantiles(1), 2).with_period_effects();
            let test = ConstancyTest::new(&rows.panel([true, true]), &model, &[1]).unwrap();
            [test.full_fit().curves(&POINTS).unwrap().remove(1), vec![test.statistic()]].concat()
        };
        assert_close(&answers(&changed), &answers(&rows), 1e-5);
    }
}

#[test]
fn the_data_choose_the_knots_and_the_factors() {
    for criterion in [FactorCriterion::EigenvalueRatio, FactorCriterion::Information] {
        for (strength, expected) in [(0.0, 0), (1.5, 2)] {
            let panel = Rows::random(6, 40, 35, strength).panel([true, false]);
            assert_eq!(spline::choose_factors(&panel, &cubic(4), criterion), Ok(cubic(expected)));
        }
    }
    let mut rows = Rows::random(7, 30, 30, 1.5);
    rows.y.iter_mut().zip(&rows.u).for_each(|(y, u)| *y += 200.0 * (u + 1.0 / 3.0).max(0.0).powi(3));
    let chosen = spline::choose_knots(&rows.panel([true, true]), &model([true, true], 2), 0..=4);
    assert_eq!(chosen.unwrap().knots(), Knots::Equal(2));
}

#[test]
fn a_unit_or_a_period_that_the_factors_fit_exactly_changes_nothing() {
    let rows = Rows::random(8, 15, 14, 2.0);
    let count = rows.y.len();
    let mut longer = rows.select(&(0..count).chain([0, 1, 2]).collect::<Vec<_>>());
    longer.unit[count..].copy_from_slice(&[14, 15, 15]);
    longer.period[count..].copy_from_slice(&[14, 3, 4]);
    longer.y[count..].copy_from_slice(&[9.0, -5.0, 6.0]);
    let slope = |rows: &Rows| {
        let fit = SplineFit::new(&rows.panel([true, false]), &cubic(2)).unwrap();
        fit.curves(&POINTS).unwrap().remove(1)
    };
    assert_close(&slope(&longer), &slope(&rows), 1e-5);
}

#[test]
fn the_effects_may_absorb_the_own_effect_in_whole_or_in_part() {
    let rows = Rows::random(9, 15, 14, 0.0);
    let fixed = rows.unit.iter().map(|&unit| (unit as f64).sin()).collect();
    let age = rows.unit.iter().zip(&rows.period).map(|(&i, &t)| (t as f64 - i as f64) / 14.0).collect();
    for u in [fixed, age] {
        let rows = Rows { u, ..rows.clone() };
        let plain = model([true, true], 0);
        assert!(
            message(SplineFit::new(&rows.panel([true, true]), &plain))
                .starts_with("regressor 1 is collinear")
        );
        let curves = |rows: &Rows| {
            let fit = SplineFit::new(
                &rows.panel([true, true]),
                &plain.clone().with_own_effect(0, Some(Knots::Quantiles(3))),
            )
            .unwrap();
            assert!(fit.absorbs_own_effect());
            fit.curves(&POINTS).unwrap()
        };
        let y = rows.y.iter().zip(&rows.u).map(|(y, u)| y + 5.0 * u * u).collect();
        assert_eq!(curves(&rows).len(), 2);
        assert_close(&curves(&Rows { y, ..rows.clone() }).concat(), &curves(&rows).concat(), 1e-8);
    }
}

#[test]
fn the_own_effect_takes_its_own_knots_as_far_as_the_state_has_values() {
    let rows = Rows::random(10, 15, 14, 0.0);
    let u: Vec<f64> = rows.u.iter().map(|u| (3.0 * u).round()).collect();
    let fit = |jump: f64| {
        let y = rows.y.iter().zip(&u).map(|(y, &u)| y + jump * f64::from(u == 1.0)).collect();
        let panel = Rows { y, u: u.clone(), ..rows.clone() }.panel([true, false]);
        SplineFit::new(&panel, &cubic(0).with_own_effect(0, Some(Knots::Equal(12)))).unwrap()
    };
    assert!(!fit(0.0).absorbs_own_effect());
    assert_close(&fit(9.0).residuals(), &fit(0.0).residuals(), 1e-8);
}

#[test]
fn input_without_an_answer_is_refused() {
    let rows = Rows::random(1, 8, 9, 2.0);
    let panel = rows.panel([false, false]);
    let fit = SplineFit::new(&panel, &cubic(0)).unwrap();
    let blocks = BlockBootstrap::new(9, 1).unwrap();
    assert_eq!(
        message(fit.bootstrap(&POINTS, &blocks)),
        "the block bootstrap needs a balanced panel without weights"
    );
    assert!(message(fit.corrected_curves(&POINTS)).starts_with("the analytic bias correction needs"));
    assert!(message(SplineFit::new(&panel, &cubic(6))).starts_with("too few rows beyond the effects"));
    let twice = panel.with_control(rows.x.clone()).unwrap();
    assert!(message(SplineFit::new(&twice, &cubic(0))).starts_with("control 2 is collinear"));

    // One factor comes ever closer to additive effects as the intercept runs off, so there is no minimum.
    let additive = |(&i, &t): (&usize, &usize)| 50.0 * (i as f64).sin() + 50.0 * (t as f64).cos();
    let y = rows.unit.iter().zip(&rows.period).map(additive).collect();
    let error = message(SplineFit::new(&Rows { y, ..rows }.panel([false, false]), &cubic(1)));
    assert!(error.starts_with("the estimated factors absorb"), "{error}");
}
