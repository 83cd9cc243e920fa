//! The default fit and test, for a cross-section, a series or a panel:
//!
//! ```text
//! y = b₀(z) + b(z)'x + c(z)'w + effects + error.
//! ```
//!
//! Each function is a penalised spline, and each block of the design Z has a Gaussian prior whose shape and size the data
//! choose. The estimate is penalised least squares on unfiltered rows, so it assumes only E[error | x, z] = 0 in each row: x may
//! respond to past errors, and move later ones. A working model Ω of the errors gives the scores Z'y the variance Z'ΩZ, which
//! sets the penalties and the covariance. Clustered scores check it.

mod absorb;
mod covariance;
mod curve;
mod data;
mod design;
mod errors;
mod factors;
mod fit;
mod form;
mod priors;
mod sparse;
mod splines;
mod test;
#[cfg(test)]
mod twin;

pub use curve::{SmoothCurve, SmoothEstimates};
pub use data::{Coefficient, Effect, MOST_LEVELS, SmoothData, SmoothModel};
pub use design::FEWEST_CLUSTERS;
pub use factors::cross_section_means;
pub use fit::SmoothFit;
pub use test::{Restriction, SmoothNull};
