//! From a method's failure to a message about the user's table.

use varcoef_models::Term;
use varcoef_models::{Error as Cause, Variable};
use varcoef_syntax::{ErrorCode, Message, Piece, message};

use super::Analysis;
use crate::contract::Failure;
use crate::error::Error;
use crate::model::Role;

impl Analysis {
    /// A method's failure, in the user's own names for the variables and the units.
    pub(super) fn explain(&self, failure: &Failure) -> Error {
        let message =
            failure.cause().map_or_else(|| failure.to_string().into(), |cause| self.in_names(cause));
        self.dataset.error(message.coded(ErrorCode::MethodFailed))
    }

    pub(super) fn in_names(&self, cause: &Cause) -> Message {
        let text = self.with_unit_named(cause);
        let named = cause.variable().and_then(|variable| {
            let (role, name) = self.column(variable)?;
            let (before, after) = text.split_once(&variable.to_string())?;
            Some(message!(before, Piece::column(name), after).about(role.name()))
        });
        named.unwrap_or_else(|| text.into()).then(self.remedy(cause).unwrap_or_default())
    }

    fn column(&self, variable: Variable) -> Option<(Role, &str)> {
        if let Variable::Regressor(position) = variable {
            let term = *self.terms().get(position)?;
            let role = if matches!(term, Term::Control(_)) { Role::Control } else { Role::Regressor };
            return Some((role, self.dataset.names.term(term)));
        }
        let (role, position) = Role::of(variable)?;
        Some((role, self.dataset.names.of(role).get(position)?))
    }

    fn with_unit_named(&self, cause: &Cause) -> String {
        let text = cause.to_string();
        let (Cause::SingularUnit { unit, .. } | Cause::ShortUnit { unit, .. }) = *cause else { return text };
        match self.dataset.sample.unit_labels.get(unit) {
            Some(label) => text.replacen(&format!("unit {}", unit + 1), &format!("unit `{label}`"), 1),
            None => text,
        }
    }

    fn remedy(&self, cause: &Cause) -> Option<Message> {
        Some(match cause {
            Cause::SingularWindow | Cause::ZeroVariance | Cause::Saturated => {
                message!("; try a larger ", Piece::Argument("bandwidth"))
            }
            Cause::CommonInFewPeriods(_) => {
                message!("; if no shock is common to the units, pass ", Piece::Argument("independent"))
            }
            Cause::Common(_) => message!(" with ", Role::Common),
            Cause::Collinear(Variable::Regressor(position))
                if self.terms().get(*position) == Some(&Term::Intercept) =>
            {
                message!("; try ", Piece::Argument("no_intercept"))
            }
            _ => return None,
        })
    }
}
