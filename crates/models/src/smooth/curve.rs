//! A coefficient's estimate and its one covariance matrix.

use nalgebra::DVector;

use super::data::{Coefficient, standardised};
use super::design::{Block, BlockDesign, BlockKind, ScaledTerm};
use super::fit::SmoothFit;
use super::priors::{Posterior, averaged, none};
use crate::PointError;
use crate::linalg::dense::{Matrix, eigen_above, outer, root, scale_columns};

/// A point is supported if the standardised x within a knot's step of it has this sum of squares about its mean there.
const LEAST_VARIATION: f64 = 0.25;
const BINS_IN_A_STEP: usize = 4;

/// A coefficient as a function of z.
pub struct SmoothCurve<'a> {
    design: &'a BlockDesign,
    blocks: Vec<&'a Block>,
    /// Its coordinates in their basis, and a root of their covariance.
    estimate: DVector<f64>,
    root: Matrix,
    /// The basis's mean over the rows, where the effects absorb the level.
    origin: Option<DVector<f64>>,
    freedom: f64,
    /// For each z.
    support: Vec<Support>,
}

impl SmoothCurve<'_> {
    /// Its value at a point, which has a value for each z. `None` if x does not vary near there, so that the prior alone would speak.
    pub fn at(&self, point: &[f64]) -> Option<PointError> {
        let place = |z: usize| self.design.middles[z].place(point[z]);
        if !self.support.iter().enumerate().all(|(z, support)| support.holds(place(z))) {
            return None;
        }
        let mut basis =
            self.origin.as_ref().map_or_else(|| DVector::zeros(self.estimate.len()), |origin| -origin);
        add_basis(self.design, &self.blocks, place, 1.0, &mut basis);
        Some(PointError::new(basis.dot(&self.estimate), self.root.tr_mul(&basis).data.into(), self.freedom))
    }
}

fn add_basis(
    design: &BlockDesign,
    blocks: &[&Block],
    place: impl Fn(usize) -> f64,
    weight: f64,
    total: &mut DVector<f64>,
) {
    let mut first = 0;
    for block in blocks {
        design.basis(block, &place, |column, value| {
            total[first + column - block.columns.start] += weight * value
        });
        first += block.columns.len();
    }
}

