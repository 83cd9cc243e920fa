//! A kernel and its bandwidths.

use varcoef_models::{Bandwidth, Kernel, ProductSmoother};
use varcoef_syntax::Parameter;

use crate::{Choices, Failure, Refusal, SettingsReader};

/// The normal-reference constant of the Epanechnikov kernel.
pub(crate) const NORMAL_REFERENCE: f64 = 2.34;

const KERNEL: Choices<Kernel> = Choices::new(
    "kernel",
    &[("epanechnikov", Kernel::Epanechnikov), ("uniform", Kernel::Uniform), ("quartic", Kernel::Quartic)],
);

/// The kernel, and any bandwidths that are given outright.
#[derive(Clone, PartialEq)]
pub(crate) struct Smoothing {
    kernel: Kernel,
    /// One for all variables, or one for each in its own units.
    given: Option<Vec<f64>>,
}

impl Smoothing {
    pub fn parameters() -> Vec<Parameter> {
        vec![KERNEL.parameter(), Parameter::positive("bandwidth", 1.0).or_by_default("rule")]
    }

    /// `of_rule` are the settings that a given bandwidth leaves without effect.
    pub fn read(settings: &SettingsReader, of_rule: &'static [&'static str]) -> Result<Self, Refusal> {
        settings.refuse_idle_beside("bandwidth", of_rule)?;
        Ok(Self { kernel: KERNEL.read(settings), given: settings.numbers("bandwidth") })
    }

    pub fn is_given(&self) -> bool {
        self.given.is_some()
    }

    /// The smoother over `columns`, at the given bandwidths or else at those of the `rule`.
    pub fn smoother(
        &self,
        columns: &[Vec<f64>],
        rule: impl Fn(&[f64]) -> varcoef_models::Result<Bandwidth>,
    ) -> Result<ProductSmoother, Failure> {
        let bandwidths: Result<_, _> = match &self.given {
            None => columns.iter().map(|column| rule(column)).collect(),
            Some(given) => given.iter().copied().cycle().take(columns.len()).map(Bandwidth::new).collect(),
        };
        Ok(ProductSmoother::new(self.kernel, bandwidths?))
    }
}
