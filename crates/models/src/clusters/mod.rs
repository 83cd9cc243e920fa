//! One- and two-way clusters: errors may be correlated in any way between rows that share a cluster.

mod partition;
mod uncertainty;

use crate::error::{at_least, at_most, check_length};
use crate::{Error, Result, Variable};
pub(crate) use partition::Partition;
pub use uncertainty::Uncertainty;
pub(crate) use uncertainty::t_quantile;

/// Each row's cluster, in one way or in two.
#[derive(Clone, Debug, PartialEq)]
pub struct Clusters {
    /// The way with fewer clusters.
    coarsest: Partition,
    second: Option<SecondWay>,
}

#[derive(Clone, Debug, PartialEq)]
struct SecondWay {
    way: Partition,
    /// The rows that share a cluster in both ways.
    cells: Partition,
}

impl Clusters {
    /// `ways` has one or two columns of labels.
    ///
    /// A way that lies within the other, as counties lie within states, adds nothing and is left out.
    pub fn new(ways: &[Vec<usize>]) -> Result<Self> {
        at_least("ways of clustering", ways.len(), 1)?;
        at_most("ways of clustering", ways.len(), 2)?;
        let mut partitions = Vec::new();
        for labels in ways {
            check_length(Variable::Clusters, labels.len(), ways[0].len())?;
            let partition = Partition::new(labels);
            if partition.count() < 2 {
                return Err(Error::TooFew { what: "clusters", found: partition.count(), needed: 2 });
            }
            partitions.push(partition);
        }
        Ok(Self::of(partitions))
    }

    fn of(mut ways: Vec<Partition>) -> Self {
        ways.sort_by_key(Partition::count);
        let coarsest = ways.remove(0);
        let second = ways.pop().map(|way| SecondWay { cells: coarsest.crossed_with(&way), way });
        Self { coarsest, second: second.filter(|second| second.cells.count() > second.way.count()) }
    }

    /// The number of clusters: with two ways, the smaller number.
    pub fn count(&self) -> usize {
        self.coarsest.count()
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.coarsest.of_rows().len()
    }

    /// The one or two ways, the coarsest first.
    pub(crate) fn ways(&self) -> impl Iterator<Item = &Partition> {
        std::iter::once(&self.coarsest).chain(self.second.iter().map(|second| &second.way))
    }

    /// The clusters of these `rows`, in this order. Only one may be left.
    pub(crate) fn take(&self, rows: &[usize]) -> Self {
        Self::of(self.ways().map(|way| way.take(rows)).collect())
    }
}

#[cfg(test)]
mod tests;
