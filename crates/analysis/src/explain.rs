//! From a method's failure to a message about the user's file.

use varcoef_models::Variable;

use crate::methods::has_intercept;
use crate::{Analysis, Dataset, Error, Failure};

impl Analysis {
    /// A method's failure, in the user's own names for the variables and the units.
    pub(crate) fn explain(&self, failure: &Failure) -> Error {
        use varcoef_models::Error as Cause;
        let (Dataset { sample, names, .. }, mut message) = (&self.dataset, failure.to_string());
        let name = |variable| match variable {
            Variable::Response => Some(names.y.as_str()),
            Variable::Regressor(k) => names.terms(&self.tuning).get(k).copied(),
            Variable::State(l) => names.z.get(l).map(String::as_str),
            _ => None,
        };
        if let Some((variable, name)) =
            failure.cause().and_then(Cause::variable).and_then(|variable| Some((variable, name(variable)?)))
        {
            message = message.replace(&variable.to_string(), &format!("`{name}`"));
        }
        match failure.cause() {
            Some(Cause::SingularUnit { unit, .. }) => {
                message = message
                    .replace(&format!("unit {}", unit + 1), &format!("unit `{}`", sample.unit_labels[*unit]));
            }
            Some(Cause::TooFew { what: "periods in some unit", .. }) => {
                let shortest = sample
                    .unit
                    .chunk_by(|a, b| a == b)
                    .min_by_key(|rows| rows.len())
                    .map_or(0, |rows| rows[0]);
                message = message.replace("some unit", &format!("unit `{}`", sample.unit_labels[shortest]));
            }
            Some(Cause::SingularWindow | Cause::ZeroVariance | Cause::Saturated) => {
                message += "; try a larger --bandwidth"
            }
            Some(Cause::Common(_)) => message += " with --common",
            Some(Cause::Collinear(Variable::Regressor(0))) if has_intercept(&self.tuning) => {
                message += "; try --no-intercept"
            }
            _ => {}
        }
        self.dataset.error(message)
    }
}
