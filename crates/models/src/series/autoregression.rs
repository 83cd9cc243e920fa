//! An autoregression of a series that may have gaps: e_t = Σ φ_j e_(t-j) + v_t.

use crate::error::check_length;
use crate::lanes::{Number, with_best_simd};
use crate::{Error, Result, Variable};

/// A longer gap counts as this many periods, after which little of any forecast is left.
const LONGEST_GAP: usize = 100;

/// Where in time the rows lie.
pub(super) struct Timeline {
    /// The periods that are missing before each row.
    gaps: Vec<usize>,
    /// How many rows come before each one without a gap.
    depths: Vec<usize>,
}

impl Timeline {
    /// If most rows follow a gap, the times are irregular, and each row is taken to follow the one before.
    pub fn new(times: &[usize], rows: usize) -> Result<Self> {
        check_length(Variable::Periods, times.len(), rows)?;
        let mut gaps = vec![0];
        for pair in times.windows(2) {
            let step = pair[1].checked_sub(pair[0]).filter(|&step| step > 0).ok_or(Error::TimesNotRising)?;
            gaps.push((step - 1).min(LONGEST_GAP));
        }
        if 2 * gaps.iter().filter(|&&gap| gap > 0).count() > rows {
            gaps.fill(0);
        }
        let mut depths = vec![0; rows];
        for row in (1..rows).filter(|&row| gaps[row] == 0) {
            depths[row] = depths[row - 1] + 1;
        }
        Ok(Self { gaps, depths })
    }

    /// The order from 1 to 1 + T^(1/3) that Schwarz's criterion prefers, and the criterion's value there.
    ///
    /// Akaike's would take more lags, which absorb a slow wave in a coefficient and so cost power.
    pub fn best_order(&self, errors: &[f64]) -> (usize, f64) {
        let most = 1 + libm::cbrt(errors.len() as f64) as usize;
        let mut criterion = 0.0;
        let mut best = (1, f64::INFINITY);
        for (order, partial) in (1..).zip(self.partial_autocorrelations(errors, most)) {
            let windows = self.depths.iter().filter(|&&depth| depth >= order).count();
            criterion += windows as f64 * libm::log(1.0 - partial * partial) + libm::log(errors.len() as f64);
            if criterion < best.1 {
                best = (order, criterion);
            }
        }
        best
    }

    /// φ by Burg's method, which is always stationary, from the stretches without a gap.
    pub fn fit<N: Number>(&self, errors: &[N], order: usize) -> Vec<N> {
        let mut coefficients: Vec<N> = Vec::new();
        for partial in self.partial_autocorrelations(errors, order) {
            let pairs = coefficients.iter().zip(coefficients.iter().rev());
            coefficients = pairs.map(|(&own, &mirrored)| own - partial * mirrored).chain([partial]).collect();
        }
        coefficients
    }

    fn partial_autocorrelations<N: Number>(&self, errors: &[N], count: usize) -> Vec<N> {
        let mut forward = errors.to_vec();
        let mut backward = errors.to_vec();
        let mut partials = Vec::with_capacity(count);
        with_best_simd!({
            for order in 1..=count {
                let rows = || (order..errors.len()).filter(|&row| self.depths[row] >= order);
                let [mut products, mut squares] = [N::default(); 2];
                for row in rows() {
                    products += forward[row] * backward[row - 1];
                    squares += forward[row] * forward[row] + backward[row - 1] * backward[row - 1];
                }
                let partial = products
                    .zip_with(squares, |products, squares| 2.0 * products / squares.max(f64::MIN_POSITIVE));
                for row in rows().rev() {
                    backward[row] = backward[row - 1] - partial * forward[row];
                    forward[row] -= partial * backward[row - 1];
                }
                partials.push(partial);
            }
        });
        partials
    }

    /// Replaces e by v.
    pub fn whiten<N: Number>(&self, coefficients: &[N], values: &mut [N]) {
        self.recurse(coefficients, values, |error, forecast| (error, error - forecast));
    }

    /// Replaces v by e.
    pub fn colour<N: Number>(&self, coefficients: &[N], values: &mut [N]) {
        self.recurse(coefficients, values, |innovation, forecast| {
            (innovation + forecast, innovation + forecast)
        });
    }

    /// From a value and its forecast, `step` gives e and the value's replacement. In a gap e is its forecast, and
    /// before the sample it is zero.
    fn recurse<N: Number>(&self, coefficients: &[N], values: &mut [N], step: impl Fn(N, N) -> (N, N)) {
        let mut past = Vec::with_capacity(values.len());
        let forecast = |past: &[N]| {
            past.iter()
                .rev()
                .zip(coefficients)
                .fold(N::default(), |sum, (&error, &weight)| sum + error * weight)
        };
        for (value, &gap) in values.iter_mut().zip(&self.gaps) {
            for _ in 0..gap {
                past.push(forecast(&past));
            }
            let (error, replacement) = step(*value, forecast(&past));
            past.push(error);
            *value = replacement;
        }
    }
}
