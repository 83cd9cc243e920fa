//! `lsdv`, on a cross-section, a series or a panel.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::multiway::lsdv;

use super::intervals;
use crate::builtin::multiway::effects::Effects;
use crate::builtin::shared::{DEPENDENCE, HalfPanel, Own, control_terms, terms};
use crate::{
    Band, Description, Estimator, Failure, FitRequest, Fitted, Refusal, Role, SettingsReader, Structure,
    Term, Tuned,
};

pub(super) struct FixedEffects {
    effects: Effects,
    is_dependent: bool,
}

impl FixedEffects {
    pub fn description() -> Description {
        let title = "Least squares with fixed effects";
        Description {
            not_on_data: vec![("effects", Role::Effect.name())],
            ..super::description("lsdv", title, Structure::Effects, Effects::parameter(), Role::Effect)
        }
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<HalfPanel<Self>, Refusal> {
        let (effects, is_dependent) = (Effects::read(settings, shape)?, DEPENDENCE.read(settings));
        let own = Own::Effects(effects.clone());
        Ok(HalfPanel { plain: Self { effects, is_dependent }, own, is_dependent })
    }
}

impl Tuned for FixedEffects {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        300 + 32 * (shape.regressors + shape.controls)
    }
}

impl Estimator for FixedEffects {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let panel = self.effects.panel(sample, false)?;
        let fit = lsdv(&panel)?;
        let has_effects = panel.effects_rank() > 0;
        let terms = [terms(sample.x.len(), !has_effects), control_terms(&sample.shape)].concat();
        let mut fitted =
            intervals::fitted(sample, &terms, self.is_dependent, request.confidence, |clusters| {
                fit.clustered(clusters)
            })?;
        if has_effects {
            fitted.constants.insert(0, (Term::Intercept, Band::new(fit.intercept, None, request.confidence)));
        }
        if request.residuals {
            fitted.residuals = fit.residuals().into_iter().map(Some).collect();
        }
        Ok(fitted)
    }
}
