//! The errors of the published and the robust procedure: an AR(1) within each unit.

use rand_xoshiro::Xoshiro256PlusPlus;
use varcoef_dgp::Sample;

use super::scales::{Innovations, filtered, standardised, variances};
use crate::analysis::diagnostics::{Residuals, follows, squares};

pub(super) struct FirstOrder {
    deviations: Vec<f64>,
    innovations: Innovations,
    pub correlation: f64,
    follows: Vec<bool>,
}

impl FirstOrder {
    pub fn new(sample: &Sample, residuals: &Residuals) -> Self {
        let correlation = residuals.serial_correlation.unwrap_or(0.0);
        let variances = variances(sample, &residuals.errors);
        let standard = standardised(&residuals.errors, &variances);
        let follows: Vec<bool> = (0..standard.len()).map(|row| follows(sample, row)).collect();
        Self {
            deviations: variances.iter().map(|variance| (variance / residuals.share_kept).sqrt()).collect(),
            innovations: Innovations::new(filtered(&standard, correlation, |row| follows[row])),
            correlation,
            follows,
        }
    }

    pub fn deviation(&self) -> f64 {
        (squares(&self.deviations) / self.deviations.len() as f64).sqrt()
    }

    pub fn in_words(&self) -> Vec<String> {
        Vec::from_iter(
            (self.correlation != 0.0)
                .then(|| format!("serial correlation of {:.2} at lag 1", self.correlation)),
        )
    }

    pub fn add_to(&self, response: &mut [f64], random: &mut Xoshiro256PlusPlus) {
        let rho = self.correlation;
        let mut error = 0.0;
        for ((y, deviation), &follows) in response.iter_mut().zip(&self.deviations).zip(&self.follows) {
            let innovation = self.innovations.draw(random);
            error = if follows { rho * error + (1.0 - rho * rho).sqrt() * innovation } else { innovation };
            *y += deviation * error;
        }
    }
}
