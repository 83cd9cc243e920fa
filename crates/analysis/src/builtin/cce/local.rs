//! `lcce` and `lccep`: curves for each unit, or for all together.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::cce::{self, Errors, LocalFit, Model};
use varcoef_models::{Panel, Smoother, is_function_of};
use varcoef_syntax::{Message, Parameter};

use super::scoring::Grid;
use super::{Window, model};
use crate::builtin::shared::{
    Clustering, Corrected, INTERVALS_BY_CLUSTER, NORMAL_REFERENCE, OWN_EFFECT, control_terms, fitted,
    has_clusters, is_fixed_within, panel,
};
use crate::{
    Description, Details, Estimator, Failure, FitRequest, Fitted, FittedCurve, Outcomes, Procedure, Refusal,
    Role, Score, SettingsReader, Term, Tuned,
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
        let procedure = match self {
            Self::ByUnit => Procedure::parameter().added_later(),
            Self::Pooled => Procedure::parameter(),
        };
        let own = vec![procedure, OWN_EFFECT.parameter(), Clustering::parameter()];
        let mut description =
            super::description(name, title, [Window::parameters(NORMAL_REFERENCE), own].concat());
        description.parameters.extend(Corrected::parameters());
        description.roles.push(Role::Proxy);
        if self == Self::ByUnit {
            description.fewest_rows = |settings, shape| {
                model::fewest_rows(
                    settings,
                    shape,
                    2 * shape.regressors + 1 + usize::from(OWN_EFFECT.is_on(settings)),
                )
            };
        }
        description.outcomes = vec!["rmse", "bias", "coverage", "rmse_filled", "singular_share"];
        description.scoring = Grid::parameters();
        description.scoring.push(Parameter::count("filled_rows", 20, 0, 1_000_000));
        description
    }
}

pub(super) struct Local {
    pooling: Pooling,
    model: Model,
    window: Window,
    corrected: Option<Corrected>,
    grid: Grid,
    /// The fewest rows in a window that counts toward `rmse_filled`.
    filled_rows: usize,
}

impl Local {
    pub fn read(pooling: Pooling, settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        let window = Window::read(settings)?;
        Ok(Self {
            pooling,
            model: model::read(settings, shape, OWN_EFFECT.is_on(settings))?,
            window,
            corrected: Corrected::read(settings, &["c0"])?,
            grid: Grid::read(settings)?,
            filled_rows: settings.count("filled_rows")?,
        })
    }

    /// The rows behind one curve.
    fn size(&self, panel: &Panel) -> usize {
        if self.is_by_unit() { panel.rows() / panel.units() } else { panel.rows() }
    }

    fn fit_corrected(
        &self,
        corrected: Corrected,
        sample: &Sample,
        wanted: &FitRequest,
    ) -> Result<Fitted, Failure> {
        if self.is_by_unit() && is_fixed_within(&sample.unit, &sample.z[0]) {
            return Err(Failure::new(
                "the smoothing variable is fixed within each unit, so no unit has a curve of its own; `lccep` pools them",
            ));
        }
        let panel = panel(sample, false)?;
        let rule = || self.window.product_smoother(sample, self.size(&panel));
        let request = corrected.request(sample, wanted, &self.window.smoothing, rule)?;
        let found = cce::corrected(&panel, &self.model, self.is_by_unit(), &request)?;
        let units = if self.is_by_unit() { units(sample) } else { Vec::new() };
        let mut fit = fitted(sample, found.curves, &self.terms(&sample.shape), &units, wanted.confidence);
        fit.details = model::details(fit.details, &self.model);
        self.describe(sample, &found.used_rows, found.own_effect, &mut fit);
        Ok(fit)
    }

    fn fit_plain(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let panel = panel(sample, false)?;
        let (fit, smoother) = self.on(sample, &panel)?;
        let (intervals, is_clustered) = self.intervals(sample);
        let mut fitted = Fitted::new(intervals, model::details(Details::of([smoother]), &self.model));
        fitted.details.is_clustered = is_clustered;
        let points = &request.points[0];
        let slopes = (self.terms(&sample.shape), fit.curves(points)?);
        for (terms, curves) in [slopes, (vec![Term::Intercept], fit.own_effect_curves(points)?)] {
            for (unit, curve) in units(sample).into_iter().zip(&curves) {
                fitted.add_curves(&terms, self.is_by_unit().then_some(unit), curve, request.confidence);
            }
        }
        self.describe(sample, &fit.used_rows(), fit.own_effect(), &mut fitted);
        fitted.add_constants(&control_terms(&sample.shape), &fit.controls()?, request.confidence);
        if request.residuals {
            fitted.residuals = fit.residuals()?;
        }
        Ok(fitted)
    }

