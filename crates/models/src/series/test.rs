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

use std::ops::Range;

use super::null::{NullFit, NullModel, SeriesNull};
use crate::bootstrap::blocks_in_batch;
use crate::error::{check_column, check_not_exact};
use crate::kernel::standard_deviation;
use crate::lanes::Banded;
use crate::lanes::{Lanes, Number, inner, lane_of, splat_all, subtract, with_best_simd};
use crate::linalg::{Basis, add_scaled, centre, quotient};
use crate::smoothing::{Degree, HatMatrix, LocalDesign, Windows, restore, sorting_order};
use crate::{Bootstrap, Error, ProductSmoother, Result, Series, TestResult, Variable};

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
    pub fn new(series: &Series, null: &'a SeriesNull<'a>, smoother: &ProductSmoother) -> Result<Self> {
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
    pub fn standardised(mut self, series: &Series, null: &SeriesNull) -> Result<Self> {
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
            true => HatMatrix { windows: &self.windows, left, right: &self.design }.apply(&responses),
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

/// The lower triangle W with W'W = (R (X'X/T)⁻¹R')⁻¹, by rows.
pub(super) fn whitening(series: &Series, restriction: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
    let (mut design, mut estimators) = (Basis::new(series.rows()), Basis::new(series.rows()));
    series.regressors.iter().for_each(|regressor| _ = design.push(regressor));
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
pub(super) fn whiten(triangle: &[Vec<f64>], block: &mut [Lanes]) {
    let rows = block.len() / triangle.len().max(1);
    for (index, weights) in triangle.iter().enumerate().rev() {
        let (earlier, own) = block[..(index + 1) * rows].split_at_mut(index * rows);
        own.iter_mut().for_each(|gap| *gap = *gap * weights[index]);
        for (other, &weight) in earlier.chunks_exact(rows).zip(weights) {
            own.iter_mut().zip(other).for_each(|(gap, &other)| *gap += other * weight);
        }
    }
}

// The quadratic form Σ_st G_st d_s d_t that integrating over the frequencies leaves.
//
// G is smooth, so for moderators of moderate range it has low numerical rank and a pivoted Cholesky factor
// G = F'F makes the form |F d|². Otherwise G's triangle is built a tile at a time.

/// No entry of G - F'F is larger than this share of the variation in G, short of rounding noise.
const TOLERANCE: f64 = 1e-9;
const ROUNDING: f64 = 1e-15;

/// Past a third of the rows a factor saves nothing, and past this it costs too much memory.
const LARGEST_RANK: usize = 400;

/// 16 MB. Later rows of the triangle are computed whenever they are needed.
const MOST_ROWS_KEPT: usize = 2000;

/// The weight on the frequencies, with unit scale.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Weight {
    /// (2.18), which gives G_st = exp(-|Z_s - Z_t|² / 2).
    #[default]
    Gaussian,
    /// (2.21), which gives G_st = Π_l 1 / (1 + (Z_sl - Z_tl)²).
    Laplace,
}

pub(super) struct QuadraticForm<'a> {
    weight: Weight,
    moderators: &'a [Vec<f64>],
    /// F, row-major, if its rank is low.
    factor: Option<Vec<f64>>,
    /// Otherwise G's first rows, up to the diagonal.
    triangle: Vec<f64>,
}

impl<'a> QuadraticForm<'a> {
    pub fn new(weight: Weight, moderators: &'a [Vec<f64>]) -> Self {
        let mut form = Self { weight, moderators, factor: None, triangle: Vec::new() };
        form.factor = form.low_rank_factor();
        if form.factor.is_none() {
            let (kept, mut triangle) = (form.points().min(MOST_ROWS_KEPT), Vec::new());
            for point in 0..kept {
                let start = triangle.len();
                triangle.resize(start + point, 0.0);
                form.row(point, &mut triangle[start..]);
            }
            form.triangle = triangle;
        }
        form
    }

    pub fn is_dense(&self) -> bool {
        self.factor.is_none()
    }

    /// The form of each of the `vectors`.
    pub fn of_each(&self, vectors: &[Lanes]) -> Vec<Lanes> {
        let rows = self.points();
        let Some(factor) = &self.factor else {
            let products = self.multiply(vectors);
            return vectors
                .chunks_exact(rows)
                .zip(products.chunks_exact(rows))
                .map(|(d, product)| inner(d, product))
                .collect();
        };
        let mut image = vec![Lanes::default(); factor.len() / rows];
        let squared_length = |vector| {
            Lanes::multiply(factor, vector, &mut image);
            inner(&image, &image)
        };
        vectors.chunks_exact(rows).map(squared_length).collect()
    }

    /// The start of row `point` of G.
    fn row(&self, point: usize, entries: &mut [f64]) {
        entries.fill(f64::from(self.weight == Weight::Laplace));
        for moderator in self.moderators {
            let gaps =
                entries.iter_mut().zip(moderator).map(|(entry, z)| (entry, (z - moderator[point]).powi(2)));
            match self.weight {
                Weight::Gaussian => gaps.for_each(|(entry, gap)| *entry += gap),
                Weight::Laplace => gaps.for_each(|(entry, gap)| *entry /= 1.0 + gap),
            }
        }
        if self.weight == Weight::Gaussian {
            entries.iter_mut().for_each(|entry| *entry = (-0.5 * *entry).exp());
        }
    }

    fn low_rank_factor(&self) -> Option<Vec<f64>> {
        let rows = self.points();
        let (mut factor, mut remaining) = (Vec::new(), vec![1.0; rows]);
        self.row(0, &mut remaining);
        let tolerance = remaining.iter().fold(ROUNDING, |most, entry| most.max(TOLERANCE * (1.0 - entry)));
        remaining.fill(1.0);
        for _ in 0..=LARGEST_RANK.min(rows / 3) {
            let pivot =
                (0..rows).fold(0, |best, row| if remaining[row] > remaining[best] { row } else { best });
            if remaining[pivot] <= tolerance {
                return Some(factor);
            }
            let (done, scale) = (factor.len(), f64::sqrt(remaining[pivot]).recip());
            factor.resize(done + rows, 0.0);
            let (earlier, new) = factor.split_at_mut(done);
            self.row(pivot, new);
            with_best_simd!({
                for earlier in earlier.chunks_exact(rows) {
                    add_scaled(new, -earlier[pivot], earlier);
                }
            });
            for (entry, remaining) in new.iter_mut().zip(&mut remaining) {
                *entry *= scale;
                *remaining -= *entry * *entry;
            }
        }
        None
    }
}

/// G's diagonal and twice its lower triangle, which has the same quadratic form.
impl Banded for QuadraticForm<'_> {
    fn points(&self) -> usize {
        self.moderators[0].len()
    }

    fn outputs(&self) -> usize {
        1
    }

    fn columns(&self) -> usize {
        self.points()
    }

    fn band(&self, points: Range<usize>) -> Range<usize> {
        0..points.end
    }

    fn fill(&self, point: usize, _: Range<usize>, row: &mut [f64], _: &mut [f64]) {
        match self.triangle.get(point * point.saturating_sub(1) / 2..).and_then(|rest| rest.get(..point)) {
            Some(kept) => row[..point].copy_from_slice(kept),
            None => self.row(point, &mut row[..point]),
        }
        row[..point].iter_mut().for_each(|entry| *entry *= 2.0);
        row[point..].fill(0.0);
        row[point] = 1.0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_factor_and_the_triangle_give_the_same_form() {
        let column =
            |seed: usize| (0..800).map(|row| 0.5 * ((row * row + seed) as f64).sin()).collect::<Vec<_>>();
        let (moderators, vector) = ([column(1), column(77)], crate::lanes::splat_all(&column(500)));
        for weight in [Weight::Gaussian, Weight::Laplace] {
            let low_rank = QuadraticForm::new(weight, &moderators);
            assert!(low_rank.factor.is_some(), "{weight:?}");
            let dense = QuadraticForm { weight, moderators: &moderators, factor: None, triangle: Vec::new() };
            let q = |form: &QuadraticForm| form.of_each(&vector)[0].0[0] / 800.0;
            assert!((q(&low_rank) - q(&dense)).abs() < 1e-9);
        }
    }
}
