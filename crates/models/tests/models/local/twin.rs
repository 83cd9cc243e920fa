//! The same fits with dense matrices, and with a new regression for each cluster or fold that is left out.

use nalgebra::DMatrix;

use super::*;

fn dot(a: &[f64], b: &[f64]) -> f64 {
    times(a, b).iter().sum()
}

fn less(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

fn sums(values: &[f64], labels: &[usize]) -> Vec<f64> {
    dummies(labels).iter().map(|dummy| dot(dummy, values)).collect()
}

/// (A'WA)⁻¹A'W.
fn weighted_least_squares(design: &DMatrix<f64>, weights: &[f64]) -> DMatrix<f64> {
    let weighted =
        DMatrix::from_fn(design.ncols(), design.nrows(), |column, row| design[(row, column)] * weights[row]);
    inverse(&weighted * design) * weighted
}

/// The columns 1, x, d, x d and so on, and the kernel's weights.
fn window(data: &Data, at: f64, bandwidth: f64, degree: i32) -> (DMatrix<f64>, Vec<f64>) {
    let distances: Vec<f64> = data.z.iter().map(|z| (z - at) / bandwidth).collect();
    let powers = (0..=degree).map(|power| distances.iter().map(|d| d.powi(power)).collect::<Vec<_>>());
    let columns: Vec<Vec<f64>> = powers.flat_map(|power| [power.clone(), times(&power, &data.x)]).collect();
    (matrix(&columns), distances.iter().map(|d| (1.0 - d * d).max(0.0)).collect())
}

fn row_of(matrix: &DMatrix<f64>, row: usize) -> Vec<f64> {
    matrix.row(row).iter().copied().collect()
}

/// The regression on the control, on effects that average zero and on splines.
struct Pilot {
    design: DMatrix<f64>,
    /// How many of its first columns are not splines.
    global: usize,
}

impl Pilot {
    fn new(data: &Data) -> Self {
        let total: f64 = data.weights.iter().sum();
        let centred =
            |dummy: Vec<f64>| dummy.iter().map(|one| one - dot(&dummy, &data.weights) / total).collect();
        let effects =
            [&data.unit, &data.period].map(|labels| dummies(labels).into_iter().skip(1).map(centred));
        let mut columns: Vec<Vec<f64>> =
            [data.control.clone()].into_iter().chain(effects.into_iter().flatten()).collect();
        let global = columns.len();
        let mut splines = cubic_splines(&data.z, data.z.len().isqrt().isqrt(), &data.z);
        splines.push(vec![1.0; data.z.len()]);
        columns.extend(splines.iter().flat_map(|spline| [spline.clone(), times(spline, &data.x)]));
        Self { design: matrix(&columns), global }
    }
}

#[test]
fn the_fit_beside_effects_matches_its_dense_twin_with_one_way_of_clustering_or_two() {
    let data = Data::new(20, 9, 2);
    let rows = data.y.len();
    let pilot = Pilot::new(&data);
    let coefficients = weighted_least_squares(&pilot.design, &data.weights);
    let residuals = less(&data.y, &applied(&(&pilot.design * &coefficients), &data.y));
    let taken_out = pilot.design.columns(0, pilot.global) * coefficients.rows(0, pilot.global);
    let to_net = DMatrix::identity(rows, rows) - taken_out;
    let net = applied(&to_net, &data.y);
    // The unit effects are nested in the clusters; the period effects and the control are not.
    let variance_factor = (rows - 20) as f64 / (rows - 28 - 1) as f64;

    let points = [vec![-0.6, 0.5]];
    for ways in [vec![data.unit.clone()], vec![data.period.clone(), data.unit.clone()]] {
        let arrangement = Arrangement::new(data.unit.clone(), None, ways.clone()).unwrap();
        let found =
            data.with_effects(EffectsMean::Zero, &Request::new(&points, exactly(&[1.2]), arrangement));
        assert_close(&[found.controls[0].0], &applied(&coefficients, &data.y)[..1], 1e-8);
        for (k, curve) in [&found.intercepts[0], &found.slopes[0][0]].into_iter().enumerate() {
            for (&at, point) in points[0].iter().zip(curve) {
                let (design, kernel) = window(&data, at, 1.2, 1);
                let estimate =
                    applied(&weighted_least_squares(&design, &times(&kernel, &data.weights)), &net)[k];
                let (design, kernel) = window(&data, at, 1.2, 2);
                let weights = times(&kernel, &data.weights);
                let direct = row_of(&weighted_least_squares(&design, &weights), k);
                let influence = applied(&to_net.transpose(), &direct);
                let mut parts = times(&less(&influence, &direct), &residuals);
                for own in dummies(&data.unit) {
                    let others = less(&weights, &times(&weights, &own));
                    let held_out =
                        less(&net, &applied(&(&design * weighted_least_squares(&design, &others)), &net));
                    parts
                        .iter_mut()
                        .zip(times(&own, &times(&direct, &held_out)))
                        .for_each(|(part, more)| *part += more);
                }
                let by_unit = sums(&parts, &data.unit);
                let mut variance = 19.0 / 20.0 * dot(&by_unit, &by_unit);
                if ways.len() == 2 {
                    let squares: Vec<f64> =
                        influence.iter().zip(&data.weights).map(|(w, weight)| w * w / weight).collect();
                    let total: f64 = squares.iter().sum();
                    let by_period = sums(&parts, &data.period).into_iter().zip(sums(&squares, &data.period));
                    let by_period: f64 =
                        by_period.map(|(score, own)| (score / (1.0 - own / total)).powi(2)).sum();
                    variance += (8.0 / 9.0 * by_period - dot(&parts, &parts)).max(0.0);
                }
                let (found, error) = point.clone().unwrap();
                let error = error.unwrap();
                let expected = [estimate, dot(&influence, &data.y), (variance_factor * variance).sqrt()];
                assert_close(&[found, error.centre, error.standard_error], &expected, 1e-7);
            }
        }
    }
}

/// The line's value in one row, from a window of at least 30 rows that gives no weight to those `left_out`.
fn predicted(data: &Data, row: usize, bandwidth: f64, left_out: impl Fn(usize) -> bool) -> f64 {
    let mut distances: Vec<f64> = data.z.iter().map(|z| (z - data.z[row]).abs()).collect();
    distances.sort_by(f64::total_cmp);
    let (design, mut kernel) = window(data, data.z[row], bandwidth.max(distances[29]), 1);
    (0..kernel.len()).filter(|&other| left_out(other)).for_each(|other| kernel[other] = 0.0);
    dot(&row_of(&design, row), &applied(&weighted_least_squares(&design, &kernel), &data.y))
}

/// The product shares a window among neighbouring rows, and the twin gives each its own.
#[test]
fn the_chosen_bandwidth_and_the_residuals_match_a_literal_cross_validation() {
    let mut data = Data::new(1, 160, 3);
    data.y = less(&data.y, &data.control);
    let block_of: Vec<usize> = (0..160).map(|row| row / 5).collect();
    let arrangement = Arrangement::new(data.unit.clone(), None, vec![block_of.clone()]).unwrap();
    let points = [vec![0.0]];
    let mut request = Request::new(&points, CHOSEN, arrangement);
    request.residuals = true;
    let found = series::corrected(&data.series(), &request).unwrap();

    let totals = sums(&data.z, &block_of);
    let fold = |row: usize| totals.iter().filter(|&&total| total < totals[block_of[row]]).count() % 8;
    let folds: Vec<usize> = (0..160).map(fold).collect();
    let mut sorted = data.z.clone();
    sorted.sort_by(f64::total_cmp);
    let width = |share: f64| {
        varcoef_models::quantile(&sorted, 0.5 + share / 2.0)
            - varcoef_models::quantile(&sorted, 0.5 - share / 2.0)
    };
    let smallest = 0.5 * (width(0.5) / 1.349).max(width(0.9) / 3.29) * 160f64.powf(-0.2);
    let loss = |step: i32| -> f64 {
        let middle = (0..160).filter(|&row| (sorted[8]..=sorted[151]).contains(&data.z[row]));
        let bandwidth = smallest * 1.35f64.powi(step);
        middle
            .map(|row| {
                (data.y[row] - predicted(&data, row, bandwidth, |other| folds[other] == folds[row])).powi(2)
            })
            .sum()
    };
    // The first candidate at which the central window must be widened is the last.
    let is_too_narrow = |step: &i32| {
        data.z.iter().filter(|z| (*z - sorted[80]).abs() < smallest * 1.35f64.powi(*step)).count() < 30
    };
    let steps = (0..11).rfind(is_too_narrow).unwrap()..11;
    let losses: Vec<f64> = steps.clone().map(loss).collect();
    let least = losses.iter().copied().fold(f64::INFINITY, f64::min);
    let weights: Vec<f64> = losses.iter().map(|loss| (-160.0 * (loss / least - 1.0) / 8.0).exp()).collect();
    let mean_step = dot(&weights, &steps.map(f64::from).collect::<Vec<_>>()) / weights.iter().sum::<f64>();
    let expected = smallest * 1.35f64.powf(mean_step) * 0.875f64.powf(0.2);
    assert!((found.bandwidths[0] / expected - 1.0).abs() < 0.05, "{:?} against {expected}", found.bandwidths);

    for row in (0..160).filter(|&row| data.z[row].abs() < 0.8) {
        let expected = data.y[row] - predicted(&data, row, found.bandwidths[0], |_| false);
        assert_close(&[found.residuals[row].unwrap()], &[expected], 1e-7);
    }
}
