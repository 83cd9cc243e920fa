//! The residual block bootstrap of section 4: blocks of periods are drawn with replacement, and then blocks
//! of units. The blocks do not overlap; where the last is short, it wraps round to the start.

use nalgebra::DMatrix;
use rand::RngExt;

use super::design::Design;
use super::solution::Solution;
use crate::linalg::add_scaled;
use crate::{Bootstrap, Error, Result};

/// How many draws to take, with which seed and which blocks. Units are blocked in the panel's order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BlockBootstrap {
    pub(super) draws: Bootstrap,
    constant: f64,
    centred: bool,
}

impl BlockBootstrap {
    /// `draws` draws, in blocks of T^(1/3) periods and N^(1/3) units, rounded.
    pub fn new(draws: usize, seed: u64) -> Result<Self> {
        Bootstrap::new(draws, seed).map(Self::of)
    }

    /// The same with a multiplier bootstrap's draws, seed and rule for stopping.
    pub fn of(draws: Bootstrap) -> Self {
        Self { draws, constant: 1.0, centred: false }
    }

    /// Multiplies the blocks' lengths by `constant`. A block is never longer than half the panel.
    pub fn with_block_constant(self, constant: f64) -> Result<Self> {
        if constant > 0.0 && constant.is_finite() {
            Ok(Self { constant, ..self })
        } else {
            Err(Error::BlockConstant(constant))
        }
    }

    /// Departs from the paper by centring the residuals over the blocks in both directions first.
    ///
    /// Resampling units turns the chance means of their residuals into unit effects, and likewise for
    /// periods. Each adds as much variance to a regressor's mean as the errors themselves do, so the paper's
    /// standard errors can be up to √3 times too large. Centring removes those effects.
    #[must_use]
    pub fn centred(self) -> Self {
        Self { centred: true, ..self }
    }

    /// For each draw, the period and the unit whose residuals each period and unit gets.
    pub fn resamples(&self, periods: usize, units: usize) -> impl Iterator<Item = [Vec<usize>; 2]> {
        self.draws.streams().flat_map(move |(mut stream, draws)| {
            let mut resample = move |size: usize| {
                let length = self.block_length(size);
                let starts = std::iter::repeat_with(|| {
                    stream.random_range(0..size.div_ceil(length) as u32) as usize * length
                });
                starts
                    .flat_map(|start| (start..start + length).map(|position| position % size))
                    .take(size)
                    .collect()
            };
            (0..draws).map(move |_| [resample(periods), resample(units)])
        })
    }

    /// Each draw's response less Rγ: `kept`'s common component plus the resampled `residuals`.
    pub(super) fn draws(
        &self,
        design: &Design,
        kept: &Solution,
        residuals: &[f64],
    ) -> impl Iterator<Item = Vec<f64>> {
        let effects = &design.effects;
        let common = kept.common_component();
        let mut residuals = effects.as_matrix(residuals).into_owned();
        if self.centred {
            residuals = self.centre_rows(self.centre_rows(residuals.transpose()).transpose());
        }
        self.resamples(design.periods, design.units).map(move |[periods, units]| {
            let mut response = Vec::with_capacity(common.len());
            for unit in units {
                let source = &residuals.as_slice()[unit * design.periods..][..design.periods];
                response.extend(periods.iter().map(|&period| source[period]));
            }
            effects.remove_additive_effects(&mut response);
            add_scaled(&mut response, 1.0, &common);
            response
        })
    }

    fn block_length(&self, size: usize) -> usize {
        ((self.constant * libm::cbrt(size as f64)).round() as usize).min(size / 2).max(1)
    }

    /// In each column, centres the entries that share a position in their blocks, and restores their variance.
    fn centre_rows(&self, mut matrix: DMatrix<f64>) -> DMatrix<f64> {
        let (size, length) = (matrix.nrows(), self.block_length(matrix.nrows()));
        for column in matrix.as_mut_slice().chunks_exact_mut(size) {
            for position in 0..length {
                let count = (size - position).div_ceil(length) as f64;
                let mean = column[position..].iter().step_by(length).sum::<f64>() / count;
                column[position..]
                    .iter_mut()
                    .step_by(length)
                    .for_each(|value| *value = (*value - mean) * (count / (count - 1.0)).sqrt());
            }
        }
        matrix
    }
}
