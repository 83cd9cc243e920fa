//! The double sum without groups, by moments for one smoothing variable and by listed pairs for several.

use fearless_simd::Level;

use super::listed::ListedPairs;
use super::{PairSum, SortedRows, Totals};
use crate::Smoother;
use crate::lanes::Lanes;

/// The sum over all pairs of different rows, with a product kernel in any number of smoothing variables.
pub(crate) struct AnyPairSum<'a> {
    rows: &'a SortedRows<'a>,
    method: Method<'a>,
}

enum Method<'a> {
    Moments(Box<PairSum<'a>>),
    Listed(ListedPairs<'a>),
}

impl<'a> AnyPairSum<'a> {
    /// `rows` are sorted by the first smoothing variable, in groups of one.
    pub fn new(rows: &'a SortedRows<'a>, first: Smoother, others: &[(&[f64], Smoother)]) -> Self {
        let method = match others {
            [] => Method::Moments(Box::new(PairSum::new(rows, first))),
            _ => Method::Listed(ListedPairs::new(rows, first, others)),
        };
        Self { rows, method }
    }

    /// Whether blocks that are evaluated together share work.
    pub fn gains_from_batches(&self) -> bool {
        matches!(self.method, Method::Listed(_))
    }

    /// For each block of residuals J, and then for each the sum of the terms over a ≠ b.
    pub fn statistics(&self, blocks: &[Lanes]) -> [Vec<Lanes>; 2] {
        let totals: Vec<Totals> = match &self.method {
            Method::Moments(sum) => blocks
                .chunks_exact(self.rows.moderator.len())
                .map(|block| sum.totals(Level::new(), block))
                .collect(),
            Method::Listed(pairs) => pairs.totals(blocks),
        };
        totals
            .into_iter()
            .map(|total| (total.statistic(), total.terms * (2.0 / self.rows.scale.powi(2))))
            .unzip::<_, _, Vec<_>, Vec<_>>()
            .into()
    }
}
