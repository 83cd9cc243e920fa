//! `spline-constancy`: the test that the `tested` coefficients are constant.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::spline::ConstancyTest;
use varcoef_syntax::{Parameter, Settings};

use super::spline_inputs::{self, Tuned};
use super::{Method, Outcomes, Refusal};

pub(super) struct SplineConstancy;

impl Method for SplineConstancy {
    fn name(&self) -> &str {
        "spline-constancy"
    }

    fn parameters(&self) -> Vec<Parameter> {
        spline_inputs::parameters().into_iter().chain([Parameter::text("tested", "all")]).collect()
    }

    fn outcomes(&self) -> &[&'static str] {
        &["p_bootstrap", "statistic", "unconverged_draws", "iterations", "knots", "factors"]
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        spline_inputs::check(shape, tuning)?;
        let constant = spline_inputs::listed(shape, tuning, &["constant"])?;
        if spline_inputs::listed(shape, tuning, &["tested"])?.iter().all(|tested| constant.contains(tested)) {
            return Err(Refusal::new(
                &["tested", "constant"],
                "`tested` names no coefficient that the model lets vary",
            ));
        }
        Ok(())
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes> {
        let outcomes = |tuning: &&Settings| {
            let tuned = Tuned::new(sample, tuning)?;
            let test = ConstancyTest::new(
                &tuned.panel,
                &tuned.model,
                &spline_inputs::listed(&sample.shape, tuning, &["tested"])?,
            )?;
            let result = test.run(&spline_inputs::bootstrap(tuning, seed)?)?;
            let own = [
                result.bootstrap_p_value(),
                result.statistic,
                result.unconverged_draws as f64,
                test.full_fit().iterations() as f64,
            ];
            Ok(own.map(Some).into_iter().chain(tuned.choices()).collect())
        };
        tunings.iter().map(outcomes).collect()
    }
}
