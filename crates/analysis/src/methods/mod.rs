//! A set of estimators and tests, by name.

mod curve_scores;
mod curve_tally;
mod harness;
mod one_coefficient;

use std::sync::Arc;

use indexmap::IndexSet;
use varcoef_dgp::Shape;
use varcoef_syntax::Diagnostic;

use crate::contract::{
    Description, Estimator, Method, Procedure, Refusal, SettingsReader, Target, Test, Tuned,
};
use curve_scores::AlongCurves;
pub(crate) use curve_tally::CurveScore;
use harness::{AtPoint, InHarness, Registered, Scored, Tests};
use one_coefficient::OneCoefficient;

/// A set of methods. Each can run on a table and in an experiment, and be calibrated.
///
/// [`Methods::built_in`] has varcoef's own, and the default is empty.
#[derive(Clone, Default)]
pub struct Methods(Vec<Entry>);

type Tune<T> = dyn Fn(&SettingsReader, &Shape) -> Result<T, Refusal> + Send + Sync;

#[derive(Clone)]
pub(crate) struct Entry {
    pub description: Arc<Description>,
    pub tune: Arc<Tune<AnyTuned>>,
    is_test: bool,
    simulated: Arc<dyn Method>,
    observed: Arc<dyn Method>,
}

pub(crate) enum AnyTuned {
    Estimator(Box<dyn Estimator>),
    Test(Box<dyn Test>),
}

impl AnyTuned {
    pub fn common(&self) -> &dyn Tuned {
        match self {
            Self::Estimator(estimator) => &**estimator,
            Self::Test(test) => &**test,
        }
    }
}

impl Methods {
    /// Adds a test, in place of any method of its name and procedure. `tune` parses its settings, or refuses them or the shape.
    #[must_use]
    pub fn with_test<T: Test + 'static>(
        self,
        description: Description,
        tune: impl Fn(&SettingsReader, &Shape) -> Result<T, Refusal> + Send + Sync + 'static,
    ) -> Self {
        let tune: Arc<Tune<T>> = Arc::new(tune);
        let description = with_outcomes(description, &["p_bootstrap", "statistic"]);
        let method = Arc::new(InHarness(Tests(Registered::new(&description, &[], &tune))));
        self.with(Entry {
            description,
            tune: Arc::new(move |settings, shape| Ok(AnyTuned::Test(Box::new(tune(settings, shape)?)))),
            is_test: true,
            simulated: method.clone(),
            observed: method,
        })
    }

    /// Adds an estimator, as [`Methods::with_test`] adds a test.
    #[must_use]
    pub fn with_estimator<T: Estimator + 'static>(
        self,
        description: Description,
        tune: impl Fn(&SettingsReader, &Shape) -> Result<T, Refusal> + Send + Sync + 'static,
    ) -> Self {
        let tune: Arc<Tune<T>> = Arc::new(tune);
        let description = with_outcomes(description, &["rmse", "bias", "coverage"]);
        let of_target = [&description.scoring[..], &Target::parameters()].concat();
        let on_target = Registered::new(&description, &of_target, &tune).used_for("coefficient");
        let on_curves = Registered::new(&description, &curve_scores::parameters(), &tune).used_for("curves");
        let further_uses: Vec<Arc<dyn Method>> =
            vec![Arc::new(InHarness(OneCoefficient(on_target))), Arc::new(InHarness(AlongCurves(on_curves)))];
        let scored = Scored(Registered::new(&description, &description.scoring, &tune), further_uses);
        let at_point = AtPoint(Registered::new(&description, &harness::point_parameters(), &tune));
        self.with(Entry {
            simulated: Arc::new(InHarness(scored)),
            observed: Arc::new(InHarness(at_point)),
            description,
            tune: Arc::new(move |settings, shape| Ok(AnyTuned::Estimator(Box::new(tune(settings, shape)?)))),
            is_test: false,
        })
    }

    fn with(mut self, entry: Entry) -> Self {
        self.0.retain(|other| !other.description.clashes_with(&entry.description));
        self.0.push(entry);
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
        let of_kind = self.0.iter().filter(|entry| entry.is_test == is_test);
        let names: IndexSet<&str> = of_kind.map(|entry| entry.description.name).collect();
        names.into_iter().filter_map(|name| Some(&*self.find(name, Procedure::Default).ok()?.0.description))
    }

    /// The methods as an experiment on simulated samples runs them. An estimator is scored against the truth.
    pub fn simulated(&self) -> impl Iterator<Item = Arc<dyn Method>> {
        self.0.iter().map(|entry| entry.simulated.clone())
    }

    /// The methods as an experiment on observed data runs them. An estimator yields one coefficient at one point.
    pub fn observed(&self) -> impl Iterator<Item = Arc<dyn Method>> {
        self.0.iter().map(|entry| entry.observed.clone())
    }

    /// The entry of this `name` that follows the `wanted` procedure, and the other one. A lone entry serves for both.
    pub(crate) fn find(
        &self,
        name: &str,
        wanted: Procedure,
    ) -> Result<(&Entry, Option<&Description>), Diagnostic> {
        let mut named = self.0.iter().filter(|entry| entry.description.name == name);
        match (named.next(), named.next()) {
            (Some(first), Some(second)) if second.description.procedure == Some(wanted) => {
                Ok((second, Some(&first.description)))
            }
            (Some(first), second) => Ok((first, second.map(|entry| &*entry.description))),
            (None, _) => {
                let names: IndexSet<&str> = self.0.iter().map(|entry| entry.description.name).collect();
                Err(Diagnostic::unknown("method", name, names))
            }
        }
    }
}

fn with_outcomes(mut description: Description, otherwise: &[&'static str]) -> Arc<Description> {
    if description.outcomes.is_empty() {
        description.outcomes = otherwise.to_vec();
    }
    description.into()
}