impl SmoothFit {
    /// The curve of b₀, at x = 0 and w = 0, or of a slope. Where the effects [absorb its level](Fit::absorbs_level), it averages
    /// zero over the rows. `None` if the model lacks it, or [hides it](Fit::hides_intercept).
    pub fn curve(&self, coefficient: Coefficient) -> Option<SmoothCurve<'_>> {
        let term = self
            .term(coefficient)
            .filter(|_| coefficient != Coefficient::Intercept || !self.hides_intercept())?;
        let blocks = self.blocks_of(coefficient);
        // The last row is the curve's average, whose degrees of freedom serve every point.
        let coordinates = self.coordinates(term);
        let last = coordinates.nrows();
        let mut target = coordinates.insert_row(last, 0.0);
        target.set_row(last, &self.average(term).row(0));
        let (estimate, root, freedom) = self.estimated(&target, true);
        let support = |z: usize| {
            Support::new(
                &self.design.places[z],
                self.design.splines(coefficient, z).step,
                term,
                !self.model.lacks_intercept,
            )
        };
        Some(SmoothCurve {
            design: &self.design,
            origin: self.absorbs_level(coefficient).then(|| self.mean_basis(&blocks)),
            blocks,
            estimate: estimate.remove_row(last),
            root: root.remove_row(last),
            freedom: freedom[last],
            support: (0..self.design.places.len()).map(support).collect(),
        })
    }

    /// The means of some `coefficients` over the rows. Those that the model lacks are passed over.
    pub fn averages(&self, coefficients: &[Coefficient]) -> Vec<PointError> {
        let targets: Vec<_> = coefficients
            .iter()
            .filter_map(|&own| Some(self.average(self.term(own)?).row(0).into_owned()))
            .collect();
        if targets.is_empty() {
            return Vec::new();
        }
        let (estimates, root, freedom) = self.estimated(&Matrix::from_rows(&targets), false);
        let value =
            |k: usize| PointError::new(estimates[k], root.row(k).iter().copied().collect(), freedom[k]);
        (0..targets.len()).map(value).collect()
    }

    fn term(&self, coefficient: Coefficient) -> Option<&ScaledTerm> {
        self.design.terms.iter().find(|term| term.coefficient == coefficient)
    }

    fn blocks_of(&self, coefficient: Coefficient) -> Vec<&Block> {
        self.design.blocks.iter().filter(|block| block.kind.coefficient() == Some(coefficient)).collect()
    }

    fn mean_basis(&self, blocks: &[&Block]) -> DVector<f64> {
        let mut total = DVector::zeros(blocks.iter().map(|block| block.columns.len()).sum());
        for row in 0..self.data.rows() {
            add_basis(
                &self.design,
                blocks,
                |z| self.design.places[z][row],
                self.data.root_weight(row).powi(2),
                &mut total,
            );
        }
        &total / total[0]
    }

    fn average(&self, term: &ScaledTerm) -> Matrix {
        let basis = self.mean_basis(&self.blocks_of(term.coefficient));
        Matrix::from_row_slice(1, basis.len(), basis.as_slice()) * self.coordinates(term)
    }

    /// A coefficient's coordinates in the user's units, as combinations of θ. The last column holds a constant to add.
    fn coordinates(&self, term: &ScaledTerm) -> Matrix {
        let columns: Vec<usize> =
            self.blocks_of(term.coefficient).iter().flat_map(|block| block.columns.clone()).collect();
        let mut target = Matrix::zeros(columns.len(), self.design.columns() + 1);
        columns
            .iter()
            .enumerate()
            .for_each(|(k, &column)| target[(k, column)] = self.design.response.size / term.scale.size);
        if term.coefficient == Coefficient::Intercept {
            // Moves x and w from their centres to zero. A control's coefficient counts by its mean.
            target[(0, self.design.columns())] = self.design.response.centre;
            for other in self.design.terms.iter().filter(|other| other.scale.centre != 0.0) {
                let own = self.coordinates(other);
                let own =
                    if own.nrows() == columns.len() && matches!(other.coefficient, Coefficient::Slope(_)) {
                        own
                    } else {
                        self.average(other)
                    };
                let mut rows = target.rows_mut(0, own.nrows());
                rows -= own * other.scale.centre;
            }
        }
        target
    }

    /// The estimates of some combinations of θ, a root of their covariance, and their degrees of freedom. The covariance is the
    /// sampling variance plus that of the smoothing bias, and whatever each way of clustering shows beyond the former.
    fn estimated(&self, target: &Matrix, is_curve: bool) -> (DVector<f64>, Matrix, Vec<f64>) {
        let weights = target * &self.posterior.root * self.posterior.root.transpose();
        let (mut sampling, ways) =
            self.scores(&weights, &self.posterior, &self.roots, self.partitions(&self.data.clusters));
        let mut estimate = target * &self.posterior.mean + target.column(self.design.columns());
        let mut covariance = self.posterior.bias(target, &self.roots, &self.noise) + &sampling;
        if is_curve {
            for (change, more) in (0..self.roots.len()).filter_map(|block| self.averaging(target, block)) {
                estimate += change;
                covariance += more;
            }
        }
        let mut freedom = vec![self.freedom as f64; target.nrows()];
        for way in &ways {
            let more = excess(way.variance() - &sampling, covariance.clone()) * way.trust();
            covariance += &more;
            sampling += &more;
            for (k, freedom) in freedom.iter_mut().enumerate() {
                // The way with the most clusters measures the whole variance, and so do the user's. Another measures what it adds.
                let clusters = way.effective_clusters[k];
                let is_main =
                    way.is_given || ways.iter().all(|other| other.effective_clusters[k] <= clusters);
                let weight = if is_main { way.trust() } else { (more[(k, k)] / covariance[(k, k)]).powi(2) };
                *freedom = freedom.min((clusters - 1.0).max(1.0) / weight);
            }
        }
        (estimate, root(covariance, 1e-14), freedom)
    }

    /// What it adds to the estimate of a `target`, and to its covariance, to average over all priors of the curve at this `position`.
    fn averaging(&self, target: &Matrix, position: usize) -> Option<(DVector<f64>, Matrix)> {
        let (gram, block, noise) = (&self.absorbed.gram, &self.design.blocks[position], self.noise[position]);
        let columns: Vec<usize> = block.columns.clone().collect();
        if !self.is_chosen[position]
            || !matches!(block.kind, BlockKind::Curve(..))
            || target.select_columns(&columns).amax() == 0.0
        {
            return None;
        }
        let mut roots = self.roots.clone();
        roots[position] = none(block);
        let others = Posterior::new(gram, &roots);
        let partialled = others.partialled(gram, &columns);
        let left = &partialled * gram.select_columns(&[&columns[..], &[self.design.columns()]].concat());
        let (mean, variance) = averaged(&left, block, gram, noise)?;
        let effect = target * partialled.transpose();
        let pooled = outer(&self.posterior.root.select_rows(&columns)) * noise;
        Some((
            target * (others.mean - &self.posterior.mean) + &effect * mean,
            &effect * (variance - pooled) * effect.transpose(),
        ))
    }
}

