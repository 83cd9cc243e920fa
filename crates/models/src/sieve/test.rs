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

use super::basis::Sieve;
use super::null::{Null, NullModel};
use crate::error::{at_least, check_column, check_not_exact};
use crate::lanes::{Lanes, Number, inner, splat_all, with_best_simd};
use crate::linalg::{Basis, add_scaled, dot, unit_scale};
use crate::{Bootstrap, Error, LongPanel, Result, TestResult, Variable};

/// One of the four tests on one panel, with a given number of terms.
pub struct SieveTest<'a> {
    panel: &'a LongPanel,
    null: NullModel<'a>,
    units: Vec<UnitForm>,
    /// The null's residuals, on a scale near 1; J does not depend on the scale.
    residuals: Vec<f64>,
    scale: f64,
    /// What the bootstrap multiplies.
    errors: Vec<f64>,
}

/// The size of the sieve. A plain number is the K of both the slopes and the trend.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Terms {
    slopes: usize,
    /// With the constant.
    trend: usize,
}

impl From<usize> for Terms {
    fn from(terms: usize) -> Self {
        Self { slopes: terms, trend: terms }
    }
}

impl Terms {
    /// Gives the trend this many cosines, in place of K - 1.
    #[must_use]
    pub fn with_trend(self, cosines: usize) -> Self {
        Self { trend: cosines.saturating_add(1), ..self }
    }
}

/// One unit's matrices, row-major.
struct UnitForm {
    /// G.
    factor: Vec<f64>,
    /// A's diagonal, then a matrix H with |H e²|² = Σ_st A_st² e_s² e_t², or else those A_st² themselves.
    on_squares: Vec<f64>,
    is_factored: bool,
}

impl<'a> SieveTest<'a> {
    /// Fits the null model and prepares each unit's auxiliary regression.
    pub fn new(panel: &'a LongPanel, null: Null, terms: impl Into<Terms>) -> Result<Self> {
        Self::prepare(panel, null, terms.into(), false)
    }

    /// Our variant: A_i projects on the part of the sieve that the null model has not fitted for the unit.
    /// J then does not depend on the level of X, and the stability test's is centred.
    pub fn robust(panel: &'a LongPanel, null: Null, terms: impl Into<Terms>) -> Result<Self> {
        Self::prepare(panel, null, terms.into(), true)
    }

    fn prepare(panel: &'a LongPanel, null: Null, terms: Terms, is_robust: bool) -> Result<Self> {
        check_terms(panel, null, terms)?;
        let model = NullModel::new(panel, null, terms.slopes)?;
        let mut residuals = model.residuals()?;
        check_not_exact(&residuals, &panel.response)?;
        let scale = unit_scale(&residuals);
        residuals.iter_mut().for_each(|residual| *residual *= scale);

        let regressors = null.auxiliary_regressors(panel);
        let sieve = Sieve::new(panel, &regressors, terms.slopes.max(terms.trend));
        let form = |(unit, rows): (usize, &std::ops::Range<usize>)| {
            let trends = (0..terms.trend).map(|term| sieve.trend(term, rows.clone()));
            let slopes = (0..regressors.len() * terms.slopes)
                .map(|index| sieve.slope(index % regressors.len(), index / regressors.len(), rows.clone()));
            let mut columns: Vec<_> = trends.chain(slopes).collect();
            // Under a trending X, slopes that differ show as unit trends, which the printed two-way test does not count.
            let mut nuisance = if null == Null::TwoWay && !is_robust { terms.trend } else { 1 };
            if is_robust && null == Null::Stability {
                columns[1..terms.trend + regressors.len()].rotate_right(regressors.len());
                nuisance += regressors.len();
            }
            let factor =
                if is_robust { projection(&columns, nuisance) } else { fitted_values(&columns, nuisance) };
            factor.map(|factor| UnitForm::new(&factor)).ok_or(Error::SingularUnit { unit })
        };
        let units = panel.units.iter().enumerate().map(form).collect::<Result<_>>()?;
        let mut errors = residuals.clone();
        if is_robust && null == Null::Stability {
            // A unit's own regression shrinks its residuals unevenly, which with few periods would shift the draws.
            for rows in &panel.units {
                let own = regressors.iter().map(|column| column[rows.clone()].to_vec());
                let design = factorised(&[vec![1.0; rows.len()]].into_iter().chain(own).collect::<Vec<_>>());
                let mut leverages = vec![0.0; rows.len()];
                design.iter().for_each(|design| design.add_leverages(&mut leverages));
                for (error, leverage) in errors[rows.clone()].iter_mut().zip(leverages) {
                    *error /= (1.0 - leverage).max(1e-8).sqrt();
                }
            }
        }
        Ok(Self { panel, null: model, units, residuals, scale, errors })
    }

    /// The null model's residuals, by unit and then period.
    pub fn null_residuals(&self) -> Vec<f64> {
        self.residuals.iter().map(|residual| residual / self.scale).collect()
    }

    /// J.
    pub fn statistic(&self) -> Result<f64> {
        finite(self.of_residuals(&self.residuals))
    }

    /// J* for one draw of `multipliers`, one a row, by unit and then period.
    pub fn bootstrap_statistic(&self, multipliers: &[f64]) -> Result<f64> {
        check_column(Variable::Multipliers, multipliers, self.residuals.len())?;
        finite(self.of_draws(&splat_all(multipliers), &mut splat_all(multipliers))?.0[0])
    }

