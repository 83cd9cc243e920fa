//! The columns whose inner product between two rows, times the kernel, is the weight w of a kernel test.

use super::{Hypothesis, MultiwayPanel};
use crate::linalg::{Basis, dot, whitened};

/// X as it stands.
pub(super) fn of_paper(panel: &MultiwayPanel, hypothesis: Hypothesis) -> Vec<Vec<f64>> {
    if hypothesis == Hypothesis::Linearity { vec![panel.constant()] } else { panel.regressors.clone() }
}

/// X whitened, so that its units do not matter.
pub(super) fn robust(panel: &MultiwayPanel, hypothesis: Hypothesis) -> Vec<Vec<f64>> {
    match hypothesis {
        Hypothesis::Hausman => centred_beside_constant(&panel.regressors, panel.constant()),
        _ => whitened(&of_paper(panel, hypothesis)),
    }
}

/// The regressors centred and whitened, so that a large mean cannot hide their variation. Through its mean a
/// regressor also tests the effects against Z; a constant does that here, weighted by its R² on the regressors.
fn centred_beside_constant(regressors: &[Vec<f64>], constant: Vec<f64>) -> Vec<Vec<f64>> {
    let mut span = Basis::new(constant.len());
    regressors.iter().for_each(|regressor| _ = span.push(regressor));
    let mut unexplained = constant.clone();
    span.residualise(&mut unexplained);
    let squares = dot(&constant, &constant);
    let explained = (1.0 - dot(&unexplained, &unexplained) / squares).max(0.0);
    let weight = (explained * (constant.len() as f64 / squares)).sqrt();
    let mut columns = whitened(&[std::slice::from_ref(&constant), regressors].concat());
    columns[0] = constant.iter().map(|root| weight * root).collect();
    columns
}
