//! The effects and factors of a balanced panel, whose columns are T × N matrices.
//!
//! The additive effects are removed beforehand, and the best factors are principal components.

use nalgebra::{DMatrix, DMatrixView};

use super::Model;
use crate::error::at_most;
use crate::lanes::{Lanes, Number, inner, subtract, with_best_simd};
use crate::linalg::{Basis, Projector, add_scaled, mean, remove};
use crate::{Error, Panel, Result};

pub(super) struct Effects {
    pub units: usize,
    pub periods: usize,
    observed_factors: Projector,
    period_effects: bool,
    /// Whether the effects leave the overall level to the regressors.
    keeps_level: bool,
}

impl Effects {
    pub fn new(panel: &Panel, model: &Model) -> Result<Self> {
        if !panel.is_balanced() {
            return Err(Error::Unbalanced { rows: panel.rows(), units: panel.units() });
        }
        at_most("weights", panel.weights.len(), 0)?;
        let holds_constant = || {
            let mut span = Basis::new(panel.rows());
            panel.named_columns().for_each(|(_, column)| _ = span.push(column));
            !span.push(&vec![1.0; panel.rows()])
        };
        Ok(Self {
            units: panel.units(),
            periods: panel.periods(),
            observed_factors: Projector::new(&panel.observed_factors()),
            period_effects: model.period_effects,
            keeps_level: (panel.intercept || model.period_effects)
                && (model.has_zero_sum_effects || holds_constant()),
        })
    }

    /// The rows beyond the effects and this many factors.
    pub fn free_rows(&self, factors: usize) -> usize {
        let units = self.units - usize::from(self.period_effects);
        let periods = self.periods - self.observed_factors.rank();
        units.saturating_sub(factors) * periods.saturating_sub(factors)
    }

    pub fn remove_additive_effects(&self, values: &mut [f64]) {
        let level = if self.keeps_level { mean(values) } else { 0.0 };
        values.chunks_exact_mut(self.periods).for_each(|unit| self.observed_factors.residualise(unit));
        if self.period_effects {
            let mut means = vec![0.0; self.periods];
            values
                .chunks_exact(self.periods)
                .for_each(|unit| add_scaled(&mut means, (self.units as f64).recip(), unit));
            values.chunks_exact_mut(self.periods).for_each(|unit| subtract(unit, &means));
        }
        if self.keeps_level {
            values.iter_mut().for_each(|value| *value += level);
        }
    }

    /// A column over the rows as a T × N matrix.
    pub fn as_matrix<'a>(&self, column: &'a [f64]) -> DMatrixView<'a, f64> {
        DMatrixView::from_slice(column, self.periods, self.units)
    }

    /// Takes the orthonormal `factors` (T × r) out of each unit's `values`, and returns the loadings (N × r).
    pub fn remove_factors(&self, values: &mut [f64], factors: &DMatrix<f64>) -> DMatrix<f64> {
        let mut loadings = Vec::with_capacity(self.units * factors.ncols());
        with_best_simd!({
            for factor in factors.as_slice().chunks_exact(self.periods) {
                for unit in values.chunks_exact_mut(self.periods) {
                    loadings.push(remove(factor, unit));
                }
            }
        });
        DMatrix::from_vec(self.units, factors.ncols(), loadings)
    }

    /// A column less its part in the span of the orthonormal `factors` (T × r) and, if given, of the
    /// orthonormal `loadings` (N × r): M_F R_k, or Z_k = M_F R_k M_Λ.
    pub fn defactored(
        &self,
        column: &[f64],
        factors: &DMatrix<f64>,
        loadings: Option<&DMatrix<f64>>,
    ) -> Vec<f64> {
        let mut cleared = column.to_vec();
        self.remove_factors(&mut cleared, factors);
        with_best_simd!({
            for loading in loadings.map_or(&[][..], DMatrix::as_slice).chunks_exact(self.units) {
                let mut factor = vec![0.0; self.periods];
                for (unit, &loading) in cleared.chunks_exact(self.periods).zip(loading) {
                    add_scaled(&mut factor, loading, unit);
                }
                for (unit, &loading) in cleared.chunks_exact_mut(self.periods).zip(loading) {
                    add_scaled(unit, -loading, &factor);
                }
            }
        });
        cleared
    }

    /// Λ = an orthonormal basis of E F, then F = E'Λ and E -= ΛF'. Returns what is left of |E|².
    pub fn alternate(&self, panel: &mut [Lanes], factors: &mut [Lanes]) -> Lanes {
        let Self { units, periods, .. } = *self;
        let mut loadings = vec![Lanes::default(); factors.len() / periods * units];
        with_best_simd!({
            for (index, factor) in factors.chunks_exact(periods).enumerate() {
                let (earlier, rest) = loadings.split_at_mut(index * units);
                let new = &mut rest[..units];
                for (loading, unit) in new.iter_mut().zip(panel.chunks_exact(periods)) {
                    *loading = inner(unit, factor);
                }
                for earlier in earlier.chunks_exact(units) {
                    let overlap = inner(earlier, new);
                    for (new, &earlier) in new.iter_mut().zip(earlier) {
                        *new -= overlap * earlier;
                    }
                }
                let squares = inner(new, new);
                let scale = squares.zip_with(squares, |squares, _| squares.sqrt().recip());
                for loading in new {
                    *loading = *loading * scale;
                }
            }
            // The loadings are orthonormal, so all factors come from one pass over the panel and go in another.
            factors.fill(Lanes::default());
            for (unit, values) in panel.chunks_exact(periods).enumerate() {
                for (factor, loadings) in factors.chunks_exact_mut(periods).zip(loadings.chunks_exact(units))
                {
                    let loading = loadings[unit];
                    for (factor, &value) in factor.iter_mut().zip(values) {
                        *factor += loading * value;
                    }
                }
            }
            let mut squares = Lanes::default();
            for (unit, values) in panel.chunks_exact_mut(periods).enumerate() {
                for (factor, loadings) in factors.chunks_exact(periods).zip(loadings.chunks_exact(units)) {
                    let loading = loadings[unit];
                    for (&factor, value) in factor.iter().zip(&mut *values) {
                        *value -= loading * factor;
                    }
                }
                squares += inner(values, values);
            }
            squares
        })
    }
}
