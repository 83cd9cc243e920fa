//! What the fixed effects leave to be estimated of the curves, and of b₀(Z), the smoothing variables' own effect.

use super::{EffectsMean, MultiwayPanel};
use crate::linalg::{Basis, centre, mean};
use crate::spline_terms::smooth_functions;
use crate::{Error, Result, Variable};

/// Cubics tell a smoothing variable that is fixed within an effect's levels from one that is only a sum of effects.
const PROBING_TERMS: usize = 4;

/// What the fixed effects leave of the smoothing variables' own effect. Any effect absorbs its level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OwnEffect {
    /// Its shape can be estimated.
    Identified,
    /// The effects absorb its slope in some smoothing variable, as unit and year effects do for age, but not all of it.
    PartlyAbsorbed,
    /// The effects absorb any function of the smoothing variables, as when these are fixed within each unit.
    Absorbed,
}

impl MultiwayPanel {
    /// What the effects leave of a free function of the smoothing variables.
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

    /// The smoothing variables that add something to the effects and to the earlier ones, centred and weighted.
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

    /// If the effects can mimic X'β(Z) for a constant or linear β, only smoothing bias or the restriction on
    /// their mean would tell the two apart. That restriction is meant to identify an intercept and no more.
    pub(super) fn check_identified(
        &self,
        states: &[Vec<f64>],
        own_effect: &[Vec<f64>],
        effects_mean: EffectsMean,
    ) -> Result<()> {
        let mut within = Basis::new(self.rows());
        let mut raw = Basis::new(self.rows());
        raw.push(&self.constant());
        for column in own_effect {
            self.push_within(&mut within, column)?;
        }
        let mut allows_intercept = effects_mean == EffectsMean::Zero && own_effect.is_empty();
        for state in [None].into_iter().chain(states.iter().map(Some)) {
            let centre = state.map_or(0.0, |state| mean(state));
            for (k, regressor) in self.regressors.iter().enumerate() {
                let mut column = regressor.clone();
                column.iter_mut().zip(state.into_iter().flatten()).for_each(|(x, z)| *x *= z - centre);
                let is_intercept = !raw.push(&column) && std::mem::take(&mut allows_intercept);
                if !is_intercept && !self.push_within(&mut within, &column)? {
                    return Err(Error::Collinear(Variable::Regressor(k)));
                }
            }
        }
        for (k, control) in self.controls.iter().enumerate() {
            if !self.push_within(&mut within, control)? {
                return Err(Error::Collinear(Variable::Control(k)));
            }
        }
        Ok(())
    }
}
