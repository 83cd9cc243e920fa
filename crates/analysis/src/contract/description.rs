//! What is known of a method before any setting is read.

use std::ops::RangeInclusive;

use serde::Serialize;
use varcoef_models::{Family, Rejection, Shape};
use varcoef_syntax::{Parameter, Settings, Value};

use super::Refusal;
use crate::model::Role;

/// A method's name, and the samples that it runs on.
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

    /// Its settings. [`crate::Methods`] takes them from the method's struct.
    pub parameters: Vec<Parameter>,
    /// What an experiment can summarise, the default first. If empty, these are `p_bootstrap` and `statistic` for a
    /// test, and `rmse`, `bias` and `coverage` for an estimator.
    pub outcomes: Vec<&'static str>,

    /// Tests of one group, which must be of one type, are [run together](super::Test::run_together).
    pub group: &'static str,
    /// The roles that it takes besides the response, the regressors, the smoothing variables, the unit and the time.
    pub roles: Vec<Role>,
    /// The restrictions on single coefficients that it takes.
    pub(crate) restrictions: Vec<Argument>,

    /// The fewest rows that a unit must have. On a table, shorter units are dropped and counted.
    pub fewest_rows: fn(&Settings, &Shape) -> usize,
    /// Whether the regressors have bandwidths too, before those of the smoothing variables.
    pub(crate) smooths_regressors: bool,
    /// The defaults that differ from those in its struct.
    pub(crate) defaults: Settings,
    /// The defaults that differ on a user's data, whose scale is not a simulation's.
    pub(crate) defaults_on_data: &'static [(&'static str, &'static str)],
    /// The settings of [`super::Scoring`] that an estimator takes in a simulation.
    pub(crate) scoring: &'static [&'static str],
}

impl Description {
    /// A method that takes no further role and no restriction.
    pub fn new(name: &'static str, title: &'static str, needs: Needs) -> Self {
        Self {
            name,
            title,
            procedure: None,
            needs,
            parameters: Vec::new(),
            outcomes: Vec::new(),
            group: name,
            roles: Vec::new(),
            restrictions: Vec::new(),
            fewest_rows: |_, _| 1,
            smooths_regressors: false,
            defaults: Settings::default(),
            defaults_on_data: &[],
            scoring: &[],
        }
    }

    /// A built-in method that takes these further `roles`.
    pub(crate) fn of(
        procedure: Procedure,
        name: &'static str,
        title: &'static str,
        needs: Needs,
        roles: &[Role],
    ) -> Self {
        Self { procedure: Some(procedure), roles: roles.to_vec(), ..Self::new(name, title, needs) }
    }

    /// Sets what an experiment can summarise.
    #[must_use]
    pub fn with_outcomes(self, outcomes: &[&'static str]) -> Self {
        Self { outcomes: outcomes.to_vec(), ..self }
    }

    /// Gives a setting that several methods share another default in this one.
    #[must_use]
    pub fn with_default(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.defaults.set(name, value);
        self
    }

    /// How its p-values are counted.
    pub(crate) fn rejection(&self) -> Rejection {
        if self.procedure == Some(Procedure::Published) { Rejection::Below } else { Rejection::AtMost }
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

/// An argument that names some coefficients, to restrict them in a fit or under a null.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Argument {
    /// They do not vary.
    Constant,
    /// They are linear in z.
    Linear,
    /// They are zero.
    Zero,
}

impl Argument {
    pub const ALL: [Self; 3] = [Self::Constant, Self::Linear, Self::Zero];

    pub fn name(self) -> &'static str {
        match self {
            Self::Constant => "constant",
            Self::Linear => "linear",
            Self::Zero => "zero",
        }
    }
}

/// Whose procedure a built-in method follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Procedure {
    /// The paper's. An experiment takes it unless it sets `procedure = "default"`.
    Published,
    /// Ours. A fit, a test or a calibration on a table takes it unless it is asked for the paper's.
    Default,
}

impl Procedure {
    /// The setting that chooses between a method's two procedures.
    pub const SETTING: &str = "procedure";

    /// The declaration of [`Procedure::SETTING`] in an experiment.
    pub fn parameter() -> Parameter {
        Parameter::choice(Self::SETTING, [Self::Published, Self::Default].map(Self::name))
    }

    /// The word for it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Published => "published",
            Self::Default => "default",
        }
    }

    /// The one that a `word` stands for.
    pub fn named(word: &str) -> Option<Self> {
        [Self::Published, Self::Default].into_iter().find(|procedure| procedure.name() == word)
    }

    /// Whether methods with these procedures can share a name.
    pub fn are_distinct(first: Option<Self>, second: Option<Self>) -> bool {
        first.zip(second).is_some_and(|(first, second)| first != second)
    }
}

/// How a sample's rows are arranged. They always run by unit and then by period.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Structure {
    /// One time series.
    Series,
    /// Every unit in every period.
    Balanced,
    /// Units that may miss periods. The periods that occur are numbered one after the other.
    Panel,
    /// A panel for coefficients that vary with time: a period that no unit has keeps its number.
    OverTime,
    /// Rows with labels for any fixed effects.
    Effects,
}

/// The samples that a method runs on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Needs {
    /// How the rows are arranged.
    pub structure: Structure,
    /// How many smoothing variables it uses.
    pub moderators: RangeInclusive<usize>,
}

impl Needs {
    /// Rows of this `structure`, with this many smoothing variables.
    pub const fn new(structure: Structure, moderators: RangeInclusive<usize>) -> Self {
        Self { structure, moderators }
    }

    /// Refuses a process of another shape. A method that uses no `z` runs on a process with any.
    pub fn check(&self, shape: &Shape) -> Result<(), Refusal> {
        let families: &[Family] = match self.structure {
            Structure::Series => &[Family::Series],
            Structure::Balanced | Structure::Panel | Structure::OverTime => &[Family::Panel],
            Structure::Effects if !self.has_moderators() => {
                &[Family::ThreeWay, Family::Panel, Family::Series]
            }
            Structure::Effects => &[Family::ThreeWay, Family::Panel],
        };
        let needed = if !families.contains(&shape.family) {
            format!("a {} process, and this is a {} one", families[0], shape.family)
        } else if shape.regressors == 0 {
            "at least one `x`".to_owned()
        } else if self.structure == Structure::Balanced && !shape.balanced {
            "every row, and the process sets `observed`".to_owned()
        } else if self.has_moderators() && !self.moderators.contains(&shape.moderators) {
            format!("{} `z`, and the process has {}", self.moderators_in_words(), shape.moderators)
        } else if shape.family != Family::Series && shape.units * shape.partners < 2 {
            return Err(Refusal::new(&["n", "n1"], "a panel needs at least 2 units"));
        } else {
            return Ok(());
        };
        Err(Refusal::new(&["process"], format!("the method needs {needed}")))
    }

    pub(crate) fn has_moderators(&self) -> bool {
        *self.moderators.end() > 0
    }

    pub(crate) fn moderators_in_words(&self) -> String {
        let bound = if self.moderators.start() == self.moderators.end() { "exactly" } else { "at least" };
        format!("{bound} {}", self.moderators.start())
    }
}
