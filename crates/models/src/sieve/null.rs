//! The null models. Each is a projection, so a bootstrap sample's residual is the projection of its
//! error and Y* is never built.

use std::f64::consts::{PI, SQRT_2};
use std::ops::Range;

use crate::effects::Within;
use crate::error::at_least;
use crate::lanes::Number;
use crate::linalg::{Basis, Projector, norm};
use crate::{Error, Panel, Result, Variable};

/// What the coefficients are under the null hypothesis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SieveNull {
    /// (2.8): the same for all units and periods, with no trend.
    Joint,
    /// (4.1): each unit's own, constant over time, with no trend.
    Stability,
    /// (4.6): functions of time that all units share, fitted with this many terms L. `None` is L = 2K.
    Homogeneity(Option<usize>),
    /// (4.15): the same for all units and periods, beside unit and period effects.
    TwoWay,
}

impl SieveNull {
    /// The fewest terms K with which the test can see anything.
    pub fn fewest_terms(self) -> usize {
        if self == Self::Stability { 2 } else { 1 }
    }

    /// The regressors of the auxiliary regressions. Beside period effects, they lose their period means.
    pub(super) fn auxiliary_regressors(self, panel: &Panel) -> Result<Vec<Vec<f64>>> {
        if self == Self::TwoWay {
            let within = panel.within(&[&panel.period]);
            panel.x.iter().map(|x| Ok(panel.unweighted(within.of(&panel.weighted(x))?))).collect()
        } else {
            Ok(panel.x.clone())
        }
    }
}

pub(super) struct SieveProjection<'a> {
    absorbed: Unshared<'a>,
    pooled: Projector,
}

impl<'a> SieveProjection<'a> {
    /// For a sieve of K = `terms`.
    pub fn new(panel: &'a Panel, null: SieveNull, terms: usize) -> Result<Self> {
        let absorbed = Unshared::under(panel, null)?;
        let mut pooled = Pooled::constants(panel, &absorbed, null != SieveNull::Stability)?;
        if let SieveNull::Homogeneity(null_terms) = null {
            pooled.grow(panel, &absorbed, null_terms.unwrap_or(2 * terms))?;
        }
        Ok(Self { absorbed, pooled: Projector::new(&pooled.basis) })
    }

    /// Replaces a weighted `response` by its residuals: ε̂_r of (3.3).
    pub fn residualise<N: Number>(&self, response: &mut [N]) -> Result<()> {
        self.absorbed.residualise(response)?;
        self.pooled.residualise(response);
        Ok(())
    }

    /// The sample's, weighted.
    pub fn residuals(&self, panel: &Panel) -> Result<Vec<f64>> {
        let mut residuals = panel.weighted(&panel.y);
        self.residualise(&mut residuals).map(|()| residuals)
    }
}

pub(super) struct Unshared<'a> {
    panel: &'a Panel,
    effects: Within,
    /// Each unit's own regressors. Empty if the slopes are shared.
    own: Vec<Projector>,
}

impl<'a> Unshared<'a> {
    pub fn unit_effects(panel: &'a Panel) -> Self {
        Self { panel, effects: panel.within(&[&panel.unit]), own: Vec::new() }
    }

    pub fn under(panel: &'a Panel, null: SieveNull) -> Result<Self> {
        let mut absorbed = Self::unit_effects(panel);
        match null {
            SieveNull::Stability => {
                absorbed.own = absorbed.own_designs()?.iter().map(Projector::new).collect()
            }
            SieveNull::TwoWay => absorbed.effects = panel.within(&[&panel.unit, &panel.period]),
            SieveNull::Joint | SieveNull::Homogeneity(_) => {}
        }
        Ok(absorbed)
    }

    /// Takes it all out of weighted `values`.
    pub fn residualise<N: Number>(&self, values: &mut [N]) -> Result<()> {
        self.effects.residualise(values)?;
        for (own, rows) in self.own.iter().zip(&self.panel.unit_rows) {
            own.residualise(&mut values[rows.clone()]);
        }
        Ok(())
    }

    fn own_designs(&self) -> Result<Vec<Basis>> {
        let panel = self.panel;
        let mut designs: Vec<Basis> = panel.unit_rows.iter().map(|rows| Basis::new(rows.len())).collect();
        for regressor in &panel.x {
            let column = panel.weighted(regressor);
            let within = self.effects.of(&column)?;
            for (unit, (design, rows)) in designs.iter_mut().zip(&panel.unit_rows).enumerate() {
                if !design.push_regressor(&within[rows.clone()], norm(&column[rows.clone()])) {
                    return Err(Error::SingularUnit { unit });
                }
            }
        }
        Ok(designs)
    }
}

