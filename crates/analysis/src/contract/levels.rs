//! The levels at which a caller decides a test, when it needs nothing else of the p-value.

use std::ops::RangeInclusive;

use varcoef_syntax::Settings;

use super::{Rejection, SettingsReader};

/// No file can set a name that has a space in it.
const SETTING: &str = "decided at";

/// A range of significance levels. A bootstrap may stop once its decision at each of them is certain.
///
/// A p-value within the range is still exact. One outside it is a lower bound, on the same side of the range.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Levels {
    smallest: f64,
    largest: f64,
}

impl Levels {
    /// The range of some `levels`, if there are any.
    pub fn spanning(levels: impl IntoIterator<Item = f64>) -> Option<Self> {
        let each = levels.into_iter().map(|level| Self { smallest: level, largest: level });
        each.reduce(|a, b| Self { smallest: a.smallest.min(b.smallest), largest: a.largest.max(b.largest) })
    }

    /// The smallest and the largest.
    pub fn ends(self) -> [f64; 2] {
        [self.smallest, self.largest]
    }

    /// A `tuning` that tells the built-in tests of these levels. Other methods pass over it.
    pub fn added_to(self, tuning: &Settings) -> Settings {
        let mut tuning = tuning.clone();
        tuning.set(SETTING, format!("{},{}", self.smallest, self.largest).as_str());
        tuning
    }

    /// Those that [`Levels::added_to`] has put in the `settings`.
    pub fn read(settings: &SettingsReader) -> Option<Self> {
        Self::spanning(settings.numbers(SETTING)?)
    }

    /// For [`varcoef_models::Bootstrap::stopping_outside`]: the counts of `draws` whose p-value lies in the range.
    pub fn counts(self, draws: usize, rejection: Rejection) -> RangeInclusive<usize> {
        let p_value = |count| rejection.p_value_of(count, draws);
        let below = (0..=draws).take_while(|&count| p_value(count) < self.smallest).count();
        let through = (0..=draws).take_while(|&count| p_value(count) <= self.largest).count();
        below..=through.saturating_sub(1)
    }
}
