//! The size and the shape of the errors: each row's variance, and the innovations to draw from.

use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;
use varcoef_models::Sample;

use super::layout::count;
use varcoef_models::diagnostics::squares;

/// The variance has a factor for the unit, and one for each fifth of the time, z and the first regressors.
const BINS: usize = 5;
const REGRESSORS_IN_VARIANCE: usize = 4;

/// Each factor is shrunk toward 1 as if by this many rows, so that noise is not taken for heteroskedasticity.
const PRIOR_ROWS: f64 = 20.0;

/// Values with mean 0 and variance 1.
pub(super) struct Innovations(Vec<f64>);

impl Innovations {
    pub fn new(mut values: Vec<f64>) -> Self {
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        values.iter_mut().for_each(|value| *value -= mean);
        let deviation = (squares(&values) / values.len() as f64).sqrt();
        values.iter_mut().for_each(|value| *value /= deviation);
        Self(values)
    }

    pub fn draw(&self, random: &mut Xoshiro256PlusPlus) -> f64 {
        self.0[random.random_range(0..self.0.len() as u32) as usize]
    }
}

/// What an AR(1) leaves of the `errors`, where each row `follows` the one before or starts anew.
pub(super) fn filtered(errors: &[f64], rho: f64, follows: impl Fn(usize) -> bool) -> Vec<f64> {
    let innovation = |row: usize| match follows(row) {
        true => errors[row] - rho * errors[row - 1],
        false => errors[row] * (1.0 - rho * rho).sqrt(),
    };
    (0..errors.len()).map(innovation).collect()
}

pub(super) fn standardised(errors: &[f64], variances: &[f64]) -> Vec<f64> {
    errors.iter().zip(variances).map(|(error, variance)| error / variance.sqrt()).collect()
}

pub(super) fn variances(sample: &Sample, errors: &[f64]) -> Vec<f64> {
    let time: Vec<f64> = sample.period.iter().map(|&period| period as f64).collect();
    let covariates = sample.x.iter().take(REGRESSORS_IN_VARIANCE).chain(&sample.z).chain([&time]);
    variances_by(covariates.map(|column| bins(column)).chain([sample.unit.clone()]), errors)
}

/// Variances with a factor for each group of each of the `groupings`.
pub(super) fn variances_by(groupings: impl IntoIterator<Item = Vec<usize>>, errors: &[f64]) -> Vec<f64> {
    let mut variances = vec![squares(errors) / errors.len() as f64; errors.len()];
    for groups in groupings {
        let mut sums = vec![(PRIOR_ROWS, PRIOR_ROWS); count(&groups)];
        for ((&group, error), variance) in groups.iter().zip(errors).zip(&variances) {
            sums[group] = (sums[group].0 + error * error / variance, sums[group].1 + 1.0);
        }
        variances
            .iter_mut()
            .zip(groups)
            .for_each(|(variance, group)| *variance *= sums[group].0 / sums[group].1);
    }
    variances
}

fn bins(column: &[f64]) -> Vec<usize> {
    let mut sorted = column.to_vec();
    sorted.sort_by(f64::total_cmp);
    column.iter().map(|value| BINS * sorted.partition_point(|other| other < value) / column.len()).collect()
}
