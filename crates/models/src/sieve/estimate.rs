//! The estimator (4.11)-(4.12) of a trend and coefficient functions that all units share:
//!
//! ```text
//! Π̂ = (Σ_i Z_i'M_T Z_i)⁻¹ Σ_i Z_i'M_T Y_i,    Z_it = (B_-1,t', (X_it ⊗ B_t)')'.
//! ```

use std::ops::RangeInclusive;

use super::absorbed::Absorbed;
use super::cross_validation::leave_one_out;
use super::hypothesis::Trend;
use super::pooled::Pooled;
use crate::error::{at_least, check_column, check_probability, lowest};
use crate::linalg::{dot, quantile};
use crate::{Bootstrap, Clusters, Error, Estimate, FEWEST_CLUSTERS, LongPanel, Result, Variable};

/// An estimate with a pointwise interval.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Band {
    /// The estimate.
    pub estimate: f64,
    /// The interval's lower end.
    pub lower: f64,
    /// Its upper end.
    pub upper: f64,
}

/// The homogeneous time-varying model, fitted.
///
/// Its curves are the trend f, unless that is absent, then each regressor's β, and then a flat one for each control.
pub struct HomogeneousFit {
    pub(super) panel: LongPanel,
    terms: usize,
    pub(super) curves: Vec<Variable>,
    pub(super) design: Pooled,
    pub(super) coefficients: Vec<f64>,
    /// Weighted.
    pub(super) residuals: Vec<f64>,
    /// `None` if some row cannot be left out.
    score: Option<f64>,
    /// Which multiplier each row takes.
    multiplier_of_row: Vec<usize>,
}

impl HomogeneousFit {
    /// The fit with L = `terms`.
    pub fn new(panel: &LongPanel, terms: usize) -> Result<Self> {
        Self::with_trend(panel, terms, Trend::Cosines)
    }

    /// The same with another `trend`.
    pub fn with_trend(panel: &LongPanel, terms: usize, trend: Trend) -> Result<Self> {
        let effects = Absorbed::unit_effects(panel);
        let regressors = 0..panel.regressors.len();
        let mut design = Pooled::new(panel, trend, regressors.clone().collect());
        design.add_splines(panel, &effects, &[])?;
        design.add_constants(panel, &effects)?;
        design.grow(panel, &effects, terms)?;
        at_least("rows", panel.rows(), panel.units.len() + design.basis.rank() + 1)?;
        let mut residuals = panel.weighted(&panel.response);
        effects.residualise(&mut residuals)?;
        let coefficients = design.basis.regress(&mut residuals);
        let mut leverages = panel.shares_of_units();
        design.basis.add_leverages(&mut leverages);
        let mut curves = Vec::from_iter((trend != Trend::Absent).then_some(Variable::Trend));
        curves.extend(regressors.map(Variable::Regressor));
        curves.extend((0..panel.controls.len()).map(Variable::Control));
        Ok(Self {
            panel: panel.clone(),
            terms,
            curves,
            score: leave_one_out(&residuals, &leverages),
            design,
            coefficients,
            residuals,
            multiplier_of_row: (0..panel.rows()).collect(),
        })
    }

    /// The fit whose L, among `candidates`, predicts best when each row is left out in turn.
    pub fn cross_validated(panel: &LongPanel, candidates: RangeInclusive<usize>) -> Result<Self> {
        Self::cross_validated_with_trend(panel, candidates, Trend::Cosines)
    }

    /// The same with another `trend`.
    pub fn cross_validated_with_trend(
        panel: &LongPanel,
        candidates: RangeInclusive<usize>,
        trend: Trend,
    ) -> Result<Self> {
        let candidates = *candidates.start()..=panel.periods().min(*candidates.end());

        let score = |terms| {
            Self::with_trend(panel, terms, trend)?.score.ok_or(Error::TooFew {
                what: "periods in some unit",
                found: 1,
                needed: 2,
            })
        };
        Self::with_trend(panel, lowest(candidates.map(|terms| (terms, score(terms))))?, trend)
    }

