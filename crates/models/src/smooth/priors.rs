//! The blocks' priors, chosen by marginal likelihood.
//!
//! Everything here works on a Gram matrix G whose last column is the response's. A block's scores have about κ times the
//! variance that G gives them, and its prior covariance is κ T T'. So T T' is the inverse of its penalty in least squares. A root
//! T without columns leaves its block out.

use nalgebra::DVector;
use nalgebra::linalg::SymmetricTridiagonal;

use super::design::Block;
use crate::linalg::dense::{Matrix, eigen_above, outer, scale_columns, whiten};

/// The signal-to-noise ratios of a prior that are tried run from e⁻³ to e²¹.
pub(super) const AMPLITUDES: usize = 33;

/// Those of a curve of interest start at this position, near 10. Smaller ones shrink a weak line to a constant, and hide a peak in a
/// short series (`coverage-audit/curves`).
const LEAST_AMPLITUDE_OF_INTEREST: usize = 7;

/// The prior weight of a block's first shape, such as a curve's line, where each other shape has 1.
pub(super) const SIMPLEST: f64 = 3.0;

/// In the covariance, a prior's log weight rises for each effective parameter, by this times the curve's own number of them, up to
/// the most. The more detail the data show, the more it matters that no prior has the true curve's shape (`coverage-audit/curves`).
const TILT: f64 = 0.02;
const MOST_TILT: f64 = 0.35;

/// A prior this many standard errors wide is flat.
const FLAT: f64 = 1e6;

/// What the other blocks leave of a shape is rounding noise if it is less than this share of the whole.
const NEGLIGIBLE: f64 = 1e-11;

pub(super) fn log_amplitude(position: usize) -> f64 {
    -3.0 + 0.75 * position as f64
}

/// The log of the prior weight of a block's `shape` at the amplitude of this `position`, up to a constant.
fn log_prior(block: &Block, shape: usize, position: usize) -> f64 {
    match (block.is_of_interest, shape, position) {
        (true, _, ..LEAST_AMPLITUDE_OF_INTEREST) => f64::NEG_INFINITY,
        (true, 0, _) => libm::log(SIMPLEST),
        _ => 0.0,
    }
}

pub(super) fn none(block: &Block) -> Matrix {
    Matrix::zeros(block.columns.len(), 0)
}

/// A flat prior along one `direction` of a block.
pub(super) fn flat(gram: &Matrix, block: &Block, direction: &Matrix) -> Matrix {
    direction * (FLAT / size_along(gram, block, direction).sqrt())
}

/// The trace of T'G T.
pub(super) fn size_along(gram: &Matrix, block: &Block, root: &Matrix) -> f64 {
    (gram.view_range(block.columns.clone(), block.columns.clone()) * root).dot(root)
}

/// The columns of `matrix` from `first` on, times the block-diagonal matrix of the `roots`.
fn times_diagonal(matrix: &Matrix, mut first: usize, roots: &[Matrix]) -> Matrix {
    let mut product = Matrix::zeros(matrix.nrows(), roots.iter().map(Matrix::ncols).sum());
    let mut done = 0;
    for root in roots {
        product.columns_mut(done, root.ncols()).gemm(1.0, &matrix.columns(first, root.nrows()), root, 0.0);
        (first, done) = (first + root.nrows(), done + root.ncols());
    }
    product
}

/// I + T'G T, from G T.
fn precision(gram_times_roots: &Matrix, first: usize, roots: &[Matrix]) -> Matrix {
    let size = gram_times_roots.ncols();
    times_diagonal(&gram_times_roots.transpose(), first, roots) + Matrix::identity(size, size)
}

/// Penalised least squares. The response's own row is zero.
#[derive(Clone)]
pub(super) struct Posterior {
    pub mean: DVector<f64>,
    /// A root of P = T (I + T'G T)⁻¹ T'.
    pub root: Matrix,
    /// L⁻ᵀ, where L L' = I + T'G T.
    inverse: Matrix,
}

