//! The choice of terms by cluster, the corrected intervals and the common shocks, against dense refits.

use std::f64::consts::{PI, SQRT_2};

use nalgebra::{DMatrix, DVector};
use varcoef_models::sieve::{CommonShocks, HomogeneousFit, Trend};
use varcoef_models::{Clusters, PointError};

use super::{PERIODS, Sample, Weighted};
use crate::support::*;

const TIMES: [f64; 3] = [0.1, 0.5, 1.0];

fn cosines(terms: usize, tau: f64) -> Vec<f64> {
    (0..terms).map(|j| if j == 0 { 1.0 } else { SQRT_2 * (j as f64 * PI * tau).cos() }).collect()
}

/// What the intervals' fit has for this many `terms`.
fn enriched(terms: usize, tau: f64) -> Vec<f64> {
    [cosines(terms + 1, tau), vec![tau, tau * tau]].concat()
}

/// Each regressor times each function of the `basis`.
fn slopes(sample: &Sample, basis: impl Fn(f64) -> Vec<f64>) -> Vec<Vec<f64>> {
    let by_row: Vec<_> =
        sample.rows.iter().map(|row| basis((row.1 + 1) as f64 / sample.periods as f64)).collect();
    let column = |x: &Vec<f64>, k: usize| x.iter().zip(&by_row).map(|(x, basis)| x * basis[k]).collect();
    sample.x.iter().flat_map(|x| (0..by_row[0].len()).map(move |k| column(x, k))).collect()
}

impl Weighted {
    /// The slopes' columns, the control and the trend, and the response, all cleared of the unit effects.
    fn within(&self, basis: impl Fn(f64) -> Vec<f64>) -> (DMatrix<f64>, Vec<f64>) {
        let columns = [slopes(&self.sample, basis), vec![self.control.clone()], self.spline()].concat();
        let within = self.off(&dummies(&self.labels().0));
        (&within * matrix(&self.weighted(&columns)), applied(&within, self.weighted_response().as_slice()))
    }
}

fn flat(errors: &[Option<PointError>], value: impl Fn(&PointError) -> f64) -> Vec<f64> {
    errors.iter().flatten().map(value).collect()
}

/// One cluster has fewer rows than the fit has columns, and the other more, which are solved for in different ways.
#[test]
fn the_intervals_match_a_jackknife_by_refits() {
    for units_in_cluster in [1, 2] {
        let data = Weighted::random(3, 16);
        let labels: Vec<usize> = data.labels().0.iter().map(|unit| unit / units_in_cluster).collect();
        let panel =
            data.panel().with_clusters(&Clusters::new(std::slice::from_ref(&labels)).unwrap()).unwrap();
        let fit = HomogeneousFit::with_trend(&panel, 2, Trend::Spline).unwrap();
        let errors = &fit.errors(&TIMES, None).unwrap()[1];

        let (design, response) = data.within(|tau| enriched(2, tau));
        let whole = applied(&least_squares(&design), &response);
        let refits = without_each(&labels, &design, &response);
        let slope = |fit: &[f64], tau| times(fit, &enriched(2, tau)).iter().sum::<f64>();
        let spread = |change: &dyn Fn(&[f64]) -> f64| {
            let squares: f64 = refits.iter().map(|refit| (change(refit) - change(&whole)).powi(2)).sum();
            (squares * (1.0 - (refits.len() as f64).recip())).sqrt()
        };
        assert_close(&flat(errors, |error| error.centre), &TIMES.map(|tau| slope(&whole, tau)), 1e-7);
        let expected = TIMES.map(|tau| spread(&|fit| slope(fit, tau)));
        assert_close(&flat(errors, |error| error.standard_error), &expected, 1e-6);
        let difference = errors[1].as_ref().unwrap().less(errors[0].as_ref().unwrap());
        let expected = spread(&|fit| slope(fit, TIMES[1]) - slope(fit, TIMES[0]));
        assert_close(&[difference.standard_error], &[expected], 1e-6);
    }
}

#[test]
fn the_terms_are_those_that_refits_choose() {
    let mut chosen = Vec::new();
    for waves in 0..4 {
        let mut data = Weighted::random(waves, 12);
        let Sample { rows, x, y, .. } = &mut data.sample;
        for (row, y) in y.iter_mut().enumerate() {
            *y += 2.0 * x[0][row] * (waves as f64 * PI * rows[row].1 as f64 / PERIODS as f64).sin();
        }
        let score = |terms: &usize| {
            let (design, response) = data.within(|tau| cosines(*terms, tau));
            let [own, left_out] = own_and_left_out(&data.labels().0, &design, &response).map(DVector::from);
            2.0 * left_out.norm_squared() - own.norm_squared()
        };
        let largest = HomogeneousFit::largest(&data.panel(), 1..=6, Trend::Spline).unwrap();
        chosen.push(largest.validated_by_cluster(1, None).unwrap().terms());
        assert_eq!(chosen.last().copied(), (1..=6).min_by(|a, b| score(a).total_cmp(&score(b))));
    }
    assert!(chosen[0] < chosen[3], "{chosen:?}");
}