    /// Our variant: given [`FEWEST_CLUSTERS`] units, the bands' bootstrap has one multiplier for each unit of the
    /// fitted `panel`, which allows for serial correlation.
    #[must_use]
    pub fn clustered(mut self, panel: &LongPanel) -> Self {
        if panel.units.len() >= FEWEST_CLUSTERS && panel.rows() == self.residuals.len() {
            self.multiplier_of_row = panel.by_unit().of_rows().collect();
        }
        self
    }

    /// L.
    pub fn terms(&self) -> usize {
        self.terms
    }

    /// Each row's response less the curves and its unit's effect, by unit and then period.
    pub fn residuals(&self) -> Vec<f64> {
        self.panel.unweighted(self.residuals.clone())
    }

    /// The panel's clusters, or else its units.
    pub(super) fn clusters(&self) -> Result<Clusters> {
        let by_unit = || Clusters::new(&[self.panel.by_unit().of_rows().collect()]);
        self.panel.clusters.clone().map_or_else(by_unit, Ok)
    }

    /// Our variant: the curves at each of the `times` t/T, with errors clustered as the panel says, or else by unit.
    pub fn estimates(&self, times: &[f64]) -> Result<Vec<Estimate>> {
        check_column(Variable::Points, times, times.len())?;
        let clusters = self.clusters()?;
        let rows = self.panel.rows();
        let units = self.panel.units.len();
        // Effects that lie within the clusters take nothing from a cluster's score.
        let nested = if self.panel.has_units_within(&clusters) { units } else { 0 };
        let scale = (rows - nested) as f64 / (rows - units - self.coefficients.len()) as f64;
        let at_time = |&tau: &f64| {
            let combinations = self.curves.iter().map(|&curve| self.design.combination(curve, tau));
            let combinations = combinations.collect::<Result<Vec<_>>>()?;
            let uncertainty = |combination: &Vec<f64>| {
                clusters.uncertainty(
                    &self.design.basis.combination_weights(combination),
                    &self.residuals,
                    scale,
                )
            };
            let values = combinations.iter().map(|combination| dot(combination, &self.coefficients));
            Ok(Estimate::clustered(values.collect(), combinations.iter().map(uncertainty).collect()))
        };
        times.iter().map(at_time).collect()
    }

    /// The curves at `times` t/T, with intervals of coverage `level`.
    ///
    /// The intervals are percentiles of the wild bootstrap with fixed regressors and this L, so they leave
    /// out the sieve's bias. The trend integrates to zero over [0, 1]. For the panel's own clusters, use
    /// [`HomogeneousFit::estimates`].
    pub fn bands(&self, times: &[f64], level: f64, bootstrap: &Bootstrap) -> Result<Vec<Vec<Band>>> {
        check_column(Variable::Points, times, times.len())?;
        check_probability(level)?;
        let redraw = |multipliers: Vec<f64>| {
            let rows = self.multiplier_of_row.iter().zip(&self.residuals);
            self.design
                .basis
                .regress(&mut rows.map(|(&k, residual)| multipliers[k] * residual).collect::<Vec<_>>())
        };
        let count = self.multiplier_of_row.last().map_or(0, |last| last + 1);
        let deviations: Vec<Vec<f64>> = bootstrap.multipliers(count).map(redraw).collect();
        let band = |curve: Variable, tau: f64| {
            let weights = self.design.combination(curve, tau)?;
            let estimate = dot(&weights, &self.coefficients);
            let mut draws: Vec<f64> =
                deviations.iter().map(|deviation| estimate + dot(&weights, deviation)).collect();
            draws.sort_by(f64::total_cmp);
            Ok(Band {
                estimate,
                lower: quantile(&draws, (1.0 - level) / 2.0),
                upper: quantile(&draws, (1.0 + level) / 2.0),
            })
        };
        self.curves.iter().map(|&curve| times.iter().map(|&tau| band(curve, tau)).collect()).collect()
    }
}
