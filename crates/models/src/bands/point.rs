//! What is known of the error at one point of a curve.

use crate::clusters::t_quantile;
use crate::linalg::{add_scaled, dot, irregular, norm};

/// More scores than this are folded together with irregular signs, which keeps their correlations to about 0.01.
const MOST_SCORES: usize = 8192;

/// An estimate without smoothing bias to speak of, with its precision and its correlation with other points.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PointError {
    /// The middle of the intervals.
    pub centre: f64,
    /// Its standard error.
    pub standard_error: f64,
    /// The degrees of freedom of the intervals' t quantile.
    pub freedom: f64,
    /// Whether a few clusters carry it, so that its intervals cannot be trusted.
    pub rests_on_few_clusters: bool,
    /// The scores, scaled to length 1 unless they are all zero.
    direction: Vec<f64>,
}

impl PointError {
    /// The inner product of two points' `scores` must be their covariance. Each cluster's part of the error will do,
    /// and so will a row of any other factor of the covariance matrix.
    pub fn new(centre: f64, mut scores: Vec<f64>, freedom: f64) -> Self {
        let standard_error = norm(&scores);
        for position in MOST_SCORES..scores.len() {
            scores[position % MOST_SCORES] += scores[position] * irregular(position).signum();
        }
        scores.truncate(MOST_SCORES);
        let length = norm(&scores);
        let direction = scores.iter().map(|score| if length > 0.0 { score / length } else { 0.0 }).collect();
        Self { centre, standard_error, freedom, rests_on_few_clusters: false, direction }
    }

    /// The interval that covers with probability `level`, which lies between 0 and 1.
    pub fn interval(&self, level: f64) -> Option<[f64; 2]> {
        let reach = t_quantile(self.freedom, level)? * self.standard_error;
        reach.is_finite().then_some([self.centre - reach, self.centre + reach])
    }

    /// For the value here less that at the `other` point of the same curve.
    #[must_use]
    pub fn less(&self, other: &Self) -> Self {
        // A value that is known, as a curve's is where it is set to zero, may have fewer scores.
        let mut scores = vec![0.0; self.direction.len().max(other.direction.len())];
        add_scaled(&mut scores, self.standard_error, &self.direction);
        add_scaled(&mut scores, -other.standard_error, &other.direction);
        // Satterthwaite's rule would count the same clusters twice. A known value costs no degree of freedom.
        let estimated = [self, other].into_iter().filter(|point| point.standard_error > 0.0);
        let freedom = estimated.map(|point| point.freedom).reduce(f64::min).unwrap_or(self.freedom);
        Self {
            rests_on_few_clusters: self.rests_on_few_clusters || other.rests_on_few_clusters,
            ..Self::new(self.centre - other.centre, scores, freedom)
        }
    }

    pub(super) fn correlation(&self, other: &Self) -> f64 {
        dot(&self.direction, &other.direction)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_from_a_known_value_is_as_precise_as_the_other_point() {
        let known = PointError::new(0.0, vec![0.0], 3.0);
        let point = PointError::new(1.0, vec![3.0, 4.0], 20.0);
        for change in [point.less(&known), known.less(&point)] {
            assert!((change.standard_error - 5.0).abs() < 1e-12 && change.freedom == 20.0);
        }
    }
}
