//! The filter that turns an AR(2) into its innovations, across gaps.

use crate::lanes::{Lanes, Number};

/// A stationary AR(2), by its first two partial autocorrelations. With `Lanes`, eight of them.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Autoregression<N = f64> {
    pub rho: N,
    pub psi: N,
}

/// The periods from a row to the one before, and from that to the one before it. Zero where there is no such row.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Spacing(usize, usize);

impl Spacing {
    pub const REGULAR: Self = Self(1, 1);

    pub fn at(periods: &[usize], row: usize) -> Self {
        let step = |back: usize| if row > back { periods[row - back] - periods[row - back - 1] } else { 0 };
        Self(step(0), step(1))
    }
}

/// The best forecast of a row from the two observed rows before it.
#[derive(Clone, Copy)]
pub(super) struct Forecast<N = f64> {
    pub slopes: [N; 2],
    /// The innovations' variance over that of the forecast's error.
    pub precision: N,
}

#[inline(always)]
fn ones<N: Number>() -> N {
    N::default().zip_with(N::default(), |_, _| 1.0)
}

#[inline(always)]
pub(super) fn ratio<N: Number>(top: N, bottom: N) -> N {
    top.zip_with(bottom, |top, bottom| top / bottom)
}

impl<N: Number> Autoregression<N> {
    /// The coefficients on the two lags.
    #[inline(always)]
    pub fn slopes(self) -> [N; 2] {
        [self.rho - self.rho * self.psi, self.psi]
    }

    /// The correlation of rows this many periods apart, or zero for a `lag` of zero, which stands for no row.
    #[inline(always)]
    fn correlation(self, lag: usize) -> N {
        let [first, second] = self.slopes();
        let mut pair = [ones(), self.rho];
        for _ in 1..lag {
            pair = [pair[1], first * pair[1] + second * pair[0]];
        }
        if lag == 0 { N::default() } else { pair[1] }
    }

    #[inline(always)]
    pub fn forecast(self, spacing: Spacing) -> Forecast<N> {
        let one = ones::<N>();
        if spacing == Spacing::REGULAR {
            return Forecast { slopes: self.slopes(), precision: one };
        }
        let Spacing(last, earlier) = spacing;
        let near = self.correlation(last);
        let far = self.correlation(if earlier == 0 { 0 } else { last + earlier });
        let between = self.correlation(earlier);
        let determinant = one - between * between;
        let slopes = [ratio(near - far * between, determinant), ratio(far - near * between, determinant)];
        let innovations = (one - self.rho * self.rho) * (one - self.psi * self.psi);
        Forecast { slopes, precision: ratio(innovations, one - slopes[0] * near - slopes[1] * far) }
    }
}

impl Autoregression {
    pub fn in_every_lane(self) -> Autoregression<Lanes> {
        Autoregression { rho: Lanes::splat(self.rho), psi: Lanes::splat(self.psi) }
    }
}

/// For each row of one series, the weights on it and on the two rows before it.
pub(super) struct Filter(Vec<[f64; 3]>);

impl Filter {
    pub fn new(process: Autoregression, periods: &[usize]) -> Self {
        let weights = |row| {
            let Forecast { slopes, precision } = process.forecast(Spacing::at(periods, row));
            [1.0, -slopes[0], -slopes[1]].map(|weight| weight * precision.sqrt())
        };
        Self((0..periods.len()).map(weights).collect())
    }

    pub fn apply(&self, values: &mut [f64]) {
        let mut before = [0.0; 2];
        for (value, weights) in values.iter_mut().zip(&self.0) {
            let filtered = weights[0] * *value + weights[1] * before[0] + weights[2] * before[1];
            before = [std::mem::replace(value, filtered), before[0]];
        }
    }

    pub fn of(&self, values: &[f64]) -> Vec<f64> {
        let mut values = values.to_vec();
        self.apply(&mut values);
        values
    }
}
