//! Generalised least squares under the null, for a given filter and given common columns.

use std::rc::Rc;

use super::filter::Filter;
use super::unit::{Unit, cosines};
use crate::linalg::dense::{
    Matrix, OuterSum, add_product, columns, columns_mut, inverse_root, join, orthonormalise, residuals,
    scale_rows,
};
use crate::linalg::dot;
use crate::{Error, Result, stop_if_cancelled};

/// A unit with fewer residual degrees of freedom is left out.
pub(super) const FEWEST_FREEDOM: usize = 4;
/// The shared coefficients need not be identified. This share of their normal equations' diagonal settles them.
const RIDGE: f64 = 1e-9;
/// Residuals below this share of the response are an exact fit.
const EXACT: f64 = 1e-7;

pub(super) struct WorkingModel {
    pub units: Vec<Unit>,
    /// Trend shapes and factors, on which each unit has its own loadings.
    pub common: Matrix,
    pub filter: Filter,
    /// One over each unit's standard deviation in an earlier fit, or 0 if it is left out.
    pub weights: Vec<f64>,
}

/// One unit's part of a fit, after its scale and the filter.
pub(super) struct UnitFit {
    /// Q, an orthonormal basis of its own columns, with the common ones last. M = I - QQ'.
    pub basis: Rc<Matrix>,
    /// The response less the shared part.
    pub response: Matrix,
    pub residuals: Matrix,
    /// One over the residuals' standard deviation, or 0 if they are too few or all zero.
    pub weight: f64,
}

impl UnitFit {
    pub fn standardised(&self) -> Matrix {
        &self.residuals * self.weight
    }
}

impl WorkingModel {
    pub fn whiten(&self, unit: &Unit, matrix: Matrix) -> Matrix {
        self.filter.apply(&scale_rows(&unit.scale, matrix))
    }

    /// The residuals in the response's own terms.
    pub fn raw_residuals(&self, unit: &Unit, fit: &UnitFit) -> Matrix {
        let inverse: Vec<f64> = unit.scale.iter().map(|scale| scale.recip()).collect();
        scale_rows(&inverse, self.filter.undo(fit.residuals.clone()))
    }

    /// With `drifts`, each unit's tested slopes may also follow half a cosine.
    pub fn fit(&self, drifts: bool) -> Result<Vec<UnitFit>> {
        let bases = self.bases(drifts)?;
        let coefficients = self.shared_coefficients(&bases)?;
        let periods = self.common.nrows();
        let fit = |(unit, basis): (&Unit, Rc<Matrix>)| {
            let (paths, constants) = coefficients.as_slice().split_at(unit.paths.len());
            let y: Matrix = unit.constants.columns(constants.len(), 1).into();
            let mut shared = Matrix::zeros(periods, 1);
            for (column, path) in columns(&unit.paths).zip(paths.chunks_exact(periods)) {
                add_product(shared.as_mut_slice(), column, path);
            }
            constants.iter().zip(unit.constants.column_iter()).for_each(|(&b, x)| shared += x * b);
            let response = self.whiten(unit, &y - shared);
            let residuals = residuals(&basis, response.clone());
            let freedom = periods - basis.norm_squared().round() as usize;
            let has_errors = freedom >= FEWEST_FREEDOM && residuals.norm() > EXACT * y.norm();
            let weight = if has_errors { (freedom as f64).sqrt() / residuals.norm() } else { 0.0 };
            UnitFit { basis, response, residuals, weight }
        };
        let fits: Vec<UnitFit> = self.units.iter().zip(bases).map(fit).collect();
        if fits.iter().any(|fit| fit.weight > 0.0) {
            Ok(fits)
        } else if fits.iter().any(|fit| fit.basis.ncols() + FEWEST_FREEDOM <= periods) {
            Err(Error::PerfectFit)
        } else {
            Err(Error::UnitsTooShort)
        }
    }

