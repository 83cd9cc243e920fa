//! Free trends, controls, weights, clusters and tests of some coefficients, against dense least squares.

mod corrected;

use nalgebra::{DMatrix, DVector};
use varcoef_models::sieve::{HomogeneousFit, Hypothesis, Null, SieveTest, Trend};
use varcoef_models::{Bootstrap, Clusters, LongPanel, Multipliers};

use super::{NULLS, Sample};
use crate::support::*;

/// 17 periods get four knots.
const PERIODS: usize = 17;

#[derive(Clone)]
struct Weighted {
    sample: Sample,
    control: Vec<f64>,
    weights: Vec<f64>,
}

fn times(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a * b).collect()
}

/// The cubic splines' span without the constant, by truncated powers.
fn powers(tau: f64) -> Vec<f64> {
    let knot = |k: usize| (1.0 + (PERIODS - 1) as f64 * k as f64 / 5.0) / PERIODS as f64;
    (1..=3).map(|k| tau.powi(k)).chain((1..=4).map(|k| (tau - knot(k)).max(0.0).powi(3))).collect()
}

fn time(period: usize) -> f64 {
    (period + 1) as f64 / PERIODS as f64
}

impl Weighted {
    fn random(seed: u64, units: usize) -> Self {
        let sample = Sample::with_gaps(seed, units, PERIODS, 2);
        let mut random = Random::new(70 + seed);
        let control = random.normals(sample.y.len());
        let weights = random.normals(sample.y.len()).iter().map(|z| (0.5 * z).exp()).collect();
        Self { sample, control, weights }
    }

    fn panel(&self) -> LongPanel {
        self.sample.panel().with_control(&self.control).unwrap().with_weights(&self.weights).unwrap()
    }

    fn labels(&self) -> (Vec<usize>, Vec<usize>) {
        self.sample.rows.iter().copied().unzip()
    }

    fn weighted(&self, columns: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let roots: Vec<f64> = self.weights.iter().map(|weight| weight.sqrt()).collect();
        columns.iter().map(|column| times(column, &roots)).collect()
    }

    fn by_unit(&self, columns: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let units = dummies(&self.labels().0);
        units.iter().flat_map(|dummy| columns.iter().map(|column| times(column, dummy))).collect()
    }

    fn spline(&self) -> Vec<Vec<f64>> {
        (0..7).map(|k| self.sample.rows.iter().map(|row| powers(time(row.1))[k]).collect()).collect()
    }

    fn off(&self, columns: &[Vec<f64>]) -> DMatrix<f64> {
        annihilator_of_span(&self.weighted(columns))
    }

    /// What each unit fits for itself under the null, with K = 2. The second regressor may be free.
    fn own_columns(&self, null: Null, is_free: bool) -> Vec<Vec<f64>> {
        let Sample { x, y, .. } = &self.sample;
        let mut own = self.sample.expanded(&vec![1.0; y.len()], 1 + usize::from(is_free));
        own.extend(x.iter().filter(|_| null == Null::Stability).cloned());
        own.extend(self.sample.expanded(&x[1], if is_free { 2 } else { 0 }));
        self.by_unit(&own)
    }

    fn null_annihilator(&self, null: Null, is_free: bool) -> DMatrix<f64> {
        let x = &self.sample.x;
        let mut columns = [self.own_columns(null, is_free), x.clone()].concat();
        columns.extend(if null == Null::TwoWay { dummies(&self.labels().1) } else { self.spline() });
        columns.push(self.control.clone());
        columns.extend(self.spline().iter().filter(|_| is_free).map(|spline| times(spline, &x[1])));
        if null == Null::Homogeneity(None) {
            columns.extend(x[..if is_free { 1 } else { 2 }].iter().flat_map(|x| self.sample.expanded(x, 4)));
        }
        self.off(&columns)
    }

