//! A draw of the default Hausman test with period effects, against dense matrices.

use nalgebra::{DMatrix, DVector};
use varcoef_models::Kernel;
use varcoef_models::multiway::{Hypothesis, KernelTest, MultiwayPanel};

use crate::support::*;

const UNITS: usize = 10;
const PERIODS: usize = 12;
const ROWS: usize = UNITS * PERIODS;

#[test]
fn a_draw_is_free_of_the_fits_noise_and_keeps_the_effects_serial_correlation() {
    let mut random = Random::new(8);
    let units: Vec<usize> = (0..ROWS).map(|row| row / PERIODS).collect();
    let periods: Vec<usize> = (0..ROWS).map(|row| row % PERIODS).collect();
    // With z rising, the levels are numbered as the periods are.
    let z: Vec<f64> = (0..ROWS).map(|row| row as f64 / 60.0 - 1.0).collect();
    let [x, noise] = std::array::from_fn(|_| random.normals(ROWS));
    let y = DVector::from_fn(ROWS, |row, _| x[row] + (periods[row] as f64 / 1.2).sin() + noise[row]);
    let panel = |y: &DVector<f64>| {
        let [x, z] = [&x, &z].map(std::slice::from_ref);
        MultiwayPanel::new(y.as_slice(), x, z, std::slice::from_ref(&periods))
            .unwrap()
            .with_units(&units)
            .unwrap()
    };
    let smoother = product_smoother(Kernel::Epanechnikov, &[0.5]);
    let test = |panel| KernelTest::with_splines(panel, Hypothesis::Hausman, &smoother, &[0], true).unwrap();

    let splines = cubic_splines(&z, 3, &z);
    let varying: Vec<Vec<f64>> = splines.iter().map(|spline| times(spline, &x)).collect();
    let columns = matrix(&[splines, vec![x.clone()], varying].concat());
    let within = annihilator(&matrix(&dummies(&periods)));
    let between = annihilator(&matrix(&[vec![1.0; ROWS]])) - &within;
    let estimator = least_squares(&(&within * &columns));
    let hat = &within * &columns * &estimator;
    let leak = &between * &columns * &estimator;
    let residuals = (&within - &hat) * &y;
    let variance = residuals.norm_squared() / (ROWS - PERIODS - columns.ncols()) as f64;
    let mut effects = (&between - &leak) * &y;
    effects *= (1.0 - variance * leak.norm_squared() / effects.norm_squared()).sqrt();
    let noise_share = variance * (PERIODS - 1) as f64 / effects.norm_squared();
    let leverage = |row: usize| (hat[(row, row)] * ROWS as f64 / (ROWS - PERIODS) as f64).min(0.75);
    let errors = DVector::from_fn(ROWS, |row, _| residuals[row] / (1.0 - leverage(row)).sqrt())
        + noise_share * &effects;

    let path = (1.0 - noise_share) * effects.rows(0, PERIODS);
    let (earlier, later) = (path.rows(0, PERIODS - 1), path.rows(1, PERIODS - 1));
    let estimate = 2.0 * earlier.dot(&later) / (earlier.norm_squared() + later.norm_squared());
    let correlation = estimate + (1.0 + 3.0 * estimate) / PERIODS as f64;
    assert!((0.3..0.97).contains(&correlation), "{correlation}");

    let signs: Vec<f64> = random.normals(UNITS + PERIODS).iter().map(|value| value.signum()).collect();
    let signed = DVector::from_fn(ROWS, |row, _| signs[units[row]] * errors[row]);
    let drawn = [0.0, correlation].map(|correlation| {
        let filter = DMatrix::from_fn(PERIODS, PERIODS, |t, s| {
            f64::from(t == s) - correlation * f64::from(t == s + 1)
        });
        let innovations = times(&signs[UNITS..], (&filter * &path).as_slice());
        let drawn = DVector::from_vec(take(&applied(&inverse(filter), &innovations), &periods));
        let response = (&between * (drawn + &signed)).normalize() * effects.norm()
            + (&within * &signed).normalize() * (variance * (ROWS - PERIODS) as f64).sqrt();
        panel(&response)
    });
    let sample = panel(&y);
    let found = [test(&sample), test(&sample).with_serial_correlation(&units, &periods).unwrap()];
    for (found, drawn) in found.iter().zip(&drawn) {
        assert_close(&found.bootstrap_statistics(&signs).unwrap(), &test(drawn).statistics().unwrap(), 1e-6);
    }
}
