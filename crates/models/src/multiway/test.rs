//! The four kernel tests of section 5. Each is
//!
//! ```text
//! J = Σ e_a w_ab e_b / sqrt(2 Σ e_a² w_ab² e_b²)        over all rows a ≠ b,
//! ```
//!
//! for its own residuals e and weights w, with X and Z untransformed in w. The bootstrap multiplies all of
//! a unit's residuals by one draw, adds them to the null's fitted values, and refits everything.
//! [`KernelTest::resampling_units`] draws the units with replacement first.

use super::linear::within_design;
use super::profiler::Profiler;
use super::random_effects::RandomEffects;
use super::resampling::UnitResiduals;
use super::{EffectsMean, MultiwayPanel};
use crate::bootstrap::blocks_in_batch;
use crate::error::{at_least, at_most, check_column, check_not_exact};
use crate::lanes::{Lanes, Number, inner, splat_all, subtract};
use crate::linalg::{Basis, Projector, centre, dot, whitened};
use crate::pair_sum::{AnyPairSum, SortedRows};
use crate::smoothing::restore;
use crate::{Bootstrap, Error, ProductSmoother, Result, TestResult, Variable};

/// The share of the bandwidth at which the robust relevance test fits its null. A regressor with a large mean
/// magnifies whatever smoothing bias is left.
const UNDERSMOOTHING: f64 = 0.5;

/// What is tested.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hypothesis {
    /// (5.3): linear in X and Z, against any function of them. e is the LSDV residual and
    /// w = K(X) K(Z), so the smoother has a bandwidth for each regressor and then for each state.
    Linearity,
    /// (5.5): linear in X and Z, against varying coefficients. e is the LSDV residual and w = X_a'X_b K(Z).
    Varying,
    /// (5.9): the coefficients do not vary with this many of the last states. e is the within transform of
    /// Y - X'β̂(Z₁) and w = X_a'X_b K(Z₁, Z₂).
    Relevance(usize),
    /// (5.11): the effects are uncorrelated with X and Z. e = Y - X'β̂(Z), the effects left in, and
    /// w = X_a'X_b K(Z). The bootstrap's null fit is the pooled local constant one. Neither has an intercept
    /// of its own, so a level in Y that the regressors cannot take up counts as evidence against the null.
    Hausman,
}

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
    model: Model<'a>,
    /// What a bootstrap sample keeps, and what it multiplies.
    fitted: Vec<f64>,
    errors: Vec<f64>,
    residuals: Vec<f64>,
    is_robust: bool,
    /// For the robust Hausman test, what takes the place of `errors`.
    random_effects: Option<RandomEffects>,
    /// `errors` by unit, if a draw resamples the units.
    unit_residuals: Option<UnitResiduals>,
}

enum Model<'a> {
    Linear(Projector),
    Profile(Box<Profiler<'a>>),
}

