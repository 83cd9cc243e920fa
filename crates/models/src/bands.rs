//! Intervals at the points of a curve, and the band that holds all of it.

use std::f64::consts::{PI, SQRT_2};

use crate::clusters::t_quantile;
use crate::linalg::norm;

/// An estimate, with its precision and its correlation with other points of its curve.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PointError {
    /// The estimate.
    pub estimate: f64,
    /// Its standard error, which allows for the smoothing bias.
    pub standard_error: f64,
    /// The degrees of freedom of the intervals' t quantile.
    pub freedom: f64,
    /// The loadings, scaled to length 1 unless they are all zero.
    direction: Vec<f64>,
}

impl PointError {
    /// The inner product of two points' `loadings` is their covariance.
    pub fn new(estimate: f64, loadings: Vec<f64>, freedom: f64) -> Self {
        let standard_error = norm(&loadings);
        let direction =
            loadings.iter().map(|loading| loading / standard_error.max(f64::MIN_POSITIVE)).collect();
        Self { estimate, standard_error, freedom, direction }
    }

    /// The interval that covers with probability `level`, which lies between 0 and 1.
    pub fn interval(&self, level: f64) -> Option<[f64; 2]> {
        let reach = t_quantile(self.freedom, level)? * self.standard_error;
        reach.is_finite().then_some([self.estimate - reach, self.estimate + reach])
    }

    /// The value here less that at the `other` point of the same curve.
    #[must_use]
    pub fn less(&self, other: &Self) -> Self {
        let loadings = self.loadings().zip(other.loadings()).map(|(a, b)| a - b);
        Self::new(self.estimate - other.estimate, loadings.collect(), self.freedom.min(other.freedom))
    }

    /// Its correlation with the `other` point's error.
    pub fn correlation(&self, other: &Self) -> f64 {
        self.direction.iter().zip(&other.direction).map(|(a, b)| a * b).sum()
    }

    pub(crate) fn loadings(&self) -> impl Iterator<Item = f64> {
        self.direction.iter().map(|share| share * self.standard_error)
    }
}

// The band that holds a whole curve.
//
// Let θ_j be the angle whose cosine is the absolute correlation of the errors at points j and j + 1. The chance that
// some standardised error passes ±c is at most (Efron 1997, from Hunter's inequality)
//
// ```text
// 2 (1 - Φ(c)) + 2 φ(c) Σ_j (Φ(c θ_j / 2) - 1/2) / (c / 2).
// ```
//
// For close points this is the tube formula of Sun and Loader (1994). It is nearly exact for a smooth curve at the
// usual levels, and takes no random draws.

/// No band reaches past this many standard errors of a normal law.
const WIDEST: f64 = 8.0;
const HALVINGS: usize = 50;

/// The share of the allowed misses that the bound may reach. The rest is room for the smoothness being estimated.
const CAUTION: f64 = 0.5;

/// The level at which the `points`' intervals all hold together with probability `level`.
///
/// Any order of the points is valid, and their order along the curve gives the narrowest band.
pub fn whole_curve_level<'a>(points: impl IntoIterator<Item = &'a PointError>, level: f64) -> f64 {
    let points: Vec<&PointError> = points.into_iter().filter(|point| point.standard_error > 0.0).collect();
    let angle = |pair: &[&PointError]| libm::acos(pair[0].correlation(pair[1]).abs().min(1.0));
    let angles: Vec<f64> = points.windows(2).map(angle).collect();
    let chance_to_leave = |reach: f64| {
        let density = libm::exp(-reach * reach / 2.0) / (2.0 * PI).sqrt();
        let crossings: f64 = angles.iter().map(|angle| libm::erf(reach * angle / 2.0 / SQRT_2) / reach).sum();
        libm::erfc(reach / SQRT_2) + 2.0 * density * crossings
    };
    let (mut too_narrow, mut enough) = (0.0, WIDEST);
    for _ in 0..HALVINGS {
        let middle = (too_narrow + enough) / 2.0;
        if chance_to_leave(middle) <= CAUTION * (1.0 - level) {
            enough = middle;
        } else {
            too_narrow = middle;
        }
    }
    libm::erf(enough / SQRT_2).max(level)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::dot;
    use crate::{Bootstrap, Kernel, Multipliers};

    /// The plain twin draws the errors, and counts the curves that stay inside.
    #[test]
    fn the_band_holds_a_simulated_curve_at_its_level_or_a_little_more() {
        for (count, width) in [(1, 0.3), (3, 0.05), (41, 0.1), (41, 0.5), (200, 0.2)] {
            let scores = |point: usize| -> Vec<f64> {
                let distance = |row: usize| (row as f64 / 60.0 - point as f64 / count as f64) / width;
                (0..60).map(|row| Kernel::Epanechnikov.weight(distance(row))).collect()
            };
            let scores: Vec<Vec<f64>> = (0..count).map(scores).collect();
            let points: Vec<_> = scores.iter().map(|own| PointError::new(0.0, own.clone(), 1e6)).collect();
            let level = whole_curve_level(&points, 0.95);
            let reaches: Vec<f64> = points.iter().map(|point| point.interval(level).unwrap()[1]).collect();
            let stays = |errors: &Vec<f64>| {
                scores.iter().zip(&reaches).all(|(own, reach)| dot(own, errors).abs() <= *reach)
            };
            let draws = Bootstrap::new(10_000, 1).unwrap().with_multipliers(Multipliers::Normal);
            let share = draws.multipliers(60).filter(stays).count() as f64 / 10_000.0;
            assert!((0.97..0.985).contains(&share), "{count} points at width {width}: {share}");
        }
    }
}
