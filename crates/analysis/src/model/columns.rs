//! A model as text.

use std::collections::BTreeMap;

use varcoef_data::Table;
use varcoef_syntax::Settings;

use super::{Model, NAMES_OF_TIME, NAMES_OF_UNIT, Role, name_or_list};

/// A [`Model`] as text, as a command line or an experiment file gives it. An empty text is a role that is not used.
///
/// Each is a column's name or an expression such as `log(gsp)` or `lag(cay)`; lists have commas between items.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Columns {
    /// The response.
    pub y: String,
    /// The regressors.
    pub x: String,
    /// What the coefficients vary with.
    pub z: String,
    /// For `relevance`, the smoothing variables under test.
    pub candidate: String,
    /// Covariates whose cross-section means stand in for unobserved factors.
    pub proxies: String,
    /// Observed common factors, on which each unit has its own loadings.
    pub common: String,
    /// The cross-sectional unit: one column, or several that identify it together.
    pub unit: String,
    /// The period.
    pub time: String,
    /// The fixed effects, as `i,j,i:t` or as fixest writes them, `i+j+i^t`.
    pub effects: String,
    /// A condition that the rows to use meet.
    pub filter: String,
    /// The first period to use. Lags may reach further back.
    pub from: String,
    /// The last period to use.
    pub to: String,
    /// Whether to drop the units that miss a period.
    pub balance: bool,
    /// Names for expressions, which the roles and each other may use.
    pub variables: Vec<(String, String)>,
    /// Names for single values.
    pub constants: Settings,
    /// The roles that have no field.
    others: BTreeMap<Role, String>,
}

impl Columns {
    /// The text of any role, to read or to set.
    pub fn role(&mut self, role: Role) -> &mut String {
        match role {
            Role::Response => &mut self.y,
            Role::Regressor => &mut self.x,
            Role::Moderator => &mut self.z,
            Role::Candidate => &mut self.candidate,
            Role::Proxy => &mut self.proxies,
            Role::Common => &mut self.common,
            Role::Unit => &mut self.unit,
            Role::Time => &mut self.time,
            Role::Effect => &mut self.effects,
            other => self.others.entry(other).or_default(),
        }
    }

    /// The model that the text stands for. A comma separates nothing where it is in the name of one of `table`'s columns.
    pub fn model(&self, table: &Table) -> Model {
        let given = |text: &String| Some(text.clone()).filter(|text| !text.is_empty());
        let mut model = Model {
            filter: given(&self.filter),
            from: given(&self.from),
            to: given(&self.to),
            balance: self.balance,
            variables: self.variables.clone(),
            constants: self.constants.clone(),
            ..Model::default()
        };
        for (role, text) in self.texts() {
            let mut items = name_or_list(table, &text, &[',']);
            if matches!(role, Role::Unit | Role::Effect | Role::Cluster) {
                items = items.into_iter().flat_map(|item| name_or_list(table, item, &['+'])).collect();
            }
            model = model.with(role, items);
        }
        model
    }

    /// All the text in which a column can be named, for [`varcoef_data::ReadOptions::mentioned_in`].
    pub fn mentions(&self) -> String {
        let mut texts: Vec<String> = self.texts().map(|(_, text)| text).collect();
        texts.extend(self.variables.iter().map(|(_, text)| text.clone()));
        texts.push(self.filter.clone());
        texts.extend([NAMES_OF_UNIT, NAMES_OF_TIME].map(str::to_owned));
        texts.join("\n")
    }

    fn texts(&self) -> impl Iterator<Item = (Role, String)> {
        let mut own = self.clone();
        Role::ALL.iter().map(move |&role| (role, std::mem::take(own.role(role))))
    }
}
