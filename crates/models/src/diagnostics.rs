//! What a model's residuals say about the errors.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{RandomEffect, Result, Sample};

/// The samples with random signs that a measure is compared with.
const COMPARISONS: usize = 4;
/// Independent errors pass this about three times in a thousand.
pub(crate) const SIGNIFICANT_Z: f64 = 3.0;
const STRONG_CORRELATION: f64 = 0.25;

/// Fits one model to a sample, whatever its response.
pub type Refit<'a> = &'a dyn Fn(&Sample) -> Result<Split>;

/// What a fit leaves of a response.
#[non_exhaustive]
pub struct Split {
    /// Those effects that the model takes to be random.
    pub effects: Vec<RandomEffect>,
    /// The residuals, less those effects.
    pub errors: Vec<f64>,
}

impl Split {
    /// The `errors` of a fit, beside its random `effects`.
    pub fn new(errors: Vec<f64>, effects: Vec<RandomEffect>) -> Self {
        Self { effects, errors }
    }

    /// The response less the errors and the random effects.
    pub fn fitted(&self, sample: &Sample) -> Vec<f64> {
        let left =
            |row: usize| self.errors[row] + self.effects.iter().map(|effect| effect.values[row]).sum::<f64>();
        sample.y.iter().enumerate().map(|(row, y)| y - left(row)).collect()
    }
}

/// The errors' correlation from one period to the next, if it is significant.
///
/// Fitting a model shrinks residuals and correlates them, most of all with few periods. So the correlation is set
/// against its value in samples whose errors are the residuals with random signs, fitted in the same way.
pub fn serial_correlation(sample: &Sample, refit: Refit) -> Result<Option<f64>> {
    let errors = refit(sample)?.errors;
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut other = sample.clone();
    let mut comparisons = Vec::new();
    for _ in 0..COMPARISONS {
        let rows = sample.y.iter().zip(&errors);
        other.y = rows.map(|(y, error)| if random.random() { *y } else { y - 2.0 * error }).collect();
        comparisons.extend(refit(&other).map(|split| autocorrelation(sample, &split.errors).0));
    }
    if comparisons.is_empty() {
        return Ok(None);
    }
    let count = comparisons.len() as f64;
    let (correlation, standard_error) = autocorrelation(sample, &errors);
    let excess = correlation - comparisons.iter().sum::<f64>() / count;
    let is_significant = excess.abs() > SIGNIFICANT_Z * standard_error * (1.0 + 1.0 / count).sqrt();
    Ok(is_significant.then(|| excess.clamp(-0.99, 0.99)))
}

/// The correlation of each residual with the next, if it is strong. The rows are in the order of a user's table.
pub fn correlation_in_order(y: &[f64], residuals: &[f64]) -> Option<f64> {
    let products: Vec<f64> = residuals.windows(2).map(|pair| pair[0] * pair[1]).collect();
    let sum: f64 = products.iter().sum();
    let correlation = sum / squares(residuals);
    let is_strong = correlation > STRONG_CORRELATION && sum > SIGNIFICANT_Z * squares(&products).sqrt();
    // Sorting a table by its response correlates the residuals too.
    let is_sorted = y.is_sorted() || y.iter().rev().is_sorted();
    (is_strong && !is_sorted).then_some(correlation)
}

/// Whether a row is the period after the row before it.
fn follows(sample: &Sample, row: usize) -> bool {
    row > 0 && sample.unit[row] == sample.unit[row - 1] && sample.period[row] == sample.period[row - 1] + 1
}

/// The sum of the squares of the `values`.
pub fn squares(values: &[f64]) -> f64 {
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
