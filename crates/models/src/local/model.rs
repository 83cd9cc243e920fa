//! The whole fit of a model whose curves all rows share: first its pilot, and then the windows.

use super::fit::{LocalCurves, Part};
use super::pilot::Pilot;
use super::{Columns, Curves, Intercept, Proxies, Request};
use crate::effects::Grouping;
use crate::smoothing::median;
use crate::{Arrangement, Result};

/// y = b₀(z) + β(z)'x + c'w + effects + error. All but the states are multiplied by the `roots` of the weights.
pub(crate) struct Model<'a> {
    pub response: &'a [f64],
    pub regressors: &'a [Vec<f64>],
    pub controls: &'a [Vec<f64>],
    pub states: &'a [Vec<f64>],
    pub roots: Vec<f64>,
    pub effects: &'a [Grouping],
    pub has_intercept: bool,
    /// Whether the effects average zero, so that a curve has the response's level.
    pub effects_average_zero: bool,
    /// Whether b₀ is set to zero at the states' medians.
    pub has_origin: bool,
}

impl Model<'_> {
    /// What the windows see, with another `response`.
    fn columns(&self, response: Vec<f64>) -> Columns {
        Columns {
            response,
            regressors: self.regressors.to_vec(),
            states: self.states.to_vec(),
            roots: self.roots.clone(),
            intercept: if self.has_intercept { Intercept::Fitted } else { Intercept::Absent },
            proxies: Proxies::Shared(Vec::new()),
        }
    }
}

/// The `arrangement` has the model's order of rows, and so have the residuals.
pub(crate) fn fit_beside_pilot(
    model: &Model,
    arrangement: &Arrangement,
    request: &Request,
) -> Result<Curves> {
    let pilot = Pilot::new(model)?;
    let persistence = arrangement.has_blocks().then(|| arrangement.persistence(&pilot.residuals)).flatten();
    let (correlation, blocks) = arrangement.correlation(model.states, &pilot.scores()?, persistence);
    let controls = pilot.controls(&correlation);
    let variance_factor = pilot.variance_factor(&correlation);
    let part = Part::new(0, model.columns(pilot.response.clone()), correlation, variance_factor);
    let local = LocalCurves::new(vec![part], &pilot, request)?;

    let medians: Vec<f64> = model.states.iter().map(|state| median(state.clone())).collect();
    let origin = model.has_origin.then(|| local.at(&local.parts[0], &medians)).flatten();
    let intercepts = usize::from(model.has_intercept);
    let count = intercepts + model.regressors.len();
    let mut slopes = local.curves(&local.parts[0], count, origin.as_ref().map(|all| &all[0]))?;
    let unweighted = |(residual, root): (Option<f64>, &f64)| Some(residual? / root);
    Ok(Curves {
        intercepts: slopes.drain(..intercepts).collect(),
        slopes: vec![slopes],
        origin: origin.map(|_| medians),
        controls,
        is_widened: local.is_widened(),
        is_interpolated: local.is_interpolated(),
        residuals: local.residuals()?.into_iter().zip(&model.roots).map(unweighted).collect(),
        bandwidths: local.bandwidths,
        blocks,
        persistence,
    })
}
