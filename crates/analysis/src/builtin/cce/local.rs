//! `lcce` and `lccep`: curves for each unit, or for all together.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::{CurvePoint, Smoother, cce};
use varcoef_syntax::Parameter;

use super::Window;
use super::scoring::Grid;
use crate::builtin::shared::{NORMAL_REFERENCE, panel};
use crate::{
    Description, Details, Estimator, Failure, FitRequest, Fitted, Outcomes, Procedure, Refusal, Role, Score,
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
        let mut description =
            Description::new(name, title, super::NEEDS, Window::parameters(NORMAL_REFERENCE));
        description.parameters.extend((self == Self::Pooled).then(Procedure::parameter));
        description.roles = vec![Role::Proxy, Role::Common];
        description.outcomes = vec!["rmse", "bias", "coverage", "rmse_filled", "singular_share"];
        description.scoring = Grid::parameters();
        description.scoring.push(Parameter::count("filled_rows", 20, 0, 1_000_000));
        description
    }
}

pub(super) struct Local {
    pooling: Pooling,
    procedure: Procedure,
    window: Window,
    grid: Grid,
    /// The fewest rows in a window that counts toward `rmse_filled`.
    filled_rows: usize,
}

impl Local {
    pub fn read(pooling: Pooling, settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let window = Window::read(settings)?;
        super::check_length(shape)?;
        Ok(Self {
            pooling,
            procedure: Procedure::read(settings),
            window,
            grid: Grid::read(settings)?,
            filled_rows: settings.count("filled_rows")?,
        })
    }

    /// Each unit's curve, or the one that all share.
    fn curves(&self, sample: &Sample, points: &[f64]) -> Result<(Vec<Vec<CurvePoint>>, Smoother), Failure> {
        let panel = panel(sample, false)?;
        let size = if self.is_by_unit() { panel.periods() } else { panel.rows() };
        let smoother = self.window.smoother(sample, size)?;
        let curves = match self.pooling {
            Pooling::ByUnit => cce::lcce(&panel, points, smoother)?,
            Pooling::Pooled if self.procedure.is_robust() => {
                vec![cce::lccep_clustered(&panel, points, smoother)?]
            }
            Pooling::Pooled => vec![cce::lccep(&panel, points, smoother)?],
        };
        Ok((curves, smoother))
    }
}

impl Tuned for Local {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        super::bytes_per_row(shape)
    }
}

impl Estimator for Local {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let (curves, smoother) = self.curves(sample, &request.points[0])?;
        let intervals = if self.procedure.is_robust() {
            "standard errors clustered by unit, where a window has 10 units"
        } else {
            "standard errors for serially independent errors"
        };
        let mut fitted = Fitted::new(intervals, Details::of([smoother]));
        let terms = self.terms(&sample.shape);
        for (unit, curve) in curves.iter().enumerate() {
            fitted.add_curves(&terms, self.is_by_unit().then_some(unit), curve, request.confidence);
        }
        Ok(fitted)
    }

    fn is_by_unit(&self) -> bool {
        self.pooling == Pooling::ByUnit
    }

    fn score(&self, sample: &Sample, _: u64) -> Outcomes {
        let truth = self.grid.truth(sample)?;
        let (curves, _) = self.curves(sample, &truth.points)?;
        let mut all = Score::default();
        let mut filled = Score::default();
        for (unit, point) in truth.windows() {
            // The pooled estimator's one curve is every unit's.
            let window = &curves[unit % curves.len()][point];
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
