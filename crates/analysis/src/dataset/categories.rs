//! Text columns and `factor(k)`, which stand for one dummy variable for each level but the first.

use std::borrow::Cow;

use varcoef_data::Table;

use super::evaluate::Evaluator;
use super::index::Levels;
use crate::error::Result;
use crate::model::Role;

/// The levels of a variable, if it is categorical, with the name that its dummies get.
pub(super) fn read<'a>(
    evaluator: &mut Evaluator,
    role: Role,
    text: &'a str,
) -> Result<Option<(&'a str, Levels)>> {
    let table = evaluator.table;
    let inner = text.strip_prefix("factor(").and_then(|rest| rest.strip_suffix(')')).map(str::trim);
    let name = match (table.find(text)?.or(table.find(text.trim_matches('`'))?), inner) {
        (Some(column), _) if evaluator.variable(text).is_none() && holds_words(table, column) => text,
        (None, Some(inner)) => inner,
        _ => return Ok(None),
    };
    let levels = evaluator.levels(role, name)?;
    let order =
        table.find(name)?.or(table.find(name.trim_matches('`'))?).and_then(|column| table.levels(column));
    Ok(Some((name.trim_matches('`'), order.map(|order| levels.in_order(order)).unwrap_or(levels))))
}

/// The label that stands for 0, if `text` is a column of truth values.
pub(super) fn falsehood(table: &Table, text: &str) -> Option<String> {
    let mut present = table.present_cells(table.find(text).ok()??).ok()?;
    let is = |label: &Cow<str>, word: &str| label.eq_ignore_ascii_case(word);
    present.clone().all(|label| is(&label, "true") || is(&label, "false")).then_some(())?;
    present.find(|label| is(label, "false")).map(Cow::into_owned)
}

/// Numbers with a stray word or a currency sign must not become hundreds of dummies, so one such cell rules words out.
fn holds_words(table: &Table, column: usize) -> bool {
    let is_numeric = |label: Cow<str>| {
        let has_letters = label.contains(|c: char| c.is_alphabetic() && !matches!(c, 'e' | 'E'));
        label.contains(|c: char| c.is_ascii_digit()) && !has_letters
    };
    let has_words_alone = || table.present_cells(column).is_ok_and(|mut cells| !cells.any(is_numeric));
    table.levels(column).is_some() || (has_words_alone() && table.numbers(column).is_err())
}
