//! What the tests on one series say about the errors' serial correlation.

use varcoef_syntax::{Piece, message};

use crate::Details;

/// From this sum of the autoregression's coefficients on, the errors cannot be told from a random walk's residuals.
const NEAR_UNIT_ROOT: f64 = 0.9;

/// Reports the `coefficients` of the autoregression that prewhitened the residuals, if one did.
pub(super) fn report(coefficients: &[f64], details: &mut Details) {
    if coefficients.is_empty() {
        return;
    }
    let persistence = (1000.0 * coefficients.iter().sum::<f64>()).round() / 1000.0;
    details.chosen.extend([("ar_order", coefficients.len() as f64), ("persistence", persistence)]);
    let note = "the test allows for serial correlation by an autoregression of the residuals, whose coefficients sum \
                to `persistence`; for a cross-section, pass ";
    details.notes.push(message!(note, Piece::Argument("independent")));
    if persistence >= NEAR_UNIT_ROOT {
        let warning = format!(
            "the residuals are near a unit root (their autoregression's coefficients sum to {persistence:.2}), so the \
             p-value may be too small; if the series trend, test their differences"
        );
        details.warnings.push(warning.into());
    }
}
