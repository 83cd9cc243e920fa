//! The splines' bootstrap.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::spline::BlockBootstrap;
use varcoef_models::{Bootstrap, Clusters, Multipliers};
use varcoef_syntax::Parameter;

use crate::builtin::shared::{Clustering, Draws, has_clusters};
use crate::{Choices, Failure, Procedure, Refusal, SettingsReader};

const IS_CENTRED: Choices<Option<bool>> =
    Choices::new("resampling", &[("usual", None), ("printed", Some(false)), ("centred", Some(true))]);

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Resampling {
    pub draws: Draws,
    /// `None` for the wild bootstrap. It is our procedures' usual one, since blocks move residuals to other rows and
    /// so lose heteroskedasticity.
    blocks: Option<Blocks>,
    clustering: Clustering,
}

#[derive(Clone, Copy, PartialEq)]
struct Blocks {
    constant: f64,
    is_centred: bool,
}

pub(super) enum Resampler {
    Wild(Bootstrap),
    Blocks(BlockBootstrap),
}

impl Resampling {
    pub fn parameters() -> Vec<Parameter> {
        vec![
            Parameter::count("draws", 199, 2, Bootstrap::MAX_DRAWS),
            Parameter::positive("block_constant", 1.0),
            IS_CENTRED.parameter(),
            Clustering::parameter(),
        ]
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let blocks = match IS_CENTRED.read(settings) {
            None if Procedure::read(settings).is_robust() => {
                settings.refuse_idle(&["block_constant"], "the bootstrap is wild")?;
                None
            }
            is_centred => Some(Blocks {
                constant: settings.number("block_constant")?,
                is_centred: is_centred == Some(true),
            }),
        };
        if blocks.is_some() {
            check_blocks(settings, shape)?;
        }
        let clustering = Clustering::read(settings, shape)?;
        Ok(Self { draws: Draws::read(settings, Multipliers::Rademacher)?, blocks, clustering })
    }

    pub fn is_wild(&self) -> bool {
        self.blocks.is_none()
    }

    /// Whether the inference is by cluster, however few the clusters are.
    pub fn is_clustered(&self) -> bool {
        self.is_wild() && self.clustering.is_always()
    }

    /// Whether it is by cluster on this `sample`, as it also is with ten units or more.
    pub fn is_by_cluster(&self, sample: &Sample) -> bool {
        self.is_clustered() || (self.is_wild() && has_clusters(sample))
    }

    /// The sample's clusters, if the inference is by cluster.
    pub fn clusters(&self, sample: &Sample) -> Result<Option<Clusters>, Failure> {
        Ok(self.clustering.of(sample)?.filter(|_| self.is_wild()))
    }

    pub fn resampler(&self, sample: &Sample, seed: u64) -> Result<Resampler, Failure> {
        let Some(blocks) = self.blocks else {
            return Ok(Resampler::Wild(self.draws.bootstrap_by(self.clusters(sample)?.as_ref(), seed)?));
        };
        let bootstrap =
            BlockBootstrap::of(self.draws.bootstrap(seed)?).with_block_constant(blocks.constant)?;
        Ok(Resampler::Blocks(if blocks.is_centred { bootstrap.centred() } else { bootstrap }))
    }
}

/// Blocks move residuals between the cells of a full grid.
fn check_blocks(settings: &SettingsReader, shape: &Shape) -> Result<(), Refusal> {
    let lacking = match shape {
        Shape { balanced: false, .. } => "needs a balanced panel",
        Shape { weighted: true, .. } => "takes no weights",
        Shape { clusterings: 1.., .. } => "takes no clusters",
        _ => return settings.refuse_idle(&["clustering"], "the bootstrap draws blocks"),
    };
    let message = format!("the paper's block bootstrap {lacking}; the default procedure has no such limit");
    Err(Refusal::new(&["resampling", "procedure", "process"], message))
}
