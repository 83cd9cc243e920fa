//! The sieve's length K: how many cosines a curve gets.

use std::ops::RangeInclusive;

use varcoef_dgp::Shape;
use varcoef_models::sieve::HomogeneousFit;
use varcoef_syntax::Parameter;

use super::MOST_TERMS;
use crate::{Procedure, Refusal, SettingsReader};

const PAPERS_MOST: usize = 6;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Choice {
    Given,
    /// The paper's cross-validation, which leaves out one row at a time.
    ByRow,
    ByCluster,
}

pub(super) struct Length {
    pub choice: Choice,
    /// Just one, if the number is given.
    pub candidates: RangeInclusive<usize>,
}

impl Length {
    /// For a test, which needs at least the `fewest` terms.
    pub fn parameters_of_test(fewest: usize) -> Vec<Parameter> {
        vec![
            Parameter::count("terms", 2, fewest, MOST_TERMS).or_by_default("cv"),
            Parameter::count("fewest_terms", 2, fewest, MOST_TERMS),
            Parameter::count("most_terms", PAPERS_MOST, fewest, MOST_TERMS),
        ]
    }

    pub fn parameters_of_estimator() -> Vec<Parameter> {
        vec![
            Parameter::count("terms", 2, 1, MOST_TERMS)
                .or_by_default("cv")
                .or_by_default("cluster-cv")
                .or_by_default("usual"),
            Parameter::count("fewest_terms", 2, 1, MOST_TERMS),
            Parameter::count("most_terms", PAPERS_MOST, 1, MOST_TERMS).or_by_default("usual"),
        ]
    }

    pub fn read(settings: &SettingsReader, shape: &Shape) -> Result<Self, Refusal> {
        settings.refuse_idle_beside("terms", &["fewest_terms", "most_terms"])?;
        if let Some(terms) = settings.count_if_any("terms") {
            return Ok(Self { choice: Choice::Given, candidates: terms..=terms });
        }
        let fewest = settings.count("fewest_terms")?;
        let (choice, usual_most) = match (settings.word("terms"), Procedure::read(settings)) {
            (Some("cluster-cv"), _) | (Some("usual"), Procedure::Default) => {
                (Choice::ByCluster, HomogeneousFit::most_terms(shape.periods).max(fewest))
            }
            _ => (Choice::ByRow, PAPERS_MOST),
        };
        let candidates = fewest..=settings.count_if_any("most_terms").unwrap_or(usual_most);
        if candidates.is_empty() {
            return Err(Refusal::new(
                &["most_terms", "fewest_terms"],
                "`fewest_terms` is above `most_terms`",
            ));
        }
        Ok(Self { choice, candidates })
    }

    pub fn given(&self) -> Option<usize> {
        (self.choice == Choice::Given).then(|| self.fewest())
    }

    pub fn fewest(&self) -> usize {
        *self.candidates.start()
    }

    pub fn most(&self) -> usize {
        *self.candidates.end()
    }
}
