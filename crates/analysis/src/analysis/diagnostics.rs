//! What a null model's residuals say about the errors.
//!
//! Fitting a model shrinks residuals and correlates them, most of all with few periods. So each measure is set
//! against its value in samples whose errors are the residuals with random signs, fitted in the same way.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use varcoef_dgp::Sample;

use crate::contract::{Failure, RandomEffect, Test};

const COMPARISONS: usize = 4;

/// Independent errors pass this about three times in a thousand.
pub(crate) const SIGNIFICANT_Z: f64 = 3.0;

/// Fits one model to a sample, whatever its response.
pub(crate) type Refit<'a> = &'a dyn Fn(&Sample) -> Result<Split, Failure>;

/// What a fit leaves of a response.
pub(crate) struct Split {
    /// Those effects that the model takes to be random.
    pub effects: Vec<RandomEffect>,
    pub errors: Vec<f64>,
}

impl Split {
    pub fn under_null(test: &dyn Test, sample: &Sample) -> Result<Self, Failure> {
        let mut errors = test.null_residuals(sample)?;
        Ok(Self { effects: test.take_random_effects(sample, &mut errors)?, errors })
    }

    /// The response less the errors and the random effects.
    pub fn fitted(&self, sample: &Sample) -> Vec<f64> {
        let left =
            |row: usize| self.errors[row] + self.effects.iter().map(|effect| effect.values[row]).sum::<f64>();
        sample.y.iter().enumerate().map(|(row, y)| y - left(row)).collect()
    }
}

pub(crate) struct Residuals {
    /// The response less the residuals and the random effects.
    pub fitted: Vec<f64>,
    pub effects: Vec<RandomEffect>,
    pub errors: Vec<f64>,
    /// The share of the errors' variance that the fit leaves in them.
    pub share_kept: f64,
    /// The errors' correlation from one period to the next, if it is significant.
    pub serial_correlation: Option<f64>,
}

impl Residuals {
    pub fn new(test: &dyn Test, sample: &Sample, has_time: bool) -> Result<Self, Failure> {
        let split = Split::under_null(test, sample)?;
        let fitted = split.fitted(sample);
        let Split { effects, errors } = split;
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        let mut other = sample.clone();
        let mut comparisons = Vec::new();
        for _ in 0..COMPARISONS {
            other.y = sample
                .y
                .iter()
                .zip(&errors)
                .map(|(y, error)| if random.random() { *y } else { y - 2.0 * error })
                .collect();
            comparisons.extend(Split::under_null(test, &other).map(|Split { errors: own, .. }| {
                (autocorrelation(sample, &own).0, squares(&own) / squares(&errors))
            }));
        }
        let count = comparisons.len() as f64;
        let mean = |of: fn(&(f64, f64)) -> f64| {
            (count > 0.0).then(|| comparisons.iter().map(of).sum::<f64>() / count)
        };
        let (correlation, standard_error) = autocorrelation(sample, &errors);
        let excess = mean(|comparison| comparison.0).map(|usual| correlation - usual);
        let is_significant = |excess: &f64| {
            has_time && excess.abs() > SIGNIFICANT_Z * standard_error * (1.0 + 1.0 / count).sqrt()
        };
        Ok(Self {
            fitted,
            share_kept: mean(|comparison| comparison.1).map_or(1.0, |share| share.clamp(0.1, 1.0)),
            serial_correlation: excess.filter(is_significant).map(|excess| excess.clamp(-0.99, 0.99)),
            effects,
            errors,
        })
    }

    /// The errors' variance before the fit shrank them.
    pub fn variance(&self) -> f64 {
        squares(&self.errors) / self.share_kept / self.errors.len() as f64
    }
}

/// Whether a row is the period after the row before it.
pub(crate) fn follows(sample: &Sample, row: usize) -> bool {
    row > 0 && sample.unit[row] == sample.unit[row - 1] && sample.period[row] == sample.period[row - 1] + 1
}

pub(crate) fn squares(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum()
}

/// The first-order autocorrelation, and its standard error under independence and any variances.
fn autocorrelation(sample: &Sample, errors: &[f64]) -> (f64, f64) {
    let products: Vec<f64> = (0..errors.len())
        .filter(|&row| follows(sample, row))
        .map(|row| errors[row] * errors[row - 1])
        .collect();
    let scale = squares(errors) * products.len().max(1) as f64 / errors.len() as f64;
    (products.iter().sum::<f64>() / scale, squares(&products).sqrt() / scale)
}