    /// The projection on what each unit's sieve adds to its own columns.
    fn form(&self, null: Null, is_free: bool) -> DMatrix<f64> {
        let mut columns = [vec![vec![1.0; self.control.len()]], self.sample.x.clone()].concat();
        for x in columns[1..if is_free { 2 } else { 3 }].iter_mut().filter(|_| null == Null::TwoWay) {
            let cleared =
                self.off(&dummies(&self.labels().1)) * matrix(&self.weighted(std::slice::from_ref(x)));
            *x = cleared.iter().zip(&self.weights).map(|(x, weight)| x / weight.sqrt()).collect();
        }
        let sieve: Vec<_> = columns.iter().flat_map(|x| self.sample.expanded(x, 2)).collect();
        self.off(&self.own_columns(null, is_free)) - self.off(&self.by_unit(&sieve))
    }

    fn weighted_response(&self) -> DVector<f64> {
        self.weighted(std::slice::from_ref(&self.sample.y)).remove(0).into()
    }
}

fn hypothesis(null: Null, is_free: bool) -> Hypothesis {
    let hypothesis = Hypothesis::from(null).with_trend(Trend::Spline);
    if is_free { hypothesis.testing(&[0]) } else { hypothesis }
}

#[test]
fn every_draw_by_period_matches_the_dense_twin() {
    let data = Weighted::random(4, 5);
    let periods = data.labels().1;
    let panel = data.panel().with_clusters(&Clusters::new(std::slice::from_ref(&periods)).unwrap()).unwrap();
    let bootstrap = Bootstrap::new(9, 2).unwrap().with_multipliers(Multipliers::Rademacher);
    for (null, is_free) in NULLS.into_iter().flat_map(|null| [(null, false), (null, true)]) {
        let (annihilator, form) = (data.null_annihilator(null, is_free), data.form(null, is_free));
        let dense = |y: DVector<f64>| {
            let e = &annihilator * y;
            let terms = form.component_mul(&(&e * e.transpose()));
            (terms.sum() - terms.trace()) / (2.0 * terms.norm_squared()).sqrt()
        };
        let residuals = &annihilator * data.weighted_response();
        let left = data.off(&data.own_columns(null, is_free)).diagonal();
        let shrinkage = |row: usize| if is_free || null == Null::Stability { left[row].sqrt() } else { 1.0 };
        let draw = |signs: Vec<f64>| {
            dense(
                residuals
                    .map_with_location(|row, _, residual| residual * signs[periods[row]] / shrinkage(row)),
            )
        };
        let test = SieveTest::robust_under(&panel, &hypothesis(null, is_free), 2).unwrap();
        let result = test.run(&bootstrap).unwrap();
        assert_close(&data.weighted(&[test.null_residuals()])[0], residuals.as_slice(), 1e-7);
        assert_close(&[result.statistic], &[dense(data.weighted_response())], 1e-7);
        assert_close(
            &result.bootstrap_statistics,
            &bootstrap.multipliers(PERIODS).map(draw).collect::<Vec<_>>(),
            1e-7,
        );
    }
}

