//! Residuals split into their effects, and a bootstrap that keeps each effect whole.
//!
//! One multiplier for each unit breaks up an effect that several units share, so the draws vary far less
//! than the sample did. Here each level of each effect has its own multiplier, for the share of its mean that
//! the analysis of variance puts down to the effect. The rest is error, which keeps its rows and takes its
//! unit's or cluster's multiplier. Each stratum of a draw is then given the length of the sample's, so that the test is
//! conditional on the variance components, which a few levels say little about.

use super::MultiwayPanel;
use crate::Result;
use crate::effects::Within;
use crate::error::check_column;
use crate::lanes::{Lanes, Number, inner, subtract};
use crate::linalg::{add_scaled, norm};
use crate::smoothing::take;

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
        let Strata { effects, within } = Strata::new(self, &self.weighted(take(column, &self.order)))?;
        let effects = effects.iter().map(|part| self.restored(part)).collect();
        Ok(Strata { effects, within: self.restored(&within) })
    }

    fn coarsest_first(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.effects.len()).collect();
        order.sort_by_key(|&effect| self.effects[effect].groups());
        order
    }
}

impl Strata {
    fn new(panel: &MultiwayPanel, sorted: &[f64]) -> Result<Self> {
        let within = panel.within.of(sorted)?;
        let mut left: Vec<f64> = sorted.iter().zip(&within).map(|(value, own)| value - own).collect();
        panel.add_level(-panel.mean(sorted), &mut left);
        let mut effects = vec![vec![0.0; sorted.len()]; panel.effects.len()];
        for _ in 0..SWEEPS {
            for effect in panel.coarsest_first() {
                add_scaled(&mut effects[effect], 1.0, &left);
                panel.effects[effect].demean(&mut left);
                subtract(&mut effects[effect], &left);
            }
            if norm(&left) <= 1e-8 * norm(sorted) {
                break;
            }
        }
        Ok(Self { effects, within })
    }
}

/// What the bootstrap multiplies.
pub(super) struct RandomEffects {
    errors: Vec<f64>,
    within_length: f64,
    /// Coarsest first: an effect, its own share of its stratum, and the stratum's length.
    strata: Vec<(usize, Vec<f64>, f64)>,
}

impl RandomEffects {
    /// `freedom` is what the effects and the smoother leave of the rows.
    pub fn new(panel: &MultiwayPanel, residuals: &[f64], freedom: f64) -> Result<Self> {
        let Strata { mut effects, within: mut errors } = Strata::new(panel, residuals)?;
        let variance = norm(&errors).powi(2) / freedom;
        let within_length = (variance * panel.rows().saturating_sub(panel.effects_rank()) as f64).sqrt();
        let (mut strata, mut so_far, mut rank) = (Vec::new(), Vec::new(), 1);
        for effect in panel.coarsest_first() {
            so_far.push(panel.effects[effect].clone());
            let before = std::mem::replace(&mut rank, Within::new(so_far.clone()).rank());
            let mut part = std::mem::take(&mut effects[effect]);
            let length = norm(&part);
            let noise_share = (variance * rank.saturating_sub(before) as f64 / length.powi(2)).min(1.0);
            add_scaled(&mut errors, noise_share, &part);
            part.iter_mut().for_each(|value| *value *= 1.0 - noise_share);
            strata.push((effect, part, length));
        }
        Ok(Self { errors, within_length, strata })
    }

    /// The levels of all effects, each of which has a multiplier.
    pub fn levels(panel: &MultiwayPanel) -> usize {
        panel.effects.iter().map(|effect| effect.groups()).sum()
    }

    /// Adds a block of drawn effects and errors to `response`, given the multipliers of the rows and the levels.
    pub fn add_draws(
        &self,
        panel: &MultiwayPanel,
        of_row: &[Lanes],
        mut of_level: &[Lanes],
        response: &mut [Lanes],
    ) {
        let mut errors: Vec<Lanes> =
            of_row.iter().zip(&self.errors).map(|(&drawn, &error)| drawn * error).collect();
        panel.centre(&mut errors);
        let mut drawn = errors.clone();
        for (position, (effect, part, length)) in self.strata.iter().enumerate() {
            let levels = &panel.effects[*effect];
            for ((drawn, level), &value) in drawn.iter_mut().zip(levels.of_rows()).zip(part) {
                *drawn = of_level[level] * value;
            }
            of_level = &of_level[levels.groups()..];
            panel.centre(&mut drawn);
            self.strata[..position]
                .iter()
                .for_each(|(coarser, ..)| panel.effects[*coarser].demean(&mut drawn));
            // The errors' means on these levels move from the errors to this stratum.
            drawn.iter_mut().zip(&errors).for_each(|(drawn, &error)| *drawn += error);
            levels.demean(&mut errors);
            subtract(&mut drawn, &errors);
            add_at_length(response, &drawn, *length);
        }
        add_at_length(response, &errors, self.within_length);
    }
}

fn add_at_length(response: &mut [Lanes], drawn: &[Lanes], length: f64) {
    // With two levels, opposite signs leave nothing but rounding noise, which must not be blown up.
    let scale = inner(drawn, drawn).zip_with(Lanes::splat(length), |squares, length| {
        if squares.sqrt() > 1e-8 * length { length / squares.sqrt() } else { 0.0 }
    });
    response.iter_mut().zip(drawn).for_each(|(response, &drawn)| *response += drawn * scale);
}
