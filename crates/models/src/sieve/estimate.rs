//! The estimator (4.11)-(4.12) of a trend and coefficient functions that all units share:
//!
//! ```text
//! Π̂ = (Σ_i Z_i'M_T Z_i)⁻¹ Σ_i Z_i'M_T Y_i,    Z_it = (B_-1,t', (X_it ⊗ B_t)')'.
//! ```

use std::ops::RangeInclusive;

use super::basis::cosine;
use super::cross_validation::leave_one_out;
use super::null::pooled_design;
use crate::effects::Within;
use crate::error::{at_least, check_column, check_probability, lowest};
use crate::linalg::{Basis, dot, quantile};
use crate::{Bootstrap, Error, FEWEST_CLUSTERS, LongPanel, Result, Variable};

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
pub struct HomogeneousFit {
    terms: usize,
    regressors: usize,
    design: Basis,
    coefficients: Vec<f64>,
    residuals: Vec<f64>,
    /// `None` if some row cannot be left out.
    score: Option<f64>,
    /// Which multiplier each row takes.
    multiplier_of_row: Vec<usize>,
}

impl HomogeneousFit {
    /// The fit with L = `terms`.
    pub fn new(panel: &LongPanel, terms: usize) -> Result<Self> {
        let effects = Within::new(vec![panel.by_unit()]);
        let (design, mut residuals) = (pooled_design(panel, &effects, terms)?, effects.of(&panel.response)?);
        at_least("rows", panel.rows(), panel.units.len() + design.rank() + 1)?;
        let coefficients = design.regress(&mut residuals);
        let mut leverages: Vec<f64> = panel
            .units
            .iter()
            .flat_map(|rows| std::iter::repeat_n((rows.len() as f64).recip(), rows.len()))
            .collect();
        design.add_leverages(&mut leverages);
        Ok(Self {
            terms,
            regressors: panel.regressors.len(),
            score: leave_one_out(&residuals, &leverages),
            design,
            coefficients,
            residuals,
            multiplier_of_row: (0..panel.rows()).collect(),
        })
    }

    /// The fit whose L, among `candidates`, predicts best when each row is left out in turn.
    pub fn cross_validated(panel: &LongPanel, candidates: RangeInclusive<usize>) -> Result<Self> {
        let candidates = *candidates.start()..=panel.periods().min(*candidates.end());

        let score = |terms| {
            Self::new(panel, terms)?.score.ok_or(Error::TooFew {
                what: "periods in some unit",
                found: 1,
                needed: 2,
            })
        };
        Self::new(panel, lowest(candidates.map(|terms| (terms, score(terms))))?)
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
        self.residuals.clone()
    }

    /// The trend f and then each regressor's β, at `times` t/T, with intervals of coverage `level`.
    ///
    /// The intervals are percentiles of the wild bootstrap with fixed regressors and this L, so they leave
    /// out the sieve's bias. The trend integrates to zero over [0, 1].
    pub fn bands(&self, times: &[f64], level: f64, bootstrap: &Bootstrap) -> Result<Vec<Vec<Band>>> {
        check_column(Variable::Points, times, times.len())?;
        check_probability(level)?;
        let redraw = |multipliers: Vec<f64>| {
            let rows = self.multiplier_of_row.iter().zip(&self.residuals);
            self.design.regress(&mut rows.map(|(&k, residual)| multipliers[k] * residual).collect::<Vec<_>>())
        };
        let count = self.multiplier_of_row.last().map_or(0, |last| last + 1);
        let deviations: Vec<Vec<f64>> = bootstrap.multipliers(count).map(redraw).collect();
        let band = |curve: usize, tau: f64| {
            // The columns run by term and then by curve, without the trend's constant.
            let of_curve = |column: usize| {
                f64::from(column % (self.regressors + 1) == curve)
                    * cosine(column / (self.regressors + 1), tau)
            };
            let weights: Vec<f64> = (1..=self.coefficients.len()).map(of_curve).collect();
            let estimate = dot(&weights, &self.coefficients);
            let mut draws: Vec<f64> =
                deviations.iter().map(|deviation| estimate + dot(&weights, deviation)).collect();
            draws.sort_by(f64::total_cmp);
            Band {
                estimate,
                lower: quantile(&draws, (1.0 - level) / 2.0),
                upper: quantile(&draws, (1.0 + level) / 2.0),
            }
        };
        Ok((0..=self.regressors).map(|curve| times.iter().map(|&tau| band(curve, tau)).collect()).collect())
    }
}
