//! The regressors R of (2.2), cleared of the additive effects and made orthonormal.
//!
//! The fit works with the coordinates of Rγ in that basis, which keeps every system well conditioned.

use nalgebra::{DMatrix, DMatrixView, DVector};

use super::SplineModel;
use super::model::BSplines;
use crate::error::{at_least, at_most, check_named};
use crate::lanes::{Lanes, Number, inner, subtract, with_best_simd};
use crate::linalg::{Basis, Cholesky, Projector, add_scaled, dot, mean, norm, remove};
use crate::{Error, Panel, Result, Variable};

pub(super) struct SplineDesign {
    pub units: usize,
    pub periods: usize,
    pub factors: usize,
    pub effects: FactorEffects,
    /// The regressors and then the controls.
    pub terms: Vec<TermColumns>,
    pub basis: Basis,
    /// `basis`, laid out for products with blocks of draws.
    pub products: Projector,
    /// Y, cleared of the additive effects.
    pub response: Vec<f64>,
}

/// A regressor's or a control's part of R.
pub(super) struct TermColumns {
    pub variable: Variable,
    /// `None` if its coefficient is constant.
    splines: Option<BSplines>,
    /// Whether its coefficient is zero, so that it has no column.
    is_zero: bool,
    /// Its first column, unless the effects absorb some of its columns.
    pub start: Option<usize>,
}

impl TermColumns {
    /// Its columns of R, from its variable's `values`.
    pub fn columns(&self, values: &[f64], moderator: &[f64]) -> Result<Vec<Vec<f64>>> {
        match &self.splines {
            _ if self.is_zero => Ok(Vec::new()),
            Some(splines) => splines.times(values, moderator),
            None => Ok(vec![values.to_vec()]),
        }
    }
}

impl SplineDesign {
    pub fn new(panel: &Panel, model: &SplineModel) -> Result<Self> {
        let moderator = panel.moderator()?;
        check_named("regressors named as constant", &model.constant, panel.x.len())?;
        let free_units = panel.units() - usize::from(model.period_effects);
        let free_periods = panel.periods() - panel.observed_factors().rank();
        at_most("factors", model.factors, free_units.min(free_periods).saturating_sub(1))?;
        let effects = FactorEffects::new(panel, model)?;
        let mut terms = terms(panel, model, moderator)?;
        let variables = terms.iter().zip(panel.x.iter().chain(&panel.controls));
        let columns = variables.map(|(term, values)| term.columns(values, moderator));
        let columns = columns.collect::<Result<Vec<_>>>()?;

        let width: usize = columns.iter().map(Vec::len).sum();
        at_least("rows beyond the effects and factors", effects.free_rows(model.factors), width + 1)?;

        let mut basis = Basis::new(panel.rows());
        let own_effect = model.own_effect.map(Variable::Regressor);
        for (term, columns) in terms.iter_mut().zip(columns) {
            term.start = extend(&mut basis, &effects, columns);
            if term.start.is_none() && Some(term.variable) != own_effect {
                return Err(Error::Collinear(term.variable));
            }
        }
        if basis.rank() == 0 {
            at_least("coefficients that are not zero", usize::from(model.zero.is_empty()), 1)?;
            return Err(Error::Collinear(Variable::Regressor(0)));
        }
        let mut response = panel.y.clone();
        effects.remove_additive_effects(&mut response);
        Ok(Self {
            units: panel.units(),
            periods: panel.periods(),
            factors: model.factors,
            response,
            products: Projector::new(&basis),
            effects,
            terms,
            basis,
        })
    }

    pub fn width(&self) -> usize {
        self.basis.rank()
    }

    /// Z_k for each vector R_k of the basis: what no small change of the factors and loadings of `fit` explains.
    pub fn defactored(&self, fit: &Solution) -> Vec<Vec<f64>> {
        let loadings = fit.orthonormal_loadings();
        self.basis
            .vectors()
            .map(|column| self.effects.defactored(column, &fit.factors, Some(&loadings)))
            .collect()
    }

