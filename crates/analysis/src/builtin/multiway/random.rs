//! Effects that are random under the null of a Hausman test.

use varcoef_dgp::Sample;

use super::effects::Effects;
use crate::{Departure, Failure, Hypotheses, Names, RandomEffect, Role, Term};

impl Effects {
    pub fn randomness_in_words(&self, names: &Names) -> Hypotheses {
        let named = |is_tested: bool| {
            let all = names.of(Role::Effect).iter().enumerate();
            let part = all.filter(|(position, _)| self.untested.contains(position) != is_tested);
            part.map(|(_, name)| name.as_str()).collect::<Vec<_>>().join(", ")
        };
        let random = format!(
            "are random: unrelated to {}, {}",
            names.listed(Role::Regressor),
            names.listed(Role::Moderator)
        );
        let null = match self.untested[..] {
            [] => format!("the effects {random}"),
            _ => format!("the effects of {} {random}; those of {} are fixed", named(true), named(false)),
        };
        Hypotheses::new(null, "they are related, and must be treated as fixed")
    }

    /// The effects come to move with the first regressor.
    pub fn related_effects(&self, sample: &Sample, names: &Names) -> Result<Departure, Failure> {
        let (x, name) = (&sample.x[0], names.term(Term::Regressor(0)));
        let mean = x.iter().sum::<f64>() / x.len() as f64;
        Ok(Departure::new(
            x.iter()
                .zip(self.panel(sample, false)?.strata(x)?.within)
                .map(|(x, own)| x - own - mean)
                .collect(),
            format!("the effects gain size × the part of {name} that is constant on their levels"),
        ))
    }

    /// As [`crate::Test::take_random_effects`].
    pub fn take_random(
        &self,
        sample: &Sample,
        residuals: &mut Vec<f64>,
    ) -> Result<Vec<RandomEffect>, Failure> {
        let strata = self.panel(sample, true)?.strata(residuals)?;
        *residuals = strata.within;
        let effects = self.labels(sample, true).into_iter().zip(strata.effects);
        Ok(effects.map(|(levels, values)| RandomEffect::new(levels, values)).collect())
    }
}
