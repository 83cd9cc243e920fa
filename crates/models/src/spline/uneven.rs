//! The effects and factors of a panel with gaps or weights.
//!
//! Taking unit or period means out of such a panel would not leave the common component of low rank, so the
//! additive effects are estimated together with the factors. A solution's factors then begin with any period
//! effects, and its loadings with those on the intercept and the observed factors. Every column over the rows
//! is multiplied by the roots of the weights.

use std::ops::Range;

use nalgebra::DMatrix;

use super::side::Side;
use super::solution::Solution;
use crate::lanes::{LANES, Lanes, Number, inner, lane_of, set_lane, with_best_simd};
use crate::linalg::{PrincipalComponents, dot, norm, remove_swept};
use crate::{Panel, Result};

/// The loadings are solved for exactly. The factors only take steps, which more damping steadies.
const UNIT_DAMPING: f64 = 1e-13;
const PERIOD_DAMPING: f64 = 1e-6;

#[derive(Clone)]
pub(super) struct Uneven {
    pub units: Side,
    pub periods: Side,
    /// Each row's place in a T × N matrix.
    cells: Vec<usize>,
    /// The constant, of length 1, if the effects leave the level to the regressors. Otherwise empty.
    level: Vec<f64>,
}

impl Uneven {
    pub fn new(panel: &Panel, roots: &[f64], period_effects: bool, keeps_level: bool) -> Self {
        let (unit_of_row, period_of_row) = (panel.unit_of_row(), &panel.period_of_row);
        let observed = panel.observed_factors().vectors().collect::<Vec<_>>().concat();
        let ones = vec![1.0; if period_effects { panel.units() } else { 0 }];
        let length = norm(roots);
        Self {
            units: Side::new(&unit_of_row, period_of_row, roots, observed, UNIT_DAMPING),
            periods: Side::new(period_of_row, &unit_of_row, roots, ones, PERIOD_DAMPING),
            cells: unit_of_row.iter().zip(period_of_row).map(|(i, t)| i * panel.periods() + t).collect(),
            level: roots.iter().filter(|_| keeps_level).map(|root| root / length).collect(),
        }
    }

    /// Adds `ridge` × Σ (λ_i'F_t)², over all units and periods, to the sum of squares.
    pub fn set_ridge(&mut self, ridge: f64) {
        self.units.ridge = ridge;
        self.periods.ridge = ridge;
    }

    pub fn rows_of(&self, unit: usize) -> Range<usize> {
        let first_row = |unit| self.cells.partition_point(|&cell| cell < unit * self.periods.count());
        first_row(unit)..first_row(unit + 1)
    }

    /// The same without a unit, whose rows must then hold zeros.
    pub fn without(&self, unit: usize) -> Self {
        let mut rest = self.clone();
        rest.units.drop_rows(|group, _| group == unit);
        rest.periods.drop_rows(|_, partner| partner == unit);
        rest.level.get_mut(self.rows_of(unit)).unwrap_or_default().fill(0.0);
        let length = norm(&rest.level);
        rest.level.iter_mut().for_each(|value| *value /= length);
        rest
    }

    /// The rows beyond the effects and this many factors.
    pub fn free_rows(&self, factors: usize) -> usize {
        let of_unit = self.units.known() + factors;
        let of_period = self.periods.known() + factors;
        let left: usize = self.units.sizes().map(|rows| rows.saturating_sub(of_unit)).sum();
        let used: usize = self.periods.sizes().map(|rows| rows.min(of_period)).sum();
        // A change of the factors' basis changes no fitted value.
        left.saturating_sub(used.saturating_sub(of_unit * of_period))
    }

    /// Factors to start from: no period effects, and the principal components with zeros in the gaps.
    pub fn first_factors(&self, values: &[f64], count: usize) -> Result<DMatrix<f64>> {
        let mut matrix = DMatrix::zeros(self.periods.count(), self.units.count());
        self.cells.iter().zip(values).for_each(|(&cell, &value)| matrix[cell] = value);
        let components = PrincipalComponents::new(count).of(matrix.as_view())?;
        Ok(components.insert_columns(0, self.periods.known(), 0.0))
    }

    /// Takes the best loadings on these `factors` out of `values`, with the period effects, and returns them.
    pub fn remove_loadings<N: Number>(&self, factors: &[N], values: &mut [N]) -> Vec<N> {
        let (effects, factors) = factors.split_at(self.periods.known() * self.periods.count());
        if !effects.is_empty() {
            self.periods.add_fitted(&[], effects, -1.0, values);
        }
        let width = self.units.known() + factors.len() / self.periods.count();
        let mut loadings = vec![N::default(); width * self.units.count()];
        self.units.regress(factors, &mut loadings, values);
        loadings
    }

