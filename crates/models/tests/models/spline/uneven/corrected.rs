//! The choice of knots by cluster, the corrected intervals and the guard against weak factors, against dense refits.

use nalgebra::DMatrix;
use varcoef_models::spline::{CorrectedFit, Knots, Model, SplineFit};
use varcoef_models::{PointError, quantile};

use super::{DenseFit, POINTS, Rows, Sample};
use crate::support::*;

const UNIT_EFFECTS: [bool; 2] = [true, false];

fn with_knots(count: usize) -> Model {
    Model::new(Knots::Quantiles(count), 2)
}

fn tails(state: &[f64]) -> [f64; 2] {
    let mut sorted = state.to_vec();
    sorted.sort_by(f64::total_cmp);
    [0.05, 0.95].map(|share| quantile(&sorted, share))
}

/// The constant and the cubic splines at the `points`, with this many `knots` at quantiles and any `further` ones.
fn basis(state: &[f64], knots: usize, further: &[f64], points: &[f64]) -> Vec<Vec<f64>> {
    let further = further.iter().map(|knot| points.iter().map(|z| (z - knot).max(0.0).powi(3)).collect());
    [vec![vec![1.0; points.len()]], cubic_splines(state, knots, points), further.collect()].concat()
}

impl Rows {
    /// The slope's splines, the own effect's and the control, and the response, all cleared as the `fit` says.
    fn cleared(&self, fit: &DenseFit, knots: usize, further: &[f64]) -> (DMatrix<f64>, Vec<f64>) {
        let ones = fit.regressors.column(0);
        let clear = annihilator_of_span(&[fit.by_unit.concat(), fit.by_period.concat()].concat())
            + ones * ones.transpose() / ones.norm_squared();
        let own = basis(&self.u, knots, further, &self.u);
        let slope = own.iter().map(|spline| times(spline, &self.x)).collect();
        let columns = [slope, own, vec![self.control.clone()]].concat();
        let weighted: Vec<_> = columns.iter().map(|column| self.weighted(|row| column[row])).collect();
        (&clear * matrix(&weighted), applied(&clear, &self.weighted(|row| self.y[row])))
    }
}

#[test]
fn the_intervals_and_the_knots_match_dense_refits() {
    let mut rows = Rows::random(1, 13, 12, 3.0);
    // Truncated powers are ill conditioned where a tail is short.
    rows.u = Random::new(8).normals(rows.y.len()).iter().map(|z| z / 2.0).collect();
    (0..rows.y.len()).for_each(|row| rows.y[row] += 4.0 * (4.0 * rows.u[row]).sin() * rows.x[row]);
    let dense = rows.dense_fit(UNIT_EFFECTS, 4);
    let (panel, model) = (rows.panel(UNIT_EFFECTS), with_knots(0));
    let fit = SplineFit::new(&panel, &model).unwrap();
    let corrected = CorrectedFit::new(&fit, &panel, &model).unwrap();
    assert_close(&corrected.curves(&POINTS).unwrap().concat(), &fit.curves(&POINTS).unwrap().concat(), 1e-5);
    assert_close(&corrected.residuals(), &fit.residuals(), 1e-5);

    let outer = tails(&rows.u);
    let (design, response) = rows.cleared(&dense, 2, &outer);
    let weights = matrix(&basis(&rows.u, 2, &outer, &POINTS)) * least_squares(&design).rows(0, 8);
    let [_, left_out] = own_and_left_out(&rows.unit, &design, &response);
    let scales =
        dense.rescaled_residuals().into_iter().zip(&dense.residuals).map(|(scaled, own)| scaled / own);
    let rescaled = times(&left_out, &scales.collect::<Vec<_>>());
    let jackknife = clustered(&weights, &rescaled, &rows.unit).into_iter().map(|error| error * 12.0 / 13.0);
    let errors = corrected.errors(&POINTS).unwrap().remove(1);
    let each = |value: fn(&PointError) -> f64| errors.iter().flatten().map(value).collect::<Vec<_>>();
    assert_close(&each(|error| error.centre), &applied(&weights, &response), 1e-4);
    assert_close(&each(|error| error.standard_error), &jackknife.collect::<Vec<_>>(), 1e-4);

    let middle = outer[0]..=outer[1];
    let score = |knots: &usize| {
        let (design, response) = rows.cleared(&dense, *knots, &[]);
        let [own, left_out] = own_and_left_out(&rows.unit, &design, &response);
        let scored = (0..own.len()).filter(|&row| middle.contains(&rows.u[row]));
        scored.map(|row| 2.0 * left_out[row].powi(2) - own[row].powi(2)).sum::<f64>()
    };
    let best = (0..5).min_by(|a, b| score(a).total_cmp(&score(b))).unwrap();
    assert_eq!(fit.best_by_cluster(&panel, &[0, 1, 2, 3, 4].map(with_knots)).unwrap(), with_knots(best));
    assert!(best > 0);
}

