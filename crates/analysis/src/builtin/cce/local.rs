//! `lcce` and `lccep`: curves for each unit, or for all together.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::cce::{LocalFit, Model};
use varcoef_models::{Panel, Smoother};
use varcoef_syntax::Parameter;

use super::Window;
use super::scoring::Grid;
use crate::builtin::shared::{NORMAL_REFERENCE, panel};
use crate::{
    Description, Details, Estimator, Failure, FitRequest, Fitted, Outcomes, Refusal, Role, Score,
    SettingsReader, Tuned,
};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pooling {
    ByUnit,
    Pooled,
}

impl Pooling {
    pub fn description(self) -> Description {
        let (name, title) = match self {
            Self::ByUnit => ("lcce", "Local common correlated effects, unit by unit (Cai, Fang and Xu)"),
            Self::Pooled => ("lccep", "Pooled local common correlated effects (Cai, Fang and Xu)"),
        };
        let mut description = super::description(name, title, Window::parameters(NORMAL_REFERENCE));
        description.roles.push(Role::Proxy);
        if self == Self::ByUnit {
            description.fewest_rows = |_, shape| super::fewest_rows(shape, 2 * shape.regressors + 1);
        }
        description.outcomes = vec!["rmse", "bias", "coverage", "rmse_filled", "singular_share"];
        description.scoring = Grid::parameters();
        description.scoring.push(Parameter::count("filled_rows", 20, 0, 1_000_000));
        description
    }
}

pub(super) struct Local {
    pooling: Pooling,
    window: Window,
    grid: Grid,
    /// The fewest rows in a window that counts toward `rmse_filled`.
    filled_rows: usize,
}

impl Local {
    pub fn read(pooling: Pooling, settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let window = Window::read(settings)?;
        super::check_length(shape)?;
        Ok(Self { pooling, window, grid: Grid::read(settings)?, filled_rows: settings.count("filled_rows")? })
    }

    fn on<'a>(&self, sample: &Sample, panel: &'a Panel) -> Result<(LocalFit<'a>, Smoother), Failure> {
        let rows_of_curve = if self.is_by_unit() { panel.rows() / panel.units() } else { panel.rows() };
        let smoother = self.window.smoother(sample, rows_of_curve)?;
        let fit = if self.is_by_unit() { LocalFit::by_unit } else { LocalFit::pooled };
        Ok((fit(panel, &Model::default(), smoother)?, smoother))
    }
}

/// The sample's number for each of the panel's units. A simulated unit may have no row.
fn units(sample: &Sample) -> Vec<usize> {
    sample.unit.chunk_by(|a, b| a == b).map(|rows| rows[0]).collect()
}

impl Tuned for Local {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        super::bytes_per_row(shape)
    }
}

impl Estimator for Local {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let panel = panel(sample, false)?;
        let (fit, smoother) = self.on(sample, &panel)?;
        let mut fitted =
            Fitted::new("standard errors for serially independent errors", Details::of([smoother]));
        let terms = self.terms(&sample.shape);
        for (unit, curve) in units(sample).into_iter().zip(&fit.curves(&request.points[0])?) {
            fitted.add_curves(&terms, self.is_by_unit().then_some(unit), curve, request.confidence);
        }
        if request.residuals {
            fitted.residuals = fit.residuals()?;
        }
        Ok(fitted)
    }

    fn is_by_unit(&self) -> bool {
        self.pooling == Pooling::ByUnit
    }

    fn score(&self, sample: &Sample, _: u64) -> Outcomes {
        let truth = self.grid.truth(sample)?;
        let panel = panel(sample, false)?;
        let curves = self.on(sample, &panel)?.0.curves(&truth.points)?;
        let units = units(sample);
        let mut all = Score::default();
        let mut filled = Score::default();
        for (unit, point) in truth.windows() {
            // The pooled estimator's one curve is every unit's.
            let Ok(curve) = (if self.is_by_unit() { units.binary_search(&unit) } else { Ok(0) }) else {
                continue;
            };
            let window = &curves[curve][point];
            if let Some(estimate) = &window.estimate {
                all.add_estimate(estimate, truth.at(unit, point));
                if window.rows_in_window >= self.filled_rows {
                    filled.add_estimate(estimate, truth.at(unit, point));
                }
            }
        }
        if all.points() == 0 {
            return Err(Failure::new("every window from `from` to `to` is singular"));
        }
        let singular_share = 1.0 - all.points() as f64 / truth.windows().count() as f64;
        Ok(vec![all.rmse(), all.bias(), all.coverage(), filled.rmse(), Some(singular_share)])
    }
}
