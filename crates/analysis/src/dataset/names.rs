//! The variables of an analysis, as the user wrote them.

use varcoef_data::Table;
use varcoef_syntax::Settings;

use super::{Columns, split};
use crate::methods::has_intercept;
use crate::{Error, Result};

pub(crate) const INTERCEPT: &str = "(intercept)";

const MOST_REGRESSORS: usize = 200;
const MOST_STATES: usize = 8;

#[derive(Clone, Debug, Default)]
pub(crate) struct Names {
    pub y: String,
    pub x: Vec<String>,
    /// Any candidates come last.
    pub z: Vec<String>,
    pub candidates: usize,
    /// The states in the order in which they were given.
    pub z_as_given: Vec<String>,
    pub proxies: Vec<String>,
    pub common: Vec<String>,
}

impl Names {
    pub(super) fn read(table: &Table, columns: &Columns, uses_states: bool) -> Result<Self> {
        let list = |text: &str| -> Vec<String> {
            let is_name = !text.is_empty() && matches!(table.find(text), Ok(Some(_)));
            (if is_name { vec![text] } else { split(text, &[',']) }).into_iter().map(str::to_owned).collect()
        };
        let (mut z, candidates) =
            if uses_states { (list(&columns.z), list(&columns.candidate)) } else { Default::default() };
        let mut z_as_given = z.clone();
        z_as_given.extend(candidates.iter().filter(|name| !z.contains(name)).cloned());
        z.retain(|name| !candidates.contains(name));
        let names = Self {
            y: columns.y.trim().to_owned(),
            x: list(&columns.x),
            candidates: candidates.len(),
            z: [z, candidates].concat(),
            z_as_given,
            proxies: list(&columns.proxies),
            common: list(&columns.common),
        };
        for (flag, count, least, most) in [
            ("--y", list(&names.y).len(), 1, 1),
            ("--x", names.x.len(), 1, MOST_REGRESSORS),
            ("--z", names.z.len(), 0, MOST_STATES),
            ("--proxies", names.proxies.len(), 0, MOST_REGRESSORS),
            ("--common", names.common.len(), 0, MOST_REGRESSORS),
        ] {
            if !(least..=most).contains(&count) {
                return Err(Error::input(format!(
                    "{flag} names {count} columns; it takes at least {least}, and the limit is {most}"
                )));
            }
        }
        Ok(names)
    }

    /// The regressors, after any intercept.
    pub fn terms(&self, tuning: &Settings) -> Vec<&str> {
        has_intercept(tuning)
            .then_some(INTERCEPT)
            .into_iter()
            .chain(self.x.iter().map(String::as_str))
            .collect()
    }
}