/// Weighted, cleared of what is [`Unshared`] and made orthonormal. It grows term by term.
pub(super) struct Pooled {
    pub basis: Basis,
    /// Each column is a variable times the cosine of this number.
    columns: Vec<(Variable, usize)>,
    shared_regressors: usize,
    terms: usize,
}

impl Pooled {
    /// The sieve's first term: the regressors if the units share their slopes, and then the controls.
    pub fn constants(panel: &Panel, absorbed: &Unshared, shares_slopes: bool) -> Result<Self> {
        let shared_regressors = if shares_slopes { panel.x.len() } else { 0 };
        let mut pooled =
            Self { basis: Basis::new(panel.rows()), columns: Vec::new(), shared_regressors, terms: 0 };
        pooled.grow(panel, absorbed, 1)?;
        for (k, control) in panel.controls.iter().enumerate() {
            pooled.push(absorbed, (Variable::Control(k), 0), panel.weighted(control))?;
        }
        Ok(pooled)
    }

    /// Adds the columns that are lacking for this many terms: B_j and each X_k B_j in turn.
    pub fn grow(&mut self, panel: &Panel, absorbed: &Unshared, terms: usize) -> Result<()> {
        at_least("sieve terms", terms, 1)?;
        at_least("periods", panel.periods(), terms.saturating_add(1))?;
        let sieve = Sieve::new(panel, &panel.x, terms);
        for term in self.terms..terms {
            if term > 0 {
                self.push(absorbed, (Variable::Trend, term), sieve.column(None, term, 0..panel.rows()))?;
            }
            for k in 0..self.shared_regressors {
                self.push(
                    absorbed,
                    (Variable::Regressor(k), term),
                    sieve.column(Some(k), term, 0..panel.rows()),
                )?;
            }
        }
        self.terms = self.terms.max(terms);
        Ok(())
    }

    /// The weights on the coefficients that give the curve of a `variable` at the time `tau`.
    pub fn combination(&self, variable: Variable, tau: f64) -> Vec<f64> {
        self.columns
            .iter()
            .map(|&(own, term)| if own == variable { cosine(term, tau) } else { 0.0 })
            .collect()
    }

    /// Adds a weighted column, or refuses it as collinear.
    fn push(&mut self, absorbed: &Unshared, name: (Variable, usize), mut column: Vec<f64>) -> Result<()> {
        // A term that failed part of the way is tried again for the next candidate.
        if self.columns.contains(&name) {
            return Ok(());
        }
        let length = norm(&column);
        absorbed.residualise(&mut column)?;
        if !self.basis.push_regressor(&column, length) {
            return Err(Error::Collinear(name.0));
        }
        self.columns.push(name);
        Ok(())
    }
}

pub(super) fn cosine(term: usize, tau: f64) -> f64 {
    if term == 0 { 1.0 } else { SQRT_2 * libm::cos(term as f64 * PI * tau) }
}

/// The first terms of the basis, and regressors to multiply them by.
pub(super) struct Sieve<'a> {
    /// For each term, its value in each period.
    by_period: Vec<Vec<f64>>,
    panel: &'a Panel,
    regressors: &'a [Vec<f64>],
}

impl<'a> Sieve<'a> {
    pub fn new(panel: &'a Panel, regressors: &'a [Vec<f64>], terms: usize) -> Self {
        let in_each_period =
            |term| (0..panel.periods()).map(|period| cosine(term, panel.time(period))).collect();
        Self { by_period: (0..terms).map(in_each_period).collect(), panel, regressors }
    }

    /// X_k B_j on `rows`, or B_j alone for no `regressor`, times the roots of the weights.
    pub fn column(&self, regressor: Option<usize>, term: usize, rows: Range<usize>) -> Vec<f64> {
        let periods = &self.panel.period[rows.clone()];
        let mut column: Vec<f64> = periods.iter().map(|&period| self.by_period[term][period]).collect();
        let x = regressor.map(|k| &self.regressors[k][rows.clone()]);
        for factor in x.into_iter().chain(self.panel.roots.get(rows.clone())) {
            column.iter_mut().zip(factor).for_each(|(value, factor)| *value *= factor);
        }
        column
    }
}
