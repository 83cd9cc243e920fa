//! What the settings add to the paper's model.

use varcoef_dgp::{Sample, Shape};
use varcoef_models::cce::{Errors, Model};
use varcoef_syntax::{Message, Parameter};

use crate::builtin::shared::{Clustering, check_periods};
use crate::{Details, Procedure, Refusal, SettingsReader};

const MOST_LAGS: usize = 1000;

pub(super) fn mean_lags() -> Parameter {
    Parameter::count("mean_lags", 0, 0, MOST_LAGS).added_later()
}

/// The model of a method that has the setting `clustering`.
pub(super) fn read(settings: &SettingsReader, shape: &Shape, own_effect: bool) -> Result<Model, Refusal> {
    let mut model = with_lags(settings, shape)?;
    model.own_effect = own_effect;
    if Clustering::read(settings, shape)?.is_always() {
        model.errors = Errors::Jackknife;
    } else if Procedure::read(settings).is_robust() {
        model.errors = Errors::ByUnit;
    }
    Ok(model)
}

pub(super) fn with_lags(settings: &SettingsReader, shape: &Shape) -> Result<Model, Refusal> {
    let mut model = Model::default();
    model.mean_lags = settings.count("mean_lags")?;
    let columns = proxies(settings, shape);
    let purpose = format!("projecting out {columns} factors and cross-section means");
    check_periods(shape, model.mean_lags + columns + 1, &purpose)?;
    Ok(model)
}

/// The columns on which each unit has loadings of its own: 1, the observed factors, and the means with their lags.
pub(super) fn proxies(settings: &SettingsReader, shape: &Shape) -> usize {
    let means = shape.regressors + shape.controls + 1 + shape.proxies;
    1 + shape.factors + means * (1 + settings.count_if_any("mean_lags").unwrap_or(0))
}

/// The rows that a unit needs to have this many `beyond` its proxies. If the whole panel is shorter than that, no
/// unit is dropped, so that the refusal can say what is wrong.
pub(super) fn fewest_rows(settings: &SettingsReader, shape: &Shape, beyond: usize) -> usize {
    let needed = proxies(settings, shape) + beyond;
    if (1..needed).contains(&shape.periods) { 1 } else { needed }
}

/// The sample's rows that are not among the `used` ones, as [`crate::Details::left_out`].
pub(super) fn left_out(sample: &Sample, used: &[usize], reason: &str) -> Option<(Message, Vec<usize>)> {
    if used.len() == sample.y.len() {
        return None;
    }
    let rows = (0..sample.y.len()).filter(|row| used.binary_search(row).is_err()).collect();
    Some((format!("used only for the cross-section means, {reason}").into(), rows))
}

pub(super) const FOR_WANT_OF_LAGS: &str = "because their lags do not exist or leave the unit too short";

pub(super) fn bytes_per_row(shape: &Shape, model: &Model) -> usize {
    let columns = shape.regressors + shape.controls;
    let own_proxies = 8 * (2 + columns + shape.proxies) * (1 + model.mean_lags);
    let splines = if model.own_effect || shape.controls > 0 { 16 * 24 * (1 + shape.regressors) } else { 0 };
    700 + 80 * columns + own_proxies + splines
}

/// States the lags, if there are any.
pub(super) fn details(details: Details, model: &Model) -> Details {
    if model.mean_lags == 0 { details } else { details.with("mean_lags", model.mean_lags as f64) }
}
