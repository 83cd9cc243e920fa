//! The sieve test. Each unit's null residuals e_i are regressed on the sieve (2.17), and the fitted values'
//! sum of squares is e_i'A_i e_i with A_i = G_i'G_i of rank (d + 1)K - 1. Then (3.4) is
//!
//! ```text
//! J = Σ_i (|G_i e_i|² - Σ_t A_i,tt e_it²) / sqrt(2 Σ_i Σ_st A_i,st² e_is² e_it²).
//! ```
//!
//! The fitted values keep their mean, as in (2.19). The two-way test of section 4.3 counts only the part of
//! them that the regressors explain.

use std::f64::consts::SQRT_2;
use std::ops::RangeInclusive;

use super::null::{Pooled, Sieve, SieveNull, SieveProjection, Unshared};
use crate::error::{at_least, check_column, check_not_exact, finite_statistic, lowest};
use crate::lanes::{Lanes, Number, inner, splat_all, with_best_simd};
use crate::linalg::{Basis, add_scaled, dot, unit_scale};
use crate::{Bootstrap, Error, Panel, Result, TestResult, Variable};

/// One of the four tests on one panel, with a given number of terms.
pub struct SieveTest<'a> {
    panel: &'a Panel,
    null: SieveProjection<'a>,
    units: Vec<UnitForm>,
    /// The null's residuals, on a scale near 1; J does not depend on the scale.
    residuals: Vec<f64>,
    scale: f64,
}

/// The size of the sieve. A plain number is the K of both the slopes and the trend.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SieveSize {
    slopes: usize,
    /// With the constant.
    trend: usize,
}

impl From<usize> for SieveSize {
    fn from(terms: usize) -> Self {
        Self { slopes: terms, trend: terms }
    }
}

impl SieveSize {
    /// Gives the trend this many cosines, in place of K - 1.
    #[must_use]
    pub fn with_trend(self, cosines: usize) -> Self {
        Self { trend: cosines.saturating_add(1), ..self }
    }

    fn most(self) -> usize {
        self.slopes.max(self.trend)
    }

    /// Each column's regressor, if it has one, and its term. The constant comes first.
    fn columns(self, regressors: usize) -> impl Iterator<Item = (Option<usize>, usize)> {
        let slopes = (0..self.slopes).flat_map(move |term| (0..regressors).map(move |k| (Some(k), term)));
        (0..self.trend).map(|term| (None, term)).chain(slopes)
    }
}

impl<'a> SieveTest<'a> {
    /// Fits the null model and prepares each unit's auxiliary regression.
    pub fn new(panel: &'a Panel, null: SieveNull, terms: impl Into<SieveSize>) -> Result<Self> {
        let terms = terms.into();
        check_terms(panel, null, terms)?;
        let model = SieveProjection::new(panel, null, terms.slopes)?;
        let mut residuals = model.residuals(panel)?;
        check_not_exact(&residuals, &panel.weighted(&panel.y))?;
        let scale = unit_scale(&residuals);
        residuals.iter_mut().for_each(|residual| *residual *= scale);

        let regressors = null.auxiliary_regressors(panel)?;
        let sieve = Sieve::new(panel, &regressors, terms.most());
        let is_nuisance = |&(regressor, term): &(Option<usize>, usize)| {
            regressor.is_none() && (term == 0 || null == SieveNull::TwoWay)
        };
        let (nuisance, counted): (Vec<_>, Vec<_>) = terms.columns(regressors.len()).partition(is_nuisance);
        let mut units = Vec::new();
        for (unit, rows) in panel.unit_rows.iter().enumerate() {
            let column =
                |&(regressor, term): &(Option<usize>, usize)| sieve.column(regressor, term, rows.clone());
            let columns: Vec<Vec<f64>> = nuisance.iter().chain(&counted).map(column).collect();
            units.push(UnitForm::new(
                &fitted_values(&columns, nuisance.len()).ok_or(Error::SingularUnit { unit })?,
            ));
        }
        Ok(Self { panel, null: model, units, residuals, scale })
    }

