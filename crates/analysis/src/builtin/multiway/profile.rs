//! `profile`. It is scored in the sample's own rows.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::multiway::{MultiwayPanel, ProfileFit};

use super::Window;
use super::effects::{Effects, INTERVALS, MEAN};
use crate::builtin::shared::{NORMAL_REFERENCE, control_terms};
use crate::{
    Description, Details, Estimator, Failure, FitRequest, Fitted, Outcomes, Refusal, Score, SettingsReader,
    Tuned,
};

pub(super) struct Profile {
    window: Window,
    effects: Effects,
}

impl Profile {
    pub fn description() -> Description {
        let title = "Profile estimator of varying coefficients with fixed effects (Henderson et al.)";
        let mut parameters = vec![Effects::parameter(), MEAN.parameter()];
        parameters.extend(Window::parameters(NORMAL_REFERENCE, 0.2));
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
        let smoother = self.window.smoother(&sample.z, panel.units())?;
        Ok((ProfileFit::new(panel, &smoother, self.effects.mean)?, Details::of(smoother.factors())))
    }
}

impl Tuned for Profile {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        super::bytes_per_row(shape) + 128 * shape.regressors
    }
}

impl Estimator for Profile {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let panel = self.effects.panel(sample, false)?;
        let (fit, details) = self.estimate(&panel, sample)?;
        let mut fitted = Fitted::new(INTERVALS, details);
        fitted.add_constants(&control_terms(&sample.shape), &fit.controls(), request.confidence);
        fitted.add_curves(&self.terms(&sample.shape), None, &fit.curve(request.points)?, request.confidence);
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
