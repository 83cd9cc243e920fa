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
use super::prewhitening::Prewhitening;
use super::profile::Constants;
use super::weight::{QuadraticForm, Weight};
use crate::bootstrap::blocks_in_batch;
use crate::clusters::run_bootstrap;
use crate::error::{check_column, check_not_exact};
use crate::kernel::standard_deviation;
use crate::lanes::{Lanes, Number, inner, lane_of, splat_all, subtract, with_best_simd};
use crate::linalg::{centre, quotient};
use crate::smoothing::{Degree, LocalDesign, Operator, Windows, restore, sorting_order};
use crate::{Bootstrap, Clusters, ProductSmoother, Result, Series, TestResult, Variable};

/// A residual is scaled up as if its leverage were at most this. A higher limit lets a few rows at the edge
/// dominate the draws, and makes the Wald test conservative.
const LARGEST_LEVERAGE: f64 = 0.25;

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
    clusters: Option<Clusters>,
    /// Everything below is sorted by the first state; this is each row's place in the series.
    order: Vec<usize>,
    windows: Windows,
    roots: Vec<f64>,
    constants: Constants,
    design: Vec<Vec<f64>>,
    /// The operator's left sides for Rβ̂, and then for the fitted value.
    left: Vec<Vec<f64>>,
    /// The fits that the sample's statistics compare, in every lane.
    sample: Fits,
    null_residuals: Vec<f64>,
    null_fitted: Vec<f64>,
    /// What the bootstrap multiplies.
    errors: Vec<f64>,
    /// By how much the null's fit shrinks each residual, where the bootstrap undoes that. Otherwise empty.
    shrinkage: Vec<f64>,
    prewhitening: Option<Prewhitening>,
    /// The states as G sees them.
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
        smoother.check_dimensions(series.states.len())?;
        let order = sorting_order(&series.states[0]);
        let sorted = series.select(&order);
        let windows = Windows::new(sorted.states.clone(), sorted.states.clone(), smoother);
        let model = NullModel::new(null, &sorted, order.clone(), &windows)?;

        let matrix = null.matrix(series.regressors.len());
        let constants = Constants::new(&sorted, &model.splines, &windows)?;
        let mut response = sorted.response.clone();
        constants.remove(&mut response);
        let design = LocalDesign::new(response.clone(), &sorted.regressors, &sorted.states, Degree::Linear);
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
            clusters: series.clusters.clone(),
            order,
            windows,
            roots: sorted.roots,
            constants,
            design: design.columns,
            left: fit.left,
            sample: Fits {
                estimates: splat_all(&fit.values[..matrix.len()].concat()),
                residuals: splat_all(&residuals),
                null: null_fit,
            },
            errors: residuals,
            shrinkage: Vec::new(),
            prewhitening: None,
            in_weight: sorted.states,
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
        for state in &mut self.in_weight {
            let deviation = standard_deviation(state);
            state.iter_mut().for_each(|z| *z /= deviation);
        }
        self.whitening = whitening(series, &null.matrix(series.regressors.len()))?;
        Ok(self)
    }

    /// Both.
    pub fn robust(series: &Series, null: &'a Null<'a>, smoother: &ProductSmoother) -> Result<Self> {
        let mut test = Self::new(series, null, smoother)?;
        test.errors.clone_from(&test.null_residuals);
        if test.null.is_corrected() {
            // The free functions take up many degrees of freedom, most of all where the states are sparse.
            let leverages = test.null.free.leverages(&test.windows).into_iter();
            test.shrinkage =
                leverages.map(|leverage| (1.0 - leverage.min(LARGEST_LEVERAGE)).sqrt()).collect();
            test.errors.iter_mut().zip(&test.shrinkage).for_each(|(error, factor)| *error /= factor);
        }
        for state in &mut test.in_weight {
            let deviation = standard_deviation(state);
            state.iter_mut().for_each(|z| *z /= deviation);
        }
        test.whitening = whitening(series, &null.matrix(series.regressors.len()))?;
        Ok(test)
    }

    /// Allows for serial correlation, given each row's period. The statistics are then those of the response with the
    /// null's residuals prewhitened, and the bootstrap multiplies their innovations.
    pub fn with_serial_correlation(mut self, times: &[usize]) -> Result<Self> {
        let mut prewhitening =
            Prewhitening::new(times, &self.order, &self.null_residuals, &self.roots, &self.null.restricted)?;
        let residuals_of = |response: &[Lanes]| Ok(self.null.fit(&self.windows, response, true)?.residuals);
        prewhitening.refine(&self.null_fitted, &self.null_residuals, residuals_of)?;
        prewhitening.undo(&self.shrinkage);
        let rows = self.null_fitted.iter().zip(&self.null_residuals);
        let mut response: Vec<Lanes> =
            rows.map(|(fitted, residual)| Lanes::splat(fitted + residual)).collect();
        prewhitening.whiten(&mut response, &splat_all(&self.null_residuals));
        self.sample = self.fit(response, true, true)?;
        Ok(Self { prewhitening: Some(prewhitening), ..self })
    }

    /// The coefficients of the autoregression that prewhitens the residuals, if one does.
    pub fn autoregression(&self) -> &[f64] {
        self.prewhitening.as_ref().map_or(&[], Prewhitening::coefficients)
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
        run_bootstrap(bootstrap, self.clusters.as_ref(), rows, batch, sample, of_draws)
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
            let response = |(&fitted, error): (&f64, Lanes)| Lanes::splat(fitted) + error;
            let fitted = self.null_fitted.iter();
            if let Some(prewhitening) = &self.prewhitening {
                responses.extend(fitted.zip(prewhitening.errors(block)).map(response));
            } else {
                let errors = self.order.iter().zip(&self.errors).map(|(&row, &error)| block[row] * error);
                responses.extend(fitted.zip(errors).map(response));
            }
        }
        if let Some(prewhitening) = &self.prewhitening {
            let residuals = self.null.fit(&self.windows, &responses, true)?.residuals;
            prewhitening.whiten(&mut responses, &residuals);
        }
        let is_glr = |measure: &Measure| matches!(measure, Measure::Glr);
        let Fits { estimates, residuals, null } =
            self.fit(responses, !measures.iter().all(is_glr), measures.iter().any(is_glr))?;
        Ok([self.compare(measures, estimates, &residuals, &null), null.unconverged].concat())
    }

    fn fit(&self, mut responses: Vec<Lanes>, estimates_wanted: bool, residuals_wanted: bool) -> Result<Fits> {
        let null = self.null.fit(&self.windows, &responses, residuals_wanted)?;
        responses.chunks_exact_mut(self.order.len()).for_each(|block| _ = self.constants.remove(block));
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
