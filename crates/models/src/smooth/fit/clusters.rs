//! The clusters' scores, which check the variance that the model of the errors gives to sums Σ a e.

use super::SmoothFit;
use crate::clusters::Partition;
use crate::labels::{by_level, count, ranks};
use crate::lanes::with_best_simd;
use crate::linalg::dense::{Matrix, OuterSum, column, column_mut, columns, outer, times_transposed};
use crate::linalg::{add_scaled, dot};
use crate::smooth::data::{Effect, SmoothData};
use crate::smooth::design::FEWEST_CLUSTERS;
use crate::smooth::priors::Posterior;

/// The clusters that weigh most are taken one by one. The others' sum is normal, and the fit takes little from each.
const HEAVY_CLUSTERS: usize = 100;

/// What the fit takes from a longer cluster is measured on about this many of its rows, picked in proportion to their weight.
const MOST_ROWS_MEASURED: usize = 2000;

/// How many clusters the model of the errors is worth, beside a grouping that the user did not ask for.
const CLUSTERS_OF_MODEL: f64 = 20.0;

/// The fit is taken to leave the scores at least this share of their variance.
const LEAST_LEFT: f64 = 0.3;

/// One way of clustering.
pub(in crate::smooth) struct Clustering {
    pub partition: Partition,
    /// Whether the user asked for it.
    pub is_given: bool,
    /// Each cluster's first row, and its number of rows.
    first_rows: Vec<usize>,
    lengths: Vec<usize>,
    /// Effects that cut across the clusters take a part of each score, which this factor restores.
    restored: f64,
}

impl Clustering {
    /// `rank` is that of the `data`'s effects.
    pub fn new(labels: &[usize], is_given: bool, data: &SmoothData, rank: usize) -> Self {
        let partition = Partition::new(labels);
        let (mut first_rows, mut lengths) = (vec![0; partition.count()], vec![0; partition.count()]);
        for (row, &label) in partition.of_rows().iter().enumerate().rev() {
            (first_rows[label], lengths[label]) = (row, lengths[label] + 1);
        }
        let nested = |effect: &Effect| {
            let levels = ranks(&effect.levels);
            by_level(labels, &levels)
                .map(|_| count(&levels) * (effect.slopes.len() + usize::from(effect.has_intercepts)))
        };
        let nested = data.absorbed.iter().filter_map(nested).sum::<usize>().min(rank);
        let restored =
            (data.rows().saturating_sub(nested) as f64 / data.rows().saturating_sub(rank) as f64).sqrt();
        Self { partition, is_given, first_rows, lengths, restored }
    }

    /// The units, the `spells` and any further groupings, each if it has enough clusters or as many as any.
    pub fn usual(data: &SmoothData, spells: &[usize], is_independent: bool, rank: usize) -> Vec<Self> {
        let has_rows_as_units =
            spells.is_empty() && data.unit.chunk_by(|a, b| a == b).count() < FEWEST_CLUSTERS;
        let units = if has_rows_as_units { (0..data.rows()).collect() } else { data.unit.clone() };
        let groupings = data.groupings.iter().take(if is_independent { 0 } else { usize::MAX });
        let mut all: Vec<Self> = Vec::new();
        for labels in [&units, spells].into_iter().chain(groupings.map(Vec::as_slice)) {
            let own = Self::new(labels, false, data, rank);
            all.extend(all.iter().all(|known| known.partition != own.partition).then_some(own));
        }
        let enough = all.iter().map(|own| own.partition.count()).max().unwrap_or(0).clamp(2, FEWEST_CLUSTERS);
        all.retain(|own| own.partition.count() >= enough);
        all
    }

    /// Its weight against the model of the errors.
    pub fn trust(&self) -> f64 {
        let clusters = self.partition.count() as f64;
        if self.is_given { 1.0 } else { clusters / (clusters + CLUSTERS_OF_MODEL) }
    }
}

/// The scores in one way of clustering.
pub(in crate::smooth) struct Scores {
    /// The score of each heavy cluster.
    pub heavy: Matrix,
    /// Their labels.
    pub heavy_labels: Vec<usize>,
    /// The outer products of the other scores, and what the fit took from the heavy ones.
    pub rest: Matrix,
}

impl Scores {
    pub fn variance(&self) -> Matrix {
        outer(&self.heavy) + &self.rest
    }
}

/// A way's sums, which take the rows from the last to the first.
struct Tally<'a> {
    way: &'a Clustering,
    /// Each cluster's sum so far. Clusters that follow one another share one column.
    open: Matrix,
    light: OuterSum,
    heavy: Vec<Heavy>,
    /// Each cluster's position among those.
    positions: Vec<Option<u8>>,
}

#[derive(Default)]
struct Heavy {
    label: usize,
    score: Vec<f64>,
    /// A row's chance to be measured, over its squared size, and the sum of the chances since the last row that was.
    rate: f64,
    due: f64,
    /// The rows that are measured, and their loadings over their chances.
    rows: Vec<usize>,
    loadings: Vec<f64>,
}

