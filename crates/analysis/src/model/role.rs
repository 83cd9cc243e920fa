//! The roles that columns play. This file alone knows them all.

use std::ops::RangeInclusive;

use varcoef_models::{Sample, Variable};
use varcoef_syntax::{Message, Piece};

const MOST_REGRESSORS: usize = 200;
const MOST_MODERATORS: usize = 8;

/// What the time is often called. Columns of these names are read though the model does not mention them.
pub(crate) const NAMES_OF_TIME: &str = "time t year period date quarter month";

/// The same for a panel's unit.
pub(crate) const NAMES_OF_UNIT: &str = "unit id pid idcode entity individual person subject household firm company \
                                        gvkey permno country iso iso3 isocode state region county city school";

/// What a column, or an expression over columns, stands for in a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Role {
    /// The dependent variable, `y`.
    Response,
    /// The regressors, `x`.
    Regressor,
    /// The smoothing variables, `z`, with which the coefficients vary.
    Moderator,
    /// Smoothing variables whose relevance is under test.
    Candidate,
    /// Covariates whose cross-section means stand in for unobserved factors.
    Proxy,
    /// Observed common factors, on which each unit has its own loadings.
    Common,
    /// The columns that together identify a cross-sectional unit.
    Unit,
    /// The period.
    Time,
    /// Fixed effects, with `:` or `^` for an interaction.
    Effect,
    /// Regressors whose coefficients are constant.
    Control,
    /// Each row's weight in the sums of squares.
    Weight,
    /// One or two groupings within which the errors may be correlated, with `:` or `^` for an interaction.
    Cluster,
}

/// How a role's columns are read, and where they go in a sample.
#[derive(Clone, Copy)]
pub(crate) enum Reading {
    /// A number in each row.
    Numbers(fn(&mut Sample, Vec<Vec<f64>>)),
    /// The same, where text and `factor(k)` become dummies.
    Terms(fn(&mut Sample, Vec<Vec<f64>>)),
    /// A number in each row that is not negative. Rows where it is zero are dropped.
    Weights(fn(&mut Sample, Vec<Vec<f64>>)),
    /// A label in each row, numbered from 0.
    Labels(fn(&mut Sample, Vec<Vec<usize>>)),
    /// A number in each period, which all units share.
    ByPeriod(fn(&mut Sample, Vec<Vec<f64>>)),
    /// The columns are read under another role, or identify the rows.
    Elsewhere,
}

impl Reading {
    pub fn store(self, sample: &mut Sample, columns: Vec<Vec<f64>>) {
        let labels = |column: &Vec<f64>| column.iter().map(|&label| label as usize).collect();
        match self {
            Self::Numbers(store) | Self::Terms(store) | Self::Weights(store) | Self::ByPeriod(store) => {
                store(sample, columns)
            }
            Self::Labels(store) => store(sample, columns.iter().map(labels).collect()),
            Self::Elsewhere => {}
        }
    }
}

impl Role {
    /// Every role, in the order in which columns are read.
    pub const ALL: &[Self] = &[
        Self::Response,
        Self::Regressor,
        Self::Moderator,
        Self::Candidate,
        Self::Proxy,
        Self::Common,
        Self::Unit,
        Self::Time,
        Self::Effect,
        Self::Control,
        Self::Weight,
        Self::Cluster,
    ];

    /// The name of its argument, in every front end.
    pub fn name(self) -> &'static str {
        match self {
            Self::Response => "y",
            Self::Regressor => "x",
            Self::Moderator => "z",
            Self::Candidate => "candidate",
            Self::Proxy => "proxies",
            Self::Common => "common",
            Self::Unit => "unit",
            Self::Time => "time",
            Self::Effect => "effects",
            Self::Control => "controls",
            Self::Weight => "weights",
            Self::Cluster => "cluster",
        }
    }

    /// How many columns a model may give it.
    pub(crate) fn count(self) -> RangeInclusive<usize> {
        match self {
            Self::Response => 1..=1,
            Self::Time | Self::Weight => 0..=1,
            Self::Cluster => 0..=2,
            Self::Moderator | Self::Candidate => 0..=MOST_MODERATORS,
            _ => 0..=MOST_REGRESSORS,
        }
    }

    /// Whether only the methods that list it take it.
    pub(crate) fn is_optional(self) -> bool {
        !matches!(self, Self::Response | Self::Regressor | Self::Moderator | Self::Unit | Self::Time)
    }

    /// The role and the position of a column that an error of `varcoef-models` names.
    pub(crate) fn of(variable: Variable) -> Option<(Self, usize)> {
        Some(match variable {
            Variable::Response => (Self::Response, 0),
            Variable::Moderator(position) => (Self::Moderator, position),
            Variable::Proxy(position) => (Self::Proxy, position),
            Variable::CommonFactor(position) => (Self::Common, position),
            Variable::Control(position) => (Self::Control, position),
            _ => return None,
        })
    }

    pub(crate) fn reading(self) -> Reading {
        match self {
            Self::Response => Reading::Numbers(|sample, columns| sample.y = columns.concat()),
            Self::Control => Reading::Terms(|sample, columns| sample.controls = columns),
            Self::Weight => Reading::Weights(|sample, columns| sample.weights = columns.concat()),
            Self::Cluster => Reading::Labels(|sample, columns| sample.clusters = columns),
            Self::Regressor => Reading::Terms(|sample, columns| sample.x = columns),
            Self::Moderator => Reading::Numbers(|sample, columns| sample.z = columns),
            Self::Proxy => Reading::Numbers(|sample, columns| sample.proxies = columns),
            Self::Common => Reading::ByPeriod(|sample, columns| sample.factors = columns),
            Self::Candidate | Self::Unit | Self::Time | Self::Effect => Reading::Elsewhere,
        }
    }
}

impl From<Role> for Message {
    fn from(role: Role) -> Self {
        Piece::Argument(role.name()).into()
    }
}
