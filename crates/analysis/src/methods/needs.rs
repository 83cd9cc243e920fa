//! The shape of sample that a method runs on.

use std::ops::RangeInclusive;

use varcoef_dgp::{Family, Shape};

use crate::Refusal;

/// How a method's rows are arranged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Layout {
    /// One time series.
    Series,
    /// Every unit in every period.
    Balanced,
    /// Units that may miss periods.
    Panel,
    /// Rows with labels for any fixed effects.
    Effects,
}

/// A part that columns play in some methods only.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    Candidate,
    Proxies,
    Common,
    /// Any indices and their interactions.
    Effects,
    /// Effects for the unit and the time alone.
    AdditiveEffects,
}

#[derive(Clone, Debug)]
pub(crate) struct Needs {
    pub layout: Layout,
    /// How many `z` it uses.
    pub states: RangeInclusive<usize>,
}

impl Needs {
    /// A method that uses no `z` runs on a process with any.
    pub fn check(&self, shape: &Shape) -> Result<(), Refusal> {
        let families: &[Family] = match self.layout {
            Layout::Series => &[Family::Series],
            Layout::Balanced | Layout::Panel => &[Family::Panel],
            Layout::Effects => &[Family::ThreeWay, Family::Panel],
        };
        let needed = if !families.contains(&shape.family) {
            format!("a {} process, and this is a {} one", families[0], shape.family)
        } else if shape.regressors == 0 {
            "at least one `x`".to_owned()
        } else if matches!(self.layout, Layout::Series | Layout::Balanced) && !shape.balanced {
            "every row, and the process sets `observed`".to_owned()
        } else if *self.states.end() > 0 && !self.states.contains(&shape.states) {
            format!("{} `z`, and the process has {}", self.states_in_words(), shape.states)
        } else if self.layout != Layout::Series && shape.units * shape.partners < 2 {
            return Err(Refusal::new(&["n", "n1"], "a panel needs at least 2 units"));
        } else {
            return Ok(());
        };
        Err(Refusal::new(&["process"], format!("the method needs {needed}")))
    }

    pub fn states_in_words(&self) -> String {
        let bound = if self.states.start() == self.states.end() { "exactly" } else { "at least" };
        format!("{bound} {}", self.states.start())
    }
}

/// Refuses a T below `needed`, which is what `purpose` takes.
pub(super) fn check_periods(shape: &Shape, needed: usize, purpose: &str) -> Result<(), Refusal> {
    let message = format!("too few periods: T = {}, and {purpose} needs at least {needed}", shape.periods);
    (shape.periods >= needed).then_some(()).ok_or_else(|| Refusal::new(&["t"], message))
}
