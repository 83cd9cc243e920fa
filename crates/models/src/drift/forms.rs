//! Quadratic forms that are blind to the covariances which the null allows.
//!
//! For each sieve, Aᵢ = Dᵢ - MᵢBᵢMᵢ, where Dᵢ = Σ dd' over the unit's directions and Bᵢ = diag(aᵢ) + bᵢ₀L₀ + bᵢ₁L₁ + L.
//! With wₘ = F exp(iπmτ) at length 1, a filtered stationary covariance is L = Σₘ gₘ Re(wₘwₘ*) for some spectrum g.
//! L₀ and L₁ have the spectra 1 and cos(πm/T). The coefficients minimise Σᵢ‖Aᵢ‖². So each Aᵢ is orthogonal to its
//! unit's variances and first lag, and the other lags cancel over the units.

use std::f64::consts::PI;
use std::rc::Rc;

use super::fit::{UnitFit, WorkingModel};
use super::unit::{Unit, angle};
use crate::linalg::dense::{
    Matrix, add_product, columns, columns_mut, inverse_root, join, normalise, residuals, scale_rows,
};
use crate::linalg::dot;
use crate::{Error, Result, stop_if_cancelled};

/// The highest cosine of each sieve.
pub(super) const SIEVES: [usize; 3] = [1, 3, 6];
const RIDGE: f64 = 1e-6;
/// A sieve is kept if the units' mean ‖Aᵢ‖² exceeds this.
const LEAST_FORM: f64 = 1e-3;
/// Past this many entries, the units' equations are built twice rather than stored.
const MOST_STORED: usize = 1 << 23;

/// What one unit brings to the test.
pub(super) struct Evidence {
    pub basis: Rc<Matrix>,
    pub errors: Matrix,
    /// d = MW(x cos πkτ) at length 1, for each k and within it each tested x.
    pub directions: Matrix,
}

impl Evidence {
    /// `None` if the unit has no errors, or its own columns take every direction.
    pub fn new(model: &WorkingModel, unit: &Unit, fit: &UnitFit, cosines: &Matrix) -> Option<Self> {
        let moved: Vec<Matrix> =
            columns(cosines).map(|cosine| scale_rows(cosine, unit.tested.clone())).collect();
        let whole = model.whiten(unit, join(&Vec::from_iter(&moved)));
        let mut directions = residuals(&fit.basis, whole.clone());
        for (left, whole) in columns_mut(&mut directions).zip(columns(&whole)) {
            normalise(left, 1e-6 * dot(whole, whole).sqrt());
        }
        let has_any = fit.weight > 0.0 && directions.iter().any(|&value| value != 0.0);
        has_any.then(|| Self { basis: fit.basis.clone(), errors: fit.standardised(), directions })
    }

    pub fn shares_basis(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.basis, &other.basis)
    }

    /// The number of tested regressors.
    pub fn tested(&self) -> usize {
        self.directions.ncols() / (SIEVES[2] + 1)
    }

    /// How many of the directions the sieve at this position takes.
    pub fn width(&self, sieve: usize) -> usize {
        self.tested() * (SIEVES[sieve] + 1)
    }
}

pub(super) struct Forms {
    /// L₀, L₁, and then each sieve's L.
    pub covariances: Vec<Matrix>,
    /// For each unit, (aᵢ, bᵢ₀, bᵢ₁) with a column for each sieve.
    pub own: Vec<Matrix>,
    /// The positions of the sieves that keep a form, each with its Σᵢ eᵢ'Aᵢeᵢ.
    pub statistics: Vec<(usize, f64)>,
}

impl Forms {
    pub fn sieves(&self) -> impl Iterator<Item = usize> {
        self.statistics.iter().map(|&(sieve, _)| sieve)
    }

    /// Each unit's own coefficients are eliminated, which leaves one Schur complement for the spectrum.
    pub fn new(model: &WorkingModel, units: &[Evidence]) -> Result<Self> {
        let periods = model.common.nrows();
        let waves = Waves::new(model);
        let groups = || units.chunk_by(Evidence::shares_basis);
        let mut schur = Matrix::identity(periods, periods) * RIDGE * units.len() as f64;
        let mut right = Matrix::zeros(periods, SIEVES.len());
        let (mut stored, mut products) = (Vec::new(), Vec::new());
        for group in groups() {
            let equations = waves.equations(&group[0].basis)?;
            let across = equations.cross.transpose();
            schur += (&equations.pooled - &across * &equations.cross) * group.len() as f64;
            for unit in group {
                let (own, pooled) = waves.products(&unit.directions, |sieve| unit.width(sieve));
                let reduced = &equations.root * &own;
                right += &pooled - &across * &reduced;
                products.push((own, pooled, reduced));
            }
            stored.push((3 * (stored.len() + 1) * periods * periods <= MOST_STORED).then_some(equations));
        }
        let root = inverse_root(schur)?;
        let spectra = root.tr_mul(&(&root * right));

        let (mut own, mut statistics, mut sizes) = (Vec::new(), [0.0; 3], [0.0; 3]);
        let mut products = products.into_iter();
        for (group, equations) in groups().zip(stored) {
            let equations = equations.map_or_else(|| waves.equations(&group[0].basis), Ok)?;
            let shift = &equations.cross * &spectra;
            for (unit, (with_own, with_pooled, reduced)) in group.iter().zip(&mut products) {
                let coefficients = equations.root.tr_mul(&(reduced - &shift));
                let (errors_own, errors_pooled) = waves.products(&unit.errors, |_| 1);
                let scores = unit.directions.tr_mul(&unit.errors);
                let overlaps = unit.directions.transpose() * &unit.directions;
                for sieve in 0..SIEVES.len() {
                    let with_b = |own: &Matrix, pooled: &Matrix| {
                        own.column(sieve).dot(&coefficients.column(sieve))
                            + pooled.column(sieve).dot(&spectra.column(sieve))
                    };
                    let width = unit.width(sieve);
                    statistics[sieve] +=
                        scores.rows(0, width).norm_squared() - with_b(&errors_own, &errors_pooled);
                    sizes[sieve] += overlaps.view((0, 0), (width, width)).norm_squared()
                        - with_b(&with_own, &with_pooled);
                }
                own.push(coefficients);
            }
        }
        let is_left = |&(sieve, _): &(usize, f64)| sizes[sieve] > LEAST_FORM * units.len() as f64;
        let statistics: Vec<(usize, f64)> = statistics.into_iter().enumerate().filter(is_left).collect();
        if statistics.is_empty() {
            return Err(Error::UnitsTooShort);
        }
        let covariance =
            |spectrum: &[f64]| &waves.columns * scale_rows(&spectrum.repeat(2), waves.rows.clone());
        let covariances = columns(&waves.own_spectra).chain(columns(&spectra)).map(covariance).collect();
        Ok(Self { covariances, own, statistics })
    }
}