    /// The null model's residuals, by unit and then period.
    pub fn null_residuals(&self) -> Vec<f64> {
        self.panel.unweighted(self.residuals.iter().map(|residual| residual / self.scale).collect())
    }

    /// J.
    pub fn statistic(&self) -> Result<f64> {
        finite_statistic(self.of_residuals(&self.residuals))
    }

    /// J* for one draw of `multipliers`, one a row, by unit and then period.
    pub fn bootstrap_statistic(&self, multipliers: &[f64]) -> Result<f64> {
        check_column(Variable::Multipliers, multipliers, self.residuals.len())?;
        finite_statistic(self.of_draws(&splat_all(multipliers), &mut splat_all(multipliers))?.0[0])
    }

    /// The test, with the bootstrap of section 3.4.
    pub fn run(&self, bootstrap: &Bootstrap) -> Result<TestResult> {
        Self::run_all(&[self], bootstrap).remove(0)
    }

    /// Several tests on one panel. Each gives what it gives alone, and the multipliers are drawn once.
    pub fn run_all(tests: &[&Self], bootstrap: &Bootstrap) -> Vec<Result<TestResult>> {
        let Some(first) = tests.first() else { return Vec::new() };
        let rows = first.panel.rows();
        if tests.iter().any(|test| test.panel.rows() != rows) {
            return tests.iter().map(|test| test.run(bootstrap)).collect();
        }
        let statistics: Vec<_> = tests.iter().map(|test| test.statistic()).collect();
        let mut errors = vec![Lanes::default(); rows];
        let evaluate = |block: &mut [Lanes], wanted: &[bool]| {
            let value = |(test, &is_wanted): (&&Self, &bool)| match is_wanted {
                true => test.of_draws(block, &mut errors),
                false => Ok(Lanes::default()),
            };
            tests.iter().zip(wanted).map(value).collect()
        };
        bootstrap.run(rows, 1, statistics, evaluate)
    }

    fn of_draws(&self, multipliers: &[Lanes], errors: &mut [Lanes]) -> Result<Lanes> {
        with_best_simd!({
            for ((error, &multiplier), &residual) in errors.iter_mut().zip(multipliers).zip(&self.residuals) {
                *error = multiplier * residual;
            }
        });
        self.null.residualise(errors)?;
        Ok(self.of_residuals(errors))
    }

    fn of_residuals<N: Number>(&self, residuals: &[N]) -> N {
        let (mut centred, mut variance) = (N::default(), N::default());
        let mut scratch = vec![N::default(); 2 * self.panel.periods() + STRIP];
        with_best_simd!({
            for (form, rows) in self.units.iter().zip(&self.panel.unit_rows) {
                let [own_centred, own_variance] = form.terms(&residuals[rows.clone()], &mut scratch);
                centred += own_centred;
                variance += own_variance;
            }
        });
        centred.zip_with(variance, |centred, variance| centred / (2.0 * variance).sqrt())
    }
}

/// Each unit needs more rows than its auxiliary regression has coefficients.
pub(super) fn check_terms(panel: &Panel, null: SieveNull, terms: SieveSize) -> Result<()> {
    at_least("sieve terms", terms.slopes, null.fewest_terms())?;
    let needed = panel.x.len().saturating_mul(terms.slopes).saturating_add(terms.trend).saturating_add(1);
    if panel.unit_rows.iter().any(|rows| rows.len() < needed) {
        Err(panel.short_unit(needed))
    } else {
        Ok(())
    }
}

/// The rows of a triangle that go through one matrix product.
pub(super) const STRIP: usize = 6;

/// Its matrices are row-major.
pub(super) struct UnitForm {
    /// G.
    factor: Vec<f64>,
    on_squares: OnSquares,
}