impl Posterior {
    pub fn new(gram: &Matrix, roots: &[Matrix]) -> Self {
        let precision = precision(&times_diagonal(gram, 0, roots), 0, roots);
        let inverse = whiten(&precision, &Matrix::identity(precision.nrows(), precision.nrows()), |_| 0.0);
        let root = times_diagonal(&Matrix::identity(gram.nrows(), gram.nrows()), 0, roots) * &inverse;
        Self { mean: &root * root.tr_mul(&gram.column(gram.ncols() - 1)), root, inverse }
    }

    /// B, where `root` × B is a root of the variance of the smoothing bias (I - P G) θ under the priors.
    fn bias_factor(&self, roots: &[Matrix], noise: &[f64]) -> Matrix {
        let each =
            roots.iter().zip(noise).flat_map(|(root, noise)| std::iter::repeat_n(noise.sqrt(), root.ncols()));
        let deviations: Vec<f64> = each.collect();
        scale_columns(self.inverse.transpose(), |k| deviations[k])
    }

    /// The variance of the smoothing bias in some `combinations` of the coefficients.
    pub fn bias(&self, combinations: &Matrix, roots: &[Matrix], noise: &[f64]) -> Matrix {
        outer(&(combinations * &self.root * self.bias_factor(roots, noise)))
    }

    /// A root of the coefficients' mean squared error: P S P, where the scores have the `variance` S, plus the bias.
    pub fn error(&self, variance: &Matrix, roots: &[Matrix], noise: &[f64]) -> Matrix {
        let middle = self.root.transpose() * (variance * &self.root) + outer(&self.bias_factor(roots, noise));
        &self.root * whiten(&middle, &middle, |_| 0.0)
    }

    /// The same fit, but that these `blocks` count as a part of its residuals.
    pub fn without<'a>(&self, blocks: impl Iterator<Item = &'a Block>) -> Self {
        let mut fit = self.clone();
        blocks.for_each(|block| fit.mean.rows_range_mut(block.columns.clone()).fill(0.0));
        fit
    }

    /// The combination of a row's columns that is its residual.
    pub fn residual(&self) -> Matrix {
        Matrix::from_fn(1, self.mean.len(), |_, k| if k + 1 == self.mean.len() { 1.0 } else { -self.mean[k] })
    }

    /// For some `columns` that have no prior, their combinations less what this fit takes from them.
    pub fn partialled(&self, gram: &Matrix, columns: &[usize]) -> Matrix {
        let mut left = -(gram.select_rows(columns) * &self.root) * self.root.transpose();
        columns.iter().enumerate().for_each(|(k, &column)| left[(k, column)] += 1.0);
        left
    }
}

/// The Gram matrix of the other columns, once the blocks with these `roots`, from the column `first` on, are integrated out.
fn integrated(gram: &Matrix, first: usize, roots: &[Matrix]) -> Matrix {
    let count = roots.iter().map(Matrix::nrows).sum();
    let products = times_diagonal(gram, first, roots);
    let taken = whiten(&precision(&products, first, roots), &products.remove_rows(first, count), |_| 0.0);
    gram.clone().remove_rows(first, count).remove_columns(first, count) - outer(&taken)
}

/// One pass over the blocks that `is_chosen` names, which sets each prior given the others.
pub(super) struct Sweep<'a> {
    pub whole: &'a Matrix,
    pub blocks: &'a [Block],
    pub is_chosen: &'a [bool],
    /// Each block's κ.
    pub noise: &'a [f64],
    pub is_reversed: bool,
}

impl Sweep<'_> {
    pub fn run(&self, roots: &mut [Matrix]) {
        self.over(self.whole, 0, roots);
    }

    /// By halves, so that a pass costs about as much as one factorisation. `gram` holds these blocks alone.
    fn over(&self, gram: &Matrix, first: usize, roots: &mut [Matrix]) {
        crate::stop_if_cancelled();
        if let [root] = roots {
            *root = pooled(gram, &self.blocks[first], self.whole, self.noise[first]);
            return;
        }
        let (left, right) = roots.split_at_mut(roots.len() / 2);
        let (middle, width) = (first + left.len(), left.iter().map(Matrix::nrows).sum());
        for is_left in [!self.is_reversed, self.is_reversed] {
            if is_left && self.is_chosen[first..middle].contains(&true) {
                self.over(&integrated(gram, width, right), first, left);
            } else if !is_left && self.is_chosen[middle..][..right.len()].contains(&true) {
                self.over(&integrated(gram, 0, left), middle, right);
            }
        }
    }
}

