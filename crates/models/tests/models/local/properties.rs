//! Changes that must not matter, and designs that are easy to get wrong.

use super::*;

fn points() -> [Vec<f64>; 1] {
    [vec![-1.0, 0.3, 1.2]]
}

/// The bandwidth, and the slope's estimates and errors.
fn summary(found: &Curves) -> Vec<f64> {
    let slope = found.slopes[0].last().unwrap();
    let errors = [of_errors(slope, |error| error.centre), of_errors(slope, |error| error.standard_error)];
    [found.bandwidths.clone(), estimates(slope), errors.concat()].concat()
}

fn beside_effects(data: &Data) -> Curves {
    data.with_effects(EffectsMean::Free, &Request::new(&points(), CHOSEN, data.arrangement()))
}

fn beside_factors(data: &Data) -> Curves {
    data.with_factors(false, &Request::new(&points(), CHOSEN, data.arrangement()))
}

fn of_series(data: &Data) -> Curves {
    series::corrected(&data.series(), &Request::new(&points(), CHOSEN, data.arrangement())).unwrap()
}

impl Data {
    fn take(&self, rows: &[usize]) -> Self {
        Self {
            unit: take(&self.unit, rows),
            period: take(&self.period, rows),
            y: take(&self.y, rows),
            x: take(&self.x, rows),
            z: take(&self.z, rows),
            control: take(&self.control, rows),
            weights: take(&self.weights, rows),
        }
    }
}

#[test]
fn row_order_labels_and_added_effects_change_nothing() {
    let mut random = Random::new(4);
    for is_z_common in [false, true] {
        let mut data = Data::new(12, 24, 5);
        if is_z_common {
            data.z = take(&data.z, &data.period);
        }
        let labels = random.permutation(12);
        let effects = random.normals(24);
        let mut changed = data.clone();
        changed.unit = take(&labels, &data.unit);
        changed.y.iter_mut().zip(&data.unit).for_each(|(y, &unit)| *y += 9.0 * effects[unit]);
        let mut by_label: Vec<usize> = (0..288).collect();
        by_label.sort_by_key(|&row| changed.unit[row]);
        assert_close(
            &summary(&beside_factors(&changed.take(&by_label))),
            &summary(&beside_factors(&data)),
            1e-6,
        );

        changed.y.iter_mut().zip(&data.period).for_each(|(y, &period)| *y += 9.0 * effects[period]);
        let shuffled = changed.take(&random.permutation(288));
        assert_close(&summary(&beside_effects(&shuffled)), &summary(&beside_effects(&data)), 1e-6);
    }
}

#[test]
fn the_regressors_level_and_the_responses_units_change_no_slope() {
    let data = Data::new(1, 200, 6);
    let mut changed = data.clone();
    changed.x.iter_mut().for_each(|x| *x = 1000.0 * (*x + 2000.0));
    changed.y.iter_mut().for_each(|y| *y *= 1000.0);
    assert_close(&summary(&of_series(&changed)), &summary(&of_series(&data)), 1e-6);
}

#[test]
fn one_outlier_in_the_state_hardly_moves_the_bandwidth_or_the_curve() {
    type Fit = fn(&Data) -> Curves;
    let fits: [(Fit, usize); 3] = [(of_series, 1), (beside_effects, 20), (beside_factors, 20)];
    for (fit, units) in fits {
        let data = Data::new(units, 600 / units, 7);
        let mut changed = data.clone();
        changed.z[17] = 1e4;
        let [usual, with_outlier] = [fit(&data), fit(&changed)];
        assert!((with_outlier.bandwidths[0] / usual.bandwidths[0] - 1.0).abs() < 0.15, "{units} units");
        assert_close(&summary(&with_outlier)[1..4], &summary(&usual)[1..4], 0.1);
    }
}

#[test]
fn a_sparse_window_is_widened_and_a_distant_point_is_missing() {
    let data = Data::new(1, 200, 8);
    let edge = data.z.iter().copied().fold(0.0, f64::max);
    let points = [vec![edge, edge + 5.0]];
    let fit = |bandwidths| {
        series::corrected(&data.series(), &Request::new(&points, bandwidths, data.arrangement())).unwrap()
    };
    let widened = fit(Bandwidths::AtLeast(product_smoother(Kernel::Epanechnikov, &[0.01])));
    assert!(widened.is_widened && widened.slopes[0][1][0].as_ref().is_some_and(|point| point.1.is_some()));
    assert!(widened.slopes[0][1][1].is_none());
    let as_given = fit(exactly(&[0.01]));
    assert!(!as_given.is_widened && as_given.slopes[0][1].iter().all(Option::is_none));
}

