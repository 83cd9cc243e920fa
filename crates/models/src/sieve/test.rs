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
use super::unit_form::{STRIP, UnitForm, fitted_values};
use crate::error::{at_least, check_column, check_not_exact, finite_statistic};
use crate::lanes::{Lanes, Number, splat_all, with_best_simd};
use crate::linalg::unit_scale;
use crate::{Bootstrap, Error, Panel, Result, TestResult, Variable};

/// One of the four tests on one panel, with a given number of terms.
pub struct SieveTest<'a> {
    panel: &'a Panel,
    null: NullModel<'a>,
    units: Vec<UnitForm>,
    /// The null's residuals, on a scale near 1; J does not depend on the scale.
    residuals: Vec<f64>,
    scale: f64,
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
    pub fn new(panel: &'a Panel, null: Null, terms: impl Into<Terms>) -> Result<Self> {
        let terms = terms.into();
        check_terms(panel, null, terms)?;
        let model = NullModel::new(panel, null, terms.slopes)?;
        let mut residuals = model.residuals(panel)?;
        check_not_exact(&residuals, &panel.weighted(&panel.y))?;
        let scale = unit_scale(&residuals);
        residuals.iter_mut().for_each(|residual| *residual *= scale);

        let regressors = null.auxiliary_regressors(panel)?;
        let sieve = Sieve::new(panel, &regressors, terms.most());
        let is_nuisance = |&(regressor, term): &(Option<usize>, usize)| {
            regressor.is_none() && (term == 0 || null == Null::TwoWay)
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
pub(super) fn check_terms(panel: &Panel, null: Null, terms: Terms) -> Result<()> {
    at_least("sieve terms", terms.slopes, null.fewest_terms())?;
    let shortest = panel.unit_rows.iter().map(ExactSizeIterator::len).min().unwrap_or(0);
    at_least(
        "periods in some unit",
        shortest,
        panel.x.len().saturating_mul(terms.slopes).saturating_add(terms.trend).saturating_add(1),
    )
}
