//! A model of the errors, from which a calibration draws its samples.
//!
//! The tests' bootstraps keep each residual in its row and change its sign or size. Simulating the errors that way
//! would make a test's size look right by construction. Here each error is new: a residual picked from anywhere in the sample, given the
//! dependence that the residuals show and scaled to its row's variance. Random effects are new normal draws.

mod dependent;
mod layout;
mod matching;
mod random_effects;
mod scales;

use rand_xoshiro::Xoshiro256PlusPlus;
use varcoef_models::Sample;

use crate::contract::Failure;
use dependent::Dependent;
use random_effects::NormalEffect;
use varcoef_models::diagnostics::Refit;

pub(super) struct ErrorModel {
    fitted: Vec<f64>,
    errors: Dependent,
    effects: Vec<NormalEffect>,
}

impl ErrorModel {
    /// For the model that `refit` fits to any response on the `sample`'s rows.
    pub fn new(sample: &Sample, refit: Refit) -> Result<Self, Failure> {
        let split = refit(sample)?;
        let fitted = split.fitted(sample);
        let errors = matching::matched(sample, &fitted, &split.errors, refit)?;
        let noise = errors.deviation().powi(2);
        let effect = |effect| NormalEffect::new(&effect, noise).with_persistence(&effect, sample);
        let effects = split.effects.into_iter().map(effect).collect();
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
