//! Local linear curves with a bandwidth chosen from the data, and intervals that allow for their bias.
//!
//! This is what [`crate::series::corrected`], [`crate::cce::corrected`] and [`crate::multiway::corrected`] share. The
//! procedure is ours, and not that of the papers.
//!
//! 1. What is not local, such as fixed effects and the controls' coefficients, is first fitted beside splines in the
//!    smoothing variables, and taken out of the response.
//! 2. The bandwidth comes from cross-validation that leaves out whole clusters.
//! 3. A window that holds too few rows is widened.
//! 4. The estimate is the local linear fit. The intervals are centred on the local quadratic fit in the same window,
//!    and take its jackknife over the clusters (Calonico, Cattaneo and Farrell 2018).

mod bandwidth;
mod fit;
mod jackknife;
mod model;
mod pilot;
mod prediction;
mod rows;
mod strips;
mod widening;
mod window;

use crate::{Arrangement, Blocks, Kernel, PointError, ProductSmoother};
pub(crate) use fit::{Clearing, Global, LocalCurves, Part};
pub(crate) use model::{Model, fit_beside_pilot};
pub(crate) use rows::{Columns, Intercept, Proxies};

/// Where the bandwidths come from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Bandwidths {
    /// Cross-validation, for this kernel.
    Chosen(Kernel),
    /// These, widened where a window is sparse.
    AtLeast(ProductSmoother),
    /// These. An estimate whose window is singular is missing. The intervals' windows are still widened.
    Exactly(ProductSmoother),
}

/// What is wanted of a fit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Request<'a> {
    /// The curves' points, as a column for each smoothing variable.
    pub points: &'a [Vec<f64>],
    /// Where the bandwidths come from.
    pub bandwidths: Bandwidths,
    /// Which errors may be correlated.
    pub arrangement: Arrangement,
    /// Whether the curves get a [`PointError`] at each point.
    pub errors: bool,
    /// Whether the residuals are wanted.
    pub residuals: bool,
}

impl<'a> Request<'a> {
    /// Curves with their errors, and no residuals.
    pub fn new(points: &'a [Vec<f64>], bandwidths: Bandwidths, arrangement: Arrangement) -> Self {
        Self { points, bandwidths, arrangement, errors: true, residuals: false }
    }
}

/// An estimate, with its error if that was asked for and the data give one.
pub type Estimated = (f64, Option<PointError>);

/// A coefficient at each point. It is `None` where the data are too far away, or do not identify it.
pub type Curve = Vec<Option<Estimated>>;

/// What a fit found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Curves {
    /// Each regressor's curve: once for all units, or once for each.
    pub slopes: Vec<Vec<Curve>>,
    /// The smoothing variables' own effect, likewise. Empty if it is not estimated.
    pub intercepts: Vec<Curve>,
    /// The point at which the own effect is set to zero, if fixed effects absorb its level.
    pub origin: Option<Vec<f64>>,
    /// The controls' coefficients.
    pub controls: Vec<Estimated>,
    /// Each smoothing variable's bandwidth.
    pub bandwidths: Vec<f64>,
    /// Whether some point's window was wider than that.
    pub is_widened: bool,
    /// Whether some point lies between values of the first smoothing variable that are far apart beside the bandwidth.
    pub is_interpolated: bool,
    /// Any blocks of periods within which errors may be correlated.
    pub blocks: Option<Blocks>,
    /// The residuals' correlation from one period to the next, where it set their length.
    pub persistence: Option<f64>,
    /// If they were asked for, each row's residual.
    pub residuals: Vec<Option<f64>>,
}