/// Whichever gives Σ_st A_st² e_s² e_t² in fewer steps. A's diagonal follows as one more row.
enum OnSquares {
    /// H, for which it is |H e²|².
    Factor(Vec<f64>),
    /// The lower triangle of A_st², doubled off the diagonal, in strips as wide as their last row.
    Triangle(Vec<Vec<f64>>),
}

impl UnitForm {
    /// From G's rows.
    pub fn new(factor: &[Vec<f64>]) -> Self {
        let rows = factor[0].len();
        let diagonal = (0..rows).map(|t| factor.iter().map(|row| row[t] * row[t]).sum::<f64>());
        let on_squares = if factor.len() * (factor.len() + 1) <= rows + STRIP {
            let mut products = Vec::new();
            for (j, first) in factor.iter().enumerate() {
                for (l, second) in factor[..=j].iter().enumerate() {
                    let times = if l == j { 1.0 } else { SQRT_2 };
                    products.extend(first.iter().zip(second).map(|(a, b)| times * a * b));
                }
            }
            products.extend(diagonal);
            OnSquares::Factor(products)
        } else {
            let mut strips: Vec<_> = (0..=rows).step_by(STRIP).map(|first| strip(factor, first)).collect();
            strips[rows / STRIP].extend(diagonal);
            OnSquares::Triangle(strips)
        };
        Self { factor: factor.concat(), on_squares }
    }

    /// |G e|² - Σ_t A_tt e_t², and Σ_st A_st² e_s² e_t². `scratch` holds twice the rows and a strip.
    #[inline(always)]
    pub fn terms<N: Number>(&self, residuals: &[N], scratch: &mut [N]) -> [N; 2] {
        let rows = residuals.len();
        let (squares, image) = scratch.split_at_mut(rows);
        let fitted = &mut image[..self.factor.len() / rows];
        N::multiply(&self.factor, residuals, fitted);
        let explained = inner(fitted, fitted);

        for (square, &residual) in squares.iter_mut().zip(residuals) {
            *square = residual * residual;
        }
        match &self.on_squares {
            OnSquares::Factor(matrix) => {
                let rank = matrix.len() / rows - 1;
                N::multiply(matrix, squares, &mut image[..=rank]);
                [explained - image[rank], inner(&image[..rank], &image[..rank])]
            }
            OnSquares::Triangle(strips) => {
                for (index, (strip, image)) in strips.iter().zip(image[..=rows].chunks_mut(STRIP)).enumerate()
                {
                    N::multiply(strip, &squares[..rows.min((index + 1) * STRIP)], image);
                }
                [explained - image[rows], inner(image, squares)]
            }
        }
    }
}

fn strip(factor: &[Vec<f64>], first: usize) -> Vec<f64> {
    let width = factor[0].len().min(first + STRIP);
    let mut strip = vec![0.0; (width - first) * width];
    for (s, entries) in (first..).zip(strip.chunks_exact_mut(width)) {
        factor.iter().for_each(|row| add_scaled(&mut entries[..=s], row[s], row));
        entries.iter_mut().for_each(|entry| *entry = 2.0 * entry.powi(2));
        entries[s] /= 2.0;
    }
    strip
}

/// G for the fitted values of all but the first `nuisance` columns, which are fitted too. `None` if singular.
pub(super) fn fitted_values(columns: &[Vec<f64>], nuisance: usize) -> Option<Vec<Vec<f64>>> {
    let (design, counted) = (factorised(columns)?, factorised(&columns[nuisance..])?);
    // Each row of G gives one coordinate of the fitted values in an orthonormal basis of their span.
    let coordinate = |axis: &[f64]| {
        let weights =
            columns.iter().enumerate().map(|(k, column)| if k < nuisance { 0.0 } else { dot(axis, column) });
        design.combination_weights(&weights.collect::<Vec<_>>())
    };
    Some(counted.vectors().map(coordinate).collect())
}

