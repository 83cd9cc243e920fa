//! The splines' bootstrap.

use varcoef_models::spline::BlockBootstrap;
use varcoef_models::{Bootstrap, Multipliers};
use varcoef_syntax::Parameter;

use crate::builtin::shared::Draws;
use crate::{Choices, Failure, Procedure, Refusal, SettingsReader};

const IS_CENTRED: Choices<Option<bool>> =
    Choices::new("resampling", &[("usual", None), ("printed", Some(false)), ("centred", Some(true))]);

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Resampling {
    pub draws: Draws,
    /// `None` for the wild bootstrap. It is our procedures' usual one, since blocks move residuals to other rows and
    /// so lose heteroskedasticity.
    blocks: Option<Blocks>,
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
        ]
    }

    pub fn read(settings: &SettingsReader) -> Result<Self, Refusal> {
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
        Ok(Self { draws: Draws::read(settings, Multipliers::Rademacher)?, blocks })
    }

    pub fn is_wild(&self) -> bool {
        self.blocks.is_none()
    }

    pub fn resampler(&self, seed: u64) -> Result<Resampler, Failure> {
        let Some(blocks) = self.blocks else { return Ok(Resampler::Wild(self.draws.bootstrap(seed)?)) };
        let bootstrap = BlockBootstrap::new(self.draws.count, seed)?.with_block_constant(blocks.constant)?;
        Ok(Resampler::Blocks(if blocks.is_centred { bootstrap.centred() } else { bootstrap }))
    }
}
