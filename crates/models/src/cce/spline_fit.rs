//! The whole model fitted with splines in place of kernels, for the two things that a window cannot give.
//!
//! A window does not hold the controls' coefficients constant, and each unit's intercept in it absorbs the level
//! of β₀(U). So these come from one regression of Y on the controls and on splines in U times (1, X), after each
//! unit's proxies are projected out.

use std::ops::Range;

use super::defactoring::Defactoring;
use super::inference::{Inference, Size};
use crate::linalg::{Basis, add_scaled, dot, norm};
use crate::smoothing::take;
use crate::spline_terms::{SplineTerms, product};
use crate::{Error, Estimate, Result, Variable};

/// β₀ at a point is identified if the columns that were left out change it by less than this share.
const IDENTIFIED: f64 = 1e-5;

/// The terms for this many `functions` of the state, which together take at most a third of the units' free rows.
pub(super) fn spline_terms(
    defactoring: &Defactoring,
    units: Range<usize>,
    functions: usize,
) -> Result<SplineTerms> {
    let most = defactoring.size(units.clone(), 0).free_rows / (3 * functions.max(1));
    Ok(SplineTerms::new(&take(defactoring.panel.state()?, &defactoring.used_rows(units)), most))
}

/// The spline columns of some units that share their curves.
pub(super) struct Curves {
    units: Range<usize>,
    terms: SplineTerms,
    /// The mean of each term, at which β₀ is set to zero.
    origin: Vec<f64>,
    pub basis: Basis,
    /// For each vector of the basis, its term if it belongs to β₀.
    kept: Vec<Option<usize>>,
    /// The same for each column that depends on earlier ones, with that column.
    dependent: Vec<(Option<usize>, Vec<f64>)>,
}

impl Curves {
    /// The splines themselves if there is an `own_effect`, and their products with each of the `varying` columns.
    pub fn new(
        defactoring: &Defactoring,
        units: Range<usize>,
        own_effect: bool,
        varying: &[&[f64]],
    ) -> Result<Self> {
        let panel = defactoring.panel;
        let (rows, state) = (panel.rows_of_all(units.clone()), panel.state()?);
        let terms = spline_terms(defactoring, units.clone(), usize::from(own_effect) + varying.len())?;
        let roots: Vec<f64> = rows.clone().map(|row| defactoring.root(row)).collect();
        let mut splines = terms.columns(&state[rows.clone()]);
        splines.iter_mut().for_each(|spline| *spline = product(spline, &roots));
        let share = dot(&roots, &roots).recip();
        let origin = splines.iter().map(|spline| share * dot(spline, &roots)).collect();

        let basis = Basis::with_room(rows.len(), splines.len() * (usize::from(own_effect) + varying.len()));
        let mut curves = Self { units, terms, origin, basis, kept: Vec::new(), dependent: Vec::new() };
        for (term, spline) in splines.iter().enumerate().filter(|_| own_effect) {
            curves.push(defactoring, Some(term), spline.clone());
        }
        for column in varying {
            for spline in &splines {
                curves.push(defactoring, None, product(spline, &column[rows.clone()]));
            }
        }
        Ok(curves)
    }

    fn push(&mut self, defactoring: &Defactoring, term: Option<usize>, column: Vec<f64>) {
        let mut cleared = column.clone();
        defactoring.clear(self.units.clone(), &mut cleared);
        match self.basis.push_regressor(&cleared, norm(&column)) {
            true => self.kept.push(term),
            false => self.dependent.push((term, column)),
        }
    }

    pub fn rows(&self, defactoring: &Defactoring) -> Range<usize> {
        defactoring.panel.rows_of_all(self.units.clone())
    }

    /// β̂₀ at `point` is this combination of the response, if the data identify it there.
    fn influence(&self, point: f64) -> Option<Vec<f64>> {
        self.kept.iter().any(Option::is_some).then_some(())?;
        let values = self.terms.at(point)?;
        let wanted = |term: &Option<usize>| term.map_or(0.0, |term| values[term] - self.origin[term]);
        let influence = self.basis.combination_weights(&self.kept.iter().map(wanted).collect::<Vec<_>>());
        let length = norm(&influence);
        let agrees = |(term, column): &(Option<usize>, Vec<f64>)| {
            (dot(&influence, column) - wanted(term)).abs() <= IDENTIFIED * length * norm(column)
        };
        self.dependent.iter().all(agrees).then_some(influence)
    }
}

/// Every column here is weighted.
pub(super) struct SplineFit {
    /// One for all units, or one for each.
    curves: Vec<Curves>,
    controls: Vec<Vec<f64>>,
    /// ĉ, and for each control the combination of the response that gives it.
    pub coefficients: Vec<f64>,
    pub influences: Vec<Vec<f64>>,
    /// Y - W ĉ.
    pub response: Vec<f64>,
    pub residuals: Vec<f64>,
    pub size: Size,
}

