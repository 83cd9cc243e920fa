//! How much of b₀(Z), the states' own effect, the fixed effects leave to be estimated.

use super::MultiwayPanel;
use crate::Result;
use crate::linalg::{Basis, centre};
use crate::spline_terms::smooth_functions;

/// Cubics tell a state that is fixed within an effect's levels from one that is only a sum of effects.
const PROBING_TERMS: usize = 4;

/// What the fixed effects leave of the states' own effect. Any effect absorbs its level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OwnEffect {
    /// Its shape can be estimated.
    Identified,
    /// The effects absorb its slope in some state, as unit and year effects do for age, but not all of it.
    PartlyAbsorbed,
    /// The effects absorb any function of the states, as when these are fixed within each unit.
    Absorbed,
}

impl MultiwayPanel {
    /// What the effects leave of a free function of the states.
    pub fn own_effect(&self) -> Result<OwnEffect> {
        if self.unabsorbed_states()?.len() == self.states.len() {
            return Ok(OwnEffect::Identified);
        }
        let mut left = Basis::new(self.rows());
        for function in smooth_functions(&self.states, PROBING_TERMS) {
            if self.push_within(&mut left, &self.weighted(function))? {
                return Ok(OwnEffect::PartlyAbsorbed);
            }
        }
        Ok(OwnEffect::Absorbed)
    }

    /// The states that add something to the effects and to the earlier states, centred and weighted.
    pub(super) fn unabsorbed_states(&self) -> Result<Vec<Vec<f64>>> {
        let mut span = Basis::new(self.rows());
        let mut columns = Vec::new();
        for state in &self.states {
            if self.push_within(&mut span, &self.weighted(state.clone()))? {
                let mut centred = state.clone();
                centre(&mut centred);
                columns.push(self.weighted(centred));
            }
        }
        Ok(columns)
    }
}