    /// Neighbours with the same columns share one basis, and so the work that depends on it alone.
    fn bases(&self, drifts: bool) -> Result<Vec<Rc<Matrix>>> {
        let wave = cosines(self.common.nrows(), 2).remove_column(0);
        let are_alike =
            |a: &Unit, b: &Unit| !drifts && (&a.own, &a.scale, &a.gaps) == (&b.own, &b.scale, &b.gaps);
        let mut bases = Vec::new();
        for group in self.units.chunk_by(are_alike) {
            stop_if_cancelled();
            let unit = &group[0];
            // A dummy takes a missing period out exactly, whatever the filter.
            let dummies = Matrix::from_fn(wave.len(), unit.gaps.len(), |t, k| f64::from(t == unit.gaps[k]));
            let mut gaps = self.filter.apply(&dummies);
            if !gaps.is_empty() {
                gaps = &gaps * inverse_root(gaps.transpose() * &gaps)?.transpose();
            }
            let drifting = unit.tested.columns(0, if drifts { unit.tested.ncols() } else { 0 });
            let own = join(&[&unit.own, &scale_rows(wave.as_slice(), drifting.into()), &self.common]);
            let basis = orthonormalise(join(&[&gaps, &self.whiten(unit, own)]), gaps.ncols());
            bases.extend(std::iter::repeat_n(Rc::new(basis), group.len()));
        }
        Ok(bases)
    }

    /// The paths, period by period, and then the constant coefficients.
    fn shared_coefficients(&self, bases: &[Rc<Matrix>]) -> Result<Matrix> {
        let (periods, on_paths) = (self.common.nrows(), self.units[0].paths.len());
        let width = self.units[0].constants.ncols();
        let size = on_paths + width - 1;
        if size == 0 {
            return Ok(Matrix::zeros(0, 1));
        }
        // The normal equations, with their right side as the last column, and their diagonal before M.
        let (mut system, mut diagonal) = (Matrix::zeros(size + 1, size + 1), vec![0.0; size + 1]);
        let (mut whole, mut taken) = (OuterSum::new(on_paths), OuterSum::new(on_paths));
        for ((unit, basis), &weight) in self.units.iter().zip(bases).zip(&self.weights) {
            let constants = self.whiten(unit, &unit.constants * weight);
            columns(&constants).zip(&mut diagonal[on_paths..]).for_each(|(x, sum)| *sum += dot(x, x));
            let constants = residuals(basis, constants);
            system.view_range_mut(on_paths.., on_paths..).gemm_tr(1.0, &constants, &constants, 1.0);
            if on_paths > 0 {
                stop_if_cancelled();
                let paths = scale_rows(&unit.scale, &unit.paths * weight);
                // The products of whitened columns with the paths' whitened dummies.
                let with_dummies = |whitened: &Matrix| {
                    let mut products = Matrix::zeros(on_paths, whitened.ncols());
                    let unwhitened = self.filter.apply_transposed(whitened);
                    for (out, column) in columns_mut(&mut products).zip(columns(&unwhitened)) {
                        let parts = out.chunks_exact_mut(periods).zip(columns(&paths));
                        parts.for_each(|(out, path)| add_product(out, path, column));
                    }
                    products
                };
                let mut cross = system.view_range_mut(..on_paths, on_paths..);
                cross += with_dummies(&constants);
                whole.add_square(&paths);
                taken.add_square(&with_dummies(basis));
            }
        }
        if on_paths > 0 {
            let precision =
                self.filter.apply_transposed(&self.filter.apply(&Matrix::identity(periods, periods)));
            let mut whole = whole.total();
            for (k, column) in columns_mut(&mut whole).enumerate() {
                let band = precision.column(k % periods);
                column
                    .iter_mut()
                    .zip(band.as_slice().iter().cycle())
                    .for_each(|(value, band)| *value *= band);
                diagonal[k] = column[k];
            }
            system.view_range_mut(..on_paths, ..on_paths).copy_from(&(whole - taken.total()));
        }
        system.fill_lower_triangle_with_upper_triangle();
        (0..size).for_each(|k| system[(k, k)] += if diagonal[k] > 0.0 { RIDGE * diagonal[k] } else { 1.0 });
        let root = inverse_root(system.view_range(..size, ..size).into())?;
        Ok(root.tr_mul(&(&root * system.view_range(..size, size..))))
    }
}
