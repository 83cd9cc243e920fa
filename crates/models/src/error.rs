//! Why an estimate or a test cannot be computed.

use std::fmt;

use crate::lanes::dot;

/// A variable of a sample, by role and position (from 0), so that a caller can give it its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Variable {
    /// The dependent variable.
    Response,
    /// A regressor.
    Regressor(usize),
    /// A smoothing variable: one that the coefficients vary with.
    Moderator(usize),
    /// A covariate used only through its cross-section mean.
    Proxy(usize),
    /// An observed common factor.
    CommonFactor(usize),
    /// Bootstrap multipliers.
    Multipliers,
    /// The points at which a curve is estimated.
    Points,
    /// The bandwidths of a product kernel.
    Bandwidths,
    /// The labels of a fixed effect.
    Effect(usize),
    /// The labels of the cross-sectional units.
    Units,
    /// A smooth trend in time.
    Trend,
    /// A row of a restriction matrix.
    Restriction(usize),
    /// The form that a null hypothesis gives the coefficients.
    Form,
    /// A parameter of that form.
    Parameter(usize),
    /// A regressor whose coefficient is constant.
    Control(usize),
    /// The rows' weights.
    Weights,
    /// The labels of the clusters.
    Clusters,
    /// The rows' periods.
    Periods,
}

impl fmt::Display for Variable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Response => write!(f, "the response"),
            Self::Regressor(k) => write!(f, "regressor {}", k + 1),
            Self::Moderator(k) => write!(f, "smoothing variable {}", k + 1),
            Self::Proxy(k) => write!(f, "proxy {}", k + 1),
            Self::CommonFactor(k) => write!(f, "common factor {}", k + 1),
            Self::Multipliers => write!(f, "the multipliers"),
            Self::Points => write!(f, "the evaluation points"),
            Self::Bandwidths => write!(f, "the bandwidths"),
            Self::Effect(k) => write!(f, "fixed effect {}", k + 1),
            Self::Units => write!(f, "the units' labels"),
            Self::Trend => write!(f, "the trend"),
            Self::Restriction(k) => write!(f, "restriction {}", k + 1),
            Self::Form => write!(f, "the null's form"),
            Self::Parameter(k) => write!(f, "parameter {} of the null's form", k + 1),
            Self::Control(k) => write!(f, "control {}", k + 1),
            Self::Weights => write!(f, "the weights"),
            Self::Clusters => write!(f, "the clusters' labels"),
            Self::Periods => write!(f, "the periods"),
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
    #[error(
        "{0} is the same for all units, so the response's cross-section mean absorbs it; make it a common factor"
    )]
    Common(Variable),
    #[error("the model fits exactly, so there are no residuals to test")]
    PerfectFit,
    #[error("the statistic has zero variance: no pair of rows carries weight")]
    ZeroVariance,
    #[error("{what} did not converge within {iterations} iterations")]
    #[non_exhaustive]
    NotConverged { what: &'static str, iterations: usize },
    #[error("a window holds too few distinct rows for the local regression at this bandwidth")]
    SingularWindow,
    #[error("the regressors of unit {} are collinear with each other or with the sieve", unit + 1)]
    #[non_exhaustive]
    SingularUnit { unit: usize },
    #[error("too few periods in unit {}: found {found}, need at least {needed}", unit + 1)]
    #[non_exhaustive]
    ShortUnit { unit: usize, found: usize, needed: usize },
    #[error("rows {} and {} have the same unit and period", first + 1, second + 1)]
    #[non_exhaustive]
    Duplicate { first: usize, second: usize },
    #[error("{0} follows from the earlier ones")]
    Dependent(Variable),
    #[error("{0} is not identified: near the fit it changes nothing that the others cannot")]
    Unidentified(Variable),
    #[error("a level must lie between 0 and 1, not {0}")]
    Level(f64),
    #[error("the block constant must be positive and finite, not {0}")]
    BlockConstant(f64),
    #[error("the point {value} is outside the smoothing variable's range, {low} to {high}")]
    #[non_exhaustive]
    OutOfRange { value: f64, low: f64, high: f64 },
    #[error(
        "the estimated factors absorb a combination of the regressors; beside an intercept, try additive effects"
    )]
    AbsorbedByFactors,
    #[error("the effects and the smoother leave no degree of freedom at this bandwidth")]
    Saturated,
    #[error(
        "{0} times a regressor is collinear with the other regressors; if it is one of them, drop the intercept"
    )]
    ModeratorAmongRegressors(Variable),
    #[error("{variable}: value {} is {value}, but must be positive", row + 1)]
    #[non_exhaustive]
    NotPositive { variable: Variable, row: usize, value: f64 },
    #[error("row {} is out of order: rows must run by unit and then by period", row + 1)]
    #[non_exhaustive]
    Unsorted { row: usize },
    #[error(
        "the mean group's standard errors come from whole units, so each unit must lie within one cluster"
    )]
    ClustersSplitUnits,
    #[error("{0}")]
    Untestable(&'static str),
    #[error(
        "{0} is the same for all units and has fewer than 8 periods, so it cannot be told from any other change over time"
    )]
    CommonInFewPeriods(Variable),
    #[error("{0} is constant or a straight line in time in every unit, so the units' own trends absorb it")]
    OnlyTrend(Variable),
    #[error("the units have too few periods to tell a change in their slopes from serial correlation")]
    UnitsTooShort,
    #[error("the equations are too ill-conditioned to solve; rescale any very large or very small column")]
    IllConditioned,
    #[error("{0}")]
    Other(String),
}

