//! The curves of an estimator that has a value at every point, as a series estimator does.

use crate::{Band, Fitted, FittedCurve, Term};

/// A curve for each of the `terms`.
pub(crate) fn of_bands(terms: impl IntoIterator<Item = Term>, bands: Vec<Vec<Band>>) -> Vec<FittedCurve> {
    terms
        .into_iter()
        .zip(bands)
        .map(|(term, bands)| FittedCurve::new(term, bands.into_iter().map(Some)))
        .collect()
}

/// Adds the `curves` to a fit. Those of the controls and of the `constant` terms are flat, and become constants.
pub(crate) fn add(fitted: &mut Fitted, curves: Vec<FittedCurve>, constant: &[Term]) {
    for curve in curves {
        if constant.contains(&curve.term) || matches!(curve.term, Term::Control(_)) {
            fitted.constants.extend(curve.bands.iter().flatten().next().map(|&band| (curve.term, band)));
        } else {
            fitted.curves.push(curve);
        }
    }
}
