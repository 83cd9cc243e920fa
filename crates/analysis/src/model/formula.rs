//! A model written as in fixest: `y ~ x1 + x2 | unit + year`.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use varcoef_syntax::{Message, Piece, message};

use super::list::{call, each_lag, split};
use super::{Model, Role};
use crate::error::{Error, Result};

const FORMULA: Piece = Piece::Argument("formula");
/// It bounds the recursion.
const MOST_BYTES: usize = 4000;
const MOST_TERMS: usize = 1000;

/// Functions as fixest and Python's formulas name them, and ours.
const FUNCTIONS: [(&str, &str); 6] =
    [("l", "lag"), ("f", "lead"), ("d", "diff"), ("i", "factor"), ("C", "factor"), ("as.factor", "factor")];

/// The roles that list variables, and so are written as the right side of a formula is.
const LISTS: [Role; 5] = [Role::Control, Role::Moderator, Role::Candidate, Role::Proxy, Role::Common];

/// Each term is the variables that it multiplies.
type Terms = Vec<Vec<String>>;

impl Model {
    /// The model with the response, the regressors and the effects of a `formula`, and whether that keeps the intercept.
    ///
    /// Its controls and smoothing variables are then read as formulas too, so that `a + b` is two of them.
    pub fn with_formula(mut self, formula: &str) -> Result<(Self, bool)> {
        let refuse = |problem: Message| Err(Error::input(message!(FORMULA, problem)));
        if let Some(role) =
            [Role::Response, Role::Regressor].into_iter().find(|&role| !self.columns(role).is_empty())
        {
            return refuse(message!(" takes the place of ", role, "; give one of them"));
        }
        let formula = in_our_words(formula);
        let (response, right) = match split(&formula, &['~'])[..] {
            [response, right] => (response, split(right, &['|'])),
            [_, _, _, ..] => {
                return refuse(
                    " has a part for instrumental variables, which varcoef does not estimate".into(),
                );
            }
            _ => return refuse(" is written as y ~ x1 + x2 | unit + year".into()),
        };
        let (regressors, effects) = match right[..] {
            [regressors] | [regressors, "0"] => (regressors, None),
            [regressors, effects] if !effects.contains('[') => (regressors, Some(effects)),
            [_, _] => return refuse(" asks for effects with varying slopes, which are not supported".into()),
            _ => return refuse(" is y ~ x | effects, with no part for instrumental variables".into()),
        };
        if split(response, &['+']).len() > 1 {
            return refuse(" names several responses; put arithmetic inside I()".into());
        }
        let (regressors, has_intercept) =
            right_side(regressors).map_err(|problem| Error::input(message!(FORMULA, problem)))?;
        if !has_intercept && regressors.iter().any(|term| term.contains("factor(")) {
            return refuse(
                " has a factor and no intercept; keep the intercept, or write out the dummies".into(),
            );
        }
        for role in LISTS {
            let sides = self
                .columns(role)
                .iter()
                .map(|side| Ok(right_side(in_our_words(side).trim_start_matches([' ', '~']))?.0));
            let terms = sides
                .collect::<std::result::Result<Vec<_>, String>>()
                .map_err(|problem| Error::input(message!(role, problem)))?;
            self.roles.insert(role, terms.concat());
        }
        let model = self.with(Role::Response, [variable(response)]).with(Role::Regressor, regressors);
        Ok((model.with(Role::Effect, effects), has_intercept))
    }

    /// Refuses a term that is a regressor times a smoothing variable, if the method `has_curves`. Otherwise, a note on any that is the
    /// product of two regressors.
    pub(crate) fn linear_interaction(&self, has_curves: bool) -> Result<Option<Message>> {
        let has = |role, name: &str| self.columns(role).iter().any(|own| bare(own) == bare(name));
        let terms = self.columns(Role::Regressor).iter().chain(self.columns(Role::Control));
        let pairs =
            terms.filter_map(|term| Some((term, <[&str; 2]>::try_from(split(term, &[':', '*'])).ok()?)));
        let mut orders = pairs.flat_map(|(term, [a, b])| [(term, a, b), (term, b, a)]);
        let role_of_z = if has_curves { Role::Moderator } else { Role::Regressor };
        let Some((term, x, z)) =
            orders.find(|&(_, x, z)| x != z && has(Role::Regressor, x) && has(role_of_z, z))
        else {
            return Ok(None);
        };
        let model = format!("write `{} ~ {x}` with ", self.columns(Role::Response).concat());
        let remedy = message!(model, Piece::ArgumentWith(Role::Moderator.name(), bare(z).to_owned()));
        if has_curves {
            return Err(Error::input(message!(
                Piece::column(term),
                format!(" is already part of the curve of {x}; "),
                remedy
            )));
        }
        Ok(Some(message!(
            format!("{term} makes the effect of {x} a line in {z}; for any smooth shape, "),
            remedy
        )))
    }
}

