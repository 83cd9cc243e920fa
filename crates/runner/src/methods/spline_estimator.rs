//! `spline`: the estimator with interactive effects, scored for the `x` that `coefficient` names.
//!
//! `amse` is taken at the sample's own states. The other outcomes are means over the state's 5%, 10%, ...,
//! 95% quantiles, for the plain estimator and for its `_analytic` and `_bootstrap` corrections. Those that
//! need the bootstrap have no value with `intervals = "no"`.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::quantile;
use varcoef_models::spline::{BootstrapCurves, SplineFit};
use varcoef_syntax::{Parameter, Settings};

use super::spline_inputs::{self, Tuned};
use super::{Method, Outcomes, Refusal, in_groups, inputs};
use crate::summary::Z_975;

pub(super) struct SplineEstimator;

fn fit_parameters() -> Vec<Parameter> {
    spline_inputs::parameters().into_iter().chain([Parameter::choice("intervals", "yes", ["no"])]).collect()
}

impl Method for SplineEstimator {
    fn name(&self) -> &str {
        "spline"
    }

    fn parameters(&self) -> Vec<Parameter> {
        fit_parameters().into_iter().chain([Parameter::count("coefficient", 1, 1, 1000)]).collect()
    }

    #[rustfmt::skip]
    fn outcomes(&self) -> &[&'static str] {
        &[
            "amse", "iterations", "knots", "factors", "unconverged_draws", "variance",
            "bias", "mse", "coverage",
            "bias_analytic", "mse_analytic", "coverage_analytic",
            "bias_bootstrap", "mse_bootstrap", "coverage_bootstrap",
        ]
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        spline_inputs::check(shape, tuning)?;
        if tuning.text("intervals") == "no" {
            inputs::check_idle(
                &fit_parameters(),
                tuning,
                &["draws", "block_constant", "resampling"],
                "`intervals` is \"no\"",
            )?;
        }
        if tuning.count("coefficient")? > shape.regressors {
            return Err(Refusal::new(
                &["coefficient"],
                format!("the process has only {} in `x`", shape.regressors),
            ));
        }
        inputs::check_truth(shape)
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes> {
        let shared = fit_parameters();
        let split = |tuning: &&Settings| Ok((tuning.of(&shared), tuning.count("coefficient")? - 1));
        in_groups(tunings, split, |tuning, coefficients| {
            let mut sorted = sample.z[0].clone();
            sorted.sort_by(f64::total_cmp);
            let points: Vec<f64> = (1..20).map(|step| quantile(&sorted, f64::from(step) / 20.0)).collect();
            let tuned = Tuned::new(sample, tuning)?;
            let fit = SplineFit::new(&tuned.panel, &tuned.model)?;
            let wants_intervals = tuning.text("intervals") == "yes";
            let bootstrap = spline_inputs::bootstrap(tuning, seed)?;
            let drawn: Option<BootstrapCurves> =
                wants_intervals.then(|| fit.bootstrap(&points, &bootstrap)).transpose()?;
            let (at_rows, truth_at_rows) = (fit.curves(&sample.z[0])?, sample.true_coefficients_by_row()?);
            let (plain, analytic, truth) =
                (fit.curves(&points)?, fit.corrected_curves(&points)?, sample.true_coefficients(&[&points])?);

            let outcomes = |&x: &usize| {
                let k = spline_inputs::first_x(tuning) + x;
                let errors = drawn.as_ref().map(|drawn| drawn.standard_errors[k].as_slice());
                let amse = mean(
                    at_rows[k]
                        .iter()
                        .zip(&truth_at_rows[x])
                        .map(|(estimate, truth)| (estimate - truth).powi(2)),
                );
                let mut values = vec![Some(amse), Some(fit.iterations() as f64)];
                values.extend(tuned.choices());
                values.push(drawn.as_ref().map(|drawn| drawn.unconverged_draws as f64));
                values.push(errors.map(|errors| mean(errors.iter().map(|error| error * error))));
                for curves in [Some(&plain), Some(&analytic), drawn.as_ref().map(|drawn| &drawn.corrected)] {
                    values.extend(curves.map_or([None; 3], |curves| accuracy(&curves[k], &truth[x], errors)));
                }
                Ok(values)
            };
            Ok(coefficients.iter().map(outcomes).collect())
        })
    }
}

/// The mean error, the mean squared error and the coverage. `truth` has each unit's value at each point.
fn accuracy(curve: &[f64], truth: &[f64], standard_errors: Option<&[f64]>) -> [Option<f64>; 3] {
    let units = truth.len() / curve.len();
    let gaps = || {
        truth.iter().enumerate().map(|(position, truth)| (position / units, curve[position / units] - truth))
    };
    let coverage = standard_errors
        .map(|errors| mean(gaps().map(|(point, gap)| f64::from(gap.abs() <= Z_975 * errors[point]))));
    [Some(mean(gaps().map(|(_, gap)| gap))), Some(mean(gaps().map(|(_, gap)| gap * gap))), coverage]
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}
