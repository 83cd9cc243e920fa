//! Which coefficients and smoothing variables a test with fixed effects restricts.

use varcoef_dgp::Shape;
use varcoef_syntax::{Message, Piece, message};

use super::hypotheses::Kind;
use crate::builtin::shared::listed_regressors;
use crate::{Derived, Refusal, Request, Restriction, Role, SettingsReader, Term};

/// The regressors whose coefficients the null restricts: `all`, or their positions from 1.
pub(super) const CONSTANT: &str = "constant";

/// The settings that candidates and constant terms stand for.
pub(super) fn derive(request: &Request, _: &SettingsReader) -> Result<Vec<Derived>, Message> {
    let argument = Restriction::Constant.name();
    let mut derived = Vec::new();
    if request.candidates > 0 {
        derived.push(Derived::new(Role::Candidate.name(), "tested", request.candidates as f64));
    }
    let position = |term: &Term| match term {
        Term::Regressor(position) => Ok((position + 1).to_string()),
        _ => {
            Err(message!(Piece::Argument(argument), " takes regressors; this test leaves the intercept free"))
        }
    };
    let positions = request.constant.iter().map(position).collect::<Result<Vec<_>, _>>()?;
    if !positions.is_empty() {
        derived.push(Derived::new(argument, CONSTANT, positions.join(",").as_str()));
    }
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
