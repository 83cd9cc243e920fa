//! `ccep` and `ccemg`: constant coefficients.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::cce::LinearFit;
use varcoef_models::{FEWEST_CLUSTERS, Panel};

use super::scoring::Grid;
use crate::builtin::shared::{control_terms, only_in_means, panel};
use crate::contract::Warning;
use crate::{
    Description, Details, Estimator, Failure, FitRequest, Fitted, Needs, Outcomes, Refusal, Role, Score,
    SettingsReader, Structure, Tuned,
};

pub(super) struct Linear {
    is_mean_group: bool,
    grid: Grid,
}

impl Linear {
    pub fn descriptions() -> [Description; 2] {
        let describe = |name, title| {
            let mut description = super::description(name, title, Vec::new());
            description.needs = Needs::new(Structure::Panel, 0..=0);
            description.roles.push(Role::Control);
            description.scoring = Grid::parameters();
            description
        };
        let mut mean_group = describe("ccemg", "Mean group of common correlated effects (Pesaran)");
        mean_group.fewest_rows = |_, shape| super::fewest_rows(shape, shape.regressors + shape.controls);
        [describe("ccep", "Pooled common correlated effects (Pesaran)"), mean_group]
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        super::check_length(shape)?;
        Ok(Self { is_mean_group: settings.word("method") == Some("ccemg"), grid: Grid::read(settings)? })
    }

    fn on<'a>(&self, panel: &'a Panel) -> varcoef_models::Result<LinearFit<'a>> {
        let fit = if self.is_mean_group { LinearFit::mean_group } else { LinearFit::pooled };
        fit(panel, 0)
    }
}

impl Tuned for Linear {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        super::bytes_per_row(shape)
    }
}

impl Estimator for Linear {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let panel = panel(sample, false)?;
        let fit = self.on(&panel)?;
        let mut details = Details { is_clustered: true, ..Details::default() };
        let residuals = fit.residuals();
        details.left_out = only_in_means(&residuals, "their unit's own regression is singular");
        let intervals = if self.is_mean_group {
            "the spread of the units' own estimates"
        } else {
            if panel.units() < FEWEST_CLUSTERS {
                details.warnings.push(Warning::new(
                    "few_clusters",
                    "with so few units, clustered standard errors are unreliable",
                ));
            }
            "standard errors clustered by unit"
        };
        let mut fitted = Fitted { residuals, ..Fitted::new(intervals, details) };
        let terms = [self.terms(&sample.shape), control_terms(&sample.shape)].concat();
        fitted.add_constants(&terms, &fit.estimate(), request.confidence);
        Ok(fitted)
    }

    fn check_scoring(&self, shape: &Shape) -> Result<(), Refusal> {
        if shape.states == 0 { Ok(()) } else { super::NEEDS.check(shape) }
    }

    fn score(&self, sample: &Sample, _: u64) -> Outcomes {
        let truth = self.grid.truth(sample)?;
        let panel = panel(sample, false)?;
        let mut estimate = self.on(&panel)?.estimate();
        // The controls come last, and have no true coefficient to be scored against.
        estimate.coefficients.truncate(sample.x.len());
        estimate.standard_errors.iter_mut().for_each(|errors| errors.truncate(sample.x.len()));
        let mut score = Score::default();
        truth.windows().for_each(|(unit, point)| score.add_estimate(&estimate, truth.at(unit, point)));
        Ok(vec![score.rmse(), score.bias(), score.coverage()])
    }
}
