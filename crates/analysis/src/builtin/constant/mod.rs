//! The default procedure for constant coefficients: the papers' estimates, with intervals that allow for dependence.

mod common_effects;
mod fixed_effects;
mod intervals;

use varcoef_syntax::Parameter;

use super::shared::DEPENDENCE;
use crate::{Description, Methods, Needs, Procedure, Role, Structure};
use common_effects::CommonEffects;
use fixed_effects::FixedEffects;

pub(super) fn add(methods: Methods) -> Methods {
    let methods = methods.with_estimator(FixedEffects::description(), FixedEffects::read);
    let add = |methods: Methods, description| methods.with_estimator(description, CommonEffects::read);
    CommonEffects::descriptions().into_iter().fold(methods, add)
}

/// A method with one setting and one role of its own.
fn description(
    name: &'static str,
    title: &'static str,
    structure: Structure,
    setting: Parameter,
    role: Role,
) -> Description {
    Description {
        procedure: Some(Procedure::Default),
        roles: vec![role, Role::Control, Role::Weight, Role::Cluster],
        ..Description::new(name, title, Needs::new(structure, 0..=0), vec![setting, DEPENDENCE.parameter()])
    }
}
