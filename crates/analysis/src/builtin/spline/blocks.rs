//! The splines' block bootstrap.

use varcoef_dgp::Shape;
use varcoef_models::Bootstrap;
use varcoef_models::spline::BlockBootstrap;
use varcoef_syntax::Parameter;

use super::model::HAS_GAPS;
use crate::builtin::shared::Draws;
use crate::{Choices, Failure, Refusal, SettingsReader};

const IS_CENTRED: Choices<bool> = Choices::new("resampling", &[("printed", false), ("centred", true)]);

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Blocks {
    pub draws: Draws,
    constant: f64,
    is_centred: bool,
}

impl Blocks {
    pub fn parameters() -> Vec<Parameter> {
        vec![
            Parameter::count("draws", 199, 2, Bootstrap::MAX_DRAWS),
            Parameter::positive("block_constant", 1.0),
            IS_CENTRED.parameter(),
        ]
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        if !shape.balanced {
            return Err(Refusal::new(&["procedure", "process"], HAS_GAPS));
        }
        Ok(Self {
            draws: Draws::read(settings)?,
            constant: settings.number("block_constant")?,
            is_centred: IS_CENTRED.read(settings),
        })
    }

    pub fn bootstrap(&self, seed: u64) -> Result<BlockBootstrap, Failure> {
        let bootstrap = BlockBootstrap::of(self.draws.bootstrap(seed)?).with_block_constant(self.constant)?;
        Ok(if self.is_centred { bootstrap.centred() } else { bootstrap })
    }
}
