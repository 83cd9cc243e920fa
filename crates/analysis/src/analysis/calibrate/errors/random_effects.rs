//! An effect that is random under the null, drawn from a normal law.

use rand::RngExt;
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use varcoef_models::RandomEffect;
use varcoef_models::Sample;
use varcoef_models::interact;

use super::dependent::normal_path;
use super::layout::{LARGEST_CORRELATION, count, first_autocorrelation};
use varcoef_models::diagnostics::squares;

/// A period effect is serially correlated if its first autocorrelation is this many standard errors from zero.
const SIGNIFICANT_Z: f64 = 2.0;

pub(super) struct NormalEffect {
    /// Each row's level.
    levels: Vec<usize>,
    deviation: f64,
    /// If the levels are the periods, their correlation from one to the next.
    correlation: Option<f64>,
}

impl NormalEffect {
    /// A level's mean holds the errors' `noise`, which is their variance, as well as its effect.
    pub fn new(RandomEffect { levels, values }: &RandomEffect, noise: f64) -> Self {
        let count = count(levels) as f64;
        let variance =
            (squares(values) / (count - 1.0).max(1.0) - noise).max(0.0) * count / values.len() as f64;
        Self { levels: levels.clone(), deviation: variance.sqrt(), correlation: None }
    }

    /// Gives a period effect the serial correlation that its estimates show.
    pub fn with_persistence(self, effect: &RandomEffect, sample: &Sample) -> Self {
        let periods = interact(&[&sample.period]);
        let cells = count(&interact(&[&periods, &self.levels]));
        if sample.calendar.is_empty() || [count(&periods), count(&interact(&[&self.levels]))] != [cells; 2] {
            return self;
        }
        let mut path = vec![0.0; cells];
        periods.iter().zip(&effect.values).for_each(|(&period, &value)| path[period] = value);
        let estimate = first_autocorrelation(&path);
        // Kendall's correction for the bias of a short series that has lost its mean.
        let corrected = estimate + (1.0 + 3.0 * estimate) / cells as f64;
        if corrected.abs() * (cells as f64).sqrt() < SIGNIFICANT_Z {
            return self;
        }
        let correlation = Some(corrected.clamp(-LARGEST_CORRELATION, LARGEST_CORRELATION));
        Self { levels: periods, correlation, ..self }
    }

    pub fn in_words(&self) -> Option<String> {
        let correlation = self.correlation.filter(|_| self.deviation > 0.0)?;
        Some(format!("period effects with serial correlation of {correlation:.2}"))
    }

    pub fn add_to(&self, response: &mut [f64], random: &mut Xoshiro256PlusPlus) {
        let count = count(&self.levels);
        let values = match self.correlation {
            Some(correlation) => normal_path(&[correlation], count, random),
            None => (0..count).map(|_| random.sample(StandardNormal)).collect(),
        };
        response.iter_mut().zip(&self.levels).for_each(|(y, &level)| *y += self.deviation * values[level]);
    }
}
