//! `spline`: the estimator with interactive effects.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::spline::SplineFit;
use varcoef_syntax::{Message, Parameter, Piece, message};

use super::estimation::Estimation;
use super::model::ridge_warning;
use crate::builtin::shared::{curves, terms, without_draws};
use crate::{
    Description, Estimator, Failure, FitRequest, Fitted, FittedCurve, Outcomes, Refusal, SettingsReader,
    Term, Tuned, in_groups,
};

const WITHOUT_INTERVALS: [&str; 10] = [
    "estimate",
    "curve_rmse",
    "missing_share",
    "amse",
    "iterations",
    "knots",
    "factors",
    "rmse",
    "bias",
    "mse",
];

pub(super) struct Curves {
    estimation: Estimation,
    /// The position in `x` of the coefficient that is scored.
    scored: usize,
    has_given_draws: bool,
}

impl Curves {
    pub fn description() -> Description {
        let title = "Cubic B-spline coefficients with interactive effects (Feng et al.)";
        let mut description = super::description("spline", title);
        description.parameters.extend(Estimation::parameters());
        description.derive = |request, _| super::derive(request, "constant");
        description.scoring = vec![Parameter::count("coefficient", 1, 1, 1000)];
        description.outcomes = [
            &["amse", "iterations", "knots", "factors", "unconverged_draws", "variance", "rmse"][..],
            &["bias", "mse", "coverage"],
            &["bias_analytic", "mse_analytic", "coverage_analytic"],
            &["bias_bootstrap", "mse_bootstrap", "coverage_bootstrap"],
        ]
        .concat();
        description
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        Ok(Self {
            estimation: Estimation::read(settings, shape)?,
            scored: settings.count_if_any("coefficient").map_or(0, |number| number - 1),
            has_given_draws: settings.is_changed("draws"),
        })
    }
}

impl Tuned for Curves {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        let draws = self.estimation.resampling.map_or(0, |resampling| resampling.draws.count);
        self.estimation.model.bytes_per_row(shape, draws)
    }

    fn terms(&self, shape: &Shape) -> Vec<Term> {
        terms(shape.regressors, self.estimation.model.intercept)
    }

    fn rules_out(&self, outcome: &str) -> Option<&'static str> {
        let is_corrected = outcome.ends_with("_bootstrap") || outcome.ends_with("_analytic");
        match self.estimation.resampling {
            None => (!WITHOUT_INTERVALS.contains(&outcome)).then_some("intervals"),
            Some(resampling) => (resampling.is_clustered() && is_corrected).then_some("clustering"),
        }
    }
}

impl Estimator for Curves {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let model = &self.estimation.model;
        let settled = model.settle(sample)?;
        let points = &settled.placed(&request.points[0]);
        let fit = SplineFit::new(&settled.panel, &settled.model)?;
        let estimated = self.estimation.estimate(sample, &settled, &fit, points, request.seed)?;
        let all = self.estimation.curves(&sample.shape, &estimated, points, request.confidence)?;

        let mut fitted = Fitted::new(self.estimation.intervals_from(), settled.details.clone());
        if let Some(richer) =
            settled.richer.as_ref().filter(|_| self.estimation.is_clustered() && !self.estimation.is_guarded)
        {
            // A spare factor may leave no minimum, which says nothing against the fit.
            let moved = SplineFit::new(&settled.panel, richer).and_then(|fit| fit.curves(points));
            let mut slopes = all.iter().zip(moved.unwrap_or_default());
            if slopes.any(|(curve, moved)| curve.term != Term::Intercept && is_mostly_outside(&moved, curve))
            {
                fitted.details.warnings.push(missed_factor(richer.factors()));
            }
        }
        let terms = self.terms(&sample.shape);
        let constant: Vec<Term> = model.constant.iter().map(|&position| terms[position]).collect();
        curves::add(&mut fitted, all, &constant);
        if self.estimation.is_clustered() {
            without_draws(&mut fitted.details, self.has_given_draws);
        }
        fitted.details.is_clustered =
            self.estimation.resampling.is_some_and(|resampling| resampling.is_by_cluster(sample));
        fitted.details.warnings.extend(ridge_warning(&fit));
        fitted.details.notes.extend(model.note_on_intercept(&fit));
        fitted.unconverged_draws = estimated.drawn.as_ref().map_or(0, |drawn| drawn.unconverged_draws);
        if request.residuals {
            fitted.residuals = estimated.residuals().into_iter().map(Some).collect();
        }
        Ok(fitted)
    }

    fn corrects_curves(&self) -> bool {
        self.estimation.is_corrected
    }

    fn check_scoring(&self, shape: &Shape) -> Result<(), Refusal> {
        if self.scored < shape.regressors {
            return Ok(());
        }
        Err(Refusal::new(&["coefficient"], format!("the process has only {} in `x`", shape.regressors)))
    }

    fn score(&self, sample: &Sample, seed: u64) -> Outcomes {
        self.estimation.score(sample, &[self.scored], seed)?.remove(0)
    }

    fn score_together(estimators: &[Self], sample: &Sample, seed: u64) -> Vec<Outcomes> {
        in_groups(
            estimators,
            |own| Ok((&own.estimation, own.scored)),
            |estimation, scored| estimation.score(sample, scored, seed),
        )
    }
}

fn is_mostly_outside(values: &[f64], curve: &FittedCurve) -> bool {
    let points = values.iter().zip(curve.bands.iter().flatten());
    2 * points.filter(|(value, band)| band.error(**value).1 == Some(false)).count() > values.len()
}

/// The criterion misses weak factors, which bias the slopes. A spare one would hardly move them.
fn missed_factor(factors: usize) -> Message {
    message!(
        format!(
            "with {factors} factor(s), an estimate moves outside its interval, so a weak factor may have been missed; set "
        ),
        Piece::Argument("factors"),
        " to compare"
    )
}
