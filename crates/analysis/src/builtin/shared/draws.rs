//! A bootstrap's settings.

use varcoef_models::{Bootstrap, Multipliers};
use varcoef_syntax::Parameter;

use crate::{Choices, Failure, Levels, Refusal, Rejection, SettingsReader};

const MULTIPLIERS: Choices<Multipliers> = Choices::new(
    "multipliers",
    &[
        ("normal", Multipliers::Normal),
        ("rademacher", Multipliers::Rademacher),
        ("mammen", Multipliers::Mammen),
        ("webb", Multipliers::Webb),
    ],
);

/// How many draws to take, and from which law.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Draws {
    pub count: usize,
    law: Multipliers,
    /// If only decisions are wanted, their levels and their rule.
    decisions: Option<(Levels, Rejection)>,
}

impl Draws {
    /// `draws` and `multipliers`, with these defaults.
    pub fn parameters(count: usize, law: &str) -> Vec<Parameter> {
        vec![
            Parameter::count("draws", count, 1, Bootstrap::MAX_DRAWS),
            MULTIPLIERS.parameter().with_default(law),
        ]
    }

    pub fn read(settings: &SettingsReader) -> Result<Self, Refusal> {
        Ok(Self {
            count: settings.count("draws")?,
            law: MULTIPLIERS.read(settings),
            decisions: Levels::read(settings).map(|levels| (levels, Rejection::read(settings))),
        })
    }

    pub fn bootstrap(self, seed: u64) -> Result<Bootstrap, Failure> {
        let bootstrap = Bootstrap::new(self.count, seed)?.with_multipliers(self.law);
        let Some((levels, rejection)) = self.decisions else { return Ok(bootstrap) };
        Ok(bootstrap.stopping_outside(&levels.counts(self.count, rejection)))
    }
}
