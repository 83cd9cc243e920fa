//! `cce-constancy`: the test that a panel's coefficients do not vary with the state.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::cce::ConstancyTest;
use varcoef_models::{Smoother, TestResult};
use varcoef_syntax::{Parameter, Settings};

use super::{Method, Outcomes, Refusal, in_groups, inputs};

pub(super) struct CceConstancy;

impl Method for CceConstancy {
    fn name(&self) -> &str {
        "cce-constancy"
    }

    fn parameters(&self) -> Vec<Parameter> {
        let components = [Parameter::count("components", 2, 0, 1000)];
        [&inputs::smoother_parameters(1.0)[..], &inputs::bootstrap_parameters(300), &components].concat()
    }

    fn outcomes(&self) -> &[&'static str] {
        &["p_bootstrap", "p_normal", "statistic", "bandwidth"]
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        inputs::check_cce_shape(shape)?;
        inputs::check_smoother(&self.parameters(), tuning)?;
        let (components, dimensions) =
            (tuning.count("components")?, shape.units.min(shape.periods - 1 - shape.factors));
        if components >= dimensions {
            let message = format!(
                "{components} principal components leave no residual; `components` must be below {dimensions}"
            );
            return Err(Refusal::new(&["components", "n", "t"], message));
        }
        Ok(())
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes> {
        let split = |tuning: &&Settings| {
            let shared = (tuning.count("components")?, inputs::bootstrap(tuning, seed)?);
            Ok((shared, inputs::smoother(tuning, &sample.z[0], sample.y.len())?))
        };
        in_groups(tunings, split, |(components, bootstrap), smoothers| {
            let panel = inputs::panel(sample, false)?;
            let results = ConstancyTest::new(&panel, *components)?.run(smoothers, bootstrap);
            Ok(results
                .into_iter()
                .zip(smoothers)
                .map(|(result, smoother)| Ok(outcomes(&result?, *smoother)))
                .collect())
        })
    }
}

fn outcomes(result: &TestResult, smoother: Smoother) -> Vec<Option<f64>> {
    [result.bootstrap_p_value(), result.normal_p_value(), result.statistic, smoother.bandwidth().get()]
        .map(Some)
        .to_vec()
}
