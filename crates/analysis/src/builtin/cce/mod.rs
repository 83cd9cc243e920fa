//! Common correlated effects.

mod constancy;
mod linear;
mod local;
mod scoring;

use varcoef_dgp::{Sample, Shape};
use varcoef_models::{Bandwidth, Smoother};
use varcoef_syntax::Parameter;

use super::shared::{Smoothing, check_periods, published};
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
    let mut description = published(name, title, NEEDS, parameters);
    description.roles = vec![Role::Common, Role::Weight];
    description.fewest_rows = |_, shape| fewest_rows(shape, 1);
    description
}

/// The columns on which each unit has loadings of its own: 1, the observed factors and the cross-section means.
fn proxies(shape: &Shape) -> usize {
    1 + shape.factors + shape.regressors + shape.controls + 1 + shape.proxies
}

fn check_length(shape: &Shape) -> Result<(), Refusal> {
    let columns = proxies(shape);
    check_periods(shape, columns + 1, &format!("projecting out {columns} factors and cross-section means"))
}

/// The rows that a unit needs to have this many `beyond` its proxies. If the whole panel is shorter than that, no
/// unit is dropped, so that the refusal can say what is wrong.
fn fewest_rows(shape: &Shape, beyond: usize) -> usize {
    let needed = proxies(shape) + beyond;
    if (1..needed).contains(&shape.periods) { 1 } else { needed }
}

fn bytes_per_row(shape: &Shape) -> usize {
    700 + 80 * (shape.regressors + shape.controls) + 8 * proxies(shape)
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
