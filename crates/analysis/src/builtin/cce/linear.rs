//! `ccep` and `ccemg`: constant coefficients.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::Panel;
use varcoef_models::cce::{Errors, LinearFit, Model};

use super::model;
use super::scoring::Grid;
use crate::builtin::shared::{Clustering, INTERVALS_BY_CLUSTER, control_terms, has_clusters, panel};
use crate::{
    Description, Details, Estimator, Failure, FitRequest, Fitted, Needs, Outcomes, Procedure, Refusal, Score,
    SettingsReader, Structure, Tuned,
};

pub(super) struct Linear {
    is_mean_group: bool,
    model: Model,
    grid: Grid,
}

impl Linear {
    pub fn descriptions() -> [Description; 2] {
        let describe = |name, title| {
            let mut description = super::description(name, title, Vec::new());
            description.needs = Needs::new(Structure::Panel, 0..=0);
            description.scoring = Grid::parameters();
            description
        };
        let mut pooled = describe("ccep", "Pooled common correlated effects (Pesaran)");
        pooled.parameters.extend([Procedure::parameter().added_later(), Clustering::parameter()]);
        let mut mean_group = describe("ccemg", "Mean group of common correlated effects (Pesaran)");
        mean_group.fewest_rows =
            |settings, shape| model::fewest_rows(settings, shape, shape.regressors + shape.controls);
        [pooled, mean_group]
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let is_mean_group = settings.word("method") == Some("ccemg");
        let model = if is_mean_group {
            model::with_lags(settings, shape)
        } else {
            model::read(settings, shape, false)
        }?;
        Ok(Self { is_mean_group, model, grid: Grid::read(settings)? })
    }

    fn on<'a>(&self, panel: &'a Panel) -> varcoef_models::Result<LinearFit<'a>> {
        let fit = if self.is_mean_group { LinearFit::mean_group } else { LinearFit::pooled };
        fit(panel, &self.model)
    }
}

impl Tuned for Linear {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        model::bytes_per_row(shape, &self.model)
    }
}

impl Estimator for Linear {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let panel = panel(sample, false)?;
        let fit = self.on(&panel)?;
        let mut details = model::details(Details::default(), &self.model);
        details.is_clustered = true;
        let reason = match (self.is_mean_group, self.model.mean_lags) {
            (false, _) => model::FOR_WANT_OF_LAGS,
            (true, 0) => "because their unit's own regression is singular",
            (true, _) => "because their lags do not exist or their unit's own regression is singular",
        };
        details.left_out = model::left_out(sample, &fit.used_rows(), reason);
        let intervals = if self.is_mean_group {
            "the spread of the units' own estimates, with a t quantile"
        } else if self.model.errors == Errors::Jackknife {
            INTERVALS_BY_CLUSTER
        } else {
            let warning = "with so few units, clustered standard errors are unreliable";
            details.warnings.extend((!has_clusters(sample)).then(|| warning.into()));
            "standard errors clustered by unit"
        };
        let mut fitted = Fitted::new(intervals, details);
        let terms = [self.terms(&sample.shape), control_terms(&sample.shape)].concat();
        fitted.add_constants(&terms, fit.estimate(), request.confidence);
        if request.residuals {
            fitted.residuals = fit.residuals();
        }
        Ok(fitted)
    }

    fn check_scoring(&self, shape: &Shape) -> Result<(), Refusal> {
        if shape.states == 0 { Ok(()) } else { super::NEEDS.check(shape) }
    }

    fn score(&self, sample: &Sample, _: u64) -> Outcomes {
        let truth = self.grid.truth(sample)?;
        let panel = panel(sample, false)?;
        let mut estimate = self.on(&panel)?.estimate().clone();
        // The controls come last, and have no true coefficient to be scored against.
        estimate.coefficients.truncate(sample.x.len());
        estimate.standard_errors.iter_mut().for_each(|errors| errors.truncate(sample.x.len()));
        estimate.uncertainty.truncate(sample.x.len());
        let mut score = Score::default();
        truth.windows().for_each(|(unit, point)| score.add_estimate(&estimate, truth.at(unit, point)));
        Ok(vec![score.rmse(), score.bias(), score.coverage()])
    }
}
