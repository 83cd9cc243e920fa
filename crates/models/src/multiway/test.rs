//! The four kernel tests of section 5. Each is
//!
//! ```text
//! J = Σ e_a w_ab e_b / sqrt(2 Σ e_a² w_ab² e_b²)        over all rows a ≠ b,
//! ```
//!
//! for its own residuals e and weights w, with X and Z untransformed in w. The bootstrap multiplies all of
//! a unit's residuals by one draw, adds them to the null's fitted values, and refits everything.
//! [`KernelTest::resampling_units`] draws the units with replacement first.

use super::null::{NullFit, random_effects_fit};
use super::resampling::UnitResiduals;
use super::{EffectsMean, Hypothesis, MultiwayPanel};
use crate::bootstrap::blocks_in_batch;
use crate::error::{check_column, check_not_exact};
use crate::lanes::{Lanes, splat_all};
use crate::pair_sum::{AnyPairSum, SortedRows};
use crate::{Bootstrap, Error, ProductSmoother, Result, TestResult, Variable};

/// A kernel test's results.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct KernelTestResult {
    /// J.
    pub studentised: TestResult,
    /// J's numerator alone, on the same draws. It has no normal limit.
    pub unstudentised: TestResult,
}

/// One hypothesis on one panel at one bandwidth.
pub struct KernelTest<'a> {
    panel: &'a MultiwayPanel,
    hypothesis: Hypothesis,
    smoother: ProductSmoother,
    null: NullFit<'a>,
    /// What a bootstrap sample keeps, and what it multiplies.
    fitted: Vec<f64>,
    errors: Vec<f64>,
    residuals: Vec<f64>,
    /// `errors` by unit, if a draw resamples the units.
    unit_residuals: Option<UnitResiduals>,
}

impl<'a> KernelTest<'a> {
    /// Fits the null model. `mean` matters only to the tests that use the profile estimator.
    pub fn new(
        panel: &'a MultiwayPanel,
        hypothesis: Hypothesis,
        smoother: &ProductSmoother,
        mean: EffectsMean,
    ) -> Result<Self> {
        hypothesis.check(panel, smoother)?;
        let null = NullFit::new(panel, hypothesis, smoother, mean)?;
        let mut residuals = panel.response.clone();
        let fitted = null.residualise(&mut residuals)?;
        check_not_exact(&residuals, &panel.response)?;
        let (fitted, errors) = match hypothesis {
            Hypothesis::Hausman => random_effects_fit(panel, smoother, mean)?,
            _ => (fitted, residuals.clone()),
        };
        Ok(Self {
            panel,
            hypothesis,
            smoother: smoother.clone(),
            null,
            fitted,
            errors,
            residuals,
            unit_residuals: None,
        })
    }

    /// As [`KernelTest::new`], with all of step 1 of section 5.1: in each draw a unit takes the residuals of one
    /// of the [`Bootstrap::drawn_units`], period by period, before its multiplier applies.
    ///
    /// `periods` labels each row's period. Every unit must have one row in each.
    pub fn resampling_units(
        panel: &'a MultiwayPanel,
        hypothesis: Hypothesis,
        smoother: &ProductSmoother,
        mean: EffectsMean,
        periods: &[usize],
    ) -> Result<Self> {
        let mut test = Self::new(panel, hypothesis, smoother, mean)?;
        test.unit_residuals = Some(UnitResiduals::new(panel, periods, &test.errors)?);
        Ok(test)
    }

    /// e, in the order of the panel's columns.
    pub fn null_residuals(&self) -> Vec<f64> {
        self.panel.restored(&self.residuals)
    }

    /// J and its numerator.
    pub fn statistics(&self) -> Result<[f64; 2]> {
        self.with_pair_sum(|sum| first_lane(sum, &splat_all(&self.residuals)))
    }

    /// J* and its numerator for one draw of `multipliers`, one a unit, in which each unit keeps its residuals.
    pub fn bootstrap_statistics(&self, multipliers: &[f64]) -> Result<[f64; 2]> {
        check_column(Variable::Multipliers, multipliers, self.panel.units())?;
        let residuals = self.resample(&splat_all(multipliers), &mut std::iter::empty())?;
        self.with_pair_sum(|sum| first_lane(sum, &residuals))
    }

    /// The test. The paper's multipliers are [`crate::Multipliers::Mammen`].
    pub fn run(&self, bootstrap: &Bootstrap) -> Result<KernelTestResult> {
        let mut results = self.with_pair_sum(|sum| {
            let sample = first_lane(sum, &splat_all(&self.residuals))?;
            let batch = if sum.gains_from_batches() { blocks_in_batch(2 * self.panel.rows()) } else { 1 };
            let mut drawn_units = bootstrap.drawn_units(self.panel.units());
            Ok(bootstrap.run(self.panel.units(), batch, sample.map(Ok).to_vec(), |multipliers, _| {
                Ok(sum.statistics(&self.resample(multipliers, &mut drawn_units)?).concat())
            }))
        })?;
        Ok(KernelTestResult { studentised: results.remove(0)?, unstudentised: results.remove(0)? })
    }

    /// The residuals of the bootstrap samples of some blocks of multipliers.
    fn resample(
        &self,
        multipliers: &[Lanes],
        drawn_units: &mut dyn Iterator<Item = Vec<usize>>,
    ) -> Result<Vec<Lanes>> {
        let panel = self.panel;
        let mut blocks = Vec::with_capacity(multipliers.len() / panel.units() * panel.rows());
        for of_unit in multipliers.chunks_exact(panel.units()) {
            let errors = match &self.unit_residuals {
                Some(residuals) => residuals.draw(panel, drawn_units),
                None => splat_all(&self.errors),
            };
            let start = blocks.len();
            let rows = panel.unit_of_row.iter().zip(&self.fitted).zip(errors);
            blocks.extend(rows.map(|((&unit, &fitted), error)| Lanes::splat(fitted) + of_unit[unit] * error));
            self.null.residualise(&mut blocks[start..])?;
        }
        Ok(blocks)
    }

    fn with_pair_sum<T>(&self, work: impl FnOnce(&AnyPairSum) -> Result<T>) -> Result<T> {
        let panel = self.panel;
        // The regressors enter w through the kernel, or through their inner product.
        let (in_kernel, in_product): (Vec<Vec<f64>>, &[Vec<f64>]) = match self.hypothesis {
            Hypothesis::Linearity => (
                panel.regressors.iter().map(|column| panel.unweighted(column.clone())).collect(),
                &[panel.constant()],
            ),
            _ => (Vec::new(), &panel.regressors),
        };
        let smoothed: Vec<_> = in_kernel
            .iter()
            .chain(&panel.moderators)
            .map(Vec::as_slice)
            .zip(self.smoother.factors())
            .collect();
        let rows = SortedRows::new(smoothed[0].0, in_product, 1);
        work(&AnyPairSum::new(&rows, smoothed[0].1, &smoothed[1..]))
    }
}

fn first_lane(sum: &AnyPairSum, residuals: &[Lanes]) -> Result<[f64; 2]> {
    let values = sum.statistics(residuals).map(|blocks| blocks[0].0[0]);
    if values.iter().all(|value| value.is_finite()) { Ok(values) } else { Err(Error::ZeroVariance) }
}
