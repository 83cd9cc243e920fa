//! Every method finds collinearity at the precision of a stored file.

use varcoef_models::multiway::{self, EffectsMean, MultiwayPanel, ProfileFit};
use varcoef_models::{Error, Kernel, Series, Variable, cce, sieve, spline};

use crate::support::*;

const UNITS: usize = 10;
const PERIODS: usize = 30;
const ROWS: usize = UNITS * PERIODS;

/// What each method says of two regressors and a `third` made from them and from noise.
fn refusals(third: impl Fn(f64, f64, f64) -> f64) -> Vec<Option<Error>> {
    let mut random = Random::new(1);
    let [y, z, a, b, noise] = std::array::from_fn(|_| random.normals(ROWS));
    let third = (0..ROWS).map(|row| third(a[row], b[row], noise[row])).collect();
    let x = vec![a, b, third];
    let cells: Vec<_> = (0..ROWS).map(|row| (row / PERIODS, row % PERIODS)).collect();
    let units = cells.iter().map(|cell| cell.0).collect();
    let multiway = MultiwayPanel::new(&labelled(&y, &x, std::slice::from_ref(&z), &[units])).unwrap();
    let panel = balanced(UNITS, y.clone(), x.clone(), z.clone());
    vec![
        multiway::lsdv(&multiway).err(),
        ProfileFit::new(&multiway, &product_smoother(Kernel::Uniform, &[9.0]), EffectsMean::Free).err(),
        cce::LinearFit::pooled(&panel, 0).err(),
        cce::LocalFit::pooled(&panel, smoother(Kernel::Uniform, 9.0)).err(),
        spline::SplineFit::new(&panel, &spline::SplineModel::new(spline::Knots::Equal(0), 0)).err(),
        sieve::HomogeneousFit::new(&over_time(PERIODS, &cells, &y, &x).unwrap(), 2).err(),
        Series::new(&series_of(&y, &x, &[z])).err(),
    ]
}

#[test]
fn a_sum_in_single_precision_is_named() {
    for refusal in refusals(|a, b, _| f64::from(a as f32 + b as f32)) {
        assert_eq!(refusal, Some(Error::Collinear(Variable::Regressor(2))));
    }
}

#[test]
fn a_sum_with_a_little_variation_of_its_own_is_accepted() {
    for refusal in refusals(|a, b, noise| a + b + 1e-4 * noise) {
        assert_eq!(refusal, None);
    }
}