#[test]
fn a_state_of_two_values_gives_each_groups_own_slope() {
    let mut data = Data::new(1, 200, 9);
    data.z.iter_mut().for_each(|z| *z = f64::from(*z > 0.5));
    let points = [vec![0.0, 1.0]];
    let found =
        series::corrected(&data.series(), &Request::new(&points, CHOSEN, data.arrangement())).unwrap();
    let slope = |value: f64| {
        let own = data.take(&(0..200).filter(|&row| data.z[row] == value).collect::<Vec<_>>());
        applied(&least_squares(&matrix(&[vec![1.0; own.y.len()], own.x])), &own.y)[1]
    };
    assert_close(&estimates(&found.slopes[0][1]), &[slope(0.0), slope(1.0)], 1e-9);
    assert_close(&of_errors(&found.slopes[0][1], |error| error.centre), &[slope(0.0), slope(1.0)], 1e-9);
}

/// z is fixed within units, and a treatment changes only in those of low z.
#[test]
fn a_stretch_that_the_effects_absorb_has_no_estimate() {
    let mut data = Data::new(200, 4, 10);
    data.z = take(&data.z, &data.unit);
    let is_treated = |row: usize| {
        if data.z[row] < 0.0 {
            data.period[row] > data.unit[row] % 4
        } else {
            data.unit[row].is_multiple_of(2)
        }
    };
    data.x = (0..800).map(|row| f64::from(is_treated(row))).collect();
    let points = [vec![-1.0, 1.5]];
    let found =
        data.with_effects(EffectsMean::Free, &Request::new(&points, exactly(&[0.5]), data.arrangement()));
    assert!(
        found.slopes[0][0][0].is_some() && found.slopes[0][0][1].is_none() && found.intercepts.is_empty()
    );
}

#[test]
fn a_state_that_changes_nothing_gets_the_wider_bandwidth() {
    let data = Data::new(1, 600, 11);
    let regressors = vec![vec![1.0; 600], data.x.clone(), data.control.clone()];
    let series =
        Series::new(data.y.clone(), regressors, vec![data.z.clone(), Random::new(12).normals(600)]).unwrap();
    let points = [vec![-0.8, 0.8], vec![0.0; 2]];
    let found = series::corrected(&series, &Request::new(&points, CHOSEN, data.arrangement())).unwrap();
    assert!(found.bandwidths[1] > 2.0 * found.bandwidths[0], "{:?}", found.bandwidths);
    assert_close(&estimates(&found.slopes[0][1]), &[-1.0, 1.0], 0.3);
}

#[test]
fn persistent_errors_lengthen_the_blocks() {
    let mut data = Data::new(1, 400, 13);
    assert_eq!(of_series(&data).blocks.unwrap().length, 8);
    let mut level = 0.0;
    for (y, shock) in data.y.iter_mut().zip(Random::new(14).normals(400)) {
        level = 0.9 * level + 3.0 * shock;
        *y += level;
    }
    let found = of_series(&data);
    assert!(found.blocks.unwrap().length > 16 && found.persistence > Some(0.7), "{:?}", found.persistence);
}

#[test]
fn shocks_to_all_units_slopes_widen_the_intervals() {
    let mut data = Data::new(60, 30, 15);
    assert!(!beside_effects(&data).blocks.unwrap().show_common_shocks);
    let shocks = Random::new(16).normals(30);
    (0..1800).for_each(|row| data.y[row] += shocks[data.period[row]] * data.x[row]);
    let error = |arrangement| {
        let found =
            data.with_effects(EffectsMean::Free, &Request::new(&points(), exactly(&[2.0]), arrangement));
        (found.blocks, of_errors(&found.slopes[0][0], |error| error.standard_error)[1])
    };
    let (_, by_unit) = error(Arrangement::new(data.unit.clone(), None, Vec::new()).unwrap());
    let (blocks, allowing) = error(data.arrangement());
    assert!(blocks.unwrap().show_common_shocks && allowing > 2.0 * by_unit, "{allowing} against {by_unit}");
}
