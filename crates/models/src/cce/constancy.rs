//! The test of H₀: β(u) = β₀ for all u.
//!
//! With ṽ_i = M_Q (Y_i - X_i β̂) from the CCEP, the constants of (3.3)-(3.5) cancel and leave
//!
//! ```text
//! J = Σ K_ab ṽ_a ṽ_b / sqrt(Σ K_ab² ṽ_a² ṽ_b²),    K_ab = X_a'X_b k((U_a - U_b) / h),
//! ```
//!
//! over pairs of rows a < b in different units. J is N(0, 1) in the limit under H₀ (Theorem 3.1) and
//! diverges upward otherwise (Theorem 3.2).
//!
//! The bootstrap of section 3.3 keeps the null's fit X β̂ + γ̂_1'f_1 + γ̂_2'f̂_2, with f̂_2 the principal
//! components of Y - X β̂ cleared of f_1, and multiplies each remaining residual by its own draw.

use super::linear::{ccep, defactored};
use super::null_residuals::NullResiduals;
use super::proxies::typical_norm;
use crate::error::{at_most, check_column, check_not_exact};
use crate::lanes::{Lanes, lane_of, splat_all, with_best_simd};
use crate::linalg::{add_scaled, leading_components, unit_scale, whitened};
use crate::pair_sum::{PairSum, SortedRows};
use crate::{Bootstrap, Error, FEWEST_CLUSTERS, Panel, Result, Smoother, TestResult, Variable};

/// The constancy test on one panel: all that depends on neither the bandwidth nor the multipliers.
pub struct ConstancyTest<'a> {
    rows: SortedRows<'a>,
    null: NullResiduals,
    /// Y - ε̂ and ε̂, on a scale near 1; J does not depend on the scale.
    fitted: Vec<f64>,
    errors: Vec<f64>,
    /// The sample's ṽ, in every lane.
    residuals: Vec<Lanes>,
    scale: f64,
    /// How many rows in a row share a multiplier.
    cluster: usize,
}

impl<'a> ConstancyTest<'a> {
    /// Fits the null model. The bootstrap holds `components` principal components of its residuals fixed.
    pub fn new(panel: &'a Panel, components: usize) -> Result<Self> {
        Self::with_weights(panel, components, &panel.regressors, 1)
    }

    /// Our variant. The regressors in K are whitened, so that their units do not matter. Given
    /// [`FEWEST_CLUSTERS`] units, each unit has one multiplier, which keeps its errors' serial correlation.
    pub fn robust(panel: &'a Panel, components: usize) -> Result<Self> {
        let cluster = if panel.units() >= FEWEST_CLUSTERS { panel.periods() } else { 1 };
        Self::with_weights(panel, components, &whitened(&panel.regressors), cluster)
    }

    fn with_weights(
        panel: &'a Panel,
        components: usize,
        in_weight: &[Vec<f64>],
        cluster: usize,
    ) -> Result<Self> {
        let (state, periods) = (panel.state()?, panel.periods());
        let slopes = ccep(panel)?.coefficients;
        let scale = unit_scale(&panel.response);
        let response: Vec<f64> = panel.response.iter().map(|y| scale * y).collect();
        let null = NullResiduals::new(panel, typical_norm(&response, panel))?;
        let mut residuals = splat_all(&response);
        null.apply(&mut residuals);

        let mut unexplained = response.clone();
        for (regressor, slope) in panel.regressors.iter().zip(slopes) {
            add_scaled(&mut unexplained, -scale * slope, regressor);
        }
        let observed = panel.observed_factors();
        let dimensions = panel.units().min(periods - observed.rank());
        at_most("principal components", components, dimensions - 1)?;
        let unexplained = defactored(&unexplained, &observed, periods);
        let errors =
            defactored(&unexplained, &leading_components(&unexplained, periods, components)?, periods);

        check_not_exact(&errors, &response)?;
        check_not_exact(&lane_of(&residuals, 0), &response)?;
        let mut fitted = response;
        add_scaled(&mut fitted, -1.0, &errors);
        Ok(Self {
            rows: SortedRows::new(state, in_weight, periods),
            null,
            fitted,
            errors,
            residuals,
            scale,
            cluster,
        })
    }

    /// ε̂: what the bootstrap multiplies.
    pub fn null_residuals(&self) -> Vec<f64> {
        self.errors.iter().map(|error| error / self.scale).collect()
    }

    /// J.
    pub fn statistic(&self, smoother: Smoother) -> Result<f64> {
        first_lane(&PairSum::new(&self.rows, smoother), &self.residuals)
    }

    /// J* for one draw of `multipliers`, one a row.
    pub fn bootstrap_statistic(&self, smoother: Smoother, multipliers: &[f64]) -> Result<f64> {
        check_column(Variable::Multipliers, multipliers, self.errors.len())?;
        let mut lanes = splat_all(multipliers);
        self.resample(&mut lanes);
        first_lane(&PairSum::new(&self.rows, smoother), &lanes)
    }

    /// The test at each smoother. They share the bootstrap samples, and each succeeds or fails alone.
    pub fn run(&self, smoothers: &[Smoother], bootstrap: &Bootstrap) -> Vec<Result<TestResult>> {
        let sums: Vec<PairSum> =
            smoothers.iter().map(|&smoother| PairSum::new(&self.rows, smoother)).collect();
        let statistics = sums.iter().map(|sum| first_lane(sum, &self.residuals)).collect();
        let mut by_row = Vec::new();
        bootstrap.run(self.errors.len() / self.cluster, 1, statistics, |drawn| {
            let block = if self.cluster == 1 {
                drawn
            } else {
                by_row.clear();
                drawn.iter().for_each(|&of_unit| by_row.extend(std::iter::repeat_n(of_unit, self.cluster)));
                &mut by_row[..]
            };
            self.resample(block);
            Ok(sums.iter().map(|sum| sum.statistic(block)).collect())
        })
    }

    /// Steps (iii) and (iv): replaces multipliers by the ṽ* of their bootstrap samples.
    fn resample(&self, block: &mut [Lanes]) {
        with_best_simd!({
            for ((row, &fitted), &error) in block.iter_mut().zip(&self.fitted).zip(&self.errors) {
                *row = Lanes::splat(fitted) + *row * error;
            }
        });
        self.null.apply(block);
    }
}

fn first_lane(sum: &PairSum, residuals: &[Lanes]) -> Result<f64> {
    let statistic = sum.statistic(residuals).0[0];
    if statistic.is_finite() { Ok(statistic) } else { Err(Error::ZeroVariance) }
}
