//! The fit under a null hypothesis, which a bootstrap repeats in every draw.

use super::linear::within_design;
use super::profiler::Profiler;
use super::{EffectsMean, Hypothesis, MultiwayPanel};
use crate::effects::Within;
use crate::lanes::{Number, subtract};
use crate::linalg::Projector;
use crate::{ProductSmoother, Result};

pub(super) struct NullFit<'a> {
    panel: &'a MultiwayPanel,
    model: Model<'a>,
    /// For the Hausman test, whose residuals keep the random effects: the projection off the other effects.
    fixed: Option<Within>,
}

enum Model<'a> {
    /// Linear in X and Z.
    Linear(Projector),
    Profile(Box<Profiler<'a>>),
}

impl<'a> NullFit<'a> {
    pub fn new(
        panel: &'a MultiwayPanel,
        hypothesis: Hypothesis,
        smoother: &ProductSmoother,
        mean: EffectsMean,
    ) -> Result<Self> {
        let smoothed = hypothesis.moderators_under_null(panel.moderators.len())?;
        let model = if smoothed == 0 {
            let mut design = within_design(panel)?;
            for moderator in &panel.moderators {
                panel.push_within(&mut design, &panel.weighted(moderator.clone()))?;
            }
            Model::Linear(Projector::new(&design))
        } else {
            let mut profiler = Profiler::new(panel, &smoother.first(smoothed), mean)?;
            profiler.factorise_if_small()?;
            Model::Profile(Box::new(profiler))
        };
        let fixed = (hypothesis == Hypothesis::Hausman).then(|| panel.within_of(&panel.fixed_under_null));
        Ok(Self { panel, model, fixed })
    }

    /// Replaces a response by e, and returns the fit X'β̂(Z) + W'ĉ. A linear fit changes no residual, and counts as
    /// zero.
    pub fn residualise<N: Number>(&self, response: &mut [N]) -> Result<Vec<N>> {
        match &self.model {
            Model::Linear(slopes) => {
                self.panel.within.residualise(response)?;
                slopes.residualise(response);
                Ok(vec![N::default(); response.len()])
            }
            Model::Profile(profiler) => {
                let cleared = profiler.clear(response)?;
                let mut fitted = profiler.smooth(&cleared.values);
                self.panel.add_controls(&cleared.controls, &mut fitted);
                subtract(response, &fitted);
                self.fixed.as_ref().unwrap_or(&self.panel.within).residualise(response)?;
                Ok(fitted)
            }
        }
    }
}

/// The fit and the residuals from which the Hausman test draws: the profile estimator's without the random
/// effects. If all effects are random, that is the pooled local constant fit.
pub(super) fn random_effects_fit(
    panel: &MultiwayPanel,
    smoother: &ProductSmoother,
    mean: EffectsMean,
) -> Result<(Vec<f64>, Vec<f64>)> {
    let panel = panel.without_random_effects();
    let profiler = Profiler::new(&panel, smoother, mean)?;
    let cleared = profiler.clear(&panel.response)?;
    let mut fitted = profiler.smooth(&cleared.values);
    panel.add_controls(&cleared.controls, &mut fitted);
    let mut residuals = panel.response.clone();
    subtract(&mut residuals, &fitted);
    panel.within.residualise(&mut residuals)?;
    Ok((fitted, residuals))
}
