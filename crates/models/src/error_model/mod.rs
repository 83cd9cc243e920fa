//! A model of the errors, from which a calibration draws its samples.
//!
//! The tests' bootstraps keep each residual in its row and change its sign or size. Simulating the errors that way
//! would make a test's size look right by construction. Here each error is new: a residual picked from anywhere in the sample, given the
//! dependence that the residuals show and scaled to its row's variance. Random effects are new normal draws.

mod dependent;
mod layout;
mod matching;

use rand_xoshiro::Xoshiro256PlusPlus;

use crate::autoregression::{Autoregression, first_autocorrelation};
use crate::diagnostics::{Refit, squares};
use crate::labels::{count, interact};
use crate::{RandomEffect, Result, Sample};
use dependent::Dependent;
use layout::LARGEST_CORRELATION;

/// Errors like a sample's, to draw new responses with.
pub struct ErrorModel {
    fitted: Vec<f64>,
    errors: Dependent,
    effects: Vec<NormalEffect>,
}

impl ErrorModel {
    /// For the model that `refit` fits to any response on the `sample`'s rows.
    pub fn new(sample: &Sample, refit: Refit) -> Result<Self> {
        let split = refit(sample)?;
        let fitted = split.fitted(sample);
        let errors = matching::matched(sample, &fitted, &split.errors, refit)?;
        let noise = errors.deviation().powi(2);
        let effects = split.effects.iter().map(|effect| NormalEffect::new(effect, noise, sample)).collect();
        Ok(Self { fitted, errors, effects })
    }

    /// The errors' standard deviation over all rows.
    pub fn deviation(&self) -> f64 {
        self.errors.deviation()
    }

    /// The correlation from one period to the next of what is not a common shock.
    pub fn serial_correlation(&self) -> f64 {
        self.errors.pattern.partials.first().copied().unwrap_or(0.0)
    }

    /// The dependence that is simulated, in words.
    pub fn dependence(&self) -> String {
        let mut parts = self.errors.in_words();
        parts.extend(self.effects.iter().filter_map(NormalEffect::in_words));
        if parts.is_empty() { "none, since the residuals show none".to_owned() } else { parts.join("; ") }
    }

    /// The fitted values plus new errors.
    pub fn draw(&self, random: &mut Xoshiro256PlusPlus) -> Vec<f64> {
        let mut response = self.fitted.clone();
        self.errors.add_to(&mut response, random);
        self.effects.iter().for_each(|effect| effect.add_to(&mut response, random));
        response
    }
}

/// A period effect is serially correlated if its first autocorrelation is this many standard errors from zero. The bar is low,
/// since the periods are few, and to miss the correlation would flatter a test.
const PERSISTENT_Z: f64 = 2.0;

/// An effect that is random under the null, drawn from a normal law.
struct NormalEffect {
    /// Each row's level.
    levels: Vec<usize>,
    deviation: f64,
    /// If the levels are the periods, their correlation from one to the next; otherwise 0.
    correlation: f64,
}

impl NormalEffect {
    /// A level's mean holds the errors' `noise`, which is their variance, as well as its effect.
    fn new(RandomEffect { levels, values }: &RandomEffect, noise: f64, sample: &Sample) -> Self {
        let size = count(levels) as f64;
        let variance =
            (squares(values) / (size - 1.0).max(1.0) - noise).max(0.0) * size / values.len() as f64;
        let independent = Self { levels: levels.clone(), deviation: variance.sqrt(), correlation: 0.0 };
        let periods = interact(&[&sample.period]);
        let cells = count(&interact(&[&periods, levels]));
        if sample.calendar.is_empty() || [count(&periods), count(&interact(&[levels]))] != [cells; 2] {
            return independent;
        }
        let mut path = vec![0.0; cells];
        periods.iter().zip(values).for_each(|(&period, &value)| path[period] = value);
        let estimate = first_autocorrelation(&path);
        // Kendall's correction for the bias of a short series that has lost its mean.
        let corrected = estimate + (1.0 + 3.0 * estimate) / cells as f64;
        if corrected.abs() * (cells as f64).sqrt() < PERSISTENT_Z {
            return independent;
        }
        let correlation = corrected.clamp(-LARGEST_CORRELATION, LARGEST_CORRELATION);
        Self { levels: periods, correlation, ..independent }
    }

    fn in_words(&self) -> Option<String> {
        (self.correlation != 0.0 && self.deviation > 0.0)
            .then(|| format!("period effects with serial correlation of {:.2}", self.correlation))
    }

    fn add_to(&self, response: &mut [f64], random: &mut Xoshiro256PlusPlus) {
        let values = Autoregression::new(&[self.correlation]).normal_path(count(&self.levels), random);
        response.iter_mut().zip(&self.levels).for_each(|(y, &level)| *y += self.deviation * values[level]);
    }
}
