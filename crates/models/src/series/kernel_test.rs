//! Fan and Li's kernel test on one series, as Cai, Fang and Xu apply it to each portfolio (their section 5):
//!
//! ```text
//! J = Σ e_s w_st e_t / sqrt(2 Σ e_s² w_st² e_t²),    w_st = X_s'X_t K((Z_s - Z_t) / h),    s ≠ t.
//! ```
//!
//! e is the null's residual. Where the null leaves some coefficients free, w has the restricted regressors
//! alone. The bootstrap multiplies each residual by its own draw and refits the null.

use super::null::{NullFit, NullModel, SeriesNull};
use crate::cce::CommonFactors;
use crate::error::{check_length, check_not_exact, finite_statistic};
use crate::lanes::{Lanes, lane_of, splat_all, subtract};
use crate::linalg::product;
use crate::linalg::{Basis, Projector, norm, quotient};
use crate::pair_sum::{AnyPairSum, SortedRows};
use crate::sample::take;
use crate::smoothing::{Windows, restore, sorting_order};
use crate::{Bootstrap, ProductSmoother, Result, Series, TestResult, Variable};

/// A null hypothesis on one series at one bandwidth. J is N(0, 1) in the limit.
pub struct KernelTest<'a> {
    null: NullModel<'a>,
    smoother: ProductSmoother,
    /// Everything below is sorted by the first moderator; this is each row's place in the series.
    order: Vec<usize>,
    windows: Windows,
    roots: Vec<f64>,
    /// The proxies, less what the null model explains.
    proxies: Projector,
    response: Vec<f64>,
    /// What the bootstrap multiplies.
    errors: Vec<f64>,
}

impl<'a> KernelTest<'a> {
    /// Fits the null model.
    pub fn new(series: &Series, null: &'a SeriesNull<'a>, smoother: &ProductSmoother) -> Result<Self> {
        smoother.check_dimensions(series.moderators.len())?;
        let order = sorting_order(&series.moderators[0]);
        let sorted = series.select(&order);
        let windows = Windows::new(sorted.moderators.clone(), sorted.moderators.clone(), smoother);
        let null = NullModel::new(null, &sorted, order.clone(), &windows)?;
        let errors = lane_of(&null.fit(&windows, &splat_all(&sorted.response), true)?.residuals, 0);
        check_not_exact(&errors, &sorted.response)?;
        Ok(Self {
            roots: sorted.roots,
            proxies: Projector::new(&Basis::new(order.len())),
            null,
            smoother: smoother.clone(),
            order,
            windows,
            response: sorted.response,
            errors,
        })
    }

    /// For a series that is one unit of a panel. The proxies join the null model with constant coefficients,
    /// and the bootstrap holds the principal components fixed, as in their section 3.3.
    pub fn with_common_factors(mut self, factors: &CommonFactors) -> Result<Self> {
        let rows = self.order.len();
        check_length(Variable::CommonFactor(0), factors.periods, rows)?;
        let residuals = |response: &[f64]| -> Result<Vec<f64>> {
            Ok(lane_of(&self.null.fit(&self.windows, &splat_all(response), true)?.residuals, 0))
        };
        // A known part of the null's form is in every residual, and is no part of a proxy's.
        let (of_zero, mut proxies) = (residuals(&vec![0.0; rows])?, Basis::new(rows));
        for proxy in factors.proxies.vectors() {
            let proxy = product(&take(proxy, &self.order), &self.roots);
            let mut unexplained = residuals(&proxy)?;
            subtract(&mut unexplained, &of_zero);
            proxies.push_relative_to(&unexplained, norm(&proxy));
        }
        let mut errors = self.null_residuals();
        factors.components.residualise(&mut errors);
        self.proxies = Projector::new(&proxies);
        self.errors = product(&take(&errors, &self.order), &self.roots);
        Ok(self)
    }

    /// The residuals that the bootstrap multiplies, in the series' order.
    pub fn null_residuals(&self) -> Vec<f64> {
        restore(&quotient(&self.errors, &self.roots), &self.order)
    }

    /// The test.
    pub fn run(&self, bootstrap: &Bootstrap) -> Result<TestResult> {
        let smoothed: Vec<_> =
            self.windows.targets.iter().map(Vec::as_slice).zip(self.smoother.factors()).collect();
        let rows = SortedRows::new(smoothed[0].0, &self.null.restricted, 1);
        let sum = AnyPairSum::new(&rows, smoothed[0].1, &smoothed[1..]);
        let of_draws = |multipliers: &mut [Lanes], _: &[bool]| {
            let fit = self.fit(&self.responses(multipliers))?;
            let [statistics, _] = sum.statistics(&fit.residuals);
            Ok([statistics, fit.unconverged].concat())
        };
        // Multipliers of 1 give the sample itself.
        let mut ones = vec![Lanes::splat(1.0); self.order.len()];
        let statistic = finite_statistic(of_draws(&mut ones, &[])?[0].0[0])?;
        bootstrap.run(self.order.len(), 1, vec![Ok(statistic)], of_draws).remove(0)
    }

    /// The responses that J is taken on in a block of draws.
    fn responses(&self, multipliers: &[Lanes]) -> Vec<Lanes> {
        let rows = self.order.iter().zip(&self.response).zip(&self.errors);
        rows.map(|((&row, y), &error)| Lanes::splat(y - error) + multipliers[row] * error).collect()
    }

    fn fit(&self, responses: &[Lanes]) -> Result<NullFit> {
        let mut fit = self.null.fit(&self.windows, responses, true)?;
        self.proxies.residualise(&mut fit.residuals);
        Ok(fit)
    }
}
