//! The regressors R of (2.2), cleared of the additive effects and made orthonormal.
//!
//! The fit works with the coordinates of Rγ in that basis, which keeps every system well conditioned.

use nalgebra::{DMatrix, DMatrixView};

use super::Model;
use super::basis::Splines;
use crate::error::{at_least, at_most};
use crate::lanes::{subtract, with_best_simd};
use crate::linalg::{Basis, Projector, add_scaled, mean, norm, remove};
use crate::{Error, Panel, Result, Variable};

pub(super) struct Design {
    pub units: usize,
    pub periods: usize,
    pub factors: usize,
    splines: Splines,
    /// Each regressor's first column of R, and whether that is its only one.
    layout: Vec<(usize, bool)>,
    observed_factors: Projector,
    period_effects: bool,
    keeps_level: bool,
    pub basis: Basis,
    /// The same basis, for products.
    pub products: Projector,
    /// Y, cleared of the additive effects.
    pub response: Vec<f64>,
}

impl Design {
    pub fn new(panel: &Panel, model: &Model) -> Result<Self> {
        let (state, rows, observed) = (panel.state()?, panel.rows(), panel.observed_factors());
        at_most(
            "regressors named as constant",
            model.constant.iter().max().map_or(0, |last| last + 1),
            panel.regressors.len(),
        )?;
        let free = [panel.units() - usize::from(model.period_effects), panel.periods() - observed.rank()];
        at_most("factors", model.factors, free[0].min(free[1]).saturating_sub(1))?;
        let splines = Splines::new(state, model.knots)?;
        let at_rows = state.iter().map(|&u| splines.at(u)).collect::<Result<Vec<_>>>()?;

        let (mut columns, mut layout) = (Vec::new(), Vec::new());
        for (k, regressor) in panel.regressors.iter().enumerate() {
            let (start, is_constant) = (columns.len(), model.constant.contains(&k));
            layout.push((start, is_constant));
            if is_constant {
                columns.push((k, regressor.clone()));
                continue;
            }
            columns.resize(start + splines.len(), (k, vec![0.0; rows]));
            for (row, (first, values)) in at_rows.iter().enumerate() {
                columns[start + first..]
                    .iter_mut()
                    .zip(values)
                    .for_each(|((_, column), value)| column[row] = value * regressor[row]);
            }
        }
        at_least(
            "rows beyond the effects and factors",
            (free[0] - model.factors) * (free[1] - model.factors),
            columns.len() + 1,
        )?;

        let mut span = Basis::new(rows);
        panel.regressors.iter().for_each(|regressor| _ = span.push(regressor));
        let mut design = Self {
            units: panel.units(),
            periods: panel.periods(),
            factors: model.factors,
            splines,
            layout,
            observed_factors: Projector::new(&observed),
            period_effects: model.period_effects,
            keeps_level: (panel.intercept || model.period_effects) && !span.push(&vec![1.0; rows]),
            basis: Basis::new(rows),
            products: Projector::new(&Basis::new(rows)),
            response: Vec::new(),
        };
        for (k, mut column) in columns {
            let length = norm(&column);
            design.remove_additive_effects(&mut column);
            design
                .basis
                .push_regressor(&column, length)
                .then_some(())
                .ok_or(Error::Collinear(Variable::Regressor(k)))?;
        }
        let mut response = panel.response.clone();
        design.remove_additive_effects(&mut response);
        Ok(Self { products: Projector::new(&design.basis), response, ..design })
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

    pub fn width(&self) -> usize {
        self.basis.rank()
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

    /// Each vector of the basis less its part in the span of the orthonormal `factors` (T × r) and, if
    /// given, of the orthonormal `loadings` (N × r): M_F R_k, or Z_k = M_F R_k M_Λ.
    pub fn defactored(&self, factors: &DMatrix<f64>, loadings: Option<&DMatrix<f64>>) -> Vec<Vec<f64>> {
        let clear = |vector: &[f64]| {
            let mut cleared = vector.to_vec();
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
        };
        self.basis.vectors().map(clear).collect()
    }

    /// For each regressor, its coefficient at each of the `points`, given the `coordinates` of Rγ.
    pub fn curves(&self, coordinates: &[f64], points: &[f64]) -> Result<Vec<Vec<f64>>> {
        let mut gamma = coordinates.to_vec();
        self.basis.solve_triangle(&mut gamma);
        let at_points = points.iter().map(|&at| self.splines.at(at)).collect::<Result<Vec<_>>>()?;
        let curve = |&(start, is_constant): &(usize, bool)| {
            if is_constant {
                return vec![gamma[start]; points.len()];
            }
            at_points
                .iter()
                .map(|(first, values)| values.iter().zip(&gamma[start + first..]).map(|(a, b)| a * b).sum())
                .collect()
        };
        Ok(self.layout.iter().map(curve).collect())
    }
}
