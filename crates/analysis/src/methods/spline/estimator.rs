//! `spline`: the estimator with interactive effects, scored for the `x` that `coefficient` names.
//!
//! `amse` is taken at the sample's own states. The other outcomes are means over the state's 5%, 10%, ...,
//! 95% quantiles, for the plain estimator and for its `_analytic` and `_bootstrap` corrections. Those that
//! need the bootstrap, and the analytic correction, have no value with `intervals = "no"`.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::Multipliers;
use varcoef_models::spline::{BootstrapCurves, SplineFit};
use varcoef_syntax::{Parameter, Settings};

use super::Tuned;
use crate::dataset::INTERCEPT;
use crate::methods::estimator::Curve;
use crate::methods::score::{Score, inner_quantiles, with_coverage};
use crate::methods::{
    Band, Estimator, Fitted, Needs, Part, Procedure, has_intercept, in_groups, is_robust, settings,
};
use crate::{Failure, Outcomes, Refusal};

pub(crate) struct SplineEstimator;

impl Procedure for SplineEstimator {
    fn name(&self) -> &'static str {
        "spline"
    }

    fn title(&self) -> &'static str {
        "Cubic B-spline coefficients with interactive effects (Feng et al.)"
    }

    fn needs(&self) -> Needs {
        super::NEEDS
    }

    fn parts(&self) -> &'static [Part] {
        &[Part::AdditiveEffects, Part::Common]
    }

    fn parameters(&self) -> Vec<Parameter> {
        super::parameters().into_iter().chain([Parameter::choice("intervals", "yes", ["no"])]).collect()
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        if !wants_intervals(tuning) {
            settings::check_idle(
                &self.parameters(),
                tuning,
                &["draws", "block_constant", "resampling"],
                "`intervals` is \"no\"",
            )?;
        }
        super::check(shape, tuning)
    }

    fn ceilings(&self, shape: &Shape, tuning: &Settings) -> Vec<(&'static str, usize)> {
        super::ceilings(shape, tuning)
    }

    fn bytes_per_row(&self, shape: &Shape, tuning: &Settings) -> usize {
        super::bytes_per_row(shape, tuning)
    }
}

impl Estimator for SplineEstimator {
    fn fit(
        &self,
        sample: &Sample,
        tuning: &Settings,
        points: &[Vec<f64>],
        confidence: f64,
        seed: u64,
    ) -> Result<Fitted, Failure> {
        let tuned = Tuned::new(sample, tuning)?;
        let fit = SplineFit::new(&tuned.panel, &tuned.model)?;
        let curves = fit.curves(&points[0])?;
        let drawn = drawn(&fit, &points[0], tuning, seed)?;
        let band = |term: usize, point: usize| {
            let (estimate, error) =
                (curves[term][point], drawn.as_ref().map(|drawn| drawn.standard_errors[term][point]));
            // The bootstrap's correction overshoots in our simulations, so only the paper's interval is centred on it.
            let centre = drawn
                .as_ref()
                .filter(|_| !is_robust(tuning))
                .map_or(estimate, |drawn| drawn.corrected[term][point]);
            Band { estimate, ..Band::new(centre, error, confidence) }
        };
        let constant = super::listed(sample.x.len(), tuning, &["constant"])?;
        let (constants, varying): (Vec<usize>, Vec<usize>) =
            (0..curves.len()).partition(|term| constant.contains(term));
        let curve = |term| Curve {
            term,
            unit: None,
            bands: (0..points[0].len()).map(|point| Some(band(term, point))).collect(),
        };
        Ok(Fitted {
            leading: has_intercept(tuning).then_some(INTERCEPT),
            constants: constants.into_iter().map(|term| (term, band(term, 0))).collect(),
            curves: varying.into_iter().map(curve).collect(),
            chosen: tuned.chosen(),
            intervals: match (super::is_wild(tuning), is_robust(tuning)) {
                (true, _) => "a wild bootstrap, by unit if there are 10",
                (false, true) => "a block bootstrap",
                (false, false) => "a block bootstrap, about its bias correction",
            },
            warning: None,
            unconverged_draws: drawn.as_ref().map_or(0, |drawn| drawn.unconverged_draws),
        })
    }

