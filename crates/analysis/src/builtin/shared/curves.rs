//! The curves of an estimator that has a value at every point, as a series estimator does.

use varcoef_models::PointError;

use crate::{Band, Fitted, FittedCurve, Term};

/// A curve for each of the `terms`, with intervals that leave out its bias.
pub(crate) fn plain(terms: impl IntoIterator<Item = Term>, bands: Vec<Vec<Band>>) -> Vec<FittedCurve> {
    terms
        .into_iter()
        .zip(bands)
        .map(|(term, bands)| FittedCurve::new(term, bands.into_iter().map(Some)))
        .collect()
}

/// A curve for each of the `terms`, from its `estimates` and their `errors`.
pub(crate) fn corrected(
    terms: impl IntoIterator<Item = Term>,
    estimates: Vec<Vec<f64>>,
    errors: Vec<Vec<Option<PointError>>>,
    confidence: f64,
) -> Vec<FittedCurve> {
    let curve = |((term, estimates), errors): ((Term, Vec<f64>), Vec<Option<PointError>>)| {
        let points = estimates.into_iter().zip(errors).map(Some);
        FittedCurve::corrected(term, None, points, confidence)
    };
    terms.into_iter().zip(estimates).zip(errors).map(curve).collect()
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
