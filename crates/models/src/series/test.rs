//! The Fourier test, and the GLR and Wald tests of the same null. With d_t = Rβ̂(Z_t) - g(Z_t, θ̂),
//!
//! ```text
//! Q    = (1/T) Σ_st G_st d_s'd_t               (2.27); for constancy (2.20), with d centred
//! Wald = (1/T) Σ_t |d_t|²                      (2.10), averaged over the sample points
//! GLR  = (T/2) (RSS₀ - RSS₁) / RSS₁            (2.6)
//! ```
//!
//! The wild bootstrap of section 3.2 adds the local linear fit's residuals, each times its own draw, to the
//! null's fitted values, and refits both models at the same bandwidth.

use super::metric::{whiten, whitening};
use super::null::{Null, NullFit, NullModel};
use super::weight::{QuadraticForm, Weight};
use crate::bootstrap::blocks_in_batch;
use crate::error::{check_column, check_not_exact};
use crate::kernel::standard_deviation;
use crate::lanes::{Lanes, Number, inner, lane_of, splat_all, subtract, with_best_simd};
use crate::linalg::{centre, quotient};
use crate::smoothing::{Degree, LocalDesign, Operator, Windows, restore, sorting_order};
use crate::{Bootstrap, ProductSmoother, Result, Series, TestResult, Variable};

/// How the two fits are compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Statistic {
    /// Q₁ or Q₂.
    Fourier(Weight),
    /// The generalised likelihood ratio.
    Glr,
    /// The mean squared distance between the coefficients.
    Wald,
}

/// A null hypothesis on one series at one bandwidth. None of its statistics has a normal limit.
pub struct SpecificationTest<'a> {
    null: NullModel<'a>,
    is_constancy: bool,
    /// Everything below is sorted by the first moderator; this is each row's place in the series.
    order: Vec<usize>,
    windows: Windows,
    roots: Vec<f64>,
    design: Vec<Vec<f64>>,
    /// The operator's left sides for Rβ̂, and then for the fitted value.
    left: Vec<Vec<f64>>,
    /// The fits that the sample's statistics compare, in every lane.
    sample: Fits,
    null_residuals: Vec<f64>,
    null_fitted: Vec<f64>,
    /// What the bootstrap multiplies.
    errors: Vec<f64>,
    /// The moderators as G sees them.
    in_weight: Vec<Vec<f64>>,
    /// The rows of a lower triangle that d is multiplied by; none for the identity.
    whitening: Vec<Vec<f64>>,
}

/// Both models' fits to blocks of responses. What no statistic needs may be empty.
struct Fits {
    /// Rβ̂.
    estimates: Vec<Lanes>,
    residuals: Vec<Lanes>,
    null: NullFit,
}

impl<'a> SpecificationTest<'a> {
    /// Fits both models. Fails with [`crate::Error::SingularWindow`] if β̂ does not exist at some row.
    pub fn new(series: &Series, null: &'a Null<'a>, smoother: &ProductSmoother) -> Result<Self> {
        smoother.check_dimensions(series.moderators.len())?;
        let order = sorting_order(&series.moderators[0]);
        let sorted = series.select(&order);
        let windows = Windows::new(sorted.moderators.clone(), sorted.moderators.clone(), smoother);
        let model = NullModel::new(null, &sorted, order.clone(), &windows)?;

        let matrix = null.matrix(series.regressors.len());
        let response = &sorted.response;
        let design =
            LocalDesign::new(response.clone(), &sorted.regressors, &sorted.moderators, Degree::Linear);
        let weight = |f: usize, k: usize, row: usize| {
            matrix.get(f).map_or_else(|| sorted.regressors[k][row], |weights| weights[k])
        };
        let fit = design.fit(&windows, matrix.len() + 1, weight)?;
        let residuals: Vec<f64> =
            response.iter().zip(&fit.values[matrix.len()]).map(|(y, fitted)| y - fitted).collect();
        check_not_exact(&residuals, &sorted.response)?;
        let null_fit = model.fit(&windows, &splat_all(&sorted.response), true)?;
        let null_residuals = lane_of(&null_fit.residuals, 0);
        Ok(Self {
            null_fitted: sorted
                .response
                .iter()
                .zip(&null_residuals)
                .map(|(y, residual)| y - residual)
                .collect(),
            null_residuals,
            null: model,
            is_constancy: null.is_constancy(),
            order,
            windows,
            roots: sorted.roots,
            design: design.columns,
            left: fit.left,
            sample: Fits {
                estimates: splat_all(&fit.values[..matrix.len()].concat()),
                residuals: splat_all(&residuals),
                null: null_fit,
            },
            errors: residuals,
            in_weight: sorted.moderators,
            whitening: Vec::new(),
        })
    }

    /// The bootstrap multiplies the null's residuals, which a flexible fit has not shrunk.
    #[must_use]
    pub fn multiplying_null_residuals(self) -> Self {
        Self { errors: self.null_residuals.clone(), ..self }
    }

    /// The smoothing variables in G are standardised, and d is measured by (R (X'X/T)⁻¹R')⁻¹, so that no column's
    /// units matter.
    pub fn standardised(mut self, series: &Series, null: &Null) -> Result<Self> {
        for moderator in &mut self.in_weight {
            let deviation = standard_deviation(moderator);
            moderator.iter_mut().for_each(|z| *z /= deviation);
        }
        self.whitening = whitening(series, &null.matrix(series.regressors.len()))?;
        Ok(self)
    }

    /// The null model's residuals, in the series' order.
    pub fn null_residuals(&self) -> Vec<f64> {
        restore(&quotient(&self.null_residuals, &self.roots), &self.order)
    }

