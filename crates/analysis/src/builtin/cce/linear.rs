//! `ccep`: constant coefficients.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::cce;

use super::scoring::Grid;
use crate::builtin::shared::{has_clusters, panel};
use crate::{
    Description, Details, Estimator, Failure, FitRequest, Fitted, Needs, Outcomes, Refusal, Role, Score,
    SettingsReader, Structure, Tuned,
};

pub(super) struct Linear {
    grid: Grid,
}

impl Linear {
    pub fn description() -> Description {
        let title = "Pooled common correlated effects (Pesaran)";
        let mut description =
            Description::new("ccep", title, Needs::new(Structure::Balanced, 0..=0), Vec::new());
        description.roles = vec![Role::Common];
        description.scoring = Grid::parameters();
        description
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        super::check_length(shape)?;
        Ok(Self { grid: Grid::read(settings)? })
    }
}

impl Tuned for Linear {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        super::bytes_per_row(shape)
    }
}

impl Estimator for Linear {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let mut fitted = Fitted::new("standard errors clustered by unit", Details::default());
        fitted.add_constants(
            &self.terms(&sample.shape),
            &cce::ccep(&panel(sample, false)?)?,
            request.confidence,
        );
        if !has_clusters(sample) {
            fitted
                .details
                .warnings
                .push("with so few units, clustered standard errors are unreliable".into());
        }
        Ok(fitted)
    }

    fn check_scoring(&self, shape: &Shape) -> Result<(), Refusal> {
        super::NEEDS.check(shape)
    }

    fn score(&self, sample: &Sample, _: u64) -> Outcomes {
        let truth = self.grid.truth(sample)?;
        let estimate = cce::ccep(&panel(sample, false)?)?;
        let mut score = Score::default();
        truth.windows().for_each(|(unit, point)| score.add_estimate(&estimate, truth.at(unit, point)));
        Ok(vec![score.rmse(), score.bias(), score.coverage()])
    }
}
