//! Serial correlation: a stationary autoregression of variance 1, given by its partial autocorrelations, and Burg's fit of them.

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use crate::lanes::with_best_simd;
use crate::linalg::dense::{Matrix, column, column_mut};
use crate::linalg::{add_scaled, dot};

pub(crate) struct Autoregression {
    partials: Vec<f64>,
    /// For each order up to the last.
    predictors: Vec<Predictor>,
}

/// The best linear prediction from some number of earlier values.
pub(crate) struct Predictor {
    /// Each lag whose coefficient is not zero, with that coefficient.
    pub lags: Vec<(usize, f64)>,
    /// The standard deviation of the prediction's error.
    pub deviation: f64,
}

impl Autoregression {
    /// By the recursion of Levinson and Durbin.
    pub fn new(partials: &[f64]) -> Self {
        let order = partials.iter().rposition(|&partial| partial != 0.0).map_or(0, |last| last + 1);
        let (mut coefficients, mut deviation) = (Vec::new(), 1.0);
        let mut predictors = vec![Predictor { lags: Vec::new(), deviation }];
        for &partial in &partials[..order] {
            let reversed: Vec<f64> = coefficients.iter().rev().copied().collect();
            add_scaled(&mut coefficients, -partial, &reversed);
            coefficients.push(partial);
            deviation *= (1.0 - partial * partial).sqrt();
            let lags = (1..).zip(coefficients.iter().copied()).filter(|lag| lag.1 != 0.0).collect();
            predictors.push(Predictor { lags, deviation });
        }
        Self { partials: partials[..order].to_vec(), predictors }
    }

    pub fn order(&self) -> usize {
        self.partials.len()
    }

    /// For a value that has so many `earlier` ones. The first values use the lower orders, so none is lost.
    #[inline(always)]
    pub fn predictor(&self, earlier: usize) -> &Predictor {
        &self.predictors[earlier.min(self.order())]
    }

    /// Appends to a `path` the value that follows from a standardised `innovation`, and returns it.
    pub fn extend(&self, path: &mut Vec<f64>, innovation: f64) -> f64 {
        let Predictor { lags, deviation } = self.predictor(path.len());
        let predicted: f64 = lags.iter().map(|(lag, coefficient)| coefficient * path[path.len() - lag]).sum();
        path.push(predicted + deviation * innovation);
        path[path.len() - 1]
    }

    pub fn normal_path(&self, length: usize, random: &mut impl Rng) -> Vec<f64> {
        let mut path = Vec::with_capacity(length);
        for _ in 0..length {
            self.extend(&mut path, random.sample(StandardNormal));
        }
        path
    }

    /// The sum of all its autocorrelations, at leads and lags.
    pub fn long_run_variance(&self) -> f64 {
        self.partials.iter().map(|partial| (1.0 + partial) / (1.0 - partial)).product()
    }
}

/// Burg's lattice, pooled over the rows of `series`, whose columns are the periods: the partial autocorrelations at the first
/// `lags`, and the innovations.
///
/// `earlier` counts the periods that directly precede each one, so that several units may follow one another. `admit` is given each
/// estimate and its number of pairs, and returns the value to use.
pub(crate) fn burg(
    series: &Matrix,
    earlier: impl Fn(usize) -> usize,
    lags: usize,
    mut admit: impl FnMut(f64, f64) -> f64,
) -> (Vec<f64>, Matrix) {
    let mut forward = series.clone();
    let mut backward = if lags > 0 { series.clone() } else { Matrix::zeros(0, 0) };
    let at_lag = |lag: usize| {
        let pairs = || (0..series.ncols()).filter(|&t| earlier(t) >= lag);
        let (mut count, mut products, mut squares) = (0.0, 0.0, f64::MIN_POSITIVE);
        with_best_simd!({
            for t in pairs() {
                let (ahead, behind) = (column(&forward, t), column(&backward, t - lag));
                count += 1.0;
                products += dot(ahead, behind);
                squares += dot(ahead, ahead) + dot(behind, behind);
            }
        });
        let partial = admit(2.0 * products / squares, count);
        if partial != 0.0 {
            for t in pairs() {
                for (ahead, behind) in
                    column_mut(&mut forward, t).iter_mut().zip(column_mut(&mut backward, t - lag))
                {
                    (*ahead, *behind) = (*ahead - partial * *behind, *behind - partial * *ahead);
                }
            }
        }
        partial
    };
    let partials = (1..=lags).map(at_lag).collect();
    (partials, forward)
}

/// Of one series with mean zero.
pub(crate) fn first_autocorrelation(series: &[f64]) -> f64 {
    burg(&Matrix::from_row_slice(1, series.len(), series), |t| t, 1, |partial, _| partial).0[0]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::irregular;

    #[test]
    fn burg_recovers_an_ar_2_and_its_innovations_across_units() {
        let mut values: Vec<f64> = (0..40_000).map(irregular).collect();
        let earlier = |t: usize| t % 400;
        for t in (0..values.len()).filter(|&t| earlier(t) >= 2) {
            values[t] += 0.9 * values[t - 1] - 0.5 * values[t - 2];
        }
        let series = Matrix::from_row_slice(1, values.len(), &values);
        let (partials, innovations) = burg(&series, earlier, 2, |partial, _| partial);
        let fitted = Autoregression::new(&partials);
        let lags = &fitted.predictor(2).lags;
        assert!((lags[0].1 - 0.9).abs() < 0.02 && (lags[1].1 + 0.5).abs() < 0.02, "{lags:?}");
        for (t, innovation) in innovations.iter().enumerate() {
            let predicted: f64 =
                fitted.predictor(earlier(t)).lags.iter().map(|(lag, rho)| rho * values[t - lag]).sum();
            assert!((values[t] - predicted - innovation).abs() < 1e-12);
        }
    }
}
