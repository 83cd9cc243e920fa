//! Principal components of a panel.

use nalgebra::{DMatrix, DMatrixView};

use super::Basis;
use crate::{Error, Result};

/// The span of the `count` leading principal components of a unit-major panel, as vectors over time.
///
/// The eigenproblem is the smaller of the T × T and the N × N one.
pub(crate) fn leading_components(panel: &[f64], periods: usize, count: usize) -> Result<Basis> {
    let mut components = Basis::new(periods);
    if count == 0 {
        return Ok(components);
    }
    let units = panel.len() / periods;
    let by_unit = DMatrixView::from_slice(panel, periods, units);
    let vectors = if periods <= units {
        leading_eigenvectors(by_unit * by_unit.transpose(), count)?
    } else {
        by_unit * leading_eigenvectors(by_unit.transpose() * by_unit, count)?
    };
    // A panel of lower rank than `count` leaves only rounding noise in the last vectors.
    let first_norm = vectors.column(0).norm();
    for vector in vectors.as_slice().chunks_exact(periods) {
        components.push_relative_to(vector, first_norm);
    }
    Ok(components)
}

fn leading_eigenvectors(gram: DMatrix<f64>, count: usize) -> Result<DMatrix<f64>> {
    let (size, iterations) = (gram.nrows(), 100 * gram.nrows());
    let eigen = gram.try_symmetric_eigen(f64::EPSILON, iterations);
    let eigen = eigen.ok_or(Error::NotConverged { what: "an eigenvalue problem", iterations })?;
    let mut order: Vec<usize> = (0..size).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    order.truncate(count);
    Ok(eigen.eigenvectors.select_columns(&order))
}
