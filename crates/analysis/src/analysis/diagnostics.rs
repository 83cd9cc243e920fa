//! What a null model's residuals say about the errors.
//!
//! Fitting a model shrinks residuals and correlates them, most of all with few periods. So each measure is set
//! against its value in samples whose errors are the residuals with random signs, fitted in the same way.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use varcoef_dgp::Sample;
use varcoef_syntax::message;

use super::Analysis;
use crate::contract::Warning;
use crate::contract::{Failure, RandomEffect, Test};
use crate::model::Role;

const COMPARISONS: usize = 4;

/// Independent errors pass this about three times in a thousand.
pub(crate) const SIGNIFICANT_Z: f64 = 3.0;

const STRONG_CORRELATION: f64 = 0.25;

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

/// The errors' correlation from one period to the next under the `test`'s null, if it is significant.
pub(crate) fn serial_correlation(test: &dyn Test, sample: &Sample) -> Result<Option<f64>, Failure> {
    let errors = Split::under_null(test, sample)?.errors;
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut other = sample.clone();
    let mut comparisons = Vec::new();
    for _ in 0..COMPARISONS {
        let rows = sample.y.iter().zip(&errors);
        other.y = rows.map(|(y, error)| if random.random() { *y } else { y - 2.0 * error }).collect();
        comparisons
            .extend(Split::under_null(test, &other).map(|split| autocorrelation(sample, &split.errors).0));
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

impl Analysis {
    /// Whether the rows count as independent only because nothing says otherwise.
    pub(super) fn assumes_independent_rows(&self) -> bool {
        self.dataset.is_cross_section && self.dataset.sample.clusters.is_empty()
    }

    /// A warning if the `residuals` of such rows are strongly correlated in the table's order.
    pub(super) fn correlation_in_table_order(&self, residuals: &[f64]) -> Option<Warning> {
        let mut order: Vec<usize> = (0..residuals.len()).collect();
        order.sort_unstable_by_key(|&row| self.dataset.rows[row]);
        // Sorting a table by its response correlates the residuals too.
        let responses = order.iter().map(|&row| self.dataset.sample.y[row]);
        let is_sorted = responses.clone().is_sorted() || responses.rev().is_sorted();
        let products: Vec<f64> =
            order.windows(2).map(|pair| residuals[pair[0]] * residuals[pair[1]]).collect();
        let sum: f64 = products.iter().sum();
        let correlation = sum / squares(residuals);
        let is_strong = correlation > STRONG_CORRELATION && sum > SIGNIFICANT_Z * squares(&products).sqrt();
        let found = format!(
            "the rows count as independent, but each residual is correlated with the next in the table (about \
             {correlation:.2}); for a time series give "
        );
        (is_strong && !is_sorted).then(|| {
            Warning::new(
                "correlated_rows",
                message!(found, Role::Time, ", and for rows in groups ", Role::Cluster),
            )
        })
    }
}

/// Whether a row is the period after the row before it.
fn follows(sample: &Sample, row: usize) -> bool {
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
