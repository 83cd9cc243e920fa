//! The settings and the steps that several families of methods share.

pub(super) mod curves;
mod draws;
mod half_panel;
mod lists;
mod sample;
mod smoothing;

use varcoef_dgp::{Sample, Shape};
use varcoef_models::quantile;
use varcoef_syntax::{Message, Parameter, Piece, message};

use crate::{Choices, Description, Failure, Needs, Procedure, Refusal, Test, Tested};
pub(super) use draws::Draws;
pub(super) use half_panel::{HalfPanel, Own};
pub(super) use lists::{
    as_list, constant_as_list, constant_regressors_as_list, listed, listed_positions, listed_regressors,
};
pub(super) use sample::{INTERCEPT, control_terms, is_constant, panel, regressors, terms};
pub(super) use smoothing::{NORMAL_REFERENCE, Smoothing};

/// Whether inference allows for errors that are correlated over time and across units.
pub(super) const DEPENDENCE: Choices<bool> = Choices::new("dependence", &[("yes", true), ("no", false)]);

/// A method as its paper prints it.
pub(super) fn published(
    name: &'static str,
    title: &'static str,
    needs: Needs,
    parameters: Vec<Parameter>,
) -> Description {
    Description { procedure: Some(Procedure::Published), ..Description::new(name, title, needs, parameters) }
}

/// Refuses a T below `needed`, which is what `purpose` takes.
pub(super) fn check_periods(shape: &Shape, needed: usize, purpose: &str) -> Result<(), Refusal> {
    if shape.periods >= needed {
        return Ok(());
    }
    let message = format!("too few periods: T = {}, and {purpose} needs at least {needed}", shape.periods);
    Err(Refusal::new(&["t"], message))
}

/// The rows of a fit of common correlated effects that have no residual, for this `reason`.
pub(super) fn only_in_means(residuals: &[Option<f64>], reason: &str) -> Option<(Message, Vec<usize>)> {
    let rows: Vec<usize> = (0..residuals.len()).filter(|&row| residuals[row].is_none()).collect();
    (!rows.is_empty())
        .then(|| (format!("used only for the cross-section means, because {reason}").into(), rows))
}

/// One tuning of a test whose tunings share work.
pub(super) fn alone<T: Test>(test: &T, sample: &Sample, seed: u64) -> Result<Tested, Failure> {
    T::run_together(std::slice::from_ref(test), sample, seed).remove(0)
}

/// The 5%, 10%, ..., 95% quantiles of a column.
pub(super) fn inner_quantiles(column: &[f64]) -> Vec<f64> {
    let mut sorted = column.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    (1..20).map(|step| quantile(&sorted, f64::from(step) / 20.0)).collect()
}

/// The warning that a search ended at the top of its range.
pub(super) fn at_ceiling(name: &str, chosen: usize) -> Message {
    message!(
        format!("the data chose {chosen} {name}, the most that were tried; "),
        Piece::Setting(format!("most_{name}")),
        " tries more"
    )
}
