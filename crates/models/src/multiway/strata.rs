//! A column split into its effects, without weights.

use super::MultiwayPanel;
use crate::Result;
use crate::effects::{Grouping, Within};
use crate::error::check_column;
use crate::lanes::subtract;
use crate::linalg::{add_scaled, mean, norm};
use crate::smoothing::{restore, take};

/// Enough for the split; what an unbalanced panel leaves over is far smaller than its noise.
const SWEEPS: usize = 25;

/// A column less its mean, as a sum of parts over the rows.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Strata {
    /// For each effect, the part that is constant on its levels. Coarser effects take their share first.
    pub effects: Vec<Vec<f64>>,
    /// What no effect explains.
    pub within: Vec<f64>,
}

impl MultiwayPanel {
    /// Splits a `column` over the panel's rows by the panel's effects.
    pub fn strata(&self, column: &[f64]) -> Result<Strata> {
        check_column(crate::Variable::Response, column, self.rows())?;
        let Strata { effects, within } = Strata::new(&self.unweighted_effects(), &take(column, &self.order))?;
        let effects = effects.iter().map(|part| restore(part, &self.order)).collect();
        Ok(Strata { effects, within: restore(&within, &self.order) })
    }

    fn unweighted_effects(&self) -> Vec<Grouping> {
        self.effects.iter().map(|effect| Grouping::new(effect.of_rows())).collect()
    }
}

fn coarsest_first(effects: &[Grouping]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..effects.len()).collect();
    order.sort_by_key(|&effect| effects[effect].groups());
    order
}

impl Strata {
    fn new(groupings: &[Grouping], sorted: &[f64]) -> Result<Self> {
        let level = mean(sorted);
        let within = Within::new(groupings.to_vec()).of(sorted)?;
        let mut left: Vec<f64> = sorted.iter().zip(&within).map(|(value, own)| value - own - level).collect();
        let mut effects = vec![vec![0.0; sorted.len()]; groupings.len()];
        for _ in 0..SWEEPS {
            for effect in coarsest_first(groupings) {
                add_scaled(&mut effects[effect], 1.0, &left);
                groupings[effect].demean(&mut left);
                subtract(&mut effects[effect], &left);
            }
            if norm(&left) <= 1e-8 * norm(sorted) {
                break;
            }
        }
        Ok(Self { effects, within })
    }
}
