//! Whether inference allows for errors that are correlated over time and across units.

use varcoef_syntax::Parameter;

use crate::{Choices, Procedure, SettingsReader};

const IS_ALLOWED: Choices<Option<bool>> =
    Choices::new("dependence", &[("usual", None), ("yes", Some(true)), ("no", Some(false))]);

/// The setting `dependence`, which usually follows the procedure.
pub(crate) struct Dependence;

impl Dependence {
    pub fn parameter() -> Parameter {
        IS_ALLOWED.parameter().added_later()
    }

    pub fn is_allowed(settings: &SettingsReader) -> bool {
        IS_ALLOWED.read(settings).unwrap_or(Procedure::read(settings) == Procedure::Default)
    }
}
