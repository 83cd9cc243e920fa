//! The double sum without groups, by moments for one smoothing variable and by listed pairs for several.

use fearless_simd::{Level, dispatch};

use super::{Pair, PairSum, PairTotals, SortedRows};
use crate::Smoother;
use crate::lanes::Lanes;

/// The sum over all pairs of different rows, with a product kernel in any number of smoothing variables.
pub(crate) struct AnyPairSum<'a> {
    rows: &'a SortedRows<'a>,
    method: Strategy<'a>,
}

enum Strategy<'a> {
    Moments(Box<PairSum<'a>>),
    Listed(ListedPairs<'a>),
}

impl<'a> AnyPairSum<'a> {
    /// `rows` are sorted by the first smoothing variable, in groups of one.
    pub fn new(rows: &'a SortedRows<'a>, first: Smoother, others: &[(&[f64], Smoother)]) -> Self {
        let method = match others {
            [] => Strategy::Moments(Box::new(PairSum::new(rows, first))),
            _ => Strategy::Listed(ListedPairs::new(rows, first, others)),
        };
        Self { rows, method }
    }

    /// Whether blocks that are evaluated together share work.
    pub fn gains_from_batches(&self) -> bool {
        matches!(self.method, Strategy::Listed(_))
    }

    /// For each block of residuals J, and then for each the sum of the terms over a ≠ b.
    pub fn statistics(&self, blocks: &[Lanes]) -> [Vec<Lanes>; 2] {
        let totals: Vec<PairTotals> = match &self.method {
            Strategy::Moments(sum) => blocks
                .chunks_exact(self.rows.moderator.len())
                .map(|block| sum.totals(Level::new(), block))
                .collect(),
            Strategy::Listed(pairs) => pairs.totals(blocks),
        };
        totals
            .into_iter()
            .map(|total| (total.statistic(), total.terms * (2.0 / self.rows.scale.powi(2))))
            .unzip::<_, _, Vec<_>, Vec<_>>()
            .into()
    }
}

// The double sum with a product kernel, whose moments do not factor. Each further smoothing variable thins
// the pairs out, so they are listed: once if they fit in memory, and otherwise in chunks for each batch.

/// 32 MB.
const MOST_PAIRS_HELD: usize = 2 << 20;

pub(crate) struct ListedPairs<'a> {
    rows: &'a SortedRows<'a>,
    first: Smoother,
    /// The other smoothing variables, in the sorted order.
    others: Vec<(Vec<f64>, Smoother)>,
    chunk_size: usize,
    held: Vec<Pair>,
    /// The first sorted row whose pairs are not held.
    rest: usize,
}

impl<'a> ListedPairs<'a> {
    pub fn new(rows: &'a SortedRows<'a>, first: Smoother, others: &[(&[f64], Smoother)]) -> Self {
        Self::with_chunk_size(rows, first, others, MOST_PAIRS_HELD)
    }

    pub(super) fn with_chunk_size(
        rows: &'a SortedRows<'a>,
        first: Smoother,
        others: &[(&[f64], Smoother)],
        chunk_size: usize,
    ) -> Self {
        let sorted = |moderator: &[f64]| rows.overall.iter().map(|&row| moderator[row as usize]).collect();
        let others = others.iter().map(|&(moderator, smoother)| (sorted(moderator), smoother)).collect();
        let mut listed = Self { rows, first, others, chunk_size, held: Vec::new(), rest: 0 };
        (listed.held, listed.rest) = listed.chunk_from(0);
        listed
    }

    /// The sums for each block of residuals.
    pub fn totals(&self, blocks: &[Lanes]) -> Vec<PairTotals> {
        let count = self.rows.overall.len();
        let mut totals = vec![PairTotals::default(); blocks.len() / count];
        let mut add = |pairs: &[Pair]| {
            for (total, block) in totals.iter_mut().zip(blocks.chunks_exact(count)) {
                let chunk: PairTotals =
                    dispatch!(Level::new(), simd => super::listed(simd, pairs, block).into());
                total.terms += chunk.terms;
                total.squares += chunk.squares;
            }
        };
        add(&self.held);
        let mut next = self.rest;
        while next < count {
            let (pairs, after) = self.chunk_from(next);
            add(&pairs);
            next = after;
        }
        totals
    }

    /// The pairs that the sorted rows from `position` on form with later rows, until the chunk is full.
    fn chunk_from(&self, mut position: usize) -> (Vec<Pair>, usize) {
        let (order, mut pairs) = (&self.rows.overall, Vec::new());
        let (second, second_smoother) = &self.others[0];
        while position < order.len() && pairs.len() < self.chunk_size {
            let a = order[position];
            let end = position
                + order[position..].partition_point(|&b| self.rows.distance(self.first, a, b) <= 1.0);
            // Most rows fail this cheap test, which errs on the side of keeping them.
            let is_close = |&later: &usize| {
                (second[later] - second[position]).abs() <= 1.001 * second_smoother.bandwidth().get()
            };
            for later in (position + 1..end).filter(is_close) {
                let factor = |(moderator, smoother): &(Vec<f64>, Smoother)| {
                    smoother.kernel().weight(smoother.distance(moderator[later], moderator[position]))
                };
                let product: f64 = self.others.iter().map(factor).product();
                let in_first = self.rows.neighbours(self.first, a, &order[later..=later]);
                if product > 0.0 {
                    pairs.extend(in_first.map(|(b, weight)| Pair { a, b, weight: weight * product }));
                }
            }
            position += 1;
        }
        (pairs, position)
    }
}
