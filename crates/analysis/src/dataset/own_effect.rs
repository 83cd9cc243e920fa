//! The regressors and controls that a free function of the smoothing variables makes redundant.

use varcoef_models::Sample;
use varcoef_models::is_function_of;
use varcoef_syntax::{Message, Piece, Settings, message};

use crate::contract::{Description, Procedure, Structure};
use crate::model::{Names, Role};

/// Whether such columns are taken out. The papers' procedures refuse them as collinear.
pub(super) fn absorbs_columns(method: &Description, settings: &Settings) -> bool {
    method.procedure == Some(Procedure::Default) && settings.text("intercept") == "yes"
}

/// Takes constants and functions of the smoothing variables out of the sample, and returns their names.
///
/// Over time these are only the straight lines: with few periods, any series that the units share would pass for smooth.
pub(super) fn take_absorbed(sample: &mut Sample, names: &mut Names, structure: Structure) -> Vec<String> {
    let mut absorbed = Vec::new();
    let is_absorbed = |column: &[f64]| match structure {
        Structure::OverTime => is_straight(column, &sample.period),
        _ => !sample.z.is_empty() && is_function_of(column, &sample.z),
    };
    for (role, columns) in [(Role::Regressor, &mut sample.x), (Role::Control, &mut sample.controls)] {
        let named = names.of(role).iter().cloned().zip(std::mem::take(columns));
        let (taken, kept): (Vec<_>, Vec<_>) = named.partition(|(_, column)| is_absorbed(column));
        let (kept_names, kept_columns) = kept.into_iter().unzip();
        names.set(role, kept_names);
        *columns = kept_columns;
        absorbed.extend(taken.into_iter().map(|(name, _)| name));
    }
    absorbed
}

/// Whether `column` is a + b × period, up to rounding.
fn is_straight(column: &[f64], periods: &[usize]) -> bool {
    let rows = || periods.iter().zip(column);
    let Some(((&first, &start), (&last, &end))) =
        rows().min_by_key(|row| row.0).zip(rows().max_by_key(|row| row.0))
    else {
        return false;
    };
    let slope = (end - start) / (last - first).max(1) as f64;
    rows().all(|(period, value)| {
        (start + slope * (period - first) as f64 - value).abs() <= 1e-7 * (end - start).abs()
    })
}

/// Why the column `name` has no coefficient.
pub(crate) fn explanation(name: &str, names: &Names) -> Message {
    let function = match names.listed(Role::Moderator) {
        moderators if moderators.is_empty() => "(trend), the free function of time".to_owned(),
        moderators => format!("(intercept), the free function of {moderators}"),
    };
    message!(Piece::column(name), format!(" has no coefficient of its own: it is part of {function}"))
}
