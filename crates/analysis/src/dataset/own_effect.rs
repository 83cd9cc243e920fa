//! The regressors and controls that a free function of the smoothing variables makes redundant.

use varcoef_dgp::Sample;
use varcoef_models::is_function_of;
use varcoef_syntax::{Message, Piece, message};

use crate::contract::{Procedure, SettingsReader};
use crate::model::{Names, Role};

/// Whether such columns are taken out. Under the other procedures they are refused as collinear.
pub(super) fn absorbs_columns(settings: &SettingsReader) -> bool {
    Procedure::read(settings) == Procedure::Default
        && settings.word("intercept").is_some_and(|word| word != "no")
}

/// Takes constants and functions of the smoothing variables out of the sample, and returns their names.
pub(super) fn take_absorbed(sample: &mut Sample, names: &mut Names) -> Vec<String> {
    let mut absorbed = Vec::new();
    if sample.z.is_empty() {
        return absorbed;
    }
    for (role, columns) in [(Role::Regressor, &mut sample.x), (Role::Control, &mut sample.controls)] {
        let named = names.of(role).iter().cloned().zip(std::mem::take(columns));
        let (taken, kept): (Vec<_>, Vec<_>) =
            named.partition(|(_, column)| is_function_of(column, &sample.z));
        let (kept_names, kept_columns) = kept.into_iter().unzip();
        names.set(role, kept_names);
        *columns = kept_columns;
        absorbed.extend(taken.into_iter().map(|(name, _)| name));
    }
    sample.count_columns();
    absorbed
}

/// Why the column `name` has no coefficient.
pub(crate) fn explanation(name: &str, names: &Names) -> Message {
    let moderators = names.listed(Role::Moderator);
    message!(
        Piece::column(name),
        format!(
            " has no coefficient of its own: it is part of (intercept), the free function of {moderators}"
        )
    )
}
