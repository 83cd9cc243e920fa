//! Local linear curves beside fixed effects, with intervals that allow for their bias.

use super::{EffectsMean, MultiwayPanel, OwnEffect};
use crate::Result;
use crate::error::at_least;
use crate::local::{Curves, Model, Request, fit_beside_pilot};
use crate::smoothing::restore;

/// The fit of [`crate::local`]. The panel's own units and clusters give way to the request's.
///
/// With `own_effect` the model has a free function of Z, as in [`super::ProfileFit::with_own_effect`].
pub fn corrected(
    panel: &MultiwayPanel,
    own_effect: bool,
    mean: EffectsMean,
    request: &Request,
) -> Result<Curves> {
    at_least("state variables", panel.states.len(), 1)?;
    request.arrangement.check_rows(panel.rows())?;
    let own_effect = own_effect.then(|| panel.own_effect()).transpose()?;
    let has_intercept = own_effect.is_some_and(|own_effect| own_effect != OwnEffect::Absorbed);
    let is_identified = own_effect == Some(OwnEffect::Identified);
    let keeps_level = mean == EffectsMean::Zero && own_effect != Some(OwnEffect::Absorbed);
    let effects_average_zero = (keeps_level || has_intercept) && !panel.effects.is_empty();
    let line = match has_intercept {
        true => [vec![panel.constant()], panel.unabsorbed_states()?].concat(),
        false => Vec::new(),
    };
    let restriction = if effects_average_zero { EffectsMean::Zero } else { EffectsMean::Free };
    panel.check_identified(&panel.states, &line, restriction)?;
    let model = Model {
        response: &panel.response,
        regressors: &panel.regressors,
        controls: &panel.controls,
        states: &panel.states,
        roots: panel.constant(),
        effects: &panel.effects,
        has_intercept,
        effects_average_zero,
        has_origin: is_identified && mean == EffectsMean::Free && !panel.effects.is_empty(),
    };
    let mut curves = fit_beside_pilot(&model, &request.arrangement.take(&panel.order), request)?;
    curves.intercepts.retain(|_| is_identified);
    if request.residuals {
        curves.residuals = restore(&curves.residuals, &panel.order);
    }
    Ok(curves)
}
