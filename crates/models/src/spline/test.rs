//! The test of section 6 that some coefficients are constant, or zero:
//!
//! ```text
//! T_n = (RSS₀ - RSS₁) / RSS₁        (6.2)
//! ```
//!
//! A bootstrap sample is the null's fit plus the unrestricted fit's residuals, resampled in blocks. The
//! paper's text builds it on the unrestricted fit, which would leave the test without power.

use super::refit::refit;
use super::{BlockBootstrap, SplineFit, SplineModel};
use crate::error::{at_least, check_named, check_not_exact};
use crate::lanes::{LANES, Lanes, inner, set_lane, with_best_simd};
use crate::{Panel, Result, TestResult};

/// Lanes stand idle while a batch's last fits settle, so a batch should fill them twice over.
const FEWEST_IN_A_BATCH: usize = 2 * LANES;

/// The constancy test on one panel. Its statistic has no normal limit.
pub struct SplineTest {
    null: SplineFit,
    full: SplineFit,
}

impl SplineTest {
    /// Fits `model`, and the same with constant coefficients on the `tested` regressors, counted from 0.
    pub fn new(panel: &Panel, model: &SplineModel, tested: &[usize]) -> Result<Self> {
        Self::with_zeros(panel, model, tested, &[])
    }

    /// The test whose null also has no coefficient on the regressors in `zero`.
    pub fn with_zeros(panel: &Panel, model: &SplineModel, tested: &[usize], zero: &[usize]) -> Result<Self> {
        check_named("regressors named as zero", zero, panel.x.len())?;
        let null = SplineFit::new(
            panel,
            &SplineModel { zero: zero.to_vec(), ..model.clone().with_constant(tested) },
        )?;
        // Starting from the null's factors as well ensures RSS₁ ≤ RSS₀.
        let full = SplineFit::starting_from(panel, model, Some(&null.solution.factors))?;
        // A coefficient that is constant already, or an own effect that the effects absorb, leaves nothing to test.
        at_least(
            "varying coefficients under test",
            full.design.width() - null.design.width().min(full.design.width()),
            1,
        )?;
        check_not_exact(&full.residuals(), &panel.y)?;
        Ok(Self { null, full })
    }

    /// The fit under the null.
    pub fn null_fit(&self) -> &SplineFit {
        &self.null
    }

    /// The unrestricted fit.
    pub fn full_fit(&self) -> &SplineFit {
        &self.full
    }

    /// T_n.
    pub fn statistic(&self) -> f64 {
        self.null.rss() / self.full.rss() - 1.0
    }

    /// The null model's residuals.
    pub fn null_residuals(&self) -> Vec<f64> {
        self.null.residuals()
    }

    /// The test. Both models are fitted to each draw, from the null's fit.
    pub fn run(&self, bootstrap: &BlockBootstrap) -> Result<TestResult> {
        if self.full.design.factors == 0 {
            Ok(self.by_projections(bootstrap))
        } else {
            self.by_refits(bootstrap)
        }
    }

    /// Each draw's response, cleared of the additive effects of one `fit`.
    fn draws(&self, bootstrap: &BlockBootstrap, fit: &SplineFit) -> impl Iterator<Item = Vec<f64>> {
        bootstrap.draws(&fit.design, &self.null.solution, &self.full.solution.residuals)
    }

    /// Without factors both fits are projections, which need no iteration.
    fn by_projections(&self, bootstrap: &BlockBootstrap) -> TestResult {
        let mut draws = self.draws(bootstrap, &self.full);
        let mut tally = bootstrap.draws.tally(self.statistic());
        let mut block = vec![Lanes::default(); self.full.design.response.len()];
        while !tally.is_settled() {
            crate::stop_if_cancelled();
            let filled =
                (0..LANES).zip(&mut draws).map(|(lane, job)| set_lane(&mut block, lane, job)).count();
            let total = with_best_simd!({ inner(&block, &block) });
            let [null, full] = [&self.null, &self.full].map(|fit| {
                let coordinates = fit.design.products.coordinates(&block);
                total - inner(&coordinates, &coordinates)
            });
            (0..filled).for_each(|lane| tally.add(null.0[lane] / full.0[lane] - 1.0, true));
        }
        tally.finish()
    }

    fn by_refits(&self, bootstrap: &BlockBootstrap) -> Result<TestResult> {
        let mut for_null = self.draws(bootstrap, &self.null);
        let mut for_full = self.draws(bootstrap, &self.full);
        let mut tally = bootstrap.draws.tally(self.statistic());
        while !tally.is_settled() {
            let count = tally.draws_expected().max(FEWEST_IN_A_BATCH);
            let null = refit(&self.null.design, &self.null.solution, for_null.by_ref().take(count))?;
            let full = refit(&self.full.design, &self.null.solution, for_full.by_ref().take(count))?;
            for (null, full) in null.iter().zip(&full) {
                tally.add(null.rss / full.rss - 1.0, null.converged && full.converged);
            }
        }
        Ok(tally.finish())
    }
}
