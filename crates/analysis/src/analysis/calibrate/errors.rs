//! A model of the errors, from which samples under the null are drawn.
//!
//! The tests' bootstraps keep each residual in its row and change its sign or size. Drawing the errors that way
//! would make every test look right. Here each error is new: a residual picked from anywhere in the sample, passed
//! through an AR(1) and scaled to its row's variance. Random effects are new normal draws.

use rand::RngExt;
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use varcoef_dgp::Sample;

use crate::analysis::diagnostics::{Residuals, follows, squares};
use crate::contract::RandomEffect;

/// The variance has a factor for the unit, and one for each fifth of the time, the states and the first regressors.
const BINS: usize = 5;
const REGRESSORS_IN_VARIANCE: usize = 4;

/// Each factor is shrunk toward 1 as if by this many rows, so that noise is not taken for heteroskedasticity.
const PRIOR_ROWS: f64 = 20.0;

pub(super) struct ErrorModel {
    fitted: Vec<f64>,
    deviations: Vec<f64>,
    /// With mean 0 and variance 1.
    innovations: Vec<f64>,
    pub serial_correlation: f64,
    follows: Vec<bool>,
    /// Each row's level, and the effect's standard deviation.
    effects: Vec<(Vec<usize>, f64)>,
}

impl ErrorModel {
    pub fn new(sample: &Sample, residuals: Residuals) -> Self {
        let Residuals { fitted, effects, errors, share_kept, serial_correlation } = residuals;
        let rows = errors.len();
        let rho = serial_correlation.unwrap_or(0.0);
        let variances = variances(sample, &errors);
        let standard: Vec<f64> =
            errors.iter().zip(&variances).map(|(error, variance)| error / variance.sqrt()).collect();
        let follows: Vec<bool> = (0..rows).map(|row| follows(sample, row)).collect();
        let filtered = |row: usize| {
            if follows[row] {
                standard[row] - rho * standard[row - 1]
            } else {
                standard[row] * (1.0 - rho * rho).sqrt()
            }
        };
        let mut innovations: Vec<f64> = (0..rows).map(filtered).collect();
        let mean = innovations.iter().sum::<f64>() / rows as f64;
        innovations.iter_mut().for_each(|value| *value -= mean);
        let deviation = (squares(&innovations) / rows as f64).sqrt();
        innovations.iter_mut().for_each(|value| *value /= deviation);

        // A level's mean holds the errors' noise as well as its effect.
        let noise = squares(&errors) / share_kept / rows as f64;
        let effect = |RandomEffect { levels: labels, values }| {
            let levels = labels.iter().max().map_or(1, |last| last + 1) as f64;
            let variance =
                (squares(&values) / (levels - 1.0).max(1.0) - noise).max(0.0) * levels / rows as f64;
            (labels, variance.sqrt())
        };
        Self {
            fitted,
            deviations: variances.iter().map(|variance| (variance / share_kept).sqrt()).collect(),
            innovations,
            serial_correlation: rho,
            follows,
            effects: effects.into_iter().map(effect).collect(),
        }
    }

    /// The errors' standard deviation over all rows.
    pub fn deviation(&self) -> f64 {
        (squares(&self.deviations) / self.deviations.len() as f64).sqrt()
    }

    /// A response under the null.
    pub fn draw(&self, random: &mut Xoshiro256PlusPlus) -> Vec<f64> {
        let rho = self.serial_correlation;
        let mut response = self.fitted.clone();
        let mut error = 0.0;
        for ((y, deviation), &follows) in response.iter_mut().zip(&self.deviations).zip(&self.follows) {
            let innovation = self.innovations[random.random_range(0..self.innovations.len() as u32) as usize];
            error = if follows { rho * error + (1.0 - rho * rho).sqrt() * innovation } else { innovation };
            *y += deviation * error;
        }
        for (labels, deviation) in &self.effects {
            let levels: Vec<f64> = (0..=labels.iter().copied().max().unwrap_or(0))
                .map(|_| random.sample(StandardNormal))
                .collect();
            response.iter_mut().zip(labels).for_each(|(y, &level)| *y += deviation * levels[level]);
        }
        response
    }
}

fn variances(sample: &Sample, errors: &[f64]) -> Vec<f64> {
    let time: Vec<f64> = sample.period.iter().map(|&period| period as f64).collect();
    let covariates = sample.x.iter().take(REGRESSORS_IN_VARIANCE).chain(&sample.z).chain([&time]);
    let mut variances = vec![squares(errors) / errors.len() as f64; errors.len()];
    for groups in covariates.map(|column| bins(column)).chain([sample.unit.clone()]) {
        let mut sums = vec![(PRIOR_ROWS, PRIOR_ROWS); groups.iter().max().map_or(0, |last| last + 1)];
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
