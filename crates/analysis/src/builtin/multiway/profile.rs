//! `profile`. It is scored in the sample's own rows.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::multiway::{MultiwayPanel, ProfileFit};

use super::Window;
use super::effects::{Effects, MEAN};
use crate::builtin::shared::NORMAL_REFERENCE;
use crate::{
    Description, Details, Estimator, Failure, FitRequest, Fitted, Outcomes, Procedure, Refusal, Score,
    SettingsReader, Tuned,
};

const USUAL_RATE: f64 = 0.2;

pub(super) struct Profile {
    window: Window,
    effects: Effects,
}

impl Profile {
    pub fn description() -> Description {
        let title = "Profile estimator of varying coefficients with fixed effects (Henderson et al.)";
        let mut parameters = vec![Procedure::parameter(), Effects::parameter(), MEAN.parameter()];
        parameters.extend(Window::parameters(NORMAL_REFERENCE));
        let mut description = super::description("profile", title, 1..=usize::MAX, parameters);
        description.outcomes = vec!["amse", "rmse", "bias", "iterations"];
        description
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        Ok(Self { window: Window::read(settings)?, effects: Effects::read(settings, shape)? })
    }

    fn estimate<'a>(
        &self,
        panel: &'a MultiwayPanel,
        sample: &Sample,
    ) -> Result<(ProfileFit<'a>, Details), Failure> {
        let smoother = self.window.smoother(&sample.z, panel.units(), USUAL_RATE)?;
        Ok((ProfileFit::new(panel, &smoother, self.effects.mean(sample))?, Details::of(smoother.factors())))
    }
}

impl Tuned for Profile {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        super::bytes_per_row(shape)
    }
}

impl Estimator for Profile {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let panel = self.effects.panel(sample, false)?;
        let (mut fit, details) = self.estimate(&panel, sample)?;
        if self.effects.procedure.is_robust() {
            fit = fit.clustered()?;
        }
        let mut fitted = Fitted::new(self.effects.intervals_from(&panel), details);
        fitted.add_curves(&self.terms(&sample.shape), None, &fit.curve(request.points)?, request.confidence);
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
