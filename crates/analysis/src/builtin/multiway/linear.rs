//! `lsdv`. It is scored in the sample's own rows.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::multiway;

use super::effects::{Effects, INTERVALS};
use crate::builtin::shared::control_terms;
use crate::{
    Band, Description, Details, Estimator, Failure, FitRequest, Fitted, Outcomes, Refusal, Score,
    SettingsReader, Term, Tuned,
};

/// The nominal coverage of the intervals that are scored.
const CONFIDENCE: f64 = 0.95;

pub(super) struct Linear {
    effects: Effects,
}

impl Linear {
    pub fn description() -> Description {
        let parameters = vec![Effects::parameter()];
        let mut description =
            super::description("lsdv", "Least squares with fixed effects", 0..=0, parameters);
        description.outcomes = vec!["amse", "rmse", "bias", "coverage"];
        description
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        Ok(Self { effects: Effects::read(settings, shape)? })
    }
}

impl Tuned for Linear {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        300 + 32 * (shape.regressors + shape.controls)
    }
}

impl Estimator for Linear {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let panel = self.effects.panel(sample, false)?;
        let fit = multiway::lsdv(&panel)?;
        let mut fitted = Fitted::new(INTERVALS, Details::default());
        fitted.constants.push((Term::Intercept, Band::new(fit.intercept, None, request.confidence)));
        let terms = [self.terms(&sample.shape), control_terms(&sample.shape)].concat();
        fitted.add_constants(&terms, &fit.slopes, request.confidence);
        if request.residuals {
            fitted.residuals = fit.residuals.into_iter().map(Some).collect();
        }
        Ok(fitted)
    }

    fn score(&self, sample: &Sample, _: u64) -> Outcomes {
        let panel = self.effects.panel(sample, false)?;
        let truth = sample.true_coefficients_by_row()?;
        let fit = multiway::lsdv(&panel)?;
        let bands: Vec<Band> = (0..truth.len()).map(|k| Band::of(&fit.slopes, k, CONFIDENCE)).collect();
        let mut score = Score::default();
        for row in 0..panel.rows() {
            score.add(bands.iter().zip(&truth).map(|(band, curve)| band.error(curve[row])));
        }
        Ok(vec![score.mse(), score.rmse(), score.bias(), score.coverage()])
    }
}
