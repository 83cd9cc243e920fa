//! Several fixed effects.

pub(super) mod effects;
mod linear;
mod profile;
mod random;
mod specification;

use std::ops::RangeInclusive;

use varcoef_dgp::Shape;
use varcoef_models::{Bandwidth, ProductSmoother};
use varcoef_syntax::Parameter;

use super::shared::{Smoothing, is_constant, published};
use crate::{Description, Failure, Methods, Needs, Refusal, Role, SettingsReader, Structure};
use linear::Linear;
use profile::Profile;
use specification::{Kind, Specification};

pub(super) fn add(methods: Methods) -> Methods {
    let test = |methods: Methods, kind: Kind| {
        methods.with_test(Specification::description(kind), move |settings, shape| {
            Specification::read(kind, settings, shape)
        })
    };
    let methods = methods
        .with_estimator(Linear::description(), Linear::read)
        .with_estimator(Profile::description(), Profile::read);
    [Kind::Linearity, Kind::Varying, Kind::Relevance, Kind::Hausman].into_iter().fold(methods, test)
}

fn description(
    name: &'static str,
    title: &'static str,
    moderators: RangeInclusive<usize>,
    parameters: Vec<Parameter>,
) -> Description {
    let mut description = published(name, title, Needs::new(Structure::Effects, moderators), parameters);
    description.roles = vec![Role::Effect, Role::Control, Role::Weight];
    description.not_on_data = vec![("effects", Role::Effect.name())];
    description
}

/// Bandwidths that are given, or else `c0` × sd × N^(-`rate`), where N counts the (unit, partner) pairs.
struct Window {
    smoothing: Smoothing,
    c0: f64,
    rate: f64,
}

impl Window {
    fn parameters(c0: f64, rate: f64) -> Vec<Parameter> {
        let rule = vec![Parameter::positive("c0", c0), Parameter::positive("rate", rate)];
        [Smoothing::parameters(), rule].concat()
    }

    fn read(settings: &SettingsReader) -> Result<Self, Refusal> {
        Ok(Self {
            smoothing: Smoothing::read(settings, &["c0", "rate"])?,
            c0: settings.number("c0")?,
            rate: settings.number("rate")?,
        })
    }

    fn smoother(&self, smoothed: &[Vec<f64>], units: usize) -> Result<ProductSmoother, Failure> {
        if smoothed.iter().any(|column| is_constant(column)) {
            return Err(Failure::new("a variable in the kernel is constant"));
        }
        let constant = self.c0 * libm::pow(units as f64, -self.rate);
        self.smoothing.smoother(smoothed, |column| Bandwidth::rule_of_thumb(column, constant, 1))
    }
}

fn bytes_per_row(shape: &Shape) -> usize {
    1400 + 8 * shape.regressors * (2 * shape.regressors + 16) + 64 * shape.controls
}
