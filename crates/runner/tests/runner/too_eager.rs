//! A test that is wrong on purpose. `cargo xtask bench check` compiles this file too.

use std::sync::Arc;

use varcoef_runner::{Method, Outcomes, Parameter, Refusal, Rejection, Sample, Settings, Shape};

/// A test with its bootstrap p-value, the first outcome, cut by a third, so that a size of 5% becomes 7.5%.
pub(crate) struct TooEager(pub Arc<dyn Method>);

impl Method for TooEager {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn parameters(&self) -> Vec<Parameter> {
        self.0.parameters()
    }

    fn outcomes(&self) -> &[&'static str] {
        self.0.outcomes()
    }

    fn rejection(&self, tuning: &Settings) -> Rejection {
        self.0.rejection(tuning)
    }

    fn check(&self, shape: &Shape, tuning: &Settings) -> Result<(), Refusal> {
        self.0.check(shape, tuning)
    }

    fn run(&self, sample: &Sample, tunings: &[&Settings], seed: u64) -> Vec<Outcomes> {
        let mut all = self.0.run(sample, tunings, seed);
        all.iter_mut().flatten().for_each(|values| values[0] = values[0].map(|p| p * 2.0 / 3.0));
        all
    }
}
