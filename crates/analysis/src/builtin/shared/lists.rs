//! Settings that list some of a model's terms.

use std::collections::BTreeSet;

use varcoef_dgp::Shape;
use varcoef_syntax::{Message, Piece, message};

use crate::{Derived, Refusal, Request, Restriction, SettingsReader, Term};

/// The terms that the user calls constant, as the list `setting`.
pub(crate) fn constant_as_list(request: &Request, setting: &'static str) -> Option<Derived> {
    as_list(&request.constant, Restriction::Constant, setting)
}

/// The `terms` under a `restriction`, as the list `setting`.
pub(crate) fn as_list(terms: &[Term], restriction: Restriction, setting: &'static str) -> Option<Derived> {
    let spelt = |term: &Term| match term {
        Term::Regressor(position) => (position + 1).to_string(),
        _ => "intercept".to_owned(),
    };
    let list: Vec<String> = terms.iter().map(spelt).collect();
    (!list.is_empty()).then(|| Derived::new(restriction.name(), setting, list.join(",").as_str()))
}

/// As [`constant_as_list`], for a test that restricts only regressors. The `refusal` follows the argument's name.
pub(crate) fn constant_regressors_as_list(
    request: &Request,
    setting: &'static str,
    refusal: &'static str,
) -> Result<Option<Derived>, Message> {
    if request.constant.iter().any(|term| !matches!(term, Term::Regressor(_))) {
        return Err(message!(Piece::Argument(Restriction::Constant.name()), refusal));
    }
    Ok(constant_as_list(request, setting))
}

/// The positions in `x`, each once and in order, that the setting `name` lists: `1, 3` or `all`.
pub(crate) fn listed_regressors(
    settings: &SettingsReader,
    shape: &Shape,
    name: &'static [&'static str; 1],
) -> Result<Vec<usize>, Refusal> {
    listed_positions(settings, name, "x", shape.regressors)
}

/// The positions among the `most` items of `of`, each once and in order, that the setting `name` lists.
pub(crate) fn listed_positions(
    settings: &SettingsReader,
    name: &'static [&'static str; 1],
    of: &str,
    most: usize,
) -> Result<Vec<usize>, Refusal> {
    let list = settings.text(name[0]);
    if list == "all" {
        return Ok((0..most).collect());
    }
    let position = |item: &str| item.trim().parse::<usize>().ok()?.checked_sub(1).filter(|&k| k < most);
    let positions: Option<BTreeSet<usize>> = list.split(',').map(position).collect();
    positions.map(Vec::from_iter).ok_or_else(|| {
        let message =
            format!("expected `all`, or positions in `{of}` from 1 to {most} with commas between them");
        Refusal::new(name, message)
    })
}

/// The positions among the terms of what the setting `name` lists: `1, 3` for those `x`, `slopes` for every `x`,
/// `intercept`, or `all`.
pub(crate) fn listed(
    settings: &SettingsReader,
    shape: &Shape,
    has_intercept: bool,
    name: &'static [&'static str; 1],
) -> Result<Vec<usize>, Refusal> {
    let first = usize::from(has_intercept);
    let regressors = shape.regressors;
    let position = |item: &str| match item.parse::<usize>() {
        Ok(number) => (1..=regressors).contains(&number).then(|| first + number - 1),
        Err(_) => (item == "intercept" && first == 1).then_some(0),
    };
    let positions = match settings.text(name[0]).as_str() {
        "all" => Some((0..first + regressors).collect()),
        "slopes" => Some((first..first + regressors).collect()),
        list => list.split(',').map(str::trim).filter(|item| !item.is_empty()).map(position).collect(),
    };
    positions.ok_or_else(|| {
        let message = format!(
            "expected `all`, `slopes`, or positions in `x` from 1 to {regressors} and any `intercept`, with commas between them"
        );
        Refusal::new(name, message)
    })
}
