//! The settings that say how a table's rows become a sample.

use varcoef_syntax::Parameter;

use super::{Choices, Procedure, SettingsReader};

const DROPS_SINGLETONS: Choices<Option<bool>> =
    Choices::new("singletons", &[("usual", None), ("drop", Some(true)), ("keep", Some(false))]);
const INFERS_UNITS: Choices<Option<bool>> =
    Choices::new("units_from", &[("usual", None), ("data", Some(true)), ("names", Some(false))]);

/// How the rows of a table with fixed effects become a sample. A method of [`super::Structure::Effects`] may declare
/// these settings, so that its users can change them.
#[derive(Clone, Copy, Debug)]
pub struct RowRules {
    /// Whether a row that is alone in a level of some effect is dropped.
    pub(crate) drops_singletons: bool,
    /// Whether the unit and the time are worked out from the data. If not, the time is an effect with a name such as
    /// `year`, and a unit is all that the other effects tell apart.
    pub(crate) infers_units: bool,
}

impl RowRules {
    /// The settings `singletons` and `units_from`.
    pub fn parameters() -> Vec<Parameter> {
        vec![DROPS_SINGLETONS.parameter().added_later(), INFERS_UNITS.parameter().added_later()]
    }

    pub(crate) fn read(settings: &SettingsReader) -> Self {
        let usual = settings.word("procedure").is_none() || Procedure::read(settings) == Procedure::Default;
        Self {
            drops_singletons: DROPS_SINGLETONS.read(settings).unwrap_or(usual),
            infers_units: INFERS_UNITS.read(settings).unwrap_or(usual),
        }
    }
}
