//! Intervals at the points of a curve, and the band that holds all of it.

mod point;
mod whole;

pub use point::PointError;
pub use whole::whole_curve_level;
