//! M_i, which takes the proxies out of unit i in the periods that it has.
//!
//! Weighted least squares is ordinary least squares on rows multiplied by the roots of their weights. A row that
//! cannot be used has the root 0, so that every column keeps the panel's layout.

use std::borrow::Cow;
use std::ops::Range;

use super::proxies::Proxies;
use crate::error::at_least;
use crate::linalg::{Basis, norm};
use crate::spline_terms::product;
use crate::{Error, Panel, Result};

pub(super) struct Defactoring<'a> {
    pub panel: &'a Panel,
    over_time: Basis,
    /// Each row's root, and each unit's own basis. Both are empty when all units can share `over_time`.
    roots: Vec<f64>,
    of_units: Vec<Basis>,
}

impl<'a> Defactoring<'a> {
    pub fn new(proxies: Proxies<'a>) -> Result<Self> {
        let panel = proxies.panel;
        if panel.is_balanced() && panel.weights.is_empty() && proxies.lags == 0 {
            return Ok(Self { panel, over_time: proxies.basis, roots: Vec::new(), of_units: Vec::new() });
        }
        let root = |(row, &period): (usize, &usize)| match proxies.cover(period) {
            true => panel.roots.get(row).copied().unwrap_or(1.0),
            false => 0.0,
        };
        let roots = panel.period.iter().enumerate().map(root).collect();
        let defactoring = Self::with_roots(panel, proxies.basis, roots);
        let long_enough = (0..panel.units()).filter(|&unit| defactoring.free_rows_of(unit) > 0).count();
        at_least("units with more periods than there are factors and cross-section means", long_enough, 2)?;
        Ok(defactoring)
    }

    /// The same on those rows alone for which `is_kept` holds.
    pub fn on_rows(&self, is_kept: impl Fn(usize) -> bool) -> Self {
        let roots = (0..self.panel.rows()).map(|row| f64::from(is_kept(row)) * self.root(row)).collect();
        Self::with_roots(self.panel, self.over_time.clone(), roots)
    }

    /// The same rows and weights, with another span over time.
    pub fn with_span(&self, over_time: Basis) -> Self {
        match self.is_shared() {
            true => Self { panel: self.panel, over_time, roots: Vec::new(), of_units: Vec::new() },
            false => Self::with_roots(self.panel, over_time, self.roots.clone()),
        }
    }

    fn with_roots(panel: &'a Panel, over_time: Basis, mut roots: Vec<f64>) -> Self {
        let mut of_units = Vec::with_capacity(panel.units());
        for unit in 0..panel.units() {
            let roots = &mut roots[panel.rows_of(unit)];
            let mut basis = Basis::new(roots.len());
            // A vector that is zero in this unit's periods may hold rounding noise there.
            let typical = norm(roots) / (panel.periods() as f64).sqrt();
            for vector in over_time.vectors() {
                let rows = panel.period[panel.rows_of(unit)].iter().zip(&*roots);
                let column: Vec<f64> = rows.map(|(&period, root)| root * vector[period]).collect();
                basis.push_relative_to(&column, norm(&column).max(typical));
            }
            // The proxies fit so short a unit exactly.
            if roots.iter().filter(|&&root| root > 0.0).count() <= basis.rank() {
                roots.fill(0.0);
                basis.reset(roots.len());
            }
            of_units.push(basis);
        }
        Self { panel, over_time, roots, of_units }
    }

    /// Whether all units have the same M.
    pub fn is_shared(&self) -> bool {
        self.roots.is_empty()
    }

    /// The weighted proxies over one unit's rows.
    pub fn of_unit(&self, unit: usize) -> &Basis {
        self.of_units.get(unit).unwrap_or(&self.over_time)
    }

    pub fn root(&self, row: usize) -> f64 {
        self.roots.get(row).copied().unwrap_or(1.0)
    }

    /// The rows of these `units` that take part.
    pub fn used_rows(&self, units: Range<usize>) -> Vec<usize> {
        self.panel.rows_of_all(units).filter(|&row| self.root(row) > 0.0).collect()
    }

    /// A unit's rows that take part, less the dimensions that its proxies remove.
    pub fn free_rows_of(&self, unit: usize) -> usize {
        let rows = self.panel.rows_of(unit);
        let unused =
            self.roots.get(rows.clone()).unwrap_or_default().iter().filter(|&&root| root == 0.0).count();
        rows.len() - unused - self.of_unit(unit).rank()
    }

    pub fn weighted<'c>(&self, column: &'c [f64]) -> Cow<'c, [f64]> {
        if self.roots.is_empty() { Cow::Borrowed(column) } else { Cow::Owned(product(column, &self.roots)) }
    }

    /// Undoes the weighting, in the rows that take part.
    pub fn unweighted(&self, column: &[f64]) -> Vec<Option<f64>> {
        let value = |(row, value): (usize, &f64)| (self.root(row) > 0.0).then(|| value / self.root(row));
        column.iter().enumerate().map(value).collect()
    }

    /// Applies each M_i to weighted `values`, which run over the rows of `units`.
    pub fn clear(&self, units: Range<usize>, mut values: &mut [f64]) {
        for unit in units {
            let (own, later) = values.split_at_mut(self.panel.rows_of(unit).len());
            self.of_unit(unit).residualise(own);
            values = later;
        }
    }

    /// A column of the panel, weighted and then cleared.
    pub fn cleared(&self, column: &[f64]) -> Vec<f64> {
        let mut column = self.weighted(column).into_owned();
        self.clear(0..self.panel.units(), &mut column);
        column
    }

    /// The cleared regressors and then the controls, factorised.
    pub fn design(&self) -> Result<Basis> {
        let mut design = Basis::new(self.panel.rows());
        for (variable, column) in self.panel.named_columns() {
            if !design.push_regressor(&self.cleared(column), norm(&self.weighted(column))) {
                return Err(Error::Collinear(variable));
            }
        }
        Ok(design)
    }
}
