//! A sample as `varcoef-models` takes it.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::Panel;

use crate::{Choices, Failure, Term};

/// Whether a constant comes before the regressors.
pub(crate) const INTERCEPT: Choices<bool> = Choices::new("intercept", &[("yes", true), ("no", false)]);

pub(crate) fn is_constant(column: &[f64]) -> bool {
    column.iter().all(|value| *value == column[0])
}

/// The terms of [`regressors`], where the sample has `count` of its own.
pub(crate) fn terms(count: usize, intercept: bool) -> Vec<Term> {
    intercept.then_some(Term::Intercept).into_iter().chain((0..count).map(Term::Regressor)).collect()
}

/// The sample's `x`, after any column of ones.
pub(crate) fn regressors(sample: &Sample, intercept: bool) -> Result<Vec<Vec<f64>>, Failure> {
    if intercept && sample.x.iter().any(|column| is_constant(column)) {
        return Err(Failure::new("the process's `x` holds a constant already; set `intercept = \"no\"`"));
    }
    Ok(intercept.then(|| vec![1.0; sample.y.len()]).into_iter().chain(sample.x.clone()).collect())
}

pub(crate) fn panel(sample: &Sample, intercept: bool) -> Result<Panel, Failure> {
    let regressors = regressors(sample, intercept)?;
    let mut panel = Panel::unbalanced(&sample.unit, &sample.period, sample.y.clone(), regressors)?;
    if let Some(moderator) = sample.z.first() {
        panel = panel.with_state(moderator.clone())?;
    }
    for proxy in &sample.proxies {
        panel = panel.with_proxy(proxy.clone())?;
    }
    for factor in &sample.factors {
        // A simulated sample's last periods may have no row.
        let periods = panel.periods();
        panel = panel.with_common_factor(factor[..periods].to_vec())?;
    }
    for control in &sample.controls {
        panel = panel.with_control(control.clone())?;
    }
    if !sample.weights.is_empty() {
        panel = panel.with_weights(sample.weights.clone())?;
    }
    Ok(panel.with_clusters(sample.clusters.clone())?)
}

pub(crate) fn control_terms(shape: &Shape) -> Vec<Term> {
    (0..shape.controls).map(Term::Control).collect()
}
