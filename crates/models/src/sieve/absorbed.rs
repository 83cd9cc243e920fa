//! The part of a model that is not shared: unit effects, each unit's own columns, and period effects.

use super::basis::Sieve;
use super::hypothesis::{Hypothesis, Null};
use super::test::Terms;
use crate::effects::Within;
use crate::lanes::Number;
use crate::linalg::{Basis, Projector, norm, remove_swept};
use crate::{Error, LongPanel, Result};

pub(super) struct Absorbed<'a> {
    panel: &'a LongPanel,
    effects: Within,
    /// For each unit, its own columns beyond the constant. Empty if there are none.
    own: Vec<Projector>,
    /// Period effects that stand beside such columns, and so are not among the `effects`.
    periods: Option<Within>,
    has_trends: bool,
}

impl<'a> Absorbed<'a> {
    pub fn unit_effects(panel: &'a LongPanel) -> Self {
        let effects = panel.within(vec![panel.by_unit()]);
        Self { panel, effects, own: Vec::new(), periods: None, has_trends: false }
    }

    pub fn under(panel: &'a LongPanel, hypothesis: &Hypothesis, terms: Terms) -> Result<Self> {
        let mut absorbed = Self::unit_effects(panel);
        absorbed.own = absorbed.own_designs(hypothesis, terms)?.iter().map(Projector::new).collect();
        absorbed.has_trends = hypothesis.is_units_own(None, 1);
        if hypothesis.null == Null::TwoWay && absorbed.own.is_empty() {
            absorbed.effects = panel.within(vec![panel.by_unit(), panel.by_period()]);
        } else if hypothesis.null == Null::TwoWay {
            absorbed.periods = Some(panel.within(vec![panel.by_period()]));
        }
        Ok(absorbed)
    }

    /// Whether each unit has its own trend.
    pub fn has_trends(&self) -> bool {
        self.has_trends
    }

    /// Takes it all out of weighted `values`.
    pub fn residualise<N: Number>(&self, values: &mut [N]) -> Result<()> {
        let Some(periods) = &self.periods else { return self.remove_by_unit(values) };
        remove_swept(values, |values| {
            self.remove_by_unit(values)?;
            periods.residualise(values)?;
            self.remove_by_unit(values)
        })
    }

    fn remove_by_unit<N: Number>(&self, values: &mut [N]) -> Result<()> {
        self.effects.residualise(values)?;
        for (own, rows) in self.own.iter().zip(&self.panel.units) {
            own.residualise(&mut values[rows.clone()]);
        }
        Ok(())
    }

    fn own_designs(&self, hypothesis: &Hypothesis, terms: Terms) -> Result<Vec<Basis>> {
        let panel = self.panel;
        let sieve = Sieve::new(panel, &panel.regressors, terms.most());
        let is_own = |&(regressor, term): &(Option<usize>, usize)| hypothesis.is_units_own(regressor, term);
        let mut designs = Vec::new();
        for (regressor, term) in terms.columns(panel.regressors.len()).filter(is_own).skip(1) {
            designs.extend(panel.units[designs.len()..].iter().map(|rows| Basis::new(rows.len())));
            let column = sieve.column(regressor, term, 0..panel.rows());
            let within = self.effects.of(&column)?;
            for (unit, (design, rows)) in designs.iter_mut().zip(&panel.units).enumerate() {
                if !design.push_regressor(&within[rows.clone()], norm(&column[rows.clone()])) {
                    return Err(Error::SingularUnit { unit });
                }
            }
        }
        Ok(designs)
    }
}
