//! Pesaran's (2006) estimators of constant coefficients: the pooled one of section 3.1, and the mean group.
//!
//! ```text
//! β̂_P  = (Σ_i X_i'M_i X_i)⁻¹ Σ_i X_i'M_i Y_i,    M_i = I - H_i (H_i'H_i)⁻¹H_i',    H = (f_1, X̄, Ȳ),
//! β̂_MG = (1/N) Σ_i (X_i'M_i X_i)⁻¹X_i'M_i Y_i.
//! ```
//!
//! H_i is H in the periods that unit i has. The controls follow the regressors in X.

use super::defactoring::Defactoring;
use super::inference::{Inference, holds_units};
use super::proxies::Proxies;
use super::{Errors, Model};
use crate::error::at_least;
use crate::linalg::{Basis, dot, mean, norm, remove};
use crate::smoothing::take;
use crate::{Error, Estimate, Panel, Result};

/// The CCEP estimator, with standard errors clustered by unit.
///
/// The panel's smoothing variable and extra proxies play no part.
pub fn ccep(panel: &Panel) -> Result<Estimate> {
    Ok(LinearFit::pooled(panel, &Model::default())?.estimate)
}

/// A fit with constant coefficients.
pub struct LinearFit<'a> {
    defactoring: Defactoring<'a>,
    estimate: Estimate,
    /// Weighted.
    residuals: Vec<f64>,
}

impl<'a> LinearFit<'a> {
    /// The CCEP.
    pub fn pooled(panel: &'a Panel, model: &Model) -> Result<Self> {
        let defactoring = Defactoring::new(Proxies::linear(panel, model.mean_lags)?)?;
        let design = defactoring.design()?;
        let mut residuals = defactoring.cleared(&panel.response);
        let coefficients = design.regress(&mut residuals);
        let influences = (0..design.rank()).map(|k| design.coefficient_weights(k));

        // The projected variables sum to zero over the units, which costs one unit's worth of rows.
        // Of two units, each one's scores are then zero.
        let units = 0..panel.units();
        let size = defactoring.size(units.clone(), design.rank());
        let longest = units.clone().map(|unit| defactoring.free_rows_of(unit)).max().unwrap_or(0);
        let estimate = if size.free_rows - longest <= size.columns || panel.units() == 2 {
            Estimate::new(coefficients, None)
        } else if model.errors_for(panel) == Errors::Jackknife {
            let rows = defactoring.used_rows(units);
            Inference::new(panel)?.estimate_on_panel(coefficients, &rows, influences, &residuals, size)
        } else {
            let error = |influence: Vec<f64>| {
                let scores =
                    units.clone().map(|i| dot(&influence[panel.rows_of(i)], &residuals[panel.rows_of(i)]));
                scores.map(|score| score * score).sum::<f64>().sqrt()
            };
            Estimate::new(coefficients, Some(influences.map(error).collect()))
        };
        Ok(Self { defactoring, estimate, residuals })
    }

    /// The mean of the units' own estimates, with standard errors from their spread.
    ///
    /// A unit whose own regression is singular is left out. With weights, a unit counts by its rows' mean weight.
    pub fn mean_group(panel: &'a Panel, model: &Model) -> Result<Self> {
        if !panel.clusters.iter().all(|way| holds_units(way, panel)) {
            return Err(Error::ClustersSplitUnits);
        }
        let defactoring = Defactoring::new(Proxies::linear(panel, model.mean_lags)?)?;
        defactoring.design()?;
        let mut residuals = defactoring.cleared(&panel.response);
        let by_unit = own_estimates(&defactoring, &mut residuals);
        let fitted: Vec<usize> = (0..panel.units()).filter(|&unit| by_unit[unit].is_some()).collect();
        at_least("units whose own regression is not singular", fitted.len(), 2)?;

        let weight = |&unit: &usize| match panel.weights.is_empty() {
            true => 1.0,
            false => mean(&take(&panel.weights, &defactoring.used_rows(unit..unit + 1))),
        };
        // As in any weighted mean, each estimate is a row that is multiplied by the root of its share.
        let mut roots: Vec<f64> = fitted.iter().map(weight).collect();
        let total: f64 = roots.iter().sum();
        roots.iter_mut().for_each(|weight| *weight = (*weight / total).sqrt());
        let first_rows: Vec<usize> = fitted.iter().map(|&unit| panel.rows_of(unit).start).collect();
        let clusters = panel.clustering()?.take(&first_rows);
        let average = |k: usize| {
            let mut values: Vec<f64> =
                by_unit.iter().flatten().zip(&roots).map(|(own, root)| root * own[k]).collect();
            let average = remove(&roots, &mut values);
            (average, clusters.uncertainty(&roots, &values, 1.0))
        };
        let (coefficients, uncertainty): (Vec<_>, Vec<_>) =
            (0..panel.named_columns().count()).map(average).unzip();
        let estimate = Estimate::clustered(coefficients, uncertainty.into_iter().collect());

        let unit_of_row = panel.unit_of_row();
        let defactoring = defactoring.on_rows(|row| by_unit[unit_of_row[row]].is_some());
        Ok(Self { defactoring, estimate, residuals })
    }

    /// The coefficients of the regressors, and then of the controls.
    pub fn estimate(&self) -> &Estimate {
        &self.estimate
    }

    /// Each row's residual, or `None` for a row that took no part.
    pub fn residuals(&self) -> Vec<Option<f64>> {
        self.defactoring.unweighted(&self.residuals)
    }

    /// The rows that took part, in rising order. The others count towards the cross-section means only.
    pub fn used_rows(&self) -> Vec<usize> {
        self.defactoring.used_rows(0..self.defactoring.panel.units())
    }
}

/// Regresses each unit's cleared `response` on its own columns, and leaves the residuals in its place.
fn own_estimates(defactoring: &Defactoring, response: &mut [f64]) -> Vec<Option<Vec<f64>>> {
    let panel = defactoring.panel;
    let columns: Vec<_> = panel.named_columns().map(|(_, column)| defactoring.weighted(column)).collect();
    let estimate = |unit: usize| {
        let rows = panel.rows_of(unit);
        let mut design = Basis::new(rows.len());
        for column in &columns {
            let mut cleared = column[rows.clone()].to_vec();
            defactoring.of_unit(unit).residualise(&mut cleared);
            design.push_regressor(&cleared, norm(&column[rows.clone()])).then_some(())?;
        }
        Some(design.regress(&mut response[rows]))
    };
    (0..panel.units()).map(estimate).collect()
}