fn factorised(columns: &[Vec<f64>]) -> Option<Basis> {
    let mut basis = Basis::new(columns[0].len());
    columns.iter().all(|column| basis.push(column)).then_some(basis)
}

// Leave-one-out cross-validation of K (footnote 11). Leaving a row out of an auxiliary regression divides
// its residual by one less its leverage, so nothing is refitted. The null model is fitted on all rows.

/// The sum of the squared leave-one-out residuals of all units' auxiliary regressions with K = `terms`.
pub fn cross_validation_score(panel: &Panel, null: SieveNull, terms: usize) -> Result<f64> {
    scores(panel, null, terms..=terms)?.remove(0)
}

/// The K among `candidates` with the lowest score. Those too large for some unit are passed over.
pub fn choose_terms(panel: &Panel, null: SieveNull, candidates: RangeInclusive<usize>) -> Result<usize> {
    let first = null.fewest_terms().max(*candidates.start());
    let candidates = first..=panel.periods().max(first).min(*candidates.end());

    lowest(candidates.clone().zip(scores(panel, null, candidates)?))
}

/// Σ (e_t / (1 - h_t))², unless some row cannot be left out.
pub(super) fn leave_one_out(residuals: &[f64], leverages: &[f64]) -> Option<f64> {
    let square = |(residual, leverage): (&f64, &f64)| {
        (*leverage < 1.0 - 1e-10).then(|| (residual / (1.0 - leverage)).powi(2))
    };
    residuals.iter().zip(leverages).map(square).sum()
}

/// The candidates' designs are nested, so each unit's grows from one to the next, as does the homogeneous null's.
fn scores(panel: &Panel, null: SieveNull, candidates: RangeInclusive<usize>) -> Result<Vec<Result<f64>>> {
    let regressors = null.auxiliary_regressors(panel)?;
    let sieve = Sieve::new(panel, &regressors, panel.periods().min(*candidates.end()));
    let mut designs: Vec<Basis> = panel.unit_rows.iter().map(|rows| Basis::new(rows.len())).collect();
    let (mut terms_added, mut null_residuals) = (0, Vec::new());
    let effects = Unshared::unit_effects(panel);
    let is_nested = null == SieveNull::Homogeneity(None);
    let mut nested = is_nested.then(|| Pooled::constants(panel, &effects, true));
    let score = |terms: usize| {
        check_terms(panel, null, terms.into())?;
        if let Some(pooled) = &mut nested {
            let pooled = pooled.as_mut().map_err(|error| error.clone())?;
            pooled.grow(panel, &effects, 2 * terms)?;
            null_residuals = panel.weighted(&panel.y);
            effects.residualise(&mut null_residuals)?;
            pooled.basis.residualise(&mut null_residuals);
        } else if null_residuals.is_empty() {
            null_residuals = SieveProjection::new(panel, null, terms)?.residuals(panel)?;
        }
        for term in std::mem::replace(&mut terms_added, terms)..terms {
            for (design, rows) in designs.iter_mut().zip(&panel.unit_rows) {
                for regressor in [None].into_iter().chain((0..regressors.len()).map(Some)) {
                    design.push(&sieve.column(regressor, term, rows.clone()));
                }
            }
        }
        let of_unit = |(unit, (design, rows)): (usize, (&Basis, &std::ops::Range<usize>))| {
            let (mut residuals, mut leverages) =
                (null_residuals[rows.clone()].to_vec(), vec![0.0; rows.len()]);
            design.residualise(&mut residuals);
            design.add_leverages(&mut leverages);
            let is_regular = design.rank() == (regressors.len() + 1) * terms;
            let score = if is_regular { leave_one_out(&residuals, &leverages) } else { None };
            score.ok_or(Error::SingularUnit { unit })
        };
        designs.iter().zip(&panel.unit_rows).enumerate().map(of_unit).sum()
    };
    Ok(candidates.map(score).collect())
}
