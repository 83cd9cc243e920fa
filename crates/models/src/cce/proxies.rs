//! The spans over time that stand in for the common factors, and the projections off them.
//!
//! A period's mean is over the units that have that period, and is not weighted: with unequal weights a few units
//! would dominate it, and their own errors would not average out.
//!
//! A variable that is the same for all units is its own cross-section mean. Projecting that mean out
//! would leave its coefficient unidentified, so such a variable contributes no proxy.

use std::borrow::Cow;
use std::ops::Range;

use crate::error::{at_least, at_most};
use crate::linalg::{Basis, centre, leading_components, norm, product};
use crate::{Error, Panel, Result};

/// Observed factors and cross-section means, over all the periods.
pub(super) struct Proxies<'a> {
    pub panel: &'a Panel,
    pub basis: Basis,
    pub lags: usize,
    units_in_period: Vec<usize>,
}

impl<'a> Proxies<'a> {
    /// f_1.
    pub fn observed(panel: &'a Panel, lags: usize) -> Result<Self> {
        at_most("lags of the cross-section means", lags, panel.periods() - 1)?;
        let mut units_in_period = vec![0; panel.periods()];
        panel.period.iter().for_each(|&period| units_in_period[period] += 1);
        Ok(Self { panel, basis: panel.observed_factors(), lags, units_in_period })
    }

    /// (f_1, X̄): what the CCEP's H and the local estimators' Q have in common. The controls count among X.
    pub fn of_regressors(panel: &'a Panel, lags: usize) -> Result<Self> {
        let mut proxies = Self::observed(panel, lags)?;
        panel.named_columns().for_each(|(_, column)| proxies.push_mean_unless_common(column));
        Ok(proxies)
    }

    /// H = (f_1, X̄, Ȳ) of section 3.1. Since M Ȳ = 0, a common regressor's coefficient would be 0 whatever the data.
    pub fn linear(panel: &'a Panel, lags: usize) -> Result<Self> {
        check_none_common(panel)?;
        let mut proxies = Self::of_regressors(panel, lags)?;
        let columns = proxies.basis.rank() + 1 + lags;
        at_least("periods", panel.periods(), lags + columns + 1)?;
        proxies.push_mean(&panel.y);
        Ok(proxies)
    }

    /// Q = (f_1, X̄, Ū, Z̄) of (2.7).
    pub fn local(panel: &'a Panel) -> Result<Self> {
        let mut proxies = Self::of_regressors(panel, 0)?;
        proxies.push_mean_unless_common(panel.moderator()?);
        panel.proxies.iter().for_each(|proxy| proxies.push_mean(proxy));
        at_least("periods", panel.periods(), proxies.basis.rank() + 1)?;
        Ok(proxies)
    }

    /// Whether all the lagged means exist in `period`.
    pub fn cover(&self, period: usize) -> bool {
        period >= self.lags && !self.units_in_period[period - self.lags..period].contains(&0)
    }

    fn push_mean_unless_common(&mut self, column: &[f64]) {
        if !is_common(column, self.panel) {
            self.push_mean(column);
        }
    }

    fn push_mean(&mut self, column: &[f64]) {
        let shares: Vec<f64> = self.units_in_period.iter().map(|&units| 1.0 / units as f64).collect();
        let mut mean = vec![0.0; self.panel.periods()];
        for (&period, value) in self.panel.period.iter().zip(column) {
            mean[period] += shares[period] * value;
        }
        let typical = typical_norm(column, self.panel);
        for _ in 0..=self.lags {
            self.basis.push_relative_to(&mean, typical);
            // What wraps round lands in periods that are not covered.
            mean.rotate_right(1);
        }
    }
}

/// The length over time of a typical unit's `column`: the scale against which its mean counts as zero.
pub(super) fn typical_norm(column: &[f64], panel: &Panel) -> f64 {
    norm(column) / (panel.units() as f64).sqrt()
}

pub(super) fn check_none_common(panel: &Panel) -> Result<()> {
    let common = panel.named_columns().find(|(_, column)| is_common(column, panel));
    common.map_or(Ok(()), |(variable, _)| Err(Error::Common(variable)))
}

fn is_common(column: &[f64], panel: &Panel) -> bool {
    crate::labels::by_level(column, &panel.period).is_some()
}

// M_i, which takes the proxies out of unit i in the periods that it has.
//
// Weighted least squares is ordinary least squares on rows multiplied by the roots of their weights. A row that
// cannot be used has the root 0, so that every column keeps the panel's layout.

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

    /// The projections on those rows alone for which `is_kept` holds.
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

/// The proxies Q less their means, and the leading principal components of the units' own least squares residuals.
pub struct CommonFactors {
    pub(crate) periods: usize,
    pub(crate) proxies: Basis,
    pub(crate) components: Basis,
}

impl CommonFactors {
    /// The factors of a balanced `panel`, with `components` principal components.
    pub fn new(panel: &Panel, components: usize) -> Result<Self> {
        if !panel.is_balanced() {
            return Err(Error::Unbalanced { rows: panel.rows(), units: panel.units() });
        }
        let periods = panel.periods();
        at_most("principal components", components, panel.units().min(periods) - 1)?;
        let mut residuals = panel.y.clone();
        for (unit, residuals) in residuals.chunks_exact_mut(periods).enumerate() {
            let mut design = panel.observed_factors();
            panel.named_columns().for_each(|(_, column)| _ = design.push(&column[panel.rows_of(unit)]));
            design.residualise(residuals);
        }
        let components = leading_components(&residuals, periods, components)?;
        // A proxy with a level of its own would take up the intercept that a test of a zero alpha is about.
        let mut proxies = Basis::new(periods);
        for mut proxy in Proxies::local(panel)?.basis.vectors().map(<[f64]>::to_vec) {
            centre(&mut proxy);
            proxies.push_relative_to(&proxy, 1.0);
        }
        Ok(Self { periods, proxies, components })
    }
}
