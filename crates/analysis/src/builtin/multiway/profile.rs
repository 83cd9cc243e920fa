//! `profile`. It is scored in the sample's own rows.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::multiway::{self, MultiwayPanel, ProfileFit};

use super::Window;
use super::effects::{Effects, MEAN, absorption};
use crate::builtin::shared::{Corrected, NORMAL_REFERENCE, OWN_EFFECT, control_terms, fitted};
use crate::{
    Description, Details, Estimator, Failure, FitRequest, Fitted, Outcomes, Procedure, Refusal, Score,
    SettingsReader, Term, Tuned,
};

const USUAL_RATE: f64 = 0.2;

pub(super) struct Profile {
    window: Window,
    effects: Effects,
    has_own_effect: bool,
    corrected: Option<Corrected>,
}

impl Profile {
    pub fn description() -> Description {
        let title = "Profile estimator of varying coefficients with fixed effects (Henderson et al.)";
        let mut parameters =
            vec![Procedure::parameter(), Effects::parameter(), MEAN.parameter(), OWN_EFFECT.parameter()];
        parameters.extend(Window::parameters(NORMAL_REFERENCE));
        parameters.extend(Corrected::parameters());
        let mut description = super::description("profile", title, 1..=usize::MAX, parameters);
        description.outcomes = vec!["amse", "rmse", "bias", "iterations"];
        description
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        Ok(Self {
            window: Window::read(settings)?,
            effects: Effects::read(settings, shape)?,
            has_own_effect: OWN_EFFECT.is_on(settings),
            corrected: Corrected::read(settings, &["c0", "rate"])?,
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

    fn fit_corrected(
        &self,
        corrected: Corrected,
        sample: &Sample,
        wanted: &FitRequest,
        errors: bool,
    ) -> Result<Fitted, Failure> {
        let panel = self.effects.panel(sample, false)?;
        let rule = || self.window.smoother(&sample.z, panel.units(), USUAL_RATE);
        let mut request = corrected.request(sample, wanted, &self.window.smoothing, rule)?;
        request.errors = errors;
        let found = multiway::corrected(&panel, self.has_own_effect, self.effects.mean(sample), &request)?;
        let note = self.note(&panel, found.origin.as_deref())?;
        let mut fit = fitted(sample, found, &self.terms(&sample.shape), &[], wanted.confidence);
        fit.details.notes.extend(note.map(Into::into));
        Ok(fit)
    }

    /// What the effects leave of the own effect.
    fn note(&self, panel: &MultiwayPanel, origin: Option<&[f64]>) -> Result<Option<String>, Failure> {
        Ok(match self.has_own_effect.then(|| panel.own_effect()).transpose()? {
            Some(multiway::OwnEffect::Identified) => normalisation(origin, panel),
            other => other.and_then(absorption).map(Into::into),
        })
    }
}

/// How the level of the own effect is fixed, if the effects take any of it.
fn normalisation(origin: Option<&[f64]>, panel: &MultiwayPanel) -> Option<String> {
    let subject = "(intercept) is the smoothing variable's own effect where every regressor is 0";
    let Some(origin) = origin else {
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

    fn rules_out(&self, outcome: &str) -> Option<&'static str> {
        (outcome == "iterations" && self.corrected.is_some()).then_some("bands")
    }
}

impl Estimator for Profile {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        if let Some(corrected) = self.corrected {
            return self.fit_corrected(corrected, sample, request, true);
        }
        let panel = self.effects.panel(sample, false)?;
        let (mut fit, mut details) = self.estimate(&panel, sample)?;
        if self.effects.procedure.is_robust() {
            fit = fit.clustered()?;
        }
        self.effects.report(sample, &mut details);
        let mut terms = self.terms(&sample.shape);
        if self.has_own_effect && panel.own_effect()? == multiway::OwnEffect::Identified {
            terms.push(Term::Intercept);
        }
        details.notes.extend(self.note(&panel, fit.origin())?.map(Into::into));
        let mut fitted = Fitted::new(self.effects.intervals_from(&panel, sample), details);
        fitted.add_constants(&control_terms(&sample.shape), &fit.controls(), request.confidence);
        fitted.add_curves(&terms, None, &fit.curve(request.points)?, request.confidence);
        if request.residuals {
            fitted.residuals = fit.residuals().into_iter().map(Some).collect();
        }
        Ok(fitted)
    }

    fn corrects_curves(&self) -> bool {
        self.corrected.is_some()
    }

    fn score(&self, sample: &Sample, seed: u64) -> Outcomes {
        if let Some(corrected) = self.corrected {
            let fit = self.fit_corrected(corrected, sample, &FitRequest::new(&sample.z, seed), false)?;
            let score = Score::in_rows(&fit, sample)?;
            return Ok(vec![score.mse(), score.rmse(), score.bias(), None]);
        }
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