    /// The same for the `values` of one unit.
    pub fn remove_loadings_of(&self, unit: usize, factors: &[f64], values: &mut [f64]) {
        let mut all = vec![0.0; self.cells.len()];
        all[self.rows_of(unit)].copy_from_slice(values);
        self.remove_loadings(factors, &mut all);
        values.copy_from_slice(&all[self.rows_of(unit)]);
    }

    /// One step of alternating least squares. Leaves the residuals in `values`, and returns their sum of squares.
    pub fn alternate(&self, values: &mut [Lanes], factors: &mut [Lanes]) -> Lanes {
        let level = self.level_of(values);
        let loadings = self.remove_loadings(factors, values);
        let loadings = self.units.estimated(&loadings);
        self.periods.regress(loadings, factors, values);
        self.restore_level(level, values) + self.periods.penalty_of(loadings, factors)
    }

    /// The part of `values` that the effects leave to the regressors' constant.
    pub fn level_of<N: Number>(&self, values: &[N]) -> N {
        values.iter().zip(&self.level).fold(N::default(), |sum, (&value, &weight)| sum + value * weight)
    }

    /// Adds the `level` back to `residuals`. Returns the sum of their squares and its own.
    pub fn restore_level<N: Number>(&self, level: N, residuals: &mut [N]) -> N {
        with_best_simd!({
            let squares = inner(residuals, residuals) + level * level;
            for (residual, &weight) in residuals.iter_mut().zip(&self.level) {
                *residual += level * weight;
            }
            squares
        })
    }

    /// The `columns` less the additive effects.
    pub fn without_additive_effects(&self, columns: &[&[f64]]) -> Result<Vec<Vec<f64>>> {
        self.cleared(columns, &[], &[])
    }

    /// The `columns` less all that a small change of the effects, factors and loadings of `fit` can explain.
    pub fn defactored(&self, columns: &[&[f64]], fit: &Solution) -> Result<Vec<Vec<f64>>> {
        let factors = self.periods.estimated(fit.factors.as_slice());
        self.cleared(columns, factors, self.units.estimated(fit.loadings.as_slice()))
    }

    fn cleared(&self, columns: &[&[f64]], factors: &[f64], loadings: &[f64]) -> Result<Vec<Vec<f64>>> {
        let (by_unit, by_period) = (self.units.projection(factors), self.periods.projection(loadings));
        let there_and_back = |values: &mut [Lanes]| {
            by_unit(values);
            by_period(values);
            by_unit(values);
            Ok(())
        };
        let mut cleared = Vec::new();
        for columns in columns.chunks(LANES) {
            let mut block = vec![Lanes::default(); self.cells.len()];
            for (lane, column) in columns.iter().enumerate() {
                set_lane(&mut block, lane, column.iter().copied());
            }
            let level = self.level_of(&block);
            remove_swept(&mut block, there_and_back)?;
            self.restore_level(level, &mut block);
            cleared.extend((0..columns.len()).map(|lane| lane_of(&block, lane)));
        }
        Ok(cleared)
    }

    /// Each row's part of the effects and factors of `fit`.
    pub fn explained(&self, fit: &Solution) -> Vec<f64> {
        let mut values = vec![0.0; self.cells.len()];
        let factors = fit.factors.as_slice();
        self.periods.add_fitted(&[], factors, 1.0, &mut values);
        self.units.add_fitted(self.periods.estimated(factors), fit.loadings.as_slice(), 1.0, &mut values);
        values
    }

    /// λ_i'F_t for each row, with no weights.
    pub fn common_component(&self, fit: &Solution) -> Vec<f64> {
        let factors = fit.factors.columns_range(self.periods.known()..).transpose();
        let loadings = fit.loadings.columns_range(self.units.known()..).transpose();
        let periods = self.periods.count();
        let product = |cell: &usize| {
            dot(factors.column(cell % periods).as_slice(), loadings.column(cell / periods).as_slice())
        };
        self.cells.iter().map(product).collect()
    }

    /// (1 - h_t)(1 - h_i) for each row, with its leverages in the regressions of its unit and its period.
    pub fn kept_shares(&self, fit: &Solution) -> Vec<f64> {
        let mut shares = vec![1.0; self.cells.len()];
        self.units.shrink(self.periods.estimated(fit.factors.as_slice()), &mut shares);
        self.periods.shrink(self.units.estimated(fit.loadings.as_slice()), &mut shares);
        shares
    }
}
