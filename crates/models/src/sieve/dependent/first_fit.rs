//! The null model's least-squares fit, and the autoregressions of its residuals.

use std::ops::Range;

use super::likelihood::Likelihood;
use super::persistence::Persistence;
use crate::error::check_not_exact;
use crate::linalg::{Basis, norm, remove_swept, unit_scale};
use crate::sieve::absorbed::Absorbed;
use crate::sieve::basis::Sieve;
use crate::sieve::hypothesis::{Hypothesis, Null, Trend};
use crate::sieve::null::shared_columns;
use crate::sieve::pooled::Pooled;
use crate::sieve::test::Terms;
use crate::sieve::unit_form::factorised;
use crate::{Error, LongPanel, Result};

/// A regressor is common to the units if period effects leave less than this share of its length.
const COMMON_BELOW: f64 = 0.5;

/// A column of the sieve: its regressor, if it has one, and its term.
pub(super) type Column = (Option<usize>, usize);

pub(super) struct FirstFit {
    /// Those of the null as it was stated, without weights.
    pub null_residuals: Vec<f64>,
    /// Weighted, less any period effects, and on a scale near 1.
    pub residuals: Vec<f64>,
    pub persistence: Persistence,
    /// Those that each unit fits for itself.
    pub own_columns: Vec<Column>,
    pub shared: Basis,
}

impl FirstFit {
    pub fn new(panel: &LongPanel, hypothesis: &Hypothesis, terms: Terms) -> Result<Self> {
        let absorbed = Absorbed::under(panel, hypothesis, terms)?;
        let mut shared = shared_columns(panel, hypothesis, terms, &absorbed)?;
        let response = panel.weighted(&panel.response);
        let mut residuals = response.clone();
        absorbed.residualise(&mut residuals)?;
        shared.residualise(&mut residuals);
        let null_residuals = panel.unweighted(residuals.clone());
        if takes_period_effects(panel, hypothesis)? {
            remove_period_effects(panel, &absorbed, &mut shared, &mut residuals)?;
        }
        check_not_exact(&residuals, &response)?;
        let scale = unit_scale(&residuals);
        residuals.iter_mut().for_each(|residual| *residual *= scale);

        let is_own = |&(regressor, term): &Column| hypothesis.is_units_own(regressor, term);
        let own_columns: Vec<Column> = terms.columns(panel.regressors.len()).filter(is_own).collect();
        let sieve = Sieve::new(panel, &panel.regressors, terms.most());
        let mut series = Vec::new();
        for (unit, rows) in panel.units.iter().enumerate() {
            let own = factorised(&columns(&sieve, &own_columns, rows)).ok_or(Error::SingularUnit { unit })?;
            series.push(Likelihood::new(&own, &residuals[rows.clone()], &panel.period_of_row[rows.clone()]));
        }
        let persistence = Persistence::chosen(&series);
        Ok(Self { null_residuals, residuals, persistence, own_columns, shared })
    }

    /// A sieve that is long enough for the own columns.
    pub fn own_sieve<'a>(&self, panel: &'a LongPanel) -> Sieve<'a> {
        let terms = self.own_columns.iter().map(|&(_, term)| term + 1).max().unwrap_or(1);
        Sieve::new(panel, &panel.regressors, terms)
    }
}

pub(super) fn columns(sieve: &Sieve, wanted: &[Column], rows: &Range<usize>) -> Vec<Vec<f64>> {
    wanted.iter().map(|&(regressor, term)| sieve.column(regressor, term, rows.clone())).collect()
}

/// A shared trend takes the slow part of a common shock and leaves the rest, which no autoregression describes.
/// Period effects take it all. But they would also take a change in the coefficient on a common regressor.
fn takes_period_effects(panel: &LongPanel, hypothesis: &Hypothesis) -> Result<bool> {
    match hypothesis.null {
        // It has them already.
        Null::TwoWay => return Ok(false),
        // A change that all units share is part of this null.
        Null::Homogeneity(_) => return Ok(hypothesis.trend != Trend::Absent),
        _ if hypothesis.trend != Trend::Spline => return Ok(false),
        _ => {}
    }
    let unit_effects = Absorbed::unit_effects(panel);
    let mut trend = Pooled::new(panel, Trend::Spline, Vec::new());
    trend.add_splines(panel, &unit_effects, &[])?;
    let both_effects = panel.within(vec![panel.by_unit(), panel.by_period()]);
    for (_, regressor) in panel.regressors.iter().enumerate().filter(|&(k, _)| !hypothesis.is_free(k)) {
        let mut column = panel.weighted(regressor);
        unit_effects.residualise(&mut column)?;
        trend.basis.residualise(&mut column);
        if norm(&both_effects.of(&column)?) < COMMON_BELOW * norm(&column) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Shared columns that the period effects hold, such as the trend's, drop out.
fn remove_period_effects(
    panel: &LongPanel,
    absorbed: &Absorbed,
    shared: &mut Basis,
    residuals: &mut [f64],
) -> Result<()> {
    let periods = panel.within(vec![panel.by_period()]);
    let remove = |values: &mut [f64]| {
        remove_swept(values, |values| {
            absorbed.residualise(values)?;
            periods.residualise(values)?;
            absorbed.residualise(values)
        })
    };
    let mut kept = Basis::new(panel.rows());
    for vector in shared.vectors() {
        let mut column = vector.to_vec();
        remove(&mut column)?;
        kept.push_regressor(&column, 1.0);
    }
    remove(residuals)?;
    kept.residualise(residuals);
    *shared = kept;
    Ok(())
}
