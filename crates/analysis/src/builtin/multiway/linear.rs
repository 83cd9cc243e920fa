//! `lsdv`. It is scored in the sample's own rows.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::multiway::{self, LinearFit, MultiwayPanel};

use super::effects::Effects;
use crate::{
    Band, Description, Details, Estimator, Failure, FitRequest, Fitted, Outcomes, Procedure, Refusal, Score,
    SettingsReader, Term, Tuned,
};

pub(super) struct Linear {
    effects: Effects,
}

impl Linear {
    pub fn description() -> Description {
        let parameters = vec![Procedure::parameter(), Effects::parameter()];
        let mut description =
            super::description("lsdv", "Least squares with fixed effects", 0..=0, parameters);
        description.outcomes = vec!["amse", "rmse", "bias", "coverage"];
        description
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        Ok(Self { effects: Effects::read(settings, shape)? })
    }

    fn estimate(&self, panel: &MultiwayPanel) -> Result<LinearFit, Failure> {
        let mut fit = multiway::lsdv(panel)?;
        if self.effects.procedure.is_robust() {
            fit.slopes.standard_errors = fit.clustered_errors.take();
        }
        Ok(fit)
    }
}

impl Tuned for Linear {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        300 + 32 * shape.regressors
    }
}

impl Estimator for Linear {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let panel = self.effects.panel(sample, false)?;
        let fit = self.estimate(&panel)?;
        let mut fitted = Fitted::new(self.effects.intervals_from(&panel), Details::default());
        fitted.constants.push((Term::Intercept, Band::new(fit.intercept, None, request.confidence)));
        fitted.add_constants(&self.terms(&sample.shape), &fit.slopes, request.confidence);
        Ok(fitted)
    }

    fn score(&self, sample: &Sample, _: u64) -> Outcomes {
        let panel = self.effects.panel(sample, false)?;
        let truth = sample.true_coefficients_by_row()?;
        let fit = self.estimate(&panel)?;
        let mut score = Score::default();
        for row in 0..panel.rows() {
            score.add_estimate(&fit.slopes, truth.iter().map(|curve| curve[row]));
        }
        Ok(vec![score.mse(), score.rmse(), score.bias(), score.coverage()])
    }
}