    /// The sample's value of a statistic.
    pub fn statistic(&self, statistic: Statistic) -> f64 {
        self.of_sample(&self.measures(&[statistic]))[0].0[0]
    }

    /// The statistic for one draw of `multipliers`, one a row of the series.
    pub fn bootstrap_statistic(&self, statistic: Statistic, multipliers: &[f64]) -> Result<f64> {
        check_column(Variable::Multipliers, multipliers, self.order.len())?;
        Ok(self.of_draws(&self.measures(&[statistic]), &splat_all(multipliers))?[0].0[0])
    }

    /// The test by each statistic, all on the same bootstrap samples.
    pub fn run(&self, statistics: &[Statistic], bootstrap: &Bootstrap) -> Vec<Result<TestResult>> {
        let (measures, rows) = (self.measures(statistics), self.order.len());
        let sample = self.of_sample(&measures).iter().map(|value| Ok(value.0[0])).collect();
        // Blocks share the building of a dense matrix. Without one, a single block stays in the cache.
        let is_dense = |measure: &Measure| matches!(measure, Measure::Fourier(form) if form.is_dense());
        let batch = match self.windows.builds_matrix() || measures.iter().any(is_dense) {
            true => blocks_in_batch(4 * rows + 3 * self.sample.estimates.len()),
            false => 1,
        };
        let of_draws = |multipliers: &mut [Lanes], _: &[bool]| self.of_draws(&measures, multipliers);
        bootstrap.run(rows, batch, sample, of_draws)
    }

    fn measures(&self, statistics: &[Statistic]) -> Vec<Measure<'_>> {
        let measure = |statistic: &Statistic| match statistic {
            Statistic::Fourier(weight) => Measure::Fourier(QuadraticForm::new(*weight, &self.in_weight)),
            Statistic::Glr => Measure::Glr,
            Statistic::Wald => Measure::Wald,
        };
        statistics.iter().map(measure).collect()
    }

    fn of_sample(&self, measures: &[Measure]) -> Vec<Lanes> {
        self.compare(measures, self.sample.estimates.clone(), &self.sample.residuals, &self.sample.null)
    }

    fn of_draws(&self, measures: &[Measure], multipliers: &[Lanes]) -> Result<Vec<Lanes>> {
        let mut responses = Vec::with_capacity(multipliers.len());
        for block in multipliers.chunks_exact(self.order.len()) {
            let rows = self.order.iter().zip(&self.null_fitted).zip(&self.errors);
            responses.extend(rows.map(|((&row, &fitted), &error)| Lanes::splat(fitted) + block[row] * error));
        }
        let is_glr = |measure: &Measure| matches!(measure, Measure::Glr);
        let Fits { estimates, residuals, null } =
            self.fit(responses, !measures.iter().all(is_glr), measures.iter().any(is_glr))?;
        Ok([self.compare(measures, estimates, &residuals, &null), null.unconverged].concat())
    }

    fn fit(&self, responses: Vec<Lanes>, estimates_wanted: bool, residuals_wanted: bool) -> Result<Fits> {
        let null = self.null.fit(&self.windows, &responses, residuals_wanted)?;
        let (for_estimates, for_fitted) = self.left.split_at(self.left.len() - self.design.len());
        let smooth = |wanted: bool, left| match wanted {
            true => Operator { windows: &self.windows, left, right: &self.design }.apply(&responses),
            false => Vec::new(),
        };
        let mut residuals = smooth(residuals_wanted, for_fitted);
        residuals.iter_mut().zip(&responses).for_each(|(fitted, &response)| *fitted = response - *fitted);
        Ok(Fits { estimates: smooth(estimates_wanted, for_estimates), residuals, null })
    }

    /// For each measure, its value in each block. What no measure needs may be empty.
    fn compare(
        &self,
        measures: &[Measure],
        mut gaps: Vec<Lanes>,
        residuals: &[Lanes],
        null: &NullFit,
    ) -> Vec<Lanes> {
        let (rows, restrictions) = (self.order.len(), self.null.restricted.len());
        let per_row = (rows as f64).recip();
        subtract(&mut gaps, &null.restricted);
        gaps.chunks_exact_mut(rows * restrictions).for_each(|block| whiten(&self.whitening, block));
        let squares = |vectors: &[Lanes], length: usize| -> Vec<Lanes> {
            vectors.chunks_exact(length).map(|vector| with_best_simd!({ inner(vector, vector) })).collect()
        };
        let wald: Vec<Lanes> =
            squares(&gaps, rows * restrictions).into_iter().map(|sum| sum * per_row).collect();
        if self.is_constancy {
            gaps.chunks_exact_mut(rows).for_each(centre);
        }
        let mut values = Vec::new();
        for measure in measures {
            match measure {
                Measure::Wald => values.extend_from_slice(&wald),
                Measure::Fourier(form) => {
                    let total = |forms: &[Lanes]| {
                        forms.iter().fold(Lanes::default(), |sum, &form| sum + form) * per_row
                    };
                    values.extend(form.of_each(&gaps).chunks_exact(restrictions).map(total));
                }
                Measure::Glr => {
                    let sums = squares(&null.residuals, rows).into_iter().zip(squares(residuals, rows));
                    values.extend(sums.map(|(null, full)| {
                        null.zip_with(full, |null, full| rows as f64 / 2.0 * (null - full) / full)
                    }));
                }
            }
        }
        values
    }
}

/// A statistic with what it needs prepared.
enum Measure<'a> {
    Fourier(QuadraticForm<'a>),
    Glr,
    Wald,
}
