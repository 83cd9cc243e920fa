//! `lsdv` and `profile`. They are scored at the sample's own states.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::Estimate;
use varcoef_models::multiway::{self, MultiwayPanel, ProfileFit};
use varcoef_syntax::{Parameter, Settings};

use crate::dataset::INTERCEPT;
use crate::methods::estimator::Curve;
use crate::methods::score::Score;
use crate::methods::{Band, Chosen, Estimator, Fitted, Layout, Needs, Part, Procedure, is_robust, settings};
use crate::{Failure, Outcomes, Refusal};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum MultiwayEstimator {
    Lsdv,
    Profile,
}

impl Procedure for MultiwayEstimator {
    fn name(&self) -> &'static str {
        if *self == Self::Lsdv { "lsdv" } else { "profile" }
    }

    fn title(&self) -> &'static str {
        match self {
            Self::Lsdv => "Least squares with fixed effects",
            Self::Profile => {
                "Profile estimator of varying coefficients with fixed effects (Henderson et al.)"
            }
        }
    }

    fn needs(&self) -> Needs {
        Needs { layout: Layout::Effects, states: if *self == Self::Lsdv { 0..=0 } else { 1..=usize::MAX } }
    }

    fn parts(&self) -> &'static [Part] {
        &[Part::Effects]
    }

    fn parameters(&self) -> Vec<Parameter> {
        let mut parameters = vec![settings::procedure(), super::effects_parameter()];
        if *self == Self::Profile {
            parameters.push(super::mean_parameter());
            parameters.extend(super::smoother_parameters(settings::NORMAL_REFERENCE));
        }
        parameters
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        super::check(&self.parameters(), shape, tuning)
    }

    fn bytes_per_row(&self, shape: &Shape, _: &Settings) -> usize {
        if *self == Self::Lsdv { 300 + 32 * shape.regressors } else { super::bytes_per_row(shape) }
    }
}

impl Estimator for MultiwayEstimator {
    fn fit(
        &self,
        sample: &Sample,
        tuning: &Settings,
        points: &[Vec<f64>],
        confidence: f64,
        _: u64,
    ) -> Result<Fitted, Failure> {
        let panel = panel(sample, tuning)?;
        let intervals = match (is_robust(tuning), panel.units() < panel.rows()) {
            (false, _) => "standard errors for independent errors of equal variance",
            (true, true) => "standard errors clustered by unit",
            (true, false) => "standard errors that allow for heteroskedasticity",
        };
        if *self == Self::Profile {
            let (fit, chosen) = profile(&panel, sample, tuning)?;
            let fit = if is_robust(tuning) { fit.clustered()? } else { fit };
            let curves = Curve::of_each_term(&fit.curve(points)?, sample.x.len(), None, confidence);
            return Ok(Fitted { curves, chosen, intervals, ..Fitted::default() });
        }
        let (intercept, slopes) = lsdv(&panel, tuning)?;
        let slopes = (0..sample.x.len()).map(|k| Band::of(&slopes, k, confidence));
        Ok(Fitted {
            leading: Some(INTERCEPT),
            constants: [Band::new(intercept, None, confidence)]
                .into_iter()
                .chain(slopes)
                .enumerate()
                .collect(),
            intervals,
            ..Fitted::default()
        })
    }

    fn outcomes(&self) -> &'static [&'static str] {
        if *self == Self::Lsdv {
            &["amse", "rmse", "bias", "coverage"]
        } else {
            &["amse", "rmse", "bias", "iterations"]
        }
    }

    fn score(&self, sample: &Sample, tunings: &[&Settings], _: u64) -> Vec<Outcomes> {
        tunings.iter().map(|tuning| self.score_one(sample, tuning)).collect()
    }
}

impl MultiwayEstimator {
    fn score_one(self, sample: &Sample, tuning: &Settings) -> Outcomes {
        let (panel, truth, mut score) =
            (panel(sample, tuning)?, sample.true_coefficients_by_row()?, Score::default());
        let last = if self == Self::Lsdv {
            let (_, slopes) = lsdv(&panel, tuning)?;
            (0..panel.rows())
                .for_each(|row| score.add_estimate(&slopes, truth.iter().map(|curve| curve[row])));
            score.coverage()
        } else {
            let (fit, _) = profile(&panel, sample, tuning)?;
            let estimates = fit.at_rows()?;
            for row in 0..panel.rows() {
                score.add(
                    estimates.iter().zip(&truth).map(|(estimate, truth)| (estimate[row] - truth[row], None)),
                );
            }
            Some(fit.iterations() as f64)
        };
        Ok(vec![score.mse(), score.rmse(), score.bias(), last])
    }
}

fn panel(sample: &Sample, tuning: &Settings) -> Result<MultiwayPanel, Failure> {
    super::panel(sample, tuning, &super::effect_labels(sample, tuning, false)?)
}

fn lsdv(panel: &MultiwayPanel, tuning: &Settings) -> Result<(f64, Estimate), Failure> {
    let mut fit = multiway::lsdv(panel)?;
    if is_robust(tuning) {
        fit.slopes.standard_errors = fit.clustered_errors;
    }
    Ok((fit.intercept, fit.slopes))
}

fn profile<'a>(
    panel: &'a MultiwayPanel,
    sample: &Sample,
    tuning: &Settings,
) -> Result<(ProfileFit<'a>, Chosen), Failure> {
    let smoother = super::smoother(tuning, &sample.z, panel.units(), 0.2)?;
    Ok((
        ProfileFit::new(panel, &smoother, super::effects_mean(sample, tuning))?,
        settings::bandwidths(&smoother),
    ))
}
