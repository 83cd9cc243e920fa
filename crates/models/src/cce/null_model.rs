//! The constancy test's null on a panel with gaps or weights, as one projection.
//!
//! The null's residual is what least squares leaves of Y, given the regressors and each unit's proxies Q. Unlike the
//! CCEP this takes no Ȳ, so the same projection serves every bootstrap sample.

use fearless_simd::{Level, dispatch};

use super::defactoring::Defactoring;
use super::null_residuals::residualise;
use super::proxies::{Proxies, check_none_common};
use crate::lanes::Lanes;
use crate::linalg::Projector;
use crate::{Panel, Result};

pub(super) struct NullModel<'a> {
    pub defactoring: Defactoring<'a>,
    design: Projector,
}

impl<'a> NullModel<'a> {
    pub fn new(panel: &'a Panel) -> Result<Self> {
        check_none_common(panel)?;
        let defactoring = Defactoring::new(Proxies::local(panel)?)?;
        Ok(Self { design: Projector::new(&defactoring.design()?), defactoring })
    }

    /// Replaces each lane's weighted response by its residual.
    pub fn apply(&self, responses: &mut [Lanes]) {
        let panel = self.defactoring.panel;
        dispatch!(Level::new(), simd => {
            for unit in 0..panel.units() {
                residualise(simd, self.defactoring.of_unit(unit), &mut responses[panel.rows_of(unit)]);
            }
        });
        self.design.residualise(responses);
    }
}
