//! A multiplier bootstrap's settings.

use varcoef_dgp::Sample;
use varcoef_models::{Bootstrap, Clusters, FEWEST_CLUSTERS, Multipliers};
use varcoef_syntax::Parameter;

use crate::{Choices, Failure, Levels, Procedure, Refusal, Rejection, SettingsReader};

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
    /// If only decisions are wanted, their levels and their rule.
    decisions: Option<(Levels, Rejection)>,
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
            decisions: Levels::read(settings).map(|levels| (levels, Rejection::read(settings))),
        })
    }

    pub fn bootstrap(self, seed: u64) -> Result<Bootstrap, Failure> {
        let bootstrap = Bootstrap::new(self.count, seed)?.with_multipliers(self.law);
        let Some((levels, rejection)) = self.decisions else { return Ok(bootstrap) };
        Ok(bootstrap.stopping_outside(&levels.counts(self.count, rejection)))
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