    fn scoring(&self) -> Vec<Parameter> {
        vec![Parameter::count("coefficient", 1, 1, 1000)]
    }

    fn check_scoring(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        let message = format!("the process has only {} in `x`", shape.regressors);
        (tuning.count("coefficient")? <= shape.regressors)
            .then_some(())
            .ok_or_else(|| Refusal::new(&["coefficient"], message))
    }

    #[rustfmt::skip]
    fn outcomes(&self) -> &'static [&'static str] {
        &[
            "amse", "iterations", "knots", "factors", "unconverged_draws", "variance", "rmse",
            "bias", "mse", "coverage",
            "bias_analytic", "mse_analytic", "coverage_analytic",
            "bias_bootstrap", "mse_bootstrap", "coverage_bootstrap",
        ]
    }

    fn score(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes> {
        let shared = self.parameters();
        let split = |tuning: &&Settings| Ok((tuning.of(&shared), tuning.count("coefficient")? - 1));
        in_groups(tunings, split, |tuning, coefficients| score(sample, tuning, coefficients, seed))
    }
}

fn wants_intervals(tuning: &Settings) -> bool {
    settings::is(tuning, "intervals", "yes")
}

fn drawn(
    fit: &SplineFit,
    points: &[f64],
    tuning: &Settings,
    seed: u64,
) -> Result<Option<BootstrapCurves>, Failure> {
    Ok(match (wants_intervals(tuning), super::is_wild(tuning)) {
        (false, _) => None,
        (true, true) => {
            Some(fit.wild_bootstrap(points, &settings::bootstrap(tuning, Multipliers::Rademacher, seed)?)?)
        }
        (true, false) => Some(fit.bootstrap(points, &super::block_bootstrap(tuning, seed)?)?),
    })
}

fn score(
    sample: &Sample,
    tuning: &Settings,
    coefficients: &[usize],
    seed: u64,
) -> Result<Vec<Outcomes>, Failure> {
    let (points, tuned) = (inner_quantiles(&sample.z[0]), Tuned::new(sample, tuning)?);
    let fit = SplineFit::new(&tuned.panel, &tuned.model)?;
    let drawn = drawn(&fit, &points, tuning, seed)?;
    let analytic = wants_intervals(tuning).then(|| fit.corrected_curves(&points)).transpose()?;
    let (at_rows, truth_at_rows) = (fit.curves(&sample.z[0])?, sample.true_coefficients_by_row()?);
    let (plain, truth) = (fit.curves(&points)?, sample.true_coefficients(&[&points])?);

    let outcomes = |&x: &usize| {
        let k = super::first_x(tuning) + x;
        let errors = drawn.as_ref().map(|drawn| drawn.standard_errors[k].as_slice());
        let scores =
            [Some(&plain), analytic.as_ref(), drawn.as_ref().map(|drawn| &drawn.corrected)].map(|curves| {
                curves.map_or_else(Score::default, |curves| accuracy(&curves[k], &truth[x], errors))
            });
        let mut values =
            vec![accuracy(&at_rows[k], &truth_at_rows[x], None).mse(), Some(fit.iterations() as f64)];
        values.extend(tuned.chosen().iter().map(|(_, count)| Some(count[0])));
        values.push(drawn.as_ref().map(|drawn| drawn.unconverged_draws as f64));
        values.push(
            errors.map(|errors| errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64),
        );
        values.push(scores[0].rmse());
        values.extend(scores.iter().flat_map(|score| [score.bias(), score.mse(), score.coverage()]));
        Ok(values)
    };
    Ok(coefficients.iter().map(outcomes).collect())
}

/// `truth` has the same number of values for each of the curve's points.
fn accuracy(curve: &[f64], truth: &[f64], standard_errors: Option<&[f64]>) -> Score {
    let mut score = Score::default();
    for (point, truths) in truth.chunks_exact(truth.len() / curve.len()).enumerate() {
        let error = standard_errors.map(|errors| errors[point]);
        truths.iter().for_each(|truth| score.add([with_coverage(curve[point] - truth, error)]));
    }
    score
}
