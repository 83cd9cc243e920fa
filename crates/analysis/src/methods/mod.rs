//! A set of estimators and tests, by name.

mod harness;
mod scoring;

use std::any::Any;
use std::sync::Arc;

use indexmap::IndexSet;

use varcoef_syntax::{Diagnostic, Parameter};

use crate::contract::{AnyTuned, Context, Declared, Description, Estimator, Procedure, Refusal, Test, read};
pub(crate) use harness::KnownMethod;
use harness::{InExperiment, RunTests};
pub use harness::{Method, Outcomes, run_group};
pub use scoring::{CurveBesideTruth, CurveTarget, Target, confidence};

/// A set of methods. Each can run on a table and in an experiment, and be calibrated.
///
/// [`Methods::built_in`] has varcoef's own, and the default is empty.
#[derive(Clone, Default)]
pub struct Methods(Vec<Arc<KnownMethod>>);

impl Methods {
    /// Adds a test, in place of any method of its name and procedure. `tune` makes it from its settings, or refuses them
    /// or the shape of the samples.
    #[must_use]
    pub fn with_test<S: Declared, T: Test>(
        self,
        description: Description,
        tune: impl Fn(S, &Context) -> Result<T, Refusal> + Send + Sync + 'static,
    ) -> Self {
        let run_tests: RunTests = |tests, sample, seed| {
            let of_type = |test: Box<dyn Test>| Some(*(test as Box<dyn Any>).downcast::<T>().ok()?);
            let tests: Option<Vec<T>> = tests.into_iter().map(of_type).collect();
            tests.map_or_else(Vec::new, |tests| T::run_together(&tests, sample, seed))
        };
        self.with(KnownMethod {
            description: completed::<S>(description, &["p_bootstrap", "statistic"]),
            tune: Box::new(move |fields, context| {
                Ok(AnyTuned::Test(Box::new(tune(read(fields)?, context)?)))
            }),
            run_tests: Some(run_tests),
        })
    }

    /// Adds an estimator, as [`Methods::with_test`] adds a test.
    #[must_use]
    pub fn with_estimator<S: Declared, T: Estimator>(
        self,
        description: Description,
        tune: impl Fn(S, &Context) -> Result<T, Refusal> + Send + Sync + 'static,
    ) -> Self {
        self.with(KnownMethod {
            description: completed::<S>(description, &["rmse", "bias", "coverage"]),
            tune: Box::new(move |fields, context| {
                Ok(AnyTuned::Estimator(Box::new(tune(read(fields)?, context)?)))
            }),
            run_tests: None,
        })
    }

    fn with(mut self, entry: KnownMethod) -> Self {
        self.0.retain(|other| !other.description.clashes_with(&entry.description));
        self.0.push(entry.into());
        self
    }

    /// The estimators, each name once.
    pub fn estimators(&self) -> impl Iterator<Item = &Description> {
        self.on_tables(false)
    }

    /// The tests, each name once.
    pub fn tests(&self) -> impl Iterator<Item = &Description> {
        self.on_tables(true)
    }

    /// For each name, the entry that a table gets by default.
    fn on_tables(&self, is_test: bool) -> impl Iterator<Item = &Description> {
        let of_kind = self.0.iter().filter(|entry| entry.run_tests.is_some() == is_test);
        let names: IndexSet<&str> = of_kind.map(|entry| entry.description.name).collect();
        names.into_iter().filter_map(|name| Some(&self.find(name, Procedure::Default).ok()?.0.description))
    }

    /// The methods as an experiment on simulated samples runs them. An estimator is scored against the truth.
    pub fn simulated(&self) -> impl Iterator<Item = Arc<dyn Method>> {
        self.0.iter().map(InExperiment::simulated)
    }

    /// The methods as an experiment on observed data runs them. An estimator yields one coefficient at one point.
    pub fn observed(&self) -> impl Iterator<Item = Arc<dyn Method>> {
        self.0.iter().map(InExperiment::observed)
    }

    /// The entry of this `name` that follows the `wanted` procedure, and the other one. A lone entry serves for both.
    pub(crate) fn find(
        &self,
        name: &str,
        wanted: Procedure,
    ) -> Result<(&Arc<KnownMethod>, Option<&Description>), Diagnostic> {
        let mut named = self.0.iter().filter(|entry| entry.description.name == name);
        match (named.next(), named.next()) {
            (Some(first), Some(second)) if second.description.procedure == Some(wanted) => {
                Ok((second, Some(&first.description)))
            }
            (Some(first), second) => Ok((first, second.map(|entry| &entry.description))),
            (None, _) => {
                let names: IndexSet<&str> = self.0.iter().map(|entry| entry.description.name).collect();
                Err(Diagnostic::unknown("method", name, names))
            }
        }
    }
}

/// The `description` with the settings of the struct `S`, and with the `usual_outcomes` unless it names others.
fn completed<S: Declared>(mut description: Description, usual_outcomes: &[&'static str]) -> Description {
    let with_default = |parameter: Parameter| match description.defaults.get(parameter.name()) {
        Some(default) => parameter.with_default(default.clone()),
        None => parameter,
    };
    description.parameters = S::parameters().into_iter().map(with_default).collect();
    if description.outcomes.is_empty() {
        description.outcomes = usual_outcomes.to_vec();
    }
    description
}
