//! Each method against reference values, against a plain twin, and under changes that must not matter.

mod cce;
mod collinearity;
mod local;
mod multiway;
mod series;
mod series_controls;
mod sieve;
mod spline;
mod support;