fn bare(name: &str) -> &str {
    super::inside_factor(name).unwrap_or(name).trim_matches('`')
}

/// With `^` for `**`, our names for the functions, and no `np.` before them.
fn in_our_words(formula: &str) -> String {
    let renamed = |piece: &str| {
        let Some(before) = piece.strip_suffix('(') else { return piece.to_owned() };
        let start = before.trim_end_matches(|c: char| c.is_alphanumeric() || "._".contains(c));
        let name = before[start.len()..].trim_start_matches("np.");
        format!(
            "{start}{}(",
            FUNCTIONS.iter().find(|function| function.0 == name).map_or(name, |function| function.1)
        )
    };
    formula.replace("**", "^").split_inclusive('(').map(renamed).collect()
}

/// The terms of a right side, by rising order, and whether it keeps the intercept.
fn right_side(side: &str) -> std::result::Result<(Vec<String>, bool), String> {
    if side.len() > MOST_BYTES {
        return Err(format!(" may be at most {MOST_BYTES} characters long"));
    }
    let mut has_intercept = true;
    let mut terms = Terms::new();
    for summand in split(side, &['+']) {
        let kept = summand
            .strip_suffix('1')
            .and_then(|rest| rest.trim_end().strip_suffix('-'))
            .unwrap_or(summand)
            .trim();
        has_intercept &= kept == summand && kept != "0";
        if !["", "0", "1"].contains(&kept) {
            terms.extend(expanded(kept)?);
        }
    }
    let mut seen = IndexSet::new();
    terms.retain(|term| seen.insert(BTreeSet::from_iter(term.clone())));
    terms.sort_by_key(Vec::len);
    Ok((terms.iter().map(|term| term.join(":")).collect(), has_intercept))
}

/// R's expansion of `+`, `*`, `:` and brackets.
fn expanded(text: &str) -> std::result::Result<Terms, String> {
    for operator in ['+', '*', ':'] {
        if let [first, others @ ..] = &split(text, &[operator])[..]
            && !others.is_empty()
        {
            return others
                .iter()
                .try_fold(expanded(first)?, |left, right| joined(left, operator, expanded(right)?));
        }
    }
    let base = split(text, &['^']).first().copied().unwrap_or_default();
    let is_sum = |text| matches!(call(text), Some(("", inner)) if split(&inner.concat(), &['+']).len() > 1);
    if text.starts_with('-')
        || split(text, &['-', '/', '%']).len() > 1
        || text == "."
        || (base != text && is_sum(base))
    {
        return Err(format!(": `{text}` is not supported; name each term, and put arithmetic inside I()"));
    }
    match call(text) {
        Some(("", inner)) if inner.len() == 1 => expanded(inner[0]),
        _ => Ok(each_lag(&variable(text)).into_iter().map(|variable| vec![variable]).collect()),
    }
}

fn joined(left: Terms, operator: char, right: Terms) -> std::result::Result<Terms, String> {
    if left.len() * right.len() > MOST_TERMS {
        return Err(format!(" has more than {MOST_TERMS} terms"));
    }
    let product = |a: &Vec<String>, b: &Vec<String>| {
        Vec::from_iter(a.iter().chain(b).cloned().collect::<IndexSet<_>>())
    };
    let products = right.iter().flat_map(|b| left.iter().map(move |a| product(a, b))).collect();
    Ok(match operator {
        ':' => products,
        '*' => [left, right, products].concat(),
        _ => [left, right].concat(),
    })
}

/// One variable as a role takes it: without `I()`, and without the backticks around a whole name.
fn variable(text: &str) -> String {
    match call(text) {
        Some(("I", inner)) if inner.len() == 1 => variable(inner[0]),
        _ => text
            .strip_prefix('`')
            .and_then(|rest| rest.strip_suffix('`'))
            .filter(|name| !name.contains('`'))
            .unwrap_or(text)
            .to_owned(),
    }
}
