//! LCCE and LCCEP with a bandwidth chosen from the data, and intervals that allow for their bias.
//!
//! The windows are those of [`super::LocalFit`], and the controls and the state's own effect come from its spline fit.

use std::ops::Range;

use super::defactoring::Defactoring;
use super::inference::Inference;
use super::local::{groups, prepare};
use super::spline_fit::{self, SplineFit};
use super::{Model, OwnEffect};
use crate::bands::Residuals;
use crate::lanes::Lanes;
use crate::local::{
    Clearing, Columns, Curve, Curves, Estimated, Global, Intercept, LocalCurves, Part, Proxies, Request,
};
use crate::spline_terms::product;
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
    let groups = groups(panel, by_unit);
    let inference = if by_unit { Inference::within_units(panel)? } else { Inference::new(panel)? };
    let splines = SplineFit::new(&defactoring, &groups, model.own_effect)?;
    let persistence = by_unit.then(|| request.arrangement.persistence(&splines.residuals)).flatten();
    let global = Rest {
        defactoring: &defactoring,
        groups: &groups,
        splines: &splines,
        has_own_effect: model.own_effect,
    };

    let mut found = Curves { persistence, ..Curves::default() };
    let mut parts = Vec::new();
    for units in &groups {
        let rows = panel.rows_of_all(units.clone());
        let (correlation, block_length) =
            request.arrangement.take(&Vec::from_iter(rows.clone())).correlation(persistence);
        found.block_length = found.block_length.max(block_length);
        // One unit's proxies are columns of its windows, which the jackknife allows for.
        let factor = if by_unit { None } else { inference.scale(defactoring.size(units.clone(), 0)) };
        parts.push(Part::new(rows.start, global.columns(units.clone())?, correlation, factor.unwrap_or(1.0)));
    }
    let local = LocalCurves::new(parts, &global, request)?;
    for (group, part) in local.parts.iter().enumerate() {
        found.slopes.push(local.curves(part, panel.regressors.len(), None)?);
        if own_effect == OwnEffect::Estimated {
            found.intercepts.push(global.own_effect(group, part, &inference, &request.points[0]));
        }
    }
    if !panel.controls.is_empty() {
        let (correlation, _) = request.arrangement.correlation(None);
        let factor = Inference::new(panel)?.scale(splines.size);
        for (&value, influence) in splines.coefficients.iter().zip(&splines.influences) {
            let error = |factor| {
                correlation.error(
                    value,
                    influence,
                    &parts_in(influence, &splines.residuals, factor),
                    Residuals::Fitted,
                )
            };
            found.controls.push((value, factor.and_then(error)));
        }
    }
    let unweighted = |(row, residual): (usize, Option<f64>)| Some(residual? / defactoring.root(row));
    found.residuals = local.residuals()?.into_iter().enumerate().map(unweighted).collect();
    found.is_widened = local.is_widened();
    found.bandwidths = local.bandwidths;
    Ok(CorrectedFit { curves: found, own_effect, used_rows: defactoring.used_rows(0..panel.units()) })
}

fn parts_in(influence: &[f64], residuals: &[f64], variance_factor: f64) -> Vec<f64> {
    product(influence, residuals).into_iter().map(|part| part * variance_factor.sqrt()).collect()
}

/// What no window estimates.
struct Rest<'a> {
    defactoring: &'a Defactoring<'a>,
    groups: &'a [Range<usize>],
    splines: &'a SplineFit,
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
                true => Proxies::ByUnit { columns: proxies, unit_of_row: panel.unit_of_row() },
                false => Proxies::Shared(proxies),
            },
        })
    }

    /// The splines have too many knots to leave a bias that needs correcting.
    fn own_effect(&self, group: usize, part: &Part, inference: &Inference, points: &[f64]) -> Curve {
        let rows = self.defactoring.panel.rows_of_all(self.groups[group].clone());
        let at = |&point: &f64| -> Option<Estimated> {
            let (value, influence, size) = self.splines.own_effect_at(self.defactoring, group, point)?;
            let parts = inference
                .scale(size)
                .map(|factor| parts_in(&influence, &self.splines.residuals[rows.clone()], factor));
            Some((
                value,
                parts.and_then(|parts| part.correlation.error(value, &influence, &parts, Residuals::Fitted)),
            ))
        };
        points.iter().map(at).collect()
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

    fn influence(&self, direct: Vec<f64>) -> Result<Option<Vec<f64>>> {
        Ok(Some(self.splines.through_controls(direct)))
    }
}
