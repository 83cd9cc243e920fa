//! Splines with interactive effects.

mod blocks;
mod constancy;
mod estimator;
mod model;

use varcoef_syntax::{Message, message};

use crate::builtin::shared::{constant_as_list, published};
use crate::{Derived, Description, Methods, Needs, Request, Restriction, Role, Structure};
use blocks::Blocks;
use constancy::Constancy;
use estimator::Curves;
use model::SplineModel;

pub(super) fn add(methods: Methods) -> Methods {
    methods
        .with_estimator(Curves::description(), Curves::read)
        .with_test(Constancy::description(), Constancy::read)
}

fn description(name: &'static str, title: &'static str) -> Description {
    let parameters = [SplineModel::parameters(), Blocks::parameters()].concat();
    let mut description = published(name, title, Needs::new(Structure::Panel, 1..=1), parameters);
    description.roles = vec![Role::Effect, Role::Common, Role::Control];
    description.restrictions = vec![Restriction::Constant];
    description
}

/// The additive effects, and the constant terms as the list `setting`.
fn derive(request: &Request, setting: &'static str) -> Result<Vec<Derived>, Message> {
    let mut derived = Vec::from_iter(constant_as_list(request, setting));
    if let Some((other, _)) = request.effects.iter().find(|effect| effect.1.is_none()) {
        return Err(message!(
            Role::Effect,
            format!(": the splines take the unit and the time, not `{other}`")
        ));
    }
    let has = |role| request.effects.iter().any(|effect| effect.1 == Some(role));
    let effects = match (has(Role::Unit), has(Role::Time)) {
        (false, false) => return Ok(derived),
        (true, false) => "unit",
        (false, true) => "time",
        (true, true) => "two-way",
    };
    derived.push(Derived::new(Role::Effect.name(), "effects", effects));
    Ok(derived)
}
