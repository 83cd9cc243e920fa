//! What is known of a method before any setting is read.

use varcoef_dgp::Shape;
use varcoef_syntax::{Message, Parameter, Value};

use super::{Needs, Procedure, Refusal, SettingsReader, Structure};
use crate::model::{Role, Term};

/// A method's name, the samples that it runs on, and its settings.
///
/// Some settings have a shared meaning, and [`crate::Options`] fills them in for any method that declares them:
/// `draws`, `bandwidth`, `intercept` and `dependence`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Description {
    /// Its name in calls and in experiment files.
    pub name: &'static str,
    /// A line that says what it is and names its source.
    pub title: &'static str,
    /// Whose procedure it follows. Two methods may share a name if they differ in this. A user's own has none.
    pub procedure: Option<Procedure>,
    /// The samples that it runs on.
    pub needs: Needs,
    /// Its settings.
    pub parameters: Vec<Parameter>,
    /// What an experiment can summarise, the default first. If empty, these are `p_bootstrap` and `statistic` for a
    /// test, and `rmse`, `bias` and `coverage` for an estimator.
    pub outcomes: Vec<&'static str>,
    /// Methods of one group, which must be of one type, are run together. Each finds its name in the setting `method`.
    pub group: &'static str,
    /// The roles that it takes besides the response, the regressors, the smoothing variables, the unit and the time.
    pub roles: Vec<Role>,
    /// The restrictions on single coefficients that it takes.
    pub(crate) restrictions: Vec<Restriction>,
    /// The settings that a user's restrictions and columns stand for.
    pub(crate) derive: fn(&Request, &SettingsReader) -> Result<Vec<Derived>, Message>,
    /// The fewest rows that a unit must have. On a table, shorter units are dropped and counted.
    pub fewest_rows: fn(&SettingsReader, &Shape) -> usize,
    /// Whether the regressors have bandwidths too, before those of the smoothing variables.
    pub(crate) smooths_regressors: bool,
    /// The defaults that differ on a user's data, whose scale is not a simulation's.
    pub(crate) defaults_on_data: Vec<(&'static str, &'static str)>,
    /// Settings for experiments alone, each with the argument that does its job on a user's data.
    pub(crate) not_on_data: Vec<(&'static str, &'static str)>,
    /// In an experiment, what it needs in place of `needs` when some settings hold.
    pub(crate) needs_instead: fn(&SettingsReader) -> Option<Needs>,
    /// An estimator's further settings in a simulation, which say what is scored.
    pub scoring: Vec<Parameter>,
}

impl Description {
    /// A method with these settings, which takes no further role and no restriction.
    pub fn new(name: &'static str, title: &'static str, needs: Needs, parameters: Vec<Parameter>) -> Self {
        Self {
            name,
            title,
            procedure: None,
            needs,
            parameters,
            outcomes: Vec::new(),
            group: name,
            roles: Vec::new(),
            restrictions: Vec::new(),
            derive: |_, _| Ok(Vec::new()),
            fewest_rows: |_, _| 1,
            smooths_regressors: false,
            defaults_on_data: Vec::new(),
            not_on_data: Vec::new(),
            needs_instead: |_| None,
            scoring: Vec::new(),
        }
    }

    /// Refuses a process that has controls, weights or clusters which the method would ignore.
    pub(crate) fn check_roles(&self, shape: &Shape) -> Result<(), Refusal> {
        let given = [
            (Role::Control, shape.controls > 0),
            (Role::Weight, shape.weighted),
            (Role::Cluster, shape.clusterings > 0),
        ];
        match given.iter().find(|(role, is_given)| *is_given && !self.roles.contains(role)) {
            Some((role, _)) => {
                let mut message = format!("`{}` takes no `{}`", self.name, role.name());
                if self.procedure == Some(Procedure::Published) {
                    message += " as published; try `procedure = \"default\"`";
                }
                Err(Refusal::new(&["process"], message))
            }
            None => Ok(()),
        }
    }

    /// Whether one of the two must make way for the other in a set of methods.
    pub(crate) fn clashes_with(&self, other: &Self) -> bool {
        self.name == other.name && !Procedure::are_distinct(self.procedure, other.procedure)
    }

    /// Whether the table says if its rows are a panel, one series or a cross-section.
    pub(crate) fn takes_any_shape(&self) -> bool {
        self.procedure == Some(Procedure::Default) && self.needs.structure == Structure::Effects
    }

    /// Whether it declares the setting `name`.
    pub(crate) fn has(&self, name: &str) -> bool {
        self.parameters.iter().any(|parameter| parameter.name() == name)
    }
}

/// What a user can say of single coefficients, in a fit or under a null.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Restriction {
    /// They do not vary.
    Constant,
    /// They are linear in z.
    Linear,
    /// They are zero.
    Zero,
}

impl Restriction {
    /// The name of its argument.
    pub fn name(self) -> &'static str {
        match self {
            Self::Constant => "constant",
            Self::Linear => "linear",
            Self::Zero => "zero",
        }
    }
}

/// What a user asked for by arguments, which a method spells in settings of its own.
#[derive(Clone, Debug)]
pub(crate) struct Request {
    /// The terms under [`Restriction::Constant`].
    pub constant: Vec<Term>,
    /// The terms under [`Restriction::Linear`].
    pub linear: Vec<Term>,
    /// The terms under [`Restriction::Zero`].
    pub zero: Vec<Term>,
    /// How many regressors there are.
    pub regressors: usize,
    /// How many of the last smoothing variables are candidates.
    pub candidates: usize,
    /// Each fixed effect, with [`Role::Unit`] or [`Role::Time`] if it is one of those.
    pub effects: Vec<(String, Option<Role>)>,
}

/// A setting that follows from an argument.
#[derive(Clone, Debug)]
pub(crate) struct Derived {
    pub(crate) argument: &'static str,
    pub(crate) setting: &'static str,
    pub(crate) value: Value,
}

impl Derived {
    /// `argument` gives `setting` this `value`.
    pub fn new(argument: &'static str, setting: &'static str, value: impl Into<Value>) -> Self {
        Self { argument, setting, value: value.into() }
    }
}
