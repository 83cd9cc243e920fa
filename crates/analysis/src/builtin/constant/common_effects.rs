//! `ccep` and `ccemg`, whose cross-section means may have lags (Chudik and Pesaran 2015).

use varcoef_dgp::{Sample, Shape};
use varcoef_models::cce::LinearFit;
use varcoef_syntax::Parameter;

use super::intervals;
use crate::builtin::shared::{
    DEPENDENCE, HalfPanel, Own, check_periods, control_terms, only_in_means, panel,
};
use crate::{
    Description, Estimator, Failure, FitRequest, Fitted, Refusal, Role, SettingsReader, Structure, Tuned,
};

const MEAN_LAGS: &str = "mean_lags";

pub(super) struct CommonEffects {
    is_mean_group: bool,
    mean_lags: usize,
    is_dependent: bool,
}

impl CommonEffects {
    pub fn descriptions() -> [Description; 2] {
        let describe = |name, title| {
            let lags = Parameter::count(MEAN_LAGS, 0, 0, 1000);
            let mut description = super::description(name, title, Structure::Panel, lags, Role::Common);
            description.fewest_rows = |settings, shape| {
                // If the whole panel is too short, no unit is dropped, so that the refusal can say what is wrong.
                let needed = Self::new(settings).fewest_rows(shape);
                if (1..needed).contains(&shape.periods) { 1 } else { needed }
            };
            description
        };
        [
            describe("ccep", "Pooled common correlated effects (Pesaran)"),
            describe("ccemg", "Mean group of common correlated effects (Pesaran)"),
        ]
    }

    fn new(settings: &SettingsReader) -> Self {
        Self {
            is_mean_group: settings.word("method") == Some("ccemg"),
            mean_lags: settings.count_if_any(MEAN_LAGS).unwrap_or(0),
            is_dependent: DEPENDENCE.read(settings),
        }
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<HalfPanel<Self>, Refusal> {
        let plain = Self::new(settings);
        let own = plain.own_parameters(shape);
        check_periods(shape, plain.fewest_rows(shape), &format!("fitting {own} parameters for each unit"))?;
        Ok(HalfPanel { own: Own::Parameters(own), is_dependent: plain.is_dependent, plain })
    }

    /// A unit's loadings on 1, on the observed factors and on the means with their lags, and any slopes of its own.
    fn own_parameters(&self, shape: &Shape) -> usize {
        let columns = shape.regressors + shape.controls;
        1 + shape.factors
            + (columns + 1) * (1 + self.mean_lags)
            + if self.is_mean_group { columns } else { 0 }
    }

    fn fewest_rows(&self, shape: &Shape) -> usize {
        self.mean_lags + self.own_parameters(shape) + usize::from(!self.is_mean_group)
    }
}

impl Tuned for CommonEffects {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        700 + 80 * (shape.regressors + shape.controls) + 8 * self.own_parameters(shape)
    }
}

impl Estimator for CommonEffects {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let panel = panel(sample, false)?;
        let fit = if self.is_mean_group { LinearFit::mean_group } else { LinearFit::pooled };
        let fit = fit(&panel, self.mean_lags)?;
        let terms = [self.terms(&sample.shape), control_terms(&sample.shape)].concat();
        let mut fitted =
            intervals::fitted(sample, &terms, self.is_dependent, request.confidence, |clusters| {
                fit.clustered(clusters)
            })?;
        fitted.residuals = fit.residuals();
        let reason = match (self.is_mean_group, self.mean_lags) {
            (false, _) => "their lags do not exist or leave the unit too short",
            (true, 0) => "their unit's own regression is singular",
            (true, _) => "their lags do not exist or their unit's own regression is singular",
        };
        fitted.details.left_out = only_in_means(&fitted.residuals, reason);
        if self.mean_lags > 0 {
            fitted.details.chosen.push((MEAN_LAGS, self.mean_lags as f64));
        }
        Ok(fitted)
    }
}
