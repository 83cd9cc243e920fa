//! The samples that a method runs on.

use std::ops::RangeInclusive;

use varcoef_dgp::{Family, Shape};

use super::Refusal;

/// How a sample's rows are arranged. They always run by unit and then by period.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Structure {
    /// One time series.
    Series,
    /// Every unit in every period.
    Balanced,
    /// Units that may miss periods. The periods that occur are numbered one after the other.
    Panel,
    /// The same, for coefficients that vary with time: a period that no unit has keeps its number.
    OverTime,
    /// Rows with labels for any fixed effects.
    Effects,
}

/// The samples that a method runs on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Needs {
    /// How the rows are arranged.
    pub structure: Structure,
    /// How many smoothing variables it uses.
    pub moderators: RangeInclusive<usize>,
}

impl Needs {
    /// Rows of this `structure`, with this many smoothing variables.
    pub const fn new(structure: Structure, moderators: RangeInclusive<usize>) -> Self {
        Self { structure, moderators }
    }

    /// Refuses a process of another shape. A method that uses no `z` runs on a process with any.
    pub fn check(&self, shape: &Shape) -> Result<(), Refusal> {
        let families: &[Family] = match self.structure {
            Structure::Series => &[Family::Series],
            Structure::Balanced | Structure::Panel | Structure::OverTime => &[Family::Panel],
            Structure::Effects if !self.has_moderators() => {
                &[Family::ThreeWay, Family::Panel, Family::Series]
            }
            Structure::Effects => &[Family::ThreeWay, Family::Panel],
        };
        let needed = if !families.contains(&shape.family) {
            format!("a {} process, and this is a {} one", families[0], shape.family)
        } else if shape.regressors == 0 {
            "at least one `x`".to_owned()
        } else if self.structure == Structure::Balanced && !shape.balanced {
            "every row, and the process sets `observed`".to_owned()
        } else if self.has_moderators() && !self.moderators.contains(&shape.states) {
            format!("{} `z`, and the process has {}", self.moderators_in_words(), shape.states)
        } else if shape.family != Family::Series && shape.units * shape.partners < 2 {
            return Err(Refusal::new(&["n", "n1"], "a panel needs at least 2 units"));
        } else {
            return Ok(());
        };
        Err(Refusal::new(&["process"], format!("the method needs {needed}")))
    }

    pub(crate) fn has_moderators(&self) -> bool {
        *self.moderators.end() > 0
    }

    pub(crate) fn moderators_in_words(&self) -> String {
        let bound = if self.moderators.start() == self.moderators.end() { "exactly" } else { "at least" };
        format!("{bound} {}", self.moderators.start())
    }
}