    /// The test, with the bootstrap of section 3.4.
    pub fn run(&self, bootstrap: &Bootstrap) -> Result<TestResult> {
        Self::run_all(&[self], bootstrap).remove(0)
    }

    /// Several tests on one panel. Each gives what it gives alone, and the multipliers are drawn once.
    pub fn run_all(tests: &[&Self], bootstrap: &Bootstrap) -> Vec<Result<TestResult>> {
        let rows = tests.first().map_or(0, |test| test.residuals.len());
        if tests.iter().any(|test| test.residuals.len() != rows) {
            return tests.iter().map(|test| test.run(bootstrap)).collect();
        }
        let mut errors = vec![Lanes::default(); rows];
        let statistics = tests.iter().map(|test| test.statistic()).collect();
        bootstrap.run(rows, 1, statistics, |block| {
            tests.iter().map(|test| test.of_draws(block, &mut errors)).collect()
        })
    }

    fn of_draws(&self, multipliers: &[Lanes], errors: &mut [Lanes]) -> Result<Lanes> {
        with_best_simd!({
            for ((error, &multiplier), &residual) in errors.iter_mut().zip(multipliers).zip(&self.errors) {
                *error = multiplier * residual;
            }
        });
        self.null.residualise(errors)?;
        Ok(self.of_residuals(errors))
    }

    fn of_residuals<N: Number>(&self, residuals: &[N]) -> N {
        let (mut centred, mut variance) = (N::default(), N::default());
        let periods = self.panel.periods();
        let (mut squares, mut image) = (vec![N::default(); periods], vec![N::default(); periods + 1]);
        with_best_simd!({
            for (form, rows) in self.units.iter().zip(&self.panel.units) {
                let residuals = &residuals[rows.clone()];
                let fitted = &mut image[..form.factor.len() / rows.len()];
                N::multiply(&form.factor, residuals, fitted);
                centred += inner(fitted, fitted);

                for (square, &residual) in squares.iter_mut().zip(residuals) {
                    *square = residual * residual;
                }
                let (squares, image) =
                    (&squares[..rows.len()], &mut image[..form.on_squares.len() / rows.len()]);
                N::multiply(&form.on_squares, squares, image);
                centred -= image[0];
                variance += inner(&image[1..], if form.is_factored { &image[1..] } else { squares });
            }
        });
        centred.zip_with(variance, |centred, variance| centred / (2.0 * variance).sqrt())
    }
}

/// G for the fitted values of all but the first `nuisance` columns, which are fitted too. `None` if singular.
fn fitted_values(columns: &[Vec<f64>], nuisance: usize) -> Option<Vec<Vec<f64>>> {
    let (design, counted) = (factorised(columns)?, factorised(&columns[nuisance..])?);
    // Each row of G gives one coordinate of the fitted values in an orthonormal basis of their span.
    let coordinate = |axis: &[f64]| {
        let weights =
            columns.iter().enumerate().map(|(k, column)| if k < nuisance { 0.0 } else { dot(axis, column) });
        design.combination_weights(&weights.collect::<Vec<_>>())
    };
    Some(counted.vectors().map(coordinate).collect())
}

/// G for the projection on what the later columns add to the first `nuisance`. `None` if singular.
fn projection(columns: &[Vec<f64>], nuisance: usize) -> Option<Vec<Vec<f64>>> {
    Some(factorised(columns)?.vectors().skip(nuisance).map(<[f64]>::to_vec).collect())
}

fn factorised(columns: &[Vec<f64>]) -> Option<Basis> {
    let mut basis = Basis::new(columns[0].len());
    columns.iter().all(|column| basis.push(column)).then_some(basis)
}

impl UnitForm {
    fn new(factor: &[Vec<f64>]) -> Self {
        let rows = factor[0].len();
        let mut on_squares: Vec<f64> =
            (0..rows).map(|t| factor.iter().map(|row| row[t] * row[t]).sum()).collect();
        let is_factored = factor.len() * (factor.len() + 1) / 2 <= rows;
        if is_factored {
            for (j, first) in factor.iter().enumerate() {
                for (l, second) in factor[..=j].iter().enumerate() {
                    let times = if l == j { 1.0 } else { SQRT_2 };
                    on_squares.extend(first.iter().zip(second).map(|(a, b)| times * a * b));
                }
            }
        } else {
            on_squares.resize(rows + rows * rows, 0.0);
            for (s, entries) in on_squares[rows..].chunks_exact_mut(rows).enumerate() {
                factor.iter().for_each(|row| add_scaled(entries, row[s], row));
                entries.iter_mut().for_each(|entry| *entry *= *entry);
            }
        }
        Self { factor: factor.concat(), on_squares, is_factored }
    }
}

/// Each unit needs more rows than its auxiliary regression has coefficients.
pub(super) fn check_terms(panel: &LongPanel, null: Null, terms: Terms) -> Result<()> {
    at_least("sieve terms", terms.slopes, null.fewest_terms())?;
    let shortest = panel.units.iter().map(ExactSizeIterator::len).min().unwrap_or(0);
    at_least(
        "periods in some unit",
        shortest,
        panel.regressors.len().saturating_mul(terms.slopes).saturating_add(terms.trend).saturating_add(1),
    )
}

fn finite(statistic: f64) -> Result<f64> {
    if statistic.is_finite() { Ok(statistic) } else { Err(Error::ZeroVariance) }
}
