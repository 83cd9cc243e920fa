//! Our allowance for serial correlation in the tests on one series.
//!
//! An autoregression splits the null's residual e into its forecast and an innovation v. The statistic is taken on the
//! response Y - e + v. A draw multiplies the innovations, runs the autoregression forward to new errors, and repeats
//! all of this at the same order, so the draws carry the error in the autoregression's coefficients.

use super::autoregression::Timeline;
use crate::Result;
use crate::lanes::{Lanes, lane_of, splat_all, subtract};
use crate::linalg::{Basis, centre, mean, norm, quotient};
use crate::smoothing::restore;

/// More steps change no size by as much as its Monte Carlo error.
const REFINEMENTS: usize = 2;

/// No row's fitted spread is below this share of the average.
const SMALLEST_SPREAD: f64 = 0.3;

pub(super) struct Prewhitening {
    timeline: Timeline,
    /// Each sorted row's place in time.
    order: Vec<usize>,
    /// Each sorted residual is divided by this before the autoregression sees it.
    scales: Vec<f64>,
    /// Whether Schwarz's criterion prefers the autoregression to white noise.
    is_persistent: bool,
    coefficients: Vec<f64>,
    /// In time order.
    innovations: Vec<f64>,
}

/// One way to scale the residuals, with the order that Schwarz's criterion then prefers and its value there.
struct Scaling {
    scales: Vec<f64>,
    lags: usize,
    criterion: f64,
}

impl Prewhitening {
    /// The `residuals`, the `roots` of the weights that they carry and the `tested` regressors are sorted, and `order`
    /// has their places in time.
    pub fn new(
        times: &[usize],
        order: &[usize],
        residuals: &[f64],
        roots: &[f64],
        tested: &[Vec<f64>],
    ) -> Result<Self> {
        let timeline = Timeline::new(times, order.len())?;
        // A weight or a variance may scale the whole error, or only its innovation. The wrong reading blurs the
        // serial correlation, so the scale that shows most of it is taken.
        let scored = |scales: Vec<f64>| {
            let (lags, criterion) = timeline.best_order(&in_time(residuals, &scales, order));
            Scaling { scales, lags, criterion }
        };
        let mut best = scored(vec![1.0; order.len()]);
        for other in [roots.to_vec(), spreads(residuals, roots, tested)].map(scored) {
            if other.criterion < best.criterion {
                best = other;
            }
        }
        let Scaling { scales, lags, criterion } = best;
        let mut prewhitening = Self {
            timeline,
            order: order.to_vec(),
            scales,
            is_persistent: criterion < 0.0,
            coefficients: Vec::new(),
            innovations: Vec::new(),
        };
        prewhitening.fit_to(residuals, lags);
        Ok(prewhitening)
    }

    fn fit_to(&mut self, errors: &[f64], lags: usize) {
        self.innovations = in_time(errors, &self.scales, &self.order);
        self.coefficients = self.timeline.fit(&self.innovations, lags);
        self.timeline.whiten(&self.coefficients, &mut self.innovations);
    }

    /// Takes the draws' errors from a better fit of the null. `residuals_of` is that model's, for any response.
    ///
    /// A free curve follows persistent errors where the states are sparse, and its wiggles would pass for large
    /// innovations just where the curves' estimates are most sensitive. Whatever the null's fit still finds in the
    /// innovations is therefore moved from the errors to the fit, in the manner of Cochrane and Orcutt. Without
    /// persistence that would only shrink the errors, most of all where there are several states.
    pub fn refine(
        &mut self,
        fitted: &[f64],
        residuals: &[f64],
        residuals_of: impl Fn(&[Lanes]) -> Result<Vec<Lanes>>,
    ) -> Result<()> {
        if !self.is_persistent {
            return Ok(());
        }
        let fitted = splat_all(fitted);
        let of_fitted = residuals_of(&fitted)?;
        let mut errors = splat_all(residuals);
        for _ in 0..REFINEMENTS {
            let mut innovations = errors.clone();
            self.whiten(&mut innovations, &errors);
            let response: Vec<Lanes> =
                fitted.iter().zip(&innovations).map(|(&fit, &innovation)| fit + innovation).collect();
            let mut left = residuals_of(&response)?;
            subtract(&mut left, &of_fitted);
            subtract(&mut innovations, &left);
            subtract(&mut errors, &innovations);
        }
        self.fit_to(&lane_of(&errors, 0), self.coefficients.len());
        Ok(())
    }

    /// Divides each sorted row's innovation by its entry in `shrinkage`.
    pub fn undo(&mut self, shrinkage: &[f64]) {
        self.order.iter().zip(shrinkage).for_each(|(&row, factor)| self.innovations[row] /= factor);
    }

    /// φ.
    pub fn coefficients(&self) -> &[f64] {
        &self.coefficients
    }

    /// The sorted errors of a block of draws, whose `multipliers` are in time order.
    pub fn errors(&self, multipliers: &[Lanes]) -> impl Iterator<Item = Lanes> {
        let mut errors: Vec<Lanes> = multipliers
            .iter()
            .zip(&self.innovations)
            .map(|(&drawn, &innovation)| drawn * innovation)
            .collect();
        self.timeline.colour(&splat_all(&self.coefficients), &mut errors);
        self.order.iter().zip(&self.scales).map(move |(&row, &scale)| errors[row] * scale)
    }

    /// Replaces each block of `responses` Y by Y - e + v, given the null's `residuals` e.
    pub fn whiten(&self, responses: &mut [Lanes], residuals: &[Lanes]) {
        let rows = self.order.len();
        let mut in_time = vec![Lanes::default(); rows];
        for (responses, residuals) in responses.chunks_exact_mut(rows).zip(residuals.chunks_exact(rows)) {
            for (sorted, &row) in self.order.iter().enumerate() {
                in_time[row] = residuals[sorted] * self.scales[sorted].recip();
            }
            let coefficients = self.timeline.fit(&in_time, self.coefficients.len());
            self.timeline.whiten(&coefficients, &mut in_time);
            for (sorted, &row) in self.order.iter().enumerate() {
                responses[sorted] += in_time[row] * self.scales[sorted] - residuals[sorted];
            }
        }
    }
}

fn in_time(residuals: &[f64], scales: &[f64], order: &[usize]) -> Vec<f64> {
    restore(&quotient(residuals, scales), order)
}

/// The typical size of each residual, from a regression of the sizes on each regressor and its distance from its mean.
fn spreads(residuals: &[f64], roots: &[f64], regressors: &[Vec<f64>]) -> Vec<f64> {
    let mut span = Basis::new(roots.len());
    span.push(&vec![1.0; roots.len()]);
    for regressor in regressors {
        let mut column = quotient(regressor, roots);
        let length = norm(&column);
        centre(&mut column);
        span.push_regressor(&column, length);
        span.push_regressor(&column.iter().map(|value| value.abs()).collect::<Vec<_>>(), length);
    }
    let sizes: Vec<f64> = quotient(residuals, roots).into_iter().map(f64::abs).collect();
    let floor = SMALLEST_SPREAD * mean(&sizes);
    let mut unexplained = sizes.clone();
    span.residualise(&mut unexplained);
    (0..roots.len()).map(|row| roots[row] * (sizes[row] - unexplained[row]).max(floor)).collect()
}
