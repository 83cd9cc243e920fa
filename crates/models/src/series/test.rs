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

use super::draws::run_bootstrap;
use super::null::{Null, NullFit, NullModel};
use super::profile::Constants;
use super::weight::{QuadraticForm, Weight};
use crate::bootstrap::blocks_in_batch;
use crate::error::{check_column, check_not_exact};
use crate::kernel::standard_deviation;
use crate::lanes::{Lanes, Number, inner, lane_of, splat_all, subtract, with_best_simd};
use crate::linalg::{Basis, centre};
use crate::smoothing::{Degree, LocalDesign, Operator, Windows, restore, sorting_order};
use crate::{Bootstrap, Clusters, Error, ProductSmoother, Result, Series, TestResult, Variable};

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
    /// The sample's Rβ̂ and residuals, and the null's fit, in every lane.
    estimates: Vec<Lanes>,
    residuals: Vec<Lanes>,
    null_fit: NullFit,
    null_fitted: Vec<f64>,
    /// What the bootstrap multiplies.
    errors: Vec<f64>,
    /// The states as G sees them.
    in_weight: Vec<Vec<f64>>,
    /// The rows of a lower triangle that d is multiplied by; none for the identity.
    whitening: Vec<Vec<f64>>,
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
        Ok(Self {
            null_fitted: sorted
                .response
                .iter()
                .zip(lane_of(&null_fit.residuals, 0))
                .map(|(y, residual)| y - residual)
                .collect(),
            null: model,
            is_constancy: null.is_constancy(),
            clusters: series.clusters.clone(),
            order,
            windows,
            roots: sorted.roots,
            constants,
            design: design.columns,
            left: fit.left,
            estimates: splat_all(&fit.values[..matrix.len()].concat()),
            residuals: splat_all(&residuals),
            null_fit,
            errors: residuals,
            in_weight: sorted.states,
            whitening: Vec::new(),
        })
    }

    /// Our variant. The bootstrap multiplies the null's residuals, which a flexible fit has not shrunk. The
    /// states in G are standardised, and d is measured by (R (X'X/T)⁻¹R')⁻¹, so that no column's units matter.
    pub fn robust(series: &Series, null: &'a Null<'a>, smoother: &ProductSmoother) -> Result<Self> {
        let mut test = Self::new(series, null, smoother)?;
        test.errors = lane_of(&test.null_fit.residuals, 0);
        if test.null.is_corrected() {
            // The free functions take up many degrees of freedom, most of all where the states are sparse.
            for (error, leverage) in test.errors.iter_mut().zip(test.null.free.leverages(&test.windows)) {
                *error /= (1.0 - leverage.min(LARGEST_LEVERAGE)).sqrt();
            }
        }
        for state in &mut test.in_weight {
            let deviation = standard_deviation(state);
            state.iter_mut().for_each(|z| *z /= deviation);
        }
        test.whitening = whitening(series, &null.matrix(series.regressors.len()))?;
        Ok(test)
    }

    /// The null model's residuals, in the series' order.
    pub fn null_residuals(&self) -> Vec<f64> {
        let weighted = self.null_fit.residuals.iter().zip(&self.roots);
        restore(&weighted.map(|(residual, root)| residual.0[0] / root).collect::<Vec<_>>(), &self.order)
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
            true => blocks_in_batch(4 * rows + 3 * self.estimates.len()),
            false => 1,
        };
        let of_draws = |multipliers: &[Lanes]| self.of_draws(&measures, multipliers);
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
        self.compare(measures, self.estimates.clone(), &self.residuals, &self.null_fit)
    }

    fn of_draws(&self, measures: &[Measure], multipliers: &[Lanes]) -> Result<Vec<Lanes>> {
        let mut responses = Vec::with_capacity(multipliers.len());
        for block in multipliers.chunks_exact(self.order.len()) {
            let rows = self.order.iter().zip(&self.null_fitted).zip(&self.errors);
            responses.extend(rows.map(|((&row, &fitted), &error)| Lanes::splat(fitted) + block[row] * error));
        }
        let is_glr = |measure: &Measure| matches!(measure, Measure::Glr);
        let null_fit = self.null.fit(&self.windows, &responses, measures.iter().any(is_glr))?;
        responses.chunks_exact_mut(self.order.len()).for_each(|block| _ = self.constants.remove(block));
        let (for_estimates, for_fitted) = self.left.split_at(self.left.len() - self.design.len());
        let smooth = |wanted: bool, left| match wanted {
            true => Operator { windows: &self.windows, left, right: &self.design }.apply(&responses),
            false => Vec::new(),
        };
        let mut residuals = smooth(measures.iter().any(is_glr), for_fitted);
        residuals.iter_mut().zip(&responses).for_each(|(fitted, &response)| *fitted = response - *fitted);
        let values = self.compare(
            measures,
            smooth(!measures.iter().all(is_glr), for_estimates),
            &residuals,
            &null_fit,
        );
        Ok([values, null_fit.unconverged].concat())
    }

    /// For each measure, its value in each block. What no measure needs may be empty.
    fn compare(
        &self,
        measures: &[Measure],
        mut gaps: Vec<Lanes>,
        residuals: &[Lanes],
        null: &NullFit,
    ) -> Vec<Lanes> {
        let (rows, restrictions) = (self.order.len(), self.estimates.len() / self.order.len());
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

/// The lower triangle W with W'W = (R (X'X/T)⁻¹R')⁻¹, by rows.
fn whitening(series: &Series, restriction: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
    let (mut design, mut estimators) = (Basis::new(series.rows()), Basis::new(series.rows()));
    series.regressors.iter().chain(&series.controls).for_each(|regressor| _ = design.push(regressor));
    let mut columns = Vec::new();
    for (index, row) in restriction.iter().enumerate() {
        let mut combination = row.clone();
        combination.resize(design.rank(), 0.0);
        if !estimators.push(&design.combination_weights(&combination)) {
            return Err(Error::Dependent(Variable::Restriction(index)));
        }
        columns.push(vec![0.0; restriction.len()]);
        columns[index][index] = (series.rows() as f64).sqrt().recip();
    }
    columns.iter_mut().for_each(|column| estimators.solve_transposed_triangle(column));
    Ok((0..columns.len()).map(|row| columns[..=row].iter().map(|column| column[row]).collect()).collect())
}

/// Multiplies the vectors in `block`, one for each restriction, by a lower triangle. The last goes first.
fn whiten(triangle: &[Vec<f64>], block: &mut [Lanes]) {
    let rows = block.len() / triangle.len().max(1);
    for (index, weights) in triangle.iter().enumerate().rev() {
        let (earlier, own) = block[..(index + 1) * rows].split_at_mut(index * rows);
        own.iter_mut().for_each(|gap| *gap = *gap * weights[index]);
        for (other, &weight) in earlier.chunks_exact(rows).zip(weights) {
            own.iter_mut().zip(other).for_each(|(gap, &other)| *gap += other * weight);
        }
    }
}

/// A statistic with what it needs prepared.
enum Measure<'a> {
    Fourier(QuadraticForm<'a>),
    Glr,
    Wald,
}
