//! The columns that the rest of a model makes redundant: a free function of z, or for a control the effects and the other controls.

use varcoef_models::{Sample, is_function_of, redundant_controls};
use varcoef_syntax::{Message, Piece, Settings, message};

use crate::contract::{Description, Procedure, Structure};
use crate::model::{Names, Role};

const MOST_NAMED: usize = 6;

/// Whether the functions of z are taken out. The papers' procedures refuse them as collinear.
pub(super) fn absorbs_columns(method: &Description, settings: &Settings) -> bool {
    method.procedure == Some(Procedure::Default) && settings.text("intercept") == "yes"
}

/// Takes constants and functions of the smoothing variables out of the sample, and returns their names.
///
/// Over time these are only the straight lines: with few periods, any series that the units share would pass for smooth.
pub(super) fn take_absorbed(sample: &mut Sample, names: &mut Names, structure: Structure) -> Vec<String> {
    let is_absorbed = |column: &Vec<f64>| match structure {
        Structure::OverTime => is_straight(column, &sample.period),
        _ => !sample.z.is_empty() && is_function_of(column, &sample.z),
    };
    let [of_x, of_controls] =
        [&sample.x, &sample.controls].map(|columns| columns.iter().map(is_absorbed).collect());
    [
        take(&mut sample.x, names, Role::Regressor, of_x),
        take(&mut sample.controls, names, Role::Control, of_controls),
    ]
    .concat()
}

/// Takes out the controls that are collinear, as `lm` and fixest do, and returns a note on them.
pub(super) fn take_redundant(
    sample: &mut Sample,
    names: &mut Names,
    unit_effects: bool,
) -> varcoef_models::Result<Option<Message>> {
    let is_redundant = redundant_controls(sample, unit_effects)?;
    let taken = take(&mut sample.controls, names, Role::Control, is_redundant);
    let note = format!(
        "controls that the effects or the other controls already span are left out: {}",
        abridged(&taken)
    );
    Ok((!taken.is_empty()).then(|| note.into()))
}

/// Takes those of a `role`'s `columns` that are marked, and returns their names.
fn take(columns: &mut Vec<Vec<f64>>, names: &mut Names, role: Role, is_taken: Vec<bool>) -> Vec<String> {
    let mut marks = is_taken.iter();
    columns.retain(|_| marks.next() == Some(&false));
    let (mut kept, mut marks) = (names.of(role).to_vec(), is_taken.iter());
    let taken = kept.extract_if(.., |_| marks.next() == Some(&true)).collect();
    names.set(role, kept);
    taken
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

/// Why some `columns` have no coefficient.
pub(crate) fn explanation(columns: &[String], names: &Names) -> Message {
    let function = match names.listed(Role::Moderator) {
        moderators if moderators.is_empty() => "(trend), the free function of time".to_owned(),
        moderators => format!("(intercept), the free function of {moderators}"),
    };
    match columns {
        [name] => message!(Piece::column(name), " has no coefficient of its own: it is part of ", function),
        _ => message!(abridged(columns), " have no coefficients of their own: they are part of ", function),
    }
}

fn abridged(names: &[String]) -> String {
    match names.len() {
        ..=MOST_NAMED => names.join(", "),
        count => format!("{} and {} more", names[..MOST_NAMED - 1].join(", "), count + 1 - MOST_NAMED),
    }
}