    /// Z'Z.
    pub fn curvature(&self, fit: &Solution) -> Cholesky {
        factorised(&gram(&self.defactored(fit)))
    }

    /// For each term that is identified, its coefficient at each of the `points`, given the `coordinates` of Rγ.
    pub fn curves(&self, coordinates: &[f64], points: &[f64]) -> Result<Vec<Vec<f64>>> {
        let mut gamma = coordinates.to_vec();
        self.basis.solve_triangle(&mut gamma);
        let mut curves = Vec::new();
        for term in &self.terms {
            let Some(start) = term.start else { continue };
            let value = |&at: &f64| {
                if term.is_zero {
                    return Ok(0.0);
                }
                let Some(splines) = &term.splines else { return Ok(gamma[start]) };
                let (first, values) = splines.at(at)?;
                Ok(values.iter().zip(&gamma[start + first..]).map(|(a, b)| a * b).sum())
            };
            curves.push(points.iter().map(value).collect::<Result<_>>()?);
        }
        Ok(curves)
    }
}

/// The regressors with their splines, and then the controls. None has a place in the basis yet.
pub(super) fn terms(panel: &Panel, model: &SplineModel, moderator: &[f64]) -> Result<Vec<TermColumns>> {
    let mut terms = Vec::new();
    for k in 0..panel.x.len() {
        let splines = model.varies(k).then(|| BSplines::new(moderator, model.knots_of(k))).transpose()?;
        terms.push(TermColumns {
            variable: Variable::Regressor(k),
            splines,
            is_zero: model.zero.contains(&k),
            start: None,
        });
    }
    terms.extend((0..panel.controls.len()).map(|k| TermColumns {
        variable: Variable::Control(k),
        splines: None,
        is_zero: false,
        start: None,
    }));
    Ok(terms)
}

/// Adds what the additive `effects` leave of one term's `columns`. Returns the first one's place in the `basis`, unless
/// some column adds nothing.
fn extend(basis: &mut Basis, effects: &FactorEffects, columns: Vec<Vec<f64>>) -> Option<usize> {
    let (start, count) = (basis.rank(), columns.len());
    for mut column in columns {
        let length = norm(&column);
        effects.remove_additive_effects(&mut column);
        basis.push_regressor(&column, length);
    }
    (basis.rank() == start + count).then_some(start)
}

// The effects and factors of a balanced panel, whose columns are T × N matrices.
//
// The additive effects are removed beforehand, and the best factors are principal components.

pub(super) struct FactorEffects {
    pub units: usize,
    pub periods: usize,
    observed_factors: Projector,
    period_effects: bool,
    /// Whether the effects leave the overall level to the regressors.
    keeps_level: bool,
}

impl FactorEffects {
    pub fn new(panel: &Panel, model: &SplineModel) -> Result<Self> {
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

#[derive(Clone)]
pub(super) struct Solution {
    pub coordinates: DVector<f64>,
    /// T × r and orthonormal.
    pub factors: DMatrix<f64>,
    /// N × r.
    pub loadings: DMatrix<f64>,
    pub residuals: Vec<f64>,
    pub rss: f64,
    pub iterations: usize,
    pub converged: bool,
}

impl Solution {
    /// λ_i'F_t for each row.
    pub fn common_component(&self) -> Vec<f64> {
        (&self.factors * self.loadings.transpose()).data.into()
    }

    /// An orthonormal basis of the loadings' span.
    pub fn orthonormal_loadings(&self) -> DMatrix<f64> {
        self.loadings.clone().qr().q()
    }
}

pub(super) fn gram(columns: &[Vec<f64>]) -> DMatrix<f64> {
    let mut gram = DMatrix::zeros(columns.len(), columns.len());
    with_best_simd!({
        for (j, first) in columns.iter().enumerate() {
            for (k, second) in columns[..=j].iter().enumerate() {
                gram[(j, k)] = dot(first, second);
                gram[(k, j)] = gram[(j, k)];
            }
        }
    });
    gram
}

pub(super) fn factorised(gram: &DMatrix<f64>) -> Cholesky {
    Cholesky::new(gram.nrows(), |row, column| gram[(row, column)])
}
