//! A multiplier bootstrap's settings.

use varcoef_dgp::Sample;
use varcoef_models::{Bootstrap, Clusters, FEWEST_CLUSTERS, Multipliers};
use varcoef_syntax::Parameter;

use crate::{Choices, Failure, Procedure, Refusal, SettingsReader};

const MULTIPLIERS: Choices<Option<Multipliers>> = Choices::new(
    "multipliers",
    &[
        ("usual", None),
        ("normal", Some(Multipliers::Normal)),
        ("rademacher", Some(Multipliers::Rademacher)),
        ("mammen", Some(Multipliers::Mammen)),
        ("webb", Some(Multipliers::Webb)),
    ],
);

/// How many draws to take, and from which law.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Draws {
    pub count: usize,
    law: Multipliers,
    is_usual_law: bool,
}

impl Draws {
    pub fn parameters(usual_count: usize) -> Vec<Parameter> {
        let count = Parameter::count("draws", usual_count, 1, Bootstrap::MAX_DRAWS);
        vec![Procedure::parameter(), count, MULTIPLIERS.parameter()]
    }

    /// The usual multipliers are the `papers`, or in our procedures Rademacher's.
    pub fn read(settings: &SettingsReader, papers: Multipliers) -> Result<Self, Refusal> {
        let usual = if Procedure::read(settings).is_robust() { Multipliers::Rademacher } else { papers };
        let given = MULTIPLIERS.read(settings);
        Ok(Self {
            count: settings.count("draws")?,
            law: given.unwrap_or(usual),
            is_usual_law: given.is_none(),
        })
    }

    pub fn bootstrap(self, seed: u64) -> Result<Bootstrap, Failure> {
        Ok(Bootstrap::new(self.count, seed)?.with_multipliers(self.law))
    }

    /// Given `clusters`, the usual law is the one for their number.
    pub fn bootstrap_by(self, clusters: Option<&Clusters>, seed: u64) -> Result<Bootstrap, Failure> {
        let for_clusters = clusters.map(|clusters| Multipliers::for_clusters(clusters.count()));
        Self { law: for_clusters.filter(|_| self.is_usual_law).unwrap_or(self.law), ..self }.bootstrap(seed)
    }
}

/// Whether a robust bootstrap can give each unit one multiplier.
pub(crate) fn has_clusters(sample: &Sample) -> bool {
    sample.shape.units * sample.shape.partners >= FEWEST_CLUSTERS
}