impl SplineFit {
    /// The units in each of the `groups` share their curves, and all share the controls' coefficients.
    pub fn new(defactoring: &Defactoring, groups: &[Range<usize>], own_effect: bool) -> Result<Self> {
        let panel = defactoring.panel;
        let varying: Vec<&[f64]> = panel.regressors.iter().map(Vec::as_slice).collect();
        let of_group = |units: &Range<usize>| Curves::new(defactoring, units.clone(), own_effect, &varying);
        let curves: Vec<Curves> = groups.iter().map(of_group).collect::<Result<_>>()?;
        let cleared = |column: &[f64]| {
            let mut column = defactoring.cleared(column);
            curves.iter().for_each(|group| group.basis.residualise(&mut column[group.rows(defactoring)]));
            column
        };
        let controls: Vec<Vec<f64>> =
            panel.controls.iter().map(|w| defactoring.weighted(w).into_owned()).collect();
        let mut design = Basis::new(panel.rows());
        for (k, control) in panel.controls.iter().enumerate() {
            if !design.push_regressor(&cleared(control), norm(&controls[k])) {
                return Err(Error::Collinear(Variable::Control(k)));
            }
        }
        let mut residuals = cleared(&panel.response);
        let coefficients = design.regress(&mut residuals);
        let mut response = defactoring.weighted(&panel.response).into_owned();
        for (control, coefficient) in controls.iter().zip(&coefficients) {
            add_scaled(&mut response, -coefficient, control);
        }
        let columns = design.rank() + curves.iter().map(|group| group.basis.rank()).sum::<usize>();
        let size = defactoring.size(0..panel.units(), columns);
        let influences = (0..design.rank()).map(|k| design.coefficient_weights(k)).collect();
        Ok(Self { curves, controls, coefficients, influences, response, residuals, size })
    }

    pub fn controls(&self, defactoring: &Defactoring) -> Result<Estimate> {
        let rows = defactoring.used_rows(0..defactoring.panel.units());
        let (coefficients, influences) = (self.coefficients.clone(), self.influences.iter().cloned());
        let inference = Inference::new(defactoring.panel)?;
        Ok(inference.estimate_on_panel(coefficients, &rows, influences, &self.residuals, self.size))
    }

    /// Turns a combination of Y - W ĉ over the whole panel into one of Y, so that the error in ĉ counts.
    pub fn through_controls(&self, mut influence: Vec<f64>) -> Vec<f64> {
        let loadings: Vec<f64> = self.controls.iter().map(|control| dot(&influence, control)).collect();
        for (loading, of_control) in loadings.iter().zip(&self.influences) {
            add_scaled(&mut influence, -loading, of_control);
        }
        influence
    }

    /// β̂₀ of one group at `point`, its influence over the group's rows, and the size of the regression behind it.
    pub fn own_effect_at(
        &self,
        defactoring: &Defactoring,
        group: usize,
        point: f64,
    ) -> Option<(f64, Vec<f64>, Size)> {
        let curves = &self.curves[group];
        let influence = curves.influence(point)?;
        let value = dot(&influence, &self.response[curves.rows(defactoring)]);
        Some(match self.curves.len() {
            1 => (value, self.through_controls(influence), self.size),
            // Beside one unit's error, that of ĉ from all units is negligible.
            _ => (value, influence, defactoring.size(curves.units.clone(), curves.basis.rank())),
        })
    }

    /// The same with its standard error.
    pub fn own_effect(
        &self,
        defactoring: &Defactoring,
        inference: &Inference,
        group: usize,
        point: f64,
    ) -> Option<Estimate> {
        let (value, influence, size) = self.own_effect_at(defactoring, group, point)?;
        let first = self.curves[group].rows(defactoring).start;
        let used = defactoring.used_rows(self.curves[group].units.clone());
        let influence = used.iter().map(|row| influence[row - first]).collect();
        let residuals = take(&self.residuals, &used);
        Some(inference.estimate(vec![value], &used, std::iter::once(influence), &residuals, size))
    }
}

/// Takes each unit's proxies and the splines of any β₀ out of weighted residuals, in some of the rows.
pub(super) struct Clearing<'a> {
    defactoring: Defactoring<'a>,
    own_effects: Vec<Curves>,
}

impl<'a> Clearing<'a> {
    pub fn new(
        all: &Defactoring<'a>,
        groups: &[Range<usize>],
        own_effect: bool,
        is_kept: &[bool],
    ) -> Result<Self> {
        let defactoring = all.on_rows(|row| is_kept[row]);
        let of_group = |units: &Range<usize>| Curves::new(&defactoring, units.clone(), true, &[]);
        let own_effects = groups.iter().filter(|_| own_effect).map(of_group).collect::<Result<_>>()?;
        Ok(Self { defactoring, own_effects })
    }

    /// `None` in the rows that take no part.
    pub fn apply(&self, mut residuals: Vec<f64>) -> Vec<Option<f64>> {
        self.defactoring.clear(0..self.defactoring.panel.units(), &mut residuals);
        for own in &self.own_effects {
            own.basis.residualise(&mut residuals[own.rows(&self.defactoring)]);
        }
        let kept = |(row, residual): (usize, f64)| (self.defactoring.root(row) > 0.0).then_some(residual);
        residuals.into_iter().enumerate().map(kept).collect()
    }
}
