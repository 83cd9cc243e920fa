//! The sieve test. Each unit's null residuals e_i are regressed on the sieve (2.17), and the fitted values'
//! sum of squares is e_i'A_i e_i with A_i = G_i'G_i of rank (d + 1)K - 1. Then (3.4) is
//!
//! ```text
//! J = Σ_i (|G_i e_i|² - Σ_t A_i,tt e_it²) / sqrt(2 Σ_i Σ_st A_i,st² e_is² e_it²).
//! ```
//!
//! The fitted values keep their mean, as in (2.19). The two-way test of section 4.3 counts only the part of
//! them that the regressors explain.

use super::basis::Sieve;
use super::null::{Null, NullModel};
use super::unit_form::{STRIP, UnitForm, factorised, fitted_values, projection};
use crate::error::{at_least, check_column, check_not_exact};
use crate::lanes::{Lanes, Number, splat_all, with_best_simd};
use crate::linalg::unit_scale;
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
        let mut scratch = vec![N::default(); 2 * self.panel.periods() + STRIP];
        with_best_simd!({
            for (form, rows) in self.units.iter().zip(&self.panel.units) {
                let [own_centred, own_variance] = form.terms(&residuals[rows.clone()], &mut scratch);
                centred += own_centred;
                variance += own_variance;
            }
        });
        centred.zip_with(variance, |centred, variance| centred / (2.0 * variance).sqrt())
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
