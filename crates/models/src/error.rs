//! Why an estimate or a test cannot be computed.

use std::fmt;

/// A variable of a sample, by role and position (from 0), so that a caller can give it its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Variable {
    /// The dependent variable.
    Response,
    /// A regressor.
    Regressor(usize),
    /// A variable that the coefficients vary with.
    State(usize),
    /// A covariate used only through its cross-section mean.
    Proxy(usize),
    /// An observed common factor.
    CommonFactor(usize),
    /// Bootstrap multipliers.
    Multipliers,
    /// The points at which a curve is estimated.
    Points,
}

impl fmt::Display for Variable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Response => write!(f, "the response"),
            Self::Regressor(k) => write!(f, "regressor {}", k + 1),
            Self::State(k) => write!(f, "state variable {}", k + 1),
            Self::Proxy(k) => write!(f, "proxy {}", k + 1),
            Self::CommonFactor(k) => write!(f, "common factor {}", k + 1),
            Self::Multipliers => write!(f, "the multipliers"),
            Self::Points => write!(f, "the evaluation points"),
        }
    }
}

/// Why an estimate or a test cannot be computed.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum Error {
    #[error("{variable}: expected {expected} values, found {found}")]
    #[non_exhaustive]
    Length { variable: Variable, expected: usize, found: usize },
    #[error("{variable}: value {} is {value}", row + 1)]
    #[non_exhaustive]
    NotFinite { variable: Variable, row: usize, value: f64 },
    #[error("{rows} rows do not make a balanced panel of {units} units")]
    #[non_exhaustive]
    Unbalanced { rows: usize, units: usize },
    #[error("too few {what}: found {found}, need at least {needed}")]
    #[non_exhaustive]
    TooFew { what: &'static str, found: usize, needed: usize },
    #[error("too many {what}: found {found}, at most {limit} are possible")]
    #[non_exhaustive]
    TooMany { what: &'static str, found: usize, limit: usize },
    #[error("the bandwidth must be positive and finite, not {0}")]
    Bandwidth(f64),
    #[error("{0} is constant")]
    Constant(Variable),
    #[error("{0} is collinear with the other regressors or absorbed by the effects or proxies")]
    Collinear(Variable),
    #[error("the null model fits exactly, so there are no residuals to test")]
    PerfectFit,
    #[error("the statistic has zero variance: no pair of rows carries weight at this bandwidth")]
    ZeroVariance,
    #[error("the eigenvalue iteration did not converge")]
    EigenvaluesNotConverged,
}

/// Refuses a column of the wrong length or with a missing or infinite value.
pub(crate) fn check_column(variable: Variable, values: &[f64], expected: usize) -> crate::Result<()> {
    if values.len() != expected {
        return Err(Error::Length { variable, expected, found: values.len() });
    }
    match values.iter().position(|value| !value.is_finite()) {
        Some(row) => Err(Error::NotFinite { variable, row, value: values[row] }),
        None => Ok(()),
    }
}

pub(crate) fn at_least(what: &'static str, found: usize, needed: usize) -> crate::Result<()> {
    if found < needed { Err(Error::TooFew { what, found, needed }) } else { Ok(()) }
}

pub(crate) fn at_most(what: &'static str, found: usize, limit: usize) -> crate::Result<()> {
    if found > limit { Err(Error::TooMany { what, found, limit }) } else { Ok(()) }
}
