//! Local linear curves in one series, with intervals that allow for their bias.

use crate::local::{Curves, Model, Request, fit_beside_pilot};
use crate::{Result, Series};

/// The fit of [`crate::local`]. The series' own clusters give way to the request's, and any intercept is among
/// the regressors.
pub fn corrected(series: &Series, request: &Request) -> Result<Curves> {
    request.arrangement.check_rows(series.rows())?;
    let model = Model {
        response: &series.response,
        regressors: &series.regressors,
        controls: &series.controls,
        states: &series.states,
        roots: series.roots.clone(),
        effects: &[],
        has_intercept: false,
        effects_average_zero: false,
        has_origin: false,
    };
    fit_beside_pilot(&model, &request.arrangement, request)
}