/// A `shape` scaled to a signal-to-noise ratio of 1, and its Gram matrix; `None` if the other blocks leave nothing of it.
fn normalised(gram: &Matrix, shape: &Matrix, whole_size: f64) -> Option<(Matrix, Matrix)> {
    let own = shape.transpose() * (gram.view((0, 0), (shape.nrows(), shape.nrows())) * shape);
    let size = own.norm();
    (own.trace() > NEGLIGIBLE * whole_size).then(|| (shape / size.sqrt(), own / size))
}

/// One prior that stands for all of a block's: each shape at its geometric-mean amplitude, times its posterior probability.
fn pooled(gram: &Matrix, block: &Block, whole: &Matrix, noise: f64) -> Matrix {
    let size = block.columns.len();
    let fitted = |(index, shape): (usize, &Matrix)| {
        let (shape, own) = normalised(gram, shape, size_along(whole, block, shape))?;
        let likelihoods =
            log_likelihoods(own, &(shape.tr_mul(&gram.view((0, size), (size, 1))) / noise.sqrt()));
        Some((shape, std::array::from_fn(|k| likelihoods[k] + log_prior(block, index, k))))
    };
    let shapes: Vec<(Matrix, [f64; AMPLITUDES])> =
        block.shapes.iter().enumerate().filter_map(fitted).collect();
    let best = shapes.iter().flat_map(|shape| shape.1).fold(f64::NEG_INFINITY, f64::max);
    let (mut covariance, mut total) = (Matrix::zeros(size, size), f64::MIN_POSITIVE);
    for (shape, likelihoods) in &shapes {
        let weights = likelihoods.map(|likelihood| libm::exp(likelihood - best));
        let weight: f64 = weights.iter().sum();
        if weight > 0.0 {
            let log: f64 = weights.iter().enumerate().map(|(k, own)| own / weight * log_amplitude(k)).sum();
            covariance += outer(shape) * (weight * libm::exp(log));
            total += weight;
        }
    }
    covariance /= total;
    whiten(&covariance, &covariance, |k| 1e-13 * covariance[(k, k)])
}

/// ½ r'(M + I/g)⁻¹r - ½ log det(I + g M) at each amplitude g. Once M is tridiagonal with r as its first axis, both are sums.
fn log_likelihoods(gram: Matrix, score: &Matrix) -> [f64; AMPLITUDES] {
    let mut bordered = gram.insert_row(0, 0.0).insert_column(0, 0.0);
    bordered.view_mut((1, 0), score.shape()).copy_from(score);
    let (diagonal, beside) = SymmetricTridiagonal::new(bordered).unpack_tridiagonal();
    std::array::from_fn(|position| {
        let amplitude = libm::exp(log_amplitude(position));
        let (mut taken, mut determinant, mut log_determinant) = (0.0, 1.0, 0.0);
        for k in (1..diagonal.len()).rev() {
            let pivot = (1.0 + amplitude * (diagonal[k] - taken)).max(1.0);
            taken = amplitude * beside[k - 1].powi(2) / pivot;
            determinant *= pivot;
            if k % 16 == 1 {
                log_determinant += libm::log(std::mem::replace(&mut determinant, 1.0));
            }
        }
        (taken - log_determinant) / 2.0
    })
}

/// A shape's principal directions given a Gram matrix, and their signal-to-noise ratios at an amplitude of 1.
pub(super) struct Axes {
    pub directions: Matrix,
    pub signals: DVector<f64>,
}

