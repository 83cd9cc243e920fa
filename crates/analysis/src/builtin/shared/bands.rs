//! Whether a curve's intervals allow for its smoothing bias.

use varcoef_syntax::Parameter;

use crate::{Choices, Procedure, SettingsReader};

const ARE_CORRECTED: Choices<Option<bool>> =
    Choices::new("bands", &[("usual", None), ("corrected", Some(true)), ("plain", Some(false))]);

/// The setting `bands`, which usually follows the procedure.
pub(crate) struct Bands;

impl Bands {
    pub fn parameter() -> Parameter {
        ARE_CORRECTED.parameter().added_later()
    }

    pub fn are_corrected(settings: &SettingsReader) -> bool {
        ARE_CORRECTED.read(settings).unwrap_or(Procedure::read(settings) == Procedure::Default)
    }
}
