//! One way of clustering.

use crate::labels::{interact, ranks};
use crate::sample::take;

/// Each row's cluster, numbered from 0 by rising label.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Partition {
    of_row: Vec<usize>,
    count: usize,
}

impl Partition {
    pub fn new(labels: &[usize]) -> Self {
        let of_row = ranks(labels);
        Self { count: of_row.iter().max().map_or(0, |last| last + 1), of_row }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn of_rows(&self) -> &[usize] {
        &self.of_row
    }

    pub(super) fn take(&self, rows: &[usize]) -> Self {
        Self::new(&take(&self.of_row, rows))
    }

    pub fn crossed_with(&self, other: &Self) -> Self {
        Self::new(&interact(&[&self.of_row, &other.of_row]))
    }

    /// Each cluster's sum of a_r b_r.
    pub fn sums_of_products(&self, a: &[f64], b: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.count()];
        for ((&cluster, a), b) in self.of_row.iter().zip(a).zip(b) {
            sums[cluster] += a * b;
        }
        sums
    }
}
