//! Common correlated effects.

mod constancy;
mod linear;
mod local;
mod scoring;

use varcoef_dgp::{Sample, Shape};
use varcoef_models::{Bandwidth, Smoother};
use varcoef_syntax::Parameter;

use super::shared::{Smoothing, check_periods};
use crate::{Failure, Methods, Needs, Refusal, SettingsReader, Structure};
use constancy::Constancy;
use linear::Linear;
use local::{Local, Pooling};

const NEEDS: Needs = Needs::new(Structure::Balanced, 1..=1);

pub(super) fn add(methods: Methods) -> Methods {
    let local = |methods: Methods, pooling: Pooling| {
        methods.with_estimator(pooling.description(), move |settings, shape| {
            Local::read(pooling, settings, shape)
        })
    };
    let methods = methods.with_estimator(Linear::description(), Linear::read);
    [Pooling::ByUnit, Pooling::Pooled]
        .into_iter()
        .fold(methods, local)
        .with_test(Constancy::description(), Constancy::read)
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

    fn smoother(&self, sample: &Sample, size: usize) -> Result<Smoother, Failure> {
        let smoother = self.smoothing.smoother(&sample.z, |z| Bandwidth::rule_of_thumb(z, self.c0, size))?;
        let first = smoother.factors().next();
        first.ok_or_else(|| Failure::new("the method needs a `z`"))
    }
}

fn check_length(shape: &Shape) -> Result<(), Refusal> {
    let columns = 1 + shape.factors + shape.regressors + 1 + shape.proxies;
    check_periods(shape, columns + 1, &format!("projecting out {columns} factors and cross-section means"))
}

fn bytes_per_row(shape: &Shape) -> usize {
    700 + 80 * shape.regressors
}
