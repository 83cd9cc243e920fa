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
use super::hypothesis::{Hypothesis, Null};
use super::null::NullModel;
use super::unit_form::{STRIP, UnitForm, factorised, fitted_values, projection};
use crate::clusters::run_bootstrap;
use crate::error::{at_least, check_column, check_named, check_not_exact, finite_statistic};
use crate::lanes::{Lanes, Number, splat_all, with_best_simd};
use crate::linalg::unit_scale;
use crate::{Bootstrap, Clusters, Error, LongPanel, Result, TestResult, Variable};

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
    pub(super) slopes: usize,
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

    pub(super) fn most(self) -> usize {
        self.slopes.max(self.trend)
    }

    /// Each column's regressor, if it has one, and its term. The constant comes first.
    pub(super) fn columns(self, regressors: usize) -> impl Iterator<Item = (Option<usize>, usize)> {
        let slopes = (0..self.slopes).flat_map(move |term| (0..regressors).map(move |k| (Some(k), term)));
        (0..self.trend).map(|term| (None, term)).chain(slopes)
    }
}

impl<'a> SieveTest<'a> {
    /// Fits the null model and prepares each unit's auxiliary regression.
    pub fn new(panel: &'a LongPanel, null: Null, terms: impl Into<Terms>) -> Result<Self> {
        Self::prepare(panel, &null.into(), terms.into(), false)
    }

    /// Our variant: A_i projects on the part of the sieve that the null model has not fitted for the unit.
    /// J then does not depend on the level of X, and the stability test's is centred.
    pub fn robust(panel: &'a LongPanel, null: Null, terms: impl Into<Terms>) -> Result<Self> {
        Self::robust_under(panel, &null.into(), terms)
    }

    /// [`SieveTest::robust`] for a null with a free trend, or with coefficients that are not under test.
    pub fn robust_under(
        panel: &'a LongPanel,
        hypothesis: &Hypothesis,
        terms: impl Into<Terms>,
    ) -> Result<Self> {
        Self::prepare(panel, hypothesis, terms.into(), true)
    }

    fn prepare(panel: &'a LongPanel, hypothesis: &Hypothesis, terms: Terms, is_robust: bool) -> Result<Self> {
        check_terms(panel, hypothesis, terms)?;
        check_clusters(panel)?;
        let model = NullModel::new(panel, hypothesis, terms)?;
        let mut residuals = model.residuals(panel)?;
        check_not_exact(&residuals, &panel.weighted(&panel.response))?;
        let scale = unit_scale(&residuals);
        residuals.iter_mut().for_each(|residual| *residual *= scale);

        let regressors = hypothesis.auxiliary_regressors(panel)?;
        let sieve = Sieve::new(panel, &regressors, terms.most());
        let is_nuisance = |&(regressor, term): &(Option<usize>, usize)| match is_robust {
            true => hypothesis.is_units_own(regressor, term),
            // Under a trending X, slopes that differ show as unit trends, which the printed two-way test does not count.
            false => regressor.is_none() && (term == 0 || hypothesis.null == Null::TwoWay),
        };
        let (nuisance, counted): (Vec<_>, Vec<_>) = terms.columns(regressors.len()).partition(is_nuisance);
        let mut errors = residuals.clone();
        let mut units = Vec::new();
        for (unit, rows) in panel.units.iter().enumerate() {
            let column =
                |&(regressor, term): &(Option<usize>, usize)| sieve.column(regressor, term, rows.clone());
            let columns: Vec<Vec<f64>> = nuisance.iter().chain(&counted).map(column).collect();
            let factor = if is_robust { projection } else { fitted_values };
            units.push(UnitForm::new(&factor(&columns, nuisance.len()).ok_or(Error::SingularUnit { unit })?));
            if is_robust && nuisance.len() > 1 {
                undo_shrinkage(&columns[..nuisance.len()], &mut errors[rows.clone()]);
            }
        }
        Ok(Self { panel, null: model, units, residuals, scale, errors })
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

    /// The test, with the bootstrap of section 3.4. If the panel has clusters, each has one multiplier.
    pub fn run(&self, bootstrap: &Bootstrap) -> Result<TestResult> {
        Self::run_all(&[self], bootstrap).remove(0)
    }

    /// Several tests on one panel. Each gives what it gives alone, and the multipliers are drawn once.
    pub fn run_all(tests: &[&Self], bootstrap: &Bootstrap) -> Vec<Result<TestResult>> {
        let Some(first) = tests.first() else { return Vec::new() };
        let rows = first.panel.rows();
        let clusters = &first.panel.clusters;
        if tests.iter().any(|test| test.panel.rows() != rows || test.panel.clusters != *clusters) {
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
        run_bootstrap(bootstrap, clusters.as_ref(), rows, 1, statistics, evaluate)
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
pub(super) fn check_terms(panel: &LongPanel, hypothesis: &Hypothesis, terms: Terms) -> Result<()> {
    at_least("sieve terms", terms.slopes, hypothesis.null.fewest_terms())?;
    if let Some(tested) = &hypothesis.tested {
        at_least("coefficients under test", tested.len(), 1)?;
        check_named("regressors named as tested", tested, panel.regressors.len())?;
    }
    let shortest = panel.units.iter().map(ExactSizeIterator::len).min().unwrap_or(0);
    at_least(
        "periods in some unit",
        shortest,
        panel.regressors.len().saturating_mul(terms.slopes).saturating_add(terms.trend).saturating_add(1),
    )
}

/// J measures how a unit's residuals move together over time. If they may do so in any way, nothing is left to test.
fn check_clusters(panel: &LongPanel) -> Result<()> {
    for way in panel.clusters.iter().flat_map(Clusters::ways) {
        let mut last_unit = vec![None; way.count()];
        for (unit, rows) in panel.units.iter().enumerate() {
            if way.of_rows()[rows.clone()]
                .iter()
                .any(|&cluster| last_unit[cluster].replace(unit) == Some(unit))
            {
                return Err(Error::ClustersSpanPeriods);
            }
        }
    }
    Ok(())
}

/// A unit's own regression on `columns` shrinks its residuals unevenly, which with few periods would shift the draws.
fn undo_shrinkage(columns: &[Vec<f64>], residuals: &mut [f64]) {
    let mut leverages = vec![0.0; residuals.len()];
    factorised(columns).iter().for_each(|design| design.add_leverages(&mut leverages));
    for (residual, leverage) in residuals.iter_mut().zip(leverages) {
        *residual /= (1.0 - leverage).max(1e-8).sqrt();
    }
}
