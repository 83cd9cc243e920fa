//! The smoothing variables' own effect, b0(z), in a method whose paper has none.

use varcoef_syntax::Parameter;

use crate::{Choices, Procedure, SettingsReader};

const IS_WANTED: Choices<Option<bool>> =
    Choices::new("intercept", &[("usual", None), ("yes", Some(true)), ("no", Some(false))]);

/// The setting `intercept`, which usually follows the procedure.
pub(crate) struct OwnEffect;

impl OwnEffect {
    pub fn parameter() -> Parameter {
        IS_WANTED.parameter().added_later()
    }

    pub fn is_wanted(settings: &SettingsReader) -> bool {
        IS_WANTED.read(settings).unwrap_or(Procedure::read(settings) == Procedure::Default)
    }
}