    /// Adds what a reader must know of the model.
    fn describe(
        &self,
        sample: &Sample,
        used_rows: &[usize],
        own_effect: cce::OwnEffect,
        fitted: &mut Fitted,
    ) {
        let details = &mut fitted.details;
        details.left_out = model::left_out(sample, used_rows, model::FOR_WANT_OF_LAGS);
        details.notes.extend(self.note(own_effect));
        if !details.is_clustered && !sample.controls.is_empty() {
            details.notes.push("the controls' standard errors are clustered by unit".into());
        }
        if self.model.errors == Errors::Jackknife && sample.x.iter().any(|x| is_function_of(x, &sample.z)) {
            let warning = "a regressor is a function of the smoothing variable, so its curve is not identified: the \
                           units' effects absorb its level in each window";
            details.warnings.push(warning.into());
        }
        if self.is_by_unit() && !details.is_clustered {
            // Few rows in a window show in the interval's degrees of freedom, and are no clusters to warn of.
            let bands = fitted.curves.iter_mut().flat_map(|curve| curve.bands.iter_mut().flatten());
            bands.for_each(|band| band.rests_on_few_clusters = false);
        }
    }

    fn score_corrected(&self, sample: &Sample, seed: u64) -> Outcomes {
        let truth = self.grid.truth(sample)?;
        let fit = self.fit(sample, &FitRequest::new(std::slice::from_ref(&truth.points), seed))?;
        let mut score = Score::default();
        for (unit, point) in truth.windows() {
            let is_slope = |curve: &&FittedCurve| {
                curve.term != Term::Intercept && curve.unit.is_none_or(|own| own == unit)
            };
            let curves = fit.curves.iter().filter(is_slope).zip(truth.at(unit, point));
            let errors: Vec<_> =
                curves.filter_map(|(curve, truth)| Some(curve.bands[point]?.error(truth))).collect();
            if !errors.is_empty() {
                score.add(errors);
            }
        }
        let missing_share = 1.0 - score.points() as f64 / truth.windows().count() as f64;
        // Every window has been widened until it is filled.
        Ok(vec![score.rmse(), score.bias(), score.coverage(), score.rmse(), Some(missing_share)])
    }

    fn on<'a>(&self, sample: &Sample, panel: &'a Panel) -> Result<(LocalFit<'a>, Smoother), Failure> {
        let smoother = self.window.smoother(sample, self.size(panel))?;
        let fit = if self.is_by_unit() { LocalFit::by_unit } else { LocalFit::pooled };
        Ok((fit(panel, &self.model, smoother)?, smoother))
    }

    /// Where the curves' intervals come from, and whether that is the sample's clusters or units.
    fn intervals(&self, sample: &Sample) -> (&'static str, bool) {
        match (self.pooling, self.model.errors) {
            (Pooling::ByUnit, Errors::Jackknife) if sample.clusters.is_empty() => (
                "a jackknife over each unit's periods, which takes them to be independent, with a t quantile",
                false,
            ),
            (_, Errors::Jackknife) => (INTERVALS_BY_CLUSTER, true),
            (Pooling::Pooled, Errors::ByUnit) => {
                ("standard errors clustered by unit, where a window has 10 units", has_clusters(sample))
            }
            _ => ("standard errors for serially independent errors", false),
        }
    }

    fn note(&self, own_effect: cce::OwnEffect) -> Option<Message> {
        let over = if self.is_by_unit() { "each unit's rows" } else { "the rows used" };
        let note = match own_effect {
            cce::OwnEffect::Estimated => format!(
                "(intercept) is the smoothing variable's own effect where the regressors are zero, fitted by \
                 splines whatever the bandwidth. The units' effects absorb its level, so it is set to average zero \
                 over {over}"
            ),
            cce::OwnEffect::FixedWithinUnits => {
                "there is no (intercept): the smoothing variable is fixed within each unit, so the units' effects \
                 absorb its own effect"
                    .to_owned()
            }
            cce::OwnEffect::CommonToUnits => {
                "there is no (intercept): the smoothing variable is the same for all units, so its own effect is \
                 allowed for but cannot be told from a common factor"
                    .to_owned()
            }
            _ => return None,
        };
        Some(note.into())
    }
}

/// The sample's number for each of the panel's units. A simulated unit may have no row.
fn units(sample: &Sample) -> Vec<usize> {
    sample.unit.chunk_by(|a, b| a == b).map(|rows| rows[0]).collect()
}

impl Tuned for Local {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        model::bytes_per_row(shape, &self.model)
    }
}

impl Estimator for Local {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        match self.corrected {
            Some(corrected) => self.fit_corrected(corrected, sample, request),
            None => self.fit_plain(sample, request),
        }
    }

    fn corrects_curves(&self) -> bool {
        self.corrected.is_some()
    }

    fn is_by_unit(&self) -> bool {
        self.pooling == Pooling::ByUnit
    }

    fn score(&self, sample: &Sample, seed: u64) -> Outcomes {
        if self.corrected.is_some() {
            return self.score_corrected(sample, seed);
        }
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
