//! The part of a model that is not shared: unit effects, and period effects or each unit's own slopes.

use super::Null;
use crate::effects::Within;
use crate::lanes::Number;
use crate::linalg::{Basis, Projector, norm};
use crate::{Error, Panel, Result};

pub(super) struct Absorbed<'a> {
    panel: &'a Panel,
    effects: Within,
    /// Each unit's own regressors. Empty if the slopes are shared.
    own: Vec<Projector>,
}

impl<'a> Absorbed<'a> {
    pub fn unit_effects(panel: &'a Panel) -> Self {
        Self { panel, effects: panel.within(&[&panel.unit]), own: Vec::new() }
    }

    pub fn under(panel: &'a Panel, null: Null) -> Result<Self> {
        let mut absorbed = Self::unit_effects(panel);
        match null {
            Null::Stability => absorbed.own = absorbed.own_designs()?.iter().map(Projector::new).collect(),
            Null::TwoWay => absorbed.effects = panel.within(&[&panel.unit, &panel.period]),
            Null::Joint | Null::Homogeneity(_) => {}
        }
        Ok(absorbed)
    }

    /// Takes it all out of weighted `values`.
    pub fn residualise<N: Number>(&self, values: &mut [N]) -> Result<()> {
        self.effects.residualise(values)?;
        for (own, rows) in self.own.iter().zip(&self.panel.unit_rows) {
            own.residualise(&mut values[rows.clone()]);
        }
        Ok(())
    }

    fn own_designs(&self) -> Result<Vec<Basis>> {
        let panel = self.panel;
        let mut designs: Vec<Basis> = panel.unit_rows.iter().map(|rows| Basis::new(rows.len())).collect();
        for regressor in &panel.x {
            let column = panel.weighted(regressor);
            let within = self.effects.of(&column)?;
            for (unit, (design, rows)) in designs.iter_mut().zip(&panel.unit_rows).enumerate() {
                if !design.push_regressor(&within[rows.clone()], norm(&column[rows.clone()])) {
                    return Err(Error::SingularUnit { unit });
                }
            }
        }
        Ok(designs)
    }
}
