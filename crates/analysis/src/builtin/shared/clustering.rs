//! The clusters that standard errors and bootstraps allow for.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::Clusters;
use varcoef_syntax::Parameter;

use super::Switch;
use crate::{Details, Failure, Refusal, SettingsReader};

const ALWAYS: Switch =
    Switch::new("clustering", &[("usual", None), ("always", Some(true)), ("ten-units", Some(false))]);

/// Where the intervals come from, given [`Clusters`].
pub(crate) const INTERVALS_BY_CLUSTER: &str = "a jackknife over the clusters, with t quantiles";

/// The setting `clustering`. With `always`, inference is by the sample's clusters, or else by its units, however
/// few they are. With `ten-units` it is the procedure's own, which needs ten units to cluster by them.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Clustering {
    is_always: bool,
}

impl Clustering {
    pub fn parameter() -> Parameter {
        ALWAYS.parameter()
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let is_always = ALWAYS.is_on(settings);
        if shape.clusterings > 0 && !is_always {
            let message =
                "`cluster` needs the default procedure, or the setting `clustering` to be \"always\"";
            return Err(Refusal::new(&["clustering", "procedure", "process"], message));
        }
        Ok(Self { is_always })
    }

    pub fn is_always(self) -> bool {
        self.is_always
    }

    /// The sample's clusters, or else its units. The rows of a lone unit are each a cluster.
    pub fn of(self, sample: &Sample) -> Result<Option<Clusters>, Failure> {
        if !self.is_always {
            return Ok(None);
        }
        Ok(Some(match &sample.clusters[..] {
            [] if is_lone_unit(sample) => Clusters::new(&[(0..sample.y.len()).collect()])?,
            [] => Clusters::new(std::slice::from_ref(&sample.unit))?,
            given => Clusters::new(given)?,
        }))
    }

    /// Whether [`Clustering::of`] gives the sample's clusters or units.
    pub fn applies_to(self, sample: &Sample) -> bool {
        self.is_always && !(sample.clusters.is_empty() && is_lone_unit(sample))
    }

    /// Records that the inference is clustered, or warns that it cannot be.
    pub fn report(self, sample: &Sample, details: &mut Details) {
        if self.applies_to(sample) {
            details.is_clustered = true;
        } else if self.is_always {
            let warning = "one unit gives no clusters, so the rows count as independent";
            details.warnings.push(warning.into());
        }
    }
}

fn is_lone_unit(sample: &Sample) -> bool {
    sample.unit.first() == sample.unit.last()
}