/// 12 units and 30 periods, with three shocks in the error. The largest is persistent, and moves the regressor too.
fn shocked() -> Sample {
    let mut random = Random::new(5);
    let mut shocks = DMatrix::from_vec(30, 3, random.normals(90));
    (1..30).for_each(|period| shocks[(period, 0)] += 0.6 * shocks[(period - 1, 0)]);
    let loadings = DMatrix::from_vec(3, 12, random.normals(36)).add_scalar(1.0);
    let error = shocks * DMatrix::from_diagonal(&vec![16.0, 4.0, 1.0].into()) * &loadings;
    let x =
        DVector::from(random.normals(30)) * loadings.row(0) + DMatrix::from_vec(30, 12, random.normals(360));
    Sample::balanced(12, error.data.into(), vec![x.data.into()])
}

/// The AR(1) correlations of a `shock`, at the coefficient with the best Whittle likelihood on cosines 11 to 29.
fn correlations(shock: &[f64]) -> DMatrix<f64> {
    let misfit = |rho: &f64| {
        let frequencies = || (11..30).map(|j| PI * f64::from(j) / 30.0);
        let spectrum = |omega: f64| (1.0 + rho * rho - 2.0 * rho * omega.cos()).recip();
        let ordinate =
            |omega: f64| (0..30).map(|t| shock[t] * (omega * (t as f64 + 0.5)).cos()).sum::<f64>().powi(2);
        let scale = frequencies().map(|omega| ordinate(omega) / spectrum(omega)).sum::<f64>();
        frequencies().map(|omega| (scale * spectrum(omega)).ln()).sum::<f64>()
    };
    let rho = (0..10).map(|k| f64::from(k) / 10.0).min_by(|a, b| misfit(a).total_cmp(&misfit(b))).unwrap();
    DMatrix::from_fn(30, 30, |s, t| rho.powi(s.abs_diff(t) as i32))
}

#[test]
fn the_allowance_for_common_shocks_matches_its_dense_twin() {
    let sample = shocked();
    let units: Vec<usize> = sample.rows.iter().map(|row| row.0).collect();
    let within = annihilator_of_span(&dummies(&units));
    let weights =
        |basis: &dyn Fn(f64) -> Vec<f64>| least_squares(&(&within * matrix(&slopes(&sample, basis))));
    let residuals = applied(
        &annihilator_of_span(&[dummies(&units), slopes(&sample, |tau| cosines(2, tau))].concat()),
        &sample.y,
    );
    let parts = DMatrix::from_column_slice(30, 12, &residuals).svd(true, true);
    let exposure = |weights: &DMatrix<f64>| -> f64 {
        let of_shock = |k: usize| {
            let loadings = parts.v_t.as_ref().unwrap().row(k).transpose() * parts.singular_values[k];
            let by_period = DMatrix::from_column_slice(30, 12, weights.as_slice()) * loadings;
            by_period.dot(&(correlations(parts.u.as_ref().unwrap().column(k).as_slice()) * &by_period))
        };
        (0..3).map(of_shock).sum()
    };
    let [mut unexplained, mut exposed] = [0.0; 2];
    for term in 9..19 {
        let own = weights(&|tau| [cosines(2, tau), vec![cosines(term + 1, tau)[term]]].concat())
            .rows(2, 1)
            .normalize();
        unexplained += applied(&own, &residuals)[0].powi(2) - clustered(&own, &residuals, &units)[0].powi(2);
        exposed += exposure(&own);
    }
    let added = |tau| exposure(&(matrix(&[enriched(2, tau)]).transpose() * weights(&|tau| enriched(2, tau))));
    let expected = TIMES.map(|tau| added(tau) * unexplained / exposed);

    let fit = HomogeneousFit::with_trend(&sample.panel(), 2, Trend::Absent).unwrap();
    let shocks = CommonShocks::beyond(&fit).unwrap();
    let variances =
        |shocks| flat(&fit.errors(&TIMES, shocks).unwrap()[0], |error| error.standard_error.powi(2));
    let (widened, clustered) = (variances(shocks.as_ref()), variances(None));
    assert_close(&[0, 1, 2].map(|k| (widened[k] - clustered[k]) / expected[k]), &[1.0; 3], 1e-3);
}

#[test]
fn the_intervals_ignore_the_order_of_the_rows_the_labels_and_any_unit_effects() {
    let ends = |sample: &Sample| {
        let largest = HomogeneousFit::largest(&sample.panel(), 2..=9, Trend::Spline).unwrap();
        let shocks = CommonShocks::beyond(&largest).unwrap();
        let fit = largest.validated_by_cluster(2, shocks.as_ref()).unwrap();
        flat(&fit.errors(&TIMES, shocks.as_ref()).unwrap().concat(), |error| error.interval(0.95).unwrap()[1])
    };
    let sample = shocked().select(&Random::new(1).permutation(360)[30..]);
    let mut changed = sample.select(&Random::new(2).permutation(330));
    for (row, y) in changed.rows.iter_mut().zip(&mut changed.y) {
        row.0 = (5 * row.0 + 3) % 12;
        *y += row.0 as f64;
    }
    assert_close(&ends(&changed), &ends(&sample), 1e-6);
}