impl Axes {
    pub fn new(gram: &Matrix, shape: &Matrix, whole_size: f64) -> Option<Self> {
        let (shape, own) = normalised(gram, shape, whole_size)?;
        let (signals, vectors) = eigen_above(own, -1.0);
        Some(Self { directions: shape * vectors, signals: signals.map(|signal| signal.max(0.0)) })
    }

    /// The posterior variance along each direction at the amplitude of this `position`, and -½ log det(I + g M).
    pub fn at(&self, position: usize) -> (DVector<f64>, f64) {
        let amplitude = libm::exp(log_amplitude(position));
        let penalty: f64 = self.signals.iter().map(|signal| libm::log1p(amplitude * signal)).sum();
        (self.signals.map(|signal| amplitude / (1.0 + amplitude * signal)), -penalty / 2.0)
    }
}

/// A block's posterior mean over all its priors, and its squared error under weights that lean to the more flexible ones. So the
/// covariance allows for the choice of the smoothness. `gram` is what the other blocks leave of it and of the response.
pub(super) fn averaged(
    gram: &Matrix,
    block: &Block,
    whole: &Matrix,
    noise: f64,
) -> Option<(DVector<f64>, Matrix)> {
    let size = block.columns.len();
    let (mut all_axes, mut means, mut variances, mut logs) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let mut edfs = Vec::new();
    for (index, shape) in block.shapes.iter().enumerate() {
        let Some(axes) = Axes::new(gram, shape, size_along(whole, block, shape)) else { continue };
        let score = axes.directions.tr_mul(&gram.column(size).rows(0, size));
        for position in 0..AMPLITUDES {
            let (variance, penalty) = axes.at(position);
            let mean = variance.component_mul(&score);
            logs.push(log_prior(block, index, position) + penalty + mean.dot(&score) / noise / 2.0);
            means.push(&axes.directions * mean);
            edfs.push(variance.dot(&axes.signals));
            variances.push(variance);
        }
        all_axes.push(axes);
    }
    let best = logs.iter().copied().reduce(f64::max)?;
    let mut weights = DVector::from_vec(logs).map(|log| libm::exp(log - best));
    weights /= weights.sum();
    let mut means = Matrix::from_columns(&means);
    let mean = &means * &weights;
    let edfs = DVector::from_vec(edfs);
    let tilt = (TILT * edfs.dot(&weights)).min(MOST_TILT);
    weights.zip_apply(&edfs, |weight, edf| *weight *= libm::exp(tilt * edf));
    weights /= weights.sum();
    means.column_iter_mut().for_each(|mut column| column -= &mean);
    let mut covariance = outer(&scale_columns(means, |k| weights[k].sqrt()));
    for (axes, first) in all_axes.into_iter().zip((0..).step_by(AMPLITUDES)) {
        let variance =
            |axis: usize| (first..first + AMPLITUDES).map(|k| weights[k] * variances[k][axis]).sum::<f64>();
        covariance += outer(&scale_columns(axes.directions, |axis| (noise * variance(axis)).sqrt()));
    }
    Some((mean, covariance))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::irregular;

    #[test]
    fn the_tridiagonal_likelihoods_are_those_of_the_eigenvalues() {
        for size in [1, 2, 17, 40] {
            let gram = outer(&Matrix::from_fn(size, size, |a, b| irregular(size * a + b)));
            let axes = Axes::new(&gram, &Matrix::identity(size, size), 1.0).unwrap();
            let (shape, own) = normalised(&gram, &Matrix::identity(size, size), 1.0).unwrap();
            let score = Matrix::from_fn(size, 1, |k, _| 5.0 * irregular(5000 + k));
            let along = (axes.directions.tr_mul(&score)).column(0).map(|value| value * value);
            for (position, found) in log_likelihoods(own, &shape.tr_mul(&score)).into_iter().enumerate() {
                let (variances, penalty) = axes.at(position);
                assert!((found - penalty - variances.dot(&along) / 2.0).abs() < 1e-6 * (1.0 + found.abs()));
            }
        }
    }
}