impl<'a> Tally<'a> {
    /// `sizes` are the lengths of the rows' loadings, each of which has this `height`.
    fn new(way: &'a Clustering, sizes: &[f64], height: usize) -> Self {
        let weights = way.partition.sums_of_products(sizes, sizes);
        let rank = weights.len().checked_sub(HEAVY_CLUSTERS);
        let cut = rank.map(|rank| *weights.clone().select_nth_unstable_by(rank, f64::total_cmp).1);
        let (mut heavy, mut positions) = (Vec::new(), vec![None; weights.len()]);
        for label in
            (0..weights.len()).filter(|&label| cut.is_none_or(|cut| weights[label] > cut * (1.0 + 1e-6)))
        {
            let is_long = way.lengths[label] > 2 * MOST_ROWS_MEASURED;
            let rate = if is_long { MOST_ROWS_MEASURED as f64 / weights[label] } else { f64::INFINITY };
            positions[label] = Some(heavy.len() as u8);
            heavy.push(Heavy { label, rate, ..Heavy::default() });
        }
        let width = if way.partition.of_rows().is_sorted() { 1 } else { weights.len() };
        Self { way, open: Matrix::zeros(height, width), light: OuterSum::new(height), heavy, positions }
    }

    #[inline(always)]
    fn add(&mut self, row: usize, loading: &[f64], size: f64, residual: f64) {
        let label = self.way.partition.of_rows()[row];
        let place = label.min(self.open.ncols() - 1);
        let sum = column_mut(&mut self.open, place);
        add_scaled(sum, self.way.restored * residual, loading);
        let mut heavy = self.positions[label].map(|position| &mut self.heavy[usize::from(position)]);
        if let Some(heavy) = &mut heavy {
            let chance = (heavy.rate * size * size).min(1.0);
            heavy.due += chance;
            if heavy.due >= 1.0 {
                heavy.due -= 1.0;
                heavy.rows.push(row);
                heavy.loadings.extend(loading.iter().map(|value| value / chance));
            }
        }
        if row == self.way.first_rows[label] {
            match heavy {
                Some(heavy) => heavy.score = sum.to_vec(),
                None => self.light.add(sum, sum),
            }
            sum.fill(0.0);
        }
    }
}

impl SmoothFit {
    /// The user's ways of clustering, and the usual ones that differ from them.
    pub(in crate::smooth) fn clusterings(&self) -> Vec<&Clustering> {
        let is_new = |own: &&Clustering| self.given.iter().all(|given| given.partition != own.partition);
        self.given.iter().chain(self.usual.iter().filter(is_new)).collect()
    }

    /// For the sums whose weights a are these `combinations` of a row's columns: their variance under the model of the errors,
    /// and their scores in each of the `ways`, from the residuals of a `posterior`.
    pub(in crate::smooth) fn scores(
        &self,
        combinations: &Matrix,
        posterior: &Posterior,
        roots: &[Matrix],
        ways: &[&Clustering],
    ) -> (Matrix, Vec<Scores>) {
        let (height, rows) = (combinations.nrows(), self.data.rows());
        let variance = times_transposed(&(combinations * &self.variance), combinations);
        let variance = (variance.transpose() + variance) / 2.0;
        let combined = self.absorbed.combined(Some(combinations));
        // The loadings are computed twice, since those of a long sample would not fit in memory.
        let mut sizes = vec![1.0; rows];
        if ways.iter().any(|way| way.lengths.len() >= HEAVY_CLUSTERS) || rows > 2 * MOST_ROWS_MEASURED {
            self.errors.loadings(&self.layout, &combined, |first, chunk| {
                columns(chunk).zip(&mut sizes[first..]).for_each(|(own, size)| *size = dot(own, own).sqrt());
            });
        }
        let (residual, all) = (posterior.residual(), Vec::from_iter(0..rows));
        let residuals = self.errors.innovations(&self.layout, &self.absorbed.combined(Some(&residual)), &all);
        let mut tallies: Vec<Tally> = ways.iter().map(|way| Tally::new(way, &sizes, height)).collect();
        self.errors.loadings(&self.layout, &combined, |first, chunk| {
            with_best_simd!({
                for tally in &mut tallies {
                    for row in (first..first + chunk.ncols()).rev() {
                        tally.add(row, column(chunk, row - first), sizes[row], residuals[row]);
                    }
                }
            })
        });
        let uncertain = posterior.error(&self.variance, roots, &self.noise);
        let scores = |Tally { light, heavy, .. }: Tally| {
            // What the fit takes from a cluster's score is its loadings times the fit's error in its rows.
            let (mut taken, mut scores, mut heavy_labels) =
                (Matrix::zeros(height, height), Vec::new(), Vec::new());
            let measured: Vec<usize> = heavy.iter().flat_map(|own| own.rows.iter().copied()).collect();
            let moved = uncertain.transpose()
                * self.errors.innovations(&self.layout, &self.absorbed.combined(None), &measured);
            let mut first = 0;
            for Heavy { label, score, rows, loadings, .. } in heavy {
                crate::stop_if_cancelled();
                let own = Matrix::from_vec(height, rows.len(), loadings);
                let moved = moved.columns(first, rows.len()).transpose();
                taken += if rows.len() < height {
                    &own * outer(&moved) * own.transpose()
                } else {
                    outer(&(own * moved))
                };
                first += rows.len();
                scores.extend(score);
                heavy_labels.push(label);
            }
            // Where the scores exceed what the model would leave of them, the fit took more too, in proportion.
            let (heavy, light) = (Matrix::from_vec(height, heavy_labels.len(), scores), light.total());
            let left = (variance.trace() - taken.trace()).max(LEAST_LEFT * variance.trace());
            let rest = taken * ((heavy.norm_squared() + light.trace()) / left).max(1.0) + light;
            Scores { heavy, heavy_labels, rest }
        };
        let scores = tallies.into_iter().map(scores).collect();
        (variance, scores)
    }
}
