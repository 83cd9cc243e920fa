//! The sieve's length K: how many cosines a curve gets.

use std::ops::RangeInclusive;

use varcoef_syntax::Parameter;

use super::MOST_TERMS;
use crate::{Refusal, SettingsReader};

pub(super) struct Length {
    /// `None` for the paper's cross-validation, which leaves out one row at a time.
    pub given: Option<usize>,
    /// Just one, if the number is given.
    pub candidates: RangeInclusive<usize>,
}

impl Length {
    /// For a method that needs at least the `fewest` terms.
    pub fn parameters(fewest: usize) -> Vec<Parameter> {
        vec![
            Parameter::count("terms", 2, fewest, MOST_TERMS).or_by_default("cv"),
            Parameter::count("fewest_terms", 2, fewest, MOST_TERMS),
            Parameter::count("most_terms", 6, fewest, MOST_TERMS),
        ]
    }

    pub fn read(settings: &SettingsReader) -> Result<Self, Refusal> {
        settings.refuse_idle_beside("terms", &["fewest_terms", "most_terms"])?;
        let given = settings.count_if_any("terms");
        let candidates = match given {
            Some(terms) => terms..=terms,
            None => settings.count("fewest_terms")?..=settings.count("most_terms")?,
        };
        if candidates.is_empty() {
            return Err(Refusal::new(
                &["most_terms", "fewest_terms"],
                "`fewest_terms` is above `most_terms`",
            ));
        }
        Ok(Self { given, candidates })
    }

    pub fn fewest(&self) -> usize {
        *self.candidates.start()
    }

    pub fn most(&self) -> usize {
        *self.candidates.end()
    }
}