impl<'a> KernelTest<'a> {
    /// Fits the null model. `mean` matters only to the tests that use the profile estimator.
    pub fn new(
        panel: &'a MultiwayPanel,
        hypothesis: Hypothesis,
        smoother: &ProductSmoother,
        mean: EffectsMean,
    ) -> Result<Self> {
        Self::fit(panel, hypothesis, smoother, mean, false)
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

    /// Our variant. X is whitened in w, so that its units do not matter, and β̂ is fitted with 2S - S², so that
    /// smoothing bias does not count against the null.
    ///
    /// The Hausman statistic becomes Σ û_a w_ab û_b / Σ û_a² over all rows, with û the estimated effects, centred.
    /// The pooled β̂ less the fixed-effects one is the local fit of û, so this measures their contrast. Smoothing
    /// bias enters only through û. Its draws are new effects and errors, without X'β̂, whose noise would pass for curvature.
    pub fn robust(
        panel: &'a MultiwayPanel,
        hypothesis: Hypothesis,
        smoother: &ProductSmoother,
        mean: EffectsMean,
    ) -> Result<Self> {
        Self::fit(panel, hypothesis, smoother, mean, true)
    }

    fn fit(
        panel: &'a MultiwayPanel,
        hypothesis: Hypothesis,
        smoother: &ProductSmoother,
        mean: EffectsMean,
        is_robust: bool,
    ) -> Result<Self> {
        let states = panel.states.len();
        at_least("state variables", states, 1)?;
        at_least("units", panel.units(), 2)?;
        smoother.check_dimensions(
            states + if hypothesis == Hypothesis::Linearity { panel.regressors.len() } else { 0 },
        )?;
        let profile = |smoothed: usize, narrowing: f64| -> Result<Model> {
            let mut profiler = Profiler::new(panel, &smoother.first(smoothed).scaled(narrowing)?, mean)?;
            profiler.factorise_if_small();
            Ok(Model::Profile(Box::new(profiler)))
        };
        let model = match hypothesis {
            Hypothesis::Linearity | Hypothesis::Varying => {
                Model::Linear(Projector::new(&within_design(panel, &panel.states)?))
            }
            Hypothesis::Relevance(tested) => {
                at_least("states under test", tested, 1)?;
                at_most("states under test", tested, states - 1)?;
                profile(states - tested, if is_robust { UNDERSMOOTHING } else { 1.0 })?
            }
            Hypothesis::Hausman => profile(states, 1.0)?,
        };
        let mut test = Self {
            panel,
            hypothesis,
            smoother: smoother.clone(),
            model,
            fitted: Vec::new(),
            errors: Vec::new(),
            residuals: Vec::new(),
            is_robust,
            random_effects: None,
            unit_residuals: None,
        };
        let mut residuals = panel.response.clone();
        test.fitted = test.residualise(&mut residuals)?;
        check_not_exact(&residuals, &panel.response)?;
        (test.errors, test.residuals) = (residuals.clone(), residuals);
        if let (Hypothesis::Hausman, Model::Profile(profiler)) = (hypothesis, &test.model) {
            if is_robust {
                test.random_effects = Some(RandomEffects::new(panel, &test.errors, profiler.freedom)?);
            } else {
                test.fitted = profiler.smooth(&panel.response);
                test.errors.clone_from(&panel.response);
                subtract(&mut test.errors, &test.fitted);
            }
        }
        Ok(test)
    }

    /// e, in the order of the panel's columns.
    pub fn null_residuals(&self) -> Vec<f64> {
        restore(&self.residuals, &self.panel.order)
    }

    /// How many multipliers a draw has: one for each unit, and for the robust Hausman test one for each level.
    pub fn multipliers(&self) -> usize {
        if self.random_effects.is_some() {
            RandomEffects::multipliers(self.panel)
        } else {
            self.panel.units()
        }
    }

    /// J and its numerator.
    pub fn statistics(&self) -> Result<[f64; 2]> {
        self.with_pair_sum(|sum| self.first_lane(sum, &self.of_sample()?))
    }

    /// J* and its numerator for one draw of [`KernelTest::multipliers`], in which each unit keeps its residuals.
    pub fn bootstrap_statistics(&self, multipliers: &[f64]) -> Result<[f64; 2]> {
        check_column(Variable::Multipliers, multipliers, self.multipliers())?;
        let residuals = self.resample(&splat_all(multipliers), &mut std::iter::empty())?;
        self.with_pair_sum(|sum| self.first_lane(sum, &residuals))
    }

    /// The test. The paper's multipliers are [`crate::Multipliers::Mammen`].
    pub fn run(&self, bootstrap: &Bootstrap) -> Result<KernelTestResult> {
        let mut results = self.with_pair_sum(|sum| {
            let sample = self.first_lane(sum, &self.of_sample()?)?.map(Ok).to_vec();
            let batch = if sum.gains_from_batches() { blocks_in_batch(2 * self.panel.rows()) } else { 1 };
            let mut drawn_units = bootstrap.drawn_units(self.panel.units());
            Ok(bootstrap.run(self.multipliers(), batch, sample, |multipliers| {
                Ok(self.evaluate(sum, &self.resample(multipliers, &mut drawn_units)?).concat())
            }))
        })?;
        Ok(KernelTestResult { studentised: results.remove(0)?, unstudentised: results.remove(0)? })
    }

    /// What the sample's statistic sums over, in every lane.
    fn of_sample(&self) -> Result<Vec<Lanes>> {
        let mut values = self.residuals.clone();
        if self.random_effects.is_some() {
            values.clone_from(&self.panel.response);
            self.keep_effects(&mut values)?;
        }
        Ok(splat_all(&values))
    }

    /// Replaces a response by its estimated effects, centred.
    fn keep_effects<N: Number>(&self, response: &mut [N]) -> Result<()> {
        if let Model::Profile(profiler) = &self.model {
            let (cleared, _) = profiler.without_effects(response)?;
            subtract(response, &cleared);
        }
        centre(response);
        Ok(())
    }

    /// The residuals of the bootstrap samples of some blocks of multipliers.
    fn resample(
        &self,
        multipliers: &[Lanes],
        drawn_units: &mut dyn Iterator<Item = Vec<usize>>,
    ) -> Result<Vec<Lanes>> {
        let mut blocks = Vec::with_capacity(multipliers.len() / self.multipliers() * self.fitted.len());
        for drawn in multipliers.chunks_exact(self.multipliers()) {
            let start = blocks.len();
            if let Some(effects) = &self.random_effects {
                blocks.resize(start + self.panel.rows(), Lanes::default());
                effects.add_draws(self.panel, drawn, &mut blocks[start..]);
                self.keep_effects(&mut blocks[start..])?;
            } else {
                let errors = match &self.unit_residuals {
                    Some(residuals) => residuals.draw(self.panel, drawn_units),
                    None => splat_all(&self.errors),
                };
                let rows = self.panel.unit_of_row.iter().zip(&self.fitted).zip(errors);
                blocks
                    .extend(rows.map(|((&unit, &fitted), error)| Lanes::splat(fitted) + drawn[unit] * error));
                self.residualise(&mut blocks[start..])?;
            }
        }
        Ok(blocks)
    }

    /// Replaces a response by e, and returns X'β̂(Z). A linear fit changes no residual, and counts as zero.
    fn residualise<N: Number>(&self, response: &mut [N]) -> Result<Vec<N>> {
        let fitted = match &self.model {
            Model::Profile(profiler) if self.is_robust => {
                profiler.smooth_twice(&profiler.without_effects(response)?.0)
            }
            Model::Profile(profiler) => profiler.smooth(&profiler.without_effects(response)?.0),
            Model::Linear(_) => vec![N::default(); response.len()],
        };
        subtract(response, &fitted);
        if self.hypothesis != Hypothesis::Hausman {
            self.panel.within.residualise(response)?;
        }
        if let Model::Linear(slopes) = &self.model {
            slopes.residualise(response);
        }
        Ok(fitted)
    }

    /// The statistic of each block of residuals, and then its numerator.
    fn evaluate(&self, sum: &AnyPairSum, blocks: &[Lanes]) -> [Vec<Lanes>; 2] {
        let [mut statistics, mut numerators] = sum.statistics(blocks);
        if self.random_effects.is_some() {
            let each = statistics.iter_mut().zip(&mut numerators).zip(blocks.chunks_exact(self.panel.rows()));
            for ((statistic, numerator), residuals) in each {
                *numerator += sum.diagonal(residuals);
                *statistic = numerator.zip_with(inner(residuals, residuals), |sum, squares| sum / squares);
            }
        }
        [statistics, numerators]
    }

    fn first_lane(&self, sum: &AnyPairSum, residuals: &[Lanes]) -> Result<[f64; 2]> {
        let values = self.evaluate(sum, residuals).map(|blocks| blocks[0].0[0]);
        if values.iter().all(|value| value.is_finite()) { Ok(values) } else { Err(Error::ZeroVariance) }
    }

    fn with_pair_sum<T>(&self, work: impl FnOnce(&AnyPairSum) -> Result<T>) -> Result<T> {
        let (panel, ones) = (self.panel, [vec![1.0; self.panel.rows()]]);
        let (in_kernel, in_product) = match self.hypothesis {
            Hypothesis::Linearity => (&panel.regressors[..], &ones[..]),
            _ => (&[][..], &panel.regressors[..]),
        };
        let in_product = match (self.is_robust, self.hypothesis) {
            (false, _) => in_product.to_vec(),
            (true, Hypothesis::Hausman) => centred_beside_constant(in_product),
            (true, _) => whitened(in_product),
        };
        let smoothed: Vec<_> =
            in_kernel.iter().chain(&panel.states).map(Vec::as_slice).zip(self.smoother.factors()).collect();
        let rows = SortedRows::new(smoothed[0].0, &in_product, 1);
        work(&AnyPairSum::new(&rows, smoothed[0].1, &smoothed[1..]))
    }
}

/// The regressors centred and whitened, so that a large mean cannot hide their variation. Through its mean a
/// regressor also tests the effects against Z; a constant does that here, weighted by its R² on the regressors.
fn centred_beside_constant(regressors: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let ones = vec![1.0; regressors[0].len()];
    let (mut span, mut unexplained) = (Basis::new(ones.len()), ones.clone());
    regressors.iter().for_each(|regressor| _ = span.push(regressor));
    span.residualise(&mut unexplained);
    let weight = (1.0 - dot(&unexplained, &unexplained) / ones.len() as f64).max(0.0).sqrt();
    let mut columns = whitened(&[&[ones][..], regressors].concat());
    columns[0].fill(weight);
    columns
}