/// The positive part of a symmetric matrix, in the coordinates in which the `metric` is the identity.
fn excess(difference: Matrix, metric: Matrix) -> Matrix {
    let scales = metric.diagonal().map(|variance| variance.max(f64::MIN_POSITIVE).sqrt());
    let (values, vectors) = eigen_above(metric.component_div(&(&scales * scales.transpose())), 1e-10);
    let into =
        Matrix::from_fn(vectors.nrows(), values.len(), |i, k| vectors[(i, k)] / scales[i] / values[k].sqrt());
    let back = Matrix::from_fn(vectors.nrows(), values.len(), |i, k| vectors[(i, k)] * scales[i]);
    outer(&(scale_columns(back, |k| values[k].sqrt()) * root(into.transpose() * difference * into, 0.0)))
}

/// Where a term varies along one z.
struct Support {
    range: [f64; 2],
    bin: f64,
    /// In each bin, the sums of the term's powers 0, 1 and 2.
    sums: Vec<[f64; 3]>,
    /// Whether b₀ takes up the term's mean near a point.
    is_centred: bool,
}

impl Support {
    fn new(places: &[f64], step: f64, term: &ScaledTerm, has_intercept: bool) -> Self {
        let range = places.iter().fold([f64::MAX, f64::MIN], |[low, high], &at| [low.min(at), high.max(at)]);
        let is_centred = has_intercept && term.coefficient != Coefficient::Intercept;
        let mut support = Self { range, bin: step / BINS_IN_A_STEP as f64, sums: Vec::new(), is_centred };
        support.sums = vec![[0.0; 3]; support.bin_of(range[1]) + 1];
        let values = if is_centred { &standardised(&term.values) } else { &term.values };
        for (&place, value) in places.iter().zip(values) {
            let bin = support.bin_of(place);
            support.sums[bin]
                .iter_mut()
                .zip([1.0, *value, value * value])
                .for_each(|(sum, power)| *sum += power);
        }
        support
    }

    fn bin_of(&self, place: f64) -> usize {
        ((place - self.range[0]) / self.bin + 1e-6) as usize
    }

    fn holds(&self, place: f64) -> bool {
        if !(self.range[0] - 1e-9..=self.range[1] + 1e-9).contains(&place) {
            return false;
        }
        let bin = self.bin_of(place);
        let near =
            &self.sums[bin.saturating_sub(BINS_IN_A_STEP)..self.sums.len().min(bin + BINS_IN_A_STEP + 1)];
        let [count, sum, squares] = [0, 1, 2].map(|power| near.iter().map(|sums| sums[power]).sum::<f64>());
        squares - if self.is_centred { sum * sum / count } else { 0.0 } >= LEAST_VARIATION
    }
}
