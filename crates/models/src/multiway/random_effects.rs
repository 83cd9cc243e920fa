//! Residuals split into their effects, and a bootstrap that keeps each effect whole.
//!
//! One multiplier for each unit breaks up an effect that several units share, so the draws vary far less
//! than the sample did. Here each level of each effect has its own multiplier, for the share of its mean that
//! the analysis of variance puts down to the effect. The rest is error, which keeps its rows and takes its
//! unit's or cluster's multiplier. Each stratum of a draw is then given the length of the sample's, so that the test is
//! conditional on the variance components, which a few levels say little about.
//!
//! The split ignores weights. Weighted means would give a heavy level's effect to the coarser strata, and its draws
//! would then vary too little just where the statistic looks most.

use super::MultiwayPanel;
use super::persistence::Persistence;
use crate::Result;
use crate::effects::{Grouping, Within};
use crate::error::check_column;
use crate::lanes::{Lanes, Number, inner, subtract};
use crate::linalg::{add_scaled, centre, mean, norm};
use crate::smoothing::{restore, take};

/// Enough for the split; what an unbalanced panel leaves over is far smaller than its noise.
const SWEEPS: usize = 25;

/// A residual is at most doubled for its leverage.
const LARGEST_LEVERAGE: f64 = 0.75;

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

/// What the bootstrap multiplies.
pub(super) struct RandomEffects {
    errors: Vec<f64>,
    within_length: f64,
    /// Coarsest first.
    strata: Vec<Stratum>,
}

struct Stratum {
    levels: Grouping,
    /// The effect's own share of the stratum.
    part: Vec<f64>,
    length: f64,
    persistence: Option<Persistence>,
}

/// How the error in a null's coefficients shows, which is in two ways. Empty where that is not known.
#[derive(Default)]
pub(super) struct FitNoise {
    /// It shrinks the residuals of the rows that the fit depends on most.
    pub leverages: Vec<f64>,
    /// It adds to the estimated effects each of these columns, times an independent error.
    pub in_effects: Vec<Vec<f64>>,
}

impl RandomEffects {
    /// `freedom` is what the effects and the smoother leave of the rows.
    ///
    /// Each draw is fitted anew and so gains a fit's `noise` of its own. The sample's is therefore taken out first.
    pub fn new(panel: &MultiwayPanel, residuals: &[f64], freedom: f64, noise: &FitNoise) -> Result<Self> {
        let groupings = panel.unweighted_effects();
        let split = |column: &[f64]| Strata::new(&groupings, &panel.unweighted(column.to_vec()));
        let Strata { mut effects, within: mut errors } = split(residuals)?;
        let variance = norm(&errors).powi(2) / freedom;
        let weighted_variance = norm(&panel.weighted(errors.clone())).powi(2) / freedom;
        let within_rank = panel.rows().saturating_sub(panel.effects_rank()) as f64;
        let within_length = (variance * within_rank).sqrt();
        for (error, leverage) in errors.iter_mut().zip(&noise.leverages) {
            *error /= (1.0 - (leverage * panel.rows() as f64 / within_rank).min(LARGEST_LEVERAGE)).sqrt();
        }
        let mut from_fit = vec![0.0; groupings.len()];
        for column in &noise.in_effects {
            for (squares, part) in from_fit.iter_mut().zip(split(column)?.effects) {
                *squares += weighted_variance * norm(&part).powi(2);
            }
        }
        let mut strata = Vec::new();
        let mut so_far = Vec::new();
        let mut rank = 1;
        for effect in coarsest_first(&groupings) {
            so_far.push(groupings[effect].clone());
            let before = std::mem::replace(&mut rank, Within::new(so_far.clone()).rank());
            let from_errors = variance * rank.saturating_sub(before) as f64;
            let mut part = std::mem::take(&mut effects[effect]);
            if from_fit[effect] > 0.0 {
                let squares = norm(&part).powi(2).max(from_errors + from_fit[effect]);
                let kept = (1.0 - from_fit[effect] / squares).sqrt();
                part.iter_mut().for_each(|value| *value *= kept);
            }
            let length = norm(&part);
            let noise_share = (from_errors / length.powi(2)).min(1.0);
            add_scaled(&mut errors, noise_share, &part);
            part.iter_mut().for_each(|value| *value *= 1.0 - noise_share);
            strata.push(Stratum { levels: groupings[effect].clone(), part, length, persistence: None });
        }
        Ok(Self { errors, within_length, strata })
    }

    /// Keeps the serial correlation of each effect that changes with the period.
    pub fn keep_persistence(&mut self, units: &[usize], times: &[usize]) {
        for stratum in &mut self.strata {
            stratum.persistence = Persistence::new(&stratum.levels, &stratum.part, units, times);
        }
    }

    /// The levels of all effects, each of which has a multiplier.
    pub fn levels(&self) -> usize {
        self.strata.iter().map(|stratum| stratum.levels.groups()).sum()
    }

    /// A block of drawn effects and errors, without weights, given the multipliers of the rows and of the levels.
    pub fn draw(&self, of_row: &[Lanes], mut of_level: &[Lanes]) -> Vec<Lanes> {
        let mut response = vec![Lanes::default(); of_row.len()];
        let mut errors: Vec<Lanes> =
            of_row.iter().zip(&self.errors).map(|(&drawn, &error)| drawn * error).collect();
        centre(&mut errors);
        let mut drawn = errors.clone();
        for (position, Stratum { levels, part, length, persistence }) in self.strata.iter().enumerate() {
            let persistent = persistence.as_ref().map(|persistence| persistence.draw(of_level));
            for ((drawn, level), &value) in drawn.iter_mut().zip(levels.of_rows()).zip(part) {
                *drawn =
                    persistent.as_ref().map_or_else(|| of_level[level] * value, |effects| effects[level]);
            }
            of_level = &of_level[levels.groups()..];
            centre(&mut drawn);
            self.strata[..position].iter().for_each(|coarser| coarser.levels.demean(&mut drawn));
            // The errors' means on these levels move from the errors to this stratum.
            drawn.iter_mut().zip(&errors).for_each(|(drawn, &error)| *drawn += error);
            levels.demean(&mut errors);
            subtract(&mut drawn, &errors);
            add_at_length(&mut response, &drawn, *length);
        }
        add_at_length(&mut response, &errors, self.within_length);
        response
    }
}

fn add_at_length(response: &mut [Lanes], drawn: &[Lanes], length: f64) {
    // With two levels, opposite signs leave nothing but rounding noise, which must not be blown up.
    let scale = inner(drawn, drawn).zip_with(Lanes::splat(length), |squares, length| {
        if squares.sqrt() > 1e-8 * length { length / squares.sqrt() } else { 0.0 }
    });
    response.iter_mut().zip(drawn).for_each(|(response, &drawn)| *response += drawn * scale);
}
