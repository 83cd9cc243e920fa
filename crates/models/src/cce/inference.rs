//! Clustered standard errors for estimates from which each unit's proxies were projected out.

use crate::smoothing::take;
use crate::{Clusters, Estimate, Panel, Result};

/// The clusters of the rows that an estimate uses.
pub(super) struct Inference {
    clusters: Clusters,
    /// Whether some way keeps each unit whole.
    holds_units: bool,
}

/// The size of a regression.
#[derive(Clone, Copy)]
pub(super) struct Size {
    pub rows: usize,
    /// Its rows, less the dimensions that the proxies remove.
    pub free_rows: usize,
    pub columns: usize,
}

impl Size {
    /// What makes up for the degrees of freedom that the regression has used, if it has left any. Where clusters keep
    /// each unit whole, its loadings cost the scores none.
    pub fn variance_factor(self, holds_units: bool) -> Option<f64> {
        let counted = if holds_units { self.free_rows } else { self.rows };
        (self.free_rows > self.columns).then(|| counted as f64 / (self.free_rows - self.columns) as f64)
    }
}

impl Inference {
    /// By the panel's clusters, or else its units.
    pub fn new(panel: &Panel) -> Result<Self> {
        let holds_units =
            panel.clusters.is_empty() || panel.clusters.iter().any(|way| holds_units(way, panel));
        Ok(Self { clusters: panel.clustering()?, holds_units })
    }

    /// By the panel's clusters, or else its periods: for estimates from one unit.
    pub fn within_units(panel: &Panel) -> Result<Self> {
        if panel.clusters.is_empty() {
            let clusters = Clusters::new(std::slice::from_ref(&panel.period_of_row))?;
            return Ok(Self { clusters, holds_units: false });
        }
        let inference = Self::new(panel)?;
        if inference.holds_units { Err(crate::Error::ClustersHoldUnits) } else { Ok(inference) }
    }

    /// Each coefficient is Σ influence × response over `rows`, to which the `residuals` belong too.
    pub fn estimate(
        &self,
        coefficients: Vec<f64>,
        rows: &[usize],
        influences: impl Iterator<Item = Vec<f64>>,
        residuals: &[f64],
        size: Size,
    ) -> Estimate {
        let Some(scale) = size.variance_factor(self.holds_units) else {
            return Estimate::new(coefficients, None);
        };
        let clusters = self.clusters.take(rows);
        let each = influences.map(|influence| clusters.uncertainty(&influence, residuals, scale));
        Estimate::clustered(coefficients, each.collect())
    }

    /// The same for influences and residuals that run over the whole panel.
    pub fn estimate_on_panel(
        &self,
        coefficients: Vec<f64>,
        rows: &[usize],
        influences: impl Iterator<Item = Vec<f64>>,
        residuals: &[f64],
        size: Size,
    ) -> Estimate {
        let influences = influences.map(|influence| take(&influence, rows));
        self.estimate(coefficients, rows, influences, &take(residuals, rows), size)
    }
}

/// Whether each unit's rows all have one label.
pub(super) fn holds_units<L: PartialEq>(labels: &[L], panel: &Panel) -> bool {
    (0..panel.units()).all(|unit| labels[panel.rows_of(unit)].windows(2).all(|pair| pair[0] == pair[1]))
}
