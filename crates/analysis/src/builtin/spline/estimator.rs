//! `spline`: the estimator with interactive effects, scored for the `x` that `coefficient` names.
//!
//! `amse` is taken in the sample's own rows. The other outcomes are means over the smoothing variable's 5%, 10%, ...,
//! 95% quantiles, for the plain estimator and for its `_analytic` and `_bootstrap` corrections.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::spline::{BootstrapCurves, SplineFit};
use varcoef_syntax::Parameter;

use super::model::SplineModel;
use super::resampling::{Resampler, Resampling};
use crate::builtin::shared::{inner_quantiles, terms};
use crate::{
    Band, Choices, Description, Estimator, Failure, FitRequest, Fitted, FittedCurve, Outcomes, Procedure,
    Refusal, Score, SettingsReader, Term, Tuned, in_groups,
};

const INTERVALS: Choices<bool> = Choices::new("intervals", &[("yes", true), ("no", false)]);

const WITHOUT_INTERVALS: [&str; 7] = ["amse", "iterations", "knots", "factors", "rmse", "bias", "mse"];

pub(super) struct Curves {
    setup: Setup,
    /// The position in `x` of the coefficient that is scored.
    scored: usize,
}

#[derive(PartialEq)]
struct Setup {
    procedure: Procedure,
    model: SplineModel,
    /// `None` if no intervals are wanted.
    resampling: Option<Resampling>,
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
        let setup = Setup {
            procedure: Procedure::read(settings),
            resampling: wants_intervals.then(|| Resampling::read(settings)).transpose()?,
            model: SplineModel::read(settings, shape)?,
        };
        Ok(Self { setup, scored: settings.count("coefficient")? - 1 })
    }
}

impl Tuned for Curves {
    fn bytes_per_row(&self, shape: &Shape) -> usize {
        let draws = self.setup.resampling.map_or(0, |resampling| resampling.draws.count);
        self.setup.model.bytes_per_row(shape, draws)
    }

    fn terms(&self, shape: &Shape) -> Vec<Term> {
        terms(shape.regressors, self.setup.model.intercept)
    }

    fn rules_out(&self, outcome: &str) -> Option<&'static str> {
        (self.setup.resampling.is_none() && !WITHOUT_INTERVALS.contains(&outcome)).then_some("intervals")
    }
}

impl Estimator for Curves {
    fn fit(&self, sample: &Sample, request: &FitRequest) -> Result<Fitted, Failure> {
        let Setup { procedure, model, resampling } = &self.setup;
        let points = &request.points[0];
        let settled = model.settle(sample)?;
        let fit = SplineFit::new(&settled.panel, &settled.model)?;
        let curves = fit.curves(points)?;
        let drawn = self.setup.drawn(&fit, points, request.seed)?;
        let band = |position: usize, point: usize| {
            let estimate = curves[position][point];
            let Some(drawn) = &drawn else { return Band::new(estimate, None, request.confidence) };
            // The bootstrap's correction overshoots in our simulations, so only the paper's interval is centred on it.
            let centre = if procedure.is_robust() { estimate } else { drawn.corrected[position][point] };
            let mut band =
                Band::new(centre, Some(drawn.standard_errors[position][point]), request.confidence);
            band.estimate = estimate;
            band
        };
        let intervals = match resampling {
            _ if !procedure.is_robust() => "a block bootstrap, about its bias correction",
            Some(resampling) if !resampling.is_wild() => "a block bootstrap",
            _ => "a wild bootstrap, by unit if there are 10",
        };
        let mut fitted = Fitted::new(intervals, settled.details);
        for (position, term) in self.terms(&sample.shape).into_iter().enumerate() {
            if model.constant.contains(&position) {
                fitted.constants.push((term, band(position, 0)));
            } else {
                fitted
                    .curves
                    .push(FittedCurve::new(term, (0..points.len()).map(|point| Some(band(position, point)))));
            }
        }
        fitted.unconverged_draws = drawn.as_ref().map_or(0, |drawn| drawn.unconverged_draws);
        Ok(fitted)
    }

    fn check_scoring(&self, shape: &Shape) -> Result<(), Refusal> {
        if self.scored < shape.regressors {
            return Ok(());
        }
        Err(Refusal::new(&["coefficient"], format!("the process has only {} in `x`", shape.regressors)))
    }

    fn score(&self, sample: &Sample, seed: u64) -> Outcomes {
        self.setup.score(sample, &[self.scored], seed)?.remove(0)
    }

    fn score_together(estimators: &[Self], sample: &Sample, seed: u64) -> Vec<Outcomes> {
        in_groups(
            estimators,
            |own| Ok((&own.setup, own.scored)),
            |setup, scored| setup.score(sample, scored, seed),
        )
    }
}

impl Setup {
    fn drawn(&self, fit: &SplineFit, points: &[f64], seed: u64) -> Result<Option<BootstrapCurves>, Failure> {
        let Some(resampling) = self.resampling else { return Ok(None) };
        Ok(Some(match resampling.resampler(seed)? {
            Resampler::Wild(bootstrap) => fit.wild_bootstrap(points, &bootstrap)?,
            Resampler::Blocks(bootstrap) => fit.bootstrap(points, &bootstrap)?,
        }))
    }

    /// The outcomes of each of the `scored` positions in `x`.
    fn score(&self, sample: &Sample, scored: &[usize], seed: u64) -> Result<Vec<Outcomes>, Failure> {
        let points = inner_quantiles(&sample.z[0]);
        let settled = self.model.settle(sample)?;
        let fit = SplineFit::new(&settled.panel, &settled.model)?;
        let drawn = self.drawn(&fit, &points, seed)?;
        let analytic = drawn.is_some().then(|| fit.corrected_curves(&points)).transpose()?;
        let at_rows = fit.curves(&sample.z[0])?;
        let truth_at_rows = sample.true_coefficients_by_row()?;
        let plain = fit.curves(&points)?;
        let truth = sample.true_coefficients(&[&points])?;

        let outcomes = |&x: &usize| {
            let k = usize::from(self.model.intercept) + x;
            let errors = drawn.as_ref().map(|drawn| drawn.standard_errors[k].as_slice());
            let estimators = [Some(&plain), analytic.as_ref(), drawn.as_ref().map(|drawn| &drawn.corrected)];
            let scores = estimators.map(|curves| {
                curves.map_or_else(Score::default, |curves| accuracy(&curves[k], &truth[x], errors))
            });
            let mut values = vec![
                accuracy(&at_rows[k], &truth_at_rows[x], None).mse(),
                Some(fit.iterations() as f64),
                settled.details.get("knots"),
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

/// `truth` has the same number of values for each of the curve's points.
fn accuracy(curve: &[f64], truth: &[f64], standard_errors: Option<&[f64]>) -> Score {
    let mut score = Score::default();
    for (point, truths) in truth.chunks_exact(truth.len() / curve.len()).enumerate() {
        let error = standard_errors.map(|errors| errors[point]);
        truths.iter().for_each(|truth| score.add([Score::with_coverage(curve[point] - truth, error)]));
    }
    score
}
