//! Principal components of a panel.

use nalgebra::{DMatrix, DMatrixView};

use super::eigen::leading_eigenvectors;
use super::{Basis, dot, irregular};
use crate::Result;
use crate::lanes::Number;

/// Subspace iteration stops when a step moves the span by less than this.
const TOLERANCE: f64 = 1e-12;

/// The span of the `count` leading principal components of a unit-major panel, as vectors over time.
pub(crate) fn leading_components(panel: &[f64], periods: usize, count: usize) -> Result<Basis> {
    let by_unit = DMatrixView::from_slice(panel, periods, panel.len() / periods);
    let mut components = Basis::new(periods);
    PrincipalComponents::new(count)
        .of(by_unit)?
        .as_slice()
        .chunks_exact(periods)
        .for_each(|vector| _ = components.push(vector));
    Ok(components)
}

/// The leading principal components of a sequence of similar panels.
///
/// The eigenproblem is the smaller of the T × T and the N × N one. Subspace iteration from the last answer
/// solves it, unless the gap below the last component is so narrow that the direct method is quicker.
pub(crate) struct PrincipalComponents {
    count: usize,
    last: Option<DMatrix<f64>>,
    has_gap: bool,
}

impl PrincipalComponents {
    pub fn new(count: usize) -> Self {
        Self { count, last: None, has_gap: true }
    }

    /// An orthonormal basis, T × `count`, for a T × N panel.
    pub fn of(&mut self, panel: DMatrixView<f64>) -> Result<DMatrix<f64>> {
        let is_wide = panel.nrows() <= panel.ncols();
        if self.count == 0 {
            return Ok(DMatrix::zeros(panel.nrows(), 0));
        }
        let gram = if is_wide { panel * panel.transpose() } else { panel.transpose() * panel };
        let iterated = self.has_gap.then(|| self.iterate(&gram)).flatten();
        self.has_gap = iterated.is_some();
        let (size, count) = (gram.nrows(), self.count);
        let vectors = self.last.insert(match iterated {
            Some(vectors) => vectors,
            None => DMatrix::from_vec(size, count, leading_eigenvectors(gram.data.into(), size, count)?),
        });
        Ok(if is_wide { vectors.clone() } else { (panel * &*vectors).qr().q() })
    }

    fn iterate(&mut self, gram: &DMatrix<f64>) -> Option<DMatrix<f64>> {
        let size = gram.nrows();
        let arbitrary = || DMatrix::from_fn(size, self.count, |row, column| irregular(column * size + row));
        let mut span = self.last.take().unwrap_or_else(arbitrary);
        let (mut next, mut image) = (Basis::new(size), vec![0.0; size]);
        // The direct method costs about as much as this many steps.
        for _ in 0..size / self.count {
            next.reset(size);
            for vector in span.as_slice().chunks_exact(size) {
                f64::multiply(gram.as_slice(), vector, &mut image);
                next.push(&image).then_some(())?;
            }
            let mut moved = 0.0;
            for (old, new) in span.as_mut_slice().chunks_exact_mut(size).zip(next.vectors()) {
                next.residualise(old);
                moved += dot(old, old);
                old.copy_from_slice(new);
            }
            if moved.sqrt() <= TOLERANCE {
                return Some(span);
            }
        }
        None
    }
}
