//! One way of clustering.

use crate::Bootstrap;
use crate::labels::{interact, ranks};
use crate::lanes::{Lanes, Number, lane_of, splat_all};
use crate::smoothing::take;

/// Each row's cluster, numbered from 0 by rising label, so that the rows' order changes no cluster's draw.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Partition {
    of_row: Vec<usize>,
    sizes: Vec<usize>,
}

impl Partition {
    pub fn new(labels: &[usize]) -> Self {
        let of_row = ranks(labels);
        let mut sizes = vec![0; of_row.iter().max().map_or(0, |last| last + 1)];
        of_row.iter().for_each(|&cluster| sizes[cluster] += 1);
        Self { of_row, sizes }
    }

    pub fn count(&self) -> usize {
        self.sizes.len()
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

    /// Each cluster's sum.
    pub fn sums(&self, values: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.count()];
        self.of_row.iter().zip(values).for_each(|(&cluster, value)| sums[cluster] += value);
        sums
    }

    /// Each cluster's sum of a_r b_r.
    pub fn sums_of_products(&self, a: &[f64], b: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.count()];
        for ((&cluster, a), b) in self.of_row.iter().zip(a).zip(b) {
            sums[cluster] += a * b;
        }
        sums
    }

    /// Each draw of `bootstrap`, [spread](Partition::spread) over the rows.
    pub fn draws(&self, bootstrap: &Bootstrap) -> impl Iterator<Item = Vec<f64>> {
        bootstrap.multipliers(self.count()).map(|drawn| lane_of(&self.spread(&splat_all(&drawn)), 0))
    }

    /// Gives each row its cluster's multiplier, for any number of blocks of draws.
    ///
    /// Each draw is scaled to a mean square of 1 over the rows, which signs have already. Otherwise, with few
    /// clusters, a draw of large multipliers would exceed the sample however strong its evidence.
    pub fn spread(&self, drawn: &[Lanes]) -> Vec<Lanes> {
        let rows = Lanes::splat(self.of_row.len() as f64);
        let mut by_row = Vec::with_capacity(drawn.len() / self.count() * self.of_row.len());
        for block in drawn.chunks_exact(self.count()) {
            let mut squares = Lanes::default();
            for (&multiplier, &size) in block.iter().zip(&self.sizes) {
                squares += multiplier * multiplier * size as f64;
            }
            let scale = rows.zip_with(squares, |rows, squares| (rows / squares).sqrt());
            by_row.extend(self.of_row.iter().map(|&cluster| block[cluster] * scale));
        }
        by_row
    }
}
