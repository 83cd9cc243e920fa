//! Common correlated effects.

mod constancy;
mod linear;
mod local;
mod model;
mod scoring;

use varcoef_dgp::Sample;
use varcoef_models::{Bandwidth, ProductSmoother, Smoother};
use varcoef_syntax::Parameter;

use super::shared::Smoothing;
use crate::{Description, Failure, Methods, Needs, Refusal, Role, SettingsReader, Structure};
use constancy::Constancy;
use linear::Linear;
use local::{Local, Pooling};

const NEEDS: Needs = Needs::new(Structure::Panel, 1..=1);

pub(super) fn add(methods: Methods) -> Methods {
    let local = |methods: Methods, pooling: Pooling| {
        methods.with_estimator(pooling.description(), move |settings, shape| {
            Local::read(pooling, settings, shape)
        })
    };
    let linear = |methods: Methods, description| methods.with_estimator(description, Linear::read);
    let methods = Linear::descriptions().into_iter().fold(methods, linear);
    [Pooling::ByUnit, Pooling::Pooled]
        .into_iter()
        .fold(methods, local)
        .with_test(Constancy::description(), Constancy::read)
}

/// A method with these `parameters`, and with what the whole family takes.
fn description(name: &'static str, title: &'static str, parameters: Vec<Parameter>) -> Description {
    let mut description = Description::new(name, title, NEEDS, parameters);
    description.parameters.push(model::mean_lags());
    description.roles = vec![Role::Common, Role::Control, Role::Weight, Role::Cluster];
    description.fewest_rows = |settings, shape| model::fewest_rows(settings, shape, 1);
    description
}

/// A bandwidth that is given, or else `c0` × sd × size^(-1/5).
struct Window {
    smoothing: Smoothing,
    c0: f64,
}

impl Window {
    fn parameters(c0: f64) -> Vec<Parameter> {
        [Smoothing::parameters(), vec![Parameter::positive("c0", c0)]].concat()
    }

    fn read(settings: &SettingsReader) -> Result<Self, Refusal> {
        Ok(Self { smoothing: Smoothing::read(settings, &["c0"])?, c0: settings.number("c0")? })
    }

    fn product_smoother(&self, sample: &Sample, size: usize) -> Result<ProductSmoother, Failure> {
        self.smoothing.smoother(&sample.z, |z| Bandwidth::rule_of_thumb(z, self.c0, size))
    }

    fn smoother(&self, sample: &Sample, size: usize) -> Result<Smoother, Failure> {
        let smoother = self.product_smoother(sample, size)?;
        let first = smoother.factors().next();
        first.ok_or_else(|| Failure::new("the method needs a `z`"))
    }
}
