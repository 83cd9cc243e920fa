//! Intervals and bands around a curve that allow for its smoothing bias.
//!
//! An estimate at its best tuning has a bias as large as its standard error. So the intervals are centred on a more
//! flexible fit, and take that fit's standard error (Calonico, Cattaneo and Farrell 2018).

mod arrangement;
mod point;
mod scores;
mod whole;

pub use arrangement::{Arrangement, Blocks};
pub use point::PointError;
pub(crate) use scores::Correlation;
pub use whole::whole_curve_level;
