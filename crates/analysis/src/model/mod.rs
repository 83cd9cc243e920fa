//! Which of a table's columns play which role, and which rows are wanted.

mod formula;
mod list;
mod names;
mod role;

use std::collections::BTreeMap;

use varcoef_data::Table;
use varcoef_syntax::Settings;

pub(crate) use list::{crossed, inside_factor, name_or_list, polynomial, split};
pub use names::Names;
pub use role::Role;
pub(crate) use role::{NAMES_OF_TIME, NAMES_OF_UNIT, Reading};

/// The columns of an analysis, as lists. Each item is a column's name, or an expression such as `log(gsp)`.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Model {
    roles: BTreeMap<Role, Vec<String>>,
    /// A condition that the rows to use meet.
    pub filter: Option<String>,
    /// The first period to use. Lags may reach further back.
    pub from: Option<String>,
    /// The last period to use.
    pub to: Option<String>,
    /// Whether to drop the units that miss a period.
    pub balance: bool,
    /// Names for expressions, which the roles and each other may use.
    pub variables: Vec<(String, String)>,
    /// Names for single values.
    pub constants: Settings,
}

impl Model {
    /// A model of this response, with no other column yet.
    pub fn of(response: &str) -> Self {
        Self::default().with(Role::Response, [response])
    }

    /// Adds `columns` to those of `role`.
    #[must_use]
    pub fn with(mut self, role: Role, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.roles.entry(role).or_default().extend(columns.into_iter().map(Into::into));
        self
    }

    /// The model with each item that is itself a list, such as `a,b`, `lag(x, 1:4)` or for a grouping `a+b`, split into its columns.
    /// The name of one of `table`'s columns stays whole.
    #[must_use]
    pub fn with_lists_split(&self, table: &Table) -> Self {
        let split = |(&role, texts): (&Role, &Vec<String>)| {
            let mut items: Vec<&str> =
                texts.iter().flat_map(|text| name_or_list(table, text, &[','])).collect();
            if matches!(role, Role::Unit | Role::Effect | Role::Cluster) {
                items = items.into_iter().flat_map(|item| name_or_list(table, item, &['+'])).collect();
            }
            let each = |item: &str| match table.find(item) {
                Ok(Some(_)) => vec![item.to_owned()],
                _ => list::each_lag(item),
            };
            (role, items.into_iter().flat_map(each).collect())
        };
        Self { roles: self.roles.iter().map(split).collect(), ..self.clone() }
    }

    /// All the text in which a column can be named, for [`varcoef_data::ReadOptions::mentioned_in`].
    pub fn mentions(&self) -> String {
        self.texts().map(String::as_str).chain([NAMES_OF_UNIT, NAMES_OF_TIME]).collect::<Vec<_>>().join("\n")
    }

    /// Every column, expression and condition.
    pub(crate) fn texts(&self) -> impl Iterator<Item = &String> {
        self.roles.values().flatten().chain(&self.filter).chain(self.variables.iter().map(|(_, text)| text))
    }

    /// The columns of `role`.
    pub fn columns(&self, role: Role) -> &[String] {
        self.roles.get(&role).map_or(&[], Vec::as_slice)
    }
}