/// The regressor has two strong factors, and the model only one.
fn underfitted() -> (Sample, Model) {
    let mut sample = Sample::random(4, 20, 24, 1.0);
    let mut random = Random::new(9);
    let common = DMatrix::from_vec(24, 2, random.normals(48)) * DMatrix::from_vec(2, 20, random.normals(40));
    sample.x[1] = random.normals(480).iter().zip(&common).map(|(own, common)| own + 3.0 * common).collect();
    sample.y.iter_mut().zip(&common).for_each(|(y, common)| *y += 0.3 * common);
    (sample, Model::new(Knots::Quantiles(0), 1))
}

fn guarded_slope(sample: &Sample, model: &Model) -> Vec<f64> {
    let panel = sample.panel();
    let fit = SplineFit::new(&panel, model).unwrap();
    CorrectedFit::guarded(&fit, &panel, model).unwrap().curves(&POINTS).unwrap().remove(1)
}

#[test]
fn a_panel_of_another_size_than_the_fitted_one_is_refused() {
    let (sample, model) = underfitted();
    let fit = SplineFit::new(&sample.panel(), &model).unwrap();
    let other = Sample::random(4, 10, 24, 1.0).panel();
    let expected = "the response: expected 480 values, found 240";
    assert_eq!(message(CorrectedFit::new(&fit, &other, &model)), expected);
    assert_eq!(message(CorrectedFit::guarded(&fit, &other, &model)), expected);
    assert_eq!(message(fit.best_by_cluster(&other, &[model])), expected);
}

#[test]
fn the_guard_controls_for_the_regressors_principal_components() {
    let (sample, model) = underfitted();
    let grid = |column: &[f64]| DMatrix::from_column_slice(24, 20, column);
    let fitted = grid(&SplineFit::new(&sample.panel(), &model).unwrap().common_component());
    let over_time = annihilator(&fitted.columns(0, 1).into_owned());
    let across_units = annihilator(&fitted.rows(0, 1).transpose());
    let clear = |column: &[f64]| -> Vec<f64> { (&over_time * grid(column) * &across_units).data.into() };
    let mut parts = grid(&sample.x[1]).svd(true, true);
    parts.singular_values.rows_range_mut(2..).fill(0.0);
    let columns = sample.polynomials(4);
    let mut cleared: Vec<_> = columns.column_iter().map(|column| clear(column.as_slice())).collect();
    cleared.push(clear(parts.recompose().unwrap().as_slice()));
    let gamma = applied(&least_squares(&matrix(&cleared)), &clear(&sample.y));
    let expected = POINTS.map(|u| (0..4).map(|k| gamma[4 + k] * u.powi(k as i32)).sum());
    assert_close(&guarded_slope(&sample, &model), &expected, 1e-6);
}

#[test]
fn the_guard_ignores_the_order_of_the_units_and_leaves_a_common_regressor_alone() {
    let (mut sample, model) = underfitted();
    let shuffled = sample.select(&Random::new(3).permutation(20), &Vec::from_iter(0..24));
    assert_close(&guarded_slope(&shuffled, &model), &guarded_slope(&sample, &model), 1e-6);

    sample.x[1] = sample.x[1][..24].repeat(20);
    let plain = SplineFit::new(&sample.panel(), &model).unwrap().curves(&POINTS).unwrap();
    assert_close(&guarded_slope(&sample, &model), &plain[1], 1e-6);
}
