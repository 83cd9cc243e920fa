//! `profile`. It is scored in the sample's own rows.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::multiway::{self, MultiwayPanel, ProfileFit};

use super::Window;
use super::effects::{Effects, MEAN, absorption};
use crate::builtin::shared::{NORMAL_REFERENCE, OwnEffect, control_terms};
use crate::{
    Description, Details, Estimator, Failure, FitRequest, Fitted, Outcomes, Procedure, Refusal, Score,
    SettingsReader, Term, Tuned,
};

const USUAL_RATE: f64 = 0.2;

pub(super) struct Profile {
    window: Window,
    effects: Effects,
    has_own_effect: bool,
}

impl Profile {
    pub fn description() -> Description {
        let title = "Profile estimator of varying coefficients with fixed effects (Henderson et al.)";
        let mut parameters =
            vec![Procedure::parameter(), Effects::parameter(), MEAN.parameter(), OwnEffect::parameter()];
        parameters.extend(Window::parameters(NORMAL_REFERENCE));
        let mut description = super::description("profile", title, 1..=usize::MAX, parameters);
        description.outcomes = vec!["amse", "rmse", "bias", "iterations"];
        description
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        Ok(Self {
            window: Window::read(settings)?,
            effects: Effects::read(settings, shape)?,
            has_own_effect: OwnEffect::is_wanted(settings),
        })
    }

    fn estimate<'a>(
        &self,
        panel: &'a MultiwayPanel,
        sample: &Sample,
    ) -> Result<(ProfileFit<'a>, Details), Failure> {
        let smoother = self.window.smoother(&sample.z, panel.units(), USUAL_RATE)?;
        let new = if self.has_own_effect { ProfileFit::with_own_effect } else { ProfileFit::new };
        Ok((new(panel, &smoother, self.effects.mean(sample))?, Details::of(smoother.factors())))
    }
}

/// How the level of the own effect is fixed, if the effects take any of it.
fn normalisation(fit: &ProfileFit, panel: &MultiwayPanel) -> Option<String> {
    let subject = "(intercept) is the smoothing variable's own effect where every regressor is 0";
    let Some(origin) = fit.origin() else {
        return (panel.effects_rank() > 0).then(|| format!("{subject}, with fixed effects that average 0"));
    };
    let origin: Vec<String> = origin.iter().map(|&value| (value as f32).to_string()).collect();
    let origin = origin.join(":");
    Some(format!("{subject}. The fixed effects absorb its level, so it is set to 0 at the median, {origin}"))
}

impl Tuned for Profile {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        let mut local = *shape;
        local.regressors += if self.has_own_effect { 1 + shape.states } else { 0 };
        super::bytes_per_row(&local) + 128 * local.regressors
    }
}

impl Estimator for Profile {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let panel = self.effects.panel(sample, false)?;
        let (mut fit, mut details) = self.estimate(&panel, sample)?;
        if self.effects.procedure.is_robust() {
            fit = fit.clustered()?;
        }
        self.effects.report(sample, &mut details);
        let mut terms = self.terms(&sample.shape);
        match self.has_own_effect.then(|| panel.own_effect()).transpose()? {
            Some(multiway::OwnEffect::Identified) => {
                terms.push(Term::Intercept);
                details.notes.extend(normalisation(&fit, &panel).map(Into::into));
            }
            other => details.notes.extend(other.and_then(absorption).map(Into::into)),
        }
        let mut fitted = Fitted::new(self.effects.intervals_from(&panel, sample), details);
        fitted.add_constants(&control_terms(&sample.shape), &fit.controls(), request.confidence);
        fitted.add_curves(&terms, None, &fit.curve(request.points)?, request.confidence);
        if request.residuals {
            fitted.residuals = fit.residuals().into_iter().map(Some).collect();
        }
        Ok(fitted)
    }

    fn score(&self, sample: &Sample, _: u64) -> Outcomes {
        let panel = self.effects.panel(sample, false)?;
        let truth = sample.true_coefficients_by_row()?;
        let (fit, _) = self.estimate(&panel, sample)?;
        let estimates = fit.at_rows()?;
        let mut score = Score::default();
        for row in 0..panel.rows() {
            score.add(
                estimates.iter().zip(&truth).map(|(estimate, truth)| (estimate[row] - truth[row], None)),
            );
        }
        Ok(vec![score.mse(), score.rmse(), score.bias(), Some(fit.iterations() as f64)])
    }
}
