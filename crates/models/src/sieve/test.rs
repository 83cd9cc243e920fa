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
use crate::linalg::{Basis, dot, unit_scale};
use crate::{Bootstrap, Error, LongPanel, Result, TestResult, Variable};

/// One of the four tests on one panel, with a given number of terms.
pub struct SieveTest<'a> {
    panel: &'a LongPanel,
    null: NullModel<'a>,
    units: Vec<UnitForm>,
    /// The null's residuals, on a scale near 1; J does not depend on the scale.
    residuals: Vec<f64>,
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
    /// Fits the null model and prepares each unit's auxiliary regression with K = `terms`.
    pub fn new(panel: &'a LongPanel, null: Null, terms: usize) -> Result<Self> {
        check_terms(panel, null, terms)?;
        let model = NullModel::new(panel, null, terms)?;
        let mut residuals = model.residuals()?;
        check_not_exact(&residuals, &panel.response)?;
        let scale = unit_scale(&residuals);
        residuals.iter_mut().for_each(|residual| *residual *= scale);

        let regressors = null.auxiliary_regressors(panel);
        let sieve = Sieve::new(panel, &regressors, terms);
        let form = |(unit, rows): (usize, &std::ops::Range<usize>)| {
            let trends = (0..terms).map(|term| sieve.trend(term, rows.clone()));
            let slopes = (0..regressors.len() * terms)
                .map(|index| sieve.slope(index / terms, index % terms, rows.clone()));
            let nuisance = if null == Null::TwoWay { terms } else { 1 };
            UnitForm::new(&trends.chain(slopes).collect::<Vec<_>>(), nuisance)
                .ok_or(Error::SingularUnit { unit })
        };
        Ok(Self {
            panel,
            null: model,
            units: panel.units.iter().enumerate().map(form).collect::<Result<_>>()?,
            residuals,
        })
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
            for ((error, &multiplier), &residual) in errors.iter_mut().zip(multipliers).zip(&self.residuals) {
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

impl UnitForm {
    /// The first `nuisance` columns are fitted and left out of the fitted values. `None` if singular.
    fn new(columns: &[Vec<f64>], nuisance: usize) -> Option<Self> {
        let rows = columns[0].len();
        let (mut design, mut counted) = (Basis::new(rows), Basis::new(rows));
        columns.iter().try_for_each(|column| design.push(column).then_some(()))?;
        columns[nuisance..].iter().try_for_each(|column| counted.push(column).then_some(()))?;
        // Each row of G gives one coordinate of the fitted values in an orthonormal basis of their span.
        let coordinate = |axis: &[f64]| {
            let weights = columns
                .iter()
                .enumerate()
                .map(|(k, column)| if k < nuisance { 0.0 } else { dot(axis, column) });
            design.combination_weights(&weights.collect::<Vec<_>>())
        };
        let factor: Vec<Vec<f64>> = counted.vectors().map(coordinate).collect();
        let entry = |s: usize, t: usize| factor.iter().map(|row| row[s] * row[t]).sum::<f64>();

        let mut on_squares: Vec<f64> = (0..rows).map(|t| entry(t, t)).collect();
        let is_factored = factor.len() * (factor.len() + 1) / 2 <= rows;
        if is_factored {
            for (j, first) in factor.iter().enumerate() {
                for (l, second) in factor[..=j].iter().enumerate() {
                    let times = if l == j { 1.0 } else { SQRT_2 };
                    on_squares.extend(first.iter().zip(second).map(|(a, b)| times * a * b));
                }
            }
        } else {
            on_squares.extend((0..rows * rows).map(|index| entry(index / rows, index % rows).powi(2)));
        }
        Some(Self { factor: factor.concat(), on_squares, is_factored })
    }
}

/// Each unit needs more rows than its auxiliary regression has coefficients.
pub(super) fn check_terms(panel: &LongPanel, null: Null, terms: usize) -> Result<()> {
    at_least("sieve terms", terms, null.fewest_terms())?;
    let shortest = panel.units.iter().map(ExactSizeIterator::len).min().unwrap_or(0);
    at_least(
        "periods in some unit",
        shortest,
        (panel.regressors.len() + 1).saturating_mul(terms).saturating_add(1),
    )
}

fn finite(statistic: f64) -> Result<f64> {
    if statistic.is_finite() { Ok(statistic) } else { Err(Error::ZeroVariance) }
}
