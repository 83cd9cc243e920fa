//! Effects that are random under the null of a Hausman test.

use crate::effects::{Grouping, Within};
use crate::labels::{interact, lies_within};
use crate::lanes::subtract;
use crate::linalg::{add_scaled, mean, norm};
use crate::{Error, Result, Sample};

/// Enough to split a column into its effects; what an unbalanced panel leaves over is far smaller than its noise.
const SWEEPS: usize = 25;

/// An effect that is drawn anew in each sample under the null.
#[derive(Clone, Debug)]
#[expect(clippy::exhaustive_structs, reason = "callers take it apart")]
pub struct RandomEffect {
    /// Each row's level.
    pub levels: Vec<usize>,
    /// The effect's estimate in each row.
    pub values: Vec<f64>,
}

impl Sample {
    /// The levels of the effects at the `fixed` positions. Refuses another effect that one of these absorbs.
    pub fn fixed_under_null(&self, fixed: &[usize]) -> Result<Vec<Vec<usize>>> {
        crate::error::check_named("effects named as fixed", fixed, self.effects.len())?;
        let all: Vec<Vec<usize>> = self.effects.iter().map(|indices| interact(indices)).collect();
        for random in (0..all.len()).filter(|position| !fixed.contains(position)) {
            if let Some(fixed) = fixed.iter().find(|&&fixed| lies_within(&all[fixed], &all[random])) {
                let [random, fixed] = [random + 1, fixed + 1];
                return Err(Error::Other(format!(
                    "effect {random} cannot be tested while effect {fixed}, which absorbs it, stays fixed; list both in `random`"
                )));
            }
        }
        Ok(fixed.iter().map(|&position| all[position].clone()).collect())
    }

    /// Takes the effects out of a `column`, without weights, and returns them less the column's mean. Each index of an
    /// interaction counts as an effect too, and coarser effects take their share first.
    pub fn take_effects(&self, column: &mut Vec<f64>) -> Result<Vec<RandomEffect>> {
        crate::error::check_column(crate::Variable::Response, column, self.rows())?;
        self.check_columns()?;
        let levels = [self.effect_levels(), self.effect_margins()].concat();
        let groupings: Vec<Grouping> = levels.iter().map(Grouping::new).collect();
        let within = Within::new(groupings.clone()).of(column)?;
        let level = mean(column);
        let mut left: Vec<f64> =
            column.iter().zip(&within).map(|(value, within)| value - within - level).collect();
        let mut effects: Vec<RandomEffect> = levels
            .into_iter()
            .map(|levels| RandomEffect { levels, values: vec![0.0; self.rows()] })
            .collect();
        let mut coarsest_first: Vec<usize> = (0..effects.len()).collect();
        coarsest_first.sort_by_key(|&effect| groupings[effect].groups());
        for _ in 0..SWEEPS {
            for &effect in &coarsest_first {
                add_scaled(&mut effects[effect].values, 1.0, &left);
                groupings[effect].demean(&mut left);
                subtract(&mut effects[effect].values, &left);
            }
            if norm(&left) <= 1e-8 * norm(column) {
                break;
            }
        }
        *column = within;
        Ok(effects)
    }
}