#[test]
fn the_estimator_and_its_clustered_errors_match_dense_least_squares() {
    let data = Weighted::random(5, 12);
    let units = data.labels().0;
    let clusters: Vec<usize> = units.iter().map(|unit| unit / 2).collect();
    let slopes = data.sample.x.iter().flat_map(|x| data.sample.expanded(x, 2)).collect();
    let columns = [data.spline(), slopes, vec![data.control.clone()], dummies(&units)].concat();
    let design = matrix(&data.weighted(&columns));
    let residuals = annihilator(&design) * data.weighted_response();

    let tau = 0.3;
    let mut combinations = DMatrix::zeros(4, columns.len());
    for k in 0..7 {
        let mean = (0..PERIODS).map(|period| powers(time(period))[k]).sum::<f64>() / PERIODS as f64;
        combinations[(0, k)] = powers(tau)[k] - mean;
    }
    let cosine = std::f64::consts::SQRT_2 * (std::f64::consts::PI * tau).cos();
    for (curve, column, weight) in [(1, 7, 1.0), (1, 8, cosine), (2, 9, 1.0), (2, 10, cosine), (3, 11, 1.0)] {
        combinations[(curve, column)] = weight;
    }
    let estimator = combinations * inverse(design.tr_mul(&design)) * design.transpose();
    let scale = ((units.len() - 12) as f64 / (units.len() - columns.len()) as f64).sqrt();

    let panel = data.panel().with_clusters(&Clusters::new(std::slice::from_ref(&clusters)).unwrap()).unwrap();
    let fit = HomogeneousFit::with_trend(&panel, 2, Trend::Spline).unwrap();
    let estimate = fit.estimates(&[tau]).unwrap().remove(0);
    assert_close(&data.weighted(&[fit.residuals()])[0], residuals.as_slice(), 1e-6);
    assert_close(&estimate.coefficients, (&estimator * data.weighted_response()).as_slice(), 1e-6);
    let errors = clustered(&estimator, (residuals * scale).as_slice(), &clusters);
    assert_close(&estimate.standard_errors.unwrap(), &errors, 1e-6);

    let without = HomogeneousFit::with_trend(&panel, 2, Trend::Absent).unwrap();
    let residuals = data.off(&columns[7..]) * data.weighted_response();
    assert_close(&data.weighted(&[without.residuals()])[0], residuals.as_slice(), 1e-9);
    assert_eq!(without.estimates(&[tau]).unwrap()[0].coefficients.len(), 3);
}

#[test]
fn row_order_a_shared_trend_and_what_is_not_under_test_do_not_matter() {
    for (seed, null) in (0..).zip(NULLS) {
        let (data, mut random) = (Weighted::random(seed, 7), Random::new(50 + seed));
        let (order, slopes) = (random.permutation(data.control.len()), random.normals(7));
        for is_free in [false, true] {
            let mut changed = Weighted {
                sample: data.sample.select(&order),
                control: take(&data.control, &order),
                weights: take(&data.weights, &order).iter().map(|weight| 1e3 * weight).collect(),
            };
            for (row, &(unit, period)) in changed.sample.rows.iter().enumerate() {
                let free = slopes[unit] * (std::f64::consts::PI * time(period)).cos() + time(period).powi(2);
                changed.sample.y[row] += 40.0 * time(period).powi(3) - 3.0 * changed.control[row]
                    + f64::from(is_free) * free * (1.0 + changed.sample.x[1][row]);
            }
            let answers = |data: &Weighted| {
                let (panel, hypothesis) = (data.panel(), hypothesis(null, is_free));
                let test = SieveTest::robust_under(&panel, &hypothesis, 2).unwrap();
                [test.statistic().unwrap(), hypothesis.choose_terms(&panel, 2..=3).unwrap() as f64]
            };
            assert_close(&answers(&changed), &answers(&data), 1e-7);
        }
    }
}

#[test]
fn input_without_an_answer_is_refused() {
    let data = Weighted::random(1, 6);
    let test =
        |panel: &LongPanel, hypothesis: Hypothesis| message(SieveTest::robust_under(panel, &hypothesis, 2));
    let (units, periods) = data.labels();
    for ways in [vec![units.clone()], vec![periods.clone(), units]] {
        let panel = data.panel().with_clusters(&Clusters::new(&ways).unwrap()).unwrap();
        assert!(test(&panel, Null::Joint.into()).starts_with("a sieve test cannot take clusters"));
    }
    let year: Vec<f64> = periods.iter().map(|&period| period as f64).collect();
    let panel = data.panel().with_control(&year).unwrap();
    assert!(test(&panel, hypothesis(Null::TwoWay, false)).starts_with("control 2 is collinear"));
    assert!(
        message(HomogeneousFit::with_trend(&panel, 2, Trend::Spline)).starts_with("control 2 is collinear")
    );
    assert!(
        test(&panel, Hypothesis::from(Null::Joint).testing(&[2])).starts_with("too many regressors named")
    );
    assert!(test(&panel, Hypothesis::from(Null::Joint).testing(&[])).starts_with("too few coefficients"));
    assert!(message(data.panel().with_weights(&year)).contains("must be positive"));
}
