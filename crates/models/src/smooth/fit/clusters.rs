//! The clusters' scores, which check the variance that the model of the errors gives to sums Σ a e.

use super::SmoothFit;
use crate::clusters::Partition;
use crate::effects::Grouping;
use crate::linalg::dense::{Matrix, column, column_mut, outer};
use crate::linalg::{add_scaled, norm};
use crate::smooth::data::Effect;
use crate::smooth::design::FEWEST_CLUSTERS;
use crate::smooth::priors::Posterior;

/// The clusters that weigh most are taken one by one. The others' sum is normal, and the fit takes little from each.
const HEAVY_CLUSTERS: usize = 100;
const CHUNK: usize = 256;

/// How many clusters the model of the errors is worth, beside a grouping that the user did not ask for.
const CLUSTERS_OF_MODEL: f64 = 20.0;

/// The fit is taken to leave the scores at least this share of their variance.
const LEAST_LEFT: f64 = 0.3;

/// One way of clustering.
pub(in crate::smooth) struct Way {
    pub partition: Partition,
    /// Whether the user asked for it.
    pub is_given: bool,
    /// The score of each heavy cluster.
    pub heavy: Matrix,
    /// Their labels.
    pub heavy_labels: Vec<usize>,
    /// The outer products of the other scores, and what the fit took from the heavy ones.
    pub rest: Matrix,
}

impl Way {
    pub fn variance(&self) -> Matrix {
        outer(&self.heavy) + &self.rest
    }

    /// Its weight against the model of the errors.
    pub fn trust(&self) -> f64 {
        let clusters = self.partition.count() as f64;
        if self.is_given { 1.0 } else { clusters / (clusters + CLUSTERS_OF_MODEL) }
    }
}

impl SmoothFit {
    /// The `given` clusters, and each other grouping that has enough clusters or as many as any.
    pub(in crate::smooth) fn partitions(&self, given: &[Vec<usize>]) -> Vec<(Partition, bool)> {
        let data = &self.data;
        let has_rows_as_units =
            self.design.spells.is_empty() && data.unit.chunk_by(|a, b| a == b).count() < FEWEST_CLUSTERS;
        let units = if has_rows_as_units { (0..data.rows()).collect() } else { data.unit.clone() };
        let groupings = if self.model.is_independent { &[] } else { &data.groupings[..] };
        let others: Vec<Partition> = [&units, &self.design.spells]
            .into_iter()
            .chain(groupings)
            .map(|labels| Partition::new(labels))
            .collect();
        let enough = others.iter().map(Partition::count).max().unwrap_or(0).min(FEWEST_CLUSTERS);
        let mut all: Vec<(Partition, bool)> =
            given.iter().map(|labels| (Partition::new(labels), true)).collect();
        for other in others.into_iter().filter(|other| other.count() >= enough) {
            if all.iter().all(|(known, _)| *known != other) {
                all.push((other, false));
            }
        }
        all.retain(|(partition, _)| partition.count() > 1);
        all
    }

    /// About how many of the effects' coefficients each belong to one of the clusters with these `labels`.
    fn nested_rank(&self, labels: &[usize]) -> usize {
        let rank = |effect: &Effect| {
            let levels = Grouping::new(&effect.levels);
            levels
                .lies_within(labels)
                .then(|| levels.groups() * (effect.slopes.len() + usize::from(effect.has_intercepts)))
        };
        self.data.absorbed.iter().filter_map(rank).sum::<usize>().min(self.absorbed.rank)
    }

    /// For the sums whose weights a are these `combinations` of a row's columns: their variance under the model of the errors,
    /// and their scores in each of the `partitions`, from the residuals of a `posterior`.
    pub(in crate::smooth) fn scores(
        &self,
        combinations: &Matrix,
        posterior: &Posterior,
        roots: &[Matrix],
        partitions: Vec<(Partition, bool)>,
    ) -> (Matrix, Vec<Way>) {
        let (size, rows) = (combinations.nrows(), self.data.rows());
        let (mut loadings, mut variance) = (Matrix::zeros(size, rows), Matrix::zeros(size, size));
        self.errors.loadings(&self.layout, &self.absorbed.combined(Some(combinations)), |first, chunk| {
            variance += outer(chunk);
            loadings.columns_mut(first, chunk.ncols()).copy_from(chunk);
        });
        let mut order: Vec<usize> = (0..rows).collect();
        let residuals = self.errors.innovations(
            &self.layout,
            &self.absorbed.combined(Some(&posterior.residual())),
            &order,
        );
        let uncertain = posterior.error(&self.variance, roots, &self.noise).transpose();
        let uncertain = self.absorbed.combined(Some(&uncertain));
        let sizes: Vec<f64> = (0..rows).map(|row| norm(column(&loadings, row))).collect();
        let way = |(partition, is_given): (Partition, bool)| {
            let (labels, weights) = (partition.of_rows(), partition.sums_of_products(&sizes, &sizes));
            let mut sorted = weights.clone();
            let cut = weights
                .len()
                .checked_sub(HEAVY_CLUSTERS)
                .map(|rank| *sorted.select_nth_unstable_by(rank, f64::total_cmp).1);
            order.sort_unstable_by_key(|&row| (labels[row], row));
            let clusters = order.chunk_by(|&a, &b| labels[a] == labels[b]);
            let (heavy, light): (Vec<_>, Vec<_>) = clusters
                .partition(|rows| cut.is_none_or(|cut| weights[labels[rows[0]]] > cut * (1.0 + 1e-6)));
            // Effects that cut across the clusters take a part of each score.
            let restored =
                ((rows - self.nested_rank(labels)) as f64 / (rows - self.absorbed.rank) as f64).sqrt();
            let sums = |clusters: &[&[usize]]| {
                let mut sums = Matrix::zeros(size, clusters.len());
                for (position, rows) in clusters.iter().enumerate() {
                    rows.iter().for_each(|&row| {
                        add_scaled(
                            column_mut(&mut sums, position),
                            restored * residuals[row],
                            column(&loadings, row),
                        )
                    });
                }
                sums
            };
            let mut rest = Matrix::zeros(size, size);
            light.chunks(CHUNK).for_each(|clusters| rest += outer(&sums(clusters)));
            let mut taken = Matrix::zeros(size, size);
            for rows in &heavy {
                crate::stop_if_cancelled();
                let part = |rows: &[usize]| {
                    (
                        loadings.select_columns(rows),
                        self.errors.innovations(&self.layout, &uncertain, rows).transpose(),
                    )
                };
                if rows.len() < size {
                    let (own, moved) = part(rows);
                    taken += &own * outer(&moved) * own.transpose();
                } else {
                    taken += outer(&rows.chunks(CHUNK).map(part).map(|(own, moved)| own * moved).sum());
                }
            }
            // Where the scores exceed what the model would leave of them, the fit took more too, in proportion.
            let heavy_labels = heavy.iter().map(|rows| labels[rows[0]]).collect();
            let heavy = sums(&heavy);
            let left = (variance.trace() - taken.trace()).max(LEAST_LEFT * variance.trace());
            rest += taken * ((heavy.norm_squared() + rest.trace()) / left).max(1.0);
            Way { partition, is_given, heavy, heavy_labels, rest }
        };
        let ways = partitions.into_iter().map(way).collect();
        (variance, ways)
    }
}
