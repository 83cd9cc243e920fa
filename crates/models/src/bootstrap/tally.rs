//! One statistic's draws so far, and whether more of them can change a decision.
//!
//! A decision depends only on how many of the B draws reach the statistic. After m draws with a count of c, that number
//! lies between c and c + B - m (Besag and Clifford 1991).

use std::ops::RangeInclusive;

use crate::lanes::LANES;
use crate::{TestResult, sharing};

/// The counts that must be known exactly. Of any other it is enough to know on which side of these it lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Exact {
    fewest: usize,
    most: usize,
}

impl Exact {
    pub const ALL: Self = Self { fewest: 0, most: usize::MAX };

    pub fn new(counts: &RangeInclusive<usize>) -> Self {
        Self { fewest: *counts.start(), most: *counts.end() }
    }
}

pub(crate) struct Tally {
    /// The draws that are still to come count as skipped.
    result: TestResult,
    reaching: usize,
    exact: Exact,
}

impl Tally {
    pub(super) fn new(statistic: f64, draws: usize, exact: Exact) -> Self {
        let mut result = TestResult::new(statistic, Vec::with_capacity(draws));
        result.skipped_draws = draws;
        Self { result, reaching: 0, exact }
    }

    pub fn add(&mut self, draw: f64, has_converged: bool) {
        self.reaching += usize::from(self.result.is_reached_by(draw));
        self.result.bootstrap_statistics.push(draw);
        self.result.skipped_draws -= 1;
        self.result.unconverged_draws += usize::from(!has_converged);
    }

    pub fn is_settled(&self) -> bool {
        let left = self.result.skipped_draws;
        left == 0 || self.reaching > self.exact.most || self.reaching + left < self.exact.fewest
    }

    /// About how many more draws will settle it, for work that is cheaper in one batch.
    pub fn draws_expected(&self) -> usize {
        let lacking = self.exact.most.saturating_add(1).saturating_sub(self.reaching);
        let draws_for_each = (self.result.bootstrap_statistics.len() + 2) as f64 / (self.reaching + 1) as f64;
        ((lacking as f64 * draws_for_each) as usize).min(self.result.skipped_draws)
    }

    /// Takes the further draws from an earlier sample whose first block was the same.
    pub(super) fn recall(&mut self) {
        let Some(draws) = self.probe().and_then(|probe| sharing::recall(&probe)) else { return };
        for block in draws[self.result.bootstrap_statistics.len()..].chunks(LANES) {
            if !self.is_settled() {
                block.iter().for_each(|&draw| self.add(draw, true));
            }
        }
    }

    /// The first block and the number of draws. Draws that are all alike, as few clusters can give, prove nothing.
    fn probe(&self) -> Option<Vec<f64>> {
        let TestResult { bootstrap_statistics: draws, skipped_draws, unconverged_draws: 0, .. } =
            &self.result
        else {
            return None;
        };
        let first = draws.get(..LANES).filter(|first| first.iter().any(|&draw| draw != first[0]))?;
        Some([first, &[(draws.len() + skipped_draws) as f64]].concat())
    }

    pub fn finish(self) -> TestResult {
        if self.result.skipped_draws == 0
            && let Some(probe) = self.probe()
        {
            sharing::keep(&probe, &self.result.bootstrap_statistics);
        }
        self.result
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Every sequence of ten draws, against the count of all ten.
    #[test]
    fn a_count_that_stops_early_is_exact_or_on_the_right_side() {
        let mut skipped = 0;
        for sequence in 0..1u32 << 10 {
            let mut tally = Tally::new(0.5, 10, Exact::new(&(2..=4)));
            for draw in 0..10 {
                if !tally.is_settled() {
                    tally.add(f64::from(sequence >> draw & 1), true);
                }
            }
            let whole = sequence.count_ones() as usize;
            assert!(tally.reaching <= whole);
            assert_eq!(tally.reaching.clamp(1, 5), whole.clamp(1, 5));
            skipped += tally.finish().skipped_draws;
        }
        assert!(skipped > 1000);
    }
}
