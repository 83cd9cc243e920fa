//! The roles that columns play. This file alone knows them all.

use std::ops::RangeInclusive;

use varcoef_dgp::Sample;
use varcoef_syntax::{Message, Piece};

const MOST_REGRESSORS: usize = 200;
const MOST_MODERATORS: usize = 8;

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
    /// Fixed effects, with `:` for an interaction.
    Effect,
}

/// How a role's columns are read, and where they go in a sample.
#[derive(Clone, Copy)]
pub(crate) enum Reading {
    /// A number in each row.
    Numbers(fn(&mut Sample, Vec<Vec<f64>>)),
    /// A number in each period, which all units share.
    ByPeriod(fn(&mut Sample, Vec<Vec<f64>>)),
    /// The columns are read under another role, or identify the rows.
    Elsewhere,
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
        }
    }

    /// How many columns a model may give it.
    pub(crate) fn count(self) -> RangeInclusive<usize> {
        match self {
            Self::Response => 1..=1,
            Self::Time => 0..=1,
            Self::Regressor => 1..=MOST_REGRESSORS,
            Self::Moderator | Self::Candidate => 0..=MOST_MODERATORS,
            _ => 0..=MOST_REGRESSORS,
        }
    }

    /// Whether only the methods that list it take it.
    pub(crate) fn is_optional(self) -> bool {
        !matches!(self, Self::Response | Self::Regressor | Self::Moderator | Self::Unit | Self::Time)
    }

    pub(crate) fn reading(self) -> Reading {
        match self {
            Self::Response => Reading::Numbers(|sample, columns| sample.y = columns.concat()),
            Self::Regressor => Reading::Numbers(|sample, columns| sample.x = columns),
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
