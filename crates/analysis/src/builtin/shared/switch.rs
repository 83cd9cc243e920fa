//! Settings that switch on one part of the default procedure.

use varcoef_syntax::Parameter;

use crate::{Choices, Procedure, SettingsReader};

const YES_OR_NO: &[(&str, Option<bool>)] = &[("usual", None), ("yes", Some(true)), ("no", Some(false))];

/// Whether a curve's intervals allow for its smoothing bias.
pub(crate) const CORRECTED_BANDS: Switch =
    Switch::new("bands", &[("usual", None), ("corrected", Some(true)), ("plain", Some(false))]);

/// Whether inference allows for errors that are correlated over time and across units.
pub(crate) const DEPENDENCE: Switch = Switch::yes_or_no("dependence");

/// Whether the model has the smoothing variables' own effect, b0(z), where the paper's has none.
pub(crate) const OWN_EFFECT: Switch = Switch::yes_or_no("intercept");

/// A setting that is on or off. Its first word, `usual`, means on in the default procedure and off in the others.
#[derive(Clone, Copy)]
pub(crate) struct Switch(Choices<Option<bool>>);

impl Switch {
    pub const fn new(name: &'static str, words: &'static [(&'static str, Option<bool>)]) -> Self {
        Self(Choices::new(name, words))
    }

    pub const fn yes_or_no(name: &'static str) -> Self {
        Self::new(name, YES_OR_NO)
    }

    pub fn parameter(self) -> Parameter {
        self.0.parameter().added_later()
    }

    /// `None` if it is left to the procedure.
    pub fn given(self, settings: &SettingsReader) -> Option<bool> {
        self.0.read(settings)
    }

    pub fn is_on(self, settings: &SettingsReader) -> bool {
        self.given(settings).unwrap_or(Procedure::read(settings) == Procedure::Default)
    }
}
