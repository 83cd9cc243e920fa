//! Pesaran's (2006) estimators of constant coefficients: the pooled one of section 3.1, and the mean group.
//!
//! ```text
//! β̂_P  = (Σ_i X_i'M_i X_i)⁻¹ Σ_i X_i'M_i Y_i,    M_i = I - H_i (H_i'H_i)⁻¹H_i',    H = (f_1, X̄, Ȳ),
//! β̂_MG = (1/N) Σ_i (X_i'M_i X_i)⁻¹X_i'M_i Y_i.
//! ```
//!
//! H_i is H in the periods that unit i has. The controls follow the regressors in X. H may also hold lags of the
//! means (Chudik and Pesaran 2015). Rows whose lagged means do not exist count towards the means only.

use super::proxies::{Defactoring, Proxies};
use crate::error::{at_least, check_length};
use crate::linalg::{Basis, dot, mean, norm, product, remove};
use crate::sample::take;
use crate::{Clusters, Coefficients, Error, Panel, Result, Variable};

/// A fit with constant coefficients: those of the regressors, and then of the controls.
pub struct LinearFit<'a> {
    defactoring: Defactoring<'a>,
    coefficients: Vec<f64>,
    /// For each coefficient, the combination of the weighted response that gives it.
    influences: Vec<Vec<f64>>,
    /// Weighted.
    residuals: Vec<f64>,
    mean_group: Option<MeanGroup>,
}

/// The units' own estimates, as rows of a weighted mean.
struct MeanGroup {
    /// The first row of each unit that has an estimate.
    first_rows: Vec<usize>,
    /// The root of each one's share.
    roots: Vec<f64>,
    /// For each coefficient, each one's departure from the mean, times its root.
    deviations: Vec<Vec<f64>>,
}

impl<'a> LinearFit<'a> {
    /// The mean group if `is_mean_group`, and otherwise the pooled estimator.
    pub fn new(panel: &'a Panel, is_mean_group: bool, mean_lags: usize) -> Result<Self> {
        if is_mean_group { Self::mean_group(panel, mean_lags) } else { Self::pooled(panel, mean_lags) }
    }

    /// The CCEP. The panel's smoothing variable and extra proxies play no part.
    pub fn pooled(panel: &'a Panel, mean_lags: usize) -> Result<Self> {
        let defactoring = Defactoring::new(Proxies::linear(panel, mean_lags)?)?;
        let design = defactoring.design()?;
        let mut residuals = defactoring.cleared(&panel.y);
        let coefficients = design.regress(&mut residuals);
        let influences = (0..design.rank()).map(|k| design.coefficient_weights(k)).collect();
        Ok(Self { defactoring, coefficients, influences, residuals, mean_group: None })
    }

    /// The mean of the units' own estimates.
    ///
    /// A unit whose own regression is singular is left out. With weights, a unit counts by its rows' mean weight.
    pub fn mean_group(panel: &'a Panel, mean_lags: usize) -> Result<Self> {
        let defactoring = Defactoring::new(Proxies::linear(panel, mean_lags)?)?;
        let columns = defactoring.design()?.rank();
        let designs = own_designs(&defactoring);
        at_least("units whose own regression is not singular", designs.len(), 2)?;

        let weight = |unit: usize| {
            let rows = defactoring.used_rows(unit..unit + 1);
            if panel.weights.is_empty() { 1.0 } else { mean(&take(&panel.weights, &rows)) }
        };
        let total: f64 = designs.iter().map(|(unit, _)| weight(*unit)).sum();
        let roots: Vec<f64> = designs.iter().map(|(unit, _)| (weight(*unit) / total).sqrt()).collect();
        let mut residuals = defactoring.cleared(&panel.y);
        let mut influences = vec![vec![0.0; panel.rows()]; columns];
        let mut deviations = vec![Vec::new(); columns];
        let mut is_fitted = vec![false; panel.rows()];
        for ((unit, design), root) in designs.iter().zip(&roots) {
            let rows = panel.rows_of(*unit);
            is_fitted[rows.clone()].fill(true);
            for (k, own) in design.regress(&mut residuals[rows.clone()]).into_iter().enumerate() {
                deviations[k].push(root * own);
                let pairs = influences[k][rows.clone()].iter_mut().zip(design.coefficient_weights(k));
                pairs.for_each(|(influence, own)| *influence = root * root * own);
            }
        }
        let coefficients = deviations.iter_mut().map(|estimates| remove(&roots, estimates)).collect();
        let first_rows = designs.iter().map(|(unit, _)| panel.rows_of(*unit).start).collect();
        Ok(Self {
            defactoring: defactoring.on_rows(|row| is_fitted[row]),
            coefficients,
            influences,
            residuals,
            mean_group: Some(MeanGroup { first_rows, roots, deviations }),
        })
    }

