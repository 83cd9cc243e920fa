//! The four kernel tests of section 5. Each is
//!
//! ```text
//! J = Σ e_a w_ab e_b / sqrt(2 Σ e_a² w_ab² e_b²)        over all rows a ≠ b,
//! ```
//!
//! for its own residuals e and weights w, with X and Z untransformed in w. The bootstrap multiplies all of
//! a unit's residuals by one draw, adds them to the null's fitted values, and refits everything.
//! [`MultiwayTest::resampling_units`] draws the units with replacement first.

use super::linear::within_design;
use super::profile::Profiler;
use super::{EffectsMean, MultiwayPanel};
use crate::bootstrap::blocks_in_batch;
use crate::effects::Within;
use crate::error::{at_least, at_most, check_column, check_length, check_not_exact};
use crate::labels::{count, ranks};
use crate::lanes::{Lanes, Number, splat_all, subtract};
use crate::linalg::Projector;
use crate::pair_sum::{AnyPairSum, SortedRows};
use crate::sample::take;
use crate::{Bootstrap, Error, ProductSmoother, Result, TestResult, Variable};

/// A kernel test's results.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MultiwayTestResult {
    /// J.
    pub studentised: TestResult,
    /// J's numerator alone, on the same draws. It has no normal limit.
    pub unstudentised: TestResult,
}

/// One hypothesis on one panel at one bandwidth.
pub struct MultiwayTest<'a> {
    panel: &'a MultiwayPanel,
    hypothesis: MultiwayNull,
    smoother: ProductSmoother,
    null: RefitUnderNull<'a>,
    /// What a bootstrap sample keeps, and what it multiplies.
    fitted: Vec<f64>,
    errors: Vec<f64>,
    residuals: Vec<f64>,
    /// `errors` by unit, if a draw resamples the units.
    unit_residuals: Option<UnitResiduals>,
}