impl Error {
    /// The variable that the message names, if any.
    pub fn variable(&self) -> Option<Variable> {
        match *self {
            Self::Length { variable, .. }
            | Self::NotFinite { variable, .. }
            | Self::NotPositive { variable, .. }
            | Self::Constant(variable)
            | Self::Collinear(variable)
            | Self::Common(variable)
            | Self::CommonInFewPeriods(variable)
            | Self::Dependent(variable)
            | Self::OnlyTrend(variable)
            | Self::Unidentified(variable)
            | Self::ModeratorAmongRegressors(variable) => Some(variable),
            _ => None,
        }
    }
}

/// Refuses a column of the wrong length or with a missing or infinite value.
pub(crate) fn check_column(variable: Variable, values: &[f64], expected: usize) -> crate::Result<()> {
    check_length(variable, values.len(), expected)?;
    match values.iter().position(|value| !value.is_finite()) {
        Some(row) => Err(Error::NotFinite { variable, row, value: values[row] }),
        None => Ok(()),
    }
}

pub(crate) fn check_weights(weights: &[f64], rows: usize) -> crate::Result<()> {
    check_column(Variable::Weights, weights, rows)?;
    match weights.iter().position(|weight| *weight <= 0.0) {
        Some(row) => Err(Error::NotPositive { variable: Variable::Weights, row, value: weights[row] }),
        None => Ok(()),
    }
}

pub(crate) fn at_least(what: &'static str, found: usize, needed: usize) -> crate::Result<()> {
    if found < needed { Err(Error::TooFew { what, found, needed }) } else { Ok(()) }
}

pub(crate) fn at_most(what: &'static str, found: usize, limit: usize) -> crate::Result<()> {
    if found > limit { Err(Error::TooMany { what, found, limit }) } else { Ok(()) }
}

/// Refuses `positions`, counted from 0, that lie past a list of this `length`.
pub(crate) fn check_named(what: &'static str, positions: &[usize], length: usize) -> crate::Result<()> {
    at_most(what, positions.iter().max().map_or(0, |last| last.saturating_add(1)), length)
}

/// Refuses points that are not one finite column, all of one length, for each smoothing variable.
pub(crate) fn check_points(points: &[Vec<f64>], moderators: usize) -> crate::Result<()> {
    check_length(Variable::Points, points.len(), moderators)?;
    points.iter().try_for_each(|column| check_column(Variable::Points, column, points[0].len()))
}

pub(crate) fn check_probability(level: f64) -> crate::Result<()> {
    if level > 0.0 && level < 1.0 { Ok(()) } else { Err(Error::Level(level)) }
}

/// Refuses residuals that are only the response's rounding noise.
pub(crate) fn check_not_exact(residuals: &[f64], response: &[f64]) -> crate::Result<()> {
    if dot(residuals, residuals) > 1e-24 * dot(response, response) { Ok(()) } else { Err(Error::PerfectFit) }
}

/// Refuses a studentised statistic that is not finite, as when its variance is zero.
pub(crate) fn finite_statistic(value: f64) -> crate::Result<f64> {
    if value.is_finite() { Ok(value) } else { Err(Error::ZeroVariance) }
}

pub(crate) fn check_length(variable: Variable, found: usize, expected: usize) -> crate::Result<()> {
    if found == expected { Ok(()) } else { Err(Error::Length { variable, expected, found }) }
}

/// The candidate with the lowest score, or the first one's error if none has a score.
pub(crate) fn lowest(scored: impl Iterator<Item = (usize, crate::Result<f64>)>) -> crate::Result<usize> {
    let score = |candidate: &(usize, crate::Result<f64>)| candidate.1.clone().unwrap_or(f64::INFINITY);
    let best = scored.min_by(|a, b| score(a).total_cmp(&score(b)));
    let (candidate, score) = best.ok_or(Error::TooFew { what: "candidates", found: 0, needed: 1 })?;
    score.map(|_| candidate)
}