struct Waves {
    /// The real parts of the wₘ, and then their imaginary parts.
    columns: Matrix,
    /// The transpose of that.
    rows: Matrix,
    gram: Matrix,
    /// Those of L₀ and L₁.
    own_spectra: Matrix,
}

/// The normal equations for one M. The own coefficients' block is (R'R)⁻¹.
struct Equations {
    /// R.
    root: Matrix,
    /// R times the block between the own coefficients and the spectrum.
    cross: Matrix,
    /// The spectrum's block.
    pooled: Matrix,
}

impl Waves {
    fn new(model: &WorkingModel) -> Self {
        let periods = model.common.nrows();
        let part = |wave: fn(f64) -> f64| {
            model.filter.apply(&Matrix::from_fn(periods, periods, |t, m| wave(angle(periods, t, m))))
        };
        let mut rows = join(&[&part(libm::cos), &part(libm::sin)]).transpose();
        let lengths = fold_squares(&rows).column_sum().map(|square| square.sqrt().recip());
        rows = scale_rows(&lengths.as_slice().repeat(2), rows);
        let spectrum = |m, lag| libm::cos(PI * (m * lag) as f64 / periods as f64) / (periods as f64).sqrt();
        let columns = rows.transpose();
        Self { gram: &rows * &columns, columns, rows, own_spectra: Matrix::from_fn(periods, 2, spectrum) }
    }

    fn equations(&self, basis: &Matrix) -> Result<Equations> {
        stop_if_cancelled();
        let periods = basis.nrows();
        let (across, along) = (basis.transpose(), &self.rows * basis);
        let by_period = fold_squares(&(&self.rows - &along * &across));
        let halves = fold_squares(&(&self.gram - &along * along.transpose()));
        let pooled = halves.columns(0, periods) + halves.columns(periods, periods);
        let cross = join(&[&by_period, &(&pooled * &self.own_spectra)]).transpose();
        let mut gram = (Matrix::identity(periods, periods) - basis * across).map(|m| m * m).resize(
            periods + 2,
            periods + 2,
            0.0,
        );
        gram.columns_mut(periods, 2).copy_from(&(&cross * &self.own_spectra));
        gram.fill_lower_triangle_with_upper_triangle();
        (0..periods + 2).for_each(|k| gram[(k, k)] += RIDGE);
        let root = inverse_root(gram)?;
        Ok(Equations { cross: &root * cross, root, pooled })
    }

    /// The inner products of Σ vv', over each sieve's first `vectors`, with the own covariances and with each wave's.
    fn products(&self, vectors: &Matrix, width: impl Fn(usize) -> usize) -> (Matrix, Matrix) {
        let periods = vectors.nrows();
        let by_wave = fold_squares(&(&self.rows * vectors));
        let (mut own, mut pooled) = (Matrix::zeros(periods + 2, 3), Matrix::zeros(periods, 3));
        for (sieve, (own, mut pooled)) in columns_mut(&mut own).zip(pooled.column_iter_mut()).enumerate() {
            pooled += by_wave.columns(0, width(sieve)).column_sum();
            columns(vectors).take(width(sieve)).for_each(|vector| add_product(own, vector, vector));
            own[periods..].copy_from_slice(self.own_spectra.tr_mul(&pooled).as_slice());
        }
        (own, pooled)
    }
}

/// The squares of the upper half of the rows plus those of the lower half: a squared modulus for each wave.
fn fold_squares(matrix: &Matrix) -> Matrix {
    let mut sums = Matrix::zeros(matrix.nrows() / 2, matrix.ncols());
    for (sum, column) in columns_mut(&mut sums).zip(columns(matrix)) {
        column.chunks_exact(sum.len()).for_each(|half| add_product(sum, half, half));
    }
    sums
}
