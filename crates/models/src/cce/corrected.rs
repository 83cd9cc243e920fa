//! LCCE and LCCEP with a bandwidth chosen from the data, and intervals that allow for their bias.
//!
//! The windows are those of [`super::LocalFit`], and the controls and the state's own effect come from its spline fit.

use std::ops::Range;

use super::defactoring::Defactoring;
use super::inference::Inference;
use super::local::{groups, prepare};
use super::spline_fit::{self, SplineFit};
use super::{Model, OwnEffect};
use crate::bands::Correlation;
use crate::lanes::Lanes;
use crate::local::{
    Clearing, Columns, Curve, Curves, Estimated, Global, Intercept, LocalCurves, Part, Proxies, Request,
};
use crate::spline_terms::product;
use crate::watch::map_shared;
use crate::{Panel, Result};

/// What [`corrected`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CorrectedFit {
    /// The curves.
    pub curves: Curves,
    /// What the data can say of β₀.
    pub own_effect: OwnEffect,
    /// The rows that take part, in rising order. The others count towards the cross-section means only.
    pub used_rows: Vec<usize>,
}

/// The fit of [`crate::local`]: LCCE if it is `by_unit`, and otherwise LCCEP.
pub fn corrected(panel: &Panel, model: &Model, by_unit: bool, request: &Request) -> Result<CorrectedFit> {
    request.arrangement.check_rows(panel.rows())?;
    let (defactoring, own_effect) = prepare(panel, model)?;
    if by_unit {
        // Called only for its refusal of clusters that hold whole units.
        Inference::within_units(panel)?;
    }
    let groups = groups(panel, by_unit);
    let splines = SplineFit::new(&defactoring, &groups, model.own_effect)?;
    let has_blocks = by_unit && panel.clusters.is_empty();
    let persistence = has_blocks.then(|| request.arrangement.persistence(&splines.residuals)).flatten();
    let units = panel.unit_of_row();
    let global = Rest {
        defactoring: &defactoring,
        groups: &groups,
        splines: &splines,
        units: &units,
        has_own_effect: model.own_effect,
    };

    let mut found = Curves { persistence, ..Curves::default() };
    let scores: Vec<Vec<f64>> =
        panel.regressors.iter().map(|x| product(&defactoring.cleared(x), &splines.residuals)).collect();
    let mut parts = Vec::new();
    for group in &groups {
        let rows = panel.rows_of_all(group.clone());
        let columns = global.columns(group.clone())?;
        let arrangement = request.arrangement.take(&Vec::from_iter(rows.clone()));
        let (correlation, blocks) =
            arrangement.correlation(&columns.states, if by_unit { &[] } else { &scores }, persistence);
        found.blocks = found.blocks.max(blocks);
        // One unit's proxies are columns of its windows, which the jackknife allows for.
        let factor = defactoring.size(group.clone(), 0).variance_factor(by_unit || correlation.holds(&units));
        parts.push(Part::new(rows.start, columns, correlation, factor.unwrap_or(1.0)));
    }
    let local = LocalCurves::new(parts, &global, request)?;
    for (group, part) in local.parts.iter().enumerate() {
        found.slopes.push(local.curves(part, panel.regressors.len(), None)?);
        if own_effect == OwnEffect::Estimated {
            found.intercepts.push(global.own_effect(group, &part.correlation, &request.points[0]));
        }
    }
    if !panel.controls.is_empty() {
        found.controls = global.controls(&request.arrangement.correlation(&[], &scores, None).0);
    }
    let unweighted = |(row, residual): (usize, Option<f64>)| Some(residual? / defactoring.root(row));
    found.residuals = local.residuals()?.into_iter().enumerate().map(unweighted).collect();
    found.is_widened = local.is_widened();
    found.is_interpolated = local.is_interpolated();
    found.bandwidths = local.bandwidths;
    Ok(CorrectedFit { curves: found, own_effect, used_rows: defactoring.used_rows(0..panel.units()) })
}

/// What no window estimates.
struct Rest<'a> {
    defactoring: &'a Defactoring<'a>,
    groups: &'a [Range<usize>],
    splines: &'a SplineFit,
    /// Each row's unit.
    units: &'a [usize],
    has_own_effect: bool,
}

impl Rest<'_> {
    fn is_pooled(&self) -> bool {
        self.groups.len() == 1
    }

    fn columns(&self, units: Range<usize>) -> Result<Columns> {
        let defactoring = self.defactoring;
        let panel = defactoring.panel;
        let rows = panel.rows_of_all(units.clone());
        let roots: Vec<f64> = rows.clone().map(|row| defactoring.root(row)).collect();
        let width = units.clone().map(|unit| defactoring.of_unit(unit).rank()).max().unwrap_or(0);
        let mut proxies = vec![vec![0.0; rows.len()]; width];
        for unit in units {
            let first = panel.rows_of(unit).start - rows.start;
            for (column, own) in proxies.iter_mut().zip(defactoring.of_unit(unit).vectors()) {
                column[first..][..own.len()].copy_from_slice(own);
            }
        }
        Ok(Columns {
            response: self.splines.response[rows.clone()].to_vec(),
            regressors: panel.regressors.iter().map(|x| product(&x[rows.clone()], &roots)).collect(),
            states: vec![panel.state()?[rows].to_vec()],
            roots,
            intercept: if self.has_own_effect { Intercept::WithoutLevel } else { Intercept::Absent },
            proxies: match self.is_pooled() {
                true => Proxies::ByUnit { columns: proxies, unit_of_row: self.units.to_vec() },
                false => Proxies::Shared(proxies),
            },
        })
    }

    /// The splines have too many knots to leave a bias that needs correcting.
    fn own_effect(&self, group: usize, correlation: &Correlation, points: &[f64]) -> Curve {
        let rows = self.defactoring.panel.rows_of_all(self.groups[group].clone());
        let holds_units = correlation.holds(&self.units[rows.clone()]);
        let at = |&point: &f64| {
            let (value, influence, size) = self.splines.own_effect_at(self.defactoring, group, point)?;
            let residuals = &self.splines.residuals[rows.clone()];
            let error = |factor| correlation.error_in_regression(value, &influence, residuals, factor);
            Some((value, size.variance_factor(holds_units).and_then(error)))
        };
        map_shared(points, at)
    }

    fn controls(&self, correlation: &Correlation) -> Vec<Estimated> {
        let factor = self.splines.size.variance_factor(correlation.holds(self.units));
        let estimated = |(&value, influence): (&f64, &Vec<f64>)| {
            let error =
                |factor| correlation.error_in_regression(value, influence, &self.splines.residuals, factor);
            (value, factor.and_then(error))
        };
        self.splines.coefficients.iter().zip(&self.splines.influences).map(estimated).collect()
    }
}

impl Global for Rest<'_> {
    fn response_by_fold(&self, _: &[usize]) -> Option<Vec<Lanes>> {
        None
    }

    fn clearing(&self, is_kept: &[bool]) -> Result<Clearing<'_>> {
        let clearing =
            spline_fit::Clearing::new(self.defactoring, self.groups, self.has_own_effect, is_kept)?;
        Ok(Box::new(move |residuals| Ok(clearing.apply(residuals))))
    }

    /// Beside one unit's error, that of ĉ from all units is negligible.
    fn residuals(&self) -> Option<&[f64]> {
        (self.is_pooled() && !self.splines.coefficients.is_empty()).then_some(&self.splines.residuals)
    }

    fn influence(&self, direct: &[f64]) -> Result<Option<Vec<f64>>> {
        Ok(Some(self.splines.through_controls(direct.to_vec())))
    }
}
