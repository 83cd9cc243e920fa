//! The regressors R of (2.2), cleared of the additive effects and made orthonormal.
//!
//! The fit works with the coordinates of Rγ in that basis, which keeps every system well conditioned.

use super::Model;
use super::basis::Splines;
use super::effects::Effects;
use super::solution::{Solution, factorised, gram};
use crate::error::{at_least, at_most, check_named};
use crate::linalg::{Basis, Cholesky, Projector, norm};
use crate::{Error, Panel, Result, Variable};

pub(super) struct Design {
    pub units: usize,
    pub periods: usize,
    pub factors: usize,
    pub effects: Effects,
    /// The regressors and then the controls.
    pub terms: Vec<Term>,
    pub basis: Basis,
    /// The same basis, for products.
    pub products: Projector,
    /// Y, cleared of the additive effects.
    pub response: Vec<f64>,
}

/// A regressor's or a control's part of R.
pub(super) struct Term {
    pub variable: Variable,
    /// `None` if its coefficient is constant.
    splines: Option<Splines>,
    /// Whether its coefficient is zero, so that it has no column.
    is_zero: bool,
    /// Its first column, unless the effects absorb some of its columns.
    pub start: Option<usize>,
}

impl Term {
    /// Its columns of R, from its variable's `values`.
    pub fn columns(&self, values: &[f64], moderator: &[f64]) -> Result<Vec<Vec<f64>>> {
        match &self.splines {
            _ if self.is_zero => Ok(Vec::new()),
            Some(splines) => splines.times(values, moderator),
            None => Ok(vec![values.to_vec()]),
        }
    }
}

impl Design {
    pub fn new(panel: &Panel, model: &Model) -> Result<Self> {
        let moderator = panel.moderator()?;
        check_named("regressors named as constant", &model.constant, panel.x.len())?;
        let free_units = panel.units() - usize::from(model.period_effects);
        let free_periods = panel.periods() - panel.observed_factors().rank();
        at_most("factors", model.factors, free_units.min(free_periods).saturating_sub(1))?;
        let effects = Effects::new(panel, model)?;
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
pub(super) fn terms(panel: &Panel, model: &Model, moderator: &[f64]) -> Result<Vec<Term>> {
    let mut terms = Vec::new();
    for k in 0..panel.x.len() {
        let splines = model.varies(k).then(|| Splines::new(moderator, model.knots_of(k))).transpose()?;
        terms.push(Term {
            variable: Variable::Regressor(k),
            splines,
            is_zero: model.zero.contains(&k),
            start: None,
        });
    }
    terms.extend((0..panel.controls.len()).map(|k| Term {
        variable: Variable::Control(k),
        splines: None,
        is_zero: false,
        start: None,
    }));
    Ok(terms)
}

/// Adds what the additive `effects` leave of one term's `columns`. Returns the first one's place in the `basis`, unless
/// some column adds nothing.
fn extend(basis: &mut Basis, effects: &Effects, columns: Vec<Vec<f64>>) -> Option<usize> {
    let (start, count) = (basis.rank(), columns.len());
    for mut column in columns {
        let length = norm(&column);
        effects.remove_additive_effects(&mut column);
        basis.push_regressor(&column, length);
    }
    (basis.rank() == start + count).then_some(start)
}
