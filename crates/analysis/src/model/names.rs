//! What a sample's variables are called.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use varcoef_models::Term;
use varcoef_syntax::message;

use super::{Model, Role};
use crate::error::{Error, Result};

/// The names of a sample's variables, in the sample's order.
#[derive(Clone, Debug)]
pub struct Names {
    roles: BTreeMap<Role, Vec<String>>,
    /// For each categorical variable, the level that has no dummy.
    pub(crate) base_levels: IndexMap<String, String>,
    /// If the smoothing variable is a factor, its levels.
    pub(crate) levels_of_z: Vec<String>,
}

impl Names {
    /// The candidates become the last smoothing variables, and a method that has none of those gets neither.
    pub(crate) fn read(model: &Model, has_moderators: bool) -> Result<Self> {
        let mut names =
            Self { roles: model.roles.clone(), base_levels: IndexMap::new(), levels_of_z: Vec::new() };
        let candidates = model.columns(Role::Candidate);
        let moderators = names.roles.entry(Role::Moderator).or_default();
        moderators.retain(|name| !candidates.contains(name));
        moderators.extend_from_slice(candidates);
        if !has_moderators {
            names.roles.retain(|role, _| !matches!(role, Role::Moderator | Role::Candidate));
        }
        names.check_counts().map(|()| names)
    }

    pub(crate) fn check_counts(&self) -> Result<()> {
        for &role in Role::ALL {
            let count = self.of(role).len();
            if !role.count().contains(&count) {
                let (least, most) = role.count().into_inner();
                let limits =
                    format!(" names {count} columns; it takes at least {least}, and the limit is {most}");
                return Err(Error::input(message!(role, limits)));
            }
        }
        Ok(())
    }

    pub(crate) fn set(&mut self, role: Role, names: Vec<String>) {
        self.roles.insert(role, names);
    }

    /// The name of the dummy for one `level` of a categorical variable.
    pub(crate) fn dummy(variable: &str, level: &str) -> String {
        format!("{variable}={level}")
    }

    /// The variable and the level that a dummy's `name` is made of.
    pub fn parts_of_dummy(name: &str) -> Option<(&str, &str)> {
        name.split_once('=')
    }

    /// The variables of one role.
    pub fn of(&self, role: Role) -> &[String] {
        self.roles.get(&role).map_or(&[], Vec::as_slice)
    }

    /// The same, with commas between them.
    pub fn listed(&self, role: Role) -> String {
        self.of(role).join(", ")
    }

    /// A term's name.
    pub fn term(&self, term: Term) -> &str {
        let column = |role, position: usize| self.of(role).get(position).map_or("(unknown)", String::as_str);
        match term {
            Term::Intercept => "(intercept)",
            Term::Trend => "(trend)",
            Term::Regressor(position) => column(Role::Regressor, position),
            Term::Control(position) => column(Role::Control, position),
        }
    }
}
