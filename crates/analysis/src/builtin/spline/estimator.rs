//! `spline`: the estimator with interactive effects.
//!
//! Its outcomes are for the `x` that `coefficient` names. `amse` is taken in the sample's own rows. The others are
//! means over the smoothing variable's 5%, 10%, ..., 95% quantiles, for the plain estimator and for its `_analytic`
//! and `_bootstrap` corrections.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::spline::{BootstrapCurves, SplineFit};
use varcoef_syntax::Parameter;

use super::blocks::Blocks;
use super::model::SplineModel;
use crate::builtin::shared::{control_terms, curves, inner_quantiles, terms};
use crate::{
    Band, Choices, Description, Estimator, Failure, FitRequest, Fitted, Outcomes, Refusal, Score,
    SettingsReader, Term, Tuned, in_groups,
};

const INTERVALS: Choices<bool> = Choices::new("intervals", &[("yes", true), ("no", false)]);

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
    model: SplineModel,
    /// `None` if no intervals are wanted.
    blocks: Option<Blocks>,
    /// The position in `x` of the coefficient that is scored.
    scored: usize,
}

impl Curves {
    pub fn description() -> Description {
        let title = "Cubic B-spline coefficients with interactive effects (Feng et al.)";
        let mut description = super::description("spline", title);
        description.parameters.push(INTERVALS.parameter());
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
        let wants_intervals = INTERVALS.read(settings);
        if !wants_intervals {
            settings.refuse_idle(&["draws", "block_constant", "resampling"], "`intervals` is \"no\"")?;
        }
        Ok(Self {
            blocks: wants_intervals.then(|| Blocks::read(settings, shape)).transpose()?,
            model: SplineModel::read(settings, shape)?,
            scored: settings.count_if_any("coefficient").map_or(0, |number| number - 1),
        })
    }

    fn draw(&self, fit: &SplineFit, points: &[f64], seed: u64) -> Result<Option<BootstrapCurves>, Failure> {
        self.blocks.map(|blocks| Ok(fit.bootstrap(points, &blocks.bootstrap(seed)?)?)).transpose()
    }

    /// The outcomes of each of the `scored` positions in `x`.
    fn score_each(&self, sample: &Sample, scored: &[usize], seed: u64) -> Result<Vec<Outcomes>, Failure> {
        let points = inner_quantiles(&sample.z[0]);
        let settled = self.model.settle(sample)?;
        let fit = SplineFit::new(&settled.panel, &settled.model)?;
        let drawn = self.draw(&fit, &points, seed)?;
        let analytic = drawn.is_some().then(|| fit.corrected_curves(&points)).transpose()?;
        let at_points = fit.curves(&points)?;
        let at_rows = fit.curves(&sample.z[0])?;
        let truth = sample.true_coefficients(&[&points])?;
        let truth_at_rows = sample.true_coefficients_by_row()?;

        let outcomes = |&x: &usize| {
            let k = usize::from(self.model.intercept && !fit.absorbs_own_effect()) + x;
            let errors = drawn.as_ref().map(|drawn| &drawn.standard_errors[k][..]);
            let estimates =
                [Some(&at_points), analytic.as_ref(), drawn.as_ref().map(|drawn| &drawn.corrected)];
            let scores = estimates.map(|curves| {
                curves.map_or_else(Score::default, |curves| accuracy(&curves[k], errors, &truth[x]))
            });
            let mut values = vec![
                accuracy(&at_rows[k], None, &truth_at_rows[x]).mse(),
                Some(fit.iterations() as f64),
                Some(settled.model.knots_of(usize::from(self.model.intercept) + x).count() as f64),
                settled.details.get("factors"),
                drawn.as_ref().map(|drawn| drawn.unconverged_draws as f64),
                errors.map(|errors| {
                    errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64
                }),
                scores[0].rmse(),
            ];
            values.extend(scores.iter().flat_map(|score| [score.bias(), score.mse(), score.coverage()]));
            Ok(values)
        };
        Ok(scored.iter().map(outcomes).collect())
    }
}

/// `truth` has the same number of values for each of the `estimates`.
fn accuracy(estimates: &[f64], standard_errors: Option<&[f64]>, truth: &[f64]) -> Score {
    let mut score = Score::default();
    for (point, truths) in truth.chunks_exact(truth.len() / estimates.len()).enumerate() {
        let standard_error = standard_errors.map(|errors| errors[point]);
        truths
            .iter()
            .for_each(|truth| score.add([Score::with_coverage(estimates[point] - truth, standard_error)]));
    }
    score
}

impl Tuned for Curves {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        self.model.bytes_per_row(shape, self.blocks.map_or(0, |blocks| blocks.draws.count))
    }

    fn terms(&self, shape: &Shape) -> Vec<Term> {
        terms(shape.regressors, self.model.intercept)
    }

    fn rules_out(&self, outcome: &str) -> Option<&'static str> {
        (self.blocks.is_none() && !WITHOUT_INTERVALS.contains(&outcome)).then_some("intervals")
    }
}

impl Estimator for Curves {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let settled = self.model.settle(sample)?;
        let points = &request.points[0];
        let fit = SplineFit::new(&settled.panel, &settled.model)?;
        let drawn = self.draw(&fit, points, request.seed)?;
        let band = |curve: usize, point: usize, estimate: f64| match &drawn {
            Some(drawn) => {
                let standard_error = Some(drawn.standard_errors[curve][point]);
                Band {
                    estimate,
                    ..Band::new(drawn.corrected[curve][point], standard_error, request.confidence)
                }
            }
            None => Band::new(estimate, None, request.confidence),
        };
        let along = |(curve, estimates): (usize, Vec<f64>)| {
            estimates.into_iter().enumerate().map(|(point, estimate)| band(curve, point, estimate)).collect()
        };
        let bands = fit.curves(points)?.into_iter().enumerate().map(along).collect();

        let mut terms = self.terms(&sample.shape);
        let constant: Vec<Term> = self.model.constant.iter().map(|&position| terms[position]).collect();
        terms.retain(|&term| term != Term::Intercept || !fit.absorbs_own_effect());
        terms.extend(control_terms(&sample.shape));
        let mut fitted = Fitted::new("a block bootstrap, about its bias correction", settled.details);
        curves::add(&mut fitted, curves::of_bands(terms, bands), &constant);
        fitted.details.notes.extend(self.model.note_on_intercept(&fit));
        fitted.details.has_no_draws = drawn.is_none();
        fitted.unconverged_draws = drawn.map_or(0, |drawn| drawn.unconverged_draws);
        if request.residuals {
            fitted.residuals = fit.residuals().into_iter().map(Some).collect();
        }
        Ok(fitted)
    }

    fn check_scoring(&self, shape: &Shape) -> Result<(), Refusal> {
        if self.scored < shape.regressors {
            return Ok(());
        }
        Err(Refusal::new(&["coefficient"], format!("the process has only {} in `x`", shape.regressors)))
    }

    fn score(&self, sample: &Sample, seed: u64) -> Outcomes {
        self.score_each(sample, &[self.scored], seed)?.remove(0)
    }

    /// Tunings that differ only in `coefficient` share one fit.
    fn score_together(estimators: &[Self], sample: &Sample, seed: u64) -> Vec<Outcomes> {
        in_groups(
            estimators,
            |own| Ok(((&own.model, own.blocks), own)),
            |_, group| group[0].score_each(sample, &Vec::from_iter(group.iter().map(|own| own.scored)), seed),
        )
    }
}