    /// The coefficients with Pesaran's standard errors, from the units' scores or the spread of their own estimates.
    pub fn estimate(&self) -> Coefficients {
        let panel = self.defactoring.panel;
        let pooled_error = |influence: &Vec<f64>| {
            let score = |unit| dot(&influence[panel.rows_of(unit)], &self.residuals[panel.rows_of(unit)]);
            (0..panel.units()).map(|unit| score(unit).powi(2)).sum::<f64>().sqrt()
        };
        let errors = match &self.mean_group {
            Some(MeanGroup { roots, deviations, .. }) => {
                let inflation = roots.len() as f64 / (roots.len() - 1) as f64;
                let error = |deviations: &Vec<f64>| norm(&product(roots, deviations)) * inflation.sqrt();
                Some(deviations.iter().map(error).collect())
            }
            None => self.has_scores().then(|| self.influences.iter().map(pooled_error).collect()),
        };
        Coefficients::new(self.coefficients.clone(), errors)
    }

    /// The coefficients with their uncertainty, given errors that may be correlated within the rows' `clusters`.
    ///
    /// Where some way keeps each unit whole, the mean group's is that of a mean of the units' own estimates, and
    /// every way must then keep them whole.
    pub fn clustered(&self, clusters: &Clusters) -> Result<Coefficients> {
        let panel = self.defactoring.panel;
        check_length(Variable::Clusters, clusters.rows(), panel.rows())?;
        let holds_units = |labels: &[usize]| {
            (0..panel.units())
                .all(|unit| labels[panel.rows_of(unit)].windows(2).all(|pair| pair[0] == pair[1]))
        };
        let whole: Vec<bool> = clusters.ways().map(|way| holds_units(way.of_rows())).collect();
        match &self.mean_group {
            Some(_) if whole.contains(&true) && whole.contains(&false) => Err(Error::ClustersSplitUnits),
            Some(MeanGroup { first_rows, roots, deviations }) if whole[0] => Ok(clusters
                .take(first_rows)
                .coefficients(self.coefficients.clone(), |k| (roots, &deviations[k]), 1.0)),
            _ => Ok(self.by_scores(clusters, whole.contains(&true))),
        }
    }

    /// Each row's residual, or `None` for a row that counts towards the cross-section means only.
    pub fn residuals(&self) -> Vec<Option<f64>> {
        self.defactoring.unweighted(&self.residuals)
    }

    /// The rows that have no residual for this `reason`, as [`crate::Details::left_out`] takes them.
    pub fn left_out(&self, reason: &str) -> Option<(String, Vec<usize>)> {
        let rows: Vec<usize> =
            (0..self.residuals.len()).filter(|&row| self.defactoring.root(row) == 0.0).collect();
        (!rows.is_empty()).then(|| (format!("used only for the cross-section means, because {reason}"), rows))
    }

    /// The variances make up for the degrees of freedom used. Where clusters keep each unit whole, its loadings cost
    /// the scores none.
    fn by_scores(&self, clusters: &Clusters, holds_units: bool) -> Coefficients {
        let rows = self.defactoring.used_rows(0..self.defactoring.panel.units());
        let free_rows: usize = self.free_rows().sum();
        let fits = self.mean_group.as_ref().map_or(1, |group| group.roots.len());
        let freedom = free_rows.saturating_sub(fits * self.coefficients.len());
        if freedom == 0 || !self.has_scores() {
            return Coefficients::new(self.coefficients.clone(), None);
        }
        let scale = if holds_units { free_rows } else { rows.len() } as f64 / freedom as f64;
        let (clusters, residuals) = (clusters.take(&rows), take(&self.residuals, &rows));
        clusters.coefficients(
            self.coefficients.clone(),
            |k| (take(&self.influences[k], &rows), &residuals),
            scale,
        )
    }

    /// The projected variables sum to zero over the units, which costs one unit's worth of rows. Of two units, each
    /// one's scores are then zero.
    fn has_scores(&self) -> bool {
        let beyond_longest = self.free_rows().sum::<usize>() - self.free_rows().max().unwrap_or(0);
        beyond_longest > self.coefficients.len() && self.defactoring.panel.units() > 2
    }

    fn free_rows(&self) -> impl Iterator<Item = usize> {
        (0..self.defactoring.panel.units()).map(|unit| self.defactoring.free_rows_of(unit))
    }
}

/// Each unit whose own cleared columns are independent, with their factorisation.
fn own_designs(defactoring: &Defactoring) -> Vec<(usize, Basis)> {
    let panel = defactoring.panel;
    let columns: Vec<_> = panel.named_columns().map(|(_, column)| defactoring.weighted(column)).collect();
    let design = |unit: usize| {
        let rows = panel.rows_of(unit);
        let mut design = Basis::new(rows.len());
        for column in &columns {
            let mut cleared = column[rows.clone()].to_vec();
            defactoring.of_unit(unit).residualise(&mut cleared);
            design.push_regressor(&cleared, norm(&column[rows.clone()])).then_some(())?;
        }
        Some((unit, design))
    };
    (0..panel.units()).filter_map(design).collect()
}
