//! A model of the errors, from which a calibration draws its samples.
//!
//! The tests' bootstraps keep each residual in its row and change its sign or size. Simulating the errors that way
//! would make a test's size look right by construction. Here each error is new: a residual picked from anywhere in the sample, given the
//! dependence that the residuals show and scaled to its row's variance. Random effects are new normal draws.

mod dependent;
mod first_order;
mod layout;
mod matching;
mod random_effects;
mod scales;

use rand_xoshiro::Xoshiro256PlusPlus;
use varcoef_dgp::Sample;

use crate::analysis::diagnostics::{Refit, Residuals, Split};
use crate::contract::{Failure, Procedure, Test};
use dependent::Dependent;
use first_order::FirstOrder;
use random_effects::NormalEffect;

pub(super) struct ErrorModel {
    fitted: Vec<f64>,
    errors: Errors,
    effects: Vec<NormalEffect>,
}

enum Errors {
    FirstOrder(FirstOrder),
    Dependent(Box<Dependent>),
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
        Ok(Self { fitted, errors: Errors::Dependent(Box::new(errors)), effects })
    }

    /// For a test's null. The published and the robust `procedure` have first-order serial correlation alone.
    pub fn under_null(test: &dyn Test, sample: &Sample, procedure: Procedure) -> Result<Self, Failure> {
        if procedure == Procedure::Default {
            return Self::new(sample, &|sample| Split::under_null(test, sample));
        }
        let residuals = Residuals::new(test, sample, !sample.calendar.is_empty())?;
        let effects =
            residuals.effects.iter().map(|effect| NormalEffect::new(effect, residuals.variance())).collect();
        let errors = Errors::FirstOrder(FirstOrder::new(sample, &residuals));
        Ok(Self { fitted: residuals.fitted, errors, effects })
    }

    /// The errors' standard deviation over all rows.
    pub fn deviation(&self) -> f64 {
        match &self.errors {
            Errors::FirstOrder(errors) => errors.deviation(),
            Errors::Dependent(errors) => errors.deviation(),
        }
    }

    /// The correlation from one period to the next of what is not a common shock.
    pub fn serial_correlation(&self) -> f64 {
        match &self.errors {
            Errors::FirstOrder(errors) => errors.correlation,
            Errors::Dependent(errors) => errors.pattern.partials.first().copied().unwrap_or(0.0),
        }
    }

    /// The dependence that is simulated, in words.
    pub fn dependence(&self) -> String {
        let (mut parts, otherwise) = match &self.errors {
            Errors::FirstOrder(errors) => {
                (errors.in_words(), "none; this procedure looks for serial correlation alone")
            }
            Errors::Dependent(errors) => (errors.in_words(), "none, since the residuals show none"),
        };
        parts.extend(self.effects.iter().filter_map(NormalEffect::in_words));
        if parts.is_empty() { otherwise.to_owned() } else { parts.join("; ") }
    }

    /// The fitted values plus new errors.
    pub fn draw(&self, random: &mut Xoshiro256PlusPlus) -> Vec<f64> {
        let mut response = self.fitted.clone();
        match &self.errors {
            Errors::FirstOrder(errors) => errors.add_to(&mut response, random),
            Errors::Dependent(errors) => errors.add_to(&mut response, random),
        }
        self.effects.iter().for_each(|effect| effect.add_to(&mut response, random));
        response
    }
}
