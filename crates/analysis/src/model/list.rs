//! Lists written as text.

use varcoef_data::Table;
use varcoef_syntax::message;

use super::Role;
use crate::error::{Error, Result};

const HIGHEST_DEGREE: usize = 20;
const MOST_LAGS: usize = 200;

/// One column, if `text` is its whole name, and otherwise the items of a list.
pub(crate) fn name_or_list<'a>(table: &Table, text: &'a str, separators: &[char]) -> Vec<&'a str> {
    let is_name = !text.is_empty() && matches!(table.find(text), Ok(Some(_)));
    if is_name { vec![text] } else { split(text, separators) }
}

/// The identifiers that a grouping crosses: `i:t`, or as in fixest `i^t`.
pub(crate) fn crossed<'a>(table: &Table, text: &'a str) -> Vec<&'a str> {
    let is_column = |name: &&str| matches!(table.find(name), Ok(Some(_)));
    let bare = |part| inside_factor(part).filter(|name| is_column(name) && !is_column(&part)).unwrap_or(part);
    name_or_list(table, text, &[':', '^']).into_iter().map(bare).collect()
}

/// The `k` of `factor(k)`.
pub(crate) fn inside_factor(text: &str) -> Option<&str> {
    text.strip_prefix("factor(")?.strip_suffix(')').map(str::trim)
}

/// The function and the arguments of a `text` such as `f(a, b)`, if it is one call. Brackets alone are a call of no name.
pub(super) fn call(text: &str) -> Option<(&str, Vec<&str>)> {
    let (name, rest) = text.strip_suffix(')')?.split_once('(')?;
    let is_name = name.chars().all(|c| c.is_alphanumeric() || "._ ".contains(c));
    // In `f(a) + g(b)` the first bracket closes early.
    let mut depths = rest.chars().scan(0, |depth, c| {
        *depth += i32::from(c == '(') - i32::from(c == ')');
        Some(*depth)
    });
    (is_name && depths.all(|depth| depth >= 0)).then(|| (name.trim(), split(rest, &[','])))
}

/// The `x` and the degree of `poly(x, 3)`, or else the `text` alone.
pub(crate) fn polynomial(role: Role, text: &str) -> Result<(&str, Option<usize>)> {
    let Some(("poly", arguments)) = call(text) else { return Ok((text, None)) };
    let degree = arguments
        .get(1)
        .and_then(|degree| degree.trim_start_matches(|c| "degree =".contains(c)).parse().ok());
    match (&arguments[..], degree) {
        (&[inner, _], Some(1..=HIGHEST_DEGREE)) => Ok((inner, degree)),
        _ => Err(Error::input(message!(
            role,
            format!(": write `{text}` as poly(x, k), with a degree k from 1 to {HIGHEST_DEGREE}")
        ))),
    }
}

/// A term for each lag or lead of a range, as in `lag(x, 1:4)`, or else the `text` alone.
pub(super) fn each_lag(text: &str) -> Vec<String> {
    let terms = || {
        let (name @ ("lag" | "lead"), arguments) = call(text)? else { return None };
        let [variable, range] = arguments[..] else { return None };
        let (first, last) = range.split_once(':')?;
        let (first, last): (usize, usize) = (first.trim().parse().ok()?, last.trim().parse().ok()?);
        // One too many, so that a longer range is refused by the limit on columns.
        let lags = (first.min(last)..=first.max(last)).take(MOST_LAGS + 1);
        Some(lags.map(|lag| format!("{name}({variable}, {lag})")).collect())
    };
    terms().unwrap_or_else(|| vec![text.to_owned()])
}

/// The items of a list. A separator inside brackets or quotes separates nothing.
pub(crate) fn split<'a>(text: &'a str, separators: &[char]) -> Vec<&'a str> {
    let (mut depth, mut quote) = (0, None);
    let separates = |c: char| {
        match (quote, c) {
            (Some(open), _) => quote = Some(open).filter(|_| c != open),
            (None, '`' | '\'' | '"') => quote = Some(c),
            (None, '(') => depth += 1,
            (None, ')') => depth -= 1,
            (None, _) => return depth == 0 && separators.contains(&c),
        }
        false
    };
    text.split(separates).map(str::trim).filter(|item| !item.is_empty()).collect()
}
