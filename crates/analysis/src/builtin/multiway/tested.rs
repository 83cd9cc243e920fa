//! Which coefficients and smoothing variables a test with fixed effects restricts.

use varcoef_dgp::Shape;
use varcoef_syntax::Message;

use super::hypotheses::Kind;
use crate::builtin::shared::{constant_regressors_as_list, listed_regressors};
use crate::{Derived, Refusal, Request, Role, SettingsReader};

/// The regressors whose coefficients the null restricts: `all`, or their positions from 1.
pub(super) const CONSTANT: &str = "constant";

/// The settings that candidates and constant terms stand for.
pub(super) fn derive(request: &Request, _: &SettingsReader) -> Result<Vec<Derived>, Message> {
    let mut derived = Vec::new();
    if request.candidates > 0 {
        derived.push(Derived::new(Role::Candidate.name(), "tested", request.candidates as f64));
    }
    let refusal = " takes regressors; this test leaves the intercept free";
    derived.extend(constant_regressors_as_list(request, CONSTANT, refusal)?);
    Ok(derived)
}

pub(super) fn restricted(
    kind: Kind,
    settings: &SettingsReader,
    shape: &Shape,
) -> Result<Vec<usize>, Refusal> {
    match kind {
        Kind::Hausman => Ok((0..shape.regressors).collect()),
        _ => listed_regressors(settings, shape, &[CONSTANT]),
    }
}
