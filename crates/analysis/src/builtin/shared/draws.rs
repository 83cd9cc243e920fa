//! A multiplier bootstrap's settings.

use varcoef_dgp::Sample;
use varcoef_models::{Bootstrap, FEWEST_CLUSTERS, Multipliers};
use varcoef_syntax::Parameter;

use crate::{Choices, Failure, Procedure, Refusal, SettingsReader};

const MULTIPLIERS: Choices<Option<Multipliers>> = Choices::new(
    "multipliers",
    &[
        ("usual", None),
        ("normal", Some(Multipliers::Normal)),
        ("rademacher", Some(Multipliers::Rademacher)),
        ("mammen", Some(Multipliers::Mammen)),
    ],
);

/// How many draws to take, and from which law.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Draws {
    pub count: usize,
    law: Multipliers,
}

impl Draws {
    pub fn parameters(usual_count: usize) -> Vec<Parameter> {
        let count = Parameter::count("draws", usual_count, 1, Bootstrap::MAX_DRAWS);
        vec![Procedure::parameter(), count, MULTIPLIERS.parameter()]
    }

    /// The usual multipliers are the `papers`, or in our procedures Rademacher's.
    pub fn read(settings: &SettingsReader, papers: Multipliers) -> Result<Self, Refusal> {
        let usual = if Procedure::read(settings).is_robust() { Multipliers::Rademacher } else { papers };
        Ok(Self { count: settings.count("draws")?, law: MULTIPLIERS.read(settings).unwrap_or(usual) })
    }

    pub fn bootstrap(self, seed: u64) -> Result<Bootstrap, Failure> {
        Ok(Bootstrap::new(self.count, seed)?.with_multipliers(self.law))
    }
}

/// Whether a robust bootstrap can give each unit one multiplier.
pub(crate) fn has_clusters(sample: &Sample) -> bool {
    sample.shape.units * sample.shape.partners >= FEWEST_CLUSTERS
}
