//! The directions in which a wrong filter moves the covariance of the filtered errors.
//!
//! If v is the filtered series and u the same before filtering, an error in the coefficient on lag k adds a multiple
//! of u_(t-k) to v_t. That moves v's covariance along the matrix B_k for which v'B_k v = 2 Σ v_t u_(t-k).

use super::filter::Autoregression;
use crate::lanes::Number;

pub(super) const MOST_LAGS: usize = 3;

/// B_1 to B_`count` for one unit. A gap counts as one period here.
#[derive(Clone, Copy)]
pub(super) struct Lags {
    slopes: [f64; 2],
    pub count: usize,
}

impl Lags {
    /// An AR(2) gets one lag more than it has, as it may stand in for a moving average.
    pub fn new(process: Autoregression) -> Self {
        Self { slopes: process.slopes(), count: if process.psi == 0.0 { 1 } else { MOST_LAGS } }
    }

    /// v'B_k v for k from 1 to [`MOST_LAGS`].
    #[inline(always)]
    pub fn products<N: Number>(self, values: &[N]) -> [N; MOST_LAGS] {
        let [mut first, mut second, mut third] = [N::default(); MOST_LAGS];
        let [mut last, mut before, mut earlier] = [N::default(); MOST_LAGS];
        for &value in values {
            first += value * last;
            second += value * before;
            third += value * earlier;
            (last, before, earlier) = (value + before * self.slopes[1] + last * self.slopes[0], last, before);
        }
        [first * 2.0, second * 2.0, third * 2.0]
    }

    /// B_`lag` times `values`.
    pub fn times(self, lag: usize, values: &[f64]) -> Vec<f64> {
        let mut image = vec![0.0; values.len()];
        let forwards = image.iter_mut().skip(lag).zip(self.unfiltered(values.iter().copied()));
        forwards.for_each(|(entry, value)| *entry += value);
        let backwards = image.iter_mut().rev().skip(lag).zip(self.unfiltered(values.iter().rev().copied()));
        backwards.for_each(|(entry, value)| *entry += value);
        image
    }

    /// tr(B_j B_k) for a unit of this many `rows`.
    pub fn trace(self, j: usize, k: usize, rows: usize) -> f64 {
        let response = || self.unfiltered(std::iter::once(1.0).chain(std::iter::repeat(0.0)));
        let pairs = response().zip(response().skip(j.abs_diff(k)));
        (j.max(k)..rows).zip(pairs).map(|(distance, (a, b))| 2.0 * (rows - distance) as f64 * a * b).sum()
    }

    fn unfiltered(self, values: impl Iterator<Item = f64>) -> impl Iterator<Item = f64> {
        values.scan([0.0; 2], move |before, value| {
            *before = [value + self.slopes[0] * before[0] + self.slopes[1] * before[1], before[0]];
            Some(before[0])
        })
    }
}
