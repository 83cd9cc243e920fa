//! When a bootstrap p-value rejects, and when its draws may stop.

use std::ops::RangeInclusive;

use crate::TestResult;

/// How a bootstrap p-value is counted, and so when it rejects.
///
/// The rule is that a test rejects when its statistic is among the largest `level` × (B + 1) of the B + 1 values.
/// That is (1 + count) / (1 + B) ≤ `level`. The papers' count / B leaves the sample out, and must be below the level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rejection {
    /// p = (1 + count) / (1 + B), which rejects when p ≤ level.
    AtMost,
    /// p = count / B, which rejects when p < level.
    Below,
}

impl Rejection {
    /// The p-value of a `result`, counted this way.
    pub fn p_value(self, result: &TestResult) -> f64 {
        match self {
            Self::AtMost => result.monte_carlo_p_value(),
            Self::Below => result.bootstrap_p_value(),
        }
    }

    fn p_value_of(self, reaching: usize, draws: usize) -> f64 {
        let sample = usize::from(self == Self::AtMost);
        (sample + reaching) as f64 / (sample + draws) as f64
    }

    /// The share of the `p_values` that reject at `level`; 0 if there are none.
    pub fn rate(self, p_values: &[f64], level: f64) -> f64 {
        let rejects = |&&p: &&f64| p < level || (p == level && self == Self::AtMost);
        p_values.iter().filter(rejects).count() as f64 / p_values.len().max(1) as f64
    }
}

/// The share of the sorted `p_values` that reject when the sorted `under_null` do so at just the rate `level`.
///
/// P-values tie, so those at the critical value reject with the chance that makes up that rate.
pub fn size_adjusted_power(under_null: &[f64], p_values: &[f64], level: f64) -> f64 {
    let allowed = level * under_null.len() as f64;
    let Some(&critical) = under_null.get(allowed as usize).or(under_null.last()) else { return 0.0 };
    let counts = |values: &[f64]| {
        [values.partition_point(|&p| p < critical), values.partition_point(|&p| p <= critical)]
            .map(|count| count as f64)
    };
    let [null_below, null_through] = counts(under_null);
    let [below, through] = counts(p_values);
    (below + (through - below) * (allowed - null_below) / (null_through - null_below))
        / p_values.len().max(1) as f64
}

/// A range of significance levels. A bootstrap may stop once its decision at each of them is certain.
///
/// A p-value within the range is still exact. One outside it is a lower bound, on the same side of the range.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Levels {
    smallest: f64,
    largest: f64,
}

impl Levels {
    /// The range of some `levels`, if there are any.
    pub fn spanning(levels: impl IntoIterator<Item = f64>) -> Option<Self> {
        let each = levels.into_iter().map(|level| Self { smallest: level, largest: level });
        each.reduce(|a, b| Self { smallest: a.smallest.min(b.smallest), largest: a.largest.max(b.largest) })
    }

    /// The smallest and the largest.
    pub fn ends(self) -> [f64; 2] {
        [self.smallest, self.largest]
    }

    /// For [`crate::Bootstrap::stopping_outside`]: the counts of `draws` whose p-value lies in the range.
    pub fn counts(self, draws: usize, rejection: Rejection) -> RangeInclusive<usize> {
        let p_value = |count| rejection.p_value_of(count, draws);
        let below = (0..=draws).take_while(|&count| p_value(count) < self.smallest).count();
        let through = (0..=draws).take_while(|&count| p_value(count) <= self.largest).count();
        below..=through.saturating_sub(1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Under the null, each count of draws that reach the statistic is equally likely.
    #[test]
    fn both_ways_to_count_give_the_level_as_nearly_as_the_draws_allow() {
        let rate = |rule: Rejection, draws: u32, level| {
            let result =
                |count| TestResult::new(0.5, (0..draws).map(|draw| f64::from(draw < count)).collect());
            rule.rate(&(0..=draws).map(|count| rule.p_value(&result(count))).collect::<Vec<_>>(), level)
        };
        assert_eq!([0.01, 0.05].map(|level| rate(Rejection::AtMost, 199, level)), [0.01, 0.05]);
        assert_eq!(
            [Rejection::AtMost, Rejection::Below].map(|rule| rate(rule, 300, 0.05)),
            [15.0 / 301.0; 2]
        );
    }

    #[test]
    fn size_adjustment_gives_the_null_its_level_whatever_its_ties() {
        let tied: Vec<f64> = (0..200).map(|k| f64::from(k / 46)).collect();
        assert!((size_adjusted_power(&tied, &tied, 0.05) - 0.05).abs() < 1e-12);
        let uniform: Vec<f64> = (0..1000).map(|k| f64::from(k) / 1000.0).collect();
        let halved: Vec<f64> = uniform.iter().map(|p| p / 2.0).collect();
        assert_eq!(size_adjusted_power(&uniform, &halved, 0.05), 0.1);
    }
}