impl<'a> MultiwayTest<'a> {
    /// Fits the null model. `mean` matters only to the tests that use the profile estimator.
    pub fn new(
        panel: &'a MultiwayPanel,
        hypothesis: MultiwayNull,
        smoother: &ProductSmoother,
        mean: EffectsMean,
    ) -> Result<Self> {
        hypothesis.check(panel, smoother)?;
        let null = RefitUnderNull::new(panel, hypothesis, smoother, mean)?;
        let mut residuals = panel.response.clone();
        let fitted = null.residualise(&mut residuals)?;
        check_not_exact(&residuals, &panel.response)?;
        let (fitted, errors) = match hypothesis {
            MultiwayNull::Hausman => random_effects_fit(panel, smoother, mean)?,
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

    /// The test with all of step 1 of section 5.1: in each draw a unit takes the residuals of one
    /// of the [`Bootstrap::drawn_units`], period by period, before its multiplier applies.
    ///
    /// `periods` labels each row's period. Every unit must have one row in each.
    pub fn resampling_units(
        panel: &'a MultiwayPanel,
        hypothesis: MultiwayNull,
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
    pub fn run(&self, bootstrap: &Bootstrap) -> Result<MultiwayTestResult> {
        let mut results = self.with_pair_sum(|sum| {
            let sample = first_lane(sum, &splat_all(&self.residuals))?;
            let batch = if sum.gains_from_batches() { blocks_in_batch(2 * self.panel.rows()) } else { 1 };
            let mut drawn_units = bootstrap.drawn_units(self.panel.units());
            Ok(bootstrap.run(self.panel.units(), batch, sample.map(Ok).to_vec(), |multipliers, _| {
                Ok(sum.statistics(&self.resample(multipliers, &mut drawn_units)?).concat())
            }))
        })?;
        Ok(MultiwayTestResult { studentised: results.remove(0)?, unstudentised: results.remove(0)? })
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
            MultiwayNull::Linearity => (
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

/// What is tested.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MultiwayNull {
    /// (5.3): linear in X and Z, against any function of them. e is the LSDV residual and
    /// w = K(X) K(Z), so the smoother has a bandwidth for each regressor and then for each smoothing variable.
    Linearity,
    /// (5.5): linear in X and Z, against varying coefficients. e is the LSDV residual and w = X_a'X_b K(Z).
    Varying,
    /// (5.9): the coefficients do not vary with this many of the last smoothing variables. e is the within transform of
    /// Y - X'β̂(Z₁) and w = X_a'X_b K(Z₁, Z₂).
    Relevance(usize),
    /// (5.11): the effects are uncorrelated with X and Z. e = Y - X'β̂(Z), the effects left in, and
    /// w = X_a'X_b K(Z). The bootstrap's null fit is the pooled local constant one. Neither has an intercept
    /// of its own, so a level in Y that the regressors cannot take up counts as evidence against the null.
    ///
    /// To test some effects alone, as section 5.3 suggests, give the others to
    /// [`MultiwayPanel::with_fixed_under_null`]. They are projected off e, and the null fit allows for them.
    Hausman,
}

impl MultiwayNull {
    /// How many of the first `moderators` the null lets the coefficients under test vary with.
    pub(super) fn moderators_under_null(self, moderators: usize) -> Result<usize> {
        match self {
            Self::Linearity | Self::Varying => Ok(0),
            Self::Relevance(tested) => {
                at_least("smoothing variables under test", tested, 1)?;
                at_most("smoothing variables under test", tested, moderators - 1)?;
                Ok(moderators - tested)
            }
            Self::Hausman => Ok(moderators),
        }
    }

    pub(super) fn check(self, panel: &MultiwayPanel, smoother: &ProductSmoother) -> Result<()> {
        at_least("smoothing variables", panel.moderators.len(), 1)?;
        at_least("units", panel.units(), 2)?;
        if self == Self::Hausman {
            at_least("fixed effects", panel.effects.len(), 1 + panel.fixed_under_null.len())?;
        }
        let smoothed_regressors = if self == Self::Linearity { panel.regressors.len() } else { 0 };
        smoother.check_dimensions(smoothed_regressors + panel.moderators.len())
    }
}

pub(super) struct RefitUnderNull<'a> {
    panel: &'a MultiwayPanel,
    model: Regression<'a>,
    /// For the Hausman test, whose residuals keep the random effects: the projection off the other effects.
    fixed: Option<Within>,
}

enum Regression<'a> {
    /// Linear in X and Z.
    Linear(Projector),
    Profile(Box<Profiler<'a>>),
}

impl<'a> RefitUnderNull<'a> {
    pub fn new(
        panel: &'a MultiwayPanel,
        hypothesis: MultiwayNull,
        smoother: &ProductSmoother,
        mean: EffectsMean,
    ) -> Result<Self> {
        let smoothed = hypothesis.moderators_under_null(panel.moderators.len())?;
        let model = if smoothed == 0 {
            let mut design = within_design(panel)?;
            for moderator in &panel.moderators {
                panel.push_within(&mut design, &panel.weighted(moderator.clone()))?;
            }
            Regression::Linear(Projector::new(&design))
        } else {
            let mut profiler = Profiler::new(panel, &smoother.first(smoothed), mean)?;
            profiler.factorise_if_small()?;
            Regression::Profile(Box::new(profiler))
        };
        let fixed = (hypothesis == MultiwayNull::Hausman).then(|| panel.within_of(&panel.fixed_under_null));
        Ok(Self { panel, model, fixed })
    }

    /// Replaces a response by e, and returns the fit X'β̂(Z) + W'ĉ. A linear fit changes no residual, and counts as
    /// zero.
    pub fn residualise<N: Number>(&self, response: &mut [N]) -> Result<Vec<N>> {
        match &self.model {
            Regression::Linear(slopes) => {
                self.panel.within.residualise(response)?;
                slopes.residualise(response);
                Ok(vec![N::default(); response.len()])
            }
            Regression::Profile(profiler) => {
                let cleared = profiler.clear(response)?;
                let mut fitted = profiler.smooth(&cleared.values);
                self.panel.add_controls(&cleared.controls, &mut fitted);
                subtract(response, &fitted);
                self.fixed.as_ref().unwrap_or(&self.panel.within).residualise(response)?;
                Ok(fitted)
            }
        }
    }
}

/// The fit and the residuals from which the Hausman test draws: the profile estimator's without the random
/// effects. If all effects are random, that is the pooled local constant fit.
pub(super) fn random_effects_fit(
    panel: &MultiwayPanel,
    smoother: &ProductSmoother,
    mean: EffectsMean,
) -> Result<(Vec<f64>, Vec<f64>)> {
    let panel = panel.without_random_effects();
    let profiler = Profiler::new(&panel, smoother, mean)?;
    let cleared = profiler.clear(&panel.response)?;
    let mut fitted = profiler.smooth(&cleared.values);
    panel.add_controls(&cleared.controls, &mut fitted);
    let mut residuals = panel.response.clone();
    subtract(&mut residuals, &fitted);
    panel.within.residualise(&mut residuals)?;
    Ok((fitted, residuals))
}

// Step 1 of section 5.1 in full: unit u of a bootstrap sample has the errors v*_ut = η_u v̂_(d(u))t, where the
// unit d(u) is drawn with replacement and η_u is u's own multiplier.

/// The residuals of a balanced panel, by unit and period.
pub(super) struct UnitResiduals {
    period_of_row: Vec<usize>,
    of_unit: Vec<Vec<f64>>,
}

impl UnitResiduals {
    /// `periods` is in the order of the caller's columns, and `residuals` in the panel's.
    pub fn new(panel: &MultiwayPanel, periods: &[usize], residuals: &[f64]) -> Result<Self> {
        check_length(Variable::Periods, periods.len(), panel.rows())?;
        let period_of_row = take(&ranks(periods), &panel.order);
        let length = count(&period_of_row);
        let unbalanced = Error::Unbalanced { rows: panel.rows(), units: panel.units() };
        if panel.units().checked_mul(length) != Some(panel.rows()) {
            return Err(unbalanced);
        }
        let mut of_unit = vec![vec![None; length]; panel.units()];
        for ((&unit, &period), &residual) in panel.unit_of_row.iter().zip(&period_of_row).zip(residuals) {
            of_unit[unit][period] = Some(residual);
        }
        let of_unit: Option<Vec<Vec<f64>>> =
            of_unit.into_iter().map(|row| row.into_iter().collect()).collect();
        Ok(Self { period_of_row, of_unit: of_unit.ok_or(unbalanced)? })
    }

    /// A block of residuals before their multipliers. Each lane takes the next of the `drawn_units`, and keeps
    /// the sample's own residuals once they run out.
    pub fn draw(
        &self,
        panel: &MultiwayPanel,
        drawn_units: &mut dyn Iterator<Item = Vec<usize>>,
    ) -> Vec<Lanes> {
        let draws: [Vec<usize>; _] =
            std::array::from_fn(|_| drawn_units.next().unwrap_or_else(|| (0..panel.units()).collect()));
        let rows = panel.unit_of_row.iter().zip(&self.period_of_row);
        rows.map(|(&unit, &period)| Lanes(draws.each_ref().map(|drawn| self.of_unit[drawn[unit]][period])))
            .collect()
    }
}
